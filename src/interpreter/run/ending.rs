//! What a thread does when no function of it is running: its next task, or its end.

use crate::interpreter::event::{Flow, Halt};
use crate::interpreter::library;
use crate::interpreter::memory::{Bus, access, cell, escape, life};
use crate::interpreter::state::Task;
use crate::llvm::concrete::Value;
use crate::system::machine::Action;

/// The running task has ended with `result`. If it has `exited`, no other but a farewell follows.
pub fn finish(bus: &mut Bus<'_>, result: Value, exited: bool) -> Flow<()> {
    let affairs = bus.state.affairs_mut();
    if exited {
        affairs.tasks.clear();
    }
    let is_last = affairs.tasks.is_empty() && affairs.result.is_none();
    if is_last {
        affairs.result = Some(result);
    }
    // Threads run on after `main` has returned, and may use its locals.
    if is_last && bus.state.is_main() {
        bus.state.stack.clear();
    }
    bus.state.running = false;
    life::unwind(bus, 0)
}

pub fn next_task(bus: &mut Bus<'_>) -> Flow<Task> {
    let is_main = bus.state.is_main();
    let affairs = bus.state.affairs_mut();
    if let Some(task) = affairs.tasks.pop().or_else(|| affairs.farewells.pop()) {
        return Ok(task);
    }
    let result = affairs.result.unwrap_or(Value::ZERO);
    while !is_main && let Some((key, value)) = affairs.specifics.pop_first() {
        if let Some(function) = library::destructor(key) {
            return Ok(Task { function, arguments: vec![value] });
        }
    }
    if !is_main {
        for block in std::mem::take(&mut affairs.locals).into_values() {
            life::end(bus, block)?;
        }
        escape::publish(bus, result)?;
    }
    access::release(bus)?;
    Err(Halt::plain(Action::End(cell::encode(result, 8))))
}
