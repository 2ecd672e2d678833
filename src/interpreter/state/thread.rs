//! One thread between two instructions.

use super::{BlockId, Heap, Owner, Position};
use crate::interpreter::chain::Chain;
use crate::llvm::concrete::Value;
use crate::llvm::ir::{FunctionId, GlobalId};
use crate::system::machine::{Location, ThreadId, Word};
use smallvec::SmallVec;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

#[derive(Clone)]
pub struct State {
    pub thread: ThreadId,
    pub owner: Owner,
    pub at: Position,
    /// Whether a function is running. Otherwise the thread is between two tasks.
    pub running: bool,
    /// The live registers of that function, while the thread is at rest.
    pub values: Box<[Value]>,
    /// The blocks of all running functions, and where those of the innermost start.
    pub stack: Vec<BlockId>,
    pub base: usize,
    pub heap: Heap,
    /// The [`Fresh`](super::Fresh) blocks.
    pub fresh: SmallVec<[BlockId; 4]>,
    /// The cells of shared blocks that only the main thread uses, if it has written them.
    pub own_cells: Arc<BTreeMap<Location, Value>>,

    /// An instruction that needs an answer starts again when it has it. These are its answers so
    /// far, but for those of plain loads, which are in the cache and of which this has a hash.
    pub answers: SmallVec<[Word; 2]>,
    pub plain_answers: u64,
    /// How far a modelled call has come.
    pub phase: u64,
    /// The plain accesses since the last release. Whatever would race with another such access, or
    /// change its value, already races with the first.
    pub cache: Vec<Cached>,

    /// The mutexes and read-write locks that it holds.
    pub held: SmallVec<[u64; 2]>,
    /// How many private blocks it has made.
    pub serial: u32,
    pub affairs: Arc<Affairs>,
    pub records: Arc<Records>,
    /// The latest private blocks that were freed, and where.
    pub graves: Chain<(BlockId, Position)>,
}

#[derive(Clone, Copy)]
pub struct Cached {
    pub location: Location,
    pub word: Word,
    pub written: bool,
}

/// A function that runs with nothing beneath it on the stack.
#[derive(Clone)]
pub struct Task {
    pub function: FunctionId,
    pub arguments: Vec<Value>,
}

/// What seldom changes.
#[derive(Clone, Default)]
pub struct Affairs {
    /// What is left to run, the last first: constructors, and then the thread's own function.
    pub tasks: Vec<Task>,
    pub result: Option<Value>,
    /// What runs once there is a result, the last first.
    pub farewells: Vec<Task>,
    /// Its copies of thread-local variables. `None` stands for `errno`.
    pub locals: BTreeMap<Option<GlobalId>, BlockId>,
    pub specifics: BTreeMap<u32, Value>,
    pub keys: u32,
    pub children: Vec<Child>,
    pub env_threads: u32,
    /// The address of its last wait, with the value that it was on, if that had no cause to end.
    pub vain_wait: Option<(u64, u64)>,
    pub clock: Option<Clock>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Child {
    pub thread: ThreadId,
    /// The thread whose handle stands for this one: itself, unless it is a copy.
    pub original: ThreadId,
    pub group: u64,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Clock {
    pub leaps: u32,
    /// Whether the thread has slept or waited since it last read the time.
    pub must_leap: bool,
}

/// What changes no outcome, and so is left out when states are compared.
#[derive(Clone, Default)]
pub struct Records {
    /// The function that the thread started in, unless it is the main one.
    pub start: Option<FunctionId>,
    /// How many shared blocks it has made, by site and size.
    pub made: BTreeMap<(u64, u64), u32>,
    /// The private blocks that it has handed to its children, with their sites.
    pub given: BTreeMap<BlockId, u64>,
    /// The shared blocks that ended while they were fresh, and so without an action.
    pub stillborn: BTreeSet<BlockId>,
    /// Where it has made arbitrary choices.
    pub choices: Vec<Position>,
}

impl State {
    /// A thread that has yet to be given its id.
    pub fn new(task: Task) -> Self {
        Self {
            thread: ThreadId(0),
            owner: Owner::PROLOGUE,
            at: Position::entry(task.function),
            running: false,
            values: Box::default(),
            stack: Vec::new(),
            base: 0,
            heap: Heap::default(),
            fresh: SmallVec::new(),
            own_cells: Arc::default(),
            answers: SmallVec::new(),
            plain_answers: 0,
            phase: 0,
            cache: Vec::new(),
            held: SmallVec::new(),
            serial: 0,
            affairs: Arc::new(Affairs { tasks: vec![task], ..Affairs::default() }),
            records: Arc::default(),
            graves: Chain::default(),
        }
    }

    pub fn is_main(&self) -> bool {
        self.records.start.is_none()
    }

    /// Whether nothing has been an action yet, so that all memory is this thread's.
    pub fn is_alone(&self) -> bool {
        self.owner == Owner::PROLOGUE
    }

    /// What a plain load of this cell gives, if that needs no action.
    pub fn cached(&self, location: Location) -> Option<Word> {
        self.cache.iter().rev().find(|known| known.location == location).map(|known| known.word)
    }

    pub fn affairs_mut(&mut self) -> &mut Affairs {
        Arc::make_mut(&mut self.affairs)
    }

    pub fn records_mut(&mut self) -> &mut Records {
        Arc::make_mut(&mut self.records)
    }

    /// Lets a clock that the thread reads from now on show that it has waited.
    pub fn pass_time(&mut self) {
        if let Some(clock) = self.affairs.clock.filter(|clock| !clock.must_leap) {
            self.affairs_mut().clock = Some(Clock { must_leap: true, ..clock });
        }
    }
}
