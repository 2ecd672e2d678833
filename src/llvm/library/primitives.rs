//! What a machine provides, so that the library's calls can run on it.
//!
//! A machine may run a call again from its start: the interpreter whenever it has had to ask the
//! engine, the specialiser for the other side of a branch. It then gives the same answers and
//! repeats no effect. So a definition keeps no state but in its own variables, and a loop that may
//! be long goes through [`Primitives::scan`] or [`Primitives::wait_until`].

use super::table::{Arbitrary, Dialect, Known};
use crate::llvm::ir::{Binary, Comparison, Rmw, Scalar};
use crate::system::Ordering;

/// What a step gives, unless the machine halts the thread there.
pub type Outcome<P, T = <P as Primitives>::Value> = Result<T, <P as Primitives>::Halt>;

/// Where and how memory is accessed.
pub struct Access<'a, V> {
    pub address: &'a V,
    pub size: u32,
    pub ordering: Ordering,
    pub purpose: Purpose,
}

/// What a write means for a lock. A machine may leave out a round that locks and unlocks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Other,
    Lock,
    /// A lock whose failure the program is told of.
    TryLock,
    Unlock,
}

/// What a read-modify-write does.
pub enum Change<V> {
    Apply(Rmw, V),
    Exchange {
        expected: V,
        new: V,
    },
    /// Adds `step` if the old value compares so with 0.
    Count {
        when: Comparison,
        step: i8,
    },
}

/// How a thread holds a lock.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Hold {
    Exclusive,
    /// Of a recursive mutex that it holds already.
    Again,
    Reading,
    Writing,
}

/// Why a thread goes no further. A pair is the address of a message and its length.
pub enum Cause<V> {
    /// With its text as a C string.
    Assertion(Option<V>),
    Abort,
    Panic([V; 2]),
    Unsupported([V; 2]),
}

pub enum Exit<V> {
    Thread(V),
    /// The process ends, once its handlers have run.
    Process,
    Immediate,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Clock {
    Monotonic,
    /// It is ahead of the other by some seconds, and is never set.
    Real,
}

/// A length of time, or with a clock a moment.
pub struct Span<V> {
    pub since: Option<Clock>,
    /// Numbers with their types, each with the nanoseconds that it counts in.
    pub parts: Vec<(V, Scalar, u64)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Waiters {
    OfCondition,
    /// Linux keeps those who wait privately apart from the others.
    OfFutex {
        is_private: bool,
    },
}

/// How a wait ends.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wake {
    /// Perhaps spuriously.
    Woken,
    TimedOut,
    /// A futex did not hold what was expected, so the wait never began.
    Changed,
}

pub trait Primitives: Sized {
    type Value: Clone;
    type Halt;

    // The call.

    /// A missing one is undefined.
    fn argument(&self, index: usize) -> Self::Value;
    fn argument_type(&self, index: usize) -> Option<Scalar>;
    /// It may say so when in doubt.
    fn is_result_used(&self) -> bool;
    /// A call that concerns only the machine's own state: frames, keys and handlers.
    fn own_call(&mut self, known: Known) -> Outcome<Self>;

    // Values.

