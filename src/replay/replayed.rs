//! All that a replay has found out, for those who show it.

use super::axioms::{Causality, Graph};
use super::ending::Ending;
use super::site::Site;
use super::trace::Trace;

#[derive(Clone, Debug)]
pub struct Replayed {
    pub trace: Trace,
    /// Its events are the trace's steps.
    pub graph: Graph,
    pub causality: Causality,
    /// Where each step is made.
    pub sites: Vec<Site>,
    pub ending: Ending,
}
