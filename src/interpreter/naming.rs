//! Events, blocks and words in the user's terms.

use super::event::{Event, Role};
use super::memory::{World, cell};
use super::state::linear::{self, Solution};
use super::state::symbolic::is_symbolic;
use super::state::{BlockId, Kind, Owner, Position, Region, Spot};
use super::time::{CLOCK, FIRST_SECOND};
use crate::llvm::Module;
use crate::llvm::ir::{
    Body, Callee, GlobalId, Local, Op, Operand, Scalar, SourceType, Symbol, Variable,
};
use crate::llvm::library::SECOND;
use crate::system::backtrace::{Backtrace, Format, Frame};
use crate::system::machine::{Action, Block, Location, Word};
use std::time::Duration;

/// What the source calls a block.
struct Label {
    name: String,
    ty: Option<SourceType>,
    /// Whether the name is that of a pointer to the block.
    is_pointer: bool,
}

impl Label {
    /// Such as `lock.serving`, `queue->slots[2]` or `*counter`.
    fn select(&self, module: &Module, offset: u32, size: u32) -> String {
        let name = &self.name;
        let path = match self.ty {
            Some(ty) => module.path(ty, offset.into(), size.into()),
            None if offset == 0 => String::new(),
            None => return format!("{name}+{offset}"),
        };
        match path.strip_prefix('.') {
            Some(field) if self.is_pointer => format!("{name}->{field}"),
            None if self.is_pointer && path.is_empty() => format!("*{name}"),
            _ => format!("{name}{path}"),
        }
    }
}

pub fn backtrace(world: &World, event: &Event) -> Backtrace {
    let module = &*world.program.module;
    let op =
        module.body(event.at.spot.function).and_then(|it| it.code.get(event.at.spot.pc.index()));
    let op = op.map(|instruction| &instruction.op);
    let mut backtrace = Backtrace::default();
    if let Some(Op::Call(call)) = op
        && let Callee::Direct(id) = call.callee
        && !module.function(id).defined
    {
        let name = module.function(id).name;
        let function =
            name.strip_prefix("llvm.").and_then(|it| it.split('.').next()).unwrap_or(name);
        backtrace.stack.push(Frame { function: function.to_owned(), ..Frame::default() });
    }
    backtrace.stack.extend(event.at.spots().take(64).flat_map(|spot| frames(world, spot)));
    match (event.action, &event.role) {
        (
            Action::Load { location, .. }
            | Action::Store { location, .. }
            | Action::Update { location, .. },
            _,
        ) => {
            (backtrace.name, backtrace.format) = describe(world, location, op);
        }
        (Action::Allocate(block) | Action::Free(block), _) => {
            let label = label(world, BlockId::of_block(block).0);
            backtrace.name = format!("{}{}", if label.is_pointer { "*" } else { "" }, label.name);
        }
        (_, Role::Child { state, is_env }) => {
            backtrace.name = module.source_name(Symbol::Function(state.at.spot.function));
            backtrace.spawns_env = *is_env;
        }
        (_, Role::Cause { is_memory_error, .. }) => backtrace.is_memory_error = *is_memory_error,
        _ => {}
    }
    backtrace
}

/// Why a thread has failed or given up.
pub fn explain(world: &World, event: &Event) -> String {
    let Role::Cause { text, .. } = &event.role else { return String::new() };
    match world.program.line(&event.at) {
        Some(line) if event.action == Action::GiveUp => format!("{text} ({line})"),
        _ => text.to_string(),
    }
}

fn frames(world: &World, spot: Spot) -> Vec<Frame> {
    let frames = world.program.frames(spot);
    if frames.is_empty() {
        let function = world.program.module.source_name(Symbol::Function(spot.function));
        return vec![Frame { function, is_users: !world.program.is_rust, ..Frame::default() }];
    }
    if let Ok(mut paths) = world.paths.lock() {
        let users = frames.iter().filter(|frame| !frame.library);
        paths.extend(users.map(|frame| (frame.file.clone(), frame.path.clone())));
    }
    let convert = |frame: crate::llvm::ir::Frame| Frame {
        file: frame.file,
        line: frame.line,
        column: frame.column,
        function: frame.function,
        is_users: !frame.library,
    };
    frames.into_iter().map(convert).collect()
}

