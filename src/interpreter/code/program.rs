//! A module, whose functions and globals are made ready when a run first comes to them.

use super::prepare::{Code, locate, model};
use crate::interpreter::reductions::{Reduction, Reductions};
use crate::interpreter::state::{BlockId, Bytes, Position, Region, Spot};
use crate::llvm::Module;
use crate::llvm::concrete::Value;
use crate::llvm::ir::{
    Argument, Body, Call, Callee, Instruction, Local, Locals, Op, Operand, Parameter, Pc, Scalar,
};
use crate::llvm::ir::{Frame, FunctionId, GlobalId, Symbol};
use crate::llvm::library::Known;
use crate::llvm::std_names::{self, ATOMICS, LockOp};
use rustc_hash::FxHashMap;
use std::sync::{Arc, OnceLock, PoisonError, RwLock};

/// What is made on demand, or the reason why it cannot be.
type Lazy<T> = OnceLock<Result<Box<T>, String>>;

pub struct Program {
    pub module: Arc<Module>,
    pub is_rust: bool,
    pub reductions: Reductions,
    functions: Box<[Lazy<Code>]>,
    globals: Box<[Lazy<Variable>]>,
    /// By site.
    lock_ops: RwLock<FxHashMap<u64, Option<LockOp>>>,
}

/// A global before anything has run.
pub struct Variable {
    pub bytes: Bytes,
    pub constant: bool,
}

impl Program {
    pub fn new(module: Arc<Module>, is_rust: bool, reductions: Reductions) -> Self {
        let functions = (0..module.function_count()).map(|_| OnceLock::new()).collect();
        let globals = (0..module.global_count()).map(|_| OnceLock::new()).collect();
        Self { module, is_rust, reductions, functions, globals, lock_ops: RwLock::default() }
    }

    /// The function that a pointer points to.
    pub fn function_at(&self, address: u64) -> Option<FunctionId> {
        match BlockId::split(address).map(|(block, offset)| (block.region(), offset))? {
            (Region::Symbol(Symbol::Function(id)), 0) => {
                Some(id).filter(|id| (id.0 as usize) < self.functions.len())
            }
            _ => None,
        }
    }

    pub fn has_global(&self, id: GlobalId) -> bool {
        (id.0 as usize) < self.globals.len()
    }

    pub fn model(&self, id: FunctionId) -> Option<Known> {
        model(&self.module, id)
    }

    /// `Err` says why it cannot run.
    #[inline]
    pub fn code(&self, id: FunctionId) -> Result<&Code, &str> {
        let code = self.functions[id.0 as usize].get_or_init(|| {
            let name = || self.module.source_name(Symbol::Function(id));
            let wrapper = self.model(id).map(|_| wrapper(id));
            let body = self.module.body(id).or(wrapper.as_ref());
            let body = body.ok_or_else(|| format!("`{}` is not modelled", name()))?;
            let code = Code::prepare(&self.module, body, self.reductions.has(Reduction::Registers));
            code.map(Box::new).ok_or_else(|| format!("the function `{}` is too large", name()))
        });
        code.as_deref().map_err(String::as_str)
    }

    /// `Err` says why it cannot be used.
    pub fn global(&self, id: GlobalId) -> Result<&Variable, &str> {
        let variable = self.globals[id.0 as usize].get_or_init(|| self.lay_out(id).map(Box::new));
        variable.as_deref().map_err(String::as_str)
    }

    /// The place of an instruction in the source, and of the calls that were inlined to get there.
    pub fn frames(&self, spot: Spot) -> Vec<Frame> {
        let body = self.module.body(spot.function);
        let place = body.and_then(|body| body.code.get(spot.pc.index())?.place.or(body.place));
        place.map(|place| self.module.frames(place)).unwrap_or_default()
    }

    /// The innermost line of the user's, or else of a library's, as `file:line`.
    pub fn line(&self, at: &Position) -> Option<String> {
        let frames = || at.spots().flat_map(|spot| self.frames(spot)).filter(|it| it.line > 0);
        let frame = frames().find(|frame| !frame.library).or_else(|| frames().next())?;
        Some(format!("{}:{}", frame.file, frame.line))
    }

    /// The call on a lock of Rust's that makes the atomic access at `at`.
    pub fn lock_op(&self, at: &Position) -> Option<LockOp> {
        let site = at.site();
        if let Some(&op) = self.lock_ops.read().unwrap_or_else(PoisonError::into_inner).get(&site) {
            return op;
        }
        let mut frames = at.spots().flat_map(|spot| self.frames(spot));
        let caller = frames.find(|it| !std_names::path(&it.function).starts_with(ATOMICS));
        let op = caller.filter(|it| it.library).and_then(|it| LockOp::named(&it.function));
        self.lock_ops.write().unwrap_or_else(PoisonError::into_inner).insert(site, op);
        op
    }

    fn lay_out(&self, id: GlobalId) -> Result<Variable, String> {
        let symbol = Symbol::Global(id);
        let name = || self.module.source_name(symbol);
        let global = self.module.global(id).map_err(|what| format!("{what} is not modelled"))?;
        if global.size > BlockId::MAX_SIZE {
            return Err(format!("`{}` is larger than {} MB", name(), BlockId::MAX_SIZE >> 20));
        }
        let Some(image) = &global.image else {
            // Streams are only passed to output, which does nothing.
            let stream = Bytes::of(Value::new(BlockId::of_symbol(symbol).address()), 8);
            return match self.module.link_name(symbol) {
                "stdout" | "stderr" => Ok(Variable { bytes: stream, constant: true }),
                _ => Err(format!("the external variable `{}` is not modelled", name())),
            };
        };
        let size = global.size as usize;
        let mut bytes = Bytes::filled(size, Value::ZERO);
        bytes.paste(0, &Bytes::defined(&image.bytes[..image.bytes.len().min(size)]));
        for range in image.undefined.iter().filter(|it| it.start < it.end && it.end <= global.size)
        {
            let length = (range.end - range.start) as usize;
            bytes.paste(range.start as usize, &Bytes::filled(length, Value::UNDEFINED));
        }
        for &(offset, address) in &image.pointers {
            let pointer =
                locate(&self.module, address).filter(|_| offset.saturating_add(8) <= global.size);
            let pointer =
                pointer.ok_or_else(|| format!("the value of `{}` is not modelled", name()))?;
            bytes.set(offset as usize, 8, Value::new(pointer));
        }
        Ok(Variable { bytes, constant: global.constant })
    }
}

/// A body for a modelled function that a thread starts in, or that is a handler such as `free`.
fn wrapper(id: FunctionId) -> Body {
    let (ty, [parameter, result]) = (Scalar::Pointer, [0, 1].map(|it| Operand::Local(Local(it))));
    let arguments = [Argument { value: parameter, ty, noundef: false, by_value: None }].into();
    let call = Call {
        callee: Callee::Direct(id),
        arguments,
        results: Locals { first: 1, count: 1 },
        noundef: false,
    };
    let code = [Op::Call(call.into()), Op::Return([result].into())]
        .map(|op| Instruction { op, place: None });
    Body {
        parameters: [Parameter { ty, noundef: false }].into(),
        locals: [ty; 2].into(),
        code: code.into(),
        blocks: [Pc(0)].into(),
        ..Body::default()
    }
}
