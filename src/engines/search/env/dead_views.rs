//! Leaves out the env threads whose views are *dead*: they can no longer matter.
//!
//! `assume x == 0` needs the initial message if nobody stores 0 to `x`, and a view that has passed
//! that message never gets back to it. Working backward from the assertions gives, for each control
//! point, sets of variables such that a thread past the initial message of all of them reaches no
//! assertion, and passes on nothing that lets another thread reach one. Missing a set costs only time.

use crate::engines::search::memory::view::{Position, View, Views, is_subset};
use crate::engines::search::setting::Setting;
use crate::support::budget::{Budget, Stop};
use crate::support::intern::Id;
use crate::system::flow::Carrier;
use crate::system::values::{Stored, stored_by};
use crate::system::{Op, Ordering, Pc, RoleId, System, Var};
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// The most sets of one control point, and the most pairs that are joined into new ones. Their number
/// can grow exponentially, and each fact of the closure is compared with all.
const MAX_SETS: usize = 256;
const MAX_PAIRS: usize = 256;

/// A view is dead if it is at or above one of these. They are sorted.
type Thresholds = Rc<[View]>;

#[derive(Default)]
pub struct DeadViews {
    /// The words of each control point's thresholds, end to end.
    at: Vec<Rc<[u64]>>,
    messages: Vec<Rc<[u64]>>,
    tests: Vec<bool>,
}

impl DeadViews {
    pub fn of(setting: &Setting<'_>, views: &mut Views) -> Result<Self, Stop> {
        let Setting { system, relevance, hazards, budget, .. } = setting;
        let (never, always): (Thresholds, Thresholds) = (Rc::new([]), Rc::new([View::BOTTOM]));
        // Starting from "never" makes every intermediate result sound, also around cycles.
        let mut at = vec![never.clone(); system.code.len()];
        if system.env.is_empty() {
            return Ok(Self::default());
        }
        let mut messages = vec![never.clone(); system.variables.len()];
        let stored = stored_by(system, system.active_roles(), budget)?;
        let mut is_env = vec![false; system.roles.len()];
        system.env_roles().for_each(|role| is_env[role.index()] = true);
        let readers = env_readers(system, budget)?;
        let tested: Vec<_> = (0..system.code.len())
            .map(|pc| {
                needs_initial(system, &stored, Pc::new(pc)).filter(|&it| !hazards.threaten(it))
            })
            .collect();
        // A view that is not passed on tells nothing of the one who is on the other side.
        let passed = |sets: &Thresholds, synchronizes: bool| {
            if synchronizes || *sets == always { sets.clone() } else { never.clone() }
        };
        for carrier in relevance.receivers_first() {
            let pc = match carrier {
                Carrier::Thread(pc) if is_env[system.at(pc).role.index()] => pc,
                Carrier::Thread(_) => continue,
                Carrier::Message(var) => {
                    let Some(readers) = &readers[var.index()] else { continue };
                    let mut sets = always.clone();
                    for reader in readers.iter().filter(|reader| tested[reader.index()].is_none()) {
                        let op = &system.at(*reader).op;
                        let acquires = op.read_ordering(false).is_some_and(Ordering::acquires);
                        let theirs = passed(&at[reader.next().index()], acquires);
                        sets = both(views, budget, &sets, &theirs)?;
                    }
                    messages[var.index()] = sets;
                    continue;
                }
            };
            let op = &system.at(pc).op;
            let mut sets =
                if op.is_goal() || hazards.concern(op) { never.clone() } else { always.clone() };
            for next in op.successors(pc) {
                sets = both(views, budget, &sets, &at[next.index()])?;
            }
            for var in op.writes().into_iter().flat_map(|place| place.cells()) {
                let releases = op.write_ordering().is_some_and(Ordering::releases);
                sets = both(views, budget, &sets, &passed(&messages[var.index()], releases))?;
            }
            if let Some(var) = tested[pc.index()].filter(|&var| views.highest(var).0 > 0) {
                let past = views.set(View::BOTTOM, var, Position(1));
                sets = minimal(views, sets.to_vec(), [past]);
            }
            at[pc.index()] = sets;
        }
        let mut flattened = FxHashMap::<_, Rc<[u64]>>::default();
        let mut flatten = |sets: &Thresholds| {
            let words = || sets.iter().flat_map(|&set| views.words(set)).copied().collect();
            flattened.entry(Rc::as_ptr(sets)).or_insert_with(words).clone()
        };
        let [at, messages] = [&at, &messages].map(|all| all.iter().map(&mut flatten).collect());
        // A fence between two tests would change the view.
        let tests = tested.iter().map(|it| it.is_some() && !views.has_layers()).collect();
        Ok(Self { at, messages, tests })
    }

