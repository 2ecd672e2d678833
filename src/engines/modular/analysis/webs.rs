//! Code uses one register for many things. A web is one of them: the control points at which the
//! register is live, as far as they are connected.

use super::{Relevance, active_code};
use crate::support::budget::{Budget, Stop};
use crate::support::intern::{Id, id};
use crate::system::{Pc, Reg, System, Var};
use petgraph::unionfind::UnionFind;

id!(
    /// A variable, or a web of a register. The variables come first, with their own numbers.
    pub Web
);

impl From<Var> for Web {
    fn from(var: Var) -> Self {
        Self(var.0)
    }
}

pub struct Webs {
    /// Where the live registers of each control point start in `labels`.
    starts: Vec<usize>,
    labels: Vec<Web>,
    /// The instructions that assign each web.
    definitions: Vec<Vec<Pc>>,
}

impl Webs {
    pub fn of(system: &System, relevance: &Relevance, budget: &Budget) -> Result<Self, Stop> {
        let (mut starts, mut count) = (Vec::new(), 0);
        for pc in (0..system.code.len()).map(Pc::new) {
            starts.push(count);
            count += relevance.live(pc).len();
        }
        budget.spend(count + system.code.len())?;
        let node = |pc: Pc, reg: Reg| {
            relevance.live(pc).binary_search(&reg).ok().map(|at| starts[pc.index()] + at)
        };
        let mut sets = UnionFind::<usize>::new(count);
        let mut link = |a: Option<usize>, b: Option<usize>| a.zip(b).map(|(a, b)| sets.union(a, b));
        let code = active_code(system);
        for &pc in &code {
            let op = &system.at(pc).op;
            for next in op.successors(pc) {
                for &reg in relevance.live(next).iter().filter(|&&reg| Some(reg) != op.assigns()) {
                    link(node(pc, reg), node(next, reg));
                }
            }
        }
        if let Some(epilogue) = &system.epilogue {
            for import in &epilogue.imports {
                let exit = system.role(system.threads[import.thread].roles()[0]).exit;
                link(node(exit, import.from), node(system.role(epilogue.role).entry, import.to));
            }
        }
        let (mut names, mut definitions) =
            (vec![None; count], vec![vec![]; system.variables.len()]);
        let mut name = |root: usize| {
            *names[root].get_or_insert_with(|| {
                definitions.push(Vec::new());
                Web::new(definitions.len() - 1)
            })
        };
        let labels: Vec<_> = sets.into_labeling().into_iter().map(&mut name).collect();
        for &pc in &code {
            if let Some(node) = system.at(pc).op.assigns().and_then(|reg| node(pc.next(), reg)) {
                definitions[labels[node].index()].push(pc);
            }
        }
        Ok(Self { starts, labels, definitions })
    }

    pub fn len(&self) -> usize {
        self.definitions.len()
    }

    /// The web of the `nth` register that is live at `pc`.
    pub fn nth(&self, pc: Pc, nth: usize) -> Web {
        self.labels[self.starts[pc.index()] + nth]
    }

    pub fn find(&self, relevance: &Relevance, pc: Pc, reg: Reg) -> Option<Web> {
        relevance.live(pc).binary_search(&reg).ok().map(|nth| self.nth(pc, nth))
    }

    pub fn definitions(&self, web: Web) -> &[Pc] {
        &self.definitions[web.index()]
    }
}
