//! Replay: the only way to obtain a [`Counterexample`].

use super::control::{Destination, Divergence, Walker};
use super::trace::{Kind, Trace};
use super::{Actor, Execution, consistency};
use crate::input::Lowered;
use crate::support::arith::Int;
use crate::support::budget::{Budget, Stop};
use crate::support::error::Excerpt;
use crate::system::liveness::Liveness;
use crate::system::{Op, Pc, Reg, RoleId, Value};
use std::collections::BTreeSet;
use std::ops::ControlFlow;

/// Why a trace was not accepted.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// It is not a failing execution of the program.
    #[error("{0}")]
    Invalid(String),
    /// The replay met a limit.
    #[error(transparent)]
    Stopped(#[from] Stop),
}

macro_rules! refuse {
    ($($reason:tt)*) => {
        return Err(Refusal::Invalid(format!($($reason)*)))
    };
}
pub(super) use refuse;

/// An execution that fails, and that has been replayed under plain release-acquire.
#[derive(Clone, Debug)]
pub struct Counterexample {
    pub(super) trace: Trace,
    pub(super) excerpt: Excerpt,
    pub(super) failure: &'static str,
    /// The values that the failed check looked at.
    pub(super) operands: Vec<(String, Int)>,
    /// The initial value of each variable that the trace mentions.
    pub(super) initial: std::collections::BTreeMap<String, Value>,
}

impl Counterexample {
    /// The execution, in the form that is saved and replayed.
    pub fn trace(&self) -> &Trace {
        &self.trace
    }

    /// The number of env threads that take part.
    pub fn env_threads(&self) -> usize {
        self.trace.env_threads()
    }
}

/// A failed check, and the registers there.
type Failure = (Pc, Vec<Value>);

pub struct Replayer<'a> {
    pub(super) program: &'a Lowered,
    pub(super) budget: &'a Budget,
    liveness: Liveness,
}

impl<'a> Replayer<'a> {
    pub fn new(program: &'a Lowered, budget: &'a Budget) -> Result<Self, Stop> {
        Ok(Self { program, budget, liveness: Liveness::of(&program.system, budget)? })
    }

    /// Replays a trace as it was saved.
    pub fn replay(&self, trace: Trace) -> Result<Counterexample, Refusal> {
        let Lowered { system, source, .. } = self.program;
        let execution = trace.resolve(system)?;
        let (pc, registers) =
            self.check(&execution, |thread| trace.threads[thread].name.clone())?;
        let Op::Assert { check, .. } = &system.at(pc).op else { unreachable!("only checks fail") };
        let value =
            |(name, expr): &(String, _)| (name.clone(), system.exprs.eval(*expr, &registers));
        let variables = execution.events.iter().map(|event| event.var).collect::<BTreeSet<_>>();
        Ok(Counterexample {
            excerpt: Excerpt::new(source, system.at(pc).span),
            failure: check.failure(),
            operands: check.operands().iter().map(value).collect(),
            initial: variables
                .into_iter()
                .map(|var| system.variable(var))
                .map(|v| (v.name.clone(), v.initial))
                .collect(),
            trace,
        })
    }

    /// Replays an engine's execution by way of its saved form, so that what is checked is what
    /// the user gets.
    pub fn confirm(&self, execution: &Execution) -> Result<Counterexample, Refusal> {
        self.replay(Trace::new(self.program, execution))
    }

    pub(super) fn check(
        &self,
        execution: &Execution,
        name: impl Fn(usize) -> String,
    ) -> Result<Failure, Refusal> {
        let Lowered { system, source, .. } = self.program;
        consistency::check(system, execution, self.budget)?;
        let registers = vec![0; system.registers];
        let walker = Walker {
            system,
            source,
            liveness: &self.liveness,
            budget: self.budget,
            execution,
            registers,
        };
        let mut threads =
            Threads { walker, events: execution.by_thread(), failure: None, name: &name };
        let last = execution.threads.iter().position(|actor| *actor == Actor::Final);
        // For each dis thread, the values that it may end with in the registers that `final` reads.
        let mut endings = Vec::new();
        for (index, dis) in system.threads.iter().enumerate() {
            let thread = execution
                .threads
                .iter()
                .position(|actor| matches!(actor, Actor::Dis(n) if Some(&n[..]) == dis.name()));
            let role = dis.roles()[0];
            match (thread, last) {
                (None, None) => {}
                (Some(thread), None) => threads.follow(thread, role, &[])?,
                (Some(thread), Some(_)) if thread == execution.culprit => {
                    refuse!("`final` cannot run, since {} fails", name(thread))
                }
                (_, Some(_)) => endings.push(threads.endings(index, thread)?),
            }
        }
        for (thread, actor) in execution.threads.iter().enumerate() {
            if let Actor::Env(role) = actor {
                threads.follow(thread, *role, &[])?;
            }
        }
        if let (Some(thread), Some(epilogue)) = (last, &system.epilogue) {
            threads.follow_with_some(thread, epilogue.role, &endings)?;
        }
        threads.failure.ok_or_else(|| Refusal::Invalid("no thread fails".to_owned()))
    }
}

