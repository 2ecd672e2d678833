//! The guess: a slot for the first, second, … write of each dis thread.
//!
//! Positions are integers. A dis message has one to itself, env messages share the others, and a
//! CAS takes the one directly after what it read, which leaves no gap. So the paper's `avail` is
//! just "no slot is here".

use super::junction::Key;
use super::{thread_name, variable_name};
use crate::engines::clauses::datalog::{Predicate, Program, Term};
use crate::support::arith::{Int, Interval, Operator};
use crate::support::budget::{Budget, Stop};
use crate::support::intern::Id;
use crate::system::flow::Loops;
use crate::system::values::Stored;
use crate::system::{Op, Pc, System, Var};
use std::collections::{BTreeMap, BTreeSet};

pub struct Slot {
    /// Holds once the write has happened.
    pub predicate: Predicate,
    /// The writes that this may be.
    pub sites: Vec<(Pc, Var)>,
    /// Which of them it is, from 1; 0 if the thread stops before it.
    pub site: Term,
    /// What the write leaves: its value, the registers, and the view with its own position.
    pub pins: BTreeMap<Key, Term>,
}

impl Slot {
    pub fn is_at(&self, site: (Pc, Var)) -> Term {
        self.site
            .clone()
            .equals(self.sites.binary_search(&site).map_or(-1, |index| index as Int + 1))
    }

    pub fn writes(&self, var: Var) -> Term {
        Term::any(self.sites.iter().filter(|site| site.1 == var).map(|&site| self.is_at(site)))
    }
}

pub struct Slots {
    pub of_thread: Vec<Vec<Slot>>,
    /// For each variable, the thread and index of each slot that may write it.
    writers: Vec<Vec<(usize, usize)>>,
    has_gaps: Vec<bool>,
    write_bound: Option<usize>,
}

/// What a thread can come to between two writes, whatever the data.
#[derive(Default)]
struct Segment {
    sites: BTreeSet<(Pc, Var)>,
    /// Whether it can fail, or end while the epilogue waits.
    may_stop: bool,
}

fn segment(
    system: &System,
    starts: Vec<Pc>,
    is_awaited: bool,
    budget: &Budget,
) -> Result<Segment, Stop> {
    let (mut segment, mut seen, mut stack) = (Segment::default(), BTreeSet::new(), starts);
    while let Some(pc) = stack.pop() {
        let op = &system.at(pc).op;
        if !seen.insert(pc) {
            continue;
        }
        budget.spend(op.writes().map_or(1, |place| place.len as usize))?;
        segment
            .sites
            .extend(op.writes().into_iter().flat_map(|place| place.cells()).map(|var| (pc, var)));
        match *op {
            Op::Store { .. } => continue,
            Op::Update { condition, .. }
                if system.exprs.as_constant(condition).is_some_and(|it| it != 0) =>
            {
                continue;
            }
            Op::Assert { .. } => segment.may_stop = true,
            Op::End => segment.may_stop |= is_awaited,
            _ => {}
        }
        stack.extend(op.successors(pc));
    }
    Ok(segment)
}

