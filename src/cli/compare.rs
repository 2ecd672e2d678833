//! `acquit compare`

use super::arguments::RunArgs;
use super::check::{Record, duration};
use super::output::{self, Pipe};
use super::progress::Progress;
use super::status::Status;
use super::{input, interrupt};
use acquit::{Engine, Failure, Options, Report, Stop, Verdict};
use serde::Serialize;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// A solver may never end, and a comparison should. Those that decide an example take under 2 s.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);

/// Runs every engine on each file, with 10 s each unless --timeout says otherwise
#[derive(clap::Args)]
#[command(after_help = "Example:\n  acquit compare examples/message-passing.ra --timeout 5")]
pub struct Compare {
    /// `.ra` programs or `.litmus` tests; `-` is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Prints one JSON object a file, and nothing else
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    run: RunArgs,
}

type Row = (Engine, Result<Report, Failure>);

/// The JSON for one file: the record of the engine that speaks for all, and those of each.
#[derive(Serialize)]
struct Comparison<'a> {
    #[serde(flatten)]
    overall: Record<'a>,
    engines: Vec<Record<'a>>,
}

impl Compare {
    /// One run at a time, so that none disturbs the time of another.
    pub fn run(self) -> anyhow::Result<Status> {
        let mut options = self.run.options()?;
        options.limits.timeout.get_or_insert(DEFAULT_TIMEOUT);
        let (_progress, mut worst) = (Progress::start(&options.limits), Status::Safe);
        for (index, file) in self.files.iter().enumerate() {
            let rows = self.rows(file, &mut options);
            if interrupt::is_cancelled() {
                break;
            }
            let overall = overall(&rows);
            let status =
                overall.1.as_ref().map_or_else(Status::from, |it| Status::from(&it.verdict));
            worst = worst.max(status);
            let pipe = match self.json {
                true => output::print(&json(file, &overall, &rows)?)?,
                false if rows.len() > 1 => output::print(&table(file, &rows))?,
                false => Pipe::Open,
            };
            if let Err(failure) = overall.1 {
                output::complain(&failure.into());
            }
            if pipe == Pipe::Closed && index + 1 < self.files.len() {
                return Ok(worst.max(Status::Unknown));
            }
        }
        Ok(worst)
    }

    /// One row if the file cannot be read.
    fn rows(&self, file: &Path, options: &mut Options) -> Vec<Row> {
        let program = match input::program(file, &self.run.program.parameters()) {
            Ok(program) => program,
            Err(error) => return vec![(Engine::default(), Err(error.into()))],
        };
        interrupt::defer();
        let run = |&engine: &Engine| {
            options.engine = engine;
            (engine, program.check(options))
        };
        Engine::ALL.iter().map(run).collect()
    }
}

/// A fault or a disagreement if there is one, else the first verdict, else the default engine's row.
fn overall(rows: &[Row]) -> Row {
    let saying = |verdict| {
        rows.iter().find(|(_, result)| result.as_ref().is_ok_and(|it| it.verdict.name() == verdict))
    };
    let fault = rows.iter().find(|(_, result)| matches!(result, Err(Failure::Fault(_))));
    match (saying("safe"), saying("unsafe")) {
        (Some((safe, _)), Some((other, _))) => (
            *safe,
            Err(Failure::Fault(format!(
                "{} says safe, and {} says unsafe",
                safe.name(),
                other.name()
            ))),
        ),
        (safe, other) => fault.or(safe).or(other).unwrap_or(&rows[0]).clone(),
    }
}

fn json(file: &Path, overall: &Row, rows: &[Row]) -> anyhow::Result<String> {
    let engines = rows.iter().map(|(engine, result)| {
        let mut record = Record::new(file, *engine, result);
        (record.trace, record.status) = (None, Some(outcome(result)));
        record
    });
    let comparison = Comparison {
        overall: Record::new(file, overall.0, &overall.1),
        engines: engines.collect(),
    };
    Ok(serde_json::to_string(&comparison)? + "\n")
}

fn outcome(result: &Result<Report, Failure>) -> &'static str {
    match result.as_ref().map(|report| &report.verdict) {
        Ok(Verdict::Unknown(reason)) if reason.ends_with(&Stop::Timeout.to_string()) => "timeout",
        Ok(verdict) => verdict.name(),
        Err(Failure::Unavailable(_)) => "unavailable",
        Err(_) => "error",
    }
}

fn table(file: &Path, rows: &[Row]) -> String {
    let line = |cells: [&str; 6]| {
        let [engine, verdict, time, rules, cache, note] = cells;
        format!("  {engine:13}  {verdict:11}  {time:>9}  {rules:>6}  {cache:>5}  {note}")
            .trim_end()
            .to_owned()
    };
    let mut text = format!(
        "{}\n{}\n",
        file.display(),
        line(["engine", "verdict", "time", "rules", "cache", ""])
    );
    for (engine, result) in rows {
        let stats = result.as_ref().ok().map(|report| &report.stats);
        let number = |value: Option<usize>| value.map_or("-".to_owned(), |it| it.to_string());
        let time = stats.map_or("-".to_owned(), |it| duration(it.seconds));
        let (rules, cache) =
            (number(stats.and_then(|it| it.rules)), number(stats.and_then(|it| it.cache)));
        let note = Record::new(file, *engine, result).reason.unwrap_or_default();
        _ = writeln!(
            text,
            "{}",
            line([engine.name(), outcome(result), &time, &rules, &cache, &note])
        );
    }
    text
}
