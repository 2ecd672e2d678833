//! The search of one core: depth first, over the moves of threads.
//!
//! An execution is built in one order only. The first thread that can move does, or else *declines*:
//! it gives up every move that the writes so far allow, and sleeps until a cell that it tried to
//! read is written. A turn is declined only if what followed its moves showed such a write.

use super::builder::{Builder, Reading};
use super::halt::Halt;
use super::later::after_elder;
use super::restart_state::Dropped;
use super::trail::Trail;
use super::turn::{Frame, Job, Move, Phase};
use super::{hangs, rounds, symmetry};
use crate::execution::clocks::{EventId, Slot};
use crate::execution::event::{Kind, Opening};
use crate::support::intern::Id;
use crate::system::machine::{Action, Word};

/// A move ends after this many events, so that trying it again stays cheap.
pub const MAX_MOVE: u32 = 256;
/// A graph of this size takes some hundred megabytes. A thread that gets here probably never ends.
const MAX_EVENTS: u32 = 1 << 22;

#[derive(Clone, Copy)]
enum Flow {
    /// Finds the thread that moves next.
    Schedule,
    /// Makes the next action of a move.
    Act(Move),
    /// Takes the latest open choice another way.
    Back,
    Done,
}

/// What an explorer has found beside flaws.
#[derive(Clone, Default)]
pub struct Findings {
    pub executions: u64,
    pub dead_ends: u64,
    pub hang: bool,
    pub race: bool,
    pub gave_up: Option<String>,
}

pub struct Explorer<'m> {
    pub builder: Builder<'m>,
    pub findings: Findings,
    trail: Trail,
    flow: Flow,
    /// Whether a hang is a flaw.
    hangs: bool,
}

impl<'m> Explorer<'m> {
    pub fn new(builder: Builder<'m>, hangs: bool) -> Self {
        Self {
            builder,
            findings: Findings::default(),
            trail: Trail::default(),
            flow: Flow::Done,
            hangs,
        }
    }

    pub fn begin(&mut self, job: Job) -> Result<(), Halt> {
        self.trail.follow(job);
        self.flow = Flow::Schedule;
        self.builder.reset()
    }

    pub fn donate(&mut self) -> Option<Job> {
        self.trail.donate(&self.builder.graph, &self.builder.later)
    }

    /// See [`Trail::unexplored`].
    pub fn unexplored(&self, executions: u64) -> f64 {
        self.trail.unexplored(&self.builder.graph, executions)
    }

    /// Makes some steps of the job, and tells whether it is done.
    pub fn advance(&mut self, steps: usize) -> Result<bool, Halt> {
        let (mut flow, mut made) = (self.flow, 0);
        while made < steps {
            made += 1;
            flow = match flow {
                Flow::Schedule => self.schedule()?,
                Flow::Act(play) => self.act(play)?,
                Flow::Back => self.back()?,
                Flow::Done => break,
            };
        }
        self.flow = flow;
        self.builder.budget.spend(made * self.builder.graph.clocks.width().div_ceil(32))?;
        Ok(matches!(flow, Flow::Done))
    }

    /// What cannot wait goes first, which spares readers from declining. Then the eldest reader.
    #[inline]
    fn schedule(&mut self) -> Result<Flow, Halt> {
        if self.builder.graph.end().0 >= MAX_EVENTS {
            let reason = || format!("an execution has more than {MAX_EVENTS} events");
            self.findings.gave_up.get_or_insert_with(reason);
            return Ok(Flow::Back);
        }
        let (builder, graph, mut reader) = (&self.builder, &self.builder.graph, None);
        let first = graph.end();
        for thread in graph.slots() {
            if graph[thread].stopped || symmetry::must_wait(graph, thread) {
                continue;
            }
            let eager = match builder.next(thread).action {
                Action::Blocked => continue,
                Action::Idle { actions } if !rounds::is_kept(builder, thread, actions) => continue,
                Action::Join(id) if builder.ended(id).is_none() => continue,
                Action::Load { .. } | Action::Update { .. } | Action::Choose(_) => false,
                Action::Idle { .. } => false,
                // Symmetric threads are told apart by their first moves, which should therefore show something.
                Action::Fence(_) | Action::Allocate(_) => graph[thread].opening.is_some(),
                _ => true,
            };
            if eager {
                let play = Move { thread, first, declined: EventId::default(), in_turn: false };
                self.builder.graph.opener = first;
                return self.act(play);
            }
            if reader.is_none() {
                reader = self.awake(thread).map(|declined| (thread, declined));
            }
        }
        let Some((thread, declined)) = reader else { return self.leaf() };
        let play = Move { thread, first, declined, in_turn: true };
        self.trail.open_turn(&mut self.builder.graph, play, self.builder.later.now());
        self.builder.graph.opener = first;
        self.act(play)
    }

    /// What `thread` has declined, unless nothing has happened since that could let it move.
    #[inline]
    fn awake(&self, thread: Slot) -> Option<EventId> {
        let graph = &self.builder.graph;
        let Some(turn) = self.trail.declined(graph, thread) else {
            return Some(
                symmetry::precedent(graph, thread).map_or(EventId::default(), |it| it.declined),
            );
        };
        let since = turn.play.first;
        turn.touched.iter().any(|&cell| graph.memory.has_changed(cell, since)).then_some(since)
    }

