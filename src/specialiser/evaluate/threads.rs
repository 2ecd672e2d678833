//! The start and the end of threads.
//!
//! A spawn that may run more than once starts env threads, which all have one role. A new thread
//! gets any number in place of one that its parent did not know, and a join that no step stands for
//! is left out. Both only add behaviours.

use super::contents::Contents;
use super::facts::{Fact, Returned};
use super::objects::Kind;
use super::path::{EvalResult, Path, PathEnd};
use super::state::{Child, State, ThreadContext};
use super::value::{ThreadId, Value};
use super::world::{Claim, RoleEntry, SpawnSite, Start};
use super::{addresses, control, handles, memory, shared, sharing};
use crate::llvm::ir::{Scalar, Symbol};
use crate::llvm::library::Dialect;
use crate::specialiser::residual::graph::{Effect, Origin, Step};
use crate::specialiser::residual::term::Register;
use crate::support::intern::Id;
use crate::system::Ordering;
use std::rc::Rc;

const OTHER: Value = Value::Thread(ThreadId::Other);

/// Starts a thread. Rust's runtime gets its number, by which it indexes tables, and C its id.
pub fn spawn(
    path: &mut Path,
    start: &Value,
    argument: &Value,
    group: u128,
    dialect: Dialect,
) -> EvalResult<Value> {
    let callee @ (function, body) = control::definition(path, start)?;
    if body.parameters.len() > 1 || body.parameters.iter().any(|it| it.ty.bits() != 64) {
        return Err(path.out_of_reach("a thread whose function does not take a pointer"));
    }
    if body.parameters.iter().any(|it| it.noundef) || matches!(argument, Value::Merged(_)) {
        path.defined(argument)?;
    }
    // Static functions of several files may have one name.
    let name = |function| path.world.module.source_name(Symbol::Function(function));
    let has_copies = path.world.replicated.iter().any(|&it| name(it) == name(function));
    let repeats = path.role.is_env || path.state.rolled_loop().is_some();
    let memory = sharing::hand_over(path, argument, has_copies)?;
    let (point, site) = (path.world.point(path.state.top()), path.site());
    let start = match has_copies
        && !repeats
        && !argument.contains(&|it| matches!(it, Value::Symbolic(_)))
    {
        true => Start::Replicated(function, argument.clone()),
        false => Start::At(point),
    };
    let (parent, is_env) = (path.role.origin, has_copies || repeats);
    let known = path.world.origins.items().len();
    let origin = path.world.origins.intern(SpawnSite { parent, start, group, is_env });
    // The end of a scope, or the join of some env thread, may have been evaluated without it.
    path.world.facts.has_grown |= origin.index() == known && is_env;
    let root = path.world.root(Some(origin), 0);
    let frames = vec![control::frame(path.world, [root; 2], callee, [argument.clone()])];
    let context = ThreadContext { is_concurrent: true, ..ThreadContext::default() };
    let mut state = State { frames, memory, context };
    let inputs = detach(path, origin, &mut state);
    state.replace(
        &|it| matches!(it, Value::Thread(ThreadId::Own | ThreadId::Child(..))),
        &mut |_| OTHER,
    );
    if !is_env {
        let result = path.world.objects.hidden(Kind::Result(origin), 8);
        shared::open(path, result, Rc::new(Contents::of(&Value::NULL, 8)))?;
    }
    let entries = path.world.pass.entries.items();
    let site = entries.iter().find(|it| it.origin == Some(origin)).map_or(site, |it| it.site);
    let role =
        path.world.pass.entries.intern(RoleEntry { origin: Some(origin), state, inputs, site });
    let again = path.progress.cursor;
    path.emit(Effect::Spawn(role));
    if has_copies {
        path.write(|next| Step::Fork([again, next]));
    }
    // C may copy a handle, so there is no telling when all have been joined.
    if repeats && dialect != Dialect::Runtime {
        let mut ids = (0..).map(|it| Value::Thread(ThreadId::Child(origin, it)));
        return Ok(ids.find(|id| !path.state.contains(&|it| it == id)).expect("a state is finite"));
    } else if repeats {
        handles::pick_up(path, origin);
        return Ok(Value::Handle(origin));
    }
    debug_assert!(parent.is_none_or(|it| !path.world.origins[it].is_env));
    let number = path.world.numbers.intern((point, origin)).0 + 1;

    if has_copies || group != 0 {
        path.state.context.children.push(Child { number, origin });
    }
    Ok(match (dialect, has_copies) {
        (Dialect::Runtime, false) => Value::Known(number.into()),
        (_, false) => Value::Thread(ThreadId::Fixed(number)),
        (_, true) => Value::Thread(ThreadId::Replicated(number)),
    })
}

