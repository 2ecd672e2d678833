//! Sets of integers: zones, the classes that tell facts apart, and expressions over both.

mod bits;
mod classes;
mod evaluate;
mod stride;
mod zone;

pub use classes::{Class, ClassId, Classes};
pub use evaluate::{Evaluator, wrap};
pub use stride::Stride;
pub use zone::{Cases, Dim, Linear, Term, UNBOUNDED, Zone};
