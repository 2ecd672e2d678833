//! `acquit check`

use super::arguments::{self, RunArgs};
use super::batch::{self, Job, Order};
use super::output::{self, Destination, GraphFile, Pipe, has_colour, paint};
use super::progress::Progress;
use super::status::Status;
use super::tests::{self, Interruptible, Partition, Tally};
use super::{input, interrupt, unknown};
use acquit::{
    Counterexample, Engine, Executable, Failure, Limits, Method, Options, Parameters, Program,
    Report, Stats, Target, Trace, Verdict,
};
use anstyle::AnsiColor;
use anyhow::ensure;
use serde::Serialize;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

/// Decides whether programs are safe for any number of threads
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  acquit check examples/seqlock.ra -D ROUNDS=20\n  acquit check lock.rs -- --cfg bug"
)]
pub struct Check {
    /// C, Rust, a Cargo.toml, LLVM IR, `.ra` programs or `.litmus` tests; `-` is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The decision procedure
    #[arg(long, default_value = "crepe", value_parser = arguments::engine())]
    engine: Engine,
    /// Saves the counterexample as JSON, for `acquit replay`
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Draws the counterexample as .svg or .dot
    #[arg(long, value_name = "FILE")]
    graph: Option<PathBuf>,
    /// Prints one JSON object a file, and nothing else
    #[arg(long)]
    json: bool,
    /// With --tests: the Kth of N disjoint shares of the tests, from 1
    #[arg(long, value_name = "K/N")]
    partition: Option<Partition>,
    /// Exits with 0 for an `unknown` that has run to an end, and met nothing that is not modelled
    #[arg(long)]
    allow_unknown: bool,
    #[command(flatten)]
    run: RunArgs,
}

struct Checker {
    parameters: Parameters,
    options: Options,
    trace: Option<Destination>,
    graph: Option<GraphFile>,
    json: bool,
    /// Whether the tests are of several targets.
    names_targets: bool,
    tally: Tally,
    allow_unknown: bool,
}

/// What gets a verdict.
struct Subject {
    file: PathBuf,
    test: Option<String>,
    is_ignored: bool,
    target: Option<String>,
    /// Tests have to be compiled to be counted. Other programs are read when their turn comes.
    program: Option<Result<Program, Failure>>,
}

impl Subject {
    fn all_in(file: &Path, parameters: &Parameters, limits: &Limits) -> Vec<Self> {
        let subject = |test, program| Self {
            file: file.to_owned(),
            test,
            is_ignored: false,
            target: None,
            program,
        };
        if !matches!(parameters.build.target, Target::Tests(_)) || !Executable::can_be_made_of(file)
        {
            return vec![subject(None, None)];
        }
        match input::compile(file, parameters, limits) {
            Ok(tests) => {
                let test = |Executable { test, is_ignored, target, program, .. }| Self {
                    is_ignored,
                    target,
                    ..subject(test, Some(Ok(program)))
                };
                tests.into_iter().map(test).collect()
            }
            Err(failure) => vec![subject(None, Some(Err(failure)))],
        }
    }

    /// What its lines of output start with.
    fn title(&self) -> &Path {
        self.test.as_ref().map_or(&self.file, Path::new)
    }

    /// `report`, with what more there is to say of a test at the end of the first line.
    fn marked(&self, mut report: String, names_target: bool) -> String {
        let target = self.target.as_ref().filter(|_| names_target).map(|it| format!(" [{it}]"));
        let marks = target.unwrap_or_default() + if self.is_ignored { " [ignored]" } else { "" };
        report.insert_str(report.find('\n').unwrap_or(report.len()), &marks);
        report
    }
}