    fn number(bits: u128) -> Self::Value;
    fn undefined() -> Self::Value;
    /// A value that is not modelled, so that to use it leaves no verdict.
    fn opaque(&mut self, what: &'static str) -> Outcome<Self>;
    fn arbitrary(&mut self, range: Arbitrary) -> Outcome<Self>;
    /// A number that the definition must know. `what` names it for the user if the machine does not.
    fn constant(&mut self, value: &Self::Value, what: &str) -> Outcome<Self, u128>;
    /// Uses a value, each bit of which must have been written.
    fn require_defined(&mut self, value: &Self::Value) -> Outcome<Self, ()>;
    /// Uses a `FILE *`, which can only be that of a standard stream.
    fn require_stream(&mut self, stream: &Self::Value) -> Outcome<Self, ()>;
    fn binary(
        &mut self,
        operator: Binary,
        ty: Scalar,
        a: &Self::Value,
        b: &Self::Value,
    ) -> Outcome<Self>;
    fn holds(
        &mut self,
        comparison: Comparison,
        ty: Scalar,
        a: &Self::Value,
        b: &Self::Value,
    ) -> Outcome<Self, bool>;
    fn offset(&mut self, pointer: &Self::Value, bytes: u64) -> Outcome<Self>;

    // Memory.

    fn load(&mut self, access: Access<'_, Self::Value>) -> Outcome<Self>;
    fn store(&mut self, access: Access<'_, Self::Value>, value: &Self::Value) -> Outcome<Self, ()>;
    /// Gives the old value, and whether it was replaced. If not, that was a load with `failure`.
    fn update(
        &mut self,
        access: Access<'_, Self::Value>,
        change: &Change<Self::Value>,
        failure: Ordering,
    ) -> Outcome<Self, (Self::Value, bool)>;
    /// As `memmove`.
    fn copy(&mut self, to: &Self::Value, from: &Self::Value, length: u64) -> Outcome<Self, ()>;
    fn fill(&mut self, to: &Self::Value, byte: &Self::Value, length: u64) -> Outcome<Self, ()>;
    /// It never fails. An alignment of 0 is that of `malloc`.
    fn allocate(&mut self, size: u64, align: u64, byte: Self::Value) -> Outcome<Self>;
    /// Of null too.
    fn free(&mut self, pointer: &Self::Value) -> Outcome<Self, ()>;
    /// Frees an allocation, and gives a new one with as much of its contents as fits.
    fn reallocate(&mut self, pointer: &Self::Value, size: u64) -> Outcome<Self>;
    /// The address of the thread's `errno`.
    fn errno(&mut self) -> Outcome<Self>;
    /// Whether any code of the program asks for that address.
    fn reads_errno(&self) -> bool;

    // Control.

    /// Runs `round` on 0, 1, 2 and so on, until it gives a value.
    fn scan(
        &mut self,
        round: impl FnMut(&mut Self, u64) -> Outcome<Self, Option<Self::Value>>,
    ) -> Outcome<Self>;
    /// Repeats `attempt` until it succeeds. One that fails must write nothing.
    fn wait_until(
        &mut self,
        attempt: impl FnOnce(&mut Self) -> Outcome<Self, bool>,
    ) -> Outcome<Self, ()>;
    fn fail(&mut self, cause: Cause<Self::Value>) -> Self::Halt;
    fn unmodelled(&mut self, what: &str) -> Self::Halt;
    /// An assumption is false.
    fn block(&mut self) -> Self::Halt;
    /// The thread has only the message of its panic left to work out.
    fn expect_panic(&mut self) -> Outcome<Self, ()>;
    fn assume_zero_entropy(&mut self) -> Outcome<Self, ()>;
    /// From now on no verdict may be `safe` unless hangs have been sought.
    fn forbid_hangs(&mut self) -> Outcome<Self, ()>;
    /// Whether a definition must add no behaviour, as in a search for a real execution.
    fn is_exact(&self) -> bool;
    /// Tells a machine that is not exact that a behaviour is added here.
    fn approximate(&mut self) -> Outcome<Self, ()>;

    // Threads.

    /// Gives the handle of the new thread.
    fn spawn(
        &mut self,
        start: &Self::Value,
        argument: &Self::Value,
        group: u128,
        dialect: Dialect,
    ) -> Outcome<Self>;
    /// Gives the thread's result if that is wanted. `None` if the handle is this thread's own.
    fn join(
        &mut self,
        handle: &Self::Value,
        dialect: Dialect,
        wants_result: bool,
    ) -> Outcome<Self, Option<Self::Value>>;
    /// Joins the threads that this one has started in `group`.
    fn join_all(&mut self, group: u128) -> Outcome<Self, ()>;
    fn detach(&mut self, handle: &Self::Value) -> Outcome<Self, ()>;
    fn own_handle(&mut self, dialect: Dialect) -> Outcome<Self>;
    fn exit(&mut self, exit: Exit<Self::Value>) -> Self::Halt;
    /// Calls `function`, and then [`finish_once`](super::finish_once). It is a call's last step.
    fn run_once(&mut self, function: &Self::Value, word: &Self::Value) -> Outcome<Self, ()>;

    // Locks and waits.

    /// The thread's latest hold on `lock`.
    fn hold(&mut self, lock: &Self::Value) -> Outcome<Self, Option<Hold>>;
    /// Adds a hold, or with `None` removes the latest.
    fn set_hold(&mut self, lock: &Self::Value, hold: Option<Hold>) -> Outcome<Self, ()>;
    /// Joins those who wait on `condition`, runs `unlock`, and waits.
    fn wait_on_condition(
        &mut self,
        condition: &Self::Value,
        is_timed: bool,
        unlock: impl FnOnce(&mut Self) -> Outcome<Self, ()>,
    ) -> Outcome<Self, Wake>;
    fn wait_on_futex(
        &mut self,
        word: &Self::Value,
        waiters: Waiters,
        expected: &Self::Value,
        is_timed: bool,
    ) -> Outcome<Self, Wake>;
    /// Wakes up to `most` of those who wait on `address`, and gives their number.
    fn wake(&mut self, address: &Self::Value, waiters: Waiters, most: u64) -> Outcome<Self>;

    // Time.

    /// Seconds and nanoseconds. They will replace the `size` bytes at `destination`.
    fn now(
        &mut self,
        clock: Clock,
        destination: &Self::Value,
        size: u32,
    ) -> Outcome<Self, [Self::Value; 2]>;
    /// Goes on when at least `span` has passed, or its moment has come.
    fn pass(&mut self, span: &Span<Self::Value>) -> Outcome<Self, ()>;

    /// As [`Self::pass`], for a wait on the first argument that ends so.
    fn time_out(&mut self, span: &Span<Self::Value>) -> Outcome<Self, ()> {
        self.pass(span)
    }

    // Shorthands.

    /// Whether the argument at `index` is neither 0 nor null.
    fn is_set(&mut self, index: usize) -> Outcome<Self, bool> {
        let ty = self.argument_type(index).unwrap_or(Scalar::Pointer);
        self.is(ty, &self.argument(index), 0).map(|is_zero| !is_zero)
    }

    fn is(&mut self, ty: Scalar, value: &Self::Value, number: u128) -> Outcome<Self, bool> {
        self.holds(Comparison::Eq, ty, value, &Self::number(number))
    }

    /// The argument at `index`, which is a number of bytes.
    fn size(&mut self, index: usize) -> Outcome<Self, u64> {
        Ok(self.constant(&self.argument(index), "a size")? as u64)
    }

    /// A plain load of the `size` bytes at `offset` from `base`.
    fn get(&mut self, base: &Self::Value, offset: u64, size: u32) -> Outcome<Self> {
        let address = self.offset(base, offset)?;
        self.load(Access::new(&address, size, Ordering::Plain))
    }

    fn put(
        &mut self,
        base: &Self::Value,
        offset: u64,
        size: u32,
        value: &Self::Value,
    ) -> Outcome<Self, ()> {
        let address = self.offset(base, offset)?;
        self.store(Access::new(&address, size, Ordering::Plain), value)
    }

    fn put_int(&mut self, address: &Self::Value, value: &Self::Value) -> Outcome<Self, ()> {
        self.put(address, 0, 4, value)
    }

    /// Sets `errno`, and gives -1.
    fn fail_with(&mut self, error: u128) -> Outcome<Self> {
        if self.reads_errno() {
            let errno = self.errno()?;
            self.put_int(&errno, &Self::number(error))?;
        }
        Ok(Self::number(u128::MAX))
    }
}

impl<'a, V> Access<'a, V> {
    pub fn new(address: &'a V, size: u32, ordering: Ordering) -> Self {
        Self { address, size, ordering, purpose: Purpose::Other }
    }

    /// Of an `int`.
    pub fn word(address: &'a V, ordering: Ordering) -> Self {
        Self::new(address, 4, ordering)
    }
}
