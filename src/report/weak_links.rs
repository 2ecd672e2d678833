//! Why one event does not happen before another: the accesses between them that are too weak.

use crate::replay::axioms::{Graph, Kind};

/// More would explain nothing.
const MAX_LINKS: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lack {
    Release,
    Acquire,
}

#[derive(Clone, Copy)]
pub struct Link {
    pub event: usize,
    pub lack: Lack,
}

/// What has to be stronger for the first event to reach some point, if that would do.
type Route = Option<Vec<Link>>;

#[derive(Clone, Default)]
struct Thread {
    /// To its next event.
    here: Route,
    /// To one of its release fences.
    fence: Route,
    /// To a message that it has read without acquiring.
    message: Route,
}

fn shorter(a: Route, b: Route) -> Route {
    a.into_iter().chain(b).min_by_key(Vec::len)
}

fn through(route: &Route, is_strong: bool, link: Link) -> Route {
    let mut links = route.clone()?;
    links.extend((!is_strong).then_some(link));
    Some(links).filter(|links| links.len() <= MAX_LINKS)
}

/// The fewest changes that would make `first` happen before `second`. `None` if no chain of atomic
/// writes and reads leads from the one to the other.
pub fn between(graph: &Graph, first: usize, second: usize) -> Route {
    let (mut threads, mut messages) =
        (vec![Thread::default(); graph.threads], vec![None; second + 1]);
    threads[graph.events[first].thread].here = Some(Vec::new());
    let mut last = graph.last.as_ref();
    for (index, event) in graph.events.iter().enumerate().take(second + 1).skip(first) {
        let (mut me, ordering) = (std::mem::take(&mut threads[event.thread]), event.ordering);
        if let Some((_, awaited)) = last.take_if(|(last, _)| *last == event.thread) {
            me.here = awaited
                .iter()
                .fold(me.here, |best, &other| shorter(best, threads[other].here.clone()));
        }
        match event.kind {
            Kind::Spawn(child) => threads[child].here = me.here.clone(),
            Kind::Join(child) => me.here = shorter(me.here, threads[child].here.clone()),
            Kind::Fence => {
                me.here = shorter(me.here, me.message.clone().filter(|_| ordering.acquires()));
                me.fence = shorter(me.fence, me.here.clone().filter(|_| ordering.releases()));
            }
            Kind::Access(access) if ordering.is_atomic() => {
                let link = |lack| Link { event: index, lack };
                let read = access.source.and_then(|source| messages[source].clone());
                me.here =
                    shorter(me.here, through(&read, ordering.acquires(), link(Lack::Acquire)));
                if access.writes {
                    let own = through(&me.here, ordering.releases(), link(Lack::Release));
                    messages[index] = shorter(shorter(read.clone(), me.fence.clone()), own);
                }
                me.message = shorter(me.message, read);
            }
            Kind::Access(_) | Kind::Other => {}
        }
        threads[event.thread] = me;
    }
    threads.swap_remove(graph.events[second].thread).here
}
