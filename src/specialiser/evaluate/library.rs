//! The specialiser's side of [`Primitives`].
//!
//! A thread that waits has simply not moved yet, so a failed attempt ends its path. A wait on a
//! futex or a condition variable may end spuriously, so it ends at once, and a wake does nothing.
//! Every reading of the clock is arbitrary. All of that only adds behaviours.

use super::objects::Kind;
use super::path::{EvalResult, Path, PathEnd};
use super::state::Hold;
use super::value::{Object, Value};
use super::{control, heap, memory, pure, threads};
use crate::llvm::ir::{Binary, Comparison, Scalar};
use crate::llvm::library::{
    self, Access, Arbitrary, Cause, Change, Clock, Dialect, Exit, Known, Primitives, SECOND, Span,
    Waiters, Wake,
};
use crate::system::Ordering;

/// As many as leave room for any deadline to be added.
const SECONDS_BITS: u32 = 62;

/// A call of a function that has a meaning without a body.
pub struct Request<'a> {
    pub name: &'a str,
    pub arguments: &'a [Value],
    pub types: &'a [Scalar],
    pub result: Scalar,
}

struct Invocation<'r, 'a, 'm> {
    path: &'r mut Path<'a, 'm>,
    request: &'r Request<'r>,
    has_entered: bool,
}

/// Returns the results, or `None` if the thread has entered a function of the program.
pub fn call(path: &mut Path, known: Known, request: &Request) -> EvalResult<Option<Vec<Value>>> {
    if let Known::Pure(intrinsic) = known {
        let types = [request.types.first().copied().unwrap_or(Scalar::Pointer), request.result];
        return pure::intrinsic(path, intrinsic, request.arguments, types).map(Some);
    } else if let Known::Assert = known {
        path.mark();
    }
    // A sibling runs the call again, and so must start as this path did. The commonest calls are
    // one primitive, which chooses before it changes anything, and are spared the copy.
    let is_primitive =
        matches!(known, Known::Copy | Known::Fill | Known::Malloc | Known::Free | Known::Lifetime);
    let (before, siblings) =
        ((!is_primitive).then(|| path.state.clone()), path.role.siblings.len());
    let mut invocation = Invocation { path, request, has_entered: false };
    let result = library::call(&mut invocation, known);
    if let Some(before) = before {
        invocation.path.role.siblings[siblings..]
            .iter_mut()
            .for_each(|it| it.0.clone_from(&before));
    }
    result.map(|result| (!invocation.has_entered).then(|| vec![result]))
}

/// After a return: tells whether it was from the function of a `pthread_once`, which is now done.
pub fn finish_once(path: &mut Path) -> EvalResult<bool> {
    let (hold, locks) = (Hold::Once(path.state.frames.len()), &mut path.state.context.locks);
    let Some(index) = locks.iter().position(|it| it.2 == hold) else { return Ok(false) };
    let (object, offset, _) = locks.remove(index);
    let request =
        &Request { name: "pthread_once", arguments: &[], types: &[], result: Scalar::Pointer };
    let mut invocation = Invocation { path, request, has_entered: false };
    library::finish_once(&mut invocation, &Value::Pointer(object, offset)).map(|()| true)
}

