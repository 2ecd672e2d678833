//! Evaluates one role: follows its paths, and merges them where they meet.
//!
//! The code is cut into stretches, each of which starts from a [`Template`]. When a template comes
//! to stand for more, its stretch is evaluated again.

use super::control::Arrival;
use super::merging::{Template, shape};
use super::path::{Cut, Draft, Path, Trail};
use super::state::{Point, Situation, State};
use super::step::step;
use super::value::Value;
use super::world::{Seed, World};
use crate::specialiser::Refusal;
use crate::specialiser::residual::graph::{Effect, Graph, Label, Step};
use crate::specialiser::residual::term::Register;
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

const MAX_INSTRUCTIONS: usize = 1 << 23;
const MAX_STEPS: usize = 1 << 17;
/// The most templates for one point.
const MAX_VARIANTS: usize = 256;

/// Orders points so that only the rounds of a rolled loop go back.
type Position = Vec<u32>;

struct Stretch {
    template: Template,
    label: Label,
    registers: FxHashMap<(u32, u32), Register>,
    /// The step at which a path ends, the stretch that it leads to, and its state.
    exits: Vec<(Label, usize, State)>,
}

struct Variant {
    situation: Situation,
    shape: Vec<Value>,
    stretch: usize,
}

#[derive(Default)]
struct Explorer {
    stretches: Vec<Stretch>,
    variants: FxHashMap<Point, Vec<Variant>>,
    pending: BTreeSet<(Position, usize)>,
}

fn position(world: &World, state: &State) -> Position {
    let mut position = vec![u32::MAX - state.situation.agenda.len() as u32];
    for frame in &state.frames {
        let outline = &world.functions.code(frame.function).outline;
        for round in &frame.rounds {
            position.extend([outline.blocks[round.head].rank, round.count.unwrap_or(u32::MAX)]);
        }
        position.extend([outline.blocks[outline.at(frame.pc)].rank, frame.pc.0]);
    }
    position
}

pub fn explore(world: &mut World, seed: &Seed) -> Result<Graph, Refusal> {
    let is_env = seed.origin.is_some_and(|origin| world.origins[origin].is_env);
    let mut draft = Draft { origin: seed.origin, is_env, site: seed.site, ..Draft::default() };
    let label = draft.graph.add(Step::Halt, seed.site);

    let mut explorer = Explorer::default();
    let template = Template::new(world.point(seed.state.top()), seed.state.clone());
    explorer.add(template, label, Position::new());
    while let Some((_, stretch)) = explorer.pending.pop_first() {
        explorer.evaluate(world, &mut draft, stretch)?;
    }
    for (label, target, state) in explorer.stretches.iter().flat_map(|it| &it.exits) {
        let target = &explorer.stretches[*target];
        draft.graph[*label] = Step::Move(target.template.moves(world, state), target.label);
    }
    let inputs = seed.inputs.iter().chain(draft.inputs.iter().map(|it| &it.1));
    draft.graph.entry = inputs
        .fold(label, |next, &input| draft.graph.add(Step::Do(Effect::Any(input), next), seed.site));
    draft.graph.tidy();
    Ok(draft.graph)
}

impl Explorer {
    fn add(&mut self, template: Template, label: Label, position: Position) -> usize {
        let (registers, exits) = Default::default();
        self.stretches.push(Stretch { template, label, registers, exits });
        self.pending.insert((position, self.stretches.len() - 1));
        self.stretches.len() - 1
    }

    fn evaluate(
        &mut self,
        world: &mut World,
        draft: &mut Draft,
        index: usize,
    ) -> Result<(), Refusal> {
        let stretch = &mut self.stretches[index];
        stretch.exits.clear();
        draft.graph[stretch.label] = Step::Halt;
        (draft.registers, draft.next_register) = (std::mem::take(&mut stretch.registers), 0);
        draft.siblings.push((stretch.template.state.clone(), Trail::new(stretch.label)));
        while let Some((state, trail)) = draft.siblings.pop() {
            let mut path = Path::new(world, draft, state, trail);
            if let Some(target) = self.follow(&mut path)? {
                self.stretches[index].exits.push((path.trail.cursor, target, path.state));
            }
        }
        self.stretches[index].registers = std::mem::take(&mut draft.registers);
        Ok(())
    }

    /// Runs `path` to its end, or to the stretch that it leads to.
    fn follow(&mut self, path: &mut Path) -> Result<Option<usize>, Refusal> {
        loop {
            path.world.budget.spend(4)?;
            path.world.pass.instructions += 1;
            if path.world.pass.instructions > MAX_INSTRUCTIONS || path.draft.graph.len() > MAX_STEPS
            {
                let site = path.site();
                return Err(Refusal::at(path.world.sites.line(site), "code with so many paths"));
            }
            let arrival = match step(path) {
                Ok(arrival) => arrival,
                Err(Cut::Done) => return Ok(None),
                Err(Cut::Stopped(stop)) => return Err(stop.into()),
            };
            path.end_instruction();
            let may_meet = |path: &Path| {
                !path.draft.siblings.is_empty()
                    || self
                        .pending
                        .first()
                        .is_some_and(|it| it.0 <= position(path.world, &path.state))
            };
            if arrival == Arrival::Head || (arrival == Arrival::Join && may_meet(path)) {
                path.world.budget.spend(4 * path.state.weight())?;
                return self.arrive(path).map(Some);
            }
        }
    }

    fn arrive(&mut self, path: &mut Path) -> Result<usize, Refusal> {
        let point = path.world.point(path.state.top());
        let (shape, position) =
            (shape(path.world, &path.state, point), position(path.world, &path.state));
        let (situation, variants) =
            (&path.state.situation, self.variants.entry(point).or_default());
        if let Some(it) = variants.iter().find(|it| it.situation == *situation && it.shape == shape)
        {
            if self.stretches[it.stretch].template.absorb(path.world, &path.state) {
                self.pending.insert((position, it.stretch));
            }
            return Ok(it.stretch);
        }
        if variants.len() >= MAX_VARIANTS {
            let site = path.site();
            let what = "a pointer or a size that may be one of so many";
            return Err(Refusal::at(path.world.sites.line(site), what));
        }
        variants.push(Variant {
            situation: situation.clone(),
            shape,
            stretch: self.stretches.len(),
        });
        let site = path.site();
        let label = path.draft.graph.add(Step::Halt, site);
        Ok(self.add(Template::new(point, path.state.clone()), label, position))
    }
}
