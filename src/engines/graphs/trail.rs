//! The stack of open choices, from which another core can be given a part.

use super::later::{Later, Time};
use super::turn::{Choice, Claim, Frame, Job, Move, Phase, Turn};
use crate::execution::clocks::{EventId, Slot};
use crate::execution::graph::Graph;
use crate::execution::memory::CellId;
use crate::support::intern::Id;

/// The powers of ten by which one contended step may multiply the executions: from a quarter more to
/// three times as many.
const GROWTH: [f64; 2] = [0.1, 0.5];
/// How many of a cell's latest writes are looked at to tell whether a step is contended.
const RIVALS: usize = 16;

#[derive(Default)]
pub struct Trail {
    pub frames: Vec<Frame>,
    pub turns: Vec<Turn>,
    /// The choices of the current job that have yet to be retraced, the next one last.
    script: Vec<Choice>,
    /// The fewest frames to which the job has gone back.
    pub untouched: usize,
}

impl Trail {
    pub fn follow(&mut self, mut job: Job) {
        job.reverse();
        (self.script, self.untouched) = (job, usize::MAX);
    }

    #[inline]
    pub fn turn(&mut self) -> &mut Turn {
        self.turns.last_mut().expect("a move that reads is in a turn")
    }

    /// The turn that `thread` has declined, if it has not moved since.
    #[inline]
    pub fn declined(&self, graph: &Graph, thread: Slot) -> Option<&Turn> {
        let turn = &self.turns[graph[thread].declined? as usize];
        (turn.last == graph[thread].last).then_some(turn)
    }

    /// The turn in which `event` was added.
    pub fn turn_of(&mut self, event: EventId) -> &mut Turn {
        let after = self.turns.partition_point(|turn| turn.play.first <= event);
        &mut self.turns[after - 1]
    }

    #[inline]
    pub fn open_turn(&mut self, graph: &mut Graph, play: Move, time: Time) {
        let (claim, ordered) = match self.script.pop() {
            Some(Choice::Turn { claim, declined }) => (Some(claim), declined),
            _ => (None, false),
        };
        let thread = &mut graph.threads[play.thread.index()];
        self.frames.push(Frame::Turn);
        self.turns.push(Turn {
            play,
            phase: if ordered { Phase::Surveying } else { Phase::Moving },
            time,
            last: thread.last,
            previous_turn: thread.turn.replace(play.first),
            previous_declined: thread.declined,
            touched: Default::default(),
            dropped: Default::default(),
            covered: false,
            contested: false,
            partial: claim.is_some() && !ordered,
            ordered,
            claim,
        });
    }

    #[inline]
    pub fn close_turn(&mut self, graph: &mut Graph) {
        self.frames.pop();
        if let Some(turn) = self.turns.pop() {
            debug_assert!(!turn.partial, "`touched` has the cells of every move");
            let is_declined = turn.phase == Phase::Declined || turn.claim.is_some();
            debug_assert!(turn.covered || is_declined, "only a covered turn is left undeclined");
            let thread = &mut graph.threads[turn.play.thread.index()];
            (thread.turn, thread.declined) = (turn.previous_turn, turn.previous_declined);
        }
    }

    /// Opens a choice among `ways`, and gives the first to take.
    #[inline]
    pub fn branch(&mut self, play: Move, at: EventId, ways: u64) -> u64 {
        if ways < 2 {
            return 0;
        }
        let scripted = !self.script.is_empty() && !self.is_surveying(play);
        let range = match self.script.pop_if(|_| scripted) {
            Some(Choice::Branch(range)) => range,
            _ => 0..ways,
        };
        self.frames.push(Frame::Branch { play, at, taken: range.start, end: range.end });
        range.start
    }

    #[inline]
    pub fn is_surveying(&self, play: Move) -> bool {
        play.in_turn && self.turns.last().is_some_and(|turn| turn.phase == Phase::Surveying)
    }

    /// About how many powers of ten lie between the `executions` of the job so far and all of them. Each
    /// contended step that it has yet to come back to is taken to multiply them as the later ones have.
    pub fn unexplored(&self, graph: &Graph, executions: u64) -> f64 {
        let is_contended = |Turn { play, touched, .. }: &Turn| {
            let latest = |&cell: &CellId| graph.memory[cell].stores.iter().rev().take(RIVALS);
            touched
                .iter()
                .flat_map(latest)
                .any(|&it| it > play.first && graph[it].thread != play.thread)
        };
        let (mut turns, mut steps) = (self.turns.iter(), [0.0_f64; 2]);
        for (index, frame) in self.frames.iter().enumerate() {
            if matches!(frame, Frame::Turn) && turns.next().is_some_and(is_contended) {
                steps[usize::from(index >= self.untouched)] += 1.0;
            }
        }
        steps[0] * ((executions as f64).log10() / steps[1].max(1.0)).clamp(GROWTH[0], GROWTH[1])
    }

    /// Gives away the open choice that is nearest to the root, and so likely the largest.
    pub fn donate(&mut self, graph: &Graph, later: &Later) -> Option<Job> {
        if !self.script.is_empty() {
            return None;
        }
        let (mut job, mut turns) = (Job::new(), self.turns.iter_mut());
        let mut current: Option<&mut Turn> = None;
        for frame in &mut self.frames {
            match frame {
                Frame::Turn => {
                    let turn = current.insert(turns.next()?);
                    let claim = turn.claim.get_or_insert_with(Claim::default).clone();
                    let gives = match turn.phase {
                        Phase::Surveying => return None,
                        Phase::Moving => {
                            turn.is_worth_declining(later, &graph.memory) && claim.take()
                        }
                        Phase::Declined => {
                            claim.take();
                            false
                        }
                    };
                    job.push(Choice::Turn {
                        claim,
                        declined: gives || turn.phase == Phase::Declined,
                    });
                    if gives {
                        return Some(job);
                    }
                }
                Frame::Branch { taken, end, .. } if *taken + 1 == *end => {
                    job.push(Choice::Branch(*taken..*end));
                }
                Frame::Branch { play, taken, end, .. } => {
                    let middle = *taken + (*end - *taken).div_ceil(2);
                    job.push(Choice::Branch(middle..std::mem::replace(end, middle)));
                    current.filter(|_| play.in_turn).into_iter().for_each(|it| it.partial = true);
                    return Some(job);
                }
            }
        }
        None
    }
}
