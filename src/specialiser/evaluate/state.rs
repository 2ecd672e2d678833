//! All that evaluation knows of one thread at one moment.

use super::contents::Contents;
use super::value::{Merge, Object, SealedVec, Value};
use crate::llvm::ir::{FunctionId, Local, Pc};
use crate::llvm::library;
use crate::specialiser::residual::graph::Origin;
use crate::support::intern::id;
use smallvec::SmallVec;
use std::collections::BTreeMap;
use std::rc::Rc;

id!(
    /// A place in the program with all calls inlined, and all loops unrolled that are not rolled.
    pub Point
);

/// A loop that a frame is in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Round {
    pub head: usize,
    /// `None` if the loop is rolled: one round then stands for them all.
    pub count: Option<u32>,
    /// The loop, whatever the rounds of those around it.
    pub name: Point,
    /// Where this run of it began.
    pub entry: Point,
    /// How many rounds have left residual code, and how much there was when this one began.
    pub emitting: u32,
    pub emitted: usize,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Frame {
    pub function: FunctionId,
    /// The call, with and without the rounds of the loops around it.
    pub call: Point,
    pub name: Point,
    pub pc: Pc,
    pub locals: Vec<Option<Value>>,
    pub rounds: SmallVec<[Round; 2]>,
    pub allocas: Vec<Object>,
}

/// The state of an object that is not published. One that has none has been freed.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Status {
    Private(Rc<Contents>),
    Shared,
    /// A new thread has taken it as its private memory, in the hope that this one is done with it.
    Given,
    Merged(Merge),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Hold {
    Lock(library::Hold),
    /// The thread runs the function of a `pthread_once`, in the frame at this depth.
    Once(usize),
}

/// A thread that this one has started, and not yet joined.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Child {
    pub number: u32,
    pub origin: Origin,
}

/// Where the handles are of the env threads from one origin that have not been joined.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct HandleSet {
    pub is_in_hand: bool,
    /// Whether a sealed vector has some.
    pub is_listed: bool,
    /// Whether there may be others.
    pub is_lost: bool,
}

/// A call that is looking into a sealed vector.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct VecCall {
    pub depth: usize,
    /// What to seal when it returns.
    pub place: Value,
    pub len: u32,
    /// What it pushes.
    pub element: Vec<Value>,
    /// What to put back if it takes a handle, because there are more.
    pub before: Option<Rc<SealedVec>>,
    /// The origin of the last handle that it has read or written on the heap.
    pub moved: Option<Origin>,
}

/// What paths must agree on to be merged.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct ThreadContext {
    /// Whether another thread may be running.
    pub is_concurrent: bool,
    pub locks: Vec<(Object, i64, Hold)>,
    pub children: Vec<Child>,
    pub handle_sets: BTreeMap<Origin, HandleSet>,
    pub vec_call: Option<VecCall>,
    /// What the main thread has yet to run, the last first.
    pub to_run: Vec<FunctionId>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct State {
    pub frames: Vec<Rc<Frame>>,
    pub memory: BTreeMap<Object, Status>,
    pub context: ThreadContext,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Home {
    /// In the frame at this depth.
    Local(usize, Local),
    Memory(Object),
    Status(Object),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Slot {
    pub home: Home,
    pub offset: u32,
    pub len: u32,
}

impl State {
    pub fn top(&self) -> &Frame {
        &self.frames[self.frames.len() - 1]
    }

    pub fn top_mut(&mut self) -> &mut Frame {
        let depth = self.frames.len() - 1;
        Rc::make_mut(&mut self.frames[depth])
    }

    pub fn set(&mut self, local: Local, value: Value) {
        self.top_mut().locals[local.index()] = Some(value);
    }

    /// The outermost rolled loop that the thread is in.
    pub fn rolled_loop(&self) -> Option<Point> {
        let mut rounds = self.frames.iter().flat_map(|frame| &frame.rounds);
        rounds.find(|round| round.count.is_none()).map(|round| round.name)
    }

    /// Applies `change` to the values that pass `test`.
    pub fn replace(
        &mut self,
        test: &dyn Fn(&Value) -> bool,
        change: &mut dyn FnMut(&Value) -> Value,
    ) {
        let mut apply = |value: &mut Value| {
            *value = value.map(&mut |it| if test(it) { change(it) } else { it.clone() });
        };
        for frame in &mut self.frames {
            if frame.locals.iter().flatten().any(|it| it.contains(test)) {
                Rc::make_mut(frame).locals.iter_mut().flatten().for_each(&mut apply);
            }
        }
        for status in self.memory.values_mut() {
            if let Status::Private(contents) = status
                && contents.values().any(test)
            {
                Rc::make_mut(contents).values_mut().for_each(&mut apply);
            }
        }
    }

    /// Whether some value in it passes `test`.
    pub fn contains(&self, test: &dyn Fn(&Value) -> bool) -> bool {
        let mut locals = self.frames.iter().flat_map(|frame| frame.locals.iter().flatten());
        locals.any(|it| it.contains(test))
            || (self.memory.values())
                .any(|it| matches!(it, Status::Private(contents) if contents.values().any(test)))
    }

    /// Makes the pointers to these objects unusable, as before a new round allocates them again.
    pub fn forget(&mut self, is_gone: &dyn Fn(Object) -> bool) {
        let stale =
            Value::Opaque("a pointer to memory that is freed, or from an earlier round of a loop");
        let dangles = |it: &Value| it.pointee().is_some_and(is_gone);
        let is_stale = |it: &Value| match it {
            Value::SealedVec(sealed) => sealed.bytes.contains(&dangles),
            _ => dangles(it),
        };
        self.replace(&is_stale, &mut |_| stale.clone());
    }

    /// Roughly what it costs to go over it.
    pub fn weight(&self) -> usize {
        self.memory.len() + self.frames.iter().map(|frame| frame.locals.len() / 4).sum::<usize>()
    }
}