impl Slots {
    pub fn new(
        system: &System,
        loops: &Loops,
        env_stores: &[Stored],
        max_writes: usize,
        program: &mut Program,
        budget: &Budget,
    ) -> Result<Self, Stop> {
        let mut slots = Self {
            of_thread: Vec::new(),
            writers: vec![Vec::new(); system.variables.len()],
            has_gaps: env_stores.iter().map(|stored| !stored.is_empty()).collect(),
            write_bound: None,
        };
        for (index, thread) in system.threads.iter().enumerate() {
            let writes = thread
                .roles()
                .iter()
                .flat_map(|&role| system.ops(role))
                .filter(|(_, op)| op.writes().is_some());
            let (looped, once): (Vec<_>, Vec<_>) = writes.partition(|&(pc, _)| loops.repeats(pc));
            let capacity = once.len() + if looped.is_empty() { 0 } else { max_writes };
            slots.write_bound = slots.write_bound.max((!looped.is_empty()).then_some(capacity));
            let (mut own, mut starts) =
                (Vec::new(), thread.roles().iter().map(|&role| system.role(role).entry).collect());
            while own.len() < capacity {
                let Segment { sites, may_stop } =
                    segment(system, starts, system.is_awaited(index), budget)?;
                if sites.is_empty() {
                    break;
                }
                let name = format!("{}_write{}", thread_name(system, index), own.len() + 1);
                let vars: BTreeSet<_> = sites.iter().map(|&(_, var)| var).collect();
                vars.into_iter()
                    .for_each(|var| slots.writers[var.index()].push((index, own.len())));
                starts = sites.iter().map(|(pc, _)| pc.next()).collect();
                own.push(Slot {
                    predicate: program.add_predicate(format!("dmp_{name}"), [""; 0]),
                    site: guess(
                        program,
                        format!("{name}_site"),
                        Interval::new((!may_stop).into(), sites.len() as Int),
                    ),
                    sites: sites.into_iter().collect(),
                    pins: BTreeMap::new(),
                });
            }
            slots.of_thread.push(own);
        }
        slots.guess_positions(system, program, budget)?;
        Ok(slots)
    }

    /// Other threads need these before the slots' own threads are encoded.
    fn guess_positions(
        &mut self,
        system: &System,
        program: &mut Program,
        budget: &Budget,
    ) -> Result<(), Stop> {
        for var in (0..system.variables.len()).map(Var::new) {
            let (all, gaps) = (self.positions(var), Int::from(self.has_gaps[var.index()]));
            for &(thread, index) in &self.writers[var.index()] {
                let slot = &mut self.of_thread[thread][index];
                let stores =
                    slot.sites.iter().all(|&(pc, _)| matches!(system.at(pc).op, Op::Store { .. }));
                let range = match slot.sites.iter().all(|site| site.1 == var) {
                    // Only a CAS has a reason to leave no gap before it.
                    true => Interval::new(1 + gaps * Int::from(stores), all.high - gaps),
                    false => all,
                };
                let name = format!(
                    "{}_write{}_view_{}",
                    thread_name(system, thread),
                    index + 1,
                    variable_name(system, var)
                );
                slot.pins.insert(Key::View(var), guess(program, name, range));
                budget.spend(16)?;
            }
        }
        Ok(())
    }

    pub fn write_bound(&self) -> Option<usize> {
        self.write_bound
    }

    /// Room for every dis message, with a gap around each if env threads store to `var`.
    pub fn positions(&self, var: Var) -> Interval {
        let messages = self.writers[var.index()].len() as Int;
        Interval::new(0, if self.has_gaps[var.index()] { 2 * messages + 1 } else { messages })
    }

    /// The work of building one rule that accesses `var`, which mentions each slot that may write it.
    pub fn cost(&self, var: Var) -> usize {
        16 * self.writers[var.index()].len()
    }

    pub fn writers(&self, var: Var) -> impl Iterator<Item = ((usize, usize), &Slot)> {
        self.writers[var.index()]
            .iter()
            .map(|&(thread, index)| ((thread, index), &self.of_thread[thread][index]))
    }

    /// That no dis message of `var` is at `position`, leaving aside the slot `except`.
    pub fn is_free(&self, var: Var, position: &Term, except: Option<(usize, usize)>) -> Term {
        Term::all(self.writers(var).filter(|&(id, _)| Some(id) != except).map(|(_, slot)| {
            let elsewhere =
                slot.pins[&Key::View(var)].clone().apply(Operator::Ne, position.clone());
            slot.writes(var).not().apply(Operator::Or, elsewhere)
        }))
    }

    /// That `thread` makes no more than `writes` writes. Without this, Datalog could let one
    /// thread both stop and go on.
    pub fn stops_after(&self, thread: usize, writes: usize) -> Term {
        self.of_thread[thread].get(writes).map_or(Term::TRUE, |next| next.site.clone().equals(0))
    }
}

pub fn guess(program: &mut Program, name: String, range: Interval) -> Term {
    if range.size() == 1 { Term::Constant(range.low) } else { program.add_parameter(name, range) }
}
