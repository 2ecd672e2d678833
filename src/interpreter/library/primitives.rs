//! Each primitive, as steps of an [`Invocation`].

use super::invocation::{Interruption, Invocation, Progress, function};
use super::{locals, memory, threads, waits};
use crate::interpreter::event::{Flow, Halt};
use crate::interpreter::memory::{Bus, access, lifetime, room};
use crate::interpreter::settings::Sighting;
use crate::interpreter::state::symbolic::is_symbolic;
use crate::interpreter::state::{Kind, count};
use crate::interpreter::{arithmetic, time};
use crate::llvm::concrete::Value;
use crate::llvm::ir::{Binary, Comparison, Scalar};
use crate::llvm::library::{
    self, Access, Arbitrary, Cause, Change, Clock, Dialect, Exit, Hold, Known, Primitives, Span,
    Waiters, Wake,
};
use crate::system::Ordering;
use crate::system::machine::Action;

impl Invocation<'_, '_> {
    /// Arithmetic is a step only if it may have to choose.
    fn compute(
        &mut self,
        operands: [Value; 2],
        run: impl FnOnce(&mut Bus<'_>) -> Flow<Value>,
    ) -> Progress<Value> {
        if operands.into_iter().any(is_symbolic) { self.step(run) } else { Ok(run(self.bus)?) }
    }
}

impl Primitives for Invocation<'_, '_> {
    type Value = Value;
    type Halt = Interruption;

    fn argument(&self, index: usize) -> Value {
        self.arguments.get(index).copied().unwrap_or(Value::UNDEFINED)
    }

    fn argument_type(&self, index: usize) -> Option<Scalar> {
        self.call.arguments.get(index).map(|it| it.ty)
    }

    fn is_result_used(&self) -> bool {
        self.result().is_some()
    }

    fn own_call(&mut self, known: Known) -> Progress<Value> {
        let [first, second] = [0, 1].map(|index| self.argument(index));
        let (bus, done) = (&mut *self.bus, |()| Value::ZERO);
        Ok(match known {
            Known::Lifetime => {
                memory::discard(bus, self.arguments.last().copied().unwrap_or(first), None);
                Value::ZERO
            }
            Known::StackSave => Value::new(bus.state.stack.len() as u64),
            Known::StackRestore => {
                lifetime::unwind(bus, (Bus::word(first)? as usize).max(bus.state.base)).map(done)?
            }
            Known::VaStart => memory::start_arguments(bus, self.code, first).map(done)?,
            Known::VaCopy => self.copy(&first, &second, memory::VA_LIST).map(done)?,
            Known::AtExit if !bus.state.is_main() => {
                return Err(self.unmodelled("`atexit` outside the main thread"));
            }
            Known::AtExit | Known::AtThreadExit => locals::at_exit(bus, first, second).map(done)?,
            Known::KeyCreate => {
                let key = self.step(|bus| locals::create_key(bus, second))?;
                self.put_int(&first, &key).map(done)?
            }
            Known::KeyDelete => locals::delete_key(bus, first).map(done)?,
            Known::KeyGet => locals::get(bus, first)?,
            Known::KeySet => locals::set(bus, first, second).map(done)?,
            _ => unreachable!("the library defines {known:?}, or else it is arithmetic"),
        })
    }

    fn number(bits: u128) -> Value {
        Value::new(bits)
    }

    fn undefined() -> Value {
        Value::UNDEFINED
    }

    fn opaque(&mut self, what: &'static str) -> Progress<Value> {
        Err(self.unmodelled(what))
    }

    fn arbitrary(&mut self, range: Arbitrary) -> Progress<Value> {
        self.result()
            .map_or(Ok(Value::ZERO), |ty| self.step(|bus| threads::arbitrary(bus, range, ty)))
    }

    fn constant(&mut self, value: &Value, _: &str) -> Progress<u128> {
        Ok(value.known().ok_or_else(|| Halt::undefined(*value))?)
    }

    fn require_defined(&mut self, value: &Value) -> Progress<()> {
        Ok(Halt::if_undefined(*value).map(drop)?)
    }

    fn require_stream(&mut self, stream: &Value) -> Progress<()> {
        Ok(room(self.bus, Bus::word(*stream)?).map(drop)?)
    }

    fn binary(&mut self, operator: Binary, ty: Scalar, &a: &Value, &b: &Value) -> Progress<Value> {
        self.compute([a, b], |bus| arithmetic::binary(bus, operator, ty, a, b))
    }

