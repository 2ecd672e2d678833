//! The instructions.

use super::cycles::CycleDetector;
use super::registers::Registers;
use super::stack::{self, Arguments};
use super::{ending, fast};
use crate::interpreter::arithmetic;
use crate::interpreter::code::{Code, Instruction, Step};
use crate::interpreter::event::{Flow, Halt, Role, Stride};
use crate::interpreter::library::{self, Interruption, Invocation, contracts};
use crate::interpreter::memory::access::{self, Update};
use crate::interpreter::memory::{Bus, Context, lifetime};
use crate::interpreter::state::{BlockId, Region, count};
use crate::llvm::concrete::{self, Value};
use crate::llvm::ir::{Call, Callee, Edge, Op, Operand, Scalar};
use crate::llvm::library::Known;
use crate::support::budget::Stop;
use crate::system::machine::Word;
use smallvec::SmallVec;

/// The most instructions between two requests: some seconds' worth.
const MAX_STEPS: u64 = 1 << 27;
/// The same in a sample, where a loop may only seem private because no other thread has run yet.
const TIME_SLICE: u64 = 1 << 16;

/// The instructions between two charges to the budget.
const BATCH: u64 = 1024;

type Values = SmallVec<[Value; 6]>;

/// What the thread of `stride` does once its request has got `answer`.
pub fn advance(context: Context<'_>, stride: &Stride, answer: Word) -> Result<Stride, Stop> {
    let bus = Bus::new(context, stride.state.clone(), stride.request.action, answer);
    Registers::lend(|registers| run(bus, registers))
}

/// The same for a thread whose old state is not kept, and so need not be copied.
pub fn advance_in_place(
    context: Context<'_>,
    stride: Stride,
    answer: Word,
) -> Result<Stride, Stop> {
    let Stride { state, request, .. } = stride;
    Registers::lend(|registers| run(Bus::new(context, state, request.action, answer), registers))
}

fn run(bus: Bus<'_>, registers: &mut Registers) -> Result<Stride, Stop> {
    let context = bus.context;
    let mut processor = Processor { bus, registers, cycles: CycleDetector::default(), steps: 0 };
    let Err(halt) = processor.run();
    context.budget.spend(8 + (processor.steps % BATCH) as usize / 2)?;
    let Processor { mut bus, registers, .. } = processor;
    let (action, role) = match *halt {
        Halt::Ask(action, Role::Widened) => {
            let refinements = context.epoch.refinements + 1;
            context.world.revise(|epoch| epoch.refinements = epoch.refinements.max(refinements));
            (action, Role::Ordinary)
        }
        Halt::Ask(action, role) => (action, role),
        Halt::Stop(stop) => return Err(stop),
    };
    let spot = bus.state.at.spot;
    let code = context.world.program.code(spot.function).ok().filter(|_| bus.state.running);
    bus.state.registers =
        code.map(|it| registers.save(&it.live_at(spot.pc), &it.locals)).unwrap_or_default();
    Ok(bus.into_stride(action, role))
}

struct Processor<'a, 'r> {
    bus: Bus<'a>,
    registers: &'r mut Registers,
    cycles: CycleDetector,
    steps: u64,
}

/// Where control is after an instruction.
enum Next<'a> {
    Following,
    /// At the thread's position, in the same function.
    Within,
    /// At the thread's position in this code, or between two tasks.
    In(Option<&'a Code>),
}

