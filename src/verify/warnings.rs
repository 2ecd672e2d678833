//! What may make a verdict mean less than it seems to.

use super::count;
use crate::engines::search::Sightings;
use crate::input::Lowered;
use crate::system::{Check, Op};
use std::collections::BTreeMap;

/// The warnings that need no search.
pub fn of_text(program: &Lowered) -> Vec<String> {
    let (system, mut warnings) = (&program.system, Vec::new());
    if system.threads.is_empty() && system.env.is_empty() {
        warnings.push("the program has no threads".to_owned());
    }
    let asserts =
        |op: &Op| matches!(op, Op::Assert { check: Check::Assertion(_) | Check::Condition(_), .. });
    if !system.code.iter().any(|instruction| asserts(&instruction.op)) {
        warnings.push("the program has no assertion".to_owned());
    }
    let pitfalls = program.pitfalls.iter();
    warnings
        .extend(pitfalls.map(|(&span, it)| format!("line {}: {it}", program.source.line(span))));
    let others = program.litmus.as_ref().map_or(&[][..], |header| &header.other_orders);
    if let Some(&first) = others.iter().min() {
        let more = if others.len() > 1 {
            format!(" (as are {})", count(others.len() - 1, "other"))
        } else {
            String::new()
        };
        warnings.push(format!(
            "line {}: this access is not written as release/acquire but is checked as one{more}, so the verdict holds for RA only",
            program.source.line(first)
        ));
    }
    warnings
}

/// A warning for each assertion of which no unrolled copy is reached.
pub fn unreached(program: &Lowered, sightings: &Sightings) -> Vec<String> {
    let mut warnings = BTreeMap::new();
    for instruction in &program.system.code {
        let warning = match instruction.op {
            _ if sightings.asserted.contains(&instruction.span) => continue,
            Op::Assert { check: Check::Assertion(_), .. } => {
                "no thread ever reaches this assertion"
            }
            Op::Assert { check: Check::Condition(_), .. } => {
                "no execution ends and passes the filter"
            }
            _ => continue,
        };
        warnings.insert(instruction.span, warning);
    }
    warnings
        .into_iter()
        .map(|(span, warning)| format!("line {}: {warning}", program.source.line(span)))
        .collect()
}