    fn holds(&mut self, how: Comparison, ty: Scalar, a: &Value, b: &Value) -> Progress<bool> {
        let [a, b] = [a, b].map(|&it| count::carry(it, ty));
        let result = self.compute([a, b], |bus| arithmetic::compare(bus, how, ty, a, b))?;
        Ok(Bus::word(result)? == 1)
    }

    fn offset(&mut self, pointer: &Value, bytes: u64) -> Progress<Value> {
        Ok(Value::new(Bus::word(*pointer)?.wrapping_add(bytes)))
    }

    fn load(
        &mut self,
        Access { address, size, ordering, .. }: Access<'_, Value>,
    ) -> Progress<Value> {
        self.step(|bus| access::load(bus, Bus::word(*address)?, size, ordering))
    }

    fn store(&mut self, access: Access<'_, Value>, value: &Value) -> Progress<()> {
        self.effect(|bus| memory::store(bus, access, *value))
    }

    fn update(
        &mut self,
        access: Access<'_, Value>,
        change: &Change<Value>,
        failure: Ordering,
    ) -> Progress<(Value, bool)> {
        let [old, has_written] = self.steps(|bus| {
            memory::update(bus, access, change, failure).map(|(old, it)| [old, Value::new(it)])
        })?;
        Ok((old, has_written != Value::ZERO))
    }

    fn copy(&mut self, to: &Value, from: &Value, length: u64) -> Progress<()> {
        memory::copy(self, *to, *from, length)
    }

    fn fill(&mut self, to: &Value, byte: &Value, length: u64) -> Progress<()> {
        memory::fill(self, *to, *byte, length)
    }

    fn allocate(&mut self, size: u64, _: u64, byte: Value) -> Progress<Value> {
        self.number_step(|bus| {
            let bytes = lifetime::filling(bus, size, byte)?;
            Ok(lifetime::allocate(bus, Kind::Heap, bytes)?.address())
        })
        .map(Value::new)
    }

    fn free(&mut self, pointer: &Value) -> Progress<()> {
        match Bus::word(*pointer)? {
            0 => Ok(()),
            address => self.effect(|bus| lifetime::free(bus, address)),
        }
    }

    fn reallocate(&mut self, pointer: &Value, size: u64) -> Progress<Value> {
        self.step(|bus| memory::reallocate(bus, Bus::word(*pointer)?, size))
    }

    fn errno(&mut self) -> Progress<Value> {
        Ok(Value::new(locals::errno(self.bus)?))
    }

    fn reads_errno(&self) -> bool {
        self.bus.context.world.program.module.symbol("__errno_location").is_some()
    }

    fn scan(
        &mut self,
        round: impl FnMut(&mut Self, u64) -> Progress<Option<Value>>,
    ) -> Progress<Value> {
        self.repeat(round)
    }

    fn wait_until(&mut self, attempt: impl FnOnce(&mut Self) -> Progress<bool>) -> Progress<()> {
        self.retry(attempt)
    }

    fn fail(&mut self, cause: Cause<Value>) -> Interruption {
        let halt = match cause {
            Cause::Assertion(None) => Ok(Halt::failure("assertion failed")),
            Cause::Assertion(Some(text)) => memory::text(self.bus, text, None)
                .map(|it| Halt::failure(format!("assertion failed: {it}"))),
            Cause::Abort => Ok(Halt::failure("the program aborts")),
            Cause::Panic([text, length]) => {
                memory::text(self.bus, text, Some(length)).map(Halt::failure)
            }
            Cause::Unsupported([text, length]) => {
                memory::text(self.bus, text, Some(length)).map(Halt::give_up)
            }
        };
        halt.unwrap_or_else(|earlier| earlier).into()
    }

    fn unmodelled(&mut self, what: &str) -> Interruption {
        Halt::unmodelled(what).into()
    }

    fn block(&mut self) -> Interruption {
        Halt::plain(Action::Blocked).into()
    }

    fn expect_panic(&mut self) -> Progress<()> {
        Ok(())
    }

    fn assume_zero_entropy(&mut self) -> Progress<()> {
        self.bus.context.world.sightings.add(Sighting::Entropy);
        Ok(())
    }

    fn forbid_hangs(&mut self) -> Progress<()> {
        self.bus.context.world.sightings.add(Sighting::HangsForbidden);
        Ok(())
    }

    fn is_exact(&self) -> bool {
        !self.bus.context.epoch.settings.generous
    }

    fn approximate(&mut self) -> Progress<()> {
        Ok(self.bus.approximate()?)
    }

