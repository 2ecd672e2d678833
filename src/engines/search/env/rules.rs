//! The paper's `etp` and `emp` rules, as a crepe program.
//!
//! crepe has no subsumption and rescans one side of a recursive join every round. So each rule has
//! one recursive atom, and finds the other through the indexes behind [`Inference`], which also
//! holds back the facts that are not minimal.

use super::closure::Fact;
use crate::support::context::Context;
use crepe::crepe;
use smallvec::SmallVec;

pub type Facts = SmallVec<[Fact; 4]>;

/// Each method gives only the facts that are new.
pub trait Inference {
    /// Threads that start, or that load the dis message which has just been written.
    fn seeds(&self) -> Facts;
    /// The states after `thread` loads a dis message.
    fn load_dis(&self, thread: Fact) -> Facts;
    /// The states after `thread` loads a known env message.
    fn load_env(&self, thread: Fact) -> Facts;
    /// The states after a known thread loads `message`.
    fn deliver(&self, message: Fact) -> Facts;
    /// The states after `thread` stores.
    fn store(&self, thread: Fact) -> Facts;
    /// The message that `thread` stores.
    fn publish(&self, thread: Fact) -> Option<Fact>;
}

crepe! {
    @input
    struct Run<'a>(Context<'a, dyn Inference + 'a>);

    struct Etp(Fact);

    @output
    struct Emp(Fact);

    Etp(next) <- Run(run), for next in run.seeds();
    Etp(next) <- Run(run), Etp(thread), for next in run.load_dis(thread);
    Etp(next) <- Run(run), Etp(thread), for next in run.load_env(thread);
    Etp(next) <- Run(run), Emp(message), for next in run.deliver(message);
    Etp(next) <- Run(run), Etp(thread), for next in run.store(thread);
    Emp(message) <- Run(run), Etp(thread), let Some(message) = run.publish(thread);
}

/// Runs the rules to their fixpoint, and gives the env messages that they derived.
pub fn saturate(inference: &dyn Inference) -> Vec<Fact> {
    let mut crepe = Crepe::new();
    crepe.extend([Run(Context(inference))]);
    let (messages,) = crepe.run_with_hasher::<rustc_hash::FxBuildHasher>();
    messages.into_iter().map(|Emp(message)| message).collect()
}
