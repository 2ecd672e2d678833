//! A module, whose parts are read when they are first asked for.

use crate::input::llvm::ir::{
    Body, Frame, Function, FunctionId, Global, GlobalId, Place, SourceType, Symbol, Variable,
    VariableId,
};
use crate::support::error::Error;

/// A module of LLVM IR.
#[derive(Debug)]
pub enum Module {}

impl Module {
    /// Indexes `text`. Messages call it `name`.
    pub fn parse(name: &str, _text: String) -> Result<Self, Error> {
        Err(Error::new(format!("cannot read {name}: LLVM IR is not supported")))
    }

    pub fn function_count(&self) -> usize {
        match *self {}
    }

    pub fn global_count(&self) -> usize {
        match *self {}
    }

    /// What the linker knows by `name`.
    pub fn symbol(&self, _name: &str) -> Option<Symbol> {
        match *self {}
    }

    /// The name that the linker sees.
    pub fn link_name(&self, _symbol: Symbol) -> &str {
        match *self {}
    }

    /// The name that the user wrote: demangled, with no hash.
    pub fn source_name(&self, _symbol: Symbol) -> String {
        match *self {}
    }

    pub fn function(&self, _id: FunctionId) -> Function<'_> {
        match *self {}
    }

    /// `None` if the function is only declared.
    pub fn body(&self, _id: FunctionId) -> Option<&Body> {
        match *self {}
    }

    /// `Err` is a phrase for what cannot be read or is not modelled.
    pub fn global(&self, _id: GlobalId) -> Result<&Global, &str> {
        match *self {}
    }

    /// The functions that run before `main`, in order.
    pub fn constructors(&self) -> Result<Vec<FunctionId>, String> {
        match *self {}
    }

    /// The functions that run at exit, in order.
    pub fn destructors(&self) -> Result<Vec<FunctionId>, String> {
        match *self {}
    }

    /// The function in which `place` stands, and then those into which that was inlined.
    pub fn frames(&self, _place: Place) -> Vec<Frame> {
        match *self {}
    }

    pub fn variable(&self, _id: VariableId) -> Option<Variable> {
        match *self {}
    }

    /// A global's name and type in the source, or else its demangled name.
    pub fn global_variable(&self, _id: GlobalId) -> Variable {
        match *self {}
    }

    /// What follows a variable's name to select `size` bytes at `offset`: `.serving`, `.slots[2]`
    /// or nothing. An offset past the end counts as in an array of `ty`.
    pub fn path(&self, _ty: SourceType, _offset: u64, _size: u64) -> String {
        match *self {}
    }

    /// What the pointer at `offset` in a `ty` points to, unless that is `void`.
    pub fn pointee(&self, _ty: SourceType, _offset: u64) -> Option<SourceType> {
        match *self {}
    }

    /// Whether the integer at `offset` in a `ty` is signed.
    pub fn is_signed(&self, _ty: SourceType, _offset: u64) -> bool {
        match *self {}
    }

    /// A hash of the program, which does not depend on the folder in which it was compiled.
    pub fn fingerprint(&self) -> u64 {
        match *self {}
    }
}
