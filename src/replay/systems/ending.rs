//! The violation of a system, in the terms of its source.

use super::threads::Cast;
use super::transcript::Transcript;
use super::walker::Way;
use crate::frontend::Lowered;
use crate::replay::Violation;
use crate::replay::ending::{Ending, Standstill, WAITS};
use crate::replay::site::Site;
use crate::replay::trace::{Datum, Trace};
use crate::support::excerpt::Quote;
use crate::system::{Op, Pc, Var};

pub fn of(program: &Lowered, transcript: &Transcript, trace: &Trace, cast: &Cast<'_>) -> Ending {
    let Lowered { system, source, .. } = program;
    let excerpt = |pc: Pc| source.excerpt(system.at(pc).span);
    let culprit = (&trace.violation.thread[..], cast.ways[transcript.culprit]);
    match transcript.violation {
        Violation::Check => {
            let (thread, way) = culprit;
            let Op::Assert { check, .. } = &system.at(way.pc).op else {
                unreachable!("only checks fail")
            };
            let value = |(name, expr): &(String, _)| {
                (name.clone(), system.exprs.eval(*expr, &way.registers).to_string().into())
            };
            let standstill = Standstill {
                thread: thread.to_owned(),
                site: Site::at(transcript.line),
                what: check.failure().to_owned(),
                values: check.operands().iter().map(value).collect(),
            };
            Ending {
                title: format!("{} in {thread}", check.failure()),
                excerpts: vec![excerpt(way.pc)],
                standstills: vec![standstill],
                ..Ending::default()
            }
        }
        Violation::Race(first, second) => {
            let excerpts = [first, second].map(|index| {
                let thread = transcript.entries[index].thread;
                let earlier = transcript.entries[..index].iter().filter(|it| it.thread == thread);
                Some(excerpt(cast.ways[thread].script[earlier.count()].pc))
            });
            Ending::race(trace, [first, second], excerpts)
        }
        Violation::Hang => {
            let value = |&var: &Var| {
                let last = transcript.value(system, var, transcript.last_write(var));
                (Some(var) != system.fence)
                    .then(|| (system.variable(var).name.clone(), Datum::Number(last)))
            };
            let standstill = |(thread, way): (&str, &Way)| {
                let wait = way.wait.as_ref()?;
                let (excerpt, values) =
                    (excerpt(wait.at), wait.reads.iter().filter_map(value).collect());
                let (thread, site) = (thread.to_owned(), Site::at(excerpt.line));
                Some((Standstill { thread, site, what: WAITS.to_owned(), values }, Some(excerpt)))
            };
            let listed = trace.threads.iter().map(|it| &it.name[..]).zip(cast.ways.iter().copied());
            let others =
                listed.chain(cast.unlisted.iter().copied()).filter(|(name, _)| *name != culprit.0);
            Ending::hang(std::iter::once(culprit).chain(others).filter_map(standstill).collect())
        }
    }
}
