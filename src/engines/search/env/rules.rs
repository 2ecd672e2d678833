//! The paper's `etp` and `emp` rules, as a crepe program.
//!
//! crepe has no subsumption and rescans one side of a recursive join every round. So each rule has
//! one recursive atom, and finds the other through the indexes behind [`Inference`], which also
//! holds back the facts that are not minimal.

use super::closure::Fact;
use by_address::ByAddress;
use crepe::crepe;
use smallvec::SmallVec;

pub type Facts = SmallVec<[Fact; 4]>;

/// The body of a rule, with the fact that it starts from.
#[derive(Clone, Copy)]
pub enum Rule {
    /// Threads that start, or that load the dis message which has just been written.
    Seeds,
    /// The states after this thread loads a dis message.
    LoadDis(Fact),
    /// The states after this thread loads a known env message.
    LoadEnv(Fact),
    /// The states after a known thread loads this message.
    Deliver(Fact),
    /// The states after this thread stores.
    Store(Fact),
    /// The message that this thread stores.
    Publish(Fact),
}

/// Gives those of a rule's facts that are new.
pub type Inference<'a> = dyn Fn(Rule) -> Facts + 'a;

crepe! {
    @input
    struct Run<'a>(ByAddress<&'a Inference<'a>>);

    struct Etp(Fact);

    @output
    struct Emp(Fact);

    Etp(next) <- Run(run), for next in run(Rule::Seeds);
    Etp(next) <- Run(run), Etp(thread), for next in run(Rule::LoadDis(thread));
    Etp(next) <- Run(run), Etp(thread), for next in run(Rule::LoadEnv(thread));
    Etp(next) <- Run(run), Emp(message), for next in run(Rule::Deliver(message));
    Etp(next) <- Run(run), Etp(thread), for next in run(Rule::Store(thread));
    Emp(message) <- Run(run), Etp(thread), for message in run(Rule::Publish(thread));
}

/// Runs the rules to their fixpoint, and gives the env messages that they derived.
pub fn saturate(inference: &Inference<'_>) -> Vec<Fact> {
    let mut crepe = Crepe::new();
    crepe.extend([Run(ByAddress(inference))]);
    let (messages,) = crepe.run_with_hasher::<rustc_hash::FxBuildHasher>();
    messages.into_iter().map(|Emp(message)| message).collect()
}
