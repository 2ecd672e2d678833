//! May-access analysis: what a thread may still do, given its registers. It errs towards more.
//!
//! The code is run on what is known: a load gives an unknown value, and a branch on one goes both
//! ways. So an index in a register names one cell, and a loop that a register counts is unrolled.
//! Where that takes too long, the control point alone has to tell.

use super::flow::{Components, Loops, Prospects, Use};
use super::liveness::Liveness;
use super::values::partial_value;
use super::{Op, Pc, Place, System, Value, Var};
use crate::support::budget::{Budget, Stop};
use crate::support::intern::{Id, Interner, id};
use smallvec::SmallVec;

/// The instructions that may be run in all: some milliseconds.
const ALLOWANCE: usize = 1 << 17;
/// And these for each state of a thread, which costs the search as much anyway.
const ALLOWANCE_PER_QUESTION: usize = 8;

id!(
    /// A control point, with those of its live registers that are known.
    pub Sketch
);
id!(
    /// A set of variables for each [`Use`].
    Footprint
);

struct Node {
    pc: Pc,
    /// `None` if the allowance ran out here.
    next: Option<SmallVec<[Sketch; 2]>>,
    footprint: Footprint,
    last_visit: u32,
}

pub struct MayAccess<'a> {
    system: &'a System,
    liveness: &'a Liveness,
    prospects: &'a Prospects,
    budget: &'a Budget,
    keys: Interner<Sketch, Option<Value>>,
    nodes: Vec<Node>,
    footprints: Interner<Footprint, u64>,
    /// The length of one set of variables.
    words: usize,
    registers: Vec<Option<Value>>,
    allowance: usize,
    visits: u32,
}

impl<'a> MayAccess<'a> {
    pub fn new(
        system: &'a System,
        liveness: &'a Liveness,
        prospects: &'a Prospects,
        budget: &'a Budget,
    ) -> Self {
        let words = system.variables.len().div_ceil(64);
        Self {
            system,
            liveness,
            prospects,
            budget,
            keys: Interner::default(),
            nodes: Vec::new(),
            footprints: Interner::starting_with(&vec![0; Use::ALL.len() * words]),
            words,
            registers: vec![None; system.registers],
            allowance: ALLOWANCE + 2 * system.code.len(),
            visits: 0,
        }
    }

    /// The thread at `pc` whose live registers have these values. Those left out are unknown.
    pub fn sketch(&mut self, pc: Pc, live: &[Value]) -> Result<Sketch, Stop> {
        self.allowance += ALLOWANCE_PER_QUESTION;
        for (at, reg) in self.liveness.registers(pc).iter().enumerate() {
            self.registers[reg.index()] = live.get(at).copied();
        }
        let (first, sketch) = (self.nodes.len(), self.intern(pc));
        let mut open = first;
        while open < self.nodes.len() && self.allowance > 0 {
            self.nodes[open].next = Some(self.successors(Sketch::new(open))?);
            open += 1;
        }
        if first < self.nodes.len() {
            self.gather(first)?;
        }
        Ok(sketch)
    }

    #[inline]
    pub fn may(&self, sketch: Sketch, how: Use, var: Var) -> bool {
        let bits = &self.footprints[self.nodes[sketch.index()].footprint];
        bits[how as usize * self.words + var.index() / 64] >> (var.index() % 64) & 1 == 1
    }

