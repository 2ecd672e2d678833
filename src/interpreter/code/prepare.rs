//! From the body of a function to its code. Each instruction keeps its number.

use super::defined;
use super::fast::{self, Fast};
use super::liveness::Liveness;
use super::promote::promote;
use super::step::Step;
use crate::interpreter::state::BlockId;
use crate::llvm::Module;
use crate::llvm::ir::{
    Address, Body, Call, Callee, Comparison, FunctionId, Local, Op, Operand, Pc, Scalar, Symbol,
};
use crate::llvm::library::{Arbitrary, Known, is_inert_assembly};
use crate::llvm::std_names;
use std::borrow::Cow;

/// The most work of one analysis, and the most entries in all lists of live registers: about a
/// second, and 128 MB.
const MAX_EFFORT: usize = 1 << 28;
const MAX_LIVE: usize = 1 << 25;

/// Each pruning removes one level of branches that do nothing, and few are nested deeper.
const PRUNINGS: usize = 8;
/// How many wrappers deep a call is looked into, and how long each may be: enough for `cpu_relax()`.
const INERT_DEPTH: u32 = 4;
const INERT_LENGTH: usize = 8;
const CLOCKS: [&str; 4] = ["clock_gettime", "gettimeofday", "time", "timespec_get"];

pub struct Code {
    pub instructions: Box<[Instruction]>,
    /// The same instructions, unless [`Code::prepare`] is not to reduce.
    pub fast: Box<[Fast]>,
    pub locals: Box<[Scalar]>,
    pub parameters: usize,
    /// The registers that matter at the start.
    pub inputs: Box<[Local]>,
    pub variadic: bool,
    pub optimised: bool,
}

pub struct Instruction {
    pub step: Step,
    /// Whether it is the `alloca` of a variable that lives only once its scope has begun.
    pub is_scoped: bool,
    /// Whether it is the call in which a channel of Rust's sleeps between two attempts.
    pub is_channel_wait: bool,
    /// What is live before it, unless it is pure.
    pub live: Box<[Local]>,
    /// What is live across it, if it is a call.
    pub kept: Box<[Local]>,
}

impl Code {
    /// `None` if the function is too large.
    pub fn prepare(module: &Module, body: &Body, reduces: bool) -> Option<Self> {
        let mut steps: Vec<_> =
            body.code.iter().map(|it| classify(module, &it.op, reduces)).collect();
        let mut locals = body.locals.to_vec();
        for step in &mut steps {
            step.operands_mut().into_iter().for_each(|operand| resolve(module, operand));
            for edge in step.edges_mut() {
                edge.moves.iter_mut().for_each(|(_, operand)| resolve(module, operand));
            }
        }
        narrow_choices(&mut steps, locals.len());
        let entry = body.blocks.get(1).map_or(steps.len(), |pc| pc.index());
        if reduces {
            promote(&mut steps, entry, &mut locals);
        }
        let liveness_of =
            |steps: &[Step]| Liveness::of(steps, &body.blocks, locals.len(), MAX_EFFORT);
        let mut liveness = liveness_of(&steps)?;
        let checks = |step: &Step| {
            matches!(step, Step::Assign { .. } | Step::Model(Known::Nothing | Known::Print(_), _))
        };
        if reduces && steps.iter().any(checks) {
            defined::drop_checks(&mut steps, &liveness, body, locals.len());
            liveness = liveness_of(&steps)?;
        }
        for _ in 0..PRUNINGS {
            let idle = if reduces { liveness.prune(&mut steps) } else { Vec::new() };
            if !defined::drop_branches(&mut steps, &idle, &liveness, body, locals.len()) {
                break;
            }
            liveness = liveness_of(&steps)?;
        }
        let mut lists = vec![(Box::default(), Box::default()); steps.len()];
        let mut entries = 0;
        liveness.walk(&mut steps, |pc, step, before, after| {
            let results = step.results();
            let is_used = results.iter().any(|&to| after.has(to));
            if step.is_pure() && !is_used {
                *step = Step::Skip;
            } else if !step.is_pure() && entries <= MAX_LIVE {
                lists[pc].0 = before.list();
                entries += lists[pc].0.len();
                if let Step::Model(_, call) | Step::Run(Op::Call(call)) = step {
                    lists[pc].1 =
                        after.list().into_iter().filter(|it| !results.contains(it)).collect();
                    call.results.count *= u32::from(is_used);
                }
            }
        });
        let mut scoped = vec![false; steps.len()];
        for step in &steps {
            if let Step::Run(Op::BeginScope { alloca, .. }) = step {
                scoped[alloca.index()] = true;
            }
        }
        let mut fast = if reduces { fast::decode(&steps, &locals) } else { Box::default() };
        let waits: Vec<_> = body.code.iter().map(|it| is_channel_wait(module, it)).collect();
        fast.iter_mut().zip(&waits).filter(|it| *it.1).for_each(|it| it.0.op = fast::FastOp::None);
        let instruction = |(((step, is_scoped), is_channel_wait), (live, kept))| Instruction {
            step,
            is_scoped,
            is_channel_wait,
            live,
            kept,
        };
        (entries <= MAX_LIVE).then(|| Self {
            fast,
            instructions: steps
                .into_iter()
                .zip(scoped)
                .zip(waits)
                .zip(lists)
                .map(instruction)
                .collect(),
            locals: locals.as_slice().into(),
            parameters: body.parameters.len(),
            inputs: liveness.at_start(Pc(0)).list(),
            variadic: body.variadic,
            optimised: body.optimised,
        })
    }

