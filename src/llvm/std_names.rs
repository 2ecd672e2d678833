//! What we know of the names in Rust's standard library.
//!
//! They are no stable interface. So [`unmatched`] holds each of them, and each function that the
//! runtime replaces, to a toolchain before it is used.

use std::collections::BTreeSet;

/// A function named `acquit.replace PATH` takes the place of each function whose [`path`] is `PATH`.
pub const REPLACE: &str = "acquit.replace ";
/// The function that has been replaced can be called as `acquit.original PATH`.
pub const ORIGINAL: &str = "acquit.original ";
/// How the name starts under which `thread_local!` hides a variable.
pub const THREAD_LOCAL: &str = "__RUST_STD_INTERNAL";
pub const ATOMICS: &str = "core::sync::atomic::";
/// The function that drops a value of any type, up to Rust 1.96 and after.
pub const DROP_GLUE: [&str; 2] = ["drop_in_place", "drop_glue"];

const PANICKING: &str = "core::panicking::";
const ASSERTING: [&str; 3] = ["panic", "panic_fmt", "assert_failed"];
const OUTPUT_LOCKS: [&str; 2] = ["std::io::stdio::Stdout::lock", "std::io::stdio::Stderr::lock"];
const REGISTER_DESTRUCTOR: &str = "std::sys::thread_local::destructors::linux_like::register";

/// The functions of `std` that may look into a vector of handles.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum VecOp {
    Push,
    Pop,
    IntoIterator,
    Next,
    DropVector,
    DropIterator,
}

const VEC_METHODS: [(&str, VecOp); 4] = [
    ("alloc::vec::Vec::push", VecOp::Push),
    ("alloc::vec::Vec::pop", VecOp::Pop),
    (
        "<alloc::vec::Vec as core::iter::traits::collect::IntoIterator>::into_iter",
        VecOp::IntoIterator,
    ),
    (
        "<alloc::vec::into_iter::IntoIter as core::iter::traits::iterator::Iterator>::next",
        VecOp::Next,
    ),
];
const VEC_DROPS: [(&str, VecOp); 2] = [
    ("alloc::vec::Vec", VecOp::DropVector),
    ("alloc::vec::into_iter::IntoIter", VecOp::DropIterator),
];

/// The calls on a lock that access its futex.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LockOp {
    Lock,
    /// Any other use of a `Mutex`.
    TryLock,
    Unlock,
    Read,
    Write,
    /// The end of either hold on an `RwLock`.
    Leave,
    /// Any other use of an `RwLock`.
    Inspect,
    Notify,
    Park,
}

impl LockOp {
    /// What the function of this name does. Most are inlined, so [`unmatched`] cannot look for them.
    pub fn named(function: &str) -> Option<Self> {
        let path = path_with(function, "futex")?;
        Some(match path.strip_prefix("std::sys::sync::")?.rsplit_once("::")? {
            ("mutex::futex::Mutex", "lock") => Self::Lock,
            ("mutex::futex::Mutex", "unlock") => Self::Unlock,
            ("mutex::futex::Mutex", _) => Self::TryLock,
            ("rwlock::futex::RwLock", "read") => Self::Read,
            ("rwlock::futex::RwLock", "write") => Self::Write,
            ("rwlock::futex::RwLock", "read_unlock" | "write_unlock") => Self::Leave,
            (owner, _) if owner.starts_with("rwlock::") => Self::Inspect,
            ("condvar::futex::Condvar", "notify_one" | "notify_all") => Self::Notify,
            ("thread_parking::futex::Parker", "park") => Self::Park,
            _ => return None,
        })
    }

    pub fn is_of_rwlock(self) -> bool {
        matches!(self, Self::Read | Self::Write | Self::Leave | Self::Inspect)
    }
}

/// A symbol's name in Rust's syntax, with no hash. Other names stay as they are.
pub fn demangle(symbol: &str) -> String {
    format!("{:#}", rustc_demangle::demangle(symbol))
}

/// A symbol's name without generic arguments, in the same form for both of rustc's manglings.
pub fn path(symbol: &str) -> String {
    let (name, mut path, mut depth) = (demangle(symbol), String::new(), 0);
    for (at, c) in name.char_indices() {
        match c {
            '<' if at > 0 => depth += 1,
            '>' if depth > 0 && !name[..at].ends_with('-') => depth -= 1,
            _ if depth == 0 => path.push(c),
            _ => {}
        }
    }
    let path = if path.contains(" as ") { path } else { path.replace(['<', '>'], "") };
    path.replace("::::", "::").trim_end_matches("::").to_owned()
}

/// The [`path`] of a symbol that has `word` in it. To demangle every symbol would be slow.
fn path_with(symbol: &str, word: &str) -> Option<String> {
    symbol.contains(word).then(|| path(symbol))
}

