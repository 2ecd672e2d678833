//! Uses each part of the standard library that acquit knows by name. It is compiled and never run.

use std::sync::atomic::{AtomicBool, Ordering};
use std::{io, sync::mpsc, thread};

thread_local!(static LOCAL: String = String::new());

fn main() {
    let (sender, receiver) = mpsc::channel();
    let mut handles = Vec::new();
    handles.push(thread::spawn(move || sender.send(LOCAL.with(String::len))));
    handles.pop();
    for handle in handles {
        assert!(handle.join().is_ok());
    }
    drop(vec![thread::spawn(|| ())]);
    assert_eq!(receiver.recv(), Ok(0));
    assert!(AtomicBool::new(true).load(Ordering::Relaxed), "{:?}", (io::stdout().lock(), io::stderr().lock()));
}
