//! Follows each thread's code and cuts it into paths.
//!
//! A path runs on until its second load, a point where control merges, or a dis write. Few
//! predicates with large rules suit Spacer far better than one predicate for each instruction.

use super::access::Write;
use super::junction::{Junction, Key};
use super::path::Path;
use super::{Encoder, Query, thread_name};
use crate::engines::clauses::datalog::Term;
use crate::support::budget::Stop;
use crate::support::intern::Id;
use crate::system::flow::Carrier;
use crate::system::{Op, Pc};
use std::collections::BTreeMap;

/// A longer path is cut, since each rule that branches off it repeats its constraints.
const MAX_CONSTRAINTS: usize = 48;

#[derive(Clone, Copy)]
enum Walker {
    Env,
    /// A dis thread that has made so many writes.
    Dis {
        thread: usize,
        writes: usize,
    },
    Epilogue,
}

/// One thread's code between two of its slots; all of it for the others.
struct Stage<'n> {
    walker: Walker,
    name: &'n str,
    running: Vec<(Path, Pc)>,
    /// The paths that wait at each control point, by its rank.
    waiting: BTreeMap<(u32, Pc), Vec<Path>>,
    junctions: BTreeMap<Pc, Junction>,
    writes: Vec<Write>,
    ended: Vec<Path>,
}

