//! What the source called things. [`Module`](crate::llvm::Module) looks these up on demand.

use std::path::PathBuf;

/// A place in the source, by the number of its metadata.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Place(pub u32);

/// A variable of the source, by the number of its metadata.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct VariableId(pub u32);

/// A type of the source, by the number of its metadata.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SourceType(pub u32);

/// A place in one function of the source.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    /// Demangled, with its module and no hash.
    pub function: String,
    /// As the compiler was given it.
    pub file: String,
    /// Where the file can be opened.
    pub path: PathBuf,
    /// From 1, or 0 if the compiler gave none. So is the column.
    pub line: u32,
    pub column: u32,
    /// Whether it is in a standard library, a system header or a dependency from a registry.
    pub library: bool,
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    pub ty: Option<SourceType>,
}
