//! Every interleaving of a fixed number of threads under the textbook semantics of release-acquire.
//! It is the tests' oracle, so it is as plain as can be: no reduction and no analysis.

use crate::support::source::Span;
use crate::system::{Op, Pc, RoleId, System, Value};
use rustc_hash::FxHashSet;
use smallvec::{SmallVec, smallvec};
use std::collections::BTreeSet;

/// An index into each variable's messages.
type View = SmallVec<[u8; 8]>;

#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Thread {
    pc: Pc,
    registers: SmallVec<[Value; 8]>,
    view: View,
    writes: u8,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Message {
    value: Value,
    view: View,
    /// Written by a read-modify-write that read the message before it.
    atomic: bool,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct State {
    /// The dis threads, the env threads, and last the epilogue once it has started.
    threads: Vec<Thread>,
    memory: Vec<Vec<Message>>,
}

#[derive(Debug, Default)]
pub struct Behaviours {
    pub reports: BTreeSet<(Span, Vec<Value>)>,
    pub asserted: BTreeSet<Span>,
    pub fails: bool,
    /// Whether a bound was met, so that there may be more.
    pub truncated: bool,
}

pub struct Explorer<'a> {
    pub system: &'a System,
    /// No thread writes more often than this.
    pub max_writes: u8,
    pub max_states: usize,
}

impl Explorer<'_> {
    /// What can happen with exactly these env threads. Since none has to move, that includes what
    /// can happen with fewer.
    pub fn explore(&self, env: &[RoleId], found: &mut Behaviours) {
        let system = self.system;
        let bottom: View = smallvec![0; system.variables.len()];
        let spawn = |role: RoleId| Thread {
            pc: system.role(role).entry,
            registers: smallvec![0; system.registers],
            view: bottom.clone(),
            writes: 0,
        };
        let initial = |value| vec![Message { value, view: bottom.clone(), atomic: false }];
        let roles =
            system.threads.iter().map(|thread| thread.roles()[0]).chain(env.iter().copied());
        let first = State {
            threads: roles.map(spawn).collect(),
            memory: system.variables.iter().map(|variable| initial(variable.initial)).collect(),
        };
        let before_epilogue = first.threads.len();
        let (mut seen, mut stack) = (FxHashSet::default(), vec![first]);
        while let Some(state) = stack.pop() {
            if seen.len() >= self.max_states {
                found.truncated = true;
                return;
            }
            if seen.contains(&state) {
                continue;
            }
            for thread in 0..state.threads.len() {
                self.step(&state, thread, found, &mut stack);
            }
            let dis = &state.threads[..system.threads.len()];
            if let Some(epilogue) = &system.epilogue
                && state.threads.len() == before_epilogue
                && dis.iter().all(|thread| matches!(system.at(thread.pc).op, Op::End))
            {
                let mut last = spawn(epilogue.role);
                dis.iter().for_each(|thread| join(&mut last.view, &thread.view));
                for import in &epilogue.imports {
                    last.registers[import.to.0 as usize] =
                        dis[import.thread].registers[import.from.0 as usize];
                }
                let mut next = state.clone();
                next.threads.push(last);
                stack.push(next);
            }
            seen.insert(state);
        }
    }

    fn step(&self, state: &State, who: usize, found: &mut Behaviours, out: &mut Vec<State>) {
        let (thread, exprs) = (&state.threads[who], &self.system.exprs);
        let op = &self.system.at(thread.pc).op;
        let mut emit = |mut next: State, found: &mut Behaviours| {
            for moved in self.local_steps(next.threads[who].clone(), found) {
                next.threads[who] = moved;
                out.push(next.clone());
            }
        };
        let Some(place) = op.accesses() else { return emit(state.clone(), found) };
        let var = self.system.resolve(place, &thread.registers).0 as usize;
        for at in usize::from(thread.view[var])..state.memory[var].len() {
            let mut next = state.clone();
            let me = &mut next.threads[who];
            me.pc = me.pc.next();
            if let Op::Load { reg, .. } | Op::Update { reg, .. } = *op {
                me.registers[reg.0 as usize] = state.memory[var][at].value;
                join(&mut me.view, &state.memory[var][at].view);
            }
            let written = match *op {
                Op::Store { value, .. } => Some(value),
                Op::Update { condition, value, .. } if exprs.holds(condition, &me.registers) => {
                    Some(value)
                }
                _ => None,
            };
            if let Some(value) = written.map(|value| exprs.value(value, &me.registers)) {
                found.truncated |= me.writes == self.max_writes;
                if me.writes == self.max_writes
                    || state.memory[var].get(at + 1).is_some_and(|after| after.atomic)
                {
                    continue;
                }
                me.writes += 1;
                let messages = next.memory.iter_mut().flatten().map(|message| &mut message.view);
                for view in next.threads.iter_mut().map(|thread| &mut thread.view).chain(messages) {
                    view[var] += u8::from(usize::from(view[var]) > at);
                }
                next.threads[who].view[var] = at as u8 + 1;
                let view = next.threads[who].view.clone();
                next.memory[var]
                    .insert(at + 1, Message { value, view, atomic: op.reads().is_some() });
            }
            emit(next, found);
        }
    }

    /// Where `start` can come to rest: at an access, at its end, or for good.
    fn local_steps(&self, start: Thread, found: &mut Behaviours) -> Vec<Thread> {
        let exprs = &self.system.exprs;
        let (mut seen, mut stack, mut resting) = (BTreeSet::new(), vec![start.clone()], Vec::new());
        while let Some(mut thread) = stack.pop() {
            if !seen.insert(thread.clone()) {
                continue;
            }
            let pc = thread.pc;
            thread.pc = pc.next();
            match self.system.at(pc).op {
                Op::Assign { reg, value } => {
                    thread.registers[reg.0 as usize] = exprs.value(value, &thread.registers)
                }
                Op::Any { reg, range } => {
                    for value in range.low..range.high {
                        thread.registers[reg.0 as usize] = value as Value;
                        stack.push(thread.clone());
                    }
                    thread.registers[reg.0 as usize] = range.high as Value;
                }
                Op::Assume(condition) if !exprs.holds(condition, &thread.registers) => continue,
                Op::Assert { holds, .. } => {
                    found.asserted.insert(self.system.at(pc).span);
                    if !exprs.holds(holds, &thread.registers) {
                        found.fails = true;
                        continue;
                    }
                }
                Op::Report(ref values) => {
                    found.reports.insert((
                        self.system.at(pc).span,
                        values.iter().map(|&value| exprs.value(value, &thread.registers)).collect(),
                    ));
                }
                Op::Jump(target) => thread.pc = target,
                Op::Branch { condition, otherwise }
                    if !exprs.holds(condition, &thread.registers) =>
                {
                    thread.pc = otherwise
                }
                Op::Fork(other) => stack.push(Thread { pc: other, ..thread.clone() }),
                Op::Assume(_) | Op::Branch { .. } => {}
                Op::Fence(_) | Op::Spawn(_) | Op::JoinAll(_) => {
                    unreachable!("only RA is asked of this")
                }

                Op::Load { .. } | Op::Store { .. } | Op::Update { .. } | Op::End => {
                    resting.push(Thread { pc, ..thread });
                    continue;
                }
            }
            stack.push(thread);
        }
        if resting.is_empty() { vec![start] } else { resting }
    }
}

fn join(view: &mut [u8], other: &[u8]) {
    view.iter_mut().zip(other).for_each(|(mine, theirs)| *mine = (*mine).max(*theirs));
}