impl Check {
    pub fn run(self) -> anyhow::Result<Status> {
        let saves = self.trace.is_some() || self.graph.is_some();
        ensure!(!saves || self.files.len() == 1, "--trace and --graph take one input file");
        ensure!(!saves || self.trace != self.graph, "--trace and --graph name the same file");
        let trace_on_stdout = self.trace.as_deref().is_some_and(input::is_standard_stream);
        ensure!(
            !trace_on_stdout,
            "--trace needs a file; --json prints the trace on standard output"
        );
        let mut options = self.run.options()?;
        options.engine = self.engine;
        let spacer = matches!(self.engine, Engine::Spacer | Engine::SpacerLinear);
        ensure!(
            spacer || options.solver.is_none(),
            "--solver needs --engine spacer or --engine spacer-linear"
        );
        let inputs = [self.files[0].as_path()];
        let mut checker = Checker {
            parameters: self.run.program.parameters(),
            options,
            trace: self.trace.map(|path| Destination::new(&path, &inputs)).transpose()?,
            graph: self.graph.map(|path| GraphFile::new(&path, &inputs)).transpose()?,
            json: self.json,
            allow_unknown: self.allow_unknown,
            names_targets: false,
            tally: Tally::default(),
        };
        let wants_tests = matches!(checker.parameters.build.target, Target::Tests(_));
        ensure!(wants_tests || self.partition.is_none(), "--partition needs --tests");
        let _progress = Progress::start(&checker.options.limits);
        let in_file =
            |file: &PathBuf| Subject::all_in(file, &checker.parameters, &checker.options.limits);
        let mut subjects: Vec<_> = self.files.iter().flat_map(in_file).collect();
        let has_tests = subjects.iter().any(|it| it.test.is_some());
        checker.names_targets = subjects.iter().any(|it| it.target != subjects[0].target);
        if let Some(partition) = self.partition {
            let mut is_ours = partition.members();
            subjects.retain(|it| it.test.is_none() || is_ours.next() == Some(true));
        }
        ensure!(
            !saves || subjects.len() == 1,
            "--trace and --graph take one test, and {} match",
            subjects.len()
        );
        if !wants_tests {
            return batch::run(&checker, &subjects, Order::Given);
        }
        let status = tests::quick_first(&checker, &subjects, checker.options.limits.timeout)?;
        if has_tests || interrupt::is_cancelled() {
            let tally =
                checker.tally.describe(subjects.iter().filter(|it| it.test.is_some()).count());
            match checker.json {
                true => output::remark(&tally),
                false => _ = output::print(&format!("\n{tally}\n"))?,
            }
        }
        Ok(status)
    }
}

impl Interruptible for Checker {
    fn work_until(&self, (program, spent): &Self::Input, cancel: Arc<AtomicBool>) -> Self::Output {
        if matches!(self.options.engine, Engine::Spacer | Engine::SpacerLinear) {
            interrupt::defer();
        }
        let mut options = self.options.clone();
        options.limits.cancel = cancel;
        options.limits.timeout =
            options.limits.timeout.map(|timeout| timeout.saturating_sub(*spent));
        program.as_ref().map_err(Failure::clone)?.check(&options)
    }
}

impl Job for Checker {
    type Subject = Subject;
    /// With the time that it took to read.
    type Input = (Result<Program, Failure>, Duration);
    type Output = Result<Report, Failure>;

    fn load(&self, subject: &Subject) -> Self::Input {
        let start = Instant::now();
        let read = || input::any_program(&subject.file, &self.parameters, &self.options.limits);
        let program = subject.program.clone().unwrap_or_else(read);
        (program, if input::is_package(&subject.file) { Duration::ZERO } else { start.elapsed() })
    }

    fn work(&self, input: &Self::Input) -> Self::Output {
        self.work_until(input, interrupt::cancel_flag())
    }

    fn reason(output: &Self::Output) -> Option<&str> {
        match &output.as_ref().ok()?.verdict {
            Verdict::Unknown(reason) => Some(reason),
            _ => None,
        }
    }

    fn show(&self, subject: &Subject, output: Self::Output) -> anyhow::Result<(Status, Pipe)> {
        let (engine, file) = (self.options.engine, subject.title());
        if let Some(test) = &subject.test {
            let status = output.as_ref().map_or_else(Status::from, |it| Status::from(&it.verdict));
            self.tally.add(test, status);
        }
        let print = |report| output::print(&subject.marked(report, self.names_targets));
        let pipe = match &output {
            _ if self.json => {
                let record = Record {
                    test: subject.test.as_deref(),
                    target: subject.target.as_deref(),
                    ignored: subject.test.as_ref().map(|_| subject.is_ignored),
                    ..Record::new(&subject.file, engine, &output)
                };
                output::print(&(serde_json::to_string(&record)? + "\n"))?
            }
            Ok(report) => {
                // The class and the engine are the paper's, and say little of C or Rust.
                let is_brief =
                    Executable::can_be_made_of(&subject.file) && self.options.limits.log.is_none();
                print(describe(file, Some(engine).filter(|_| !is_brief), report))?
            }
            Err(stopped @ Failure::Stopped(_)) => {
                let verdict = paint(has_colour(std::io::stdout()), AnsiColor::Yellow, "unknown");
                let help = unknown::help(&stopped.to_string());
                print(format!("{}: {verdict}: {stopped}\n{help}", file.display()))?
            }
            Err(_) => Pipe::Open,
        };
        let report = match output {
            Ok(report) => report,
            Err(Failure::Stopped(_)) => return Ok((Status::Unknown, pipe)),
            Err(failure) => return Ok((output::complain(&failure.into()), pipe)),
        };
        if !self.json {
            output::warn(file, &report.warnings);
        }
        if let Verdict::Unsafe(counterexample) = &report.verdict {
            self.trace.iter().try_for_each(|file| file.write(&counterexample.trace().to_json()))?;
            self.graph.iter().try_for_each(|file| file.write(counterexample))?;
        } else if !self.json && (self.trace.is_some() || self.graph.is_some()) {
            output::remark("note: there is no counterexample, so no file was written");
        }
        Ok(match Status::from(&report.verdict) {
            Status::Unknown
                if self.allow_unknown && report.is_exercised && !interrupt::is_cancelled() =>
            {
                (Status::Safe, pipe)
            }
            status => (status, pipe),
        })
    }
}