impl<'a> Processor<'a, '_> {
    fn run(&mut self) -> Flow<std::convert::Infallible> {
        let (state, mut running) = (&self.bus.state, None);
        if state.running {
            let program = &self.bus.context.world.program;
            let code = program.code(state.at.spot.function).map_err(Halt::give_up)?;
            self.registers.reserve(code.locals.len());
            self.registers.restore(&code.live_at(state.at.spot.pc), &state.registers);
            running = Some(code);
        }
        loop {
            let Some(code) = running else {
                let task = ending::next_task(&mut self.bus)?;
                let arguments = Arguments { values: &task.arguments, forms: &[] };
                let (bus, registers) = (&mut self.bus, &mut self.registers);
                running = Some(stack::enter(bus, registers, task.function, arguments, None)?);
                continue;
            };
            let allowed = BATCH - 1 - self.steps % BATCH;
            let mut fuel = allowed;
            let code = fast::run(&mut self.bus, self.registers, code, &mut fuel)?;
            running = Some(code);
            self.steps += allowed - fuel + 1;
            if self.steps.is_multiple_of(BATCH) {
                self.bus.context.budget.spend(BATCH as usize / 2)?;
                if self.steps >= TIME_SLICE
                    && self.bus.context.world.mode.is_sampled()
                    && !self.bus.state.is_alone()
                {
                    return Err(Halt::preemption());
                } else if self.steps >= MAX_STEPS {
                    let why = format!("a thread runs {MAX_STEPS} instructions without an end");
                    return Err(Halt::give_up(why));
                }
            }
            let instruction = code.instructions.get(self.bus.state.at.spot.pc.index());
            let instruction = instruction.ok_or_else(|| Halt::give_up("a function has no end"))?;
            let next = match &instruction.step {
                Step::Skip => Next::Following,
                Step::Forget(locals) => {
                    locals.iter().for_each(|&it| self.registers.set(it, Value::UNDEFINED));
                    Next::Following
                }
                &Step::Assign { to, ref value, is_whole } => {
                    let value = self.registers.get(&mut self.bus, value)?;
                    let value = count::carry(value, code.locals[to.index()]);
                    self.registers.set(to, written(value, code.locals[to.index()], is_whole)?);
                    Next::Following
                }
                Step::Run(op) => self.execute(code, instruction, op)?,
                Step::Model(known, call) => self.model(code, instruction, *known, call)?,
            };
            match next {
                Next::Following => self.bus.state.at.spot.pc.0 += 1,
                Next::Within => {}
                Next::In(code) => running = code,
            }
        }
    }

    #[inline]
    fn execute(&mut self, code: &'a Code, instruction: &Instruction, op: &Op) -> Flow<Next<'a>> {
        let Self { bus, registers, .. } = self;
        let mut get = |operand: &Operand| registers.get(bus, operand);
        let (to, value) = match *op {
            Op::Copy { to, ref value } => (to, get(value)?),
            Op::Freeze { to, ty, ref value } => match get(value)? {
                value if count::is_abstract(value) => (to, value),
                value => (to, Value::fitted(ty, value.bits, 0)),
            },
            Op::Binary { to, operator, ty, ref left, ref right, .. } => {
                let (left, right) = (get(left)?, get(right)?);
                (to, arithmetic::binary(bus, operator, ty, left, right)?)
            }
            Op::Compare { to, comparison, ty, ref left, ref right } => {
                let (left, right) = (get(left)?, get(right)?);
                (to, arithmetic::compare(bus, comparison, ty, left, right)?)
            }
            Op::CompareFloats { to, comparison, ty, ref left, ref right } => {
                let operands = [get(left)?, get(right)?];
                (to, arithmetic::compare_floats(bus, comparison, ty, operands)?)
            }
            Op::Cast { to, cast, from, into, ref value } => {
                let value = get(value)?;
                (to, arithmetic::cast(bus, cast, from, into, value)?)
            }
            Op::Select { to, ty, ref condition, ref then, ref otherwise } => (
                to,
                concrete::select(
                    ty,
                    Halt::if_abstract(get(condition)?)?,
                    get(then)?,
                    get(otherwise)?,
                ),
            ),
            Op::Offset { to, ref base, mut offset, ref indices } => {
                let base = Halt::if_abstract(get(base)?)?;
                let mut undefined = base.undefined;
                for index in indices {
                    let value = Halt::if_abstract(get(&index.value)?)?;
                    undefined |= value.undefined;
                    let factor = index.ty.signed(value.bits) as i64;
                    offset = offset.wrapping_add(factor.wrapping_mul(index.scale));
                }
                match undefined {
                    0 => (to, Value::new(displace(bus, base.bits as u64, offset)?)),
                    _ => (to, Value::poison(Scalar::Pointer)),
                }
            }
            Op::Alloca { to, .. } if instruction.is_scoped => (to, Value::UNDEFINED),
            Op::Alloca { to, size, ref count, .. } => {
                let size = size.saturating_mul(Bus::word(get(count)?)?);
                let bytes = lifetime::filling(bus, size, Value::UNDEFINED)?;
                (to, stack::push(bus, bytes)?)
            }
            Op::BeginScope { local, alloca } => (local, stack::begin_scope(bus, code, alloca)?),
            Op::EndScope { local } => {
                let address = get(&Operand::Local(local))?;
                return stack::end_scope(bus, address).map(|()| Next::Following);
            }
            Op::Load { to, ty, ref address, ordering, volatile, noundef, assigned } => {
                let address = registers.address(bus, address)?;
                // No optimiser adds a volatile load.
                bus.is_speculating =
                    code.optimised && !noundef && !volatile && bus.context.world.program.is_rust;
                let value = match ordering.is_atomic() {
                    true => contracts::load(bus, address, ty.bytes(), ordering)?,
                    false => access::load(bus, address, ty.bytes(), ordering)?,
                };
                let value = count::carry(value, ty);
                bus.retire();
                (to, if noundef || assigned { written(value, ty, noundef)? } else { value })
            }
            Op::Store { ty, ref address, ref value, ordering } => {
                let (value, address) = (count::carry(get(value)?, ty), Bus::word(get(address)?)?);
                match ty {
                    Scalar::Pointer => access::store_pointer(bus, address, value, ordering),
                    _ => access::store(bus, address, ty.bytes(), value, ordering),
                }?;
                bus.retire();
                return Ok(Next::Following);
            }
            Op::Rmw { to, operator, ty, ref address, ref value, ordering } => {
                let (value, address) = (get(value)?, Bus::word(get(address)?)?);
                let update =
                    Update { operands: [value; 2], ..Update::new(address, ty.bytes(), ordering) };
                let old = contracts::modify(bus, update, operator, ty)?;
                bus.retire();
                (to, count::carry(old, ty))
            }
            Op::CompareExchange {
                to,
                succeeded,
                ty,
                ref address,
                ref expected,
                ref new,
                ordering,
                failure,
                weak,
            } => {
                let operands = [get(expected)?, get(new)?].map(|it| count::carry(it, ty));
                let (address, size) = (Bus::word(get(address)?)?, ty.bytes());
                let update = Update { address, size, ordering, failure, operands };
                let (old, wrote) = contracts::compare_exchange(bus, update, weak)?;
                bus.retire();
                registers.set(succeeded, Value::new(wrote));
                (to, count::carry(old, ty))
            }
            _ => return self.transfer(code, instruction, op),
        };
        registers.set(to, value);
        Ok(Next::Following)
    }

    /// The instructions that give no value of their own.
    fn transfer(&mut self, code: &'a Code, instruction: &Instruction, op: &Op) -> Flow<Next<'a>> {
        let Self { bus, registers, .. } = self;
        match op {
            Op::Fence(ordering) => access::fence(bus, *ordering).map(|()| Next::Following),
            Op::Jump(edge) => self.follow(code, instruction, edge),
            Op::Branch { condition, then, otherwise } => {
                let holds = Bus::word(
                    Halt::if_abstract(registers.get(bus, condition)?)?.fit(Scalar::BOOL),
                )?;
                self.follow(code, instruction, if holds == 1 { then } else { otherwise })
            }
            Op::Switch { ty, value, cases, otherwise } => {
                let value = count::carry(registers.get(bus, value)?, *ty);
                let case = match value.known() {
                    Some(number) => cases.iter().position(|case| case.0 == number),
                    None => {
                        arithmetic::find_case(bus, *ty, value, cases.iter().map(|case| case.0))?
                    }
                };
                let case = case.map(|index| &cases[index]);
                self.follow(code, instruction, case.map_or(otherwise, |case| &case.1))
            }
            Op::Call(_) if instruction.is_channel_wait && contracts::polls(bus) => {
                Ok(Next::Following)
            }
            Op::Call(call) => self.call(code, instruction, call),
            Op::Return(parts) if bus.state.at.callers.len() > 0 => {
                stack::leave(bus, registers, parts).map(|caller| Next::In(Some(caller)))
            }
            Op::Return(parts) => {
                let results = parts.iter().map(|part| registers.get(bus, part));
                let results = results.collect::<Flow<Values>>()?;
                ending::finish(bus, results.first().copied().unwrap_or(Value::UNDEFINED))?;
                Ok(Next::In(None))
            }
            Op::Unsupported(what) => Err(Halt::unmodelled(what)),
            _ => Err(Halt::failure("code that was declared unreachable is reached")),
        }
    }

    #[inline]
    fn follow(&mut self, code: &Code, instruction: &Instruction, edge: &Edge) -> Flow<Next<'a>> {
        let Self { bus, registers, cycles, .. } = self;
        if edge.target <= bus.state.at.spot.pc {
            cycles.lap(bus, || registers.save(&instruction.live, &code.locals))?;
        }
        registers.passed.clear();
        for (_, operand) in &edge.moves {
            let value = registers.get(bus, operand)?;
            registers.passed.push(value);
        }
        for (index, &(to, _)) in edge.moves.iter().enumerate() {
            registers.set(to, registers.passed[index]);
        }
        bus.state.at.spot.pc = edge.target;
        Ok(Next::Within)
    }

    /// They are added to `values`, which is too large to return.
    fn arguments(&mut self, call: &Call, values: &mut Values) -> Flow<()> {
        for argument in &call.arguments {
            let value =
                count::carry(self.registers.get(&mut self.bus, &argument.value)?, argument.ty);
            values.push(if argument.noundef { Halt::if_undefined(value)? } else { value });
        }
        Ok(())
    }

    fn call(&mut self, code: &'a Code, instruction: &Instruction, call: &Call) -> Flow<Next<'a>> {
        let function = match &call.callee {
            Callee::Direct(function) => *function,
            Callee::Indirect(pointer) => {
                let pointer = self.registers.get(&mut self.bus, pointer)?;
                let function = library::function(&self.bus, pointer)?;
                if let Some(known) = self.bus.context.world.program.model(function) {
                    return self.model(code, instruction, known, call);
                }
                function
            }
            Callee::Assembly { text, .. } => {
                return Err(Halt::unmodelled(format!("the assembly `{}`", text.escape_debug())));
            }
        };
        let mut values = Values::new();
        self.arguments(call, &mut values)?;
        let arguments = Arguments { values: &values, forms: &call.arguments };
        let Self { bus, registers, .. } = self;
        let kept = Some((&*instruction.kept, &*code.locals));
        stack::enter(bus, registers, function, arguments, kept).map(|it| Next::In(Some(it)))
    }

    fn model(
        &mut self,
        code: &'a Code,
        instruction: &Instruction,
        known: Known,
        call: &Call,
    ) -> Flow<Next<'a>> {
        let mut arguments = Values::new();
        self.arguments(call, &mut arguments)?;
        let Self { bus, registers, cycles, .. } = self;
        let mut invocation = Invocation::new(bus, &arguments, call, code);
        let outcome = if let Known::Pure(intrinsic) = known {
            let ty = call.arguments.first().map_or(Scalar::Pointer, |first| first.ty);
            let types = [ty, invocation.result().unwrap_or(ty)];
            Ok(arithmetic::intrinsic(bus, intrinsic, &arguments, types)?)
        } else {
            // Two results are the halves of one.
            let high = |it: Value| Value { bits: it.bits >> 64, undefined: it.undefined >> 64 };
            crate::llvm::library::call(&mut invocation, known).map(|it| [it, high(it)])
        };
        let results = match outcome {
            Ok(results) => results,
            Err(Interruption::Halt(halt)) => return Err(halt),
            Err(Interruption::Retry) => {
                let live = || registers.save(&instruction.live, &code.locals);
                return cycles.lap(bus, live).map(|()| Next::Within);
            }
            Err(Interruption::Call(function)) => {
                let arguments = Arguments { values: &[], forms: &[] };
                let kept = Some((&*instruction.live, &*code.locals));
                return stack::enter(bus, registers, function, arguments, kept)
                    .map(|it| Next::In(Some(it)));
            }
            Err(Interruption::Exit(exit)) => {
                return ending::exit(bus, exit).map(|()| Next::In(None));
            }
        };
        bus.retire();
        bus.state.journal.clear();
        for (index, to) in call.results.iter().enumerate() {
            registers.set(to, count::carry(results[index.min(1)], code.locals[to.index()]));
        }
        Ok(Next::Following)
    }
}

/// A value of which some bit must have been written, or else every bit.
#[inline]
fn written(value: Value, ty: Scalar, is_whole: bool) -> Flow<Value> {
    if is_whole || value == Value::poison(ty) { Halt::if_undefined(value) } else { Ok(value) }
}

/// A pointer that a long step has taken into another block would pass for one to that block.
#[inline]
fn displace(bus: &Bus<'_>, base: u64, offset: i64) -> Flow<u64> {
    let (address, block) =
        (base.wrapping_add_signed(offset), |it| BlockId::split(it & BlockId::MASK));
    if offset.unsigned_abs() >= BlockId::GAP
        && let (Some((from, _)), Some((to, _))) = (block(base), block(address))
        && from != to
        && (bus.state.heap.index(to).is_some() || to.region() != Region::Private(bus.state.owner))
    {
        return Err(Halt::unmodelled("pointer arithmetic that leads far out of its object"));
    }
    Ok(address)
}
