//! Follows an env role's code and cuts it into paths.
//!
//! A path runs on until its second load, or a point where control merges. Few predicates with large
//! rules suit Spacer far better than one predicate for each instruction.

use super::access::Accesses;
use super::junction::{Holder, Junction};
use super::path::{Key, Path};
use crate::engines::clauses::datalog::Term;
use crate::support::arith::Interval;
use crate::support::budget::Stop;
use crate::system::{Op, Pc, RoleId};
use std::collections::{BTreeMap, BTreeSet};

/// A longer path is cut, since each rule that branches off it repeats its constraints.
const MAX_CONSTRAINTS: usize = 48;

pub struct Walk<'a, 'b, 'c> {
    memory: &'c mut Accesses<'a, 'b>,
    name: &'a str,
    /// The instructions that control can come to from more than one place.
    merges: BTreeSet<Pc>,
    /// A range that holds whatever any register does.
    registers: Interval,
    running: Vec<(Path, Pc)>,
    /// The paths that wait at each control point, by its rank.
    waiting: BTreeMap<(u32, Pc), Vec<Path>>,
    junctions: BTreeMap<Pc, Junction>,
}

impl<'a, 'b, 'c> Walk<'a, 'b, 'c> {
    pub fn new(role: RoleId, memory: &'c mut Accesses<'a, 'b>) -> Self {
        let system = memory.setting.system;
        let (name, entry) = (&system.role(role).name, system.role(role).entry);
        let (mut entered, mut merges) = (BTreeSet::from([entry]), BTreeSet::new());
        let mut registers = system.domain.hull(Interval::BOOLEAN);
        for (pc, op) in system.ops(role) {
            merges.extend(op.successors(pc).into_iter().filter(|&next| !entered.insert(next)));
            match *op {
                Op::Any { range, .. } => registers = registers.hull(range),
                Op::Assign { value, .. } => registers = registers.hull(system.exprs.range(value)),
                _ => {}
            }
        }
        let running = vec![(Path::new(memory.program, name), entry)];
        Self {
            memory,
            name,
            merges,
            registers,
            running,
            waiting: BTreeMap::new(),
            junctions: BTreeMap::new(),
        }
    }

    pub fn run(mut self) -> Result<(), Stop> {
        loop {
            while let Some((path, pc)) = self.running.pop() {
                if self.merges.contains(&pc) || self.is_full(&path, pc) {
                    self.cut(path, pc);
                } else {
                    self.step(path, pc)?;
                }
            }
            // In order of rank, every path to a control point outside loops has arrived by now.
            let Some(((_, pc), mut arrivals)) = self.waiting.pop_first() else { return Ok(()) };
            let in_loop = self.memory.setting.loops.repeats(pc);
            let path = match &arrivals[..] {
                [only] if !in_loop && !self.is_full(only, pc) => arrivals.remove(0),
                _ => {
                    let junction = self.junction(pc, (!in_loop).then_some(&arrivals));
                    arrivals
                        .into_iter()
                        .for_each(|path| junction.arrive(path, self.memory.program));
                    self.junctions
                        .entry(pc)
                        .or_insert(junction)
                        .depart(self.name, self.memory.program)
                }
            };
            self.step(path, pc)?;
        }
    }

    /// If `arrivals` are all the paths to it, it has only the columns that they need.
    fn junction(&mut self, pc: Pc, arrivals: Option<&[Path]>) -> Junction {
        let Accesses { setting, guess, program, .. } = &mut *self.memory;
        let registers = setting
            .liveness
            .registers(pc)
            .iter()
            .map(|&reg| (Key::Register(reg), format!("r{}", reg.0), self.registers));
        let views = setting
            .slots(pc)
            .into_iter()
            .map(|slot| (Key::View(slot), setting.slot_name(slot), guess.range(slot.1)));
        let part = |(key, name, range)| {
            (
                key,
                name,
                arrivals.map_or(Holder::Column(range), |paths| Holder::of(key, paths, program)),
            )
        };
        let parts = registers.chain(views).map(part).collect();
        Junction::new(format!("etp_{}_line{}", self.name, setting.line(pc)), parts, program)
    }

    /// Whether `path` has no room for the instruction at `pc`.
    fn is_full(&self, path: &Path, pc: Pc) -> bool {
        (path.has_loaded && self.memory.setting.system.at(pc).op.reads().is_some())
            || path.rule.constraints.len() > MAX_CONSTRAINTS
    }

    fn cut(&mut self, path: Path, pc: Pc) {
        match self.junctions.get(&pc) {
            Some(junction) => junction.arrive(path, self.memory.program),
            None => {
                self.waiting.entry((self.memory.setting.loops.rank(pc), pc)).or_default().push(path)
            }
        }
    }

    /// Executes the instruction at `pc`.
    fn step(&mut self, mut path: Path, pc: Pc) -> Result<(), Stop> {
        let (setting, program) = (self.memory.setting, &*self.memory.program);
        let (op, exprs, mut next) = (&setting.system.at(pc).op, &setting.system.exprs, Vec::new());
        setting.budget.spend(8 * path.size())?;
        if !matches!(op, Op::Jump(_) | Op::End) {
            path.pass_line(setting.line(pc));
        }
        match *op {
            Op::Assign { reg, value } if setting.liveness.registers(pc.next()).contains(&reg) => {
                for (mut path, value) in path.values(&format!("r{}", reg.0), exprs, value, program)
                {
                    path.set(Key::Register(reg), value);
                    next.push(path);
                }
            }
            Op::Assign { .. } | Op::Report(_) => next.push(path),
            Op::Any { reg, range } => {
                let value = path.choose("any", range);
                path.set(Key::Register(reg), value);
                next.push(path);
            }
            Op::Assume(condition)
            | Op::Assert { holds: condition, .. }
            | Op::Branch { condition, .. } => {
                let holds = path.test(exprs, condition, program);
                let fails = Term::not(holds.clone());
                next.extend(path.clone().assuming(&holds, program));
                match *op {
                    Op::Branch { otherwise, .. } => self
                        .running
                        .extend(path.assuming(&fails, program).map(|it| (it, otherwise))),
                    Op::Assert { ref check, .. } => {
                        self.memory.fail(&path, &fails, check.failure())
                    }
                    _ => {}
                }
            }
            Op::Jump(target) => self.running.push((path, target)),
            Op::Fork(other) => {
                self.running.push((path.clone(), other));
                next.push(path);
            }
            Op::Fence(ordering) => {
                path.join(setting, program, |views, join| views.fence(ordering, join));
                next.push(path);
            }
            Op::Load { reg, place, ordering } => {
                for (var, mut path) in self.memory.cells(path, place)? {
                    path.has_loaded |= place.index.is_some();
                    next.extend(self.memory.load(
                        path,
                        (reg, var, ordering),
                        &setting.slots(pc.next()),
                    )?);
                }
            }
            Op::Store { place, value, ordering } => {
                for (path, value) in path.values("value", exprs, value, program) {
                    for (var, path) in self.memory.cells(path, place)? {
                        match self.memory.store(path, var, value.clone(), ordering) {
                            // One path for each cell would multiply with each such store.
                            Some(path) if place.index.is_some() => self.cut(path, pc.next()),
                            path => next.extend(path),
                        }
                    }
                }
            }
            Op::End => {}
            Op::Update { .. } | Op::Spawn(_) | Op::JoinAll(_) => {
                unreachable!("such an env role has no encoding")
            }
        }
        self.running.extend(next.into_iter().map(|path| (path, pc.next())));
        Ok(())
    }
}
