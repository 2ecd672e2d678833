//! Moves the variables whose address goes nowhere into registers, a field each, where liveness sees
//! them. Unoptimised code keeps everything in memory.

use super::step::Step;
use crate::llvm::ir::{Local, Op, Operand, Scalar};
use crate::llvm::library::Known;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

struct Variable {
    size: u64,
    stays: bool,
    /// By offset, the size and the register of each part that is accessed.
    fields: BTreeMap<u64, (u64, Local)>,
}

impl Variable {
    fn access(&mut self, offset: i64, ty: Scalar, locals: &mut Vec<Scalar>) {
        let (offset, size) = (offset.cast_unsigned(), u64::from(ty.bytes()));
        let end = offset.saturating_add(size);
        match self.fields.range(..end).next_back() {
            _ if end > self.size => self.stays = true,
            Some((&start, &(length, _))) if (start, length) == (offset, size) => {}
            Some((start, (length, _))) if start + length > offset => self.stays = true,
            _ => {
                self.fields.insert(offset, (size, Local(locals.len() as u32)));
                locals.push(ty);
            }
        }
    }
}

/// `entry` is the length of the first block. New registers are added to `locals`.
pub fn promote(steps: &mut [Step], entry: usize, locals: &mut Vec<Scalar>) {
    let mut variables = Vec::new();
    let mut pointers: FxHashMap<Local, (usize, i64)> = FxHashMap::default();
    let pointer = |pointers: &FxHashMap<_, _>, operand: &Operand| match operand {
        Operand::Local(local) => pointers.get(local).copied(),
        _ => None::<(usize, i64)>,
    };
    for (pc, step) in steps.iter().enumerate() {
        let (to, base, delta) = match step {
            &Step::Run(Op::Alloca { to, size, count: Operand::Bits(1), .. }) if pc < entry => {
                pointers.insert(to, (variables.len(), 0));
                variables.push(Variable { size, stays: false, fields: BTreeMap::new() });
                continue;
            }
            Step::Run(Op::Copy { to, value }) => (to, value, 0),
            Step::Run(Op::Offset { to, base, offset, indices }) if indices.is_empty() => {
                (to, base, *offset)
            }
            _ => continue,
        };
        if let Some((variable, offset)) = pointer(&pointers, base) {
            pointers.insert(*to, (variable, offset.wrapping_add(delta)));
        }
    }
    let derives = |step: &Step| step.results().iter().any(|to| pointers.contains_key(to));
    for step in steps.iter().filter(|step| !derives(step)) {
        let mut used = step.reads();
        used.extend(step.edges().flat_map(|edge| &edge.moves).filter_map(|it| it.1.local()));
        match step {
            Step::Model(Known::Lifetime, _) | Step::Run(Op::EndScope { .. }) => continue,
            Step::Run(Op::Load { ty, address, .. } | Op::Store { ty, address, .. }) => {
                if let Some((variable, offset)) = pointer(&pointers, address) {
                    variables[variable].access(offset, *ty, locals);
                    used.remove(0);
                }
            }
            _ => {}
        }
        for &(variable, _) in used.iter().filter_map(|local| pointers.get(local)) {
            variables[variable].stays = true;
        }
    }
    let moved = |operand: &Operand| pointer(&pointers, operand).filter(|it| !variables[it.0].stays);
    let field = |operand: &Operand| {
        let (variable, offset) = moved(operand)?;
        Some(variables[variable].fields.get(&offset.cast_unsigned())?.1)
    };
    for step in steps {
        *step = match &*step {
            &Step::Run(Op::Load { to, ref address, noundef, assigned, .. })
                if let Some(value) = field(address).map(Operand::Local) =>
            {
                match noundef || assigned {
                    true => Step::Assign { to, value, is_whole: noundef },
                    false => Step::Run(Op::Copy { to, value }),
                }
            }
            &Step::Run(Op::BeginScope { local, .. })
                if let Some((variable, _)) = moved(&Operand::Local(local)) =>
            {
                Step::Forget(variables[variable].fields.values().map(|it| it.1).collect())
            }
            &Step::Run(Op::EndScope { local }) if moved(&Operand::Local(local)).is_some() => {
                Step::Skip
            }
            Step::Run(Op::Store { address, value, .. }) if let Some(field) = field(address) => {
                Step::Run(Op::Copy { to: field, value: *value })
            }
            Step::Model(Known::Lifetime, call)
                if call.arguments.last().and_then(|it| moved(&it.value)).is_some() =>
            {
                Step::Skip
            }
            other if other.results().iter().any(|&to| moved(&Operand::Local(to)).is_some()) => {
                Step::Skip
            }
            _ => continue,
        };
    }
}
