//! Jumps, loops, calls and returns, and the scopes of locals.
//!
//! A loop is unrolled while all paths leave it in the same round. In one that is rolled, an object
//! stands for those of all rounds, so a pointer to one from an earlier round is made unusable.

use super::facts::Fact;
use super::functions::Meaning;
use super::memory::{self, Request};
use super::objects::Kind;
use super::path::{EvalResult, Path};
use super::state::{Frame, Point, Round};
use super::value::{Object, Value};
use super::{pure, sharing};
use crate::llvm::ir::{Argument, Body, Edge, FunctionId, Local, Op, Pc};
use crate::system::Ordering;
use std::rc::Rc;

/// How many rounds of a loop are unrolled if they leave residual code. Proofs for any number of
/// threads cost much more for each step of an env role. Of a fixed thread, enough for a loop that
/// starts a few dozen others.
const MAX_ENV_ROUNDS: u32 = 3;
const MAX_FIXED_ROUNDS: u32 = 32;
/// If they leave none: enough to fill a table, in a small part of the work that a pass may take.
const MAX_ROUNDS: u32 = 1 << 16;
/// Of calls. Unoptimised Rust nests a few dozen, and recursion that the data decides has no end.
const MAX_DEPTH: usize = 200;

/// Where an instruction has taken the thread.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Arrival {
    Alone,
    /// Other paths may come here too.
    Join,
    /// The head of a rolled loop.
    Head,
}

pub fn jump(path: &mut Path, edge: &Edge) -> EvalResult<Arrival> {
    let code = path.world.functions.code(path.state.top().function).clone();
    let (from, to) = (code.cfg.at(path.state.top().pc), code.cfg.at(edge.target));
    let block = &code.cfg.blocks[to];
    let is_head = block.heads.last() == Some(&to);
    if !is_head && block.rank <= code.cfg.blocks[from].rank {
        return Err(path.out_of_reach("a loop with more than one way in"));
    }
    let moved: Vec<_> = edge.moves.iter().map(|&(to, it)| (to, path.operand(it))).collect();
    moved.into_iter().for_each(|(to, value)| path.state.set(to, value));
    path.state.top_mut().pc = edge.target;
    while let Some(&round) = path.state.top().rounds.last()
        && !block.heads.contains(&round.head)
    {
        path.state.top_mut().rounds.pop();
        if let Some(count) = round.count.filter(|_| !block.never_returns) {
            note_trip(path, round, count, 0);
        }
    }
    if !is_head {
        return Ok(if block.is_join { Arrival::Join } else { Arrival::Alone });
    }
    let round = match path.state.top().rounds.last().is_some_and(|round| round.head == to) {
        true => next_round(path),
        false => first_round(path, to)?,
    };
    path.state.top_mut().rounds.push(round);
    if round.count.is_some() {
        return Ok(Arrival::Join);
    }
    let (world, state) = (&*path.world, &mut path.state);
    let alive: Vec<_> = state.memory.keys().copied().collect();
    state.forget(&|it| {
        !(alive.binary_search(&it).is_ok()
            || world.objects[it].kind.is_static()
            || world.facts.holds(Fact::Published(it)))
    });
    Ok(Arrival::Head)
}

fn first_round(path: &mut Path, head: usize) -> EvalResult<Round> {
    let (name, entry) = (path.world.name(path.state.top()), path.world.point(path.state.top()));
    let is_rolled = path.world.facts.holds(Fact::Rolled(name));
    if is_rolled {
        sharing::enter_loop(path, name)?;
    }
    let count = (!is_rolled).then_some(0);
    Ok(Round { head, count, name, entry, emitting: 0, emitted: path.role.emitted })
}

/// Takes the innermost round off the frame, and gives the one after it.
fn next_round(path: &mut Path) -> Round {
    let rounds = &mut path.state.top_mut().rounds;
    let mut round = rounds.remove(rounds.len() - 1);
    let Some(count) = round.count.map(|count| count + 1) else { return round };
    round.emitting +=
        u32::from(std::mem::replace(&mut round.emitted, path.role.emitted) < path.role.emitted);
    note_trip(path, round, u32::MAX, count);
    let most = if path.role.is_env { MAX_ENV_ROUNDS } else { MAX_FIXED_ROUNDS };
    if round.emitting > most || count > MAX_ROUNDS {
        path.world.facts.learn(Fact::Rolled(round.name));
    }
    round.count = (!path.world.facts.holds(Fact::Rolled(round.name))).then_some(count);
    round
}

/// A loop that one path leaves while another goes on is rolled.
fn note_trip(path: &mut Path, round: Round, left: u32, begun: u32) {
    let trips = path.world.pass.trips.entry(round.entry).or_insert((u32::MAX, 0));
    *trips = (trips.0.min(left), trips.1.max(begun));
    if trips.0 < trips.1 {
        path.world.facts.learn(Fact::Rolled(round.name));
    }
}

/// The frame of a call from these points, with and without rounds.
pub fn frame<'m>(
    world: &mut super::world::World<'m>,
    from: [Point; 2],
    (function, body): (FunctionId, &'m Body),
    arguments: impl IntoIterator<Item = Value>,
) -> Rc<Frame> {
    world.functions.enter(function, body);
    let [call, name] = from.map(|point| world.callee(point, function));
    let mut locals = vec![None; body.locals.len()];
    for (local, value) in locals.iter_mut().take(body.parameters.len()).zip(arguments) {
        *local = Some(value);
    }
    let (rounds, allocas) = Default::default();
    Rc::new(Frame { function, call, name, pc: Pc(0), locals, rounds, allocas })
}