pub fn with_env_threads(found: &Counterexample) -> String {
    match found.env_threads() {
        0 => String::new(),
        1 => " with 1 env thread".to_owned(),
        count => format!(" with {count} env threads"),
    }
}

fn describe(file: &Path, engine: Option<Engine>, report: &Report) -> String {
    let colour = has_colour(std::io::stdout());
    let (detail, rest) = match &report.verdict {
        Verdict::Safe(claim) => (format!(" {claim}"), String::new()),
        Verdict::Unknown(reason) => (format!(": {reason}"), unknown::help(reason)),
        Verdict::Unsafe(found) => {
            let model = if report.under_ra { " under RA" } else { "" };
            (model.to_owned() + &with_env_threads(found), format!("\n{}", found.render(colour)))
        }
    };
    let verdict = output::verdict(colour, &report.verdict);
    let run = engine.map(|engine| describe_run(engine, report)).unwrap_or_default();
    format!("{}: {verdict}{detail}\n{run}{rest}", file.display())
}

fn describe_run(engine: Engine, report: &Report) -> String {
    let Stats { seconds, states, facts, executions, samples, rules, cache, .. } = report.stats;
    let counts = [
        ("states", states),
        ("facts", facts),
        ("executions", executions),
        ("samples", samples),
        ("rules", rules.unwrap_or(0) as u64),
        ("cache", cache.unwrap_or(0) as u64),
    ];
    let sizes: String =
        counts.iter().filter(|(_, n)| *n > 0).map(|(what, n)| format!(", {what} {n}")).collect();
    let (class, engine, time) = (&report.class, engine.name(), duration(seconds));
    let method = report.method.map(|method| format!(" ({})", method.name())).unwrap_or_default();
    format!("  class   {class}\n  engine  {engine}: {time}{sizes}{method}\n")
}

pub fn duration(seconds: f64) -> String {
    if seconds < 1.0 { format!("{:.1} ms", seconds * 1e3) } else { format!("{seconds:.2} s") }
}

/// The JSON for one engine on one file.
#[derive(Serialize)]
pub struct Record<'a> {
    file: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    test: Option<&'a str>,
    verdict: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    target: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    ignored: Option<bool>,
    /// In a comparison: the verdict, `timeout` or `unavailable`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub status: Option<&'static str>,
    engine: &'static str,
    model: Option<&'static str>,
    method: Option<&'static str>,
    class: Option<&'a str>,
    assumptions: &'a [String],
    warnings: &'a [String],
    stats: Stats,
    #[serde(skip_serializing_if = "Option::is_none")]
    proved: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    violation: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    env_threads: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trace: Option<&'a Trace>,
}

impl<'a> Record<'a> {
    pub fn new(file: &Path, engine: Engine, result: &'a Result<Report, Failure>) -> Self {
        let report = result.as_ref().ok();
        let mut record = Self {
            file: file.display().to_string(),
            test: None,
            target: None,
            ignored: None,
            verdict: match result {
                Ok(report) => report.verdict.name(),
                Err(Failure::Stopped(_)) => "unknown",
                Err(_) => "error",
            },
            engine: engine.name(),
            model: report.map(|report| report.model.name()),
            method: report.and_then(|report| report.method).map(Method::name),
            assumptions: report.map_or(&[], |report| &report.assumptions),
            class: report.map(|report| report.class.as_str()),
            warnings: report.map_or(&[], |report| &report.warnings),
            stats: report.map(|report| report.stats.clone()).unwrap_or_default(),
            status: None,
            proved: None,
            reason: result.as_ref().err().map(Failure::to_string),
            violation: None,
            env_threads: None,
            trace: None,
        };
        match report.map(|report| &report.verdict) {
            Some(Verdict::Safe(claim)) => record.proved = Some(format!("safe {claim}")),
            Some(Verdict::Unknown(reason)) => record.reason = Some(reason.clone()),
            Some(Verdict::Unsafe(found)) => {
                record.violation = Some(found.violation());
                (record.env_threads, record.trace) =
                    (Some(found.env_threads()), Some(found.trace()))
            }
            None => {}
        }
        record
    }
}