/// Whether this function is a way into a panic, and if so whether assertions take it.
pub fn panics(symbol: &str) -> Option<bool> {
    let path = path_with(symbol, "panicking")?;
    let name = path.strip_prefix(PANICKING)?;
    Some(ASSERTING.contains(&name) || name.starts_with("assert_"))
}

pub fn vec_op(symbol: &str) -> Option<VecOp> {
    let path = path_with(symbol, "vec")?;
    let find = |table: &[(&str, VecOp)], name| Some(table.iter().find(|it| it.0 == name)?.1);
    if !path.strip_prefix("core::ptr::").is_some_and(|name| DROP_GLUE.contains(&name)) {
        return find(&VEC_METHODS, &*path);
    }
    let name = demangle(symbol);
    let [_, container, element, _] = name.splitn(4, '<').collect::<Vec<_>>()[..] else {
        return None;
    };
    // Only a handle is known to do nothing when it is dropped.
    find(&VEC_DROPS, container)
        .filter(|_| element.starts_with("std::") && element.ends_with("JoinHandle"))
}

/// Whether this function runs the closure in which a thread sleeps on a channel.
pub fn lends_context(symbol: &str) -> bool {
    path_with(symbol, "Context4with")
        .is_some_and(|it| it == "std::sync::mpmc::context::Context::with")
}

/// Whether this function only tries again once it has slept. A channel with no buffer does more.
pub fn retries_on_channel(function: &str) -> bool {
    let loops = ["list::Channel::recv", "array::Channel::recv", "array::Channel::send"];
    path(function).strip_prefix("std::sync::mpmc::").is_some_and(|it| loops.contains(&it))
}

/// Whether this function hands out the lock that printing takes.
pub fn locks_output(symbol: &str) -> bool {
    path_with(symbol, "stdio").is_some_and(|path| OUTPUT_LOCKS.contains(&&*path))
}

/// Whether this function is the one that a thread-local variable with a destructor needs.
pub fn registers_destructor(symbol: &str) -> bool {
    path_with(symbol, "register").is_some_and(|path| path == REGISTER_DESTRUCTOR)
}

/// Whether this is a thread-local variable that is not the library's own.
pub fn is_users_thread_local(symbol: &str) -> bool {
    path_with(symbol, THREAD_LOCAL)
        .is_some_and(|it| !it.trim_start_matches('<').starts_with("std::"))
}

/// The names that match nothing in a toolchain. `probe` has the symbols of a program that uses all
/// that this file knows of, and `linked` those of the runtime and of the library.
pub fn unmatched(probe: &[&str], linked: &[&str]) -> Vec<String> {
    let paths: BTreeSet<_> = probe.iter().chain(linked).map(|symbol| path(symbol)).collect();
    let replaced = linked.iter().filter_map(|symbol| symbol.strip_prefix(REPLACE));
    let mut missing: Vec<_> =
        replaced.filter(|&it| !paths.contains(it)).map(String::from).collect();
    let mut expect = |name: String, is_meant: &dyn Fn(&str) -> bool| {
        missing.extend((!probe.iter().any(|symbol| is_meant(symbol))).then_some(name));
    };
    let asserting = ASSERTING.map(|name| format!("{PANICKING}{name}"));
    for name in asserting.into_iter().chain(OUTPUT_LOCKS.map(String::from)) {
        expect(name.clone(), &|symbol| path(symbol) == name);
    }
    for (name, op) in VEC_METHODS {
        expect(name.to_owned(), &|symbol| vec_op(symbol) == Some(op));
    }
    for (name, op) in VEC_DROPS {
        expect(format!("core::ptr::{}<{name}>", DROP_GLUE[0]), &|symbol| {
            vec_op(symbol) == Some(op)
        });
    }
    expect(REGISTER_DESTRUCTOR.to_owned(), &registers_destructor);
    expect(THREAD_LOCAL.to_owned(), &is_users_thread_local);
    expect(ATOMICS.to_owned(), &|symbol| path(symbol).starts_with(ATOMICS));
    missing
}

#[test]
fn both_manglings_give_one_path() {
    for (name, expected) in [
        ("alloc::vec::Vec<T,A>::push", "alloc::vec::Vec::push"),
        ("<alloc::vec::Vec<fn() -> <u8 as A>::B>>::push", "alloc::vec::Vec::push"),
        ("core::panicking::assert_failed::<u8, u8>", "core::panicking::assert_failed"),
        ("a::f::<u8>::{closure#0}", "a::f::{closure#0}"),
        ("<a::B<u8> as c::D<u8>>::f", "<a::B as c::D>::f"),
    ] {
        assert_eq!(path(name), expected);
    }
}