    fn spawn(
        &mut self,
        start: &Value,
        argument: &Value,
        group: u128,
        dialect: Dialect,
    ) -> Progress<Value> {
        let start = function(self.bus, *start)?;
        threads::spawn(self, start, *argument, group as u64).map(|it| threads::handle(it, dialect))
    }

    fn join(
        &mut self,
        handle: &Value,
        dialect: Dialect,
        wants_result: bool,
    ) -> Progress<Option<Value>> {
        let thread = threads::of_handle(*handle, dialect)?;
        let is_other = thread != self.bus.state.thread;
        is_other.then(|| self.step(|bus| threads::join(bus, thread, wants_result))).transpose()
    }

    fn join_all(&mut self, group: u128) -> Progress<()> {
        self.effect(|bus| threads::join_all(bus, group as u64))
    }

    fn detach(&mut self, handle: &Value) -> Progress<()> {
        self.effect(|bus| {
            threads::claim(
                bus,
                threads::of_handle(*handle, Dialect::Posix)?,
                threads::Claim::Detach,
            )
        })
    }

    fn own_handle(&mut self, dialect: Dialect) -> Progress<Value> {
        match self.is_result_used() {
            true => Ok(threads::handle(threads::identify(self.bus)?, dialect)),
            false => Ok(Value::ZERO),
        }
    }

    fn exit(&mut self, exit: Exit<Value>) -> Interruption {
        Interruption::Exit(exit)
    }

    fn run_once(&mut self, pointer: &Value, word: &Value) -> Progress<()> {
        let function = function(self.bus, *pointer)?;
        self.once(|| Interruption::Call(function))?;
        library::finish_once(self, word)
    }

    fn hold(&mut self, lock: &Value) -> Progress<Option<Hold>> {
        const HOLDS: [Hold; 4] = [Hold::Exclusive, Hold::Again, Hold::Reading, Hold::Writing];
        let lock = Bus::word(*lock)?;
        let index = self.number_step(|bus| {
            let hold = bus.state.held.iter().rfind(|it| it.0 == lock).map(|it| it.1);
            Ok(HOLDS.iter().position(|&it| Some(it) == hold).unwrap_or(HOLDS.len()) as u64)
        })?;
        Ok(HOLDS.get(index as usize).copied())
    }

    fn set_hold(&mut self, lock: &Value, hold: Option<Hold>) -> Progress<()> {
        let lock = Bus::word(*lock)?;
        self.effect(|bus| {
            let held = &mut bus.state.held;
            match (hold, held.iter().rposition(|it| it.0 == lock)) {
                (Some(hold), _) => held.push((lock, hold)),
                (None, latest) => _ = latest.map(|index| held.remove(index)),
            }
            Ok(())
        })
    }

    fn wait_on_condition(
        &mut self,
        condition: &Value,
        is_timed: bool,
        unlock: impl FnOnce(&mut Self) -> Progress<()>,
    ) -> Progress<Wake> {
        waits::on_condition(self, Bus::word(*condition)?, is_timed, unlock)
    }

    fn wait_on_futex(
        &mut self,
        word: &Value,
        waiters: Waiters,
        expected: &Value,
        is_timed: bool,
    ) -> Progress<Wake> {
        let expected = Bus::word(count::carry(*expected, Scalar::Int(32)))?;
        waits::on_futex(self, Bus::word(*word)?, waiters, expected, is_timed)
    }

    fn wake(&mut self, address: &Value, waiters: Waiters, most: u64) -> Progress<Value> {
        waits::wake(self, Bus::word(*address)?, waiters, most).map(Value::new)
    }

    fn now(&mut self, clock: Clock, destination: &Value, size: u32) -> Progress<[Value; 2]> {
        // The rounds of a loop that polls the clock are compared here, with no reading in hand.
        let is_again = self.number_step(|bus| {
            memory::discard(bus, *destination, Some(size));
            Ok((!bus.state.affairs.timeline.moments.is_empty()).into())
        })?;
        if is_again == 1 {
            self.once(|| Halt::pause().into())?;
        }
        self.steps(|bus| time::read(bus, clock))
    }

    fn time_out(&mut self, span: &Span<Value>) -> Progress<()> {
        let address = Bus::word(self.argument(0))?;
        self.effect(|bus| {
            bus.waits.push(address);
            Ok(())
        })?;
        self.pass(span)
    }

    fn pass(&mut self, span: &Span<Value>) -> Progress<()> {
        if span.since.is_none() {
            self.effect(|bus| time::pass(bus, None))?;
        }
        self.effect(|bus| time::pass(bus, Some(span)))
    }
}
