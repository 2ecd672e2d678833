//! The execution graph, laid out on a grid: a column a thread, program order downward.

use super::clipped;
use super::edges::{Edge, Relation, highlight, reduce};
use super::outline::Outline;
use crate::replay::Replayed;
use crate::replay::axioms;
use crate::replay::site::Site;
use crate::replay::trace::{Flaw, Kind, Part};
use rustc_hash::FxHashMap;
use strum::IntoEnumIterator;

/// The longest label sets the width of its thread's column.
const MAX_LABEL: usize = 48;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Event,
    Stale,
    Violation,
}

impl Shape {
    /// Of its border, and of its inside.
    pub fn colours(self) -> (&'static str, &'static str) {
        match self {
            Self::Event => ("#444444", "#ffffff"),
            Self::Stale => (Relation::Missed.colour(), "#fff8c5"),
            Self::Violation => (Relation::Conflict.colour(), "#ffebe9"),
        }
    }
}

pub struct Node {
    pub column: usize,
    pub row: usize,
    pub label: String,
    /// The small print: the step, its line, its ordering, and a source that no edge shows.
    pub note: String,
    pub shape: Shape,
}

#[derive(Default)]
pub struct Picture {
    pub threads: Vec<String>,
    pub nodes: Vec<Node>,
    pub edges: Vec<Edge>,
}

struct Builder<'a> {
    run: &'a Replayed,
    outline: &'a Outline,
    picture: Picture,
    columns: FxHashMap<&'a str, usize>,
    /// The last node of each thread, or else the one that has spawned it.
    latest: FxHashMap<&'a str, usize>,
    /// The node of each step that has one.
    nodes: FxHashMap<usize, usize>,
}

impl Picture {
    pub fn of(run: &Replayed) -> Self {
        let outline = &Outline::of(run);
        let (columns, latest, nodes) = Default::default();
        let mut builder =
            Builder { run, outline, picture: Self::default(), columns, latest, nodes };
        outline.shown.iter().for_each(|&index| builder.step(index));
        let first_standstill = builder.picture.nodes.len();
        for standstill in &run.ending.standstills {
            builder.append(
                &standstill.thread,
                &standstill.what,
                line(&standstill.site).unwrap_or_default(),
                Shape::Violation,
                None,
            );
        }
        builder.finish(first_standstill)
    }

    /// The relations that the legend explains.
    pub fn legend(&self) -> impl Iterator<Item = Relation> {
        let is_basic = |it| {
            matches!(it, Relation::ProgramOrder | Relation::ReadsFrom | Relation::ModificationOrder)
        };
        Relation::iter()
            .filter(move |&it| is_basic(it) || self.edges.iter().any(|edge| edge.relation == it))
    }
}

fn line(site: &Site) -> Option<String> {
    (site.frame.line > 0).then(|| format!("line {}", site.frame.line))
}

impl<'a> Builder<'a> {
    fn step(&mut self, index: usize) {
        let (run, step) = (self.run, &self.run.trace.events[index]);
        let letter = match step.action {
            Kind::Load => "R".to_owned(),
            Kind::Store => "W".to_owned(),
            Kind::Update => "U".to_owned(),
            other => other.to_string(),
        };
        let effect = match &step.stored {
            Some(stored) => {
                step.effect().replace(&format!(" -> {stored}"), &format!(" → {stored}"))
            }
            None => step.effect(),
        };
        let call = run.call(index);
        let parts = [
            Some(format!("#{}", step.id)),
            line(&run.sites[index]),
            step.ordering.map(|it| it.to_string()),
            call,
        ];
        let note = parts.into_iter().flatten().collect::<Vec<_>>().join(" · ");
        let shape = match () {
            _ if run.ending.unordered.is_some_and(|pair| pair.contains(&index)) => Shape::Violation,
            _ if self.outline.stale.contains_key(&index) => Shape::Stale,
            _ => Shape::Event,
        };
        let synchronizes = self.outline.has_orderings && run.causality.acquirer(index).is_some();
        let relation = match step.action {
            Kind::Fence => Relation::FenceOrder,
            _ if synchronizes => Relation::Synchronizes,
            _ => Relation::ReadsFrom,
        };
        let cause = match (run.graph.events[index].kind, &step.target) {
            (axioms::Kind::Access(access), _) => {
                access.source.map(|source| (self.nodes[&source], relation))
            }
            (axioms::Kind::Join(_), Some(child)) => {
                self.latest.get(&child[..]).map(|&last| (last, Relation::Thread))
            }
            _ => None,
        };
        let node =
            self.append(&step.thread, format!("{letter} {effect}").trim_end(), note, shape, cause);
        self.nodes.insert(index, node);
        if let (Kind::Spawn, Some(child)) = (step.action, &step.target) {
            self.latest.insert(child, node);
        }
    }