/// Gives a new thread registers of its own in place of its parent's, which may then hold anything.
fn detach(path: &mut Path, origin: Origin, state: &mut State) -> Vec<Register> {
    let (world, mut pairs) = (&mut *path.world, Vec::new());
    state.replace(&|it| matches!(it, Value::Symbolic(_)), &mut |value| {
        let &Value::Symbolic(term) = value else { return value.clone() };
        for old in world.terms.registers(term) {
            if pairs.iter().all(|&(it, _, _)| it != old) {
                let width = world.terms.width(world.terms.read(old));
                let entry = world.inputs.entry((origin, pairs.len(), width));
                let new = *entry.or_insert_with(|| world.terms.fresh(width));
                pairs.push((old, new, world.terms.read(new)));
            }
        }
        let renamed = |old| pairs.iter().find(|it| it.0 == old).map(|it| it.2);
        Value::Symbolic(world.terms.substitute(term, &renamed))
    });
    pairs.into_iter().map(|(_, new, _)| new).collect()
}

/// Uses up a handle, as a join and a detach do. Returns the thread's number and origin, unless it
/// is the main thread or one of any number.
pub fn claim(
    path: &mut Path,
    handle: &Value,
    is_detach: bool,
) -> EvalResult<Option<(u32, Origin)>> {
    let &Value::Thread(id) = handle else {
        path.integer(handle, 64)?;
        return Err(path.out_of_reach("a handle that is made from a number"));
    };
    if is_contested(path, id, is_detach) {
        return Err(path.out_of_reach("a handle that may be joined or detached twice"));
    }
    if matches!(id, ThreadId::Child(..) | ThreadId::Other) {
        path.state.replace(&|it| it == handle, &mut |_| OTHER);
        return Ok(None);
    }
    let flag = Value::Pointer(path.world.objects.hidden(Kind::Claimed(id), 1), 0);
    let is_claimed = memory::load(path, &flag, Scalar::BOOL, Ordering::Plain)?;
    let is_claimed = path.integer(&is_claimed, 1)?;
    if path.choose(is_claimed)? {
        return Err(path.violation("a second join or detach of one thread"));
    }
    memory::store(path, &flag, Scalar::BOOL, &Value::Known(1), Ordering::Plain)?;
    let (ThreadId::Fixed(number) | ThreadId::Replicated(number)) = id else { return Ok(None) };
    Ok(origin_of(path, number).map(|origin| (number, origin)))
}

/// Whether the handle may be used up in a way that this thread cannot keep track of. Several threads
/// may join one, but no other may have a part in a detach. Of two claims that conflict, the one
/// that is evaluated later fails, so a proof shows that no execution has both.
fn is_contested(path: &mut Path, id: ThreadId, is_detach: bool) -> bool {
    let (by, origins) = (path.role.origin, &path.world.origins);
    let env = (0..origins.items().len()).map(Origin::new).filter(|&it| origins[it].is_env);
    let (targets, is_doubtful) = match id {
        ThreadId::Fixed(number) | ThreadId::Replicated(number) => {
            (vec![origin_of(path, number)], is_detach && path.role.is_env)
        }
        ThreadId::Own => (vec![by], false),
        ThreadId::Child(origin, _) => (vec![Some(origin)], false),
        ThreadId::Other => {
            let may_be_child = env.clone().any(|it| origins[it].parent == by);
            (env.map(Some).collect(), is_detach || may_be_child)
        }
    };
    let (claims, is_other) = (&mut path.world.pass.claims, id == ThreadId::Other);
    claims.extend(targets.iter().map(|&of| Claim { of, by, is_other, is_detach }));
    let is_anothers = |it: &&Claim| (it.by, it.is_other) != (by, is_other);
    let mut rivals = claims.iter().filter(is_anothers).filter(|it| targets.contains(&it.of));
    is_doubtful || rivals.any(|it| it.is_detach || is_detach)
}

/// `None` for the main thread.
fn origin_of(path: &Path, number: u32) -> Option<Origin> {
    Some(path.world.numbers.items().get(number.checked_sub(1)? as usize)?.1)
}

