//! Runs a set of methods until one has an answer.
//!
//! A method is a function that charges its work to a [`Budget`]. That budget suspends it when its
//! turn is over and resumes it for the next, so it repeats no work, and knows nothing of the others.
//! Turns double in length. No method can be wrong, so the order affects only who answers, and when.
//!
//! The first method runs on the caller's thread. The others get theirs once one has to be suspended.

use super::attempt::{Abort, Attempt, Inconclusive};
use super::constants::FIRST_TURN;
use crate::support::budget::{Budget, Pacer, STACK};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, mpsc};
use std::thread::JoinHandle;
use std::time::Duration;

/// A method, ready to run on one program.
pub struct Entry<T> {
    name: String,
    cost: u64,
    is_stateless: bool,
    is_endless: bool,
    run: Method<T>,
}

type Method<T> = Box<dyn FnOnce(&Budget) -> Attempt<T> + Send>;

impl<T> Entry<T> {
    pub fn new(name: &str, run: impl FnOnce(&Budget) -> Attempt<T> + Send + 'static) -> Self {
        Self {
            name: name.to_owned(),
            cost: 1,
            is_stateless: false,
            is_endless: false,
            run: Box::new(run),
        }
    }

    /// Its turns are this many times shorter.
    pub fn costing(self, cost: u64) -> Self {
        Self { cost, ..self }
    }

    /// It goes on for as long as any other does, so one that gives way does not wait for it.
    pub fn endless(self) -> Self {
        Self { is_endless: true, ..self }
    }

    /// It is not the one that fills the memory, so it is the last to stop for that.
    pub fn stateless(self) -> Self {
        Self { is_stateless: true, ..self }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// One at a time. Together they get the effort that is left, and the result is reproducible.
    InTurns,
    /// After a first turn each, all at once. Each gets the effort that is left.
    SideBySide,
}

/// The first answer, or else all that the methods have found out, in their order.
pub fn run<T: Send + 'static>(mode: Mode, entries: Vec<Entry<T>>, budget: &Budget) -> Attempt<T> {
    let (count, (sender, results)) = (entries.len(), mpsc::channel());
    let (state, changed, recall) = Default::default();
    let scheduler =
        Arc::new(Scheduler { mode, effort: budget.effort_left(), state, changed, recall });
    for (index, Entry { name, cost, is_stateless, is_endless, run }) in
        entries.into_iter().enumerate()
    {
        let pacer = Arc::new(Turns { scheduler: scheduler.clone(), index });
        let (own, sender) = (budget.fork(&scheduler.recall).paced(&name, pacer), sender.clone());
        let own =
            if is_stateless || mode == Mode::InTurns || count == 1 { own } else { own.thrifty() };
        let job: Job = Box::new(move || {
            // The portfolio may itself have been called off.
            if own.is_recalled() {
                return true;
            }
            own.log(format_args!("starts"));
            let attempt = run(&own);
            match &attempt {
                Ok(_) => own.log(format_args!("has an answer")),
                Err(_) if own.is_recalled() => own.log(format_args!("is called off")),
                Err(abort) => abort.log("has no answer", &own),
            }
            let is_final = !matches!(attempt, Err(Abort::Inconclusive(_)));
            _ = sender.send((index, attempt));
            is_final
        });
        scheduler.lock().seats.push(Seat {
            job: Some(job),
            status: Status::Active,
            cost,
            is_endless,
            work: 0,
        });
    }
    (0..count).for_each(|index| scheduler.serve(index));
    let threads = scheduler.lock().threads.take();
    for thread in threads.into_iter().flatten() {
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
    }
    if mode == Mode::InTurns {
        budget.charge(scheduler.lock().work());
    }
    let (mut answer, mut open) = (None, vec![Inconclusive::default(); count]);
    for (index, attempt) in results.try_iter() {
        match attempt {
            Ok(found) => _ = answer.get_or_insert(found),
            Err(Abort::Inconclusive(why)) => open[index] = why,
            Err(failed) => return Err(failed),
        }
    }
    answer.ok_or(Abort::Inconclusive(open.into_iter().fold(<_>::default(), Inconclusive::merge)))
}

