//! How long each method runs, and how far. A unit of work is some tens of nanoseconds.
//!
//! None of these numbers can make a verdict wrong. They decide how soon there is one, and when it is
//! `unknown`.

use std::time::Duration;

/// A method's first turn: a few milliseconds. That decides most programs, so the first turns are
/// taken one after another, and a small program gets the same answer each time.
pub const FIRST_TURN: u64 = 1 << 17;
/// The search's relaxations and its bounded instances split one first turn.
pub const SEARCH_COST: u64 = 2;
/// Each System that may prove compiled code gets this many times the work of the next. They come
/// from small to exact, and a small one that has an invariant has it far sooner.
pub const SYSTEM_FAVOUR: u64 = 4;
/// How long the interpreter has all the cores for fixed threads. A proof wins only long runs.
pub const HEAD_START: Duration = Duration::from_secs(1);

/// With no bound and no timeout from the user, work that may never end is given up after this
/// much, which is some seconds.
pub const DEFAULT_EFFORT: u64 = 1 << 28;
/// Enough for the bugs that people write, and small enough for most searches to finish.
pub const DEFAULT_THREADS: usize = 8;
/// The same, for the writes in loops by one thread.
pub const DEFAULT_WRITES: u32 = 16;
/// A round of the Datalog encoding holds many writes and adds to the guess, so this is far lower.
pub const DEFAULT_ROUNDS: usize = 3;
/// Rounds that write nothing are not what `--max-writes` limits. Each must bring the registers
/// something new, so few loops have more than this.
pub const QUIET_ROUNDS: usize = 16;

/// The writes in loops that a first pass allows. A thread that may write for ever soon makes that
/// many, so a program that ends by itself is explored once, and any other loses little.
pub const HOPEFUL_WRITES: u32 = 1 << 12;
/// A retry needs another thread to have got somewhere, so few are made before all have ended. One
/// that backs off may retry for ever, and the ways to do so grow too fast to reach the other bound.
pub const HOPEFUL_REPEATS: u32 = 4;
/// The same for the interpreter, which does not know how many threads there will be.
pub const HOPEFUL_PATIENCE: u32 = 16;
/// Later passes double the patience. Only one thread on its own gets this far in any time.
pub const MAX_PATIENCE: u32 = 1024;

/// Sampling's first turn is this many times shorter, as a program that needs it is not done in one.
pub const SAMPLING_COST: u64 = 16;
/// The samples between two decisions on what to run next: a fraction of a millisecond.
pub const BATCH: u64 = 1 << 13;
/// Beside a method that may end, sampling pauses this many times as long as it has run.
pub const SAMPLING_PAUSE: u32 = 12;
/// After this long it pauses only as long as it has run, whatever the estimate says.
pub const SAMPLING_PATIENCE: Duration = Duration::from_secs(3);
/// What sampling gets though the other methods have given up sooner: some tenths of a second. After a
/// quarter of it `--method sample` starts on the other cores, each of which must first learn the program.
pub const SAMPLING_ALONE: u64 = 1 << 23;
/// The bounds on env threads that get equal shares. The interpreter has room for twice the last.
pub const SAMPLED_THREADS: [usize; 8] = [1, 2, 3, 4, 8, 16, 40, 120];
/// Exploration is not waited for once it seems to need 10 to this power times as long again.
pub const HOPELESS: f64 = 2.0;
/// With no timeout it is given up, after [`DEFAULT_EFFORT`], at this power. The estimate can be off
/// by several.
pub const ENDLESS: f64 = 6.0;

/// What a program may take to specialise: about a second. One that takes longer has a System that
/// is too large for an invariant.
pub const SPECIALISING: u64 = 1 << 25;
/// With a proof in hand that needs a counter not to wrap, one that does not gets this much: a few
/// times what a lock takes.
pub const WRAPPING_PROOF: u64 = 1 << 21;

// The rest is spent once there is a verdict, and so must be small beside the run that found it.

/// On what C11 says of a program that is checked under RA: about a second.
pub const SECOND_OPINION: u64 = 1 << 25;
/// On looking for a hang to warn of: a fraction of a millisecond, as the smallest programs pay it too.
pub const HANG_GLANCE: u64 = 1 << 13;
/// On whether what looks like a hang of compiled code is one: about as long as compiling takes.
pub const HANG_CONFIRMATION: u64 = 1 << 21;
/// On each way of making a counterexample smaller: a few milliseconds.
pub const SHRINKING: u64 = 1 << 17;
/// On making a sample smaller, and again on finding one with fewer threads: some hundredths of a second.
pub const SAMPLE_SHRINKING: u64 = 1 << 19;
/// On samples with no reductions, before compiled code is called safe: a few milliseconds.
pub const CROSS_CHECK: u64 = 1 << 16;
/// A violation in hand is not given up because finding it used all the time.
pub const REPLAY_GRACE: Duration = Duration::from_secs(1);
