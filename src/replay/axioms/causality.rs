//! "Happens before", as the paths of a graph that is no larger than the execution.
//!
//! Beside the events, its vertices are the start and the end of each thread, and the messages: a
//! message comes after the head of each release sequence that a write belongs to.

use super::{Graph, Kind};
use crate::replay::refusal::{Refusal, refuse};
use smallvec::{SmallVec, smallvec};

/// Vertices are numbered so that every edge points upward.
pub type Vertex = usize;

#[derive(Clone, Debug, Default)]
pub struct Causality {
    /// The vertices directly before each one.
    pub(super) before: Vec<SmallVec<[Vertex; 2]>>,
    /// The event that each vertex is, if any.
    pub(super) events: Vec<Option<usize>>,
    /// Each thread's start, its events, and its end if another waits for that.
    pub(super) threads: Vec<Vec<Vertex>>,
    /// The vertex of each event.
    pub(super) vertices: Vec<Vertex>,
    /// For each read that synchronizes: the event that acquires, which is itself or a fence.
    acquirers: Vec<Option<usize>>,
}

/// How far a thread has come.
#[derive(Clone, Default)]
struct Progress {
    spawner: Option<Vertex>,
    release_fence: Option<Vertex>,
    /// The reads that wait for an acquire fence, with their messages.
    unacquired: Vec<(usize, Vertex)>,
    has_ended: bool,
}

struct Builder<'a> {
    graph: &'a Graph,
    causality: Causality,
    progress: Vec<Progress>,
    messages: Vec<Option<Vertex>>,
}

impl Causality {
    /// Each source must be a write that stands before its reader.
    pub(super) fn of(graph: &Graph) -> Result<Self, Refusal> {
        let (threads, events) = (graph.threads, graph.events.len());
        let causality = Self {
            threads: vec![Vec::new(); threads],
            acquirers: vec![None; events],
            ..Self::default()
        };
        let (progress, messages) = (vec![Progress::default(); threads], vec![None; events]);
        let mut builder = Builder { graph, causality, progress, messages };
        (0..events).try_for_each(|event| builder.event(event))?;
        Ok(builder.causality)
    }

    pub fn happens_before(&self, first: usize, second: usize) -> bool {
        first != second && self.past(second)[first]
    }

    /// For each event, whether it is this one or happens before it.
    pub fn past(&self, event: usize) -> Vec<bool> {
        let mut reached = vec![false; self.before.len()];
        reached[self.vertices[event]] = true;
        for vertex in (0..=self.vertices[event]).rev() {
            if reached[vertex] {
                self.before[vertex].iter().for_each(|&earlier| reached[earlier] = true);
            }
        }
        self.vertices.iter().map(|&vertex| reached[vertex]).collect()
    }

    /// If this read synchronizes with a release: itself, or the fence that acquires for it.
    pub fn acquirer(&self, read: usize) -> Option<usize> {
        self.acquirers[read]
    }
}

impl Builder<'_> {
    fn vertex(&mut self, before: SmallVec<[Vertex; 2]>, event: Option<usize>) -> Vertex {
        self.causality.before.push(before);
        self.causality.events.push(event);
        self.causality.before.len() - 1
    }

    /// The last vertex of a thread, which is started if it has none.
    fn latest(&mut self, thread: usize) -> Vertex {
        if let Some(&latest) = self.causality.threads[thread].last() {
            return latest;
        }
        let mut before: SmallVec<_> = self.progress[thread].spawner.into_iter().collect();
        if let Some((_, awaited)) = self.graph.last.as_ref().filter(|(last, _)| *last == thread) {
            before.extend(awaited.iter().map(|&other| self.end(other)));
        }
        let start = self.vertex(before, None);
        self.causality.threads[thread].push(start);
        start
    }

    fn end(&mut self, thread: usize) -> Vertex {
        let latest = self.latest(thread);
        if std::mem::replace(&mut self.progress[thread].has_ended, true) {
            return latest;
        }
        let end = self.vertex(smallvec![latest], None);
        self.causality.threads[thread].push(end);
        end
    }

    fn event(&mut self, index: usize) -> Result<(), Refusal> {
        let event = self.graph.events[index];
        let (thread, ordering) = (event.thread, event.ordering);
        let mut before = smallvec![self.latest(thread)];
        let source = event.access().and_then(|access| access.source);
        let read = source.and_then(|write| self.messages[write]).filter(|_| ordering.is_atomic());
        match (event.kind, read) {
            (Kind::Join(other), _) => before.push(self.end(other)),
            (Kind::Fence, _) if ordering.acquires() => {
                for (read, message) in self.progress[thread].unacquired.drain(..) {
                    self.causality.acquirers[read] = Some(index);
                    before.push(message);
                }
            }
            (_, Some(message)) if ordering.acquires() => {
                self.causality.acquirers[index] = Some(index);
                before.push(message);
            }
            (_, Some(message)) => self.progress[thread].unacquired.push((index, message)),
            _ => {}
        }
        if self.progress[thread].has_ended {
            refuse!("step {}: a thread acts after another has waited for its end", index + 1);
        }
        let vertex = self.vertex(before, Some(index));
        self.causality.threads[thread].push(vertex);
        self.causality.vertices.push(vertex);
        match event.kind {
            Kind::Spawn(child) => self.progress[child].spawner = Some(vertex),
            Kind::Fence if ordering.releases() => {
                self.progress[thread].release_fence = Some(vertex)
            }
            Kind::Access(access) if access.writes && ordering.is_atomic() => {
                let fence = self.progress[thread].release_fence;
                let head = if ordering.releases() { Some(vertex) } else { fence };
                // A release sequence goes on through read-modify-writes, and through nothing else.
                self.messages[index] = match (head, read) {
                    _ if ordering.releases() && ordering.acquires() => head,
                    (Some(head), Some(read)) => Some(self.vertex(smallvec![head, read], None)),
                    _ => head.or(read),
                };
            }
            _ => {}
        }
        Ok(())
    }
}
