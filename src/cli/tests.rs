//! What a test runner does: it takes a share of the tests, runs the quick ones first, and counts.

use super::batch::{self, Job, Order};
use super::interrupt;
use super::output::Pipe;
use super::status::Status;
use anyhow::{Context, ensure};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// How long each test is tried before the others get their turn. Most tests of published crates
/// end within the first, and two trials waste little of a test that needs much longer.
const TRIALS: [Duration; 2] = [Duration::from_millis(250), Duration::from_secs(2)];
/// A trial is left out unless `--timeout` is this many times as long.
const MIN_TIMEOUT_PER_TRIAL: u32 = 4;
/// How soon a trial notices Ctrl-C: sooner than a person could tell.
const POLL: Duration = Duration::from_millis(25);

/// `--partition K/N`.
#[derive(Clone, Copy)]
pub struct Partition {
    share: usize,
    shares: usize,
}

impl std::str::FromStr for Partition {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> anyhow::Result<Self> {
        let numbers = text.split_once('/').and_then(|(k, n)| k.parse().ok().zip(n.parse().ok()));
        let (share, shares) = numbers.context("write two numbers, as in 1/4")?;
        ensure!((1..=shares).contains(&share), "K goes from 1 to N");
        Ok(Self { share, shares })
    }
}

impl Partition {
    /// Whether each test is in the share. They are dealt in turn, since slow ones are often neighbours.
    pub fn members(self) -> impl Iterator<Item = bool> {
        (0..).map(move |index: usize| index % self.shares + 1 == self.share)
    }
}

pub trait Interruptible: Job {
    /// As [`Job::work`], but `cancel` stops it in place of Ctrl-C.
    fn work_until(&self, input: &Self::Input, cancel: Arc<AtomicBool>) -> Self::Output;
}

/// Shows the results as they come. A test that outlasts a trial starts afresh after the others,
/// with all of its `timeout`, so trials change no verdict.
pub fn quick_first<J: Interruptible>(
    job: &J,
    tests: &[J::Subject],
    timeout: Option<Duration>,
) -> anyhow::Result<Status> {
    let (mut left, mut worst): (Vec<_>, _) = (tests.iter().collect(), Status::Safe);
    let fits = |&trial: &Duration| timeout.is_none_or(|it| trial * MIN_TIMEOUT_PER_TRIAL <= it);
    for trial in TRIALS.into_iter().filter(fits).map(Some).chain([None]) {
        // With a core for each, no test holds up another.
        let trial = trial.filter(|_| left.len() > batch::workers(left.len()));
        let round = Round { job, trial, deferred: Mutex::default() };
        worst = worst.max(batch::run(&round, &left, Order::AsTheyCome)?);
        left = round.deferred.into_inner().unwrap_or_else(PoisonError::into_inner);
    }
    Ok(worst)
}

struct Round<'a, J: Job> {
    job: &'a J,
    trial: Option<Duration>,
    deferred: Mutex<Vec<&'a J::Subject>>,
}

impl<'a, J: Interruptible> Job for Round<'a, J> {
    type Subject = &'a J::Subject;
    type Input = J::Input;
    /// `None` if the test has outlasted its trial.
    type Output = Option<J::Output>;

    fn load(&self, test: &Self::Subject) -> J::Input {
        self.job.load(test)
    }

    fn work(&self, input: &J::Input) -> Self::Output {
        let Some(trial) = self.trial else { return Some(self.job.work(input)) };
        let (cancel, start) = (&Arc::new(AtomicBool::new(false)), Instant::now());
        let output = std::thread::scope(|scope| {
            let (_working, ended) = channel::<()>();
            scope.spawn(move || {
                while ended.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                    cancel.fetch_or(start.elapsed() >= trial || interrupt::is_cancelled(), SeqCst);
                }
            });
            self.job.work_until(input, cancel.clone())
        });
        (!cancel.load(SeqCst)).then_some(output)
    }

    fn reason(output: &Self::Output) -> Option<&str> {
        J::reason(output.as_ref()?)
    }

    fn show(&self, test: &Self::Subject, output: Self::Output) -> anyhow::Result<(Status, Pipe)> {
        let Some(output) = output else {
            self.deferred.lock().unwrap_or_else(PoisonError::into_inner).push(test);
            return Ok((Status::Safe, Pipe::Open));
        };
        self.job.show(test, output)
    }
}

/// The results that have been shown.
#[derive(Default)]
pub struct Tally(Mutex<Vec<(String, Status)>>);

impl Tally {
    pub fn add(&self, test: &str, status: Status) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push((test.to_owned(), status));
    }

    /// The counts out of `total`, after the unsafe tests, whose reports may be far above.
    pub fn describe(&self, total: usize) -> String {
        let results = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let with = |status| results.iter().filter(move |it| it.1 == status).map(|it| &*it.0);
        let failed: String = with(Status::Unsafe).map(|it| format!("failed  {it}\n")).collect();
        let [safe, broken, unknown] =
            [Status::Safe, Status::Unsafe, Status::Unknown].map(|it| with(it).count());
        let rare = [
            (results.len() - safe - broken - unknown, "with an error"),
            (total - results.len(), "not checked"),
        ];
        let rare: String =
            rare.iter().filter(|it| it.0 > 0).map(|(n, what)| format!(", {n} {what}")).collect();
        let tests = if total == 1 { "test" } else { "tests" };
        format!("{failed}{total} {tests}: {safe} safe, {broken} unsafe, {unknown} unknown{rare}")
    }
}