    /// Whether a thread may get from `from` to a state that behaves as `to` does.
    pub fn may_reach(&mut self, from: Sketch, to: Sketch, loops: &Loops) -> Result<bool, Stop> {
        let (goal, wanted) = (self.nodes[to.index()].pc, self.summary(to));
        let agree = |(a, b): (&Option<Value>, Option<Value>)| a.zip(b).is_none_or(|(a, b)| a == b);
        self.visits += 1;
        let mut open = vec![from];
        while let Some(sketch) = open.pop() {
            self.budget.spend(1)?;
            let node = &mut self.nodes[sketch.index()];
            if std::mem::replace(&mut node.last_visit, self.visits) == self.visits
                || loops.leaves(goal, node.pc)
            {
                continue;
            }
            let Some(next) = &node.next else { return Ok(true) };
            open.extend(next);
            if node.pc == goal && wanted.iter().zip(self.summary(sketch)).all(agree) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn summary(&mut self, sketch: Sketch) -> SmallVec<[Option<Value>; 8]> {
        let pc = self.restore(sketch);
        self.liveness.partial_summary(&self.system.exprs, pc, &self.registers).collect()
    }

    fn intern(&mut self, pc: Pc) -> Sketch {
        let live = self.liveness.registers(pc).iter().map(|reg| self.registers[reg.index()]);
        let key: SmallVec<[_; 8]> = live.chain([Some(pc.0.into())]).collect();
        let (sketch, new) = self.keys.insert(&key);
        if new {
            self.nodes.push(Node {
                pc,
                next: None,
                footprint: Footprint::default(),
                last_visit: 0,
            });
        }
        sketch
    }

    fn restore(&mut self, sketch: Sketch) -> Pc {
        let pc = self.nodes[sketch.index()].pc;
        for (reg, &value) in self.liveness.registers(pc).iter().zip(&self.keys[sketch]) {
            self.registers[reg.index()] = value;
        }
        pc
    }

    /// Takes one instruction, and gives the places where control may then be. Assumptions are not
    /// trusted to stop a thread, since the search may let it go on after an idle round.
    fn step(&mut self, pc: Pc) -> Result<SmallVec<[Pc; 2]>, Stop> {
        self.budget.spend(2)?;
        self.allowance = self.allowance.saturating_sub(1);
        let (op, exprs) = (&self.system.at(pc).op, &self.system.exprs);
        let mut next = op.successors(pc);
        match *op {
            Op::Assign { reg, value } => {
                let value = partial_value(exprs, value, &self.registers);
                self.registers[reg.index()] = value.map(|value| value as Value);
            }
            Op::Branch { condition, .. } => {
                if let Some(holds) = partial_value(exprs, condition, &self.registers) {
                    next.remove(usize::from(holds != 0));
                }
            }
            _ => op.assigns().into_iter().for_each(|reg| self.registers[reg.index()] = None),
        }
        Ok(next)
    }

    /// The next accesses, choices and heads of loops.
    fn successors(&mut self, sketch: Sketch) -> Result<SmallVec<[Sketch; 2]>, Stop> {
        let mut pc = self.restore(sketch);
        loop {
            match self.step(pc)?[..] {
                [next] if next > pc && self.system.at(next).op.accesses().is_none() => pc = next,
                ref next => return Ok(next.iter().map(|&next| self.intern(next)).collect()),
            }
        }
    }

    /// Finds the footprints of the nodes from `first` on.
    fn gather(&mut self, first: usize) -> Result<(), Stop> {
        let edges = self.nodes[first..].iter().zip(0..).flat_map(|(node, from)| {
            let new = node.next.iter().flatten().filter_map(|next| next.index().checked_sub(first));
            new.map(move |to| (from, to as u32))
        });
        let components = Components::new(self.nodes.len() - first, edges);
        let mut bits = vec![0; Use::ALL.len() * self.words];
        for component in &components.order {
            bits.fill(0);
            for node in component {
                self.budget.spend(4 + self.words)?;
                self.add_uses(Sketch::new(first + node.index()), &mut bits);
            }
            let footprint = self.footprints.intern(&bits);
            component
                .iter()
                .for_each(|node| self.nodes[first + node.index()].footprint = footprint);
        }
        Ok(())
    }

    /// Adds what `sketch` does itself, and what is known of its successors.
    fn add_uses(&mut self, sketch: Sketch, bits: &mut [u64]) {
        let add = |bits: &mut [u64], more: &[u64]| {
            bits.iter_mut().zip(more).for_each(|(word, more)| *word |= more)
        };
        let pc = self.restore(sketch);
        let next = &self.nodes[sketch.index()].next;
        for next in next.iter().flatten() {
            add(bits, &self.footprints[self.nodes[next.index()].footprint]);
        }
        for how in Use::ALL {
            let bits = &mut bits[how as usize * self.words..];
            if next.is_none() {
                add(bits, self.prospects.words(pc, how));
            } else if let Some(place) = how.place(self.system, pc) {
                self.cells(place).for_each(|var| bits[var / 64] |= 1 << (var % 64));
            }
        }
    }

    fn cells(&self, place: Place) -> std::ops::Range<usize> {
        let (base, len) = (place.base.index(), place.len as usize);
        let index =
            place.index.and_then(|it| partial_value(&self.system.exprs, it, &self.registers));
        match index.map(usize::try_from) {
            None => base..base + len,
            Some(Ok(index)) if index < len => base + index..base + index + 1,
            Some(_) => 0..0,
        }
    }
}
