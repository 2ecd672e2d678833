//! Ghosts: what each thread has taken of a counter or a lock, and not given back.
//!
//! A ghost's total is the sum of all threads' shares, because every step changes both alike. So it is
//! at least the sum over the threads in a fact. Which steps count is a guess that cannot be unsound.

use super::flows::nearest;
use super::{Relevance, Sorts, active_code};
use crate::support::arith::{Int, Operator};
use crate::support::budget::{Budget, Stop};
use crate::support::intern::Id;
use crate::system::{Expr, ExprId, Op, Pc, Reg, RoleId, System, Var};
use rustc_hash::FxHashSet;
use std::collections::BTreeMap;

/// A thread's shares then fit in one word, and the lemmas on pairs of ghosts stay few.
pub const MAX_GHOSTS: usize = 8;
/// What a thread takes beyond this is not counted. Shares are part of a shape, so they must be few.
const MAX_SHARE: u8 = 3;
/// A stored value is followed back through this many assignments. Those of a loop have no end.
const MAX_COPIES: usize = 8;

/// One thread's share in each ghost.
pub type Shares = [u8; MAX_GHOSTS];

/// Which writes take, and which give back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Custom {
    /// Those that add this, and those that subtract it.
    Counter(Int),

    /// Those that follow this value, or any; and the next write of the winner.
    Winner(Option<Int>),
}

pub struct Ghost {
    pub var: Var,
    pub custom: Custom,
    /// The instructions that can take.
    takers: FxHashSet<Pc>,
    /// For each role, how much more it may give than it takes: a spawner hands it that much.
    debts: Vec<u8>,
}

impl Ghost {
    /// The step of a counter. Any other ghost is a *token*, of which a thread has at most one.
    pub fn amount(&self) -> Option<Int> {
        match self.custom {
            Custom::Counter(amount) => Some(amount),
            _ => None,
        }
    }

    /// What a share of 1 adds to the total.
    pub fn unit(&self) -> Int {
        self.amount().unwrap_or(1)
    }

    pub fn can_take(&self, pc: Pc, share: u8) -> bool {
        share < self.amount().map_or(1, |_| MAX_SHARE) && self.takers.contains(&pc)
    }

    /// What a thread with this share gives to one that it spawns in `role`.
    pub fn dowry(&self, role: RoleId, share: u8) -> u8 {
        self.debts.get(role.index()).map_or(0, |&debt| debt.min(share))
    }
}

struct Chooser<'a> {
    system: &'a System,
    relevance: &'a Relevance,
    sorts: &'a Sorts,
    budget: &'a Budget,
    code: Vec<Pc>,
}

/// The writes of one variable, each with the constant that it visibly adds.
type Writes = BTreeMap<Pc, Option<Int>>;

pub fn choose(
    system: &System,
    relevance: &Relevance,
    sorts: &Sorts,
    budget: &Budget,
) -> Result<Vec<Ghost>, Stop> {
    let chooser = Chooser { system, relevance, sorts, budget, code: active_code(system) };
    let mut variables = BTreeMap::<Var, Writes>::new();
    for &pc in chooser.code.iter().filter(|_| !system.env.is_empty()) {
        let Some((place, (_, value))) = system.at(pc).op.writes().zip(system.result(pc)) else {
            continue;
        };
        budget.spend(place.len as usize)?;
        for var in place.cells().filter(|&var| relevance.matters(var)) {
            let amount = chooser.amount(pc, value, MAX_COPIES).filter(|_| place.index.is_none());
            variables.entry(var).or_default().insert(pc, amount);
        }
    }
    let (mut counters, mut tokens) = (Vec::new(), Vec::new());
    for (&var, writes) in &variables {
        let mut sizes: Vec<_> = writes.values().flatten().map(|amount| amount.abs()).collect();
        sizes.sort_unstable();
        sizes.dedup();
        budget.spend(writes.len() * chooser.code.len() / 8)?;
        let before = counters.len();
        for size in sizes {
            counters.extend(chooser.counter(var, writes, size)?);
        }
        tokens.extend(chooser.tokens(var, writes, counters.len() > before));
    }
    Ok(counters.into_iter().chain(tokens).take(MAX_GHOSTS).collect())
}

