//! What all threads of all executions have in common.

use super::cell;
use super::facts::Observation;
use super::facts::{Class, ClassKey, Epoch, Facts};
use super::layout::{Access, Cells, Change, Layout};
use crate::interpreter::code::Program;
use crate::interpreter::event::{Flow, Halt};
use crate::interpreter::reductions::Reduction;
use crate::interpreter::settings::{Mode, Sightings};
use crate::interpreter::state::linear::Linear;
use crate::interpreter::state::symbolic::{FormId, Timeline};
use crate::interpreter::state::{BlockId, Bytes, Heap, Region};
use crate::llvm::concrete::Value;
use crate::llvm::ir::Symbol;
use crate::support::intern::{Table, id};
use crate::system::machine::{Action, Location, ThreadId, Word};
use rustc_hash::FxHashMap;
use serde::Deserialize;
use std::collections::BTreeMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

pub struct World {
    pub program: Program,
    pub mode: Mode,
    /// Memory as the prologue has left it.
    pub image: Heap,
    pub sightings: Sightings,
    /// Where the user's files that backtraces have named can be opened.
    pub paths: Mutex<BTreeMap<String, PathBuf>>,
    facts: RwLock<Facts>,
    /// The number of the current epoch.
    number: AtomicU64,
    /// What symbolic values, and the words of the clock, stand for.
    forms: Mutex<Table<FormId, Linear>>,
    timelines: Mutex<Table<TimelineId, Timeline>>,
    /// Whether constraints on the time may be met, by their hash.
    pub feasible: Mutex<FxHashMap<u64, bool>>,
    /// What two timelines were merged into, by their hash.
    merges: Mutex<FxHashMap<u64, Arc<Timeline>>>,
}

id!(TimelineId);

impl World {
    pub fn new(program: Program, mode: Mode) -> Self {
        Self {
            program,
            mode,
            image: Heap::default(),
            sightings: Sightings::default(),
            paths: Mutex::default(),
            facts: RwLock::default(),
            number: AtomicU64::new(0),
            forms: Mutex::default(),
            timelines: Mutex::default(),
            feasible: Mutex::default(),
            merges: Mutex::default(),
        }
    }

    fn read(&self) -> RwLockReadGuard<'_, Facts> {
        self.facts.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn write(&self) -> RwLockWriteGuard<'_, Facts> {
        self.facts.write().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn epoch(&self) -> Arc<Epoch> {
        Arc::clone(&self.read().epoch)
    }

    pub fn is_current(&self, epoch: &Epoch) -> bool {
        self.number.load(SeqCst) == epoch.number
    }

    /// Makes a new epoch, and gives the halt that tells of it.
    pub fn revise(&self, change: impl FnOnce(&mut Epoch)) -> Box<Halt> {
        self.void(&mut self.write(), change)
    }

    fn void(&self, facts: &mut Facts, change: impl FnOnce(&mut Epoch)) -> Box<Halt> {
        let epoch = Arc::make_mut(&mut facts.epoch);
        change(epoch);
        epoch.number = self.number.fetch_add(1, SeqCst) + 1;
        Halt::plain(Action::Restart)
    }

    /// The threads learn of a new epoch before their next action.
    pub fn observe(&self, observation: Observation) {
        if !self.read().observations.contains(&observation) {
            let mut facts = self.write();
            let before = Arc::clone(&facts.epoch);
            let mut after = Epoch::clone(&before);
            observation.conclude(&mut after);
            facts.observations.insert(observation);
            let is_new = (&before.distinct, before.contended, before.copies_condvars)
                != (&after.distinct, after.contended, after.copies_condvars);
            if is_new && facts.observations.contains(&observation.counterpart()) {
                self.void(&mut facts, |epoch| *epoch = after);
            }
        }
    }

    pub fn number_form(&self, form: Linear) -> FormId {
        self.forms.lock().unwrap_or_else(PoisonError::into_inner).intern(form)
    }

    pub fn form(&self, id: FormId) -> Option<Linear> {
        self.forms
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .items()
            .get(id.0 as usize)
            .cloned()
    }

    /// Each interleaving with other threads asks for the same few merges again.
    pub fn merge(&self, ours: &Timeline, theirs: &Timeline) -> Arc<Timeline> {
        let key = BuildHasherDefault::<DefaultHasher>::new().hash_one((ours, theirs));
        let mut merges = self.merges.lock().unwrap_or_else(PoisonError::into_inner);
        Arc::clone(merges.entry(key).or_insert_with(|| {
            let mut merged = ours.clone();
            merged.merge(theirs);
            merged.into()
        }))
    }

    /// From 1.
    pub fn number_timeline(&self, timeline: Timeline) -> u64 {
        u64::from(self.timelines.lock().unwrap_or_else(PoisonError::into_inner).intern(timeline).0)
            + 1
    }

    pub fn timeline(&self, number: u64) -> Option<Timeline> {
        let timelines = self.timelines.lock().unwrap_or_else(PoisonError::into_inner);
        timelines.items().get(number.checked_sub(1)? as usize).cloned()
    }

    /// The contents of a global or of a block of the prologue, before any action.
    pub fn contents(&self, block: BlockId) -> Option<&Bytes> {
        match (self.image.get(block), block.region()) {
            (Some(object), _) => Some(&object.bytes),
            (None, Region::Symbol(Symbol::Global(id))) if self.program.has_global(id) => {
                self.program.global(id).ok().map(|variable| &variable.bytes)
            }
            _ => None,
        }
    }

