//! Programs that go wrong with the handles of any number of threads. None may be proved.

use acquit::any;
use std::thread::{self, JoinHandle};

static mut DATA: u32 = 1;

fn start() -> JoinHandle<()> {
    thread::spawn(|| assert_eq!(unsafe { DATA }, 1))
}

fn start_many() -> Vec<JoinHandle<()>> {
    let mut handles = Vec::new();
    while any() {
        handles.push(start());
    }
    handles
}

fn join(handles: impl IntoIterator<Item = JoinHandle<()>>) {
    for handle in handles {
        handle.join().unwrap();
    }
}

/// It races with each thread that has not been joined.
fn write() {
    unsafe { DATA = 2 };
}

#[test]
fn only_the_first_is_joined() {
    join(start_many().into_iter().next());
    write();
}

#[test]
fn only_the_last_is_joined() {
    join(start_many().pop());
    write();
}

#[test]
fn one_is_popped_and_dropped() {
    let mut handles = start_many();
    handles.pop();
    let Some(next) = handles.pop() else { return };
    join(Some(next));
    join(handles);
    write();
}

#[test]
fn each_replaces_the_one_before() {
    let mut latest = None;
    while any() {
        latest = Some(start());
    }
    join(latest);
    write();
}

#[test]
fn one_is_kept_out_of_the_vector() {
    let (mut handles, mut latest) = (Vec::new(), None);
    while any() {
        if let Some(handle) = latest.take() {
            handles.push(handle);
        }
        latest = Some(start());
    }
    join(latest);
    write();
}

#[test]
fn there_are_two_vectors() {
    let (mut first, mut rest, mut is_first) = (Vec::new(), Vec::new(), true);
    while any() {
        let handle = start();
        if std::mem::take(&mut is_first) { first.push(handle) } else { rest.push(handle) }
    }
    join(first);
    write();
}

fn assert_marked_alike(mut handles: Vec<(bool, JoinHandle<()>)>) {
    let mut first = None;
    while let Some((mark, _)) = handles.pop() {
        assert!(*first.get_or_insert(mark) == mark);
    }
    std::mem::forget(handles);
}

#[test]
fn each_has_a_mark_of_its_own() {
    let mut handles = Vec::new();
    while any() {
        handles.push((any(), start()));
    }
    assert_marked_alike(handles);
}

#[test]
fn two_loops_fill_one_vector() {
    let mut handles = Vec::new();
    while any() {
        handles.push((false, start()));
    }
    while any() {
        handles.push((true, start()));
    }
    assert_marked_alike(handles);
}

#[test]
fn they_are_counted() {
    assert!(start_many().len() < 2);
}

#[test]
fn they_are_counted_as_they_are_joined() {
    let mut count = 0;
    for handle in start_many() {
        handle.join().unwrap();
        count += 1;
        assert!(count < 3);
    }
}

#[test]
fn a_vector_is_kept_from_an_earlier_round() {
    let (mut earlier, mut is_later) = (Vec::new(), false);
    while any() {
        let mut handles = Vec::with_capacity(3);
        handles.push((is_later, None));
        handles.push((false, None));
        handles.push((false, Some(start())));
        while let Some((_, handle @ Some(_))) = handles.pop() {
            join(handle);
        }
        if is_later {
            assert!(earlier.pop().is_none_or(|it: (bool, _)| it.0));
            std::process::exit(0);
        }
        std::mem::forget(std::mem::replace(&mut earlier, handles));
        is_later = true;
    }
    std::mem::forget(earlier);
}
