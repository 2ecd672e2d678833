//! What a program gets from outside: arbitrary values, the time, system calls, and its end.

use super::invocation::{Invocation, Outcome, function};
use super::waits;
use crate::interpreter::event::{Flow, Halt};
use crate::interpreter::memory::{access, life};
use crate::interpreter::settings::Sighting;
use crate::interpreter::state::{Bytes, Clock, Task};
use crate::llvm::concrete::{Arbitrary, Value};
use crate::system::machine::Action;

/// The numbers of `futex` and `getrandom`.
const SYSCALLS: (u64, u64) = if cfg!(target_arch = "x86_64") { (202, 318) } else { (98, 278) };
const MAX_CHOICES: usize = 8;
/// Longer than any timeout that a program means to wait out.
const LEAP_SECONDS: u64 = 1 << 24;

pub fn arbitrary(call: &mut Invocation<'_, '_>, range: Arbitrary) -> Flow<Outcome> {
    let Some(ty) = call.result() else { return Outcome::SUCCESS };
    let most = match range {
        Arbitrary::Bool => 1,
        Arbitrary::Integer => ty.mask(),
        Arbitrary::Natural => ty.mask().min(i32::MAX as u128),
    };
    let value = if most < 256 {
        call.bus.choose(most as u64 + 1)?.into()
    } else {
        // A few values may show a bug, but prove nothing.
        let samples = [0, 1, 2, 3, most, most / 2, most / 2 + 1];
        let sample = samples.get(call.bus.choose(samples.len() as u64 + 1)? as usize);
        let why =
            || format!("an arbitrary number of {} bits has too many values to try", ty.bits());
        *sample.ok_or_else(|| Halt::give_up(why()))?
    };
    let state = &mut call.bus.state;
    if !state.records.choices.iter().any(|choice| choice.is_at(&state.at)) {
        let at = state.at.clone();
        let choices = &mut state.records_mut().choices;
        choices.insert(0, at);
        choices.truncate(MAX_CHOICES);
    }
    Outcome::number(value)
}

/// Other threads run on, as they could have before the process ended.
pub fn exit(call: &mut Invocation<'_, '_>) -> Flow<Outcome> {
    let has_handlers = call.bus.context.world.program.module.symbol("atexit").is_some();
    match call.bus.state.is_main() {
        true => Ok(Outcome::Exit(Value::ZERO)),
        false if has_handlers => {
            Err(Halt::unmodelled("`exit` outside the main thread, with `atexit`,"))
        }
        false => Err(Halt::plain(Action::Blocked)),
    }
}

pub fn at_exit(call: &mut Invocation<'_, '_>) -> Flow<Outcome> {
    if !call.bus.state.is_main() {
        return Err(Halt::unmodelled("`atexit` outside the main thread"));
    }
    let task = Task { function: function(call.bus, call.value(0))?, arguments: Vec::new() };
    call.bus.state.affairs_mut().farewells.push(task);
    Outcome::SUCCESS
}

/// Time passes when a thread has slept or waited, and once at any moment.
pub fn clock(call: &mut Invocation<'_, '_>, index: Option<usize>) -> Flow<Outcome> {
    let leaps = match call.bus.state.affairs.clock {
        None => 0,
        Some(Clock { leaps, must_leap: true }) => leaps + 1,
        Some(Clock { leaps: 0, .. }) => call.bus.choose(2)? as u32,
        Some(Clock { leaps, .. }) => leaps,
    };
    call.bus.context.world.sightings.add(Sighting::Clock);
    call.bus.state.affairs_mut().clock = Some(Clock { leaps, must_leap: false });
    let seconds = Value::new((u64::from(leaps) + 1) * LEAP_SECONDS);
    match index {
        Some(index) => call.put(index, 16, seconds),
        None if call.holds(0)? => call.put(0, 8, seconds).map(|_| Outcome::Return(seconds)),
        None => Ok(Outcome::Return(seconds)),
    }
}

/// The buffer is the argument at `index`, and its length follows.
pub fn entropy(call: &mut Invocation<'_, '_>, index: usize) -> Flow<Outcome> {
    call.bus.context.world.sightings.add(Sighting::Entropy);
    let zeros = life::filling(call.bus, call.word(index + 1)?, Value::ZERO)?;
    access::write(call.bus, call.word(index)?, &zeros)?;
    Ok(Outcome::Return(call.value(index + 1)))
}

pub fn syscall(call: &mut Invocation<'_, '_>) -> Flow<Outcome> {
    match call.word(0)? {
        number if number == SYSCALLS.0 => waits::futex(call),
        number if number == SYSCALLS.1 => entropy(call, 1),
        number => Err(Halt::unmodelled(format!("the system call {number}"))),
    }
}

/// `va_start`, which says that no argument is in a register. The others are in the caller's first
/// block.
pub fn start_arguments(call: &mut Invocation<'_, '_>) -> Flow<Outcome> {
    let state = &call.bus.state;
    let area =
        state.stack.get(state.base).filter(|_| call.code.variadic && cfg!(target_arch = "x86_64"));
    let area = area.ok_or_else(|| Halt::unmodelled("`va_start` on this processor"))?;
    let mut list = Bytes::filled(24, Value::ZERO);
    list.set(0, 4, Value::new(48_u8));
    list.set(4, 4, Value::new(176_u8));
    list.set(8, 8, Value::new(area.address()));
    access::write(call.bus, call.word(0)?, &list).and(Outcome::SUCCESS)
}