    pub fn initial(&self, location: Location) -> Word {
        let ((block, is_queue), (offset, size)) =
            (BlockId::of_block(location.block), cell::extent(location));
        let value = match self.contents(block) {
            _ if is_queue => Value::ZERO,
            Some(bytes) => bytes.get(offset as usize, size as usize),
            None => Value::UNDEFINED,
        };
        cell::encode(value, size)
    }

    pub fn class(&self, number: u32) -> Option<Class> {
        self.read().made.get(&number).cloned()
    }

    /// The number of the class of a block that is being made.
    pub fn classify(&self, class: Class) -> Flow<u32> {
        let key = ClassKey { site: class.site, size: class.size, batch: class.batch };
        let find = |facts: &Facts| facts.classes.iter().position(|it| it.0 == key);
        let known = {
            let facts = self.read();
            find(&facts).filter(|&it| facts.made.contains_key(&(it as u32)))
        };
        if let Some(number) = known {
            return Ok(number as u32);
        }
        let mut facts = self.write();
        let number = find(&facts).unwrap_or(facts.classes.len());
        if number >= BlockId::MAX_CLASSES {
            return Err(Halt::give_up("threads share too many kinds of allocations"));
        } else if number == facts.classes.len() {
            let mut layout = Layout::default();
            layout.share_all();
            facts.classes.push((key, layout));
        }
        facts.made.insert(number as u32, class);
        Ok(number as u32)
    }

    /// The cells of an access.
    pub fn cells(&self, block: BlockId, access: Access) -> Flow<Cells> {
        if let Some(cells) = layout(&self.read(), block).and_then(|it| it.find(access)) {
            return Ok(cells);
        }
        let mut facts = self.write();
        let layout = layout_mut(&mut facts, block);
        if !self.program.reductions.has(Reduction::UnsharedCells) {
            layout.share_all();
        }
        match (layout.admit(access), layout.find(access)) {
            (Change::Harmless, Some(cells)) => Ok(cells),
            (Change::Voiding, _) => Err(self.void(&mut facts, |_| {})),
            _ => Err(Halt::unmodelled("an access that overlaps an atomic one of another size")),
        }
    }

    /// Takes it that no other thread uses these cells. Gives a halt if that is new of any.
    pub fn claim(&self, thread: ThreadId, cells: &[Location]) -> Option<Box<Halt>> {
        let (mut facts, mut is_new) = (self.write(), false);
        for &location in cells {
            if let (block, false) = BlockId::of_block(location.block)
                && let Some(layout) = facts.blocks.get_mut(&block)
            {
                is_new |= layout.claim(cell::extent(location).0, thread);
            }
        }
        is_new.then(|| self.void(&mut facts, |_| {}))
    }

    /// A free conflicts with every access, so all must be actions.
    pub fn expect_free(&self, block: BlockId) -> Flow<()> {
        if layout(&self.read(), block).is_some_and(Layout::is_all_shared) {
            return Ok(());
        }
        let mut facts = self.write();
        match layout_mut(&mut facts, block).share_all() {
            Change::Voiding => Err(self.void(&mut facts, |_| {})),
            _ => Ok(()),
        }
    }

    pub fn dangles(&self, block: BlockId) -> bool {
        self.read().dangling.contains(&block)
    }

    pub fn note_dangling(&self, block: BlockId) {
        if !self.dangles(block) {
            self.write().dangling.insert(block);
        }
    }

    pub fn is_speculated(&self, location: Location) -> bool {
        self.read().speculated.contains(&location)
    }

    pub fn note_speculated(&self, location: Location) {
        self.write().speculated.insert(location);
    }

    pub fn knowledge(&self) -> serde_json::Value {
        let mut knowledge = serde_json::to_value(&*self.read()).unwrap_or_default();
        knowledge["mode"] = serde_json::to_value(self.mode).unwrap_or_default();
        knowledge
    }

    pub fn learn(&self, knowledge: &serde_json::Value) -> Result<(), String> {
        let mut taught = Facts::deserialize(knowledge).map_err(|error| error.to_string())?;
        let fits = |(&block, layout): (&BlockId, &Layout)| {
            self.contents(block).is_some_and(|bytes| layout.is_sound(bytes.len() as u64))
        };
        let is_sound = taught.blocks.iter().all(fits)
            && taught.classes.iter().all(|(key, it)| it.is_all_shared() && it.is_sound(key.size))
            && taught.epoch.escaped.iter().all(|&block| self.image.get(block).is_some());
        if !is_sound {
            return Err("its account of the memory does not fit the program".to_owned());
        }
        let mut facts = self.write();
        taught.dangling = std::mem::take(&mut facts.dangling);
        let known = std::mem::replace(&mut *facts, taught).epoch;
        self.void(&mut facts, |epoch| {
            epoch.escaped.extend(&known.escaped);
            epoch.strict = true;
        });
        Ok(())
    }
}

fn layout(facts: &Facts, block: BlockId) -> Option<&Layout> {
    match block.region() {
        Region::Shared { class, .. } => facts.classes.get(class as usize).map(|it| &it.1),
        _ => facts.blocks.get(&block),
    }
}

fn layout_mut(facts: &mut Facts, block: BlockId) -> &mut Layout {
    match block.region() {
        Region::Shared { class, .. } => &mut facts.classes[class as usize].1,
        _ => facts.blocks.entry(block).or_default(),
    }
}