impl Invocation<'_, '_, '_> {
    fn place(&mut self, lock: &Value) -> EvalResult<(Object, i64)> {
        match *lock {
            Value::Pointer(object, offset) => Ok((object, offset)),
            _ => Err(self.path.unusable(lock)),
        }
    }

    /// Where the thread's latest hold on `lock` is noted.
    fn latest_hold(&mut self, lock: &Value) -> EvalResult<Option<usize>> {
        let place = self.place(lock)?;
        Ok(self.path.state.context.locks.iter().rposition(|it| (it.0, it.1) == place))
    }

    /// They are sorted, so that the order of taking them keeps no paths apart.
    fn add_hold(&mut self, lock: &Value, hold: Hold) -> EvalResult<()> {
        let (object, offset) = self.place(lock)?;
        self.path.state.context.locks.push((object, offset, hold));
        self.path.state.context.locks.sort_unstable();
        Ok(())
    }

    fn any_of(&mut self, ways: &[Wake]) -> EvalResult<Wake> {
        for &way in ways {
            if self.path.fork()? {
                return Ok(way);
            }
        }
        Ok(Wake::Woken)
    }

    /// Any number of `bits` bits, as a `long`.
    fn any_long(&mut self, bits: u32) -> EvalResult<Value> {
        let any = Value::Symbolic(self.path.any(bits)?);
        Ok(pure::resize(self.path, &any, bits, 64))
    }
}

fn integer(size: u32) -> Scalar {
    Scalar::Int(8 * size as u8)
}