fn describe(world: &World, location: Location, op: Option<&Op>) -> (String, Format) {
    let module = &*world.program.module;
    if location.block == Block::HIDDEN {
        return (
            cell::hidden_name(location),
            if location == CLOCK { Format::Time } else { Format::Unsigned },
        );
    }
    let ((block, is_queue), (offset, size)) =
        (BlockId::of_block(location.block), cell::extent(location));
    let label = label(world, block);
    if is_queue {
        return (format!("the queue of {}", label.select(module, offset, 4)), Format::Unsigned);
    }
    let format = match op {
        Some(Op::Load { ty, .. } | Op::Store { ty, .. } | Op::Rmw { ty, .. })
            if matches!(ty, Scalar::Float | Scalar::Double) && ty.bytes() == size =>
        {
            Format::Float { bits: ty.bits() }
        }
        Some(Op::Load { ty: Scalar::Pointer, .. } | Op::Store { ty: Scalar::Pointer, .. }) => {
            Format::Pointer
        }
        _ => match label.ty {
            Some(ty) if size == 8 && module.pointee(ty, offset.into()).is_some() => Format::Pointer,
            Some(ty) if size <= 8 && module.is_signed(ty, offset.into()) => {
                Format::Signed { bits: 8 * size }
            }
            _ if size > 8 => Format::Signed { bits: 8 * size },
            _ => Format::Unsigned,
        },
    };
    (label.select(module, offset, size), format)
}

pub fn print(world: &World, word: Word, format: Format) -> String {
    let pointee = BlockId::split(word.bits).filter(|&(block, offset)| match block.region() {
        Region::Symbol(Symbol::Function(_)) => world.program.function_at(word.bits).is_some(),
        Region::Symbol(_) => world.contents(block).is_some_and(|it| offset as usize <= it.len()),
        _ => true,
    });
    match format {
        Format::Time if world.mode.is_sampled() => format!("{:?}", Duration::from_nanos(word.bits)),
        Format::Time => earliest(world, word.bits),
        Format::Signed { bits: 65.. } => match cell::decode(word, 16).known() {
            Some(pair) => {
                let half = |bits| print(world, Word::new(bits), Format::Unsigned);
                format!("({}, {})", half(pair as u64), half((pair >> 64) as u64))
            }
            None => "uninitialised".to_owned(),
        },
        _ if is_symbolic(cell::decode(word, 8)) => "(a time)".to_owned(),
        _ if word.tag != 0 && word.bits == 0 && word.tag & 1 == 1 => "uninitialised".to_owned(),
        Format::Float { bits: 32 } => f32::from_bits(word.bits as u32).to_string(),
        Format::Float { .. } => f64::from_bits(word.bits).to_string(),
        _ if let Some((block, offset)) = pointee => match label(world, block) {
            label if label.is_pointer && offset == 0 => label.name,
            label if offset == 0 => format!("&{}", label.name),
            label => format!("&{}", label.select(&world.program.module, offset, 1)),
        },
        Format::Pointer if word.bits == 0 => "null".to_owned(),
        Format::Signed { bits } => {
            Scalar::Int(bits.max(1) as u8).signed(word.bits.into()).to_string()
        }
        Format::Pointer | Format::Unsigned => word.bits.to_string(),
    }
}

/// How long a run with this timeline has taken at least.
fn earliest(world: &World, timeline: u64) -> String {
    let now = world.timeline(timeline).and_then(|it| match linear::solve(&it.constraints) {
        Solution::Found(model) => it.now().under(&model),
        _ => None,
    });
    let elapsed = now.map_or(0, |it| it - FIRST_SECOND * i128::from(SECOND));
    format!("{:?}", Duration::from_nanos(elapsed.try_into().unwrap_or(0)))
}

