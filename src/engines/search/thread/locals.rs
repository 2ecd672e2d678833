//! The states of threads, with local steps folded into the memory access that follows.
//!
//! No other thread can observe a local step, so the states between two accesses are left out. States
//! that agree on all that [`Liveness`] says is still needed have the same future, and are one.

use super::local::{Action, Local, Successors};
use super::step_cache::StepCache;
use crate::engines::search::memory::fences::Fences;
use crate::engines::search::setting::Setting;
use crate::support::budget::{Budget, Stop};
use crate::support::intern::{Id, Interner};
use crate::support::source::Span;
use crate::system::liveness::Liveness;
use crate::system::{Op, Pc, Reg, System, Value};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;
use std::collections::{BTreeSet, VecDeque};
use std::ops::Range;

/// What threads were seen to do. Steps are only computed for values that a thread can really
/// read, so all of it can happen.
#[derive(Debug, Default)]
pub struct Sightings {
    pub asserted: FxHashSet<Span>,
    pub reports: BTreeSet<(Span, Vec<Value>)>,
}

#[derive(Clone, Copy)]
struct Entry {
    pc: Pc,
    action: Action,
    /// Where the live registers of one valuation with this state start in `Locals::saved`.
    saved: usize,
}

/// A branch of a choice that has yet to be followed.
struct Pending {
    pc: Pc,
    saved: SmallVec<[Value; 4]>,
    /// At an `any`: the next value to try.
    next_value: Option<Value>,
    fences: Fences,
}

pub struct Locals<'a> {
    system: &'a System,
    budget: &'a Budget,
    liveness: &'a Liveness,
    busy_flags: Range<usize>,
    fences_matter: bool,
    /// The fences on the path that is being followed.
    fences: Fences,
    /// The states that stand for another, and the fences on the way to it.
    fenced: FxHashMap<Local, (Local, Fences)>,
    after_marks: FxHashMap<(Local, Value), Successors>,
    keys: Interner<Local, Value>,
    entries: Vec<Entry>,
    saved: Vec<Value>,
    steps: StepCache,
    registers: Vec<Value>,
    key: Vec<Value>,
    pub sightings: Sightings,
}

impl<'a> Locals<'a> {
    /// Fences are passed over unless they matter.
    pub fn new(setting: &'a Setting<'a>, fences_matter: bool) -> Self {
        let Setting { system, budget, liveness, .. } = setting;
        Self {
            system,
            budget,
            liveness,
            busy_flags: setting.busy_flags.clone(),
            fences_matter,
            fences: Fences::None,
            fenced: FxHashMap::default(),
            after_marks: FxHashMap::default(),
            keys: Interner::default(),
            entries: Vec::new(),
            saved: Vec::new(),
            steps: StepCache::default(),
            registers: vec![0; system.registers],
            key: Vec::new(),
            sightings: Sightings::default(),
        }
    }

    #[inline]
    pub fn pc(&self, local: Local) -> Pc {
        self.entries[local.index()].pc
    }

    #[inline]
    pub fn action(&self, local: Local) -> Action {
        self.entries[local.index()].action
    }

    /// The state that `local` stands for, and the fences that a thread passes on its way there.
    #[inline]
    pub fn arrival(&self, local: Local) -> (Local, Fences) {
        let fenced = if self.fenced.is_empty() { None } else { self.fenced.get(&local) };
        fenced.copied().unwrap_or((local, Fences::None))
    }

    /// Whether `next` lies further down the code than `local`. No cycle has only such steps.
    #[inline]
    pub fn is_ahead(&self, next: Local, local: Local) -> bool {
        self.pc(next) > self.pc(local)
    }

    /// The values of the live registers, in one valuation with this state.
    pub fn live_values(&self, local: Local) -> &[Value] {
        let Entry { pc, saved, .. } = self.entries[local.index()];
        &self.saved[saved..][..self.liveness.registers(pc).len()]
    }

