//! What LLVM's operations give on known values, and which library calls have a meaning.

mod float;
mod function;
mod intrinsic;
mod operation;
mod value;

pub use function::{Arbitrary, Attempt, Dialect, Known, is_inert_assembly};
pub use intrinsic::Intrinsic;
pub use operation::{binary, cast, compare, compare_floats, modify, select};
pub use value::Value;
