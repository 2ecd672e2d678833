//! Emits instructions for both languages: temporaries, jumps, checks and short circuits.

use super::caveats::Caveats;
use super::{Parsed, limits};
use crate::support::arith::{Int, Interval, Operator};
use crate::support::error::Diagnostic;
use crate::support::intern::Id;
use crate::support::source::Span;
use crate::system::{
    Check, ExprId, Instruction, Model, Op, Ordering, Pc, Place, Reg, Role, RoleId, System, Var,
};
use std::collections::BTreeMap;

/// The orderings of a read-modify-write.
#[derive(Clone, Copy)]
pub struct Orderings {
    pub success: Ordering,
    pub failure: Ordering,
}

impl Orderings {
    /// A failure has the load half of `success`.
    pub fn of(success: Ordering) -> Self {
        Self { success, failure: success.load_half() }
    }
}

/// The jumps out of one loop's body.
#[derive(Default)]
pub struct Exits {
    pub breaks: Vec<Pc>,
    pub continues: Vec<Pc>,
}

/// An `&&` or `||` whose right operand is being lowered.
pub struct ShortCircuit {
    op: Operator,
    left: ExprId,
    branch: Pc,
}

pub struct Builder {
    pub system: System,
    /// Under RA, every ordering is replaced as it is emitted.
    pub model: Model,
    pub caveats: Caveats,
    /// Registers are a stack: a scope or a statement frees them by resetting this.
    pub registers_in_use: usize,
    entry: Pc,
    size: usize,
}

/// The target of a jump that [`Builder::land`] has yet to set.
const PENDING: Pc = Pc(u32::MAX);

impl Builder {
    pub fn new(domain: Interval, model: Model) -> Self {
        let (system, caveats) = (System::new(domain), Caveats::default());
        Self { system, model, caveats, registers_in_use: 0, entry: Pc(0), size: 0 }
    }

    /// Counts one more node of the unrolled program.
    pub fn grow(&mut self, span: Span) -> Parsed<()> {
        self.size = limits::UNROLLED.check(self.size + 1, span)?;
        Ok(())
    }

    pub fn variable(&mut self, name: String, initial: Int, span: Span) -> Parsed<Var> {
        limits::VARIABLES.check(self.system.variables.len() + 1, span)?;
        Ok(self.system.add_variable(name, self.system.domain.wrap(initial) as _))
    }

    pub fn here(&self) -> Pc {
        Pc::new(self.system.code.len())
    }

    pub fn emit(&mut self, op: Op, span: Span) -> Pc {
        let (pc, role) = (self.here(), RoleId::new(self.system.roles.len()));
        self.system.code.push(Instruction { op, span, role });
        pc
    }

    pub fn jump(&mut self, span: Span) -> Pc {
        self.emit(Op::Jump(PENDING), span)
    }

    pub fn fork(&mut self, span: Span) -> Pc {
        self.emit(Op::Fork(PENDING), span)
    }

    pub fn branch(&mut self, condition: ExprId, span: Span) -> Pc {
        self.emit(Op::Branch { condition, otherwise: PENDING }, span)
    }

    /// Points these jumps at the next instruction.
    pub fn land(&mut self, jumps: impl IntoIterator<Item = Pc>) {
        let here = self.here();
        for jump in jumps {
            if let Some(target) = self.system.code[jump.index()].op.target_mut() {
                *target = here;
            }
        }
    }

    /// Ends the role whose instructions were emitted since the last one ended.
    pub fn finish_role(
        &mut self,
        name: &str,
        outputs: BTreeMap<String, Reg>,
        span: Span,
    ) -> RoleId {
        let exit = self.emit(Op::End, span);
        let entry = std::mem::replace(&mut self.entry, exit.next());
        self.system.roles.push(Role { name: name.to_owned(), entry, exit, outputs });
        self.registers_in_use = 0;
        RoleId::new(self.system.roles.len() - 1)
    }

    pub fn discard_last_role(&mut self) {
        if let Some(role) = self.system.roles.pop() {
            self.entry = role.entry;
            self.system.code.truncate(role.entry.index());
        }
    }

    pub fn register(&mut self, span: Span) -> Parsed<Reg> {
        self.registers_in_use = limits::REGISTERS.check(self.registers_in_use + 1, span)?;
        self.system.registers = self.system.registers.max(self.registers_in_use);
        Ok(Reg::new(self.registers_in_use - 1))
    }

    pub fn constant(&mut self, value: Int) -> ExprId {
        self.system.exprs.constant(value)
    }

    pub fn read(&mut self, reg: Reg) -> ExprId {
        self.system.exprs.register(reg, self.system.domain)
    }

    pub fn wrap(&mut self, value: ExprId) -> ExprId {
        self.system.exprs.wrap(value, self.system.domain)
    }

    pub fn assign(&mut self, reg: Reg, value: ExprId, span: Span) {
        let value = self.wrap(value);
        self.emit(Op::Assign { reg, value }, span);
    }

    /// A temporary that holds what `value` is now, reduced into the domain.
    pub fn snapshot(&mut self, value: ExprId, span: Span) -> Parsed<ExprId> {
        let reg = self.register(span)?;
        self.assign(reg, value, span);
        Ok(self.read(reg))
    }

