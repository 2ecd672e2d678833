//! The program's half of a replay: a way through the code for every thread.

use super::strength::Strength;
use super::transcript::{Mark, Transcript};
use super::walker::{Destination, Divergence, Orderings, Walk, Walker, Way};
use crate::frontend::Lowered;
use crate::replay::refusal::{Refusal, refuse};
use crate::replay::{Actor, Violation};
use crate::support::budget::Budget;
use crate::system::{Import, Op, Reg, RoleId, Value};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::ops::ControlFlow;

/// A thread that has to be followed.
#[derive(Clone, Copy)]
struct Part {
    /// Its number in the transcript. A dis thread that has no events may have none.
    thread: Option<usize>,
    /// Its number in the system, if it is a dis thread.
    dis: Option<usize>,
    role: RoleId,
}

/// One way for each thread.
pub struct Cast<'a> {
    /// By the threads of the transcript.
    pub ways: Vec<&'a Way>,
    /// The ways of the dis threads that it does not list, with their names.
    pub unlisted: Vec<(&'a str, &'a Way)>,
}

impl Cast<'_> {
    pub fn scripts(&self) -> Vec<&[Mark]> {
        self.ways.iter().map(|way| &way.script[..]).collect()
    }
}

pub struct Threads<'a> {
    program: &'a Lowered,
    budget: &'a Budget,
    transcript: &'a Transcript,
    walker: Walker<'a>,
    entries: Vec<Vec<usize>>,
    last: Option<usize>,
    orderings: Orderings,
    name: &'a dyn Fn(usize) -> String,
}

impl<'a> Threads<'a> {
    pub fn new(
        walker: Walker<'a>,
        orderings: Orderings,
        name: &'a dyn Fn(usize) -> String,
    ) -> Self {
        let Walker { program, budget, transcript, .. } = walker;
        let (entries, last) = (transcript.by_thread(), transcript.position(&Actor::Final));
        Self { program, budget, transcript, walker, entries, last, orderings, name }
    }

    /// Tries each combination of ways, until `accept` takes one.
    pub fn follow<T>(
        mut self,
        accept: impl Fn(&Cast<'_>) -> Result<T, Refusal>,
    ) -> Result<T, Refusal> {
        let parts = self.parts()?;
        let ways = parts.iter().map(|&part| self.ways(part, &[])).collect::<Result<Vec<_>, _>>()?;
        let mut picks = vec![0; ways.len()];
        loop {
            self.budget.spend(ways.len())?;
            let picked = parts.iter().zip(&ways).zip(&picks);
            let picked: Vec<_> = picked.map(|((&part, ways), &pick)| (part, &ways[pick])).collect();
            let result = self.finish(&picked, &accept);
            match (0..picks.len()).find(|&at| picks[at] + 1 < ways[at].len()) {
                Some(at) if matches!(result, Err(Refusal::Invalid(_))) => {
                    picks[at] += 1;
                    picks[..at].fill(0);
                }
                _ => return result,
            }
        }
    }

    /// All but `final`.
    fn parts(&self) -> Result<Vec<Part>, Refusal> {
        let (transcript, mut parts) = (self.transcript, Vec::new());
        let (mut listed, mut env) = (FxHashMap::default(), Vec::new());
        for (thread, actor) in transcript.threads.iter().enumerate() {
            match actor {
                Actor::Dis(name) => _ = listed.insert(&name[..], thread),
                &Actor::Env(role) => env.push(Part { thread: Some(thread), dis: None, role }),
                Actor::Final => {}
            }
        }
        let all_matter = self.last.is_some() || transcript.violation == Violation::Hang;
        for (index, dis) in self.program.system.threads.iter().enumerate() {
            let thread = dis.name().and_then(|name| listed.get(name)).copied();
            let is_stopped = thread == Some(transcript.culprit)
                && !matches!(transcript.violation, Violation::Race(..));
            if is_stopped && self.last.is_some() {
                refuse!("`final` cannot run, since {} fails", (self.name)(transcript.culprit));
            }
            if thread.is_some() || all_matter {
                parts.push(Part { thread, dis: Some(index), role: dis.roles()[0] });
            }
        }
        parts.append(&mut env);
        Ok(parts)
    }

    /// Follows `final`, which starts with what the other threads have left.
    fn finish<T>(
        &mut self,
        picked: &[(Part, &Way)],
        accept: &impl Fn(&Cast<'_>) -> Result<T, Refusal>,
    ) -> Result<T, Refusal> {
        let system = &self.program.system;
        let (Some(thread), Some(epilogue)) = (self.last, &system.epilogue) else {
            let waits = |(part, way): &(Part, &Way)| part.dis.is_some() && way.wait.is_some();
            if self.transcript.violation == Violation::Hang
                && system.epilogue.is_some()
                && !picked.iter().any(waits)
            {
                refuse!("this is no hang, since `final` can start");
            }
            return accept(&self.cast(picked.iter().copied())?);
        };
        let value = |import: &Import| {
            (import.to, picked[import.thread].1.registers[import.from.0 as usize])
        };
        let imported: Vec<_> = epilogue.imports.iter().map(value).collect();
        let last = Part { thread: Some(thread), dis: None, role: epilogue.role };
        let mut result = Err(Refusal::Invalid(String::new()));
        for way in &self.ways(last, &imported)? {
            result = accept(&self.cast(picked.iter().copied().chain([(last, way)]))?);
            if !matches!(result, Err(Refusal::Invalid(_))) {
                break;
            }
        }
        result
    }

    fn cast<'w>(&self, picked: impl Iterator<Item = (Part, &'w Way)>) -> Result<Cast<'w>, Refusal>
    where
        'a: 'w,
    {
        let (mut ways, mut unlisted) = (vec![None; self.entries.len()], Vec::new());
        for (part, way) in picked {
            match part.thread {
                Some(thread) => ways[thread] = Some(way),
                None => unlisted.push((self.dis_name(part), way)),
            }
        }
        match ways.into_iter().collect() {
            Some(ways) => Ok(Cast { ways, unlisted }),
            None => refuse!("a thread is not one of the program's"),
        }
    }

