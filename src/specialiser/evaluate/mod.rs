//! Partial evaluation: runs the program on what is known, and leaves residual code for what is not.

mod addresses;
mod cells;
mod cfg;
mod contents;
mod control;
mod explore;
mod facts;
mod functions;
mod handles;
mod heap;
mod library;
mod memory;
mod merging;
mod objects;
mod path;
mod pure;
mod shared;
mod sharing;
mod state;
mod step;
mod threads;
mod value;
mod world;

pub use sharing::REPEATED;

use super::Refusal;
use super::residual::graph::{Effect, Graph, Site, Step, lifetime};
use super::residual::program::{Code, Residual, Variable};
use super::sites::{Line, Sites};
use crate::llvm::Module;
use crate::llvm::ir::{FunctionId, Symbol};
use crate::support::budget::Budget;
use crate::support::intern::Id;
use std::collections::BTreeSet;
use world::{Pass, RoleEntry, World};

/// How the name of the cell for an object's lifetime starts.
pub const LIFETIME: &str = "the lifetime of ";
/// Each pass learns at least one fact. A program that takes more is splitting paths without end.
const MAX_PASSES: usize = 400;
/// More than the interpreter has threads. Threads that start their own function would never end.
const MAX_ROLES: usize = 256;

pub struct Evaluated {
    pub residual: Residual,
    pub sites: Sites,
    /// The user's assertions in the functions that threads enter.
    pub assertions: BTreeSet<Site>,
}

pub fn evaluate(
    module: &Module,
    entry: FunctionId,
    replicated: &[FunctionId],
    budget: &Budget,
) -> Result<Evaluated, Refusal> {
    let refusal = |what: &str| Refusal::at(&Line::default(), what);
    let mut to_run = module.constructors().map_err(|what| refusal(&what))?;
    to_run.push(entry);
    to_run.reverse();
    if !module.destructors().is_ok_and(|it| it.is_empty()) {
        return Err(refusal("a function that runs at exit"));
    }
    if to_run.iter().any(|&function| module.body(function).is_none()) {
        return Err(refusal("a start in a function that has no body"));
    }
    let mut world = World::new(module, replicated, budget);
    for _ in 0..MAX_PASSES {
        world.facts.start_pass();
        let roles = pass(&mut world, &to_run)?;
        if !world.facts.has_grown {
            return Ok(conclude(world, roles));
        }
    }
    Err(refusal("a program that shares memory in this many ways"))
}

/// Evaluates the main thread, and then each role that something spawns.
fn pass(world: &mut World, to_run: &[FunctionId]) -> Result<Vec<Code>, Refusal> {
    world.pass = Pass::default();
    let mut state = state::State::default();
    state.context.to_run = to_run.to_vec();
    step::begin_next(world, &mut state);
    world.pass.entries.intern(RoleEntry {
        origin: None,
        state,
        inputs: Vec::new(),
        site: Site::default(),
    });
    let (mut roles, mut spawned) = (Vec::new(), BTreeSet::from([0]));
    while let Some(entry) = world.pass.entries.items().get(roles.len()).cloned() {
        let mut graph = Graph::default();
        graph.add(Step::Halt, entry.site);
        if spawned.len() > MAX_ROLES {
            return Err(Refusal::at(
                &world.sites.lines[entry.site],
                "a program with this many kinds of thread",
            ));
        }
        if spawned.contains(&roles.len()) {
            graph = explore::explore(world, &entry)?;
        }
        spawned.extend(graph.effects().filter_map(|effect| match effect {
            Effect::Spawn(role) => Some(role.index()),
            _ => None,
        }));
        let is_env = entry.origin.is_some_and(|origin| world.origins[origin].is_env);
        let name = role_name(world, &entry);
        roles.push(Code { name, graph, origin: entry.origin, is_env, is_flagged: false });
    }
    Ok(roles)
}

fn role_name(world: &mut World, entry: &RoleEntry) -> String {
    let function = entry.state.top().function;
    let place = world.functions.code(function).body.place;
    match place.and_then(|place| world.sites.of(world.module, place)) {
        _ if entry.origin.is_none() => "main".to_owned(),
        Some(_) => world.module.source_name(Symbol::Function(function)),
        None => "thread".to_owned(),
    }
}

fn conclude(mut world: World, roles: Vec<Code>) -> Evaluated {
    let cells = &world.facts.cells;
    let variable = |it: &cells::CellInfo| {
        let name = world.objects.name(world.module, it.object, it.offset, it.len.max(1));
        if it.len > 0 {
            let initial = it.initial.as_ref().and_then(|value| it.code(value)).unwrap_or(0);
            return Variable { name, width: 8 * it.len, initial };
        }
        let is_born = cells.layouts[&it.object].is_born_shared;
        let name = world.objects.name(world.module, it.object, 0, world.objects[it.object].size);
        let initial = if is_born { lifetime::UNBORN } else { lifetime::LIVE };
        Variable { name: format!("{LIFETIME}{name}"), width: 2, initial }
    };
    let cells = cells.iter().map(variable).collect();
    let mut assertions = BTreeSet::new();
    for code in world.functions.entered() {
        for (block, _) in code.cfg.blocks.iter().zip(&code.asserts).filter(|it| *it.1) {
            let place = code.body.code[block.code.end - 1].place;
            assertions.extend(place.and_then(|place| world.sites.of(world.module, place)));
        }
    }
    Evaluated {
        residual: Residual { terms: world.terms, cells, roles },
        sites: world.sites,
        assertions,
    }
}
