//! Where a thread of a machine stands, in the user's terms. Only reports ask for it.

/// A call that has not returned.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Frame {
    /// The path as the compiler recorded it. It is empty if there is no debug information.
    pub file: String,
    /// From 1, or 0 if unknown.
    pub line: u32,
    /// From 1, or 0 if unknown.
    pub column: u32,
    /// Demangled.
    pub function: String,
    /// Whether this is the user's own code, and not that of a header, a dependency or the runtime.
    pub is_users: bool,
}

/// How to print the words of an access.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Format {
    #[default]
    Unsigned,
    Signed {
        bits: u32,
    },
    Float {
        bits: u32,
    },
    Pointer,
    /// The word of the clock.
    Time,
}

/// A thread at its last action.
#[derive(Clone, Debug, Default)]
pub struct Backtrace {
    /// The innermost frame first, inlined calls included. A modelled call such as
    /// `pthread_mutex_lock` is a frame of a library, with no file.
    pub stack: Vec<Frame>,
    /// For an access, a name such as `lock.serving` or `queue->slots[2]`. For an allocation or a
    /// free, the block's. For a spawn, the function that the child starts in.
    pub name: String,
    pub format: Format,
    /// For a spawn: whether the child is an env thread.
    pub spawns_env: bool,
    /// For a failure: whether it is a memory error, and not an assertion, a panic or an abort.
    pub is_memory_error: bool,
}
