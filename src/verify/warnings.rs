//! What may make a verdict mean less than it seems to.

use crate::frontend::Lowered;
use crate::support::source::Span;
use crate::system::{Check, Op};
use rustc_hash::FxHashSet;
use std::collections::BTreeMap;

pub const HANG: &str = "in some execution a thread waits for ever; --hangs shows how";
pub const JOINS: &str = "two threads join the same one, which POSIX leaves undefined";
pub const LEAKS: &str = "unlike loom, acquit does not look for leaks";
pub const MACHINE: &str =
    "the program may ask `sysconf`, and is checked for 2 processors and pages of 4096 bytes";
pub const NO_THREAD: &str = "the program has code that starts a thread, but no execution does";

/// The warnings that need no search. `hangs` tells whether a hang is a violation.
pub fn of_text(program: &Lowered, hangs: bool) -> Vec<String> {
    let (system, mut warnings) = (&program.system, Vec::new());
    if system.threads.is_empty() && system.env.is_empty() {
        warnings.push("the program has no threads".to_owned());
    }
    let asserts =
        |op: &Op| matches!(op, Op::Assert { check: Check::Assertion(_) | Check::Condition(_), .. });
    let may_race = |op: &Op| matches!(op, Op::Load { ordering, .. } | Op::Store { ordering, .. } if !ordering.is_atomic());
    if !hangs
        && !system
            .code
            .iter()
            .any(|instruction| asserts(&instruction.op) || may_race(&instruction.op))
    {
        warnings.push("the program has no assertion".to_owned());
    }
    let line = |span| program.source.line(span);
    let caveats = &program.caveats;
    warnings
        .extend(caveats.pitfalls.iter().map(|(&span, it)| format!("line {}: {it}", line(span))));
    let replaced = [
        (&caveats.weaker, "stronger than it is written", "safe"),
        (&caveats.sequential, "weaker than `seq_cst`", "unsafe"),
    ];
    for (accesses, relation, verdict) in replaced {
        let Some(&first) = accesses.first() else { continue };
        let more = match accesses.len() - 1 {
            0 => String::new(),
            1 => " (as is 1 other)".to_owned(),
            others => format!(" (as are {others} others)"),
        };
        warnings.push(format!(
            "line {}: this access is checked as release/acquire{more}, which is {relation}, so `{verdict}` holds for RA only",
            line(first)
        ));
    }
    warnings
}

/// A warning for each assertion of which no unrolled copy is reached.
pub fn unreached(program: &Lowered, reached: &FxHashSet<Span>) -> Vec<String> {
    let mut warnings = BTreeMap::new();
    for instruction in &program.system.code {
        let warning = match instruction.op {
            _ if reached.contains(&instruction.span) => continue,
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