type Imports = Vec<(Reg, Value)>;

struct Threads<'a> {
    walker: Walker<'a>,
    events: Vec<Vec<usize>>,
    failure: Option<Failure>,
    name: &'a dyn Fn(usize) -> String,
}

impl Threads<'_> {
    fn follow(
        &mut self,
        thread: usize,
        role: RoleId,
        imported: &[(Reg, Value)],
    ) -> Result<(), Refusal> {
        let Execution { culprit, line, .. } = *self.walker.execution;
        let destination =
            if thread == culprit { Destination::Failure { line } } else { Destination::Anywhere };
        let (mut arrived, events) = (false, &self.events[thread]);
        let divergence =
            self.walker.walk(role, imported, events, destination, |pc, registers| {
                arrived = true;
                if thread == culprit {
                    self.failure = Some((pc, registers.to_vec()));
                }
                ControlFlow::Break(())
            })?;
        if arrived {
            Ok(())
        } else {
            Err(self.explain(&(self.name)(thread), events, destination, divergence))
        }
    }

    /// Tries each combination of the dis threads' endings.
    fn follow_with_some(
        &mut self,
        thread: usize,
        role: RoleId,
        endings: &[Vec<Imports>],
    ) -> Result<(), Refusal> {
        let mut picks = vec![0; endings.len()];
        loop {
            let imported: Imports = picks
                .iter()
                .zip(endings)
                .flat_map(|(&pick, options)| options[pick].clone())
                .collect();
            let result = self.follow(thread, role, &imported);
            match (0..picks.len()).find(|&at| picks[at] + 1 < endings[at].len()) {
                Some(at) if matches!(result, Err(Refusal::Invalid(_))) => {
                    picks[at] += 1;
                    picks[..at].fill(0);
                }
                _ => return result,
            }
        }
    }

    /// `thread` is where the system's thread `index` stands in the execution, if it does.
    fn endings(&mut self, index: usize, thread: Option<usize>) -> Result<Vec<Imports>, Refusal> {
        let (system, mut endings) = (self.walker.system, BTreeSet::new());
        let (dis, events) =
            (&system.threads[index], thread.map_or(&[][..], |thread| &self.events[thread]));
        let imports: Vec<_> =
            system.imports().iter().filter(|import| import.thread == index).collect();
        let divergence =
            self.walker.walk(dis.roles()[0], &[], events, Destination::End, |_, registers| {
                endings.insert(
                    imports
                        .iter()
                        .map(|import| (import.to, registers[import.from.0 as usize]))
                        .collect(),
                );
                if imports.is_empty() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            })?;
        if endings.is_empty() {
            return Err(self.explain(
                dis.name().unwrap_or_default(),
                events,
                Destination::End,
                divergence,
            ));
        }
        Ok(endings.into_iter().collect())
    }

    fn explain(
        &self,
        name: &str,
        events: &[usize],
        destination: Destination,
        at: Divergence,
    ) -> Refusal {
        let Walker { system, source, execution, .. } = self.walker;
        let wanted = match (events.get(at.matched), destination) {
            (Some(&event), _) => {
                let kind = Kind::of(system, execution.events[event]);
                format!(
                    "make step {}, the {kind} at line {},",
                    event + 1,
                    execution.events[event].line
                )
            }
            (None, Destination::Failure { line }) => format!("fail at line {line}"),
            (None, _) => "end, which `final` waits for".to_owned(),
        };
        let instead = match at.instead.map(|pc| system.at(pc)) {
            None => "it is blocked before that".to_owned(),
            Some(it) if matches!(it.op, Op::End) => "its code has ended".to_owned(),
            Some(it) => {
                let text: String = source.text()[it.span.range()].chars().take(60).collect();
                format!(
                    "what it does next is `{}` at line {}",
                    text.escape_debug(),
                    source.line(it.span)
                )
            }
        };
        Refusal::Invalid(format!("{name} cannot {wanted} with the values given: {instead}"))
    }
}