/// Blocks of one site differ by a mark for their thread and a number: `node'2.1`.
fn label(world: &World, block: BlockId) -> Label {
    let module = &*world.program.module;
    let plain = |name: &str| Label { name: name.to_owned(), ty: None, is_pointer: false };
    let (mut label, thread, nth) = match block.region() {
        Region::Symbol(Symbol::Global(id)) => return named(module.global_variable(id)),
        Region::Symbol(symbol) => return plain(&module.source_name(symbol)),
        Region::Shared { owner, class, nth } if let Some(class) = world.class(class) => {
            let nth = nth + class.batch * BlockId::batch(class.size);
            (born(world, class.kind, class.site, &class.origin), owner.thread().0, nth as usize)
        }
        Region::Private(Owner::PROLOGUE) if let Some(object) = world.image.get(block) => {
            let elders =
                world.image.entries().iter().filter(|it| it.0 < block && it.1.site == object.site);
            (born(world, object.kind, object.site, &object.origin), 0, elders.count())
        }
        _ => return plain("(a private object)"),
    };
    match (thread, nth) {
        (0, 0)
            if block.region() == Region::Private(Owner::PROLOGUE)
                || !is_also_ancient(world, block) => {}
        (_, 0) => label.name += &format!("'{thread}"),
        _ if block.region() == Region::Private(Owner::PROLOGUE) => label.name += &format!("#{nth}"),
        _ => label.name += &format!("'{thread}#{nth}"),
    }
    label
}

/// Whether the prologue made a block at the site of this shared one.
fn is_also_ancient(world: &World, block: BlockId) -> bool {
    let Region::Shared { class, .. } = block.region() else { return false };
    world
        .class(class)
        .is_some_and(|class| world.image.entries().iter().any(|it| it.1.site == class.site))
}

fn named(variable: Variable) -> Label {
    Label { name: variable.name, ty: variable.ty, is_pointer: false }
}

/// By the variable that a block is, or else by the first that is given its address.
fn born(world: &World, kind: Kind, site: u64, origin: &Position) -> Label {
    let module = &*world.program.module;
    let variable = |spot: Spot| {
        let body = module.body(spot.function)?;
        let result = match &body.code.get(spot.pc.index())?.op {
            Op::Alloca { to, .. } => return declared(module, body, *to).map(named),
            Op::Call(call) if kind == Kind::Heap => call.results.iter().next()?,
            _ => return None,
        };
        let is_users = world.program.frames(spot).first().is_some_and(|frame| !frame.library);
        let Variable { name, ty } = receiver(module, body, spot, result).filter(|_| is_users)?;
        Some(Label { name, ty: ty.and_then(|ty| module.pointee(ty, 0)), is_pointer: true })
    };
    let label = match kind {
        Kind::Static => u32::try_from(site)
            .ok()
            .map(GlobalId)
            .filter(|&id| world.program.has_global(id))
            .map(|id| named(module.global_variable(id))),
        Kind::Stack => variable(origin.spot),
        Kind::Heap => origin.spots().take(32).find_map(variable),
    };
    label.unwrap_or_else(|| {
        let line = world.program.line(origin).unwrap_or_default();
        let what = if kind == Kind::Heap { "heap" } else { "local" };
        Label {
            name: format!("({what} {})", line.rsplit('/').next().unwrap_or_default()),
            ty: None,
            is_pointer: false,
        }
    })
}

fn declared(module: &Module, body: &Body, address: Local) -> Option<Variable> {
    module.variable(body.variables.iter().find(|it| it.0 == address)?.1)
}

/// The variable in which the result of the call at `spot` is stored.
fn receiver(module: &Module, body: &Body, spot: Spot, mut result: Local) -> Option<Variable> {
    for instruction in body.code.iter().skip(spot.pc.index() + 1).take(16) {
        match instruction.op {
            Op::Copy { to, value } if value == Operand::Local(result) => result = to,
            Op::Store { address, value, .. } if value == Operand::Local(result) => {
                return match address {
                    Operand::Local(address) => declared(module, body, address),
                    Operand::Address(it)
                        if let (Symbol::Global(id), 0) = (it.symbol, it.offset) =>
                    {
                        Some(module.global_variable(id))
                    }
                    _ => None,
                };
            }
            _ => {}
        }
    }
    None
}
