//! What LLVM's operations give on known values.

mod float;
mod intrinsic;
mod operation;
mod value;

pub use intrinsic::Intrinsic;
pub use operation::{binary, cast, compare, compare_floats, modify, select};
pub use value::Value;
