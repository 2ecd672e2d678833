//! Where a step is made, in the user's terms.

use crate::llvm::std_names::{ATOMICS, DROP_GLUE};
use crate::system::backtrace::Frame;
use rustc_hash::FxBuildHasher;
use std::hash::BuildHasher;

/// A step of a system has only a line.
#[derive(Clone, Debug, Default)]
pub struct Site {
    /// The innermost frame of the user's, or else the innermost that has a file.
    pub frame: Frame,
    /// Unless the user's own code makes the step.
    pub library: Option<Box<Library>>,
}

/// The part of a library that makes a step.
#[derive(Clone, Debug)]
pub struct Library {
    /// The function that the user's code has called, if it is on the stack at all.
    pub entry: Option<String>,
    /// Whether that function makes the step itself.
    pub is_direct: bool,
    /// Where the step is written.
    pub inner: Frame,
    /// Equal for steps with the same stack up to the entry, and for those with the same whole one.
    pub call: u64,
    pub stack: u64,
}

impl Site {
    pub fn at(line: u32) -> Self {
        Self { frame: Frame { line, ..Frame::default() }, library: None }
    }

    pub fn of(whole: &[Frame]) -> Self {
        // A call of `load` or `fetch_add` is the access itself.
        let is_wrapper = |frame: &&Frame| !frame.is_users && is_atomic_operation(&frame.function);
        let stack = &whole[whole.iter().take_while(is_wrapper).count()..];
        let users = stack.iter().position(|frame| frame.is_users);
        let shown =
            users.map(|at| &stack[at]).or(stack.iter().find(|frame| !frame.file.is_empty()));
        let hash = |frames: &[Frame]| {
            let places: Vec<_> =
                frames.iter().map(|it| (&it.function, it.line, it.column)).collect();
            FxBuildHasher.hash_one(places)
        };
        let library = stack.first().filter(|_| users != Some(0)).map(|inner| Library {
            entry: users.map(|at| entry(&stack[..at])),
            is_direct: users == Some(1),
            inner: inner.clone(),
            call: users.map_or(0, |at| hash(&stack[at..])),
            stack: hash(stack),
        });
        // Without debug information nothing is known to be the user's, and nothing is folded.
        let library = library.filter(|_| shown.is_some()).map(Box::new);
        Self { frame: shown.or(stack.first()).cloned().unwrap_or_default(), library }
    }

    /// The library's function that makes the step, such as `Mutex::lock`.
    pub fn called(&self) -> Option<String> {
        let library = self.library.as_ref()?;
        Some(library.entry.clone().unwrap_or_else(|| short(&library.inner.function)))
    }
}

/// The outermost of a library's frames, past those that only pass a value to its destructor.
fn entry(library: &[Frame]) -> String {
    let mut names = library.iter().rev().map(|frame| short(&frame.function));
    let outermost = names.clone().next().unwrap_or_default();
    names.find(|name| name != "drop" && !DROP_GLUE.contains(&&name[..])).unwrap_or(outermost)
}

fn is_atomic_operation(function: &str) -> bool {
    let path = function.trim_start_matches('<');
    [ATOMICS, "core::intrinsics::", "atomic_", "__atomic_"].iter().any(|it| path.starts_with(it))
}

/// A function's name with its type, but without modules and generic arguments: `Mutex::lock` for
/// `<std::sync::Mutex<T> as Lock>::lock`.
pub fn short(function: &str) -> String {
    let (qualified, mut plain, mut depth) =
        (usize::from(function.starts_with('<')), String::new(), 0);
    let mut is_trait = false;
    for (at, c) in function.char_indices() {
        match c {
            '<' => depth += 1,
            '>' if !function[..at].ends_with('-') => depth -= usize::from(depth > 0),
            _ if depth == 0 => plain.push(c),
            _ if depth == qualified && !is_trait => {
                is_trait = function[at..].starts_with(" as ");
                plain.extend((!is_trait).then_some(c));
            }
            _ => {}
        }
        is_trait |= depth == 0;
    }
    let mut parts = plain.rsplit("::").filter(|part| !part.is_empty() && !part.starts_with('{'));
    let name = parts.next().unwrap_or_default();
    let owner = parts.next().filter(|owner| owner.starts_with(char::is_uppercase));
    let closure = if plain.ends_with('}') { "::{closure}" } else { "" };
    owner.map_or(format!("{name}{closure}"), |owner| format!("{owner}::{name}{closure}"))
}

/// The file's name without its folders.
pub fn file_name(frame: &Frame) -> &str {
    frame.file.rsplit(['/', '\\']).next().unwrap_or_default()
}

#[test]
fn paths_are_shortened() {
    for (path, expected) in [
        ("pthread_mutex_lock", "pthread_mutex_lock"),
        ("std::sync::poison::mutex::Mutex<T>::lock", "Mutex::lock"),
        ("<alloc::sync::Arc<T,A> as core::ops::drop::Drop>::drop", "Arc::drop"),
        ("<spin::RwLock<u8>>::read", "RwLock::read"),
        ("core::mem::drop::<fn() -> u8>", "drop"),
        ("app::main::{{closure}}::{closure#1}", "main::{closure}"),
    ] {
        assert_eq!(short(path), expected);
    }
}
