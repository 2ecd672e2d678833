//! What unoptimised code says of the source's variables: where their blocks begin and end, and which
//! loads must find something written. Both machines take this from here, and so agree.

use crate::llvm::ir::{Body, Callee, FunctionId, Local, Op, Operand, Pc, Scalar};
use rustc_hash::FxHashMap;

/// Turns each `llvm.lifetime` marker of an `alloca` into the begin or the end of its scope.
///
/// An optimiser computes addresses ahead of the markers, so this is only for code without one.
pub fn mark_scopes<'m>(body: &mut Body, name: impl Fn(FunctionId) -> &'m str) {
    let mut allocas = FxHashMap::<Local, (Local, Pc)>::default();
    for (pc, instruction) in body.code.iter_mut().enumerate() {
        match &instruction.op {
            &Op::Alloca { to, count: Operand::Bits(1), .. } => {
                allocas.insert(to, (to, Pc(pc as u32)));
            }
            // Typed pointers go through a `bitcast`.
            Op::Copy { to, value: Operand::Local(from) } if let Some(&it) = allocas.get(from) => {
                allocas.insert(*to, it);
            }
            Op::Call(call)
                if let Callee::Direct(id) = call.callee
                    && let Some(marker) = name(id).strip_prefix("llvm.lifetime.")
                    && let Some(Operand::Local(pointer)) =
                        call.arguments.last().map(|it| it.value)
                    && let Some(&(local, alloca)) = allocas.get(&pointer) =>
            {
                instruction.op = match marker.starts_with("start") {
                    true => Op::BeginScope { local, alloca },
                    false => Op::EndScope { local },
                };
            }
            _ => {}
        }
    }
}

/// Drops the ends of scope after which C's `main` only returns. Its return ends the process, so no
/// thread finds those variables gone.
pub fn keep_outermost(main: &mut Body) {
    let is_alloca = |it: &Op, local| matches!(*it, Op::Alloca { to, .. } if to == local);
    let is_own = |address| matches!(address, Operand::Local(local) if main.code.iter().any(|it| is_alloca(&it.op, local)));
    let mut only_returns = vec![false; main.code.len() + 1];
    for (pc, instruction) in main.code.iter().enumerate().rev() {
        only_returns[pc] = match instruction.op {
            // A `return` in an inner block leaves by a switch, whose default is unreachable.
            Op::Return(_) | Op::Unreachable => true,
            Op::Copy { .. } | Op::EndScope { .. } => only_returns[pc + 1],
            Op::Load { address, .. } | Op::Store { address, .. } => {
                only_returns[pc + 1] && is_own(address)
            }
            ref op => {
                let mut edges = op.edges().peekable();
                edges.peek().is_some() && edges.all(|it| only_returns[it.target.index()])
            }
        };
    }
    let unused = Local(main.locals.len() as u32);
    main.locals = [&main.locals[..], &[Scalar::BOOL]].concat().into();
    for (instruction, is_last) in main.code.iter_mut().zip(only_returns) {
        if is_last && matches!(instruction.op, Op::EndScope { .. }) {
            instruction.op = Op::Copy { to: unused, value: Operand::Bits(0) };
        }
    }
}

/// Marks the loads that C forbids to find nothing written: those whose value is assigned or
/// converted. The others may be a part of setting a bit-field, or of passing a struct. And any
/// object may be copied a byte at a time.
pub fn mark_scalars(body: &mut Body) {
    let [mut is_stored, mut is_converted, mut is_variable] =
        [(); 3].map(|()| vec![false; body.locals.len()]);
    for instruction in &body.code {
        match instruction.op {
            Op::Store { value: Operand::Local(local), .. } => is_stored[local.index()] = true,
            Op::Cast { value: Operand::Local(local), .. } => is_converted[local.index()] = true,
            Op::Alloca { to, .. } => is_variable[to.index()] = true,
            _ => {}
        }
    }
    for instruction in &mut body.code {
        if let Op::Load { to, ty, address, assigned, .. } = &mut instruction.op {
            let is_byte =
                ty.bytes() == 1 && address.local().is_none_or(|it| !is_variable[it.index()]);
            *assigned = is_converted[to.index()] || is_stored[to.index()] && !is_byte;
        }
    }
}
