//! The memory model word for word, as a check of the near-linear one that replay uses.

use super::relation::{Relation, Set};
use crate::properties::for_seeds;
use crate::replay::axioms::{Access, Event, Graph, Kind};
use crate::support::budget::{Budget, Limits};
use crate::system::{Ordering, Var};
use fastrand::Rng;

/// The first axiom that the graph breaks, if any, and "happens before".
fn verdict(graph: &Graph) -> (Option<&'static str>, Relation) {
    // After the events come each thread's start and end.
    let (count, size) = (graph.events.len(), graph.events.len() + 2 * graph.threads);
    let (start, end) = (|thread| count + 2 * thread, |thread| count + 2 * thread + 1);
    let event = |it: usize| graph.events.get(it);
    let access = |it: usize| event(it).and_then(Event::access);
    let pairs = |has: &dyn Fn(usize, usize) -> bool| {
        Relation::new(size, |b| (0..size).filter(|&a| has(a, b)).fold(0, |set, a| set | (1 << a)))
    };
    let only = |has: &dyn Fn(&Event) -> bool| {
        Relation::new(size, |it| Set::from(event(it).is_some_and(has)) << it)
    };
    let same = Relation::new(size, |it| 1 << it);
    let maybe = |relation: &Relation| same.clone() | relation;

    let thread = |it: usize| event(it).map_or_else(|| (it - count) / 2, |event| event.thread);
    let po = pairs(&|a, b| {
        let rank = |it: usize| if it == start(thread(it)) { 0 } else { it + 1 };
        thread(a) == thread(b) && rank(a) < rank(b)
    });
    let forks = pairs(&|a, b| {
        let is_awaited = |(last, others): &(_, Vec<_>)| {
            b == start(*last) && others.iter().any(|&it| a == end(it))
        };
        matches!(event(a), Some(&Event { kind: Kind::Spawn(child), .. }) if b == start(child))
            || matches!(event(b), Some(&Event { kind: Kind::Join(child), .. }) if a == end(child))
            || graph.last.as_ref().is_some_and(is_awaited)
    });
    let loc = pairs(&|a, b| access(a).zip(access(b)).is_some_and(|(a, b)| a.var == b.var));
    let time =
        |write: usize| graph.order.values().find_map(|all| all.iter().position(|&it| it == write));
    let times: Vec<_> = (0..size).map(time).collect();
    let rf = pairs(&|a, b| access(b).is_some_and(|it| it.source == Some(a)));
    let co = pairs(&|a, b| times[a].is_some() && times[a] < times[b]) & &loc;
    let is_before = |a: usize, b: usize| {
        access(a).is_some_and(|it| it.reads && it.source.and_then(|it| times[it]) < times[b])
    };
    let before = pairs(&|a, b| a != b && is_before(a, b)) & &loc;
    let eco = (rf.clone() | &co | &before).closure();

    let fences = only(&|it| matches!(it.kind, Kind::Fence));
    let atomic = only(&|it| it.access().is_some() && it.ordering.is_atomic());
    let update = only(&|it| it.access().is_some_and(|it| it.reads && it.writes));
    let sequence = atomic.then(&maybe(&rf.then(&update).closure()));
    let head = only(&|it| it.ordering.releases()).then(&maybe(&fences.then(&po)));
    let tail = maybe(&po.then(&fences)).then(&only(&|it| it.ordering.acquires()));
    let sw = head.then(&sequence).then(&rf).then(&atomic).then(&tail);
    let hb = (po.clone() | &sw | &forks).closure();

    let elsewhere = po.without(&loc);
    let scb = po | &elsewhere.then(&hb).then(&elsewhere) | &(loc & &hb) | &co | &before;
    let sc = only(&|it| it.ordering == Ordering::SeqCst);
    let barrier = sc.clone() & &fences;
    let base = (sc.clone() | &barrier.then(&maybe(&hb)))
        .then(&scb)
        .then(&(sc | &maybe(&hb).then(&barrier)));
    let fenced = barrier.then(&(hb.then(&eco).then(&hb) | &hb)).then(&barrier);
    let axioms = [
        ("coherence", (hb.then(&maybe(&eco)) & &same).is_empty()),
        ("atomicity", ((update.then(&eco) | &before.then(&co)) & &update).is_empty()),
        ("seq_cst", (base | &fenced).is_acyclic()),
    ];
    (axioms.into_iter().find(|(_, holds)| !holds).map(|(name, _)| name), hb)
}