/// Runs a method, and tells whether its result ends the others.
type Job = Box<dyn FnOnce() -> bool + Send>;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Status {
    Active,
    /// It takes no turns until the others have ended.
    Yielding,
    Ended,
}

struct Seat {
    /// `None` once a thread has taken it.
    job: Option<Job>,
    status: Status,
    cost: u64,
    is_endless: bool,
    work: u64,
}

#[derive(Default)]
struct State {
    seats: Vec<Seat>,
    threads: Option<Vec<JoinHandle<()>>>,
}

impl State {
    fn work(&self) -> u64 {
        self.seats.iter().map(|seat| seat.work).sum()
    }

    /// The method that has had the fewest turns, and how many.
    fn next(&self) -> Option<(u32, usize)> {
        let active = self.seats.iter().zip(0..).filter(|it| it.0.status == Status::Active);
        active.map(|(seat, index)| ((seat.work * seat.cost / FIRST_TURN + 1).ilog2(), index)).min()
    }

    fn others(&self, index: usize) -> impl Iterator<Item = &Seat> {
        self.seats.iter().zip(0..).filter(move |it| it.1 != index).map(|it| it.0)
    }
}

struct Scheduler {
    mode: Mode,
    effort: u64,
    state: Mutex<State>,
    changed: Condvar,
    /// Once this is set nobody is suspended, and every budget has run out.
    recall: Arc<AtomicBool>,
}

impl Scheduler {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs a method on this thread, unless another has taken it.
    fn serve(self: &Arc<Self>, index: usize) {
        let mut state = self.lock();
        let Some(job) = state.seats[index].job.take() else { return };
        state.seats[index].status = Status::Active;
        self.await_turn(state, index);
        let job = std::panic::AssertUnwindSafe(|| self.recall.load(Relaxed) || job());
        let result = std::panic::catch_unwind(job);
        let mut state = self.lock();
        state.seats[index].status = Status::Ended;
        self.recall.fetch_or(!matches!(result, Ok(false)), Relaxed);
        drop(state);
        self.changed.notify_all();
        result.unwrap_or_else(|panic| std::panic::resume_unwind(panic));
    }

    fn await_turn<'a>(self: &'a Arc<Self>, mut state: MutexGuard<'a, State>, index: usize) {
        let is_due = |(turns, next)| next == index || (turns > 0 && self.mode == Mode::SideBySide);
        let must_wait =
            |it: &mut State| !self.recall.load(Relaxed) && !it.next().is_none_or(is_due);
        if must_wait(&mut state) {
            self.start_threads(&mut state);
            drop(self.changed.wait_while(state, must_wait));
        }
    }

    fn start_threads(self: &Arc<Self>, State { seats, threads }: &mut State) {
        let start = |(index, seat): (usize, &mut Seat)| {
            let (scheduler, thread) = (self.clone(), std::thread::Builder::new().stack_size(STACK));
            // If it cannot start, the caller's thread runs the method when it is free.
            let thread = thread.spawn(move || scheduler.serve(index));
            thread.inspect_err(|_| seat.status = Status::Yielding).ok()
        };
        let waiting = seats.iter_mut().enumerate().filter(|it| it.1.job.is_some());
        threads.get_or_insert_with(|| waiting.filter_map(start).collect());
    }
}

/// One method's side of the scheduler.
struct Turns {
    scheduler: Arc<Scheduler>,
    index: usize,
}

impl Pacer for Turns {
    fn pace(&self, work: u64) {
        let (scheduler, mut state) = (&self.scheduler, self.scheduler.lock());
        let before = state.next();
        state.seats[self.index].work += work;
        let is_spent = scheduler.mode == Mode::InTurns && state.work() >= scheduler.effort;
        scheduler.recall.fetch_or(is_spent, Relaxed);
        if is_spent || state.next() != before {
            scheduler.changed.notify_all();
        }
        scheduler.await_turn(state, self.index);
    }

