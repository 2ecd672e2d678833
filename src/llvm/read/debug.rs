//! Places and variables of the source.

use super::metadata::Node;
use crate::llvm::ir::{Frame, SourceType, Variable};
use crate::llvm::std_names::{THREAD_LOCAL, demangle};
use std::path::Path;

/// Where rustc says that its library is, where we say that our own sources are, and the system's.
const LIBRARY_ROOTS: [&str; 6] = [
    "/rustc/",
    "/rust/deps/",
    "/acquit/runtime/",
    "/usr/include/",
    "/usr/lib/",
    "/usr/local/include/",
];
const LIBRARY_FOLDERS: [&str; 4] =
    ["/lib/rustlib/", "/registry/src/", "/git/checkouts/", "/lib/clang/"];

pub fn frames(place: Node<'_>) -> Vec<Frame> {
    place.chain("inlinedAt").filter_map(frame).collect()
}

fn frame(place: Node<'_>) -> Option<Frame> {
    let function = place.chain("scope").find(|scope| scope.kind == "DISubprogram")?;
    let source = place.chain("scope").find_map(|scope| scope.child("file"))?;
    let file = source.text("filename")?;
    let path = Path::new(&source.text("directory").unwrap_or_default()).join(&file);
    let whole = path.to_string_lossy();
    let library = LIBRARY_ROOTS.iter().any(|root| whole.starts_with(root))
        || LIBRARY_FOLDERS.iter().any(|folder| whole.contains(folder));
    let number = |name| place.number(name).and_then(|number| number.try_into().ok()).unwrap_or(0);
    let mangled = function
        .text("linkageName")
        .filter(|name| name.starts_with("_R") || name.starts_with("_ZN"));
    let function = mangled.map(|name| demangle(&name)).or_else(|| function.text("name"))?;
    // The `main` that rustc writes for tests has no lines.
    let library = library || (number("line") == 0 && function.ends_with("::main"));
    Some(Frame { function, file, path, line: number("line"), column: number("column"), library })
}

pub fn variable(node: Node<'_>) -> Option<Variable> {
    let node = node.child("var").unwrap_or(node);
    let mut name = node.text("name")?;
    // `thread_local!` hides its variable in a constant that has the user's name.
    if name.starts_with(THREAD_LOCAL) {
        let mut outer = node.chain("scope").skip(1).filter_map(|scope| scope.text("name"));
        name = outer.find(|name| !name.starts_with(['{', '_'])).unwrap_or(name);
    }
    Some(Variable { name, ty: node.child("type").map(|ty| SourceType(ty.id)) })
}

pub fn is_optimised(function: Node<'_>) -> bool {
    function.field("spFlags").is_some_and(|flags| flags.contains("DISPFlagOptimized"))
}
