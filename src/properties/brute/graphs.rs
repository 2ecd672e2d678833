//! Every execution graph that the axioms allow, each once.
//!
//! The first thread that can move does. A read takes a write that is there already, or lets the
//! later threads go first and then takes one of theirs. So each graph is built in one order only.

use super::graph::{Event, Graph};
use super::relation::{MAX_EVENTS, Set};
use super::{Behaviours, Explorer, Local};
use crate::replay::systems::waiting::Frozen;
use crate::support::budget::{Budget, Limits};
use crate::system::{Op, Ordering, Pc, RoleId, Value, Var};

#[derive(Clone, Copy, PartialEq)]
enum Status {
    Unstarted,
    Running,
    /// It goes no further, though it has not ended.
    Halted,
}

#[derive(Clone)]
struct Thread {
    local: Local,
    status: Status,
    /// If its read has let others go first: the least event that it may still take.
    floor: Option<usize>,
    writes: u8,
    /// Where it has closed a loop since its last write.
    rounds: Vec<Local>,
    po: Set,
    /// What happens before its next event.
    hb: Set,
    /// What an acquire fence will add to that.
    pending: Set,
    /// Its last release fence, and what happens before it.
    released: Set,
}

struct Search<'a> {
    explorer: &'a Explorer<'a>,
    found: &'a mut Behaviours,
    graph: Graph,
    added: usize,
    budget: Budget,
}

pub fn explore(explorer: &Explorer<'_>, env: &[RoleId], found: &mut Behaviours) {
    let thread = |(local, runs)| Thread {
        local,
        status: if runs { Status::Running } else { Status::Unstarted },
        floor: None,
        writes: 0,
        rounds: Vec::new(),
        po: 0,
        hb: 0,
        pending: 0,
        released: 0,
    };
    let graph =
        Graph { events: Vec::new(), order: vec![Vec::new(); explorer.system.variables.len()] };
    let mut search =
        Search { explorer, found, graph, added: 0, budget: Budget::new(&Limits::default()) };
    search.visit(explorer.threads(env).into_iter().map(thread).collect());
}

