//! LLVM IR in a form that is ready to run.
//!
//! Every register holds one [`Scalar`]. A struct, an array or a vector takes a run of registers,
//! and an instruction on one becomes an instruction for each of its parts. Types are gone: what is
//! left of them is sizes and offsets, for a little-endian target with 64-bit pointers.

mod body;
mod debug;
mod instruction;
mod operator;
mod symbol;
mod value;

pub use body::{Body, Parameter};
pub use debug::{Frame, Place, SourceType, Variable, VariableId};
pub use instruction::{Argument, Call, Callee, Edge, Index, Instruction, Op, Pc};
pub use operator::{Binary, Cast, Comparison, FloatComparison, Rmw};
pub use symbol::{Address, Function, FunctionId, Global, GlobalId, Image, Symbol};
pub use value::{Local, Locals, Operand, Scalar};