/// Waits for the thread that [`spawn`] has given this handle, and returns its result if asked.
/// `None` if that is this thread itself.
pub fn join(
    path: &mut Path,
    handle: &Value,
    dialect: Dialect,
    wants_result: bool,
) -> EvalResult<Option<Value>> {
    let thread = match *handle {
        _ if *handle == own_handle(path, dialect) => return Ok(None),
        Value::Handle(origin) => {
            if handles::join(path, origin) {
                path.emit(Effect::Join(origin));
            }
            return result(path, origin).map(Some);
        }
        _ if *handle == Value::HANDLE => None,
        Value::Thread(ThreadId::Fixed(0)) => {
            return Err(path.out_of_reach("a join of the main thread"));
        }
        _ if dialect != Dialect::Runtime => claim(path, handle, false)?,
        _ => {
            let number = path.constant(handle, "the handle of a thread")? as u32;
            let origin = origin_of(path, number);
            Some((number, origin.ok_or_else(|| path.out_of_reach("a join of what is no thread"))?))
        }
    };
    let Some((number, origin)) = thread else { return Ok(Some(env_result(path))) };
    let SpawnSite { is_env, parent, .. } = path.world.origins[origin];
    if is_env && parent != path.role.origin {
        return Err(path.out_of_reach("a join of a replicated thread by another than its parent"));
    }
    // One step joins all the copies from an origin, whichever spawn has started them.
    let children = &path.state.context.children;
    if children.iter().all(|it| it.origin != origin || it.number == number) {
        path.emit(Effect::Join(origin));
    }
    let result = if wants_result { result(path, origin)? } else { Value::NULL };
    path.state.context.children.retain(|it| it.number != number);
    Ok(Some(result))
}

fn result(path: &mut Path, origin: Origin) -> EvalResult<Value> {
    let facts = &mut path.world.facts;
    facts.has_grown |= !facts.returned.contains_key(&origin);
    match *facts.returned.entry(origin).or_default() {
        Returned::NotYet => Err(PathEnd::Done),
        Returned::Always(bits) => Ok(Value::Known(bits)),
        Returned::Varying if path.world.origins[origin].is_env => Ok(env_result(path)),
        Returned::Varying => {
            let result = Value::Pointer(path.world.objects.hidden(Kind::Result(origin), 8), 0);
            memory::load(path, &result, Scalar::Pointer, Ordering::Plain)
        }
    }
}

fn env_result(path: &Path) -> Value {
    match path.world.facts.holds(Fact::UndefinedResult) {
        true => Value::Undefined,
        false => Value::Opaque("the result of one of any number of threads"),
    }
}

/// Waits for the threads that this one has started in `group`.
pub fn join_all(path: &mut Path, group: u128) {
    let (origins, children) = (&path.world.origins, &mut path.state.context.children);
    let ended = children.extract_if(.., |it| origins[it.origin].group == group);
    let mut joined: Vec<_> = ended.map(|child| child.origin).collect();
    for (index, it) in origins.items().iter().enumerate() {
        if it.is_env && it.group == group && it.parent == path.role.origin && !path.role.is_env {
            joined.push(Origin::new(index));
        }
    }
    joined.into_iter().for_each(|origin| path.emit(Effect::Join(origin)));
}

/// What [`spawn`] has returned for this thread.
pub fn own_handle(path: &mut Path, dialect: Dialect) -> Value {
    let mut numbers = path.world.numbers.items().iter();
    let number = numbers.position(|it| Some(it.1) == path.role.origin).map_or(0, |it| it + 1);
    match (dialect, path.role.is_env) {
        (Dialect::Runtime, false) => Value::Known(number as u128),
        (Dialect::Runtime, true) => Value::Symbolic(addresses::own_code(path)),
        (_, false) => Value::Thread(ThreadId::Fixed(number as u32)),
        (_, true) => Value::Thread(ThreadId::Own),
    }
}

/// Ends the thread, and all its locals.
pub fn end(path: &mut Path, result: &Value) -> EvalResult<PathEnd> {
    for depth in (0..path.state.frames.len()).rev() {
        control::free_locals(path, depth)?;
    }
    if path.role.is_env && result.contains(&|it| matches!(it, Value::Undefined | Value::Merged(_)))
    {
        path.world.facts.learn(Fact::UndefinedResult);
    }
    let facts = &mut path.world.facts;
    if let Some(origin) = path.role.origin
        && let Some(returned) = facts.returned.get_mut(&origin)
    {
        let now = match (*returned, result) {
            (Returned::NotYet, &Value::Known(bits)) => Returned::Always(bits),
            (Returned::Always(before), &Value::Known(bits)) if before == bits => *returned,
            _ => Returned::Varying,
        };
        facts.has_grown |= std::mem::replace(returned, now) != now;
        if now == Returned::Varying && !path.role.is_env {
            let place = Value::Pointer(path.world.objects.hidden(Kind::Result(origin), 8), 0);
            let result = result.whole(&mut path.world.terms, 64);
            memory::store(path, &place, Scalar::Pointer, &result, Ordering::Plain)?;
        }
    }
    Ok(path.finish(Step::End))
}
