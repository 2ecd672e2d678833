//! One thread between two instructions.

use super::position::Saved;
use super::repeats::Repeats;
use super::symbolic::Timeline;
use super::{BlockId, Heap, Owner, Position};
use crate::interpreter::chain::Chain;
use crate::llvm::concrete::Value;
use crate::llvm::ir::{FunctionId, GlobalId};
use crate::llvm::library::Hold;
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
    pub registers: Saved,
    /// The blocks of all running functions, and where those of the innermost start.
    pub stack: Vec<BlockId>,
    pub base: usize,
    pub heap: Heap,
    /// The [`Fresh`](super::Fresh) blocks.
    pub fresh: SmallVec<[BlockId; 4]>,
    /// The cells of shared blocks that only the main thread uses, if it has written them.
    pub own_cells: Arc<BTreeMap<Location, Value>>,

    /// An instruction that needs an answer starts again when it has it. These are its answers so
    /// far, but for those of plain loads, which are in `repeats` and of which this has a hash.
    pub answers: SmallVec<[Word; 2]>,
    pub plain_answers: u64,
    /// The results of the steps that a modelled call has taken.
    pub journal: Vec<Value>,
    pub repeats: Repeats,
    /// The locks that it holds, the latest last.
    pub held: SmallVec<[(u64, Hold); 2]>,
    /// How many private blocks it has made.
    pub serial: u32,
    pub affairs: Arc<Affairs>,
    pub records: Arc<Records>,
    /// The latest private blocks that were freed, and where.
    pub freed: Chain<(BlockId, Position)>,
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
    pub result: Option<(Value, Ending)>,
    /// What runs once there is a result, the last first.
    pub handlers: Vec<Task>,
    /// Its copies of thread-local variables. `None` stands for `errno`.
    pub locals: BTreeMap<Option<GlobalId>, BlockId>,
    pub specifics: BTreeMap<u32, Value>,
    pub keys: u32,
    /// The round and the key of the last destructor that has run.
    pub destroyed: (u32, u32),
    pub children: Vec<Child>,
    pub env_threads: u32,
    /// The address of its last wait, with the value that it was on, if that had no cause to end.
    pub spurious_wait: Option<(u64, u64)>,
    pub timeline: Arc<Timeline>,
    /// How many unknowns it has made for the timeline.
    pub unknowns: u32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Child {
    pub thread: ThreadId,
    /// The thread whose handle stands for this one: itself, unless it is a copy.
    pub original: ThreadId,
    pub group: u64,
    /// Whether it has been joined or detached.
    pub is_claimed: bool,
}

/// What ends with a thread's own function.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    Thread,
    /// The process, by a return from `main`.
    Main,
    /// The process, by a call.
    Exit,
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
    pub unpublished: BTreeSet<BlockId>,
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
            registers: Saved::default(),
            stack: Vec::new(),
            base: 0,
            heap: Heap::default(),
            fresh: SmallVec::new(),
            own_cells: Arc::default(),
            answers: SmallVec::new(),
            plain_answers: 0,
            journal: Vec::new(),
            repeats: Repeats::default(),
            held: SmallVec::new(),
            serial: 0,
            affairs: Arc::new(Affairs { tasks: vec![task], ..Affairs::default() }),
            records: Arc::default(),
            freed: Chain::default(),
        }
    }

    pub fn is_main(&self) -> bool {
        self.records.start.is_none()
    }

    /// Whether nothing has been an action yet, so that all memory is this thread's.
    pub fn is_alone(&self) -> bool {
        self.owner == Owner::PROLOGUE
    }

    pub fn affairs_mut(&mut self) -> &mut Affairs {
        Arc::make_mut(&mut self.affairs)
    }

    pub fn records_mut(&mut self) -> &mut Records {
        Arc::make_mut(&mut self.records)
    }
}
