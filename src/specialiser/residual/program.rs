//! What partial evaluation leaves of a program.

use super::graph::{Cell, Effect, Graph, Origin, Role, Step};
use super::term::Terms;
use crate::support::intern::Id;
use std::collections::BTreeSet;

#[derive(Clone, Debug)]
pub struct Variable {
    /// Empty for a hidden one.
    pub name: String,
    pub width: u32,
    pub initial: u128,
}

#[derive(Clone, Debug)]
pub struct Code {
    pub name: String,
    pub graph: Graph,
    /// `None` for the main thread.
    pub origin: Option<Origin>,
    /// Whether any number of threads may run it.
    pub is_env: bool,
    /// Whether its threads wait for a flag, and so start without an [`Effect::Spawn`].
    pub is_flagged: bool,
}

#[derive(Clone)]
pub struct Residual {
    pub terms: Terms,
    /// By [`Cell`].
    pub cells: Vec<Variable>,
    /// By [`Role`]. The main thread is first, and a role comes after those that spawn it.
    pub roles: Vec<Code>,
}

impl Residual {
    pub fn effects(&self) -> impl Iterator<Item = Effect> {
        self.roles.iter().flat_map(|role| role.graph.effects())
    }

    pub fn joined(&self) -> BTreeSet<Origin> {
        let is_join = |effect| if let Effect::Join(origin) = effect { Some(origin) } else { None };
        self.effects().filter_map(is_join).collect()
    }

    pub fn size(&self) -> usize {
        self.roles.iter().map(|role| role.graph.len()).sum()
    }

    pub fn add_flag(&mut self) -> Cell {
        self.cells.push(Variable { name: String::new(), width: 1, initial: 0 });
        Cell::new(self.cells.len() - 1)
    }

    /// Tidies the graphs, and drops the roles that nothing spawns.
    pub fn tidy(&mut self) {
        let mut spawned = vec![false; self.roles.len()];
        let mut moved = Vec::new();
        for (index, mut code) in std::mem::take(&mut self.roles).into_iter().enumerate() {
            moved.push(Role::new(self.roles.len()));
            if index == 0 || code.is_flagged || spawned[index] {
                code.graph.tidy();
                for effect in code.graph.effects() {
                    if let Effect::Spawn(role) = effect {
                        debug_assert!(
                            role.index() > index,
                            "a role comes after those that spawn it"
                        );
                        spawned[role.index()] = true;
                    }
                }
                self.roles.push(code);
            }
        }
        for graph in self.roles.iter_mut().map(|role| &mut role.graph) {
            for label in graph.labels() {
                if let Step::Do(Effect::Spawn(role), _) = &mut graph[label] {
                    *role = moved[role.index()];
                }
            }
        }
    }
}