/// Mostly a ring of threads, each of which leaves by the variable by which the next one enters.
fn random_graph(rng: &mut Rng) -> Graph {
    use Ordering::{AcqRel, Acquire, Plain, Relaxed, Release, SeqCst};
    let (threads, vars, strong) = (rng.usize(2..=4), rng.u32(2..=3), rng.usize(..4));
    let mut graph = Graph { threads, ..Graph::default() };
    graph.last = (rng.usize(..8) == 0).then(|| (threads - 1, vec![threads - 2]));
    let mut var = Var(0);
    for thread in 0..threads {
        let (length, first) = (rng.usize(1..=3), graph.events.len());
        let push =
            |graph: &mut Graph, kind| graph.events.push(Event { thread, ordering: Relaxed, kind });
        if thread > 0 && rng.usize(..12) == 0 {
            push(&mut graph, Kind::Join(thread - 1));
        }
        for nth in 0..length {
            if rng.usize(..4) == 0 {
                let ordering = [Acquire, Release, AcqRel, SeqCst, SeqCst][rng.usize(..5)];
                graph.events.push(Event { thread, ordering, kind: Kind::Fence });
            }
            if (nth > 0 && rng.usize(..5) > 0) || rng.usize(..8) == 0 {
                var = Var((var.0 + 1) % vars);
            }
            let (reads, writes) =
                [(true, false), (true, false), (false, true), (false, true), (true, true)]
                    [rng.usize(..5)];
            let ordering = match [Relaxed, AcqRel, AcqRel, Plain]
                [rng.usize(..4 - usize::from(reads && writes))]
            {
                _ if rng.usize(..4) < strong => SeqCst,
                ordering if !writes => ordering.load_half(),
                ordering if !reads => ordering.store_half(),
                ordering => [ordering, Acquire, Release][rng.usize(..3)],
            };
            let order = graph.order.entry(var).or_default();
            let at = if graph.events.len() == first && rng.bool() {
                order.len()
            } else {
                rng.usize(..=order.len())
            };
            let source = at.checked_sub(1).map(|it| order[it]).filter(|_| reads);
            if writes {
                order.insert(at, graph.events.len());
            }
            graph.events.push(Event {
                thread,
                ordering,
                kind: Kind::Access(Access { var, reads, source, writes }),
            });
        }
        if thread + 1 < threads && rng.usize(..12) == 0 {
            push(&mut graph, Kind::Spawn(thread + 1));
        }
    }
    graph
}

#[test]
fn replay_checks_exactly_the_axioms() {
    let (mut verdicts, budget) =
        (std::collections::BTreeSet::new(), Budget::new(&Limits::default()));
    for_seeds(30_000, |rng| {
        let graph = random_graph(rng);
        let ((broken, hb), checked) = (verdict(&graph), graph.check(&|_| String::new(), &budget));
        assert_eq!(
            broken.is_none(),
            checked.is_ok(),
            "{broken:?}, {:?}: {graph:?}",
            checked.as_ref().err()
        );
        verdicts.insert(broken);
        let Ok(causality) = checked else { return };
        for second in 0..graph.events.len() {
            let past = causality.past(second);
            assert!((0..second).all(|first| past[first] == hb.holds(first, second)), "{graph:?}");
        }
    });
    assert_eq!(verdicts.len(), 4);
}