    fn leaf(&mut self) -> Result<Flow, Halt> {
        self.builder.budget.found_one();
        if self.builder.graph.threads.iter().all(|thread| thread.stopped) {
            self.findings.executions += 1;
            self.findings.race |= self.builder.graph.race.is_some();
            return Ok(Flow::Back);
        }
        self.findings.dead_ends += 1;
        if !self.findings.hang
            && let Some(hang) = hangs::find(&mut self.builder)?
        {
            self.findings.hang = true;
            if self.hangs {
                return Err(hang.into());
            }
        }
        Ok(Flow::Back)
    }

    #[inline]
    fn act(&mut self, play: Move) -> Result<Flow, Halt> {
        let (thread, at) = (play.thread, self.builder.graph.end());
        let node = self.builder.next(thread);
        let (action, cell) = (node.action, node.cell());
        let ways = match action {
            Action::Blocked => return Ok(Flow::Back),
            Action::Idle { actions } if !rounds::is_kept(&self.builder, thread, actions) => {
                return self.drop_round(thread, actions);
            }
            Action::Join(_) if at > play.first => return self.end_early(play),
            Action::Load { .. } | Action::Update { .. } if at.0 - play.first.0 >= MAX_MOVE => {
                return self.end_early(play);
            }
            Action::Choose(_) if at.0 - play.first.0 >= MAX_MOVE => return self.end_early(play),
            Action::Choose(ways) => ways,
            Action::Load { .. } | Action::Update { .. } => {
                let (graph, touched) = (&self.builder.graph, &mut self.trail.turn().touched);
                if !touched.contains(&cell) {
                    touched.push(cell);
                }
                (graph.memory[cell].writes.len() - graph.floor(thread, cell)) as u64
            }
            Action::Fence(_) | Action::Allocate(_) | Action::Idle { .. } if play.in_turn => {
                return self.builder.act(thread).map(|()| Flow::Act(play));
            }
            Action::Fail => return self.builder.act(thread).map(|()| Flow::Back),
            _ if !self.admits(play) => return Ok(Flow::Back),
            Action::Store { .. } => {
                let graph = &self.builder.graph;
                let floor = graph.floor(thread, cell).max(symmetry::floor(graph, play, cell));
                (graph.memory[cell].writes.len() - floor) as u64
            }
            Action::GiveUp | Action::Commit(_) if self.findings.gave_up.is_none() => {
                let Builder { cache, graph, budget, .. } = &mut self.builder;
                self.findings.gave_up = Some(cache.explain(graph[thread].node, budget)?);
                return self.builder.act(thread).and_then(|()| self.finish(play));
            }
            _ => return self.builder.act(thread).and_then(|()| self.finish(play)),
        };
        let way = self.trail.branch(play, at, ways);
        self.take(play, way)
    }

    /// Makes an action in one of its ways. For an access, way 0 is at the last write.
    #[inline]
    fn take(&mut self, play: Move, way: u64) -> Result<Flow, Halt> {
        let (thread, node) = (play.thread, self.builder.next(play.thread));
        if let Action::Choose(_) = node.action {
            return self.builder.choose(thread, way).map(|()| Flow::Act(play));
        }
        let position = self.builder.graph.memory[node.cell()].writes.len() - 1 - way as usize;
        if let Action::Store { .. } = node.action {
            if !self.builder.write(thread, position)? {
                return Ok(Flow::Back);
            }
        } else {
            match self.builder.read(thread, position)? {
                Reading::Read => return Ok(Flow::Act(play)),
                Reading::Forbidden => return Ok(Flow::Back),
                Reading::Taken(taker) => return self.contest(play, position, taker),
                Reading::Updated => {}
            }
            if let Action::Idle { actions: actions @ 2.. } = self.builder.next(thread).action
                && !rounds::is_kept(&self.builder, thread, actions)
            {
                return self.drop_round(thread, actions);
            }
            if !self.admits(play) {
                return Ok(Flow::Back);
            }
        }
        self.builder.announce(thread);
        self.finish(play)
    }

