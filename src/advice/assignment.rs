//! An ordering for each site of a program.

use super::file::Edit;
use super::site::{Form, Reader, Site, Spelling};
use crate::frontend::ra::Ordered;
use crate::system::Ordering;

/// C11 is monotonic: an execution that fails under one assignment fails under each weaker one.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Assignment(pub Vec<Ordering>);

/// The least ordering that is at least both.
pub fn join(a: Ordering, b: Ordering) -> Ordering {
    match (a.is_at_least(b), b.is_at_least(a)) {
        (true, _) => a,
        (_, true) => b,
        _ => Ordering::AcqRel,
    }
}

impl Assignment {
    pub fn of(sites: &[Site], level: impl Fn(&Site) -> Ordering) -> Self {
        Self(sites.iter().map(level).collect())
    }

    pub fn with(&self, site: usize, level: Ordering) -> Self {
        let mut changed = self.clone();
        changed.0[site] = level;
        changed
    }

    /// With what `other` gives these sites.
    pub fn taking(&self, other: &Self, sites: &[usize]) -> Self {
        let mut changed = self.clone();
        sites.iter().for_each(|&site| changed.0[site] = other.0[site]);
        changed
    }

    pub fn is_at_least(&self, other: &Self) -> bool {
        self.0.iter().zip(&other.0).all(|(ours, &theirs)| ours.is_at_least(theirs))
    }

    /// The sites at which the two differ.
    pub fn against(&self, other: &Self) -> Vec<usize> {
        (0..self.0.len()).filter(|&site| self.0[site] != other.0[site]).collect()
    }

    /// Whether no compare-and-exchange in C has become stronger if it fails than if it succeeds.
    pub fn is_legal(&self, sites: &[Site]) -> bool {
        let exceeds = |success: Ordering, failure| {
            failure != success && Ordering::is_at_least(failure, success)
        };
        sites.windows(2).zip(self.0.windows(2)).all(|(pair, levels)| {
            pair[1].kind != Ordered::Failure
                || pair[0].kind != Ordered::Update
                || !matches!(pair[1].spelling, Spelling::C | Spelling::Builtin)
                || exceeds(pair[0].written, pair[1].written)
                || !exceeds(levels[0], levels[1])
        })
    }

    /// What one site needs of the text. A failure's site directly follows that of its success.
    pub fn edits_at(&self, sites: &[Site], at: usize, reader: Reader) -> Vec<Edit> {
        let (site, level) = (&sites[at], self.0[at]);
        let is_failure = |at: usize| sites.get(at).is_some_and(|it| it.kind == Ordered::Failure);
        let differs = |at: usize| self.0[at] != sites[at].written;
        let shows_failure = |at: usize| match sites[at].spelling {
            Spelling::Ra => self.0[at] != self.0[at - 1].load_half(),
            _ => differs(at) || differs(at - 1),
        };
        let is_edited = match site.form {
            Form::Unwritten { .. } if is_failure(at) => shows_failure(at),
            Form::Unwritten { .. } => differs(at) || (is_failure(at + 1) && shows_failure(at + 1)),
            _ => differs(at),
        };
        if is_edited { site.edits(level, reader) } else { Vec::new() }
    }

    /// All that one file needs. Lines stay where they are.
    pub fn edits(&self, sites: &[Site], file: usize, reader: Reader) -> Vec<Edit> {
        let in_file = (0..sites.len()).filter(|&at| sites[at].file == file);
        in_file.flat_map(|at| self.edits_at(sites, at, reader)).collect()
    }
}