    /// Adds a node at the bottom of its column, and below its cause.
    fn append(
        &mut self,
        thread: &'a str,
        label: &str,
        note: String,
        shape: Shape,
        cause: Option<(usize, Relation)>,
    ) -> usize {
        let Picture { threads, nodes, edges } = &mut self.picture;
        let (to, mut row, mut awaited) = (nodes.len(), 0, Vec::new());
        let column = *self.columns.entry(thread).or_insert_with(|| {
            if thread == "final" {
                row = nodes.iter().map(|earlier| earlier.row + 1).max().unwrap_or(0);
                let dis = self.run.trace.threads.iter().filter(|it| it.kind == Part::Dis);
                awaited.extend(
                    dis.filter_map(|it| Some((*self.latest.get(&it.name[..])?, Relation::Thread))),
                );
            }
            threads.push(clipped(thread, MAX_LABEL));
            threads.len() - 1
        });
        let relation = |from: usize| {
            if nodes[from].column == column { Relation::ProgramOrder } else { Relation::Thread }
        };
        let previous = self.latest.insert(thread, to).map(|from| (from, relation(from)));
        for (from, relation) in awaited.into_iter().chain(previous).chain(cause) {
            row = row.max(nodes[from].row + 1);
            if relation == Relation::ProgramOrder || nodes[from].column != column {
                edges.push(Edge::new(from, relation, to));
            }
        }
        nodes.push(Node {
            column,
            row,
            label: clipped(label, MAX_LABEL),
            note: clipped(&note, MAX_LABEL + 12),
            shape,
        });
        to
    }

    fn finish(self, first_standstill: usize) -> Picture {
        let Self { run, outline, mut picture, nodes, .. } = self;
        for writes in run.graph.order.values() {
            let is_store = |&&write: &&usize| run.trace.events[write].action != Kind::Fence;
            let writes: Vec<_> =
                writes.iter().filter(is_store).filter_map(|write| nodes.get(write)).collect();
            let pairs = writes
                .windows(2)
                .filter(|it| picture.nodes[*it[0]].column != picture.nodes[*it[1]].column);
            picture
                .edges
                .extend(pairs.map(|it| Edge::new(*it[0], Relation::ModificationOrder, *it[1])));
        }
        reduce(&mut picture.edges, picture.nodes.len());

        let mut has_source = vec![false; picture.nodes.len()];
        picture
            .edges
            .iter()
            .filter(|edge| edge.relation.is_read())
            .for_each(|edge| has_source[edge.to] = true);
        for (&index, &node) in &nodes {
            let note = &mut picture.nodes[node].note;
            match run.trace.events[index].reads_from {
                Some(0) => *note += " · initial",
                Some(from) if !has_source[node] => *note += &format!(" · from #{from}"),
                _ => {}
            }
            *note += if outline.stale.contains_key(&index) { " · stale" } else { "" };
        }

        let pair = run.ending.unordered.map(|[a, b]| [nodes[&a.min(b)], nodes[&a.max(b)]]);
        let mut stale: Vec<_> =
            outline.stale.iter().map(|(read, write)| [nodes[write], nodes[read]]).collect();
        stale.retain(|&it| Some(it) != pair);
        let suspect = outline.oversight.as_ref().map(|gap| gap.steps.map(|index| nodes[&index]));
        highlight(&mut picture.edges, suspect.or(stale.last().copied()), pair, first_standstill);
        picture.edges.extend(
            stale.into_iter().map(|[write, read]| Edge::new(read, Relation::Missed, write)),
        );
        let is_race = run.trace.violation.kind == Some(Flaw::Race);
        let is_apart = |&[a, b]: &[usize; 2]| picture.nodes[a].column != picture.nodes[b].column;
        let relation = if is_race { Relation::Conflict } else { Relation::Lifetime };
        picture.edges.extend(pair.filter(is_apart).map(|[a, b]| Edge::new(a, relation, b)));
        picture
    }
}
