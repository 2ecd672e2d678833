//! Reads the orderings of a `.ra` program, and knows how other languages spell them.

use super::ast::{Access, Expr, ExprKind};
use crate::frontend::Parsed;
use crate::support::error::{Diagnostic, suggest};
use crate::system::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};

const ALL: [Ordering; 5] = [Relaxed, Acquire, Release, AcqRel, SeqCst];

/// What an ordering is given to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, strum::IntoStaticStr)]
#[strum(serialize_all = "lowercase")]
pub(crate) enum Ordered {
    Load,
    Store,
    Update,
    /// The load that a compare-and-exchange is if it fails.
    Failure,
    Fence,
}

impl Ordered {
    /// The orderings that C11 allows here. Each stands after all that are weaker.
    pub fn allowed(self) -> &'static [Ordering] {
        match self {
            Self::Load | Self::Failure => &[Relaxed, Acquire, SeqCst],
            Self::Store => &[Relaxed, Release, SeqCst],
            Self::Update | Self::Fence => &ALL,
        }
    }

    /// An ordering is known by its position in a call, so a variable may have the same name.
    pub fn read(self, argument: &Expr<'_>) -> Parsed<Ordering> {
        let error = |message: String| Diagnostic::new(argument.span, message);
        let Some(word) = word(argument) else {
            return Err(error("an ordering is needed here".into()).help(self.choices()));
        };
        let Some(ordering) = ALL.into_iter().find(|it| it.name() == word) else {
            let help = match translate(word) {
                Some(ours) => format!("write `{}`", self.nearest(ours)),
                None => suggest(word, self.allowed().iter().map(|it| it.name()))
                    .unwrap_or_else(|| self.choices()),
            };
            return Err(error(format!("`{word}` is not an ordering")).help(help));
        };
        if self.allowed().contains(&ordering) {
            return Ok(ordering);
        }
        let message = match self {
            Self::Store => format!("a store cannot be `{word}`: only a read acquires"),
            Self::Failure => format!("a failure cannot be `{word}`: it writes nothing to release"),
            _ => format!("a load cannot be `{word}`: only a write releases"),
        };
        Err(error(message).help(format!("did you mean `{}`?", self.nearest(ordering))))
    }

    /// What someone who writes `ordering` here most likely wants.
    fn nearest(self, ordering: Ordering) -> Ordering {
        match self {
            _ if self.allowed().contains(&ordering) => ordering,
            Self::Store => Release,
            _ => Acquire,
        }
    }

    fn choices(self) -> String {
        let weaker = self.allowed().iter().filter(|&&it| it != SeqCst);
        let names: Vec<_> = weaker.map(|it| format!("`{it}`")).collect();
        format!("write {} or `{SeqCst}`", names.join(", "))
    }
}

/// The text of an argument that is one word.
pub fn word<'a>(argument: &Expr<'a>) -> Option<&'a str> {
    match *argument.kind {
        ExprKind::Access(Access { name, index: None }) => Some(name.text),
        _ => None,
    }
}

/// The ordering that a word of C, C++, Rust or the literature stands for.
pub fn translate(word: &str) -> Option<Ordering> {
    let word = word.to_lowercase().replace('_', "");
    let bare = ["memoryorder", "atomic", "mo"].iter().find_map(|prefix| word.strip_prefix(prefix));
    Some(match bare.unwrap_or(&word) {
        "relaxed" | "rlx" | "monotonic" => Relaxed,
        "acquire" | "acq" | "consume" => Acquire,
        "release" | "rel" => Release,
        "acqrel" | "relacq" | "acquirerelease" | "releaseacquire" => AcqRel,
        "seqcst" | "sc" | "sequentiallyconsistent" => SeqCst,
        _ => return None,
    })
}
