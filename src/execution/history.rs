//! A flawed graph, as the history that a replay can check.

use super::clocks::EventId;
use super::conflicts::Flaw;
use super::event::{Kind, NodeId};
use super::graph::Graph;
use crate::support::intern::Id;
use crate::system::machine::{Action, Fault, History, Step, Word};

pub fn of(graph: &Graph, flaw: Flaw, action_of: impl Fn(NodeId) -> Action) -> History {
    let result = |id| match action_of(graph.threads.iter().find(|it| it.id == id)?.node) {
        Action::End(word) => Some(word),
        _ => None,
    };
    // The last step of each event, which for an update is its commit.
    let (mut steps, mut last_step) = (Vec::new(), Vec::new());
    for (id, event) in (0..).map(EventId).zip(&graph.events) {
        let (thread, action) = (graph[event.thread].id, action_of(event.node));
        let value =
            |write: EventId| graph.memory[event.cell].writes[graph[write].position as usize].value;
        let answer = match (event.kind, action) {
            (Kind::Read | Kind::Update, _) => value(event.source),
            (Kind::Choice(choice), _) => Word::new(choice),
            (Kind::Spawn, _) => Word::new(graph[graph[EventId(id.0 + 1)].thread].id.0.into()),
            (Kind::Join, Action::Join(ended)) => result(ended).unwrap_or_default(),
            _ => Word::default(),
        };
        let source = Some(event.source).filter(|&source| source != EventId::default());
        let source = source.map(|source| last_step[source.index()]);
        if event.kind != Kind::Start {
            steps.push(Step { thread, action, answer, source });
        }
        if event.kind == Kind::Update {
            let action = Action::Commit(value(id));
            steps.push(Step { thread, action, answer: Word::default(), source: None });
        }
        last_step.push(steps.len().saturating_sub(1));
    }
    let step = |event: EventId| last_step[event.index()];
    let written = graph.memory.cells().map(|(_, cell)| cell).filter(|cell| cell.writes.len() > 1);
    let order = written
        .map(|cell| (cell.location, cell.writes[1..].iter().map(|it| step(it.event)).collect()))
        .collect();
    let fault = match flaw {
        Flaw::Failed(event) => Fault::Failed(step(event)),
        Flaw::Race(a, b) => Fault::Race(step(a), step(b)),
        Flaw::Dead { access, free } => Fault::Dead { access: step(access), free: step(free) },
        Flaw::Unborn { access, allocation } => {
            Fault::Unborn { access: step(access), allocation: step(allocation) }
        }
        Flaw::Hang(event) => Fault::Hang(step(event)),
    };
    History { steps, order, fault }
}
