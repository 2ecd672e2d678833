//! Partial evaluation: runs the program on what is known, and leaves residual code for what is not.

mod addresses;
mod cells;
mod contents;
mod control;
mod explore;
mod functions;
mod handles;
mod heap;
mod knowledge;
mod library;

mod memory;
mod merging;
mod objects;
mod outline;
mod path;
mod pure;
mod shared;
mod sharing;
mod state;
mod step;
mod threads;
mod value;
mod world;

use super::Refusal;
use super::residual::graph::{Effect, Graph, Site, Step, life};
use super::residual::program::{Code, Residual, Variable};
use super::sites::{Line, Sites};
use crate::llvm::Module;
use crate::llvm::ir::{FunctionId, Symbol};
use crate::support::budget::Budget;
use crate::support::intern::Id;
use std::collections::BTreeSet;
use world::{Pass, Seed, World};

/// How the name of the cell for an object's life starts.
pub const LIFE: &str = "the life of ";
const MAX_PASSES: usize = 400;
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
    let mut agenda = module.constructors().map_err(|what| refusal(&what))?;
    agenda.push(entry);
    agenda.reverse();
    if !module.destructors().is_ok_and(|it| it.is_empty()) {
        return Err(refusal("a function that runs at exit"));
    }
    if agenda.iter().any(|&function| module.body(function).is_none()) {
        return Err(refusal("a start in a function that has no body"));
    }
    let mut world = World::new(module, replicated, budget);
    for _ in 0..MAX_PASSES {
        world.knowledge.start_pass();
        let roles = pass(&mut world, &agenda)?;
        if !world.knowledge.has_grown {
            return Ok(conclude(world, roles));
        }
    }
    Err(refusal("a program whose use of memory could not be settled"))
}

/// Evaluates the main thread, and then each role that something spawns.
fn pass(world: &mut World, agenda: &[FunctionId]) -> Result<Vec<Code>, Refusal> {
    world.pass = Pass::default();
    let mut state = state::State::default();
    state.situation.agenda = agenda.to_vec();
    step::begin_next(world, &mut state);
    world.pass.seeds.intern(Seed {
        origin: None,
        state,
        inputs: Vec::new(),
        site: Site::default(),
    });
    let (mut roles, mut spawned) = (Vec::new(), BTreeSet::from([0]));
    while let Some(seed) = world.pass.seeds.items().get(roles.len()).cloned() {
        let mut graph = Graph::default();
        graph.add(Step::Halt, seed.site);
        if spawned.len() > MAX_ROLES {
            return Err(Refusal::at(world.sites.line(seed.site), "so many kinds of thread"));
        }
        if spawned.contains(&roles.len()) {
            graph = explore::explore(world, &seed)?;
        }
        spawned.extend(graph.effects().filter_map(|effect| match effect {
            Effect::Spawn(role) => Some(role.index()),
            _ => None,
        }));
        let is_env = seed.origin.is_some_and(|origin| world.origins[origin].is_env);
        let name = role_name(world, &seed);
        roles.push(Code { name, graph, origin: seed.origin, is_env, is_flagged: false });
    }
    Ok(roles)
}

fn role_name(world: &mut World, seed: &Seed) -> String {
    let function = seed.state.top().function;
    let place = world.functions.code(function).body.place;
    match place.and_then(|place| world.sites.of(world.module, place)) {
        _ if seed.origin.is_none() => "main".to_owned(),
        Some(_) => world.module.source_name(Symbol::Function(function)),
        None => "thread".to_owned(),
    }
}

fn conclude(mut world: World, roles: Vec<Code>) -> Evaluated {
    let cells = &world.knowledge.cells;
    let variable = |it: &cells::Holdings| {
        let name = world.objects.name(world.module, it.object, it.offset, it.len.max(1));
        if it.len > 0 {
            let initial = it.initial.as_ref().and_then(|value| it.code(value)).unwrap_or(0);
            return Variable { name, width: 8 * it.len, initial };
        }
        let is_born = cells.layouts[&it.object].is_born_shared;
        let name = world.objects.name(world.module, it.object, 0, world.objects[it.object].size);
        let initial = if is_born { life::UNBORN } else { life::LIVE };
        Variable { name: format!("{LIFE}{name}"), width: 2, initial }
    };
    let cells = cells.iter().map(variable).collect();
    let mut assertions = BTreeSet::new();
    for code in world.functions.entered() {
        for (block, _) in code.outline.blocks.iter().zip(&code.asserts).filter(|it| *it.1) {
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
