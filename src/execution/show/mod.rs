//! A counterexample as text and as pictures.

mod dot;
mod graph;
mod narrative;
mod svg;
