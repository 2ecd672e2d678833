//! All that is fixed for one attempt: when each instruction runs, and what is assumed.

use super::analysis::{Analysis, Cell, Kind, active_code, threads_in};
use super::failure::Lemma;
use super::memory::Layout;
use super::precision::{Grain, Overflow, Settings, Split};
use crate::support::arith::{Int, Interval, Operator};
use crate::support::intern::Id;
use crate::system::overflow::{Counter, Sum};
use crate::system::{Expr, Op, Ordering, Pc, Place, Reg, RoleId, System, Var};
use std::rc::Rc;

/// When a load, or an update that fails, takes place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reading {
    /// There is none, or the thread would go no further.
    Never,
    /// As early as it can: at once, or when its message has just been written.
    Early,
    /// At any time, as an effect.
    Timed,
}

/// How an instruction at which a thread can rest is run.
#[derive(Clone, Copy, Debug)]
pub struct Rest {
    pub reading: Reading,
    /// Whether it has an effect that other threads can tell.
    pub interferes: bool,
    pub guess: Option<Guess>,
}

/// The register that holds what a CAS on `var` expects, the `nth` that is live there.
#[derive(Clone, Copy, Debug)]
pub struct Guess {
    pub var: Var,
    pub reg: Reg,
    pub nth: usize,
    pub range: Interval,
}

/// How far a thread has run since its effect, in instructions that may branch. A burst merges no
/// paths, so it must not have many.
#[derive(Clone, Copy, Default)]
pub struct Burst(u8);

/// Room for the body of a critical section, or for eight branches and so 256 paths.
const MAX_BURST: u8 = 24;

pub struct Plan<'a> {
    pub system: &'a System,
    pub analysis: Rc<Analysis>,
    pub settings: Settings,
    pub layout: Layout,
    rests: Vec<Option<Rest>>,
    /// Whether a plain access is next, or follows with only local instructions before it.
    leads_to_plain: Vec<bool>,
    /// The dis threads, and the epilogue after them.
    pub dis: usize,
    /// The env roles whose threads start by a spawn only, if there is a join.
    pub joinable: Vec<RoleId>,
    /// The one thread that joins, if there is only one.
    pub joiner: Option<usize>,
    pub lemmas: Vec<Lemma>,
    /// For each ghost, the total past which executions are left out.
    pub totals: Vec<Option<Int>>,
    /// Where widening stops, for a value that has no classes to bound it. In order.
    pub thresholds: Vec<Int>,
}

impl<'a> Plan<'a> {
    pub fn new(system: &'a System, analysis: Rc<Analysis>, settings: Settings) -> Self {
        let joins = |&pc: &Pc| matches!(system.at(pc).op, Op::JoinAll(_));
        let mut joiners: Vec<_> =
            active_code(system).into_iter().filter(joins).map(|pc| system.at(pc).role).collect();
        joiners.dedup();
        let joiner = match joiners[..] {
            [role] if threads_in(system, role) == 1 => {
                system.threads.iter().position(|thread| thread.roles() == [role])
            }
            _ => None,
        };
        let is_joinable = |&role: &RoleId| !joiners.is_empty() && system.is_spawned(role);
        let ghosts = 0..analysis.ghosts.len();
        let others = |a| ghosts.clone().filter(move |&b| b != a).map(move |b| Lemma::Nested(a, b));
        let returned = ghosts.clone().map(Lemma::Returned).filter(|_| !joiners.is_empty());
        let lemmas = ghosts.clone().flat_map(others).chain(returned);
        let mut rests: Vec<_> = (0..system.code.len())
            .map(|pc| rest(system, &analysis, &settings, Pc::new(pc)))
            .collect();
        let leads_to_plain = leads_to_plain(system, &analysis, &rests);
        for (rest, &follows) in rests.iter_mut().zip(leads_to_plain.iter().skip(1)) {
            rest.iter_mut()
                .for_each(|rest| rest.interferes |= follows && rest.reading == Reading::Timed);
        }
        Self {
            system,
            layout: Layout::new(system, &analysis, settings.precision),
            rests,
            leads_to_plain,
            dis: system.threads.len() + usize::from(system.epilogue.is_some()),
            joinable: system.env_roles().filter(is_joinable).take(u64::BITS as usize).collect(),
            joiner,
            lemmas: lemmas.filter(|lemma| !settings.refuted.contains(lemma)).collect(),
            totals: totals(system, &analysis, &settings),
            thresholds: thresholds(&analysis, &settings),
            analysis,
            settings,
        }
    }

    /// `None` if the instruction concerns no other thread, and so is run at once.
    pub fn rest(&self, pc: Pc) -> Option<Rest> {
        self.rests[pc.index()]
    }

    /// `Some` if a thread that has come from one instruction to another runs that one, too, before
    /// any other thread moves. Unless it races, a plain access commutes with all that others do.
    pub fn burst(&self, Burst(length): Burst, from: Pc, to: Pc) -> Option<Burst> {
        let weight = match self.system.at(to).op {
            Op::Jump(_) | Op::Assert { .. } | Op::Fence(_) => 0,
            Op::Branch { .. } | Op::Fork(_) => 3,
            _ => 1,
        };
        (from < to && self.leads_to_plain[to.index()] && length < MAX_BURST)
            .then_some(Burst(length + weight))
    }

