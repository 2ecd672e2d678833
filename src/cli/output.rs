//! Writing to the terminal and to files.

use super::input::is_standard_stream;
use super::status::Status;
use super::{interrupt, progress};
use acquit::{Counterexample, Error, Failure, Verdict};
use anstyle::{AnsiColor, Style};
use anyhow::{Context, bail, ensure};
use std::io::{ErrorKind, IsTerminal, Write};
use std::path::{Path, PathBuf};

pub fn has_colour(stream: impl IsTerminal) -> bool {
    let set = |name| std::env::var_os(name).filter(|value| !value.is_empty());
    stream.is_terminal()
        && set("NO_COLOR").is_none()
        && set("TERM").is_none_or(|term| term != "dumb")
}

pub fn paint(colour: bool, hue: AnsiColor, text: &str) -> String {
    let style = if colour { hue.on_default().bold() } else { Style::new() };
    format!("{style}{text}{style:#}")
}

pub fn verdict(colour: bool, verdict: &Verdict) -> String {
    let hue = match verdict {
        Verdict::Safe(_) => AnsiColor::Green,
        Verdict::Unsafe(_) => AnsiColor::Red,
        Verdict::Unknown(_) => AnsiColor::Yellow,
    };
    paint(colour, hue, verdict.name())
}

/// Whether anyone is still reading standard output.
#[derive(PartialEq)]
pub enum Pipe {
    Open,
    Closed,
}

pub fn print(text: &str) -> anyhow::Result<Pipe> {
    print_bytes(text.as_bytes())
}

fn print_bytes(text: &[u8]) -> anyhow::Result<Pipe> {
    let _hidden = progress::hide();
    let mut out = std::io::stdout().lock();
    match out.write_all(text).and_then(|()| out.flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(Pipe::Closed),
        result => result.map(|()| Pipe::Open).context("cannot write to standard output"),
    }
}

/// A line on standard error. If that fails, there is nowhere left to say so.
pub fn remark(text: &str) {
    let _hidden = progress::hide();
    _ = std::io::stderr().write_all(format!("{text}\n").as_bytes());
}

pub fn warn(file: &Path, warnings: &[String]) {
    for warning in warnings {
        let label = paint(has_colour(std::io::stderr()), AnsiColor::Yellow, "warning");
        let place = format!("{}:", file.display());
        match warning.starts_with(&place) {
            true => remark(&format!("{label}: {warning}")),
            false => remark(&format!("{label}: {place} {warning}")),
        }
    }
}

pub fn complain(error: &anyhow::Error) -> Status {
    let (colour, failure) = (has_colour(std::io::stderr()), error.downcast_ref::<Failure>());
    remark(&match (error.downcast_ref::<Error>(), failure) {
        (Some(input), _) | (_, Some(Failure::Input(input))) => input.render(colour),
        _ => format!("{}: {error:#}", paint(colour, AnsiColor::Red, "error")),
    });
    failure.map_or(Status::BadInput, Status::from)
}

/// A place to write to, checked before the work starts.
pub struct Destination(PathBuf);

impl Destination {
    pub fn new(path: &Path, inputs: &[&Path]) -> anyhow::Result<Self> {
        if !is_standard_stream(path) {
            let shown = path.display();
            ensure!(
                !inputs.iter().any(|input| is_same_file(input, path)),
                "{shown} is an input, and would be overwritten"
            );
            ensure!(!path.is_dir(), "cannot write {shown}: it is a folder");
            ensure!(folder_of(path).is_dir(), "cannot write {shown}: its folder does not exist");
        }
        Ok(Self(path.to_owned()))
    }

    pub fn write(&self, text: &str) -> anyhow::Result<()> {
        self.write_bytes(text.as_bytes())
    }

    /// A file is replaced whole or not at all.
    pub fn write_bytes(&self, text: &[u8]) -> anyhow::Result<()> {
        if is_standard_stream(&self.0) {
            return print_bytes(text).map(drop);
        }
        self.replace(text).with_context(|| format!("cannot write {}", self.0.display()))
    }

    fn replace(&self, text: &[u8]) -> anyhow::Result<()> {
        let old = self.0.metadata().ok();
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        match old {
            // A device or a pipe must stay what it is.
            Some(old) if !old.is_file() => return Ok(std::fs::write(&self.0, text)?),
            Some(old) if old.permissions().readonly() => bail!("it is read-only"),
            Some(old) => _ = builder.permissions(old.permissions()),
            None => {}
        }
        interrupt::defer();
        let target = self.0.canonicalize().unwrap_or_else(|_| self.0.clone());
        let mut draft = builder.tempfile_in(folder_of(&target))?;
        draft.write_all(text)?;
        draft.persist(&target).map_err(|failed| failed.error)?;
        Ok(())
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn is_same_file(input: &Path, output: &Path) -> bool {
    let input = if is_standard_stream(input) { Path::new("/dev/stdin") } else { input };
    // Both are opened, which for a pipe may never end.
    input.is_file() && output.is_file() && same_file::is_same_file(input, output).unwrap_or(false)
}

/// The file for `--graph`, whose extension says how to draw.
pub struct GraphFile {
    destination: Destination,
    draw: fn(&Counterexample) -> String,
}

impl GraphFile {
    pub fn new(path: &Path, inputs: &[&Path]) -> anyhow::Result<Self> {
        let draw = match path.extension().map(|it| it.to_string_lossy().to_lowercase()).as_deref() {
            Some("svg") => Counterexample::to_svg,
            Some("dot" | "gv") => Counterexample::to_dot,
            _ => bail!("--graph needs a file that ends in .svg or .dot"),
        };
        Ok(Self { destination: Destination::new(path, inputs)?, draw })
    }

    pub fn write(&self, counterexample: &Counterexample) -> anyhow::Result<()> {
        self.destination.write(&(self.draw)(counterexample))
    }
}
