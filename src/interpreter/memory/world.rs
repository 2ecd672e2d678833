//! What all threads of all executions have in common.

use super::cell;
use super::layout::{Access, Cells, Change, Layout};
use super::lessons::{Class, ClassKey, Edition, Lessons};
use crate::interpreter::code::Program;
use crate::interpreter::event::{Flow, Halt};
use crate::interpreter::settings::Sightings;
use crate::interpreter::state::{BlockId, Bytes, Heap, Region};
use crate::llvm::concrete::Value;
use crate::llvm::ir::Symbol;
use crate::system::machine::{Action, Location, Word};
use serde::Deserialize;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

pub struct World {
    pub program: Program,
    /// Memory as the prologue has left it.
    pub image: Heap,
    pub sightings: Sightings,
    /// Where the user's files that scenes have named can be opened.
    pub paths: Mutex<BTreeMap<String, PathBuf>>,
    lessons: RwLock<Lessons>,
    /// The number of the current edition.
    number: AtomicU64,
}

impl World {
    pub fn new(program: Program) -> Self {
        Self {
            program,
            image: Heap::default(),
            sightings: Sightings::default(),
            paths: Mutex::default(),
            lessons: RwLock::default(),
            number: AtomicU64::new(0),
        }
    }

    fn read(&self) -> RwLockReadGuard<'_, Lessons> {
        self.lessons.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn write(&self) -> RwLockWriteGuard<'_, Lessons> {
        self.lessons.write().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn edition(&self) -> Arc<Edition> {
        Arc::clone(&self.read().edition)
    }

    pub fn is_current(&self, edition: &Edition) -> bool {
        self.number.load(SeqCst) == edition.number
    }

    /// Makes a new edition, and gives the halt that tells of it.
    pub fn revise(&self, change: impl FnOnce(&mut Edition)) -> Box<Halt> {
        self.void(&mut self.write(), change)
    }

    fn void(&self, lessons: &mut Lessons, change: impl FnOnce(&mut Edition)) -> Box<Halt> {
        let edition = Arc::make_mut(&mut lessons.edition);
        change(edition);
        edition.number = self.number.fetch_add(1, SeqCst) + 1;
        Halt::plain(Action::Restart)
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
        let find = |lessons: &Lessons| lessons.classes.iter().position(|it| it.0 == key);
        let known = {
            let lessons = self.read();
            find(&lessons).filter(|&it| lessons.made.contains_key(&(it as u32)))
        };
        if let Some(number) = known {
            return Ok(number as u32);
        }
        let mut lessons = self.write();
        let number = find(&lessons).unwrap_or(lessons.classes.len());
        if number >= BlockId::MAX_CLASSES {
            return Err(Halt::give_up("threads share too many kinds of allocations"));
        } else if number == lessons.classes.len() {
            let mut layout = Layout::default();
            layout.share_all();
            lessons.classes.push((key, layout));
        }
        lessons.made.insert(number as u32, class);
        Ok(number as u32)
    }

    /// The cells of an access.
    pub fn cells(&self, block: BlockId, access: Access) -> Flow<Cells> {
        if let Some(cells) = layout(&self.read(), block).and_then(|it| it.find(access)) {
            return Ok(cells);
        }
        let mut lessons = self.write();
        let layout = layout_mut(&mut lessons, block);
        match (layout.admit(access), layout.find(access)) {
            (Change::Harmless, Some(cells)) => Ok(cells),
            (Change::Voiding, _) => Err(self.void(&mut lessons, |_| {})),
            _ => Err(Halt::unmodelled("an access that overlaps an atomic one of another size")),
        }
    }

    /// A free conflicts with every access, so all must be actions.
    pub fn expect_free(&self, block: BlockId) -> Flow<()> {
        if layout(&self.read(), block).is_some_and(Layout::is_all_shared) {
            return Ok(());
        }
        let mut lessons = self.write();
        match layout_mut(&mut lessons, block).share_all() {
            Change::Voiding => Err(self.void(&mut lessons, |_| {})),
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
        serde_json::to_value(&*self.read()).unwrap_or_default()
    }

    pub fn learn(&self, knowledge: &serde_json::Value) -> Result<(), String> {
        let mut taught = Lessons::deserialize(knowledge).map_err(|error| error.to_string())?;
        let fits = |(&block, layout): (&BlockId, &Layout)| {
            self.contents(block).is_some_and(|bytes| layout.is_sound(bytes.len() as u64))
        };
        let is_sound = taught.blocks.iter().all(fits)
            && taught.classes.iter().all(|(key, it)| it.is_all_shared() && it.is_sound(key.size))
            && taught.edition.escaped.iter().all(|&block| self.image.get(block).is_some());
        if !is_sound {
            return Err("its account of the memory does not fit the program".to_owned());
        }
        let mut lessons = self.write();
        taught.dangling = std::mem::take(&mut lessons.dangling);
        let known = std::mem::replace(&mut *lessons, taught).edition;
        self.void(&mut lessons, |edition| {
            edition.escaped.extend(&known.escaped);
            edition.strict = true;
        });
        Ok(())
    }
}

fn layout(lessons: &Lessons, block: BlockId) -> Option<&Layout> {
    match block.region() {
        Region::Shared { class, .. } => lessons.classes.get(class as usize).map(|it| &it.1),
        _ => lessons.blocks.get(&block),
    }
}

fn layout_mut(lessons: &mut Lessons, block: BlockId) -> &mut Layout {
    match block.region() {
        Region::Shared { class, .. } => &mut lessons.classes[class as usize].1,
        _ => lessons.blocks.entry(block).or_default(),
    }
}