    fn dis_name(&self, part: Part) -> &'a str {
        let program: &'a Lowered = self.program;
        part.dis.and_then(|dis| program.system.threads[dis].name()).unwrap_or_default()
    }

    fn destination(&self, part: Part) -> Destination {
        let Transcript { violation, culprit, line, .. } = *self.transcript;
        match (violation, part.thread == Some(culprit)) {
            _ if part.dis.is_some() && self.last.is_some() => Destination::End,
            (Violation::Check, true) => Destination::Failure { line },
            (Violation::Hang, true) => Destination::Wait,
            (Violation::Hang, false) => Destination::WaitOrEnd,
            _ => Destination::Anywhere,
        }
    }

    /// The ways of one thread that differ in what `final` gets from it, or in their orderings.
    fn ways(&mut self, part: Part, imported: &[(Reg, Value)]) -> Result<Vec<Way>, Refusal> {
        let (program, destination) = (self.program, self.destination(part));
        let entries = part.thread.map_or(&[][..], |thread| &self.entries[thread]);
        // The fences of a thread without accesses order nothing, so a trace need not list them.
        let orderings = if entries.is_empty() && part.thread.is_none() {
            Orderings::First
        } else {
            self.orderings
        };
        let is_wanted =
            |it: &&Import| destination == Destination::End && Some(it.thread) == part.dis;
        let exports: Vec<_> = program.system.imports().iter().filter(is_wanted).collect();
        let walk = Walk { role: part.role, imported, entries, destination, orderings };
        let (mut ways, mut known) = (Vec::new(), BTreeMap::<Vec<Value>, Vec<Strength>>::new());
        let divergence = self.walker.walk(&walk, &mut |way| {
            if exports.is_empty() && orderings != Orderings::Weakest {
                ways.push(way);
                return ControlFlow::Break(());
            }
            let exported = exports.iter().map(|import| way.registers[import.from.0 as usize]);
            let (earlier, strength) =
                (known.entry(exported.collect()).or_default(), Strength::of(&way.script, program));
            if !earlier.iter().any(|other| strength.is_at_least(other)) {
                earlier.push(strength);
                ways.push(way);
            }
            ControlFlow::Continue(())
        })?;
        if ways.is_empty() { Err(self.explain(part, &walk, divergence)) } else { Ok(ways) }
    }

    fn explain(&self, part: Part, walk: &Walk<'_>, at: Divergence) -> Refusal {
        let Lowered { system, source, .. } = self.program;
        let name = part.thread.map_or(self.dis_name(part).to_owned(), self.name);
        let wanted = match (walk.entries.get(at.matched), walk.destination) {
            (Some(&index), _) => {
                let entry = self.transcript.entries[index];
                let (kind, line) = (entry.kind(system), entry.line);
                let ordering =
                    entry.unusual_ordering().map_or(String::new(), |it| format!("{it} "));
                format!("make step {}, the {ordering}{kind} at line {line},", index + 1)
            }
            (None, Destination::Failure { line }) => format!("fail at line {line}"),
            (None, Destination::Wait) => "wait for ever".to_owned(),
            (None, Destination::WaitOrEnd) => "end or wait for ever".to_owned(),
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
