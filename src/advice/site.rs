//! The places in a text where an ordering is written, or could be.

use super::file::Edit;
use crate::frontend::ra::Ordered;
use crate::support::source::Span;
use crate::system::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};

/// For what can only be there or not, and for an ordering that both loads and stores use.
pub const ALL_OR_NOTHING: &[Ordering] = &[Relaxed, SeqCst];

/// A `relaxed` fence stands for no fence.
#[derive(Clone, Debug)]
pub struct Site {
    pub file: usize,
    /// The ordering's word, or else the operation.
    pub span: Span,
    pub kind: Ordered,
    /// The orderings that it may have. Each stands after all that are weaker.
    pub levels: &'static [Ordering],
    pub written: Ordering,
    pub form: Form,
    pub spelling: Spelling,
}

/// How the text changes with the ordering.
#[derive(Clone, Debug)]
pub enum Form {
    /// The site's span is the word.
    Word,
    /// None is written. It goes at `at`, and `frame` makes the text take one.
    Unwritten { frame: Vec<Edit>, at: u32, close: &'static str },
    /// Without the fence, `instead` stands in place of `whole`.
    Fence { whole: Span, instead: &'static str },
    /// A fence that could stand before the statement at the site's span.
    NewFence,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spelling {
    Ra,
    C,
    /// `__ATOMIC_ACQUIRE`
    Builtin,
    /// `Acquire`, after a path.
    Rust,
    /// `Acquire` alone, which may not be imported.
    RustImported,
}

/// Who reads a changed text. A compiler gets paths that need no imports.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reader {
    Person,
    Compiler,
}

impl Spelling {
    pub fn word(self, ordering: Ordering, reader: Reader) -> String {
        match self {
            Self::Ra => ordering.to_string(),
            Self::C => format!("memory_order_{ordering}"),
            Self::Builtin => format!("__ATOMIC_{}", ordering.name().to_uppercase()),
            Self::RustImported if reader == Reader::Compiler => {
                format!("core::sync::atomic::Ordering::{}", Self::Rust.word(ordering, reader))
            }
            Self::Rust | Self::RustImported => {
                let capital = |part: &str| part[..1].to_uppercase() + &part[1..];
                ordering.name().split('_').map(capital).collect()
            }
        }
    }

    fn fence(self, ordering: Ordering, reader: Reader) -> String {
        let word = self.word(ordering, reader);
        match (self, reader) {
            (Self::Ra, _) => format!("fence({word}); "),
            (Self::C, Reader::Person) => format!("atomic_thread_fence({word}); "),
            (Self::C | Self::Builtin, _) => {
                format!("__atomic_thread_fence({}); ", Self::Builtin.word(ordering, reader))
            }
            (_, Reader::Person) => format!("fence(Ordering::{word}); "),
            (_, Reader::Compiler) => format!("core::sync::atomic::fence({word}); "),
        }
    }
}

impl Site {
    /// A site that may have each ordering which C11 allows for its kind.
    pub fn new(
        file: usize,
        span: Span,
        kind: Ordered,
        written: Ordering,
        form: Form,
        spelling: Spelling,
    ) -> Self {
        Self { file, span, kind, levels: kind.allowed(), written, form, spelling }
    }
    pub fn is_fence(&self) -> bool {
        self.kind == Ordered::Fence
    }

    pub fn is_new(&self) -> bool {
        matches!(self.form, Form::NewFence)
    }

    /// RA's `fence;`, which is no stronger or weaker than any of C11's.
    pub fn is_swap(&self) -> bool {
        matches!(self.form, Form::Fence { .. }) && self.levels == ALL_OR_NOTHING
    }

    /// Whether there is no fence here if the site has this ordering.
    pub fn is_gone(&self, level: Ordering) -> bool {
        level == Relaxed && matches!(self.form, Form::Fence { .. } | Form::NewFence)
    }

    /// What release-acquire would have here, if the site can have that.
    pub fn moderate(&self) -> Ordering {
        let level = self.levels[self.levels.len() - 2];
        if level == Relaxed { self.written } else { level }
    }

    /// The levels that are weaker than `level`, and at least `floor`.
    pub fn between(
        &self,
        floor: Ordering,
        level: Ordering,
    ) -> impl Iterator<Item = Ordering> + Clone + use<> {
        let fits =
            move |&it: &Ordering| it != level && level.is_at_least(it) && it.is_at_least(floor);
        self.levels.iter().copied().filter(fits)
    }

    /// A rough price, by which one of several least assignments is chosen.
    pub fn cost(&self, level: Ordering) -> u32 {
        let price = match level {
            Acquire | Release => 4,
            AcqRel => 7,
            SeqCst => 20,
            _ => return 0,
        };
        match self.kind {
            Ordered::Fence if self.is_new() => 4 * price,
            Ordered::Fence => price + price / 2,
            _ => price,
        }
    }

    /// What gives this site the ordering `level` in so many words.
    pub fn edits(&self, level: Ordering, reader: Reader) -> Vec<Edit> {
        let word = self.spelling.word(level, reader);
        match self.form {
            Form::Unwritten { ref frame, at, close } => frame
                .iter()
                .cloned()
                .chain([Edit::insert(at, format!(", {word}{close}"))])
                .collect(),
            Form::Fence { whole, instead } if level == Relaxed => {
                vec![Edit::replace(whole, instead)]
            }
            Form::NewFence => {
                vec![Edit::insert(self.span.start, self.spelling.fence(level, reader))]
            }
            Form::Word | Form::Fence { .. } => vec![Edit::replace(self.span, word)],
        }
    }
}
