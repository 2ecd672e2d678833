//! Programs that are checked with `--hangs`. The module that a test is in names its verdict.
//!
//! None has a thread-local variable, so here the end of a scope is a join.

use std::sync::atomic::{AtomicBool, Ordering::*};
use std::time::Duration;
use std::{io, thread};

mod safe {
    use super::*;

    #[test]
    fn a_token_waits_for_its_park() {
        thread::current().unpark();
        thread::park();
    }

    #[test]
    fn parking_until_done() {
        let (done, waiter) = (AtomicBool::new(false), thread::current());
        thread::scope(|scope| {
            scope.spawn(|| {
                done.store(true, Release);
                waiter.unpark();
            });
            while !done.load(Acquire) {
                thread::park();
            }
        });
    }

    #[test]
    fn a_timeout_ends_a_park() {
        thread::park_timeout(Duration::MAX);
    }

    #[test]
    fn printing_under_ones_own_lock() {
        let _held = io::stdout().lock();
        println!("again");
        thread::spawn(|| eprintln!("the other stream")).join().unwrap();
    }
}

mod hang {
    use super::*;

    #[test]
    fn two_unparks_leave_one_token() {
        thread::current().unpark();
        thread::current().unpark();
        thread::park();
        thread::park();
    }

    #[test]
    fn the_end_of_a_scope_takes_the_token() {
        thread::current().unpark();
        thread::scope(|scope| drop(scope.spawn(|| ())));
        thread::park();
    }

    #[test]
    fn a_channel_with_a_timeout_takes_the_token() {
        let (_sender, receiver) = std::sync::mpsc::channel::<()>();
        thread::current().unpark();
        _ = receiver.recv_timeout(Duration::from_millis(1));
        thread::park();
    }

    #[test]
    fn printing_an_error_under_anothers_lock() {
        let _held = io::stderr().lock();
        thread::spawn(|| dbg!(1)).join().unwrap();
    }
}