    pub fn any(&mut self, range: Interval, span: Span) -> Parsed<ExprId> {
        let reg = self.register(span)?;
        self.emit(Op::Any { reg, range }, span);
        Ok(self.system.exprs.register(reg, range))
    }

    pub fn binary(&mut self, op: Operator, a: ExprId, b: ExprId, span: Span) -> Parsed<ExprId> {
        if matches!(op, Operator::Div | Operator::Rem) && self.system.exprs.range(b).contains(0) {
            let holds = self.system.exprs.compare(Operator::Ne, b, 0);
            self.emit(Op::Assert { holds, check: Check::Divisor }, span);
        }
        self.system.exprs.binary(op, a, b).ok_or_else(|| {
            Diagnostic::new(span, "this arithmetic may overflow 128 bits")
                .hint("reduce a part of it first, with `%` or by assigning it to a register")
        })
    }

    /// Call between the operands of `&&` or `||`.
    pub fn begin_short_circuit(&mut self, op: Operator, left: ExprId, span: Span) -> ShortCircuit {
        let undecided = if op == Operator::And { left } else { self.system.exprs.not(left) };
        ShortCircuit { op, left, branch: self.branch(undecided, span) }
    }

    pub fn end_short_circuit(
        &mut self,
        it: ShortCircuit,
        right: ExprId,
        span: Span,
    ) -> Parsed<ExprId> {
        if self.here() == it.branch.next() {
            // The right operand neither loads nor fails, so evaluating it early does no harm.
            self.system.code.pop();
            return self.binary(it.op, it.left, right, span);
        }
        let reg = self.register(span)?;
        let value = self.system.exprs.compare(Operator::Ne, right, 0);
        self.emit(Op::Assign { reg, value }, span);
        let end = self.jump(span);
        self.land([it.branch]);
        let value = self.constant((it.op == Operator::Or).into());
        self.emit(Op::Assign { reg, value }, span);
        self.land([end]);
        Ok(self.system.exprs.register(reg, Interval::BOOLEAN))
    }

    /// A cell of the array at `base`, behind a check of the index unless it cannot fail.
    pub fn cell(&mut self, base: Var, len: u32, index: ExprId, span: Span) -> Place {
        let exprs = &mut self.system.exprs;
        let (bounds, constant) = (Interval::new(0, Int::from(len) - 1), exprs.as_constant(index));
        if !bounds.covers(exprs.range(index)) {
            let above = exprs.compare(Operator::Ge, index, 0);
            let below = exprs.compare(Operator::Lt, index, len.into());
            let holds = exprs.test(Operator::And, above, below);
            self.emit(Op::Assert { holds, check: Check::Index }, span);
        }
        match constant {
            Some(offset) => Place::fixed(Var(base.0 + bounds.wrap(offset) as u32)),
            None => Place { base, len, index: Some(index) },
        }
    }

    /// The ordering that the model gives an access, which under RA is `usual`.
    fn checked(&mut self, written: Ordering, usual: Ordering, span: Span) -> Ordering {
        if self.model == Model::C11 {
            return written;
        }
        self.caveats.replace(written, usual, span);
        usual
    }

    pub fn load(&mut self, place: Place, ordering: Ordering, span: Span) -> Parsed<ExprId> {
        let reg = self.register(span)?;
        let ordering = self.checked(ordering, Ordering::Acquire, span);
        self.emit(Op::Load { reg, place, ordering }, span);
        Ok(self.read(reg))
    }

    pub fn store(&mut self, place: Place, value: ExprId, ordering: Ordering, span: Span) {
        let value = self.wrap(value);
        let ordering = self.checked(ordering, Ordering::Release, span);
        self.emit(Op::Store { place, value, ordering }, span);
    }

    /// A read-modify-write whose `condition` and `value` find what it read in `reg`.
    pub fn update(
        &mut self,
        reg: Reg,
        place: Place,
        condition: ExprId,
        value: ExprId,
        written: Orderings,
        span: Span,
    ) {
        let value = self.wrap(value);
        let ordering = self.checked(written.success, Ordering::AcqRel, span);
        let failure = self.checked(written.failure, Ordering::Acquire, span);
        self.emit(Op::Update { reg, place, condition, value, ordering, failure }, span);
    }

    /// C11's fence. Where every access releases and acquires, only `seq_cst` adds anything, and
    /// it adds what RA's fence does.
    pub fn fence(&mut self, ordering: Ordering, span: Span) -> Parsed<()> {
        match (self.model, ordering) {
            (Model::Ra, Ordering::SeqCst) => self.swapping_fence(span)?,
            (Model::Ra, _) | (_, Ordering::Relaxed) => {}
            (Model::C11, _) => _ = self.emit(Op::Fence(ordering), span),
        }
        Ok(())
    }

    /// RA's fence: a swap on a hidden variable.
    pub fn swapping_fence(&mut self, span: Span) -> Parsed<()> {
        let var = self.system.fence.unwrap_or_else(|| self.system.add_variable(String::new(), 0));
        self.system.fence = Some(var);
        let (reg, zero, always) = (self.register(span)?, self.constant(0), self.constant(1));
        self.update(reg, Place::fixed(var), always, zero, Orderings::of(Ordering::AcqRel), span);
        Ok(())
    }
}