    /// The sum at `pc`, if it is assumed to stay in its domain.
    pub fn assumed_sum(&self, pc: Pc) -> Option<Sum> {
        self.system.sum(pc).filter(|sum| self.settings.assumes(Overflow::Sums, sum.counter))
    }

    /// The bit that says that threads of `role` may be running, or 0 if nobody asks.
    pub fn activity(&self, role: RoleId) -> u64 {
        self.joinable.iter().position(|&other| other == role).map_or(0, |bit| 1 << bit)
    }
}

fn leads_to_plain(system: &System, analysis: &Analysis, rests: &[Option<Rest>]) -> Vec<bool> {
    let mut leads = vec![false; rests.len()];
    for pc in active_code(system).into_iter().rev() {
        let op = &system.at(pc).op;
        let is_plain =
            |place: Place| place.cells().all(|var| !analysis.accesses.usage(var).is_atomic());
        leads[pc.index()] = match rests[pc.index()] {
            Some(_) => op.accesses().is_some_and(is_plain),
            None => op.successors(pc).into_iter().any(|next| next > pc && leads[next.index()]),
        };
    }
    leads
}

fn guess(system: &System, analysis: &Analysis, pc: Pc) -> Option<Guess> {
    let Op::Update { reg: read, place: Place { base: var, index: None, .. }, condition, .. } =
        system.at(pc).op
    else {
        return None;
    };
    let Expr::Binary(Operator::Eq, a, b) = system.exprs[condition] else { return None };
    let reg = match (system.exprs[a], system.exprs[b]) {
        (Expr::Reg(a, _), Expr::Reg(b, _)) if a == read && b != read => b,
        (Expr::Reg(a, _), Expr::Reg(b, _)) if b == read && a != read => a,
        _ => return None,
    };
    let live = analysis.relevance.live(pc);
    let nth = live.binary_search(&reg).ok()?;
    let Cell { sort, range } = analysis.sorts.register(pc, nth);
    // What relates it to another register would be lost.
    let is_alone =
        (0..live.len()).all(|it| it == nth || analysis.sorts.register(pc, it).sort != sort);
    is_alone.then_some(Guess { var, reg, nth, range })
}

fn rest(system: &System, analysis: &Analysis, settings: &Settings, pc: Pc) -> Option<Rest> {
    let usages = |place: Place| place.cells().map(|var| analysis.accesses.usage(var));
    let races = |place, ordering| usages(place).any(|it| it.racing.has(Kind::read(ordering)));
    let op = &system.at(pc).op;
    if op.accesses().is_some_and(|place| usages(place).all(|usage| usage.is_inert)) {
        return None;
    }
    let is_sequential = analysis.accesses.are_sequential;
    let (reading, interferes) = match *op {
        Op::Load { place, ordering, .. } if races(place, ordering) => (Reading::Timed, true),
        // No other thread accesses the variable.
        Op::Load { ordering: Ordering::Plain, .. } => return None,
        Op::Load { .. } if is_sequential => (Reading::Timed, false),
        Op::Load { .. } => (Reading::Early, false),
        Op::Update { place, failure, .. } if races(place, failure) => (Reading::Timed, true),
        Op::Update { .. } if system.attempt(pc).is_none() => (Reading::Never, true),
        Op::Update { .. } if is_sequential => (Reading::Timed, true),
        Op::Update { .. } => (Reading::Early, true),
        Op::Store { .. } | Op::Spawn(_) | Op::JoinAll(_) => (Reading::Never, true),
        Op::Fence(Ordering::SeqCst) if analysis.orders_fences => (Reading::Never, true),
        _ => return None,
    };
    let guess = guess(system, analysis, pc).filter(|_| settings.precision.split == Split::Orders);
    Some(Rest { reading, interferes, guess })
}

fn totals(system: &System, analysis: &Analysis, settings: &Settings) -> Vec<Option<Int>> {
    let totals = analysis.ghosts.iter().map(|ghost| {
        let sort = analysis.sorts.get(analysis.sorts.variable(ghost.var).sort);
        let initial = Int::from(system.variable(ghost.var).initial);
        let start = sort.field.map_or(initial.max(0), |field| initial.rem_euclid(field));
        let steps = sort.long_run(start, ghost.amount()?)?;
        settings
            .assumes(Overflow::LongRuns, Counter::Variable(ghost.var))
            .then(|| steps * ghost.unit())
    });
    totals.collect()
}

fn thresholds(analysis: &Analysis, settings: &Settings) -> Vec<Int> {
    let sorts = analysis.sorts.all().iter().zip(&settings.grains);
    let whole = sorts.filter(|&(_, &grain)| grain == Grain::Whole);
    let constants = whole.flat_map(|(sort, _)| sort.points.iter().chain(&sort.cuts));
    let mut thresholds: Vec<_> = constants.flat_map(|&it| [it - 1, it, -it, -it - 1]).collect();
    thresholds.extend(-1..=1);
    thresholds.sort_unstable();
    thresholds.dedup();
    thresholds
}
