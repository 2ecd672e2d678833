//! Why a part of a module cannot be used.

#[derive(Clone, Debug)]
pub enum Flaw {
    /// It is not LLVM IR. This says what is wrong.
    Damaged(String),
    /// It may well be LLVM IR. This is a phrase for what it holds.
    Unmodelled(String),
}

impl Flaw {
    /// What a run that gets here has met.
    pub fn phrase(&self) -> String {
        match self {
            Self::Damaged(cause) => format!("LLVM IR that cannot be read ({cause})"),
            Self::Unmodelled(what) => what.clone(),
        }
    }
}

pub type Read<T> = Result<T, Flaw>;

pub fn damaged<T>(cause: impl Into<String>) -> Read<T> {
    Err(Flaw::Damaged(cause.into()))
}

pub fn unmodelled<T>(what: impl Into<String>) -> Read<T> {
    Err(Flaw::Unmodelled(what.into()))
}

/// A part of the input, fit to stand in a message.
pub fn quote(text: &str) -> String {
    format!("`{}`", text[..text.floor_char_boundary(80)].escape_debug())
}
