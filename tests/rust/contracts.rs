//! Programs whose waits are explored by their contracts. Those in `hang` get a warning.

use std::sync::{Condvar, Mutex, RwLock, mpsc};
use std::thread;

fn wait_for(notify: fn(&Condvar)) {
    let (ready, changed) = (Mutex::new(false), Condvar::new());
    thread::scope(|scope| {
        scope.spawn(|| drop(changed.wait_while(ready.lock().unwrap(), |it| !*it)));
        *ready.lock().unwrap() = true;
        notify(&changed);
    });
}

mod ends {
    use super::*;

    #[test]
    fn a_notified_waiter() {
        wait_for(Condvar::notify_one);
    }

    #[test]
    fn polling_under_a_lock() {
        let ready = Mutex::new(false);
        thread::scope(|scope| {
            scope.spawn(|| *ready.lock().unwrap() = true);
            while !*ready.lock().unwrap() {}
        });
    }
}

mod hang {
    use super::*;

    #[test]
    fn a_waiter_that_nobody_notifies() {
        wait_for(|_| ());
    }

    #[test]
    fn a_second_read_behind_a_writer() {
        let lock = RwLock::new(());
        thread::scope(|scope| {
            scope.spawn(|| drop(lock.write()));
            drop((lock.read(), lock.read()));
        });
    }

    #[test]
    fn a_sender_that_never_sends() {
        let (_sender, receiver) = mpsc::channel::<()>();
        thread::spawn(move || receiver.recv()).join().unwrap().unwrap();
    }
}
