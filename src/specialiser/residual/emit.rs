//! Lays the graphs out as the code of a System.

use super::graph::{Cause, Cell, Effect, Graph, Label, Site, Step, lifetime};
use super::lower::{Lowering, is_held_signed, number};
use super::program::Residual;

use super::term::{Register, Term};
use super::values::Values;
use crate::support::arith::{Int, Interval, Operator};
use crate::support::intern::Id;
use crate::support::source::Span;
use crate::system::{
    Check, EnvRole, ExprId, Instruction, Op, Ordering, Pc, Place, Reg, Role, RoleId, System,
    Thread, Value, Var,
};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// What an instruction is there for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Purpose {
    Step,
    /// It is passed whenever a thread comes to one of the user's assertions.
    Mark,
    /// It fails if an object is not alive.
    Lifetime,
    Guard(Cause),
}

struct Emitter<'a> {
    residual: &'a Residual,
    lowering: Lowering<'a>,
    system: System,
    vars: FxHashMap<Cell, Var>,
    spans: &'a mut dyn FnMut(Site, Purpose) -> (Span, &'static str),
    site: Site,
    /// The jumps of this role, and where they go: `None` is its end.
    jumps: Vec<(Pc, Option<Label>)>,
}

/// `spans` gives a span for each kind of instruction at a site, and says what its failure means.
/// `Err` is the site of arithmetic that is too wide.
pub fn emit(
    residual: &Residual,
    values: &Values,
    spans: &mut dyn FnMut(Site, Purpose) -> (Span, &'static str),
) -> Result<System, Site> {
    let mut emitter = Emitter {
        residual,
        lowering: Lowering {
            terms: &residual.terms,
            values,
            exprs: <_>::default(),
            registers: <_>::default(),
        },
        system: System::new(Interval::BOOLEAN),
        vars: FxHashMap::default(),
        spans,
        site: Site::default(),
        jumps: Vec::new(),
    };
    for (index, code) in residual.roles.iter().enumerate() {
        let (entry, role) = (emitter.here(), RoleId::new(index));
        let exit = emitter.role(&code.graph).ok_or(emitter.site)?;
        let (system, mut name) = (&mut emitter.system, code.name.clone());
        if residual.roles.iter().filter(|it| it.name == name).count() > 1 {
            name = format!("{name}_{index}");
        }
        // A replay finds a role by its name.
        while system.roles.iter().any(|it| it.name == name) {
            name.push('_');
        }
        system.roles.push(Role { name: name.clone(), entry, exit, outputs: BTreeMap::new() });
        match code.is_env {
            true => system.env.push(EnvRole { role, stands_for: None }),
            false => system.threads.push(Thread::Named { name, role }),
        }
    }
    Ok(System { exprs: emitter.lowering.exprs, ..emitter.system })
}

/// Orders `members` so that each loop stands in one piece, with its head first.
fn arrange(graph: &Graph, members: &[Label], order: &mut Vec<Label>) {
    for component in graph.components(members) {
        order.push(component[0]);
        arrange(graph, &component[1..], order);
    }
}

impl Emitter<'_> {
    fn here(&self) -> Pc {
        Pc::new(self.system.code.len())
    }

    fn push(&mut self, op: Op) -> Pc {
        let (pc, role) = (self.here(), RoleId::new(self.system.roles.len()));
        let (span, _) = (self.spans)(self.site, Purpose::Step);
        self.system.code.push(Instruction { op, span, role });
        pc
    }

    fn assert(&mut self, holds: ExprId, site: Site, purpose: Purpose) {
        let (span, failure) = (self.spans)(site, purpose);
        let check = if purpose == Purpose::Mark {
            Check::Assertion([].into())
        } else {
            Check::Fault(failure)
        };
        let pc = self.push(Op::Assert { holds, check });
        self.system.code[pc.index()].span = span;
    }

    fn jump(&mut self, target: Option<Label>) {
        let pc = self.push(Op::Jump(Pc::default()));
        self.jumps.push((pc, target));
    }

    /// Returns its exit.
    fn role(&mut self, graph: &Graph) -> Option<Pc> {
        let mut order = Vec::new();
        arrange(graph, &graph.labels().collect::<Vec<_>>(), &mut order);
        assert_eq!(order[0], graph.entry, "a tidy graph has nothing before its entry");
        let predecessors = graph.predecessors();
        // A test that may fail or halt becomes one instruction, and an end is a jump to the exit.
        order.retain(|&label| match graph[label] {
            _ if label == graph.entry => true,
            Step::End => false,
            Step::Fail(_) | Step::Halt => !predecessors[label.index()].iter().all(|&it| {
                matches!(graph[it], Step::Branch(_, both) if Self::stop(graph, both).is_some_and(|side| both[side] == label && both[1 - side] != label))
            }),
            _ => true,
        });
        let mut placed = FxHashMap::default();
        let target = |label: Label| Some(label).filter(|&it| graph[it] != Step::End);
        for (index, &label) in order.iter().enumerate() {
            placed.insert(label, self.here());
            self.site = graph.site(label);
            let following = order.get(index + 1).copied();
            let next = match graph[label] {
                Step::Branch(_, both) | Step::Fork(both) => {
                    let is_near = |side: usize| placed.contains_key(&both[side]);
                    let flips = !is_near(0) && (is_near(1) || following == Some(both[1]));
                    let (op, [near, far]) = self.choice(graph, label, both, flips)?;
                    match op {
                        Some(op) if placed.contains_key(&far) => {
                            // Only a jump may go back.
                            let pc = self.push(op);
                            self.jump(target(near));
                            *self.system.code[pc.index()].op.target_mut()? = pc.next().next();
                            Some(far)
                        }
                        Some(op) => {
                            let pc = self.push(op);
                            self.jumps.push((pc, target(far)));
                            Some(near)
                        }
                        None => Some(near),
                    }
                }
                ref step => {
                    self.step(step)?;
                    step.successors().first().copied()
                }
            };
            if next.and_then(target) != following {
                self.jump(next.and_then(target));
            }
        }
        let exit = self.push(Op::End);
        for (pc, target) in std::mem::take(&mut self.jumps) {
            *self.system.code[pc.index()].op.target_mut()? = target.map_or(exit, |it| placed[&it]);
        }
        let registers = std::mem::take(&mut self.lowering.registers).len();
        self.system.registers = self.system.registers.max(registers);
        Some(exit)
    }

    /// The side of a branch on which the thread fails or halts at once.
    fn stop(graph: &Graph, targets: [Label; 2]) -> Option<usize> {
        targets.iter().position(|&it| matches!(graph[it], Step::Fail(_) | Step::Halt))
    }

    /// The instruction that chooses, unless it has been emitted as a check; the label that it falls
    /// through to; and the other.
    fn choice(
        &mut self,
        graph: &Graph,
        label: Label,
        both: [Label; 2],
        flips: bool,
    ) -> Option<(Option<Op>, [Label; 2])> {
        let test = graph[label].terms().first().copied();
        let stop = test.and(Self::stop(graph, both));
        let far = stop.unwrap_or(usize::from(!flips));
        let targets = [both[1 - far], both[far]];
        let Some(test) = test else { return Some((Some(Op::Fork(Pc::default())), targets)) };
        let mut condition = self.lowering.test(test)?;
        if far == 0 {
            condition = self.lowering.negate(condition);
        }
        match graph[both[far]] {
            Step::Fail(cause) => {
                self.assert(condition, graph.site(both[far]), Purpose::Guard(cause))
            }
            Step::Halt => _ = self.push(Op::Assume(condition)),
            _ => return Some((Some(Op::Branch { condition, otherwise: Pc::default() }), targets)),
        }
        Some((None, targets))
    }

    fn step(&mut self, step: &Step) -> Option<()> {
        let never = self.lowering.exprs.constant(0);
        match *step {
            Step::Halt => _ = self.push(Op::Assume(never)),
            Step::Fail(cause) => self.assert(never, self.site, Purpose::Guard(cause)),
            Step::Move(ref moves, _) => self.moves(moves.clone())?,
            Step::Do(effect, _) => self.effect(effect)?,
            Step::End | Step::Branch(..) | Step::Fork(_) => {}
        }
        Some(())
    }

    /// A register that no term reads.
    fn spare(&mut self, index: usize) -> Reg {
        self.lowering.reg(Register::new(self.residual.terms.register_count() + index))
    }

    fn moves(&mut self, mut moves: Vec<(Register, Term)>) -> Option<()> {
        // A register is written once no other move reads it. In a cycle, one value waits in a
        // spare.
        let (terms, mut later) = (&self.residual.terms, Vec::new());
        while !moves.is_empty() {
            let is_read = |index: usize| {
                let mut others = moves.iter().enumerate().filter(|it| it.0 != index);
                others.any(|(_, it)| terms.registers(it.1).contains(&moves[index].0))
            };
            let free = (0..moves.len()).find(|&index| !is_read(index));
            let (to, term) = moves.remove(free.unwrap_or(0));
            let value = self.held(term)?;
            let mut reg = self.lowering.reg(to);
            if free.is_none() {
                let (spare, range) = (self.spare(later.len()), self.lowering.exprs.range(value));
                let value = self.lowering.exprs.register(spare, range.hull(Interval::point(0)));
                later.push(Op::Assign { reg: std::mem::replace(&mut reg, spare), value });
            }
            self.push(Op::Assign { reg, value });
        }
        later.into_iter().for_each(|op| _ = self.push(op));
        Some(())
    }

    /// The number that a register or a variable gets for `term`.
    fn held(&mut self, term: Term) -> Option<ExprId> {
        let value = self.lowering.exact(term, is_held_signed(self.residual.terms.width(term)))?;
        self.system.domain = self.system.domain.hull(self.lowering.exprs.range(value));
        Some(value)
    }

    fn place(&mut self, cell: Cell) -> Place {
        Place::fixed(*self.vars.entry(cell).or_insert_with(|| {
            let it = &self.residual.cells[cell.index()];
            let initial = number(it.initial, it.width, is_held_signed(it.width));
            self.system.domain = self.system.domain.hull(Interval::point(initial));
            self.system.add_variable(it.name.clone(), initial as Value)
        }))
    }

    fn effect(&mut self, effect: Effect) -> Option<()> {
        let op = match effect {
            Effect::Any(to) => {
                let range = self.lowering.range(to)?;
                self.system.domain = self.system.domain.hull(range);
                Op::Any { reg: self.lowering.reg(to), range }
            }
            Effect::Load { to, cell, ordering } => {
                Op::Load { reg: self.lowering.reg(to), place: self.place(cell), ordering }
            }
            Effect::Store { cell, value, ordering } => {
                debug_assert_eq!(
                    self.residual.terms.width(value),
                    self.residual.cells[cell.index()].width
                );
                let value = self.held(value)?;
                Op::Store { place: self.place(cell), value, ordering }
            }
            Effect::Update { to, cell, condition, value, ordering, failure } => Op::Update {
                reg: self.lowering.reg(to),
                place: self.place(cell),
                condition: self.lowering.test(condition)?,
                value: self.held(value)?,
                ordering,
                failure,
            },
            Effect::Fence(ordering) => Op::Fence(ordering),
            Effect::CheckAlive(cell) => {
                let (reg, place) = (self.spare(0), self.place(cell));
                self.push(Op::Load { reg, place, ordering: Ordering::Plain });
                let exprs = &mut self.lowering.exprs;
                let state = exprs.register(reg, Interval::new(0, lifetime::FREED as Int));
                let is_live = exprs.compare(Operator::Eq, state, lifetime::LIVE as Int);
                self.assert(is_live, self.site, Purpose::Lifetime);
                return Some(());
            }
            Effect::Spawn(role) => Op::Spawn(RoleId::new(role.index())),
            Effect::Join(origin) => {
                let roles = self.residual.roles.iter().enumerate();
                for (index, _) in roles.filter(|(_, code)| code.origin == Some(origin)) {
                    self.push(Op::JoinAll(RoleId::new(index)));
                }
                return Some(());
            }
            Effect::Reach(site) => {
                let always = self.lowering.exprs.constant(1);
                self.assert(always, site, Purpose::Mark);
                return Some(());
            }
        };
        self.push(op);
        Some(())
    }
}