    /// Whether the instruction is a load that goes on with no message but the initial one.
    #[inline]
    pub fn is_test(&self, pc: Pc) -> bool {
        self.tests[pc.index()]
    }

    #[inline]
    pub fn holds(&self, views: &Views, carrier: Carrier, view: View) -> bool {
        let thresholds = match carrier {
            Carrier::Thread(pc) => &self.at[pc.index()],
            Carrier::Message(var) => &self.messages[var.index()],
        };
        match views.words(view) {
            [word] => thresholds.iter().any(|threshold| threshold & !word == 0),
            words => {
                thresholds.chunks_exact(words.len()).any(|threshold| is_subset(threshold, words))
            }
        }
    }

    /// The bits that may be joined into `view` without, any one of them, making it dead at `pc`.
    pub fn tolerated(&self, views: &Views, pc: Pc, view: View, bits: &mut Vec<u64>) {
        bits.clear();
        bits.resize(views.width(), u64::MAX);
        for threshold in self.at[pc.index()].chunks_exact(views.width()) {
            let missing = || threshold.iter().zip(views.words(view)).map(|(t, v)| t & !v);
            if missing().map(u64::count_ones).sum::<u32>() == 1 {
                bits.iter_mut().zip(missing()).for_each(|(word, last)| *word &= !last);
            }
        }
    }
}

/// For each variable its loads in env roles, or `None` if another thread may read it too.
fn env_readers(system: &System, budget: &Budget) -> Result<Vec<Option<Vec<Pc>>>, Stop> {
    let mut readers = vec![Some(Vec::new()); system.variables.len()];
    let mut each_read = |role: RoleId, is_env: bool| {
        for (pc, place) in system.ops(role).filter_map(|(pc, op)| Some((pc, op.reads()?))) {
            budget.spend(place.len as usize)?;
            for var in place.cells() {
                match &mut readers[var.index()] {
                    Some(loads) if is_env => loads.push(pc),
                    entry => *entry = None,
                }
            }
        }
        Ok(())
    };
    system.env_roles().try_for_each(|role| each_read(role, true))?;
    system.non_env_roles().into_iter().try_for_each(|role| each_read(role, false))?;
    Ok(readers)
}

/// The variable of a load after which the thread goes on with no value that is ever stored there.
fn needs_initial(system: &System, stored: &[Stored], pc: Pc) -> Option<Var> {
    let Op::Load { reg, place, .. } = system.at(pc).op else { return None };
    let Op::Assume(condition) = system.at(pc.next()).op else { return None };
    let mut alone = place.index.is_none();
    system.exprs.each_register(condition, &mut |other| alone &= other == reg);
    let stored = &stored[place.base.index()];
    let rejects = |value| !system.exprs.holds(condition, &vec![value; reg.index() + 1]);
    (alone && stored.constants()?.all(rejects)).then_some(place.base)
}

/// Thresholds for the views that are dead by `a` and by `b`.
fn both(
    views: &mut Views,
    budget: &Budget,
    a: &Thresholds,
    b: &Thresholds,
) -> Result<Thresholds, Stop> {
    if Rc::ptr_eq(a, b) || a.is_empty() || **b == [View::BOTTOM] {
        return Ok(a.clone());
    }
    if b.is_empty() || **a == [View::BOTTOM] {
        return Ok(b.clone());
    }
    let (common, only_a): (Vec<_>, Vec<_>) = a.iter().partition(|set| b.binary_search(set).is_ok());
    let only_b = b.iter().filter(|set| a.binary_search(set).is_err());
    let pairs = only_b.flat_map(|&b| only_a.iter().map(move |&a| (a, b)));
    let joins: Vec<_> = pairs.take(MAX_PAIRS).map(|(a, b)| views.join(a, b)).collect();
    budget.spend(a.len() + b.len() + joins.len() * (1 + a.len() / 8))?;
    Ok(minimal(views, common, joins))
}

fn minimal(views: &Views, mut sets: Vec<View>, more: impl IntoIterator<Item = View>) -> Thresholds {
    for set in more {
        if sets.len() < MAX_SETS && sets.iter().all(|&known| !views.le(known, set)) {
            sets.retain(|&known| !views.le(set, known));
            sets.push(set);
        }
    }
    sets.sort_unstable();
    sets.into()
}
