//! The rules of a thread-modular invariant, as a crepe program.
//!
//! `Inv(g, t1 … tk)` holds of the memory and the dis threads, `g`, with any `k` different env
//! threads. crepe has no subsumption and rescans one side of a recursive join every round. So each
//! rule has one recursive atom, and interference finds its other `k` premises through an index.

use super::facts::{Rule, Version};
use by_address::ByAddress;
use crepe::crepe;

/// Each method gives only the facts that are new, or have grown.
pub trait Consequences {
    /// The initial facts, and those that an earlier run had not finished with.
    fn seeds(&self) -> Vec<Version>;
    fn of(&self, fact: Version, rule: Rule) -> Vec<Version>;
}

crepe! {
    @input
    struct Run<'a>(ByAddress<&'a dyn Consequences>);

    @output
    struct Inv(Version);

    Inv(next) <- Run(run), for next in run.seeds();
    // Inv(g', t1 … tk) :- Inv(g, t1 … tk), g → g'.
    Inv(next) <- Run(run), Inv(fact), for next in run.of(fact, Rule::DisStep);
    // Inv(g', t1' … tk) :- Inv(g, t1 … tk), (g, t1) → (g', t1').
    Inv(next) <- Run(run), Inv(fact), for next in run.of(fact, Rule::EnvStep);
    // Inv(g', t1 … tk) :- Inv(g, each k of t0 … tk), (g, t0) → (g', _).
    Inv(next) <- Run(run), Inv(fact), for next in run.of(fact, Rule::Interference);
}

pub fn saturate(consequences: &dyn Consequences) {
    let mut crepe = Crepe::new();
    crepe.extend([Run(ByAddress(consequences))]);
    crepe.run_with_hasher::<rustc_hash::FxBuildHasher>();
}
