//! The paper's PSPACE-hardness construction, for any quantifier prefix.

use super::gadgets::{self, Level};
use super::qdimacs::{self, Quantifier};
use super::{MAX_WIRES, Text};
use crate::support::error::Error;
use crate::support::source::Source;
use std::collections::BTreeSet;

/// From a formula in QDIMACS, loop-free env threads that are unsafe exactly if it is true.
pub fn qbf(source: &Source) -> Result<String, Error> {
    let formula = qdimacs::parse(source)?;
    let bit = |variable: u64| format!("x{variable}");
    // A variable that no clause mentions would only double the work.
    let mut free: BTreeSet<_> =
        formula.clauses.iter().flatten().map(|literal| literal.unsigned_abs()).collect();
    if free.len() > MAX_WIRES {
        return Err(Error::new(format!(
            "{} passes the limit of {MAX_WIRES} variables",
            source.name()
        )));
    }
    let bound: Vec<_> =
        formula.prefix.iter().copied().filter(|(_, variable)| free.remove(variable)).collect();
    let (mut bits, mut levels, mut pending) = (Vec::new(), Vec::new(), Vec::new());
    for (quantifier, variable) in
        free.into_iter().map(|variable| (Quantifier::Exists, variable)).chain(bound)
    {
        bits.push(bit(variable));
        match quantifier {
            Quantifier::Exists => pending.push(bit(variable)),
            Quantifier::Forall => levels.push(Level {
                universal: bit(variable),
                fixed_before: std::mem::take(&mut pending),
            }),
        }
    }

    let mut text = Text::default();
    text.line("// Unsafe exactly if the quantified Boolean formula is true.");
    text.line("// A thread holds `x` true while it can read 0 from `t_x`, and false while it can from `f_x`.");
    text.line("domain 2;");
    bits.iter().for_each(|bit| gadgets::declare(&mut text, bit));
    gadgets::declare_levels(&mut text, &levels);
    text.line("");
    gadgets::guesser(&mut text, &bits);
    text.line("");
    text.line("env matrix {");
    text.line("assume guessed == 1;");
    for clause in &formula.clauses {
        text.choose(
            clause.iter().map(|literal| gadgets::test(&bit(literal.unsigned_abs()), *literal > 0)),
        );
    }
    gadgets::report(&mut text, &levels);
    gadgets::combiners(&mut text, &levels);
    Ok(text.text)
}
