//! The rules for loads and stores.

use super::junction::{Holder, Key};
use super::path::{DisLoad, Path};
use super::slots::guess;
use super::{Encoder, thread_name};
use crate::engines::clauses::datalog::{Atom, Program, Term};
use crate::support::arith::{Int, Interval, Operator};
use crate::support::budget::Stop;
use crate::system::flow::Carrier;
use crate::system::{Op, Pc, Place, Reg, Var};
use std::collections::BTreeSet;

/// A dis thread about to write. Its path holds the value under [`Key::Value`].
pub struct Write {
    pub path: Path,
    pub pc: Pc,
    pub var: Var,
}

impl Encoder<'_> {
    /// `path` for each variable that `place` may name.
    pub(super) fn cells(&self, mut path: Path, place: Place) -> Result<Vec<(Var, Path)>, Stop> {
        self.budget.spend(self.slots.cost(place.base))?;
        let Some(index) = place.index else { return Ok(vec![(place.base, path)]) };
        let (index, mut cells) = (path.value(&self.system.exprs, "index", index), Vec::new());
        for (offset, var) in (0..).zip(place.cells()) {
            self.budget.spend(1 + path.rule.constraints.len() + self.slots.cost(var))?;
            cells
                .extend(path.assuming(index.clone().equals(offset as Int)).map(|path| (var, path)));
        }
        Ok(cells)
    }

    /// Moves the view of `var` to a gap at or after it. No dis message may be there, which is what
    /// the paper's rule for loads leaves out.
    fn move_to_gap(&self, path: &mut Path, var: Var) {
        let gap = path.choose(
            &format!("gap_{}", self.name(var)),
            Interval::new(1, self.slots.positions(var).high),
        );
        path.require(gap.clone().apply(Operator::Ge, path.get(Key::View(var))));
        path.require(self.slots.is_free(var, &gap, None));
        path.state.insert(Key::View(var), gap);
    }

    /// `path` after loading a dis message of `var` into `reg`, and after loading an env message.
    pub(super) fn load(
        &self,
        path: Path,
        var: Var,
        reg: Reg,
        reader: Option<(usize, usize)>,
    ) -> Vec<Path> {
        let receive = |path: &mut Path, message: &[(Key, Term)]| {
            path.has_loaded = true;
            path.state.insert(Key::Register(reg), message[0].1.clone());
            self.join(path, message);
        };
        let env = self.messages.get(&var).map(|junction| {
            let mut path = path.clone();
            let message = self.premise(junction, &mut path, "message_");
            receive(&mut path, &message);
            self.move_to_gap(&mut path, var);
            path
        });
        let mut dis = path;
        let keys = [Key::Value].into_iter().chain(self.view_keys(Carrier::Message(var)));
        let stand_in = |key| match key {
            _ if self.slots.writers(var).next().is_none() => self.initial(var, key),
            _ => dis.choose(&format!("message_{}", self.key_name(key)), self.key_range(key)),
        };
        let keys: Vec<_> = keys.collect();
        let message: Vec<_> =
            keys.iter().copied().zip(keys.iter().copied().map(stand_in)).collect();
        if let Some((own, position)) = message.iter().find(|(key, _)| *key == Key::View(var)) {
            // The paper has `<` here, with which nobody could read a message twice.
            dis.require(dis.get(*own).apply(Operator::Le, position.clone()));
            dis.state.remove(own);
        }
        receive(&mut dis, &message);
        dis.dis_load = Some(DisLoad { var, message, reader });
        [dis].into_iter().chain(env).collect()
    }

    /// A part of the initial message of `var`.
    fn initial(&self, var: Var, key: Key) -> Term {
        Term::Constant(if key == Key::Value { self.system.variable(var).initial.into() } else { 0 })
    }

    pub(super) fn env_store(&mut self, path: &mut Path, var: Var) {
        self.move_to_gap(path, var);
        let junction = self.messages[&var].clone();
        self.arrive(&junction, path.clone());
    }

    /// Pins what the writes of one slot leave, and gives the paths that go on from there.
    ///
    /// Datalog may derive the slot in many ways, but each must leave the same value and registers
    /// and a view below the same bound. So everything that uses it agrees on one write.
    pub(super) fn dis_write(
        &mut self,
        id: (usize, usize),
        writes: Vec<Write>,
        name: &str,
    ) -> Vec<(Path, Pc)> {
        let keys = |write: &Write| -> BTreeSet<Key> {
            let registers =
                self.liveness.registers(write.pc.next()).iter().map(|&reg| Key::Register(reg));
            registers.chain([Key::Value]).chain(self.view_keys(Carrier::Thread(write.pc))).collect()
        };
        let keys: Vec<_> = writes.iter().map(keys).collect();
        for &key in keys.iter().flatten() {
            if !self.slots.of_thread[id.0][id.1].pins.contains_key(&key) {
                let paths = writes
                    .iter()
                    .zip(&keys)
                    .filter(|(_, keys)| keys.contains(&key))
                    .map(|(write, _)| &write.path);
                let pin = match self.holder(key, paths) {
                    Holder::Fixed(term) => term,
                    Holder::Column(range) => {
                        let name = format!(
                            "{}_write{}_{}",
                            thread_name(self.system, id.0),
                            id.1 + 1,
                            self.key_name(key)
                        );
                        guess(&mut self.program, name, range)
                    }
                };
                self.slots.of_thread[id.0][id.1].pins.insert(key, pin);
            }
        }
        let (slot, mut continued) = (&self.slots.of_thread[id.0][id.1], BTreeSet::new());
        let mut continuations = Vec::new();
        for (Write { mut path, pc, var }, keys) in writes.into_iter().zip(keys) {
            path.require(slot.is_at((pc, var)));
            for &key in &keys {
                let (held, pin) = (path.get(key), slot.pins[&key].clone());
                path.require(match key {
                    Key::View(written) if written == var => {
                        let placed = match self.system.at(pc).op {
                            Op::Update { .. } => pin.clone().equals(held.apply(Operator::Add, 1)),
                            _ => held.apply(Operator::Lt, pin.clone()),
                        };
                        placed.apply(Operator::And, self.slots.is_free(var, &pin, Some(id)))
                    }
                    Key::View(_) => held.apply(Operator::Le, pin),
                    _ => pin.equals(held),
                });
            }
            path.rule.head = Atom::new(slot.predicate, []);
            self.drafts.push(path);
            if continued.insert((pc, var)) {
                let mut next = Path::new(&self.program, name);
                next.rule.body.push(Atom::new(slot.predicate, []));
                next.require(slot.is_at((pc, var)));
                next.state = keys.into_iter().map(|key| (key, slot.pins[&key].clone())).collect();
                continuations.push((next, pc.next()));
            }
        }
        continuations
    }

    /// Repeats each draft that loads a dis message for each message that it may be.
    pub(super) fn finish(mut self) -> Result<Program, Stop> {
        for mut path in std::mem::take(&mut self.drafts) {
            path.rule.comment += &match path.lines {
                Some((first, last)) if first < last => format!(", lines {first} to {last}"),
                Some((line, _)) => format!(", line {line}"),
                None => String::new(),
            };
            let Some(DisLoad { var, message, reader }) = path.dis_load.take() else {
                self.add(path, "")?;
                continue;
            };
            let reading = |pin: &dyn Fn(Key) -> Option<Term>, condition: Term| {
                let same: Option<Vec<_>> = message
                    .iter()
                    .map(|(key, part)| Some(part.clone().equals(pin(*key)?)))
                    .collect();
                let mut path = path.clone();
                path.rule.constraints.splice(0..0, [condition].into_iter().chain(same?));
                Some(path)
            };
            let mut variants = vec![(
                reading(&|key| Some(self.initial(var, key)), Term::TRUE),
                "its initial value".to_owned(),
            )];
            for ((thread, index), slot) in self.slots.writers(var) {
                // A thread's own past writes have happened, and its others have not.
                let own =
                    reader.filter(|&(reader, _)| reader == thread).map(|(_, made)| index < made);
                let mut variant = reading(&|key| slot.pins.get(&key).cloned(), slot.writes(var))
                    .filter(|_| own != Some(false));
                variant
                    .iter_mut()
                    .filter(|_| own.is_none())
                    .for_each(|it| it.rule.body.push(Atom::new(slot.predicate, [])));
                variants.push((
                    variant,
                    format!("write {} of {}", index + 1, thread_name(self.system, thread)),
                ));
                self.budget.spend(path.rule.constraints.len())?;
            }
            for (variant, source) in variants {
                let note = format!("; {} is {source}", self.name(var));
                variant.map(|path| self.add(path, &note)).transpose()?;
            }
        }
        Ok(self.program)
    }

    fn add(&mut self, Path { mut rule, .. }: Path, note: &str) -> Result<(), Stop> {
        let mut size = 1;
        rule.terms().for_each(|term| term.each_unknown(&mut |_| size += 1));
        self.budget.spend(16 * size)?;
        rule.comment += note;
        self.program.rules.extend(self.program.simplified(rule));
        Ok(())
    }
}
