//! The stack of open choices, from which another core can be given a part.

use super::later::{Later, Time};
use super::turn::{Choice, Claim, Frame, Job, Move, Phase, Turn};
use crate::execution::clocks::{EventId, Slot};
use crate::execution::graph::Graph;
use crate::support::intern::Id;

/// By how much a choice multiplies the executions. Many ways of a branch end at once.
const TURN_FACTOR: f64 = 2.0;
const BRANCH_FACTOR: f64 = 1.3;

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

    /// About how many powers of ten lie between the executions of the job so far and all of them. Each
    /// choice that it has yet to come back to is taken to multiply them, as in Knuth's estimate.
    pub fn unexplored(&self, graph: &Graph, later: &Later) -> f64 {
        let mut turns = self.turns.iter();
        let is_open = |turn: &Turn| {
            turn.phase == Phase::Declined || turn.is_worth_declining(later, &graph.memory)
        };
        let factor = |frame: &Frame| match frame {
            Frame::Turn => {
                if turns.next().is_some_and(is_open) {
                    TURN_FACTOR
                } else {
                    1.0
                }
            }
            Frame::Branch { .. } => BRANCH_FACTOR,
        };
        self.frames.iter().take(self.untouched).map(factor).map(f64::log10).sum()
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
