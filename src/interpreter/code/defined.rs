//! Drops the checks that a value was written, where it always was.
//!
//! A check would keep its register live, and so a count that is only printed or slept on would tell
//! apart the rounds of a waiting loop.

use super::liveness::Liveness;
use super::step::Step;
use crate::llvm::ir::{Binary, Body, Cast, Local, Op, Operand, Pc, Scalar};
use crate::llvm::library::Known;

pub fn drop_checks(steps: &mut [Step], liveness: &Liveness<'_>, body: &Body, locals: usize) {
    let doubtful = doubtful(steps, liveness, body, locals);
    let is_defined = |operand| is_defined(&doubtful, operand);
    for step in steps {
        match step {
            &mut Step::Assign { to, value, .. } if is_defined(value) => {
                *step = Step::Run(Op::Copy { to, value });
            }
            Step::Model(Known::Nothing, call) => {
                let checked =
                    call.arguments.iter().filter(|it| it.noundef && !is_defined(it.value));
                call.arguments = checked.copied().collect();
            }
            // A number is needed only as the precision of a string that follows it.
            Step::Model(Known::Print(_), call) => {
                let last = call.arguments.iter().rposition(|it| it.ty == Scalar::Pointer);
                let numbers = call.arguments.iter_mut().skip(last.map_or(0, |it| it + 1));
                numbers
                    .filter(|it| is_defined(it.value))
                    .for_each(|it| it.value = Operand::Bits(0));
            }
            _ => {}
        }
    }
}

/// Drops those of these branches that check nothing, and tells whether there were any.
pub fn drop_branches(
    steps: &mut [Step],
    branches: &[usize],
    liveness: &Liveness<'_>,
    body: &Body,
    locals: usize,
) -> bool {
    // An optimiser has dropped its own.
    let doubtful =
        (!body.optimised && !branches.is_empty()).then(|| doubtful(steps, liveness, body, locals));
    let mut has_dropped = false;
    for &pc in branches {
        if let Step::Run(Op::Branch { condition, then, .. }) = &steps[pc]
            && doubtful.as_ref().is_none_or(|it| is_defined(it, *condition))
        {
            (steps[pc], has_dropped) = (Step::Run(Op::Jump(then.clone())), true);
        }
    }
    has_dropped
}

fn is_defined(doubtful: &[bool], operand: Operand) -> bool {
    operand != Operand::Undefined && operand.local().is_none_or(|it| !doubtful[it.index()])
}

/// For each register, whether it may be read with an undefined bit.
fn doubtful(steps: &mut [Step], liveness: &Liveness<'_>, body: &Body, locals: usize) -> Vec<bool> {
    let (mut open, mut flows) =
        (liveness.at_start(Pc(0)).list().to_vec(), vec![Vec::new(); locals]);
    open.retain(|it| body.parameters.get(it.index()).is_none_or(|it| !it.noundef));
    let mut flow = |open: &mut Vec<Local>, from: Operand, to: Local| match from {
        Operand::Local(from) => flows[from.index()].push(to),
        Operand::Undefined => open.push(to),
        _ => {}
    };
    liveness.walk(steps, |_, step, _, after| {
        step.edges().flat_map(|it| &it.moves).for_each(|&(to, from)| flow(&mut open, from, to));
        let (results, makes_poison) = (step.results(), makes_poison(step));
        match step {
            Step::Run(Op::Load { noundef: true, .. } | Op::Alloca { .. })
            | Step::Model(Known::Arbitrary(_), _) => {}
            Step::Run(Op::Call(call)) if call.noundef => {}
            Step::Assign { .. } | Step::Run(_) if !makes_poison => {
                for from in step.operands_mut() {
                    results.iter().for_each(|&to| flow(&mut open, *from, to));
                }
            }
            _ => open.extend(results.into_iter().filter(|&it| after.has(it))),
        }
    });
    let mut doubtful = vec![false; locals];
    while let Some(local) = open.pop() {
        if !std::mem::replace(&mut doubtful[local.index()], true) {
            open.extend(&flows[local.index()]);
        }
    }
    doubtful
}

/// Whether its result may be undefined although its operands are not.
fn makes_poison(step: &Step) -> bool {
    match *step {
        Step::Run(Op::Binary {
            operator: Binary::Shl | Binary::LShr | Binary::AShr,
            ty,
            right,
            ..
        }) => !matches!(right, Operand::Bits(shift) if shift < ty.bits().into()),
        Step::Run(Op::Cast { cast, .. }) => {
            matches!(cast, Cast::FloatToSigned | Cast::FloatToUnsigned)
        }
        Step::Assign { .. } | Step::Run(Op::Binary { .. }) => false,
        _ => !step.is_pure(),
    }
}