impl Encoder<'_> {
    pub(super) fn threads(&mut self) -> Result<(), Stop> {
        let system = self.system;
        for role in system.env_roles().map(|role| system.role(role)) {
            self.stage(
                Walker::Env,
                &role.name,
                vec![(Path::new(&self.program, &role.name), role.entry)],
            )?;
        }
        let mut last = Path::new(&self.program, "final");
        for (thread, running) in system.threads.iter().enumerate() {
            let (name, mut ended) = (&thread_name(system, thread), Vec::new());
            let mut starts: Vec<_> = running
                .roles()
                .iter()
                .map(|&role| (Path::new(&self.program, name), system.role(role).entry))
                .collect();
            for writes in 0.. {
                let stage = self.stage(Walker::Dis { thread, writes }, name, starts)?;
                ended.extend(stage.ended);
                if writes == self.slots.of_thread[thread].len() {
                    if self.query == Query::Overflow {
                        self.drafts.extend(stage.writes.into_iter().map(|write| write.path));
                    }
                    break;
                }
                starts = self.dis_write((thread, writes), stage.writes, name);
            }
            if system.is_awaited(thread) {
                last = self.await_thread(last, thread, ended);
            }
        }
        if let Some(epilogue) = &system.epilogue {
            self.stage(Walker::Epilogue, "final", vec![(last, system.role(epilogue.role).entry)])?;
        }
        Ok(())
    }

    /// The epilogue's path once `thread` too has ended, on one of the paths `ended`.
    fn await_thread(&mut self, mut path: Path, thread: usize, ended: Vec<Path>) -> Path {
        let (system, name) = (self.system, thread_name(self.system, thread));
        if path.rule.body.len() > 1 {
            let keys: Vec<_> = path.state.keys().copied().collect();
            let junction = self.open_junction(
                format!("dtp_final_awaits_{name}"),
                &keys,
                Some(std::slice::from_ref(&path)),
            );
            self.arrive(&junction, path);
            path = self.depart(&junction, "final");
        }
        let keys = self.state_keys(system.role(system.threads[thread].roles()[0]).exit);
        let junction = self.open_junction(format!("dtp_{name}_end"), &keys, Some(&ended));
        ended.into_iter().for_each(|arrival| self.arrive(&junction, arrival));
        let parts = self.premise(&junction, &mut path, &format!("{name}_"));
        self.join(&mut path, &parts);
        for import in system.imports().iter().filter(|import| import.thread == thread) {
            let value = parts.iter().find(|(key, _)| *key == Key::Register(import.from));
            path.state.extend(value.map(|(_, value)| (Key::Register(import.to), value.clone())));
        }
        path.has_loaded = path.rule.body.len() > 1;
        path
    }

    fn state_keys(&self, pc: Pc) -> Vec<Key> {
        let registers = self.liveness.registers(pc).iter().map(|&reg| Key::Register(reg));
        registers.chain(self.view_keys(Carrier::Thread(pc))).collect()
    }

    fn stage<'n>(
        &mut self,
        walker: Walker,
        name: &'n str,
        running: Vec<(Path, Pc)>,
    ) -> Result<Stage<'n>, Stop> {
        let (waiting, junctions) = (BTreeMap::new(), BTreeMap::new());
        let mut stage = Stage {
            walker,
            name,
            running,
            waiting,
            junctions,
            writes: Vec::new(),
            ended: Vec::new(),
        };
        loop {
            while let Some((path, pc)) = stage.running.pop() {
                if self.merges[pc.index()] || self.is_full(&path, pc) {
                    self.cut(&mut stage, path, pc);
                } else {
                    self.step(&mut stage, path, pc)?;
                }
            }
            // In order of rank, every path to a control point outside loops has arrived by now.
            let Some(((_, pc), mut arrivals)) = stage.waiting.pop_first() else { return Ok(stage) };
            let (system, in_loop) = (self.system, self.loops.repeats(pc));
            if let ([only], false) = (&arrivals[..], in_loop)
                && !self.is_full(only, pc)
            {
                self.step(&mut stage, arrivals.remove(0), pc)?;
                continue;
            }
            let line = self.source.line(system.at(pc).span);
            let title = match walker {
                Walker::Env => format!("etp_{name}_line{line}"),
                Walker::Dis { writes: writes @ 1.., .. } => {
                    format!("dtp_{name}_line{line}_after_write{writes}")
                }
                _ => format!("dtp_{name}_line{line}"),
            };
            let junction =
                self.open_junction(title, &self.state_keys(pc), (!in_loop).then_some(&arrivals));
            arrivals.into_iter().for_each(|path| self.arrive(&junction, path));
            let path = self.depart(&junction, stage.name);
            stage.junctions.insert(pc, junction);
            self.step(&mut stage, path, pc)?;
        }
    }

    /// Whether `path` has no room for the instruction at `pc`.
    fn is_full(&self, path: &Path, pc: Pc) -> bool {
        (path.has_loaded && self.system.at(pc).op.reads().is_some())
            || path.rule.constraints.len() > MAX_CONSTRAINTS
    }

    fn cut(&mut self, stage: &mut Stage<'_>, path: Path, pc: Pc) {
        match stage.junctions.get(&pc) {
            Some(junction) => self.arrive(junction, path),
            None => stage.waiting.entry((self.loops.rank(pc), pc)).or_default().push(path),
        }
    }

    /// Executes the instruction at `pc`.
    fn step(&mut self, stage: &mut Stage<'_>, mut path: Path, pc: Pc) -> Result<(), Stop> {
        let (instruction, exprs) = (self.system.at(pc), &self.system.exprs);
        self.budget.spend(4 + path.state.len() + path.rule.constraints.len())?;
        if !matches!(instruction.op, Op::Jump(_) | Op::End) {
            let line = self.source.line(instruction.span);
            path.lines = Some(
                path.lines.map_or((line, line), |(first, last)| (first.min(line), last.max(line))),
            );
        }
        let dis = if let Walker::Dis { thread, writes } = stage.walker {
            Some((thread, writes))
        } else {
            None
        };
        let stops =
            dis.map_or(Term::TRUE, |(thread, writes)| self.slots.stops_after(thread, writes));
        let mut next = Vec::new();
        match instruction.op {
            Op::Assign { reg, value } => {
                let value = path.value(exprs, &self.key_name(Key::Register(reg)), value);
                path.state.insert(Key::Register(reg), value);
                next.push(path);
            }
            Op::Any { reg, range } => {
                let value = path.choose("any", range);
                path.state.insert(Key::Register(reg), value);
                next.push(path);
            }
            Op::Assume(condition)
            | Op::Assert { holds: condition, .. }
            | Op::Branch { condition, .. } => {
                let holds = path.term(exprs, condition);
                match (&instruction.op, path.assuming(holds.clone().not())) {
                    (&Op::Branch { otherwise, .. }, Some(other)) => {
                        stage.running.push((other, otherwise))
                    }
                    (Op::Assert { check, .. }, Some(mut failing))
                        if self.query == Query::Violation =>
                    {
                        failing.rule.comment = format!("{} in {}", check.failure(), stage.name);
                        self.drafts.extend(failing.assuming(stops));
                    }
                    _ => {}
                }
                next.extend(path.require(holds).then_some(path));
            }
            Op::Jump(target) => stage.running.push((path, target)),
            Op::Fork(other) => {
                stage.running.push((path.clone(), other));
                next.push(path);
            }
            Op::Report(_) => next.push(path),
            Op::Fence(_) | Op::Spawn(_) | Op::JoinAll(_) => {
                unreachable!("only RA is asked of this")
            }

            Op::End => stage.ended.extend(path.assuming(stops)),
            Op::Load { reg, place, .. } | Op::Update { reg, place, .. } => {
                for (var, path) in self.cells(path, place)? {
                    for mut path in self.load(path, var, reg, dis) {
                        let Op::Update { condition, value, .. } = instruction.op else {
                            next.push(path);
                            continue;
                        };
                        let (succeeds, value) =
                            (path.term(exprs, condition), path.value(exprs, "value", value));
                        next.extend(path.assuming(succeeds.clone().not()));
                        path.state.insert(Key::Value, value);
                        stage.writes.extend(path.assuming(succeeds).map(|path| Write {
                            path,
                            pc,
                            var,
                        }));
                    }
                }
            }
            Op::Store { place, value, .. } => {
                let value = path.value(exprs, "value", value);
                path.state.insert(Key::Value, value);
                for (var, mut path) in self.cells(path, place)? {
                    if dis.is_some() {
                        stage.writes.push(Write { path, pc, var });
                        continue;
                    }
                    self.env_store(&mut path, var);
                    // One path for each cell would multiply with each such store.
                    if place.index.is_some() {
                        self.cut(stage, path, pc.next())
                    } else {
                        next.push(path)
                    }
                }
            }
        }
        stage.running.extend(next.into_iter().map(|path| (path, pc.next())));
        Ok(())
    }
}
