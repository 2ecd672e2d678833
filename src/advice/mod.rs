//! Which orderings a program needs: a weakest assignment if it is safe, and a least fix if not.
//!
//! Each candidate is a changed text that is checked as any program is, so the advice rests on
//! nothing but the verdict on its result.

mod adviser;
mod ascent;
mod assignment;
mod builds;
mod calls;
mod cheapest;
mod descent;
mod file;
mod oracle;
mod ra;
mod remark;
mod scan;
mod show;
mod site;
mod survey;
mod text;
mod usage;
mod variants;

use crate::frontend::Parameters;
use crate::frontend::compile::Language;
use crate::support::budget::Budget;
use crate::support::error::Error;
use crate::support::source::unreadable;
use crate::system::Model;
use crate::verify::{Executable, Failure, Options, Program, Report, Verdict};
use adviser::Conclusion;
use builds::Builds;
use file::File;
use oracle::{Oracle, Tally};
use remark::{Change, Need, Position};
use serde::{Serialize, Serializer};
use site::Reader;
use std::io::Read;
use std::path::Path;
use std::sync::atomic::AtomicU64;
use variants::{Draft, Variants};

/// The orderings that a program needs. It serializes to the JSON of `acquit orderings`.
pub struct Advice {
    draft: Draft,
    written: Report,
    conclusion: Conclusion,
    tally: Tally,
}

#[derive(Serialize)]
struct Record<'a> {
    verdict: &'static str,
    result: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    proved: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<String>,
    assumptions: &'a [String],
    changes: Vec<Change>,
    needed: Vec<Need>,
    unused: Vec<Position>,
    warnings: &'a [String],
    stats: Tally,
}

/// Orderings mean something only under C11, which is not every input's default.
fn under_c11(parameters: &Parameters) -> Result<Parameters, Error> {
    match parameters.model {
        Some(Model::Ra) => {
            Err(Error::new("--model ra ignores orderings, so there is nothing to advise"))
        }
        _ => Ok(Parameters { model: Some(Model::C11), ..parameters.clone() }),
    }
}

impl Advice {
    /// Advises on a file in any language.
    ///
    /// The timeout in `options` is for the whole. `tried` counts the candidates as they are decided.
    pub fn on_file(
        path: &Path,
        parameters: &Parameters,
        options: &Options,
        tried: &AtomicU64,
    ) -> Result<Self, Failure> {
        if Executable::can_be_made_of(path) {
            return Self::on_compiled(path, under_c11(parameters)?, options, tried);
        }
        let name = path.display().to_string();
        let text = std::fs::File::open(path).map_err(|cause| unreadable(&name, &cause))?;
        Self::on_text(&name, text, parameters, options, tried)
    }

    /// As [`Advice::on_file`], for a `.ra` program or a litmus test that messages call `name`.
    pub fn on_text(
        name: &str,
        text: impl Read,
        parameters: &Parameters,
        options: &Options,
        tried: &AtomicU64,
    ) -> Result<Self, Failure> {
        let (budget, parameters) = (Budget::new(&options.limits), under_c11(parameters)?);
        let file = File::read(name, text)?;
        let program = Program::parse(file.source.clone(), &parameters)?;
        let draft = text::draft(file, program.lowered()?)?;
        let written = program.check(options)?;
        Self::new(draft, written, &mut text::Texts(parameters), options, &budget, tried)
    }

    fn on_compiled(
        path: &Path,
        parameters: Parameters,
        options: &Options,
        tried: &AtomicU64,
    ) -> Result<Self, Failure> {
        let budget = Budget::new(&options.limits);
        let programs = builds::compile(path, &parameters, &options.limits)?;
        if builds::language(&programs) == Some(Language::Ir) {
            let error =
                Error::new(format!("{} is LLVM IR, and advice needs the source", path.display()));
            return Err(error.into());
        }
        let written = oracle::check_all(&programs, options, &budget)?;
        if let Some(conclusion) = adviser::foregone(&written, &budget) {
            let tally = Tally { seconds: budget.elapsed().as_secs_f64(), searches: 1, reused: 0 };
            return Ok(Self { draft: Draft::default(), written, conclusion, tally });
        }
        let fix = matches!(written.verdict, Verdict::Unsafe(_));
        let (mut builds, draft) = Builds::new(path, &programs, parameters, fix, options, &budget)?;
        Self::new(draft, written, &mut builds, options, &budget, tried)
    }

