//! Leads from the reason for an `unknown` to the part of the manual that explains it.

/// The sections of `docs/unknown.md`, each with words by which its reasons are known. A reason may
/// have several parts, so what the user can do most about comes first.
const SECTIONS: &[(&str, &[&str])] = &[
    (
        "not-modelled",
        &["is not modelled", "optimised library", "leaves undefined", "may or may not"],
    ),
    (
        "threads-that-do-not-end",
        &["is still going", "for ever", "counts its rounds", "times in loops"],
    ),
    ("out-of-reach-of-a-proof", &["out of reach of a proof", "too large for a proof"]),
    ("a-method-does-not-apply", &["method", "--hangs", "the search ", "Datalog", "specialised"]),
    ("no-invariant", &["invariant"]),
    ("outside-the-decidable-classes", &["decidable classes"]),
    ("solvers", &["solver", "Spacer", "default engine", "a cache of"]),
    ("too-many-executions", &["small enough", "sampling proves"]),
    ("time-and-memory", &["out of time", "out of memory", "interrupted"]),
    ("bounds", &["to go further"]),
    ("sizes", &["too many", "is over", "nested over", "creates over", "or more", "has more than"]),
];

/// The last line of a report.
pub fn help(reason: &str) -> String {
    let section = SECTIONS.iter().find(|(_, words)| words.iter().any(|it| reason.contains(it)));
    let anchor = section.map(|(anchor, _)| format!("#{anchor}")).unwrap_or_default();
    format!("  help    docs/unknown.md{anchor}\n")
}
