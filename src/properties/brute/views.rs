//! Every interleaving under the textbook semantics with views. It does not know `seq_cst`.

use super::{Behaviours, Explorer, Local};
use crate::system::{Op, Ordering, RoleId, Value, Var};
use rustc_hash::FxHashSet;
use smallvec::{SmallVec, smallvec};
use std::collections::BTreeSet;

/// An index into each variable's messages. Then, for each plain variable and each thread, 1 if the
/// thread's last read of it has been seen.
type View = SmallVec<[u8; 8]>;

#[derive(Clone, PartialEq, Eq, Hash)]
struct Fenced {
    /// What an acquire fence will add to the view.
    pending: View,
    /// The view at the last release fence.
    released: View,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Thread {
    local: Local,
    view: View,
    /// Only in programs with fences.
    fenced: Option<Box<Fenced>>,
    writes: u8,
    runs: bool,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Message {
    value: Value,
    view: View,
    /// Written by a read-modify-write that read the message before it.
    is_glued: bool,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct State {
    threads: Vec<Thread>,
    memory: Vec<Vec<Message>>,
}

impl State {
    fn each_view(&mut self, mut change: impl FnMut(&mut View)) {
        for thread in &mut self.threads {
            change(&mut thread.view);
            if let Some(fenced) = &mut thread.fenced {
                change(&mut fenced.pending);
                change(&mut fenced.released);
            }
        }
        self.memory.iter_mut().flatten().for_each(|message| change(&mut message.view));
    }
}

struct Search<'a> {
    explorer: &'a Explorer<'a>,
    plain: Vec<Var>,
    bottom: View,
    found: &'a mut Behaviours,
    stack: Vec<State>,
}

pub fn explore(explorer: &Explorer<'_>, env: &[RoleId], plain: Vec<Var>, found: &mut Behaviours) {
    let (system, threads) = (explorer.system, explorer.threads(env));
    let bottom: View = smallvec![0; system.variables.len() + plain.len() * threads.len()];
    let has_fences = system.code.iter().any(|it| matches!(it.op, Op::Fence(_)));
    let fenced =
        has_fences.then(|| Box::new(Fenced { pending: bottom.clone(), released: bottom.clone() }));
    let thread = |(local, runs)| Thread {
        local,
        view: bottom.clone(),
        fenced: fenced.clone(),
        writes: 0,
        runs,
    };
    let initial = |value| vec![Message { value, view: bottom.clone(), is_glued: false }];
    let first = State {
        threads: threads.into_iter().map(thread).collect(),
        memory: system.variables.iter().map(|variable| initial(variable.initial)).collect(),
    };
    let mut search = Search { explorer, plain, bottom, found, stack: vec![first] };
    let mut seen = FxHashSet::default();
    while let Some(state) = search.stack.pop() {
        if seen.len() >= explorer.max_states {
            search.found.truncated = true;
            return;
        }
        if !seen.contains(&state) {
            (0..state.threads.len()).for_each(|who| search.step(&state, who));
            seen.insert(state);
        }
    }
}

impl Search<'_> {
    fn step(&mut self, state: &State, who: usize) {
        let (explorer, thread) = (self.explorer, &state.threads[who]);
        if !thread.runs {
            return self.start_epilogue(state, who);
        }
        let op = explorer.op(&thread.local);
        if let Some(place) = op.accesses() {
            let var = explorer.system.resolve(place, &thread.local.registers);
            let visible =
                usize::from(thread.view[var.0 as usize])..state.memory[var.0 as usize].len();
            return visible.for_each(|at| self.access(state, who, var, at));
        }
        if explorer.has_ended(&thread.local) {
            return;
        }
        let mut next = state.clone();
        let me = &mut next.threads[who];
        let of_role = |role| {
            state.threads.iter().enumerate().filter(move |(_, it)| explorer.role(&it.local) == role)
        };
        match *op {
            Op::Fence(ordering) => {
                let fenced = me.fenced.as_mut().expect("the program has fences");
                if ordering.acquires() {
                    join(
                        &mut me.view,
                        &std::mem::replace(&mut fenced.pending, self.bottom.clone()),
                    );
                }
                if ordering.releases() {
                    fenced.released = me.view.clone();
                }
            }
            Op::Spawn(role) => {
                let Some((child, _)) = of_role(role).find(|(_, it)| !it.runs) else { return };
                (next.threads[child].runs, next.threads[child].view) = (true, thread.view.clone());
            }
            Op::JoinAll(role) => {
                for (_, child) in of_role(role).filter(|(_, it)| it.runs) {
                    if !explorer.has_ended(&child.local) {
                        return;
                    }
                    join(&mut me.view, &child.view);
                }
            }
            _ => return self.rest(next, who),
        }
        next.threads[who].local.pc = thread.local.pc.next();
        self.rest(next, who);
    }

    fn start_epilogue(&mut self, state: &State, who: usize) {
        let (explorer, system) = (self.explorer, self.explorer.system);
        let dis = &state.threads[..system.threads.len()];
        let is_epilogue = system.epilogue.is_some() && who + 1 == state.threads.len();
        if is_epilogue && dis.iter().all(|thread| explorer.has_ended(&thread.local)) {
            let mut next = state.clone();
            let me = &mut next.threads[who];
            me.runs = true;
            dis.iter().for_each(|thread| join(&mut me.view, &thread.view));
            explorer.import(&mut me.local, |thread| &dis[thread].local);
            self.stack.push(next);
        }
    }

    /// The thread reads the message `at`, or writes directly after it, or both.
    fn access(&mut self, state: &State, who: usize, var: Var, at: usize) {
        let (thread, x) = (&state.threads[who], var.0 as usize);
        let (met, reads) =
            (&state.memory[x][at], self.explorer.op(&thread.local).reads().is_some());
        let mut local = thread.local.clone();
        let (ordering, written) = self.explorer.access(&mut local, met.value);
        if written.is_some() {
            let is_spent = thread.writes == self.explorer.max_writes;
            self.found.truncated |= is_spent;
            if is_spent || state.memory[x].get(at + 1).is_some_and(|after| after.is_glued) {
                return;
            }
        }
        let mut next = state.clone();
        if ordering == Ordering::Plain {
            self.watch_for_races(&mut next, who, var, written.is_some());
        }
        let me = &mut next.threads[who];
        (me.local, me.view[x]) = (local, at as u8);
        match &mut me.fenced {
            _ if reads && ordering.acquires() => join(&mut me.view, &met.view),
            Some(fenced) if reads && ordering.is_atomic() => join(&mut fenced.pending, &met.view),
            _ => {}
        }
        if let Some(value) = written {
            let mut view = match &me.fenced {
                _ if ordering.releases() => me.view.clone(),
                Some(fenced) if ordering.is_atomic() => fenced.released.clone(),
                _ => self.bottom.clone(),
            };
            if reads {
                join(&mut view, &met.view);
            }
            me.writes += 1;
            next.each_view(|view| view[x] += u8::from(usize::from(view[x]) > at));
            (next.threads[who].view[x], view[x]) = (at as u8 + 1, at as u8 + 1);
            next.memory[x].insert(at + 1, Message { value, view, is_glued: reads });
        }
        self.rest(next, who);
    }

    /// Until there is a race on a plain variable, a view holds exactly those of its writes that
    /// happen before.
    fn watch_for_races(&mut self, state: &mut State, who: usize, var: Var, writes: bool) {
        let nth = self.plain.binary_search(&var).expect("the variable is plain");
        let (marks, x) = (state.memory.len() + nth * state.threads.len(), var.0 as usize);
        let view = &state.threads[who].view;
        let misses_write = usize::from(view[x]) + 1 < state.memory[x].len();
        let misses_read =
            (marks..).zip(&state.threads).any(|(mark, it)| view[mark] < it.view[mark]);
        if misses_write || (writes && misses_read) {
            self.found.races.insert(var);
        }
        if !writes {
            state.each_view(|view| view[marks + who] = 0);
            state.threads[who].view[marks + who] = 1;
        }
    }

    /// Adds each state in which the thread has come to rest: before a step that others can see, at
    /// its end, or for good.
    fn rest(&mut self, mut state: State, who: usize) {
        let (mut seen, mut stack) = (BTreeSet::new(), vec![state.threads[who].local.clone()]);
        let mut resting = Vec::new();
        while let Some(thread) = stack.pop() {
            let may_repeat =
                matches!(self.explorer.op(&thread), Op::Jump(_) | Op::Fork(_) | Op::Any { .. });
            if !self.explorer.is_local(&thread) {
                resting.push(thread);
            } else if !may_repeat || seen.insert(thread.clone()) {
                self.explorer.advance(thread, self.found, &mut stack);
            }
        }
        for local in resting.drain(1.min(resting.len())..) {
            let mut next = state.clone();
            next.threads[who].local = local;
            self.stack.push(next);
        }
        resting.pop().into_iter().for_each(|local| state.threads[who].local = local);
        self.stack.push(state);
    }
}

fn join(view: &mut [u8], other: &[u8]) {
    view.iter_mut().zip(other).for_each(|(mine, theirs)| *mine = (*mine).max(*theirs));
}
