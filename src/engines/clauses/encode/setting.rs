//! What every part of the encoding knows of the system.

use super::flow::{Flow, Needs};
use super::prepare::Prepared;
use super::view::{Entry, Layer, Slot};
use super::{Bound, Query};
use crate::support::arith::{Int, Interval};
use crate::support::budget::{Budget, Stop};
use crate::support::intern::Id;
use crate::support::source::Source;
use crate::system::flow::Loops;
use crate::system::liveness::Liveness;
use crate::system::values::{Stored, stored_by};
use crate::system::{Ordering, Pc, RoleId, System, Var};
use std::collections::{BTreeMap, BTreeSet};

pub struct Setting<'a> {
    pub system: &'a System,
    pub query: Query,
    pub bound: Bound,
    pub budget: &'a Budget,
    pub loops: Loops,
    pub liveness: Liveness,
    pub flow: Flow,
    /// The variables on which two threads may race.
    pub racy: BTreeSet<Var>,
    pub is_sequential: bool,
    source: &'a Source,
    stored: Vec<Stored>,
    stored_by_env: Vec<Stored>,
}

impl<'a> Setting<'a> {
    pub fn new(
        prepared: &'a Prepared,
        source: &'a Source,
        query: Query,
        bound: Bound,
        budget: &'a Budget,
    ) -> Result<Self, Stop> {
        let Prepared { ref system, is_sequential, barrier, .. } = *prepared;
        let racy = racy(system, budget)?;
        // Under RA a cycle of reads would put some write below its own thread's view.
        let clocks =
            is_sequential || system.active_ops().any(|op| !op.is_at_least(Ordering::AcqRel));
        Ok(Self {
            system,
            query,
            bound,
            budget,
            loops: Loops::of(system),
            liveness: Liveness::of(system, budget)?,
            flow: Flow::of(system, &Needs { clocks, racy: &racy, barrier }, budget)?,
            racy,
            is_sequential,
            source,
            stored: stored_by(system, system.active_roles(), budget)?,
            stored_by_env: stored_by(system, system.env_roles(), budget)?,
        })
    }

    pub fn line(&self, pc: Pc) -> u32 {
        self.source.line(self.system.at(pc).span)
    }

    pub fn name(&self, var: Var) -> &str {
        if Some(var) == self.system.fence { "fence" } else { &self.system.variable(var).name }
    }

    pub fn entry_name(&self, entry: Entry) -> String {
        match entry {
            Entry::At(var) => format!("view_{}", self.name(var)),
            Entry::Mark => "seen_mark".to_owned(),
            Entry::Clock => "clock".to_owned(),
        }
    }

    pub fn slot_name(&self, (layer, entry): Slot) -> String {
        let prefix = match layer {
            Layer::Current => "",
            Layer::Pending => "acq_",
            Layer::Released => "rel_",
        };
        prefix.to_owned() + &self.entry_name(entry)
    }

    pub fn slots(&self, pc: Pc) -> Vec<Slot> {
        self.flow.of_thread(self.system, pc)
    }

    pub fn initial(&self, var: Var) -> Int {
        self.system.variable(var).initial.into()
    }

    /// A range that holds whatever a load of `var` can give.
    pub fn values(&self, var: Var) -> Interval {
        let initial = Interval::point(self.initial(var));
        self.range(&self.stored[var.index()]).map_or(initial, |it| it.hull(initial))
    }

    /// A range that holds whatever env threads store to `var`, if they do.
    pub fn env_values(&self, var: Var) -> Option<Interval> {
        self.range(&self.stored_by_env[var.index()])
    }

    /// Env threads store at most this many values to `var`.
    pub fn env_value_count(&self, var: Var) -> Int {
        self.stored_by_env[var.index()].count()
    }

    fn range(&self, stored: &Stored) -> Option<Interval> {
        stored.constants().map_or(Some(self.system.domain), |constants| {
            constants.map(|it| Interval::point(it.into())).reduce(Interval::hull)
        })
    }
}

/// The variables that have a plain access, a write, and more than one thread that accesses them.
fn racy(system: &System, budget: &Budget) -> Result<BTreeSet<Var>, Stop> {
    let dis = system.threads.iter().map(|thread| thread.roles().to_vec());
    let others = system
        .env_roles()
        .chain(system.env_roles())
        .chain(system.epilogue.iter().map(|it| it.role));
    let (mut plain, mut written, mut users) = (BTreeSet::new(), BTreeSet::new(), BTreeMap::new());
    for (thread, roles) in dis.chain(others.map(|role: RoleId| vec![role])).enumerate() {
        for (_, op) in roles.into_iter().flat_map(|role| system.ops(role)) {
            let Some((place, ordering)) = op.access() else { continue };
            budget.spend(place.len as usize)?;
            plain.extend(place.cells().filter(|_| !ordering.is_atomic()));
            written.extend(place.cells().filter(|_| op.writes().is_some()));
            place.cells().for_each(|var| users.entry(var).or_insert([thread; 2])[1] = thread);
        }
    }
    Ok(plain.intersection(&written).copied().filter(|var| users[var][0] != users[var][1]).collect())
}