    /// Two updates want one write. The loser may win if the turn of `taker` is declined.
    fn contest(&mut self, play: Move, position: usize, taker: EventId) -> Result<Flow, Halt> {
        let (thread, graph) = (play.thread, &self.builder.graph);
        let (cell, competitor) = (graph[taker].cell, graph[taker].thread);
        let source = graph.memory[cell].writes[position];
        let is_new = source.event >= play.declined || self.is_new(play);
        let depends = graph.knows(thread, graph.views(thread).causes, taker)
            || taker < after_elder(graph, thread, competitor);
        if depends || !is_new {
            return Ok(Flow::Back);
        }
        // An idle round that loses is never made, so nothing would show its race with an earlier access.
        // Declining the taker's turn is not enough: that access may be part of the taker's move.
        let lists = &graph.memory[cell];
        let is_unordered = |&it: &EventId| !graph.knows(thread, graph.views(thread).current, it);
        let may_race = lists.plain_reads.iter().chain(lists.plain_writes.last()).any(is_unordered);
        if may_race && self.builder.restart_state.kept.insert(lists.location) {
            return Err(Halt::Restart);
        }
        let commit = self.builder.child(graph[thread].node, source.value)?;
        if self.builder.cache[commit].action == Action::Commit(source.value) {
            let after = self.builder.child(commit, Word::default())?;
            if let Action::Idle { actions: 2 } = self.builder.cache[after].action
                && !rounds::keeps(&self.builder, cell)
            {
                let dropped = &mut self.trail.turn().dropped;
                dropped.extend(Some((cell, Dropped::Update)).filter(|it| !dropped.contains(it)));
                return if self.builder.restart_state.expects(Dropped::Update) {
                    Ok(Flow::Back)
                } else {
                    Err(Halt::Restart)
                };
            }
        }
        self.trail.turn_of(taker).contested = true;
        Ok(Flow::Back)
    }

    fn drop_round(&mut self, thread: Slot, actions: u32) -> Result<Flow, Halt> {
        let turn = self.trail.turn();
        // The thread may hang here while another of its moves goes on.
        turn.contested |= self.hangs;
        rounds::drop_accesses(&mut self.builder, thread, actions, Some(turn)).map(|()| Flow::Back)
    }

    /// Whether the move reads something that its thread has not declined.
    #[inline]
    fn is_new(&self, play: Move) -> bool {
        let events = &self.builder.graph.events[play.first.index()..];
        play.declined == EventId::default() || events.iter().any(|it| it.source >= play.declined)
    }

    /// Whether what follows a move is to be explored, now that all its reads are made.
    #[inline]
    fn admits(&mut self, play: Move) -> bool {
        if !play.in_turn {
            return true;
        }
        let graph = &self.builder.graph;
        if !self.is_new(play) || symmetry::compare(graph, play).is_some_and(|order| order.is_lt()) {
            return false;
        }
        let (turn, events) = (self.trail.turn(), &graph.events[play.first.index()..]);
        turn.covered |= events.iter().all(|event| !event.stale && event.kind != Kind::Idle);
        turn.phase == Phase::Moving
    }

    fn end_early(&mut self, play: Move) -> Result<Flow, Halt> {
        if self.admits(play) { self.finish(play) } else { Ok(Flow::Back) }
    }

    #[inline]
    fn finish(&mut self, play: Move) -> Result<Flow, Halt> {
        let Move { thread, first, declined, .. } = play;
        let end = self.builder.graph.end();
        self.builder.graph.threads[thread.index()].opening.get_or_insert(Opening {
            declined,
            first,
            end,
        });
        if let Action::Idle { actions } = self.builder.next(thread).action {
            rounds::drop_accesses(&mut self.builder, thread, actions, None)?;
        }
        Ok(Flow::Schedule)
    }

    #[inline]
    fn back(&mut self) -> Result<Flow, Halt> {
        loop {
            self.trail.untouched = self.trail.untouched.min(self.trail.frames.len());
            match self.trail.frames.last_mut() {
                None => return Ok(Flow::Done),
                Some(Frame::Branch { play, at, taken, end }) if *taken + 1 < *end => {
                    *taken += 1;
                    let (play, way) = (*play, *taken);
                    self.builder.graph.truncate(*at);
                    self.builder.graph.opener = play.first;
                    return self.take(play, way);
                }
                Some(Frame::Branch { .. }) => _ = self.trail.frames.pop(),
                Some(Frame::Turn) => {
                    if let Some(flow) = self.leave_turn()? {
                        return Ok(flow);
                    }
                }
            }
        }
    }

    /// Takes the topmost turn to its next phase, or closes it.
    #[inline]
    fn leave_turn(&mut self) -> Result<Option<Flow>, Halt> {
        let index = self.trail.turns.len() as u32 - 1;
        let (turn, Builder { graph, later, restart_state, .. }) =
            (self.trail.turn(), &mut self.builder);
        graph.truncate(turn.play.first);
        if std::mem::take(&mut turn.partial) {
            (turn.phase, graph.opener) = (Phase::Surveying, turn.play.first);
            return Ok(Some(Flow::Act(turn.play)));
        }
        let declines = turn.phase != Phase::Declined
            && (turn.ordered
                || ((!turn.covered || turn.is_worth_declining(later, &graph.memory))
                    && turn.claim.as_ref().is_none_or(|claim| claim.take())));
        if declines {
            turn.phase = Phase::Declined;
            graph.threads[turn.play.thread.index()].declined = Some(index);
            return Ok(Some(Flow::Schedule));
        }
        if !turn.dropped.is_empty() {
            let known = restart_state.kept.len();
            restart_state.kept.extend(
                turn.racing_cells(later, &graph.memory).map(|it| graph.memory[it].location),
            );
            if restart_state.kept.len() > known {
                return Err(Halt::Restart);
            }
        }
        self.trail.close_turn(graph);
        Ok(None)
    }
}