    /// The first states of a thread that starts at `entry` with these registers.
    pub fn start(&mut self, entry: Pc, registers: &[(Reg, Value)]) -> Result<Successors, Stop> {
        registers.iter().for_each(|&(reg, value)| self.registers[reg.index()] = value);
        self.run(entry)
    }

    /// A register that is live in `local`.
    pub fn register(&mut self, local: Local, reg: Reg) -> Value {
        self.restore(local);
        self.registers[reg.index()]
    }

    /// What an update that reads `value` stores, if anything.
    pub fn written(&mut self, local: Local, value: Value) -> Option<Value> {
        let Op::Update { reg, condition, value: new, .. } = self.system.at(self.pc(local)).op
        else {
            return None;
        };
        self.restore(local);
        self.registers[reg.index()] = value;
        let exprs = &self.system.exprs;
        exprs.holds(condition, &self.registers).then(|| exprs.value(new, &self.registers))
    }

    /// The states after the access of `local`, which read or stored `value`.
    #[inline]
    pub fn after(&mut self, local: Local, value: Value) -> Result<Successors, Stop> {
        self.steps.get(local, value).map_or_else(|| self.compute_after(local, value), Ok)
    }

    /// As [`Self::after`]. A round of a loop in which the access is `marked` is not idle.
    #[inline]
    pub fn after_access(
        &mut self,
        local: Local,
        value: Value,
        marked: bool,
    ) -> Result<Successors, Stop> {
        if !marked {
            return self.after(local, value);
        }
        if let Some(known) = self.after_marks.get(&(local, value)) {
            return Ok(known.clone());
        }
        self.restore(local);
        self.registers[self.busy_flags.clone()].fill(1);
        let successors = self.run_after(local, value)?;
        self.after_marks.insert((local, value), successors.clone());
        Ok(successors)
    }

    fn compute_after(&mut self, local: Local, value: Value) -> Result<Successors, Stop> {
        let work = self.budget.work();
        self.restore(local);
        let successors = self.run_after(local, value)?;
        self.steps.insert(local, value, &successors, self.budget.work() - work);
        Ok(successors)
    }

    #[inline]
    fn run_after(&mut self, local: Local, value: Value) -> Result<Successors, Stop> {
        let pc = self.pc(local);
        if let Op::Load { reg, .. } | Op::Update { reg, .. } = self.system.at(pc).op {
            self.registers[reg.index()] = value;
        }
        self.run(pc.next())
    }

    fn restore(&mut self, local: Local) {
        let Entry { pc, saved, .. } = self.entries[local.index()];
        for (reg, &value) in self.liveness.registers(pc).iter().zip(&self.saved[saved..]) {
            self.registers[reg.index()] = value;
        }
    }

    fn pending(&self, pc: Pc, next_value: Option<Value>) -> Pending {
        let live = self.liveness.registers(pc).iter();
        Pending {
            pc,
            saved: live.map(|reg| self.registers[reg.index()]).collect(),
            next_value,
            fences: self.fences,
        }
    }

    /// Sets `self.key` to all that matters about the thread at `pc`.
    fn summarize(&mut self, pc: Pc) {
        self.key.clear();
        self.key.push(pc.0.into());
        self.key.extend(self.liveness.summary(&self.system.exprs, pc, &self.registers));
    }

    fn intern(&mut self, pc: Pc, action: Action) -> Local {
        self.summarize(pc);
        let (local, new) = self.keys.insert(&self.key);
        if new {
            self.entries.push(Entry { pc, action, saved: self.saved.len() });
            let live = self.liveness.registers(pc).iter();
            self.saved.extend(live.map(|reg| self.registers[reg.index()]));
        }
        if self.fences == Fences::None {
            return local;
        }
        // No control point is negative.
        let (fenced, new) = self.keys.insert(&[-(self.fences as Value), local.0.into()]);
        if new {
            self.entries.push(self.entries[local.index()]);
            self.fenced.insert(fenced, (local, self.fences));
        }
        fenced
    }