pub fn definition<'m>(
    path: &mut Path<'_, 'm>,
    callee: &Value,
) -> EvalResult<(FunctionId, &'m Body)> {
    let &Value::Function(function) = callee else { return Err(path.unusable(callee)) };
    match path.world.functions.meaning(function) {
        Meaning::Defined(body) => Ok((function, body)),
        _ => Err(path.out_of_reach("a library function that runs on a thread's behalf")),
    }
}

pub fn call<'m>(
    path: &mut Path<'_, 'm>,
    callee @ (_, body): (FunctionId, &'m Body),
    arguments: &[Argument],
    mut values: Vec<Value>,
) -> EvalResult<()> {
    if path.state.frames.len() >= MAX_DEPTH {
        return Err(path.out_of_reach("recursion whose depth is large or unknown"));
    }
    let pairs = || arguments.iter().zip(&body.parameters);
    if arguments.len() < body.parameters.len() || pairs().any(|(a, b)| a.ty.bits() != b.ty.bits()) {
        return Err(path.out_of_reach("a call that does not fit its function"));
    }
    let mut copies = Vec::new();
    for (index, (argument, parameter)) in pairs().enumerate() {
        if parameter.noundef {
            path.defined(&values[index])?;
        }
        if let Some(size) = argument.by_value.filter(|&size| size > 0).map(u128::from) {
            copies.push((index, size, memory::read(path, &values[index], size, Ordering::Plain)?));
        }
    }
    let from = [path.world.point(path.state.top()), path.world.name(path.state.top())];
    let mut allocas = Vec::new();
    for (index, size, contents) in copies {
        let (kind, filling) = (Kind::Stack(from[0], Local(index as u32)), Value::Undefined);
        let copy =
            memory::allocate(path, Request { kind, size, align: 8, variable: None, filling })?;
        values[index] = Value::Pointer(copy, 0);
        memory::write(path, &values[index], size, &contents, Ordering::Plain)?;
        allocas.push(copy);
    }
    path.state.frames.push(frame(path.world, from, callee, values));
    path.state.top_mut().allocas = allocas;
    Ok(())
}

/// Makes an object for the [`Op::Alloca`] at `alloca`, and returns its address.
pub fn allocate_local(path: &mut Path, body: &Body, alloca: Pc) -> EvalResult<Value> {
    let Op::Alloca { to, size, count, align } = body.code[alloca.index()].op else {
        unreachable!("a scope names its `alloca`")
    };
    let count = path.operand(count);
    let size = path.constant(&count, "the length of an array")?.saturating_mul(size.into());
    let variable = body.variables.iter().find(|it| it.0 == to).map(|it| it.1);
    let kind = Kind::Stack(path.world.point(path.state.top()), to);
    let is_same =
        |it: &Object| path.world.objects[*it].kind == kind && path.state.memory.contains_key(it);
    if path.state.top().allocas.iter().any(is_same) {
        return Err(path.out_of_reach("an `alloca` in a loop"));
    }
    let filling = Value::Undefined;
    let object = memory::allocate(path, Request { kind, size, align, variable, filling })?;
    path.state.top_mut().allocas.push(object);
    Ok(Value::Pointer(object, 0))
}

/// Ends the variable whose address `local` holds, if it has begun.
pub fn end_scope(path: &mut Path, local: Local) -> EvalResult<()> {
    let is_it =
        |it: &mut Object| matches!(path.world.objects[*it].kind, Kind::Stack(_, of) if of == local);
    let ended = path.state.top_mut().allocas.extract_if(.., is_it).collect();
    free(path, ended)
}

/// Ends the locals of the frame at `depth`.
pub fn free_locals(path: &mut Path, depth: usize) -> EvalResult<()> {
    free(path, path.state.frames[depth].allocas.clone())
}

/// After a merge a frame lists the locals of all the paths. Those that are alive have a status.
fn free(path: &mut Path, locals: Vec<Object>) -> EvalResult<()> {
    for object in locals {
        if path.state.memory.contains_key(&object) {
            memory::release(path, object)?;
            path.state.memory.remove(&object);
        }
    }
    Ok(())
}

/// Completes the call at which the thread stands.
pub fn give(path: &mut Path, call: &crate::llvm::ir::Call, results: &[Value]) -> EvalResult<()> {
    let body = path.world.functions.code(path.state.top().function).body;
    for (index, local) in call.results.iter().enumerate() {
        let width = body.locals[local.index()].bits();
        let value = match results.get(index).unwrap_or(&Value::Undefined) {
            &Value::Symbolic(term) => {
                let from = path.world.terms.width(term);
                pure::resize(path, &Value::Symbolic(term), from, width)
            }
            known @ Value::Known(_) => known.whole(&mut path.world.terms, width),
            other => other.clone(),
        };
        if call.noundef {
            path.defined(&value)?;
        }
        path.state.set(local, value);
    }
    path.state.top_mut().pc.0 += 1;
    Ok(())
}
