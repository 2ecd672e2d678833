//! Gives each name in each file the function or variable that it stands for.

use super::flaw::{Flaw, quote};
use super::outline::{Item, Kind, Linkage, Role, Unit};
use crate::llvm::ir::{FunctionId, GlobalId, Symbol};
use crate::llvm::std_names::{self, ORIGINAL, REPLACE};
use crate::support::error::Error;
use crate::support::source::is_word;
use rustc_hash::{FxHashMap, FxHashSet};

const MAX_ALIASES: usize = 16;

/// An item, by its file and its place among that file's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Origin {
    pub unit: usize,
    pub item: usize,
}

pub type Names = FxHashMap<Box<str>, Symbol>;

#[derive(Default)]
pub struct Linked {
    pub functions: Vec<Origin>,
    pub globals: Vec<Origin>,
    /// For each file.
    pub names: Vec<Names>,
}

pub fn link(units: &[Unit]) -> Result<Linked, Error> {
    let linker = Linker::new(units)?;
    let (mut linked, mut symbols) = (Linked::default(), FxHashMap::default());
    linked.names.resize_with(units.len(), Names::default);
    for (origin, item) in items(units) {
        let target = linker.resolve(origin).ok_or_else(|| {
            complaint(units, origin, format!("the alias {} leads nowhere", quote(&item.name)))
        })?;
        let symbol = *symbols.entry(target).or_insert_with(|| {
            if linker.item(target).kind == Kind::Function {
                linked.functions.push(target);
                Symbol::Function(FunctionId(linked.functions.len() as u32 - 1))
            } else {
                linked.globals.push(target);
                Symbol::Global(GlobalId(linked.globals.len() as u32 - 1))
            }
        });
        linked.names[origin.unit].insert(item.name.clone(), symbol);
    }
    Ok(linked)
}

fn items(units: &[Unit]) -> impl Iterator<Item = (Origin, &Item)> {
    units.iter().enumerate().flat_map(|(unit, file)| {
        file.outline
            .items
            .iter()
            .enumerate()
            .map(move |(item, found)| (Origin { unit, item }, found))
    })
}

fn complaint(units: &[Unit], origin: Origin, cause: String) -> Error {
    let unit = &units[origin.unit];
    unit.error(unit.outline.items[origin.item].text.start, &Flaw::Damaged(cause))
}

#[derive(Default)]
struct Linker<'u> {
    units: &'u [Unit],
    local: FxHashMap<(usize, &'u str), Origin>,
    exported: FxHashMap<&'u str, (Linkage, Origin)>,
    replacements: FxHashMap<Origin, Origin>,
    originals: FxHashMap<&'u str, Origin>,
}

impl<'u> Linker<'u> {
    fn new(units: &'u [Unit]) -> Result<Self, Error> {
        let mut linker = Self { units, ..Self::default() };
        for (origin, item) in items(units) {
            let twice =
                || complaint(units, origin, format!("{} is defined twice", quote(&item.name)));
            if linker.local.insert((origin.unit, &item.name), origin).is_some() {
                return Err(twice());
            }
            let Some(rank) = linker.rank(origin) else { continue };
            let best = linker.exported.entry(&item.name).or_insert((rank, origin));
            if rank < best.0 {
                *best = (rank, origin);
            }
        }
        linker.find_replaced();
        Ok(linker)
    }

    /// Of the items with one name, that of the lowest rank wins. `None` if it is not exported.
    fn rank(&self, origin: Origin) -> Option<Linkage> {
        match (self.item(origin).linkage, self.units[origin.unit].role) {
            (Linkage::Private, _) | (Linkage::Internal, Role::Program) => None,
            (linkage, Role::Library) => Some(linkage.max(Linkage::Internal)),
            (linkage, Role::Program) => Some(linkage),
        }
    }

    fn find_replaced(&mut self) {
        let wanted: FxHashMap<&str, Origin> = items(self.units)
            .filter_map(|(origin, item)| Some((item.name.strip_prefix(REPLACE)?, origin)))
            .collect();
        // Demangling every name would take longer than all the rest.
        let longest_word = |path: &&'u str| path.split(|c| !is_word(c)).max_by_key(|it| it.len());
        let words: FxHashSet<&str> = wanted.keys().filter_map(longest_word).collect();
        for (origin, item) in items(self.units) {
            if item.kind == Kind::Function
                && item.linkage < Linkage::Declared
                && words.iter().any(|word| item.name.contains(word))
                && let Some((path, replacement)) =
                    wanted.get_key_value(&*std_names::path(&item.name))
            {
                self.replacements.insert(origin, *replacement);
                self.originals.insert(path, origin);
            }
        }
    }

    fn resolve(&self, mut origin: Origin) -> Option<Origin> {
        let original = self.item(origin).name.strip_prefix(ORIGINAL);
        if let Some(original) = original.and_then(|path| self.originals.get(path)) {
            return Some(*original);
        }
        for _ in 0..MAX_ALIASES {
            if self.rank(origin).is_some() {
                origin = self.exported[&*self.item(origin).name].1;
            }
            match &self.item(origin).kind {
                Kind::Alias(target) => origin = *self.local.get(&(origin.unit, &**target))?,
                _ => match self.replacements.get(&origin) {
                    Some(replacement) => origin = *replacement,
                    None => return Some(origin),
                },
            }
        }
        None
    }

    fn item(&self, origin: Origin) -> &'u Item {
        &self.units[origin.unit].outline.items[origin.item]
    }
}
