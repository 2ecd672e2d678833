//! The code of a function.

use super::{Instruction, Local, Pc, Place, Scalar, VariableId};

/// Every register and every target in it is in range, each register is read at the type that it
/// has, and no block runs into the next. In damaged IR a register may be read before it is written.
#[derive(Clone, Debug, Default)]
pub struct Body {
    /// They are the first registers, in order.
    pub parameters: Box<[Parameter]>,
    pub variadic: bool,
    /// The type of each register.
    pub locals: Box<[Scalar]>,
    /// It starts at 0.
    pub code: Box<[Instruction]>,
    /// Where each block starts, rising.
    pub blocks: Box<[Pc]>,
    /// The registers that hold the address of a variable of the source.
    pub variables: Box<[(Local, VariableId)]>,
    /// Where the function is defined, for instructions that have no place of their own.
    pub place: Option<Place>,
    /// Whether its debug information says that an optimiser has been over it, which may have added
    /// loads whose values go unused.
    pub optimised: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Parameter {
    pub ty: Scalar,
    pub noundef: bool,
}
