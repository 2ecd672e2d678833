//! Runs one job for each file on all cores, and shows the results.

use super::interrupt;
use super::output::Pipe;
use super::status::Status;
use acquit::Stop;
use std::collections::BTreeMap;
use std::sync::RwLock;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{Sender, channel};

/// As much as a main thread has, which the limits on nesting are sized for.
const STACK: usize = 8 << 20;

/// What a command does with each of its files, or with each test in them.
pub trait Job: Sync {
    type Subject: Sync;
    type Input;
    type Output: Send;

    fn load(&self, file: &Self::Subject) -> Self::Input;
    fn work(&self, input: &Self::Input) -> Self::Output;
    /// The reason, if the answer is unknown.
    fn reason(output: &Self::Output) -> Option<&str>;
    fn show(&self, file: &Self::Subject, output: Self::Output) -> anyhow::Result<(Status, Pipe)>;
}

/// In which the results are shown.
#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    Given,
    AsTheyCome,
}

pub fn run<J: Job>(job: &J, files: &[J::Subject], order: Order) -> anyhow::Result<Status> {
    let workers = workers(files.len());
    if workers == 1 {
        return show_all(
            job,
            files,
            files.iter().map(|file| job.work(&job.load(file))).enumerate(),
        );
    }
    let (turn, next) = (RwLock::new(()), AtomicUsize::new(0));
    let work = |results: Sender<_>| {
        while !interrupt::is_cancelled() {
            let index = next.fetch_add(1, SeqCst);
            let Some(input) = files.get(index).map(|file| job.load(file)) else { return };
            let mut output = (turn.read(), job.work(&input)).1;
            // The limit on memory is the whole process's, so a job that met it gets a turn alone.
            if J::reason(&output).is_some_and(|reason| reason.ends_with(&Stop::Memory.to_string()))
            {
                output = (turn.write(), job.work(&input)).1;
            }
            _ = results.send((index, output));
        }
    };
    std::thread::scope(|scope| {
        let (sender, receiver) = channel();
        for sender in std::iter::repeat_n(sender, workers) {
            std::thread::Builder::new().stack_size(STACK).spawn_scoped(scope, || work(sender))?;
        }
        let mut early = BTreeMap::new();
        let in_order = (0..files.len()).map_while(|index| {
            while !early.contains_key(&index) {
                early.extend([receiver.recv().ok()?]);
            }
            early.remove_entry(&index)
        });
        match order {
            Order::Given => show_all(job, files, in_order),
            Order::AsTheyCome => show_all(job, files, receiver.iter()),
        }
    })
}

/// How many of so many jobs run at once.
pub fn workers(jobs: usize) -> usize {
    // Counting the cores takes as long as checking a small file.
    if jobs > 1 { std::thread::available_parallelism().map_or(1, usize::from).min(jobs) } else { 1 }
}

fn show_all<J: Job>(
    job: &J,
    files: &[J::Subject],
    outputs: impl Iterator<Item = (usize, J::Output)>,
) -> anyhow::Result<Status> {
    let (mut worst, mut shown) = (Status::Safe, 0);
    let cancel = || interrupt::cancel_flag().store(true, SeqCst);
    for (index, output) in outputs.take_while(|_| !interrupt::is_cancelled()) {
        let (status, pipe) = job.show(&files[index], output).inspect_err(|_| cancel())?;
        (worst, shown) = (worst.max(status), shown + 1);
        if pipe == Pipe::Closed {
            cancel();
            break;
        }
    }
    // Files that were left out are not known to be safe.
    Ok(if shown < files.len() { worst.max(Status::Unknown) } else { worst })
}