    fn give_way(&self, longest: Duration) {
        let (scheduler, mut state) = (&self.scheduler, self.scheduler.lock());
        state.seats[self.index].status = Status::Yielding;
        scheduler.start_threads(&mut state);
        scheduler.changed.notify_all();
        let is_awaited = |it: &Seat| it.status == Status::Active && !it.is_endless;
        let must_wait = |it: &mut State| {
            !scheduler.recall.load(Relaxed) && it.others(self.index).any(is_awaited)
        };
        let waited = scheduler.changed.wait_timeout_while(state, longest, must_wait);
        waited.unwrap_or_else(PoisonError::into_inner).0.seats[self.index].status = Status::Active;
    }

    fn has_company(&self) -> bool {
        self.scheduler.mode == Mode::SideBySide
            && self.scheduler.lock().others(self.index).any(|it| it.status == Status::Active)
    }

    fn is_last(&self) -> bool {
        self.scheduler.lock().others(self.index).all(|it| it.status == Status::Ended)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::budget::{Limits, Stop};

    type Log = Arc<Mutex<Vec<&'static str>>>;

    /// A method that logs each quarter of a first turn, and answers after `quarters` of them.
    fn method(name: &'static str, quarters: u64, log: &Log) -> Entry<&'static str> {
        let log = log.clone();
        Entry::new(name, move |budget| {
            for _ in 0..quarters {
                log.lock().unwrap().push(name);
                budget.spend(FIRST_TURN as usize / 4)?;
            }
            Ok(name)
        })
    }

    fn turns(log: &Log) -> Vec<(&'static str, usize)> {
        log.lock().unwrap().chunk_by(|a, b| a == b).map(|it| (it[0], it.len())).collect()
    }

    #[test]
    fn turns_double_and_no_work_is_repeated() {
        let (log, budget) = (Log::default(), Budget::new(&Limits::default()));
        let methods = vec![method("a", u64::MAX, &log), method("b", 7, &log).costing(2)];
        assert!(matches!(run(Mode::InTurns, methods, &budget), Ok("b")));
        assert_eq!(turns(&log), [("a", 4), ("b", 2), ("a", 8), ("b", 4), ("a", 16), ("b", 1)]);
    }

    #[test]
    fn an_answer_in_a_first_turn_starts_no_later_method() {
        let (log, budget) = (Log::default(), Budget::new(&Limits::default()));
        let methods = vec![method("a", u64::MAX, &log), method("b", 3, &log), method("c", 1, &log)];
        assert!(matches!(run(Mode::SideBySide, methods, &budget), Ok("b")));
        assert_eq!(turns(&log), [("a", 4), ("b", 3)]);
    }

    #[test]
    fn a_portfolio_is_a_method_and_its_members_share_its_effort() {
        let (log, budget) = (Log::default(), Budget::new(&Limits::default()));
        let inner = ["a", "b"].map(|name| method(name, u64::MAX, &log).costing(2)).into();
        let nested = Entry::new("nested", |budget| run(Mode::InTurns, inner, budget));
        let methods = vec![nested, method("c", u64::MAX, &log)];
        let attempt = budget.with_effort(3 * FIRST_TURN, || run(Mode::InTurns, methods, &budget));
        assert!(matches!(attempt, Err(Abort::Inconclusive(it)) if it.stop == Some(Stop::Effort)));
        assert_eq!(turns(&log), [("a", 2), ("b", 2), ("c", 4), ("a", 4)]);
    }

    #[test]
    fn a_method_that_gives_way_goes_on_when_the_others_have_ended() {
        let (log, budget) = (Log::default(), Budget::new(&Limits::default()));
        let (last, other) = (method("a", 1, &log).run, method("b", 9, &log).run);
        let methods = vec![
            Entry::new("a", |budget| {
                budget.give_way(Duration::MAX);
                last(budget)
            }),
            Entry::new("b", |budget| other(budget).and(Err(Stop::Memory.into()))),
        ];
        assert!(matches!(run(Mode::SideBySide, methods, &budget), Ok("a")));
        assert_eq!(turns(&log), [("b", 9), ("a", 1)]);
    }

    #[test]
    #[should_panic = "a fault in a method"]
    fn a_panic_ends_the_others_and_reaches_the_caller() {
        let faulty = Entry::new("faulty", |_| panic!("a fault in a method"));
        let methods = vec![method("a", u64::MAX, &Log::default()), faulty];
        _ = run(Mode::SideBySide, methods, &Budget::new(&Limits::default()));
    }
}
