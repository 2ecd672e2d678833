//! Evaluates one role: follows its paths, and merges them where they meet.
//!
//! The code is cut into segments, each of which starts from a [`JoinState`]. When that comes to
//! stand for more, its segment is evaluated again. So in the end each stands for every path into
//! it.

use super::control::Arrival;
use super::merging::{JoinState, shape};
use super::path::{Path, PathEnd, Progress, RoleBuilder};
use super::state::{Point, State, ThreadContext};
use super::step::step;
use super::value::Value;
use super::world::{RoleEntry, World};
use crate::specialiser::Refusal;
use crate::specialiser::residual::graph::{Effect, Graph, Label, Step};
use crate::specialiser::residual::term::Register;
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

/// In one pass: about a second, for callers whose budget has no limit.
const MAX_INSTRUCTIONS: usize = 1 << 23;
/// Of one role's residual code, which is far more than any prover gets through.
const MAX_STEPS: usize = 1 << 17;
/// The join states for one point: one for each element that an unknown index may select.
const MAX_VARIANTS: usize = 256;

/// Orders points so that only the rounds of a rolled loop go back.
type Position = Vec<u32>;

struct Segment {
    join_state: JoinState,
    label: Label,
    registers: FxHashMap<(u32, u32), Register>,
    /// The step at which a path ends, the segment that it leads to, and its state.
    exits: Vec<(Label, usize, State)>,
}

struct Variant {
    context: ThreadContext,
    shape: Vec<Value>,
    segment: usize,
}

#[derive(Default)]
struct Explorer {
    segments: Vec<Segment>,
    variants: FxHashMap<Point, Vec<Variant>>,
    pending: BTreeSet<(Position, usize)>,
}

fn position(world: &World, state: &State) -> Position {
    let mut position = vec![u32::MAX - state.context.to_run.len() as u32];
    for frame in &state.frames {
        let cfg = &world.functions.code(frame.function).cfg;
        for round in &frame.rounds {
            position.extend([cfg.blocks[round.head].rank, round.count.unwrap_or(u32::MAX)]);
        }
        position.extend([cfg.blocks[cfg.at(frame.pc)].rank, frame.pc.0]);
    }
    position
}

pub fn explore(world: &mut World, entry: &RoleEntry) -> Result<Graph, Refusal> {
    let is_env = entry.origin.is_some_and(|origin| world.origins[origin].is_env);
    let mut role =
        RoleBuilder { origin: entry.origin, is_env, site: entry.site, ..RoleBuilder::default() };
    let label = role.graph.add(Step::Halt, entry.site);

    let mut explorer = Explorer::default();
    let join_state = JoinState::new(world.point(entry.state.top()), entry.state.clone());
    explorer.add(join_state, label, Position::new());
    while let Some((_, segment)) = explorer.pending.pop_first() {
        explorer.evaluate(world, &mut role, segment)?;
    }
    for (label, target, state) in explorer.segments.iter().flat_map(|it| &it.exits) {
        let target = &explorer.segments[*target];
        role.graph[*label] = Step::Move(target.join_state.moves(world, state), target.label);
    }
    let inputs = entry.inputs.iter().chain(role.inputs.iter().map(|it| &it.1));
    role.graph.entry = inputs
        .fold(label, |next, &input| role.graph.add(Step::Do(Effect::Any(input), next), entry.site));
    role.graph.tidy();
    Ok(role.graph)
}

impl Explorer {
    fn add(&mut self, join_state: JoinState, label: Label, position: Position) -> usize {
        let (registers, exits) = Default::default();
        self.segments.push(Segment { join_state, label, registers, exits });
        self.pending.insert((position, self.segments.len() - 1));
        self.segments.len() - 1
    }

    fn evaluate(
        &mut self,
        world: &mut World,
        role: &mut RoleBuilder,
        index: usize,
    ) -> Result<(), Refusal> {
        let segment = &mut self.segments[index];
        segment.exits.clear();
        role.graph[segment.label] = Step::Halt;
        (role.registers, role.next_register) = (std::mem::take(&mut segment.registers), 0);
        role.siblings.push((segment.join_state.state.clone(), Progress::new(segment.label)));
        while let Some((state, progress)) = role.siblings.pop() {
            let mut path = Path::new(world, role, state, progress);
            if let Some(target) = self.follow(&mut path)? {
                self.segments[index].exits.push((path.progress.cursor, target, path.state));
            }
        }
        self.segments[index].registers = std::mem::take(&mut role.registers);
        Ok(())
    }

    /// Runs `path` to its end, or to the segment that it leads to.
    fn follow(&mut self, path: &mut Path) -> Result<Option<usize>, Refusal> {
        loop {
            path.world.budget.spend(4)?;
            path.world.pass.instructions += 1;
            if path.world.pass.instructions > MAX_INSTRUCTIONS || path.role.graph.len() > MAX_STEPS
            {
                let site = path.site();
                return Err(Refusal::at(
                    &path.world.sites.lines[site],
                    "code with this many paths",
                ));
            }
            let arrival = match step(path) {
                Ok(arrival) => arrival,
                Err(PathEnd::Done) => return Ok(None),
                Err(PathEnd::Stopped(stop)) => return Err(stop.into()),
            };
            path.end_instruction();
            let may_meet = |path: &Path| {
                !path.role.siblings.is_empty()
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
        let (context, variants) = (&path.state.context, self.variants.entry(point).or_default());
        if let Some(it) = variants.iter().find(|it| it.context == *context && it.shape == shape) {
            if self.segments[it.segment].join_state.absorb(path.world, &path.state) {
                self.pending.insert((position, it.segment));
            }
            return Ok(it.segment);
        }
        if variants.len() >= MAX_VARIANTS {
            let site = path.site();
            let what = "a pointer or a size with this many values";
            return Err(Refusal::at(&path.world.sites.lines[site], what));
        }
        variants.push(Variant { context: context.clone(), shape, segment: self.segments.len() });
        let site = path.site();
        let label = path.role.graph.add(Step::Halt, site);
        Ok(self.add(JoinState::new(point, path.state.clone()), label, position))
    }
}