    /// Follows every path of local steps from `pc`, or finds one that fails. The paths take turns,
    /// so that a long loop does not hide a failure just after it.
    fn run(&mut self, pc: Pc) -> Result<Successors, Stop> {
        let (mut found, mut pending, mut seen) =
            (Successors::new(), VecDeque::new(), FxHashSet::default());
        self.fences = Fences::None;
        found.extend(self.follow(pc, None, &mut pending, &mut seen)?);
        while let Some(Pending { pc, saved, next_value, fences }) = pending.pop_front() {
            if let Some(&failed) = found.last().filter(|&&last| self.action(last) == Action::Fail) {
                return Ok(Successors::from_elem(failed, 1));
            }
            for (reg, value) in self.liveness.registers(pc).iter().zip(saved) {
                self.registers[reg.index()] = value;
            }
            self.fences = fences;
            let reached = self.follow(pc, next_value, &mut pending, &mut seen)?;
            found.extend(reached.filter(|local| found.last() != Some(local)));
        }
        if found.len() > 1 {
            found.sort_unstable();
            found.dedup();
        }
        Ok(found)
    }

    /// Follows one path to its next action, and leaves the other branches in `pending`.
    fn follow(
        &mut self,
        mut pc: Pc,
        mut next_value: Option<Value>,
        pending: &mut VecDeque<Pending>,
        seen: &mut FxHashSet<SmallVec<[Value; 4]>>,
    ) -> Result<Option<Local>, Stop> {
        let system = self.system;
        let exprs = &system.exprs;
        let action = loop {
            self.budget.spend(1)?;
            let op = &system.at(pc).op;
            let may_recur = match *op {
                Op::Fork(_) => true,
                Op::Any { .. } => next_value.is_none(),
                Op::Jump(target) => target <= pc,
                _ => false,
            };
            if may_recur {
                self.summarize(pc);
                self.key[0] |= (self.fences as Value) << 32;
                if !seen.insert(SmallVec::from_slice(&self.key)) {
                    return Ok(None);
                }
            }
            let registers = &self.registers;
            let mut next = pc.next();
            match *op {
                Op::Assign { reg, value } => {
                    self.registers[reg.index()] = exprs.value(value, registers)
                }
                Op::Any { reg, range } => {
                    let value = next_value.take().unwrap_or(range.low as Value);
                    if value < range.high as Value && self.liveness.registers(next).contains(&reg) {
                        pending.push_back(self.pending(pc, Some(value + 1)));
                    }
                    self.registers[reg.index()] = value;
                }
                Op::Assume(condition) if exprs.holds(condition, registers) => {}
                Op::Assume(_) => return Ok(None),
                Op::Assert { holds, .. } => {
                    self.sightings.asserted.insert(system.at(pc).span);
                    if !exprs.holds(holds, registers) {
                        break Action::Fail;
                    }
                }
                Op::Report(ref values) => {
                    let values = values.iter().map(|&value| exprs.value(value, registers));
                    self.sightings.reports.insert((system.at(pc).span, values.collect()));
                }
                Op::Jump(target) if target <= pc && !pending.is_empty() => {
                    pending.push_back(self.pending(target, None));
                    return Ok(None);
                }
                Op::Jump(target) => next = target,
                Op::Branch { condition, .. } if exprs.holds(condition, registers) => {}
                Op::Branch { otherwise, .. } => next = otherwise,
                Op::Fork(other) => pending.push_back(self.pending(other, None)),
                Op::Load { place, .. } => break Action::Load(system.resolve(place, registers)),
                Op::Update { place, .. } => break Action::Update(system.resolve(place, registers)),
                Op::Store { place, value, .. } => {
                    break Action::Store(
                        system.resolve(place, registers),
                        exprs.value(value, registers),
                    );
                }
                Op::End => break Action::End,
                Op::Fence(ordering) if self.fences_matter => {
                    self.fences = self.fences.then(ordering)
                }
                Op::Fence(_) => {}
                Op::Spawn(_) | Op::JoinAll(_) => unreachable!("the search starts no threads"),
            }
            pc = next;
        };
        Ok(Some(self.intern(pc, action)))
    }
}
