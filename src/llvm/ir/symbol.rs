//! Functions and global variables.

use std::ops::Range;

/// Numbered from 0, in the order of the text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FunctionId(pub u32);

/// Numbered from 0, in the order of the text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GlobalId(pub u32);

/// What a name with `@` stands for, once aliases are followed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Symbol {
    Function(FunctionId),
    Global(GlobalId),
}

/// A constant pointer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Address {
    pub symbol: Symbol,
    pub offset: i64,
}

/// What is known of a function before its body is read.
#[derive(Clone, Copy, Debug)]
pub struct Function<'m> {
    /// As the linker sees it: `pthread_create`, `llvm.memcpy.p0.p0.i64`, `_ZN4core…`.
    pub name: &'m str,
    /// Whether it has a body.
    pub defined: bool,
    /// Declared `extern_weak`: its address is null unless something provides it.
    pub weak: bool,
}

/// A global variable.
#[derive(Clone, Debug)]
pub struct Global {
    pub size: u64,
    pub align: u64,
    /// Declared `constant`: nothing may write it.
    pub constant: bool,
    pub thread_local: bool,
    /// Declared `extern_weak`: its address is null unless something provides it.
    pub weak: bool,
    /// `None` if it is defined elsewhere, as `stderr` is.
    pub image: Option<Image>,
}

/// The first contents of a global variable.
#[derive(Clone, Debug, Default)]
pub struct Image {
    /// The bytes past the end of these are zero. So are padding, pointers and what is undefined.
    pub bytes: Vec<u8>,
    /// Pointers of 8 bytes, by rising offset.
    pub pointers: Vec<(u64, Address)>,
    /// What is given as `undef` or `poison`, by rising offset.
    pub undefined: Vec<Range<u64>>,
}