    /// What is live before the instruction at `pc`. A pure one has no list, as few ever halt.
    pub fn live_at(&self, pc: Pc) -> Cow<'_, [Local]> {
        let rest = self.instructions.get(pc.index()..).unwrap_or_default();
        let Some(next) = rest.iter().position(|it| !it.step.is_pure()) else {
            return Cow::default();
        };
        let mut live = Cow::from(&*rest[next].live);
        for Instruction { step, .. } in rest[..next].iter().rev() {
            let (live, results) = (live.to_mut(), step.results());
            live.retain(|it| !results.contains(it));
            live.extend(step.reads());
        }
        live
    }
}

/// The meaning of a function that has no body.
pub fn model(module: &Module, id: FunctionId) -> Option<Known> {
    let function = module.function(id);
    let known = (!function.defined).then(|| Known::named(function.name))??;
    let is_unseen = matches!(known, Known::Sleep { .. })
        && CLOCKS.iter().all(|clock| module.symbol(clock).is_none());
    Some(if is_unseen { Known::Nothing } else { known })
}

/// Where a symbol is, unless each thread has its own.
pub fn locate(module: &Module, Address { symbol, offset }: Address) -> Option<u64> {
    let is_absent = match symbol {
        Symbol::Function(id) => {
            let function = module.function(id);
            function.weak && !function.defined && model(module, id).is_none()
        }
        Symbol::Global(id) => match module.global(id) {
            Ok(global) if global.thread_local => return None,
            other => other.is_ok_and(|global| global.weak && global.image.is_none()),
        },
    };
    let base = if is_absent { 0 } else { BlockId::of_symbol(symbol).address() };
    Some(base.wrapping_add_signed(offset))
}

fn resolve(module: &Module, operand: &mut Operand) {
    if let Operand::Address(address) = *operand
        && let Some(bits) = locate(module, address)
    {
        *operand = Operand::Bits(bits.into());
    }
}

fn classify(module: &Module, op: &Op, reduces: bool) -> Step {
    let Op::Call(call) = op else { return Step::Run(op.clone()) };
    match &call.callee {
        _ if is_inert(module, call, if reduces { INERT_DEPTH } else { 0 }) => Step::Skip,
        &Callee::Direct(id) if let Some(known) = model(module, id) => {
            Step::Model(known, call.clone())
        }
        // The idiom that hides a value from the optimiser.
        Callee::Assembly { text, constraints }
            if is_inert_assembly(text)
                && constraints.split(',').nth(1) == Some("0")
                && let ([argument], 1) = (&*call.arguments, call.results.count) =>
        {
            Step::Run(Op::Copy { to: Local(call.results.first), value: argument.value })
        }
        _ => Step::Run(op.clone()),
    }
}

fn is_channel_wait(module: &Module, instruction: &crate::llvm::ir::Instruction) -> bool {
    let Op::Call(call) = &instruction.op else { return false };
    let caller = || Some(module.frames(instruction.place?).into_iter().next()?.function);
    matches!(call.callee, Callee::Direct(id) if std_names::lends_context(module.function(id).name))
        && call.results.count == 0
        && caller().is_some_and(|it| std_names::retries_on_channel(&it))
}

/// Whether a call has no result and does nothing, as one of `cpu_relax()`.
fn is_inert(module: &Module, call: &Call, depth: u32) -> bool {
    let does_nothing = |(pc, op): (usize, &Op)| match op {
        Op::Return(_) => true,
        Op::Jump(edge) => edge.target.index() > pc,
        Op::Call(call) if let Callee::Direct(id) = call.callee => {
            matches!(model(module, id), Some(Known::Nothing)) || is_inert(module, call, depth - 1)
        }
        Op::Call(call) => is_inert(module, call, depth - 1),
        _ => false,
    };
    call.results.count == 0
        && match &call.callee {
            Callee::Assembly { text, constraints } => {
                is_inert_assembly(text) && !constraints.contains("=*r")
            }
            // Reading every callee now would read most of a module.
            &Callee::Direct(id) if depth > 0 && call.arguments.is_empty() => {
                module.body(id).is_some_and(|body| {
                    body.code.len() <= INERT_LENGTH
                        && body.code.iter().map(|it| &it.op).enumerate().all(does_nothing)
                })
            }
            _ => false,
        }
}

/// Makes an arbitrary number that is only compared with 0 an arbitrary truth value.
fn narrow_choices(steps: &mut [Step], locals: usize) {
    let mut is_number = vec![false; locals];
    for step in steps.iter() {
        if !matches!(
            step,
            Step::Run(Op::Compare {
                comparison: Comparison::Eq | Comparison::Ne,
                right: Operand::Bits(0),
                ..
            })
        ) {
            let moved = step.edges().flat_map(|edge| &edge.moves).filter_map(|it| it.1.local());
            moved.chain(step.reads()).for_each(|local| is_number[local.index()] = true);
        }
    }
    for step in steps {
        if let Step::Model(Known::Arbitrary(range), call) = step
            && !call.results.iter().any(|to| is_number[to.index()])
        {
            *range = Arbitrary::Bool;
        }
    }
}