    fn new(
        draft: Draft,
        written: Report,
        variants: &mut dyn Variants,
        options: &Options,
        budget: &Budget,
        tried: &AtomicU64,
    ) -> Result<Self, Failure> {
        let mut oracle = Oracle::new(&draft, variants, options, budget, tried);
        let conclusion = adviser::advise(&mut oracle, written.clone())?;
        let tally = Tally { seconds: budget.elapsed().as_secs_f64(), ..oracle.tally };
        Ok(Self { draft, written, conclusion, tally })
    }

    /// The report on the program as it is written.
    pub fn as_written(&self) -> &Report {
        &self.written
    }

    /// The verdict with the changes made. It is unsafe if no orderings fix the program.
    pub fn verdict(&self) -> Verdict {
        match &self.conclusion {
            Conclusion::Proved(least) => least.proof.verdict.clone(),
            Conclusion::Sequential(found) | Conclusion::Beyond(found) => {
                Verdict::Unsafe(Box::new((**found).clone()))
            }
            Conclusion::Open(reason) => Verdict::Unknown(reason.clone()),
        }
    }

    /// The text of a program in one file, with the changes made, if they are proved.
    pub fn changed_text(&self) -> Option<Vec<u8>> {
        let (Conclusion::Proved(least), [file]) = (&self.conclusion, &self.draft.files[..]) else {
            return None;
        };
        Some(file.edited(file.tidily(least.assignment.edits(
            &self.draft.sites,
            0,
            Reader::Compiler,
        ))))
    }

    /// What follows the verdict on the program as it is written: a line, and then the details.
    pub fn render(&self, colour: bool) -> String {
        let record = self.record();
        let least = match &self.conclusion {
            Conclusion::Proved(least) => least,
            Conclusion::Sequential(found) | Conclusion::Beyond(found) => {
                return format!(
                    "{}\n\n{}",
                    record.reason.unwrap_or_default(),
                    found.render(colour)
                );
            }
            Conclusion::Open(reason) => return format!("there is no advice: {reason}\n"),
        };
        let proved = record.proved.unwrap_or_default();
        let (effect, effects) =
            if record.result == "mended" { ("fix", "fixes") } else { ("weaken", "weakens") };
        let headline = match record.changes.len() {
            0 => format!("no weaker ordering is proved; as it is, it is {proved}"),
            1 => format!("1 change {effects} it; it is then {proved}"),
            count => format!("{count} changes together {effect} it; it is then {proved}"),
        };
        let scope = "this advice covers only what this program exercises; other callers may need stronger orderings";
        let notes: String = show::unused(&self.draft)
            .into_iter()
            .chain([scope.to_owned()])
            .map(|it| format!("note: {it}\n"))
            .collect();
        format!("{headline}\n\n{}{notes}", show::suggestions(&self.draft, least, colour))
    }

    fn record(&self) -> Record<'_> {
        let (draft, written) = (&self.draft, &self.written);
        let mut record = Record {
            verdict: written.verdict.name(),
            result: "unmendable",
            proved: None,
            reason: None,
            assumptions: &[],
            changes: Vec::new(),
            needed: Vec::new(),
            unused: draft.unused.iter().map(|site| Position::of(draft, site)).collect(),
            warnings: &written.warnings,
            stats: self.tally,
        };
        match &self.conclusion {
            Conclusion::Proved(least) => {
                record.result =
                    if matches!(written.verdict, Verdict::Safe(_)) { "weakest" } else { "mended" };
                if let Verdict::Safe(claim) = &least.proof.verdict {
                    record.proved = Some(format!("safe {claim}"));
                }
                record.assumptions = &least.proof.assumptions;
                let mut sites: Vec<_> = (0..draft.sites.len()).collect();
                sites.sort_by_key(|&at| (draft.sites[at].file, draft.sites[at].span.start));
                record.changes =
                    sites.iter().filter_map(|&at| remark::change(draft, least, at)).collect();
                record.needed =
                    sites.iter().filter_map(|&at| remark::need(draft, least, at)).collect();
            }
            Conclusion::Sequential(_) => {
                record.reason = Some(
                    "no orderings fix it: it fails under sequential consistency too".to_owned(),
                );
            }
            Conclusion::Beyond(_) => {
                record.reason = Some("no orderings or fences in its own code fix it".to_owned());
            }
            Conclusion::Open(reason) => {
                (record.result, record.reason) = ("unknown", Some(reason.clone()))
            }
        }
        record
    }
}

impl Serialize for Advice {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.record().serialize(serializer)
    }
}