impl Chooser<'_> {
    /// The constant that `expr` adds to some value, or the bit that it sets or clears in it.
    fn amount(&self, pc: Pc, expr: ExprId, copies: usize) -> Option<Int> {
        let exprs = &self.system.exprs;
        let amount = match exprs[expr] {
            Expr::Const(_) => None,
            Expr::Wrap(a, domain) => Some(nearest(self.amount(pc, a, copies)?, domain.size())),
            Expr::Reg(reg, _) => {
                let web = self.sorts.webs.find(self.relevance, pc, reg)?;
                let &[definition] = self.sorts.webs.definitions(web) else { return None };
                let Op::Assign { value, .. } = self.system.at(definition).op else { return None };
                self.amount(definition, value, copies.checked_sub(1)?)
            }
            Expr::Binary(op, a, b) => {
                let is_bit = |bit: &Int| *bit > 0 && bit.count_ones() == 1;
                let ones = (1 << exprs.range(expr).bits().min(64)) - 1;
                match (op, exprs.as_constant(a), exprs.as_constant(b)) {
                    (Operator::Sub, _, constant) => constant?.checked_neg(),
                    (Operator::Add, a, b) => a.or(b),
                    (Operator::BitOr, a, b) => a.or(b).filter(is_bit),
                    (Operator::BitAnd, a, b) => Some(!a.or(b)? & ones).filter(is_bit).map(|it| -it),
                    _ => None,
                }
            }
        };
        amount.filter(|amount| (1..=1 << 64).contains(&amount.unsigned_abs()))
    }

    fn is_update(&self, pc: Pc) -> bool {
        matches!(self.system.at(pc).op, Op::Update { .. })
    }

    fn is_env(&self, pc: Pc) -> bool {
        self.system.env_roles().any(|role| role == self.system.at(pc).role)
    }

    fn counter(&self, var: Var, writes: &Writes, size: Int) -> Result<Option<Ghost>, Stop> {
        // A semaphore is taken by counting down: an env thread does that first, and up later.
        let mut steps = (writes.iter().filter(|&(&pc, _)| self.is_env(pc)))
            .filter_map(|(&pc, amount)| Some((self.system.at(pc).role, (*amount)?)))
            .filter(|&(role, amount)| amount.abs() == size && !self.system.is_spawned(role));
        let falls =
            steps.next().is_some_and(|(role, it)| it < 0 && steps.any(|it| it == (role, size)));
        let amount = if falls { -size } else { size };
        let step = |pc: Pc| writes.get(&pc).copied().flatten();
        if !writes.keys().any(|&pc| step(pc) == Some(-amount)) {
            return Ok(self.quota(var, writes, amount));
        }
        let gives = self.backward(|pc, later| {
            let spawns = matches!(self.system.at(pc).op, Op::Spawn(_));
            later.max((spawns || step(pc) == Some(-amount)).into())
        })?;
        let takes = |&pc: &Pc| step(pc).map_or(self.is_update(pc), |step| step == amount);
        let takers: FxHashSet<_> =
            writes.keys().copied().filter(takes).filter(|pc| gives[pc.index()] > 0).collect();
        let debts = self.backward(|pc, later| match step(pc) {
            Some(step) if step == amount => later.saturating_sub(1),
            Some(step) if step == -amount => MAX_SHARE.min(later + 1),
            _ => later,
        })?;
        let debts = self.system.roles.iter().map(|role| debts[role.entry.index()]).collect();
        Ok((!takers.is_empty()).then_some(Ghost {
            var,
            custom: Custom::Counter(amount),
            takers,
            debts,
        }))
    }

    /// A counter that nobody lowers bounds the number of threads, if it is bounded itself.
    fn quota(&self, var: Var, writes: &Writes, amount: Int) -> Option<Ghost> {
        let takes = |&pc: &Pc| {
            let is_once = self.is_env(pc) && !self.system.has_loop(self.system.at(pc).role);
            let is_bounded = matches!(self.system.at(pc).op, Op::Update { condition, .. }
                if self.system.exprs.as_constant(condition).is_none());
            writes[&pc] == Some(amount) && is_once && is_bounded
        };
        let takers: FxHashSet<_> = writes.keys().copied().filter(takes).collect();
        let custom = Custom::Counter(amount);
        (!takers.is_empty()).then_some(Ghost { var, custom, takers, debts: Vec::new() })
    }

    fn tokens(&self, var: Var, writes: &Writes, is_counted: bool) -> Vec<Ghost> {
        let (system, mut tokens) = (self.system, Vec::<Ghost>::new());
        let initial = Int::from(system.variable(var).initial);
        for (&pc, step) in writes {
            let Op::Update { reg, condition, .. } = system.at(pc).op else { continue };
            let stored = system.result(pc).and_then(|(_, value)| system.exprs.as_constant(value));
            let is_cas = system.exprs.as_constant(condition).is_none();
            let later = system.ops(system.at(pc).role).filter(|&(other, _)| other > pc);
            let later: Vec<_> = later.filter_map(|(_, op)| Some(op.writes()?.base)).collect();
            let guards = later.iter().any(|&other| other != var);
            let custom = match (stored, step) {
                (Some(stored), _) if stored != initial => {
                    let expected = self.compared(condition, &[(reg, 0)]).filter(|_| is_cas);
                    Custom::Winner(Some(expected.unwrap_or(initial)))
                }
                (None, Some(_)) if guards && let Some(value) = self.awaited(pc) => {
                    Custom::Winner(Some(value))
                }
                (None, _) if is_cas && !is_counted && later.contains(&var) => Custom::Winner(None),
                _ => continue,
            };
            match tokens.iter_mut().find(|token| token.custom == custom) {
                Some(token) => _ = token.takers.insert(pc),
                None => tokens.push(Ghost {
                    var,
                    custom,
                    takers: [pc].into_iter().collect(),
                    debts: Vec::new(),
                }),
            }
        }
        tokens.retain(|token| token.takers.iter().any(|&pc| self.is_env(pc)));
        tokens
    }

    /// The constant with which the code goes on to compare what the update at `pc` has read.
    fn awaited(&self, pc: Pc) -> Option<Int> {
        let mut copies = vec![(self.system.at(pc).op.assigns()?, 0)];
        for next in (pc.0 + 1..).map(Pc).take(MAX_COPIES) {
            let expr = match self.system.at(next).op {
                Op::Assign { reg, value } => {
                    let offset = self.offset(value, &copies);
                    if let Some(offset) = offset {
                        copies.push((reg, offset));
                        continue;
                    }
                    value
                }
                Op::Branch { condition, .. } | Op::Assume(condition) => condition,
                _ => return None,
            };
            if let Some(value) = self.compared(expr, &copies) {
                return Some(value);
            }
        }
        None
    }

    /// The value that was read if `expr` is an equality that holds, or a number that is 0.
    fn compared(&self, expr: ExprId, copies: &[(Reg, Int)]) -> Option<Int> {
        match self.system.exprs[expr] {
            Expr::Binary(Operator::Eq | Operator::Ne, a, b) => {
                let constant = self.system.exprs.as_constant(b)?;
                self.offset(a, copies)
                    .map_or_else(|| self.compared(a, copies), |it| constant.checked_sub(it))
            }
            _ => self.offset(expr, copies)?.checked_neg(),
        }
        .filter(|value| value.unsigned_abs() <= 1 << 64)
    }

    /// By how much `expr` exceeds the value that was read, of which `copies` has the same.
    fn offset(&self, expr: ExprId, copies: &[(Reg, Int)]) -> Option<Int> {
        let exprs = &self.system.exprs;
        match exprs[expr] {
            Expr::Reg(reg, _) => copies.iter().rfind(|copy| copy.0 == reg).map(|copy| copy.1),
            Expr::Wrap(a, domain) => Some(nearest(self.offset(a, copies)?, domain.size())),
            Expr::Binary(Operator::Add, a, b) => {
                self.offset(a, copies)?.checked_add(exprs.as_constant(b)?)
            }
            Expr::Binary(Operator::Sub, a, b) => {
                self.offset(a, copies)?.checked_sub(exprs.as_constant(b)?)
            }
            _ => None,
        }
    }

    /// The least solution of a backward analysis that merges paths by their maximum.
    fn backward(&self, transfer: impl Fn(Pc, u8) -> u8) -> Result<Vec<u8>, Stop> {
        let (mut values, mut changed) = (vec![0; self.system.code.len()], true);
        while std::mem::take(&mut changed) {
            self.budget.spend(self.code.len())?;
            for &pc in self.code.iter().rev() {
                let next = self.system.at(pc).op.successors(pc);
                let value =
                    transfer(pc, next.iter().map(|it| values[it.index()]).max().unwrap_or(0));
                changed |= std::mem::replace(&mut values[pc.index()], value) != value;
            }
        }
        Ok(values)
    }
}
