//! What a thread does when no function of it is running: its next task, or its end.

use crate::interpreter::event::{Flow, Halt};
use crate::interpreter::library;
use crate::interpreter::memory::{Bus, Observation, access, cell, escape, lifetime};
use crate::interpreter::state::{Ending, Task};
use crate::llvm::concrete::Value;
use crate::llvm::library::Exit;
use crate::system::machine::{Action, Word};

/// The running task has returned `result`.
pub fn finish(bus: &mut Bus<'_>, result: Value) -> Flow<()> {
    let is_main = bus.state.is_main();
    let affairs = bus.state.affairs_mut();
    if affairs.tasks.is_empty() && affairs.result.is_none() {
        affairs.result = Some((result, if is_main { Ending::Main } else { Ending::Thread }));
        // Threads run on after `main` has returned, as they could have before, and may use its locals.
        // Handlers, though, run after the return.
        if is_main && affairs.handlers.is_empty() {
            bus.state.stack.clear();
        }
    }
    bus.state.running = false;
    lifetime::unwind(bus, 0)
}

/// The thread leaves all its functions at once.
pub fn exit(bus: &mut Bus<'_>, exit: Exit<Value>) -> Flow<()> {
    let (module, is_main) = (&bus.context.world.program.module, bus.state.is_main());
    let has_handlers =
        || module.symbol("atexit").is_some() || module.destructors() != Ok(Vec::new());
    let state = &mut bus.state;
    let result = match exit {
        Exit::Thread(_) if is_main && !state.affairs.handlers.is_empty() => {
            return Err(Halt::unmodelled(
                "`pthread_exit` in `main`, with handlers for the last thread to run,",
            ));
        }
        Exit::Thread(_) if state.at.callers.iter().any(|frame| !frame.journal.is_empty()) => {
            return Err(Halt::unmodelled("`pthread_exit` in the function of a `pthread_once`"));
        }
        Exit::Thread(result) => (result, Ending::Thread),
        Exit::Process if !is_main && has_handlers() => {
            return Err(Halt::unmodelled("`exit` outside the main thread, with handlers to run,"));
        }
        _ if !is_main => return Err(Halt::plain(Action::Blocked)),
        _ => (Value::ZERO, Ending::Exit),
    };
    if result.1 == Ending::Exit {
        state.stack.clear();
    }
    let affairs = state.affairs_mut();
    if matches!(exit, Exit::Immediate) {
        affairs.handlers.clear();
    }
    (affairs.tasks, affairs.result) = (Vec::new(), Some(result));
    state.running = false;
    lifetime::unwind(bus, 0)
}

pub fn next_task(bus: &mut Bus<'_>) -> Flow<Task> {
    let affairs = bus.state.affairs_mut();
    if let Some(task) = affairs.tasks.pop().or_else(|| affairs.handlers.pop()) {
        return Ok(task);
    }
    let (result, ending) = affairs.result.expect("the thread's last task has left a result");
    let mut word = cell::encode(result, 8);
    match ending {
        // Those who still wait end with the process.
        Ending::Exit if bus.context.epoch.settings.hangs => {
            return Err(Halt::plain(Action::Blocked));
        }
        Ending::Exit | Ending::Main => word = Word { tag: cell::PROCESS_ENDED, ..word },
        Ending::Thread => {
            if let Some(task) = library::next_destructor(bus)? {
                return Ok(task);
            }
            for block in std::mem::take(&mut bus.state.affairs_mut().locals).into_values() {
                lifetime::end(bus, block)?;
            }
            escape::publish(bus, result)?;
            if let Some(start) = bus.state.records.start.filter(|_| result != Value::ZERO) {
                bus.context.world.observe(Observation::Returns(start.0));
            }
        }
    }
    access::release(bus)?;
    Err(Halt::plain(Action::End(word)))
}
