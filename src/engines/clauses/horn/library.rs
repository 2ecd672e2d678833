//! Spacer in this process, through the `z3` crate.

use super::reply::{Attempt, Reply, SPACER_SWITCHES, Trouble};
use super::smtlib::Script;
use crate::support::budget::Budget;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::Duration;
use z3::{Context, Params, SatResult, Solver};

/// Too short for the user to notice that a limit was met late.
const POLL: Duration = Duration::from_millis(5);
/// How long an interrupted Z3 gets to stop before it is left to itself.
const GRACE: Duration = Duration::from_secs(1);
/// Z3 recurses over terms, and the guess is a deep one.
const STACK: usize = 64 << 20;

pub fn solve(script: &Script, attempt: Attempt, budget: &Budget) -> Result<Reply, Trouble> {
    let (problem, clauses) = (script.problem(), script.clauses.len());
    let ((wanted, unwanted), (answer, answered)) = (channel::<()>(), channel());
    // Z3 does not always heed an interrupt, so it gets a thread that we need not wait for.
    let work =
        move || _ = answer.send(interruptible(unwanted, || check(&problem, clauses, attempt)));
    std::thread::Builder::new()
        .stack_size(STACK)
        .spawn(work)
        .map_err(|cause| Trouble::NoAnswer(cause.to_string()))?;
    loop {
        match answered.recv_timeout(POLL) {
            Ok(reply) => return reply,
            Err(RecvTimeoutError::Disconnected) => {
                return Err(Trouble::NoAnswer("Z3 failed".to_owned()));
            }
            Err(RecvTimeoutError::Timeout) => {}
        }
        if let Err(stop) = budget.poll() {
            drop(wanted);
            _ = answered.recv_timeout(GRACE);
            return Err(stop.into());
        }
    }
}

/// Runs `work`, and interrupts this thread's Z3 once `unwanted` is disconnected.
fn interruptible<T>(unwanted: Receiver<()>, work: impl FnOnce() -> T) -> T {
    let context = Context::thread_local();
    let (handle, (working, finished)) = (context.handle(), channel::<()>());
    std::thread::scope(|scope| {
        scope.spawn(move || {
            while finished.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                if unwanted.try_recv() == Err(std::sync::mpsc::TryRecvError::Disconnected) {
                    handle.interrupt();
                }
            }
        });
        let _working = working;
        work()
    })
}

fn check(problem: &str, clauses: usize, attempt: Attempt) -> Result<Reply, Trouble> {
    let no_answer = |reason: &str| Trouble::NoAnswer(reason.to_owned());
    let solver =
        Solver::new_for_logic("HORN").ok_or_else(|| no_answer("this Z3 has no Horn solver"))?;
    let mut params = Params::new();
    params.set_symbol("fp.engine", "spacer");
    SPACER_SWITCHES.into_iter().for_each(|switch| params.set_bool(switch, false));
    attempt.level.into_iter().for_each(|(parameter, level)| params.set_u32(parameter, level));
    solver.set_params(&params);
    solver.from_string(problem);
    // A parse error is silent, and leaves a problem that is `sat`.
    let assertions = solver.get_assertions();
    if assertions.len() != clauses {
        return Err(no_answer("Z3 did not read all the clauses"));
    }
    match solver.check() {
        SatResult::Unsat => return Ok(Reply::Derivable),
        SatResult::Unknown => return Err(Trouble::GaveUp),
        SatResult::Sat if !attempt.certify => return Ok(Reply::Claimed),
        SatResult::Sat => {}
    }
    let (model, checker) = (solver.get_model().ok_or_else(Trouble::bad_model)?, Solver::new());
    for clause in assertions {
        checker.push();
        checker.assert(model.eval(&clause, true).ok_or_else(Trouble::bad_model)?.not());
        if checker.check() != SatResult::Unsat {
            return Err(Trouble::bad_model());
        }
        checker.pop(1);
    }
    Ok(Reply::Refuted)
}
