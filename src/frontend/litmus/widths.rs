//! Whether the values of a test's wide types all fit 32 bits, as they nearly always do.
//!
//! Only then can the test keep the small domain that every engine takes.

use crate::support::arith::Interval;
use crate::support::intern::Id;
use crate::system::{Expr, ExprId, Op, RoleId, System};

/// How often values go round before a test with loops counts as unbounded.
const ROUNDS: usize = 64;

/// A value of a wide type that was lowered as if it always lay in `range`.
pub struct Guess {
    pub role: RoleId,
    pub value: ExprId,
    pub range: Interval,
}

/// Bounds every variable by an interval. Without loops and copies each write happens once, so a
/// value passes through no more writes than there are.
pub fn all_hold(system: &System, guesses: &[Guess]) -> bool {
    if guesses.is_empty() {
        return true;
    }
    let roles = || (0..system.roles.len()).map(RoleId::new);
    let endless = !system.env.is_empty() || roles().any(|role| system.has_loop(role));
    let writes = system.code.iter().filter(|it| it.op.writes().is_some()).count();
    let cleared = vec![vec![Interval::point(0); system.registers]; system.roles.len()];
    let variables = system.variables.iter().map(|it| Interval::point(it.initial.into())).collect();
    let mut bounds = Bounds { variables, registers: cleared.clone() };
    for round in 0..ROUNDS {
        let before = bounds.clone();
        if !endless {
            bounds.registers.clone_from(&cleared);
        }
        bounds.run(system);
        if bounds == before || (!endless && round == writes) {
            return guesses.iter().all(|guess| {
                guess.range.covers(bound(
                    system,
                    guess.value,
                    &bounds.registers[guess.role.index()],
                ))
            });
        }
    }
    false
}

#[derive(Clone, PartialEq)]
struct Bounds {
    variables: Vec<Interval>,
    /// For each role, all that a register has held.
    registers: Vec<Vec<Interval>>,
}

impl Bounds {
    /// Takes each instruction once, whatever the branches say.
    fn run(&mut self, system: &System) {
        let widen = |known: &mut Interval, more| *known = known.hull(more);
        for instruction in &system.code {
            let (op, role) = (&instruction.op, instruction.role);
            if let (Op::Assert { .. } | Op::Assume(_), Some(epilogue)) = (op, &system.epilogue)
                && epilogue.role == role
            {
                for import in &epilogue.imports {
                    let owner = system.threads[import.thread].roles()[0];
                    let last = self.registers[owner.index()][import.from.index()];
                    widen(&mut self.registers[role.index()][import.to.index()], last);
                }
            }
            let registers = &mut self.registers[role.index()];
            match *op {
                Op::Assign { reg, value } => {
                    let value = bound(system, value, registers);
                    widen(&mut registers[reg.index()], value);
                }
                Op::Any { reg, range } => widen(&mut registers[reg.index()], range),
                Op::Load { reg, place, .. } | Op::Update { reg, place, .. } => {
                    widen(&mut registers[reg.index()], self.variables[place.base.index()]);
                }
                _ => {}
            }
            if let Op::Store { place, value, .. } | Op::Update { place, value, .. } = *op {
                widen(&mut self.variables[place.base.index()], bound(system, value, registers));
            }
        }
    }
}

fn bound(system: &System, expr: ExprId, registers: &[Interval]) -> Interval {
    let whole = system.exprs.range(expr);
    let found = match system.exprs[expr] {
        Expr::Reg(reg, _) => Some(registers[reg.index()]),
        Expr::Binary(op, a, b) => {
            op.range(bound(system, a, registers), bound(system, b, registers))
        }
        Expr::Wrap(a, _) => Some(bound(system, a, registers)),
        _ => None,
    };
    found.filter(|&found| whole.covers(found)).unwrap_or(whole)
}