impl Search<'_> {
    /// Explores all that can follow, and leaves the graph as it was.
    fn visit(&mut self, threads: Vec<Thread>) {
        let size = self.graph.events.len();
        if self.added >= self.explorer.max_states || size + threads.len() >= MAX_EVENTS {
            self.found.truncated = true;
            return;
        }
        self.move_first(threads);
        self.graph.truncate(size);
    }

    fn move_first(&mut self, mut threads: Vec<Thread>) {
        let (explorer, system) = (self.explorer, self.explorer.system);
        for who in 0..threads.len() {
            let Thread { ref local, status, .. } = threads[who];
            let dis = 0..system.threads.len();
            let is_epilogue = system.epilogue.is_some() && who + 1 == threads.len();
            if status == Status::Unstarted
                && is_epilogue
                && dis.clone().all(|it| explorer.has_ended(&threads[it].local))
            {
                let (last, others) = threads.split_last_mut().expect("there is an epilogue");
                explorer.import(&mut last.local, |it| &others[it].local);
                last.status = Status::Running;
                self.join(&mut threads, who, dis.collect());
                return self.visit(threads);
            }
            if status != Status::Running {
                continue;
            }
            if explorer.is_local(local) {
                return self.run_locally(threads, who);
            }
            let (pc, op) = (local.pc, explorer.op(local));
            let of_role = |role| {
                (0..threads.len())
                    .filter(|&it| explorer.role(&threads[it].local) == role)
                    .collect::<Vec<_>>()
            };
            match *op {
                Op::End => continue,
                Op::Fence(ordering) => {
                    let me = &mut threads[who];
                    me.hb |= if ordering.acquires() { me.pending } else { 0 };
                    self.mark(me, ordering);
                    me.released = if ordering.releases() { me.hb } else { me.released };
                    if ordering == Ordering::SeqCst && !self.graph.is_sequentially_consistent() {
                        return;
                    }
                }
                Op::Spawn(role) => {
                    let Some(child) = of_role(role)
                        .into_iter()
                        .find(|&it| threads[it].status == Status::Unstarted)
                    else {
                        continue;
                    };
                    self.mark(&mut threads[who], Ordering::Relaxed);
                    (threads[child].status, threads[child].hb) = (Status::Running, threads[who].hb);
                    self.mark(&mut threads[child], Ordering::Relaxed);
                }
                // It joins as soon as it can, which is exact if no other thread spawns in that role.
                Op::JoinAll(role) => {
                    let mut children = of_role(role);
                    children.retain(|&it| threads[it].status != Status::Unstarted);
                    if !children.iter().all(|&it| explorer.has_ended(&threads[it].local)) {
                        continue;
                    }
                    self.join(&mut threads, who, children);
                }
                _ => {
                    let var =
                        system.resolve(op.accesses().expect("all else is local"), &local.registers);
                    for met in self.graph.visible(var, threads[who].hb) {
                        if threads[who].floor.is_none_or(|floor| met >= Some(floor)) {
                            self.access(&threads, who, var, met);
                        }
                    }
                    let may_write = |it: usize| it != who && self.may_write(&threads[it], var);
                    if op.reads().is_none() || !(0..threads.len()).any(may_write) {
                        return;
                    }
                    threads[who].floor = Some(self.graph.events.len());
                    continue;
                }
            }
            threads[who].local.pc = pc.next();
            return self.visit(threads);
        }
        self.finish(&threads);
    }

    fn may_write(&self, thread: &Thread, var: Var) -> bool {
        let (system, now) = (self.explorer.system, thread.local.pc);
        let ops = || system.ops(self.explorer.role(&thread.local));
        let heads = ops().filter(|&(pc, _)| pc >= now).filter_map(|(pc, op)| op.jumps_back(pc));
        let least = heads.fold(now, Pc::min);
        let writes = |op: &Op| op.writes().is_some_and(|place| place.cells().any(|it| it == var));
        thread.status != Status::Halted && ops().any(|(pc, op)| pc >= least && writes(op))
    }

    /// Runs a thread up to each step that others can see. It halts when it closes a loop in a state
    /// that it has been in since its last write, for the execution without that round does as much.
    fn run_locally(&mut self, mut threads: Vec<Thread>, who: usize) {
        let mut next = Vec::new();
        while self.explorer.is_local(&threads[who].local) {
            let me = &mut threads[who];
            let loops = self.explorer.op(&me.local).jumps_back(me.local.pc).is_some();
            if !(loops && me.rounds.contains(&me.local)) {
                me.rounds.extend(loops.then(|| me.local.clone()));
                self.explorer.advance(me.local.clone(), self.found, &mut next);
            }
            let Some(last) = next.pop() else {
                me.status = Status::Halted;
                break;
            };
            for local in next.drain(..) {
                let mut other = threads.clone();
                (other[who].local, self.added) = (local, self.added + 1);
                self.visit(other);
            }
            threads[who].local = last;
        }
        self.move_first(threads);
    }

    /// Adds an event that accesses nothing.
    fn mark(&mut self, thread: &mut Thread, ordering: Ordering) {
        let Thread { po, hb, .. } = *thread;
        self.add(
            thread,
            Event {
                ordering,
                var: None,
                reads: false,
                met: None,
                written: None,
                po,
                hb,
                carries: 0,
            },
        );
    }

    fn add(&mut self, thread: &mut Thread, event: Event) {
        let own = 1 << self.graph.events.len();
        (thread.po, thread.hb) = (event.po | own, event.hb | own);
        self.graph.push(event);
        self.added += 1;
    }

    fn join(&mut self, threads: &mut [Thread], who: usize, ended: Vec<usize>) {
        for other in ended {
            self.mark(&mut threads[other], Ordering::Relaxed);
            threads[who].hb |= threads[other].hb;
        }
        self.mark(&mut threads[who], Ordering::Relaxed);
    }

    fn value(&self, var: Var, write: Option<usize>) -> Value {
        let written = write.and_then(|write| self.graph.events[write].written);
        written.unwrap_or(self.explorer.system.variable(var).initial)
    }

    /// The thread reads `met`, or writes directly after it, or both.
    fn access(&mut self, threads: &[Thread], who: usize, var: Var, met: Option<usize>) {
        let (explorer, before, size) =
            (self.explorer, &threads[who].local, self.graph.events.len());
        let (mut local, op) = (before.clone(), explorer.op(before));
        let (ordering, written) = explorer.access(&mut local, self.value(var, met));
        if written.is_some() && self.graph.is_taken(var, met) {
            return;
        }
        let mut threads = threads.to_vec();
        let me = &mut threads[who];
        me.floor = None;
        if written.is_some() && me.writes == explorer.max_writes {
            (me.status, self.found.truncated) = (Status::Halted, true);
            return self.visit(threads);
        }
        let reads = op.reads().is_some();
        let gained = met
            .filter(|_| reads && ordering.is_atomic())
            .map_or(0, |it| self.graph.events[it].carries);
        me.pending |= gained;
        let hb = me.hb | if ordering.acquires() { gained } else { 0 };
        let carries = match ordering {
            Ordering::Plain => 0,
            _ if ordering.releases() => gained | hb | (1 << size),
            _ => gained | me.released,
        };
        self.add(
            me,
            Event { ordering, var: Some(var), reads, met, written, po: me.po, hb, carries },
        );
        if written.is_some() {
            (me.writes, me.rounds) = (me.writes + 1, Vec::new());
        }
        // A `cas` that fails stays where it is, and may be found to wait there.
        if matches!(op, Op::Update { .. })
            && written.is_none()
            && explorer.system.attempt(before.pc).is_none()
        {
            me.status = Status::Halted;
        } else {
            me.local = local;
        }
        if self.graph.is_sequentially_consistent() {
            self.found.races.extend(self.graph.last_races().then_some(var));
            self.visit(threads);
        }
        self.graph.truncate(size);
    }

    fn finish(&mut self, threads: &[Thread]) {
        let started = threads.iter().filter(|thread| thread.status != Status::Unstarted);
        let left: Vec<_> =
            started.filter(|thread| !self.explorer.has_ended(&thread.local)).collect();
        if left.is_empty() {
            self.found.executions += 1;
        } else if !self.found.hangs && left.iter().all(|thread| thread.status == Status::Halted) {
            let memory =
                |var: Var| self.value(var, self.graph.order[var.0 as usize].last().copied());
            let frozen =
                Frozen { system: self.explorer.system, budget: &self.budget, memory: &memory };
            let waits =
                |it: &&Thread| frozen.wait(it.local.pc, &it.local.registers).unwrap().is_some();
            let hangs = left.iter().all(waits);
            self.found.hangs = hangs;
        }
    }
}