impl Primitives for Invocation<'_, '_, '_> {
    type Value = Value;
    type Halt = PathEnd;

    fn argument(&self, index: usize) -> Value {
        self.request.arguments.get(index).cloned().unwrap_or(Value::Undefined)
    }

    fn argument_type(&self, index: usize) -> Option<Scalar> {
        self.request.types.get(index).copied()
    }

    fn is_result_used(&self) -> bool {
        true
    }

    fn own_call(&mut self, known: Known) -> EvalResult<Value> {
        match (known, self.request.arguments.last()) {
            (Known::StackSave, _) => {}
            (Known::Lifetime, Some(&Value::Pointer(object, _))) => {
                let size = self.path.world.objects[object].size;
                self.fill(&Value::Pointer(object, 0), &Value::Undefined, size.into())?;
            }
            (Known::Lifetime, Some(other)) => return Err(self.path.unusable(other)),
            _ => return Err(self.unmodelled(&format!("a call of `{}`", self.request.name))),
        }
        Ok(Value::NULL)
    }

    fn number(bits: u128) -> Value {
        Value::Known(bits)
    }

    fn undefined() -> Value {
        Value::Undefined
    }

    fn opaque(&mut self, what: &'static str) -> EvalResult<Value> {
        Ok(Value::Opaque(what))
    }

    fn arbitrary(&mut self, range: Arbitrary) -> EvalResult<Value> {
        let bits = match range {
            Arbitrary::Bool => 1,
            Arbitrary::Integer => self.request.result.bits(),
            Arbitrary::Natural => i32::MAX.count_ones(),
        };
        self.path.any(bits).map(Value::Symbolic)
    }

    fn constant(&mut self, value: &Value, what: &str) -> EvalResult<u128> {
        self.path.constant(value, what)
    }

    fn require_defined(&mut self, value: &Value) -> EvalResult<()> {
        self.path.defined(value)
    }

    fn require_stream(&mut self, stream: &Value) -> EvalResult<()> {
        if matches!(stream, Value::Opaque(_)) { Ok(()) } else { Err(self.path.unusable(stream)) }
    }

    fn binary(&mut self, operator: Binary, ty: Scalar, a: &Value, b: &Value) -> EvalResult<Value> {
        pure::binary(self.path, operator, ty, a, b)
    }

    fn holds(
        &mut self,
        comparison: Comparison,
        ty: Scalar,
        a: &Value,
        b: &Value,
    ) -> EvalResult<bool> {
        let test = pure::compare(self.path, comparison, ty, a, b)?;
        let test = self.path.integer(&test, 1)?;
        self.path.choose(test)
    }

    fn offset(&mut self, pointer: &Value, bytes: u64) -> EvalResult<Value> {
        pure::index(self.path, pointer, &Value::Known(bytes.into()), Scalar::Pointer, 1)
    }

    fn load(&mut self, access: Access<'_, Value>) -> EvalResult<Value> {
        memory::load(self.path, access.address, integer(access.size), access.ordering)
    }

    fn store(&mut self, access: Access<'_, Value>, value: &Value) -> EvalResult<()> {
        let value = value.whole(&mut self.path.world.terms, 8 * access.size);
        memory::store(self.path, access.address, integer(access.size), &value, access.ordering)
    }

    fn update(
        &mut self,
        access: Access<'_, Value>,
        change: &Change<Value>,
        failure: Ordering,
    ) -> EvalResult<(Value, bool)> {
        let Access { address, size, ordering, .. } = access;
        let (old, has_written) =
            memory::update(self.path, address, integer(size), change, [ordering, failure])?;
        Ok((old, self.path.choose(has_written)?))
    }

    fn copy(&mut self, to: &Value, from: &Value, length: u64) -> EvalResult<()> {
        heap::copy(self.path, to, from, length.into())
    }

    fn fill(&mut self, to: &Value, byte: &Value, length: u64) -> EvalResult<()> {
        heap::fill(self.path, to, byte, length.into())
    }

    fn allocate(&mut self, size: u64, align: u64, byte: Value) -> EvalResult<Value> {
        heap::allocate(self.path, size.into(), align.into(), byte)
    }

    fn free(&mut self, pointer: &Value) -> EvalResult<()> {
        heap::free(self.path, pointer)
    }

    fn reallocate(&mut self, pointer: &Value, size: u64) -> EvalResult<Value> {
        heap::reallocate(self.path, pointer, size.into())
    }

    fn errno(&mut self) -> EvalResult<Value> {
        Ok(Value::Pointer(self.path.world.objects.hidden(Kind::Errno, 4), 0))
    }

    fn reads_errno(&self) -> bool {
        true
    }

    fn scan(
        &mut self,
        mut round: impl FnMut(&mut Self, u64) -> EvalResult<Option<Value>>,
    ) -> EvalResult<Value> {
        for index in 0.. {
            self.path.world.budget.spend(4)?;
            if let Some(result) = round(self, index)? {
                return Ok(result);
            }
        }
        unreachable!("no object has so many bytes")
    }

    fn wait_until(
        &mut self,
        attempt: impl FnOnce(&mut Self) -> EvalResult<bool>,
    ) -> EvalResult<()> {
        if attempt(self)? { Ok(()) } else { Err(PathEnd::Done) }
    }

    fn fail(&mut self, cause: Cause<Value>) -> PathEnd {
        match cause {
            Cause::Assertion(_) => self.path.violation("a failed assertion"),
            Cause::Abort => self.path.violation("an abort"),
            Cause::Panic(_) => self.path.violation("a panic"),
            Cause::Unsupported(_) => self.unmodelled("a part of `std` that is not modelled"),
        }
    }

    fn unmodelled(&mut self, what: &str) -> PathEnd {
        self.path.out_of_reach(what)
    }

    fn block(&mut self) -> PathEnd {
        PathEnd::Done
    }

    fn expect_panic(&mut self) -> EvalResult<()> {
        Err(self.path.violation("a panic"))
    }

    fn assume_zero_entropy(&mut self) -> EvalResult<()> {
        Err(self.unmodelled("a call of `getrandom`"))
    }

    fn forbid_hangs(&mut self) -> EvalResult<()> {
        Err(self.unmodelled("a deadlock under `loom::model`"))
    }

    fn is_exact(&self) -> bool {
        false
    }

    fn approximate(&mut self) -> EvalResult<()> {
        Ok(())
    }

    fn spawn(
        &mut self,
        start: &Value,
        argument: &Value,
        group: u128,
        dialect: Dialect,
    ) -> EvalResult<Value> {
        threads::spawn(self.path, start, argument, group, dialect)
    }

    fn join(
        &mut self,
        handle: &Value,
        dialect: Dialect,
        wants_result: bool,
    ) -> EvalResult<Option<Value>> {
        threads::join(self.path, handle, dialect, wants_result)
    }

    fn join_all(&mut self, group: u128) -> EvalResult<()> {
        threads::join_all(self.path, group);
        Ok(())
    }

    fn detach(&mut self, handle: &Value) -> EvalResult<()> {
        threads::claim(self.path, handle, true).map(drop)
    }

    fn own_handle(&mut self, dialect: Dialect) -> EvalResult<Value> {
        Ok(threads::own_handle(self.path, dialect))
    }

    fn exit(&mut self, exit: Exit<Value>) -> PathEnd {
        let has_destructors = self.path.world.module.destructors() != Ok(Vec::new());
        match exit {
            Exit::Thread(_) if has_destructors && self.path.role.origin.is_none() => {
                self.unmodelled("`pthread_exit` in `main`, with destructors to run")
            }
            Exit::Thread(_)
                if self.path.state.context.locks.iter().any(|it| matches!(it.2, Hold::Once(_))) =>
            {
                self.unmodelled("`pthread_exit` in the function of a `pthread_once`")
            }
            Exit::Thread(result) => threads::end(self.path, &result).unwrap_or_else(|cut| cut),
            Exit::Process if has_destructors => self.unmodelled("`exit`, with destructors to run"),
            Exit::Process | Exit::Immediate => PathEnd::Done,
        }
    }

    fn run_once(&mut self, function: &Value, word: &Value) -> EvalResult<()> {
        let callee = control::definition(self.path, function)?;
        self.add_hold(word, Hold::Once(self.path.state.frames.len()))?;
        self.has_entered = true;
        control::call(self.path, callee, &[], Vec::new())
    }

    fn hold(&mut self, lock: &Value) -> EvalResult<Option<library::Hold>> {
        Ok(match self.latest_hold(lock)?.map(|index| self.path.state.context.locks[index].2) {
            Some(Hold::Lock(hold)) => Some(hold),
            _ => None,
        })
    }

    fn set_hold(&mut self, lock: &Value, hold: Option<library::Hold>) -> EvalResult<()> {
        match (hold, self.latest_hold(lock)?) {
            (Some(hold), _) => self.add_hold(lock, Hold::Lock(hold))?,
            (None, latest) => _ = latest.map(|index| self.path.state.context.locks.remove(index)),
        }
        Ok(())
    }

    fn wait_on_condition(
        &mut self,
        _: &Value,
        is_timed: bool,
        unlock: impl FnOnce(&mut Self) -> EvalResult<()>,
    ) -> EvalResult<Wake> {
        unlock(self)?;
        self.any_of(if is_timed { &[Wake::TimedOut] } else { &[] })
    }

    fn wait_on_futex(
        &mut self,
        word: &Value,
        _: Waiters,
        expected: &Value,
        is_timed: bool,
    ) -> EvalResult<Wake> {
        let value = self.load(Access::word(word, Ordering::Relaxed))?;
        self.path.defined(&value)?;
        self.path.defined(expected)?;
        self.any_of(if is_timed { &[Wake::Changed, Wake::TimedOut] } else { &[Wake::Changed] })
    }

    fn wake(&mut self, _: &Value, waiters: Waiters, most: u64) -> EvalResult<Value> {
        match waiters {
            Waiters::OfCondition => Ok(Value::NULL),
            Waiters::OfFutex { .. } => self.path.any(most.ilog2() + 1).map(Value::Symbolic),
        }
    }

    fn now(&mut self, _: Clock, _: &Value, _: u32) -> EvalResult<[Value; 2]> {
        let [seconds, rest] = [self.any_long(SECONDS_BITS)?, self.any_long(SECOND.ilog2() + 1)?];
        let second = Value::Known(SECOND.into());
        self.wait_until(|it| it.holds(Comparison::Ult, Scalar::Int(64), &rest, &second))?;
        Ok([seconds, rest])
    }

    fn pass(&mut self, span: &Span<Value>) -> EvalResult<()> {
        span.parts.iter().try_for_each(|(part, ..)| self.path.defined(part))
    }
}
