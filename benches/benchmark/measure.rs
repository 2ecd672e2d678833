//! Timing a process.

use std::io::{Read, Seek};
use std::process::{Command, Stdio};
use std::sync::mpsc::channel;
use std::time::{Duration, Instant};
use wait4::Wait4;

/// A quick process is repeated for about this long, and its median time is taken.
const SAMPLING: Duration = Duration::from_millis(150);

/// What a peer, or acquit beside it, may take.
pub const LONG: Duration = Duration::from_secs(30);

pub struct Measured {
    pub seconds: f64,
    pub megabytes: u64,
    /// `None` if it was killed.
    pub code: Option<i32>,
    pub output: String,
}

fn once(command: &mut Command, limit: Duration) -> Option<Measured> {
    let mut file = tempfile::tempfile().expect("a temporary file");
    command
        .stdin(Stdio::null())
        .stdout(file.try_clone().expect("a second handle"))
        .stderr(Stdio::null());
    let ((started, pid), (finished, watch)) = (channel(), channel::<()>());
    let watchdog = std::thread::spawn(move || {
        if watch.recv_timeout(limit) == Err(std::sync::mpsc::RecvTimeoutError::Timeout) {
            pid.try_iter().for_each(|pid| {
                _ = rustix::process::kill_process(pid, rustix::process::Signal::KILL)
            });
        }
    });
    let start = Instant::now();
    let child = command.spawn().ok()?;
    _ = started.send(rustix::process::Pid::from_child(&child));
    let usage = child.wait4().expect("the child ends");
    let seconds = start.elapsed().as_secs_f64();
    drop(finished);
    watchdog.join().expect("the watchdog ends");
    let mut output = String::new();
    file.rewind().and_then(|()| file.read_to_string(&mut output)).expect("the child's output");
    Some(Measured {
        seconds,
        megabytes: usage.rusage.maxrss >> 20,
        code: usage.status.code(),
        output,
    })
}

/// `None` if the program is not installed.
pub fn measure(command: &mut Command, limit: Duration) -> Option<Measured> {
    let (start, mut runs) = (Instant::now(), Vec::new());
    while start.elapsed() < SAMPLING {
        runs.push(once(command, limit)?);
    }
    runs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    Some(runs.swap_remove(runs.len() / 2))
}

pub fn acquit(arguments: &[&str]) -> Measured {
    measure(Command::new(env!("CARGO_BIN_EXE_acquit")).args(arguments), Duration::from_secs(60))
        .expect("acquit is built")
}

/// One `acquit check` within 10 s and 1024 MB.
pub struct Checked {
    pub measured: Measured,
    pub verdict: &'static str,
}

pub fn check(arguments: &[&str]) -> Checked {
    check_within(Duration::from_secs(10), arguments)
}

pub fn check_within(limit: Duration, arguments: &[&str]) -> Checked {
    let seconds = limit.as_secs().to_string();
    let measured =
        acquit(&[&["check", "--timeout", &seconds, "--memory", "1024"], arguments].concat());
    let verdict = match measured.code {
        Some(0) => "safe",
        Some(1) => "unsafe",
        Some(3) => "unknown",
        other => panic!("acquit check {arguments:?} ended with {other:?}"),
    };
    Checked { measured, verdict }
}

impl Checked {
    /// The time of a proof, or else the verdict.
    pub fn cell(&self) -> String {
        if self.verdict == "safe" { time(self.measured.seconds) } else { self.verdict.to_owned() }
    }

    pub fn method(&self) -> &str {
        self.statistics().strip_suffix(')').and_then(|it| it.rsplit('(').next()).unwrap_or_default()
    }

    fn statistics(&self) -> &str {
        self.measured.output.lines().find(|line| line.starts_with("  engine")).unwrap_or_default()
    }

    /// A size from the line of statistics, such as `states`.
    pub fn size(&self, name: &str) -> &str {
        self.statistics()
            .split(", ")
            .find_map(|part| part.strip_prefix(name)?.split_whitespace().next())
            .unwrap_or("0")
    }
}

/// A peer's time, or why it has none.
pub fn cell(measured: Option<&Measured>) -> String {
    match measured.map(|it| (it.code, it.seconds)) {
        None => "not on the PATH".to_owned(),
        Some((None, _)) => format!("over {} s", LONG.as_secs()),
        Some((Some(0), seconds)) => time(seconds),
        Some((Some(code), _)) => format!("exit code {code}"),
    }
}

pub fn time(seconds: f64) -> String {
    match seconds {
        ..0.1 => format!("{:.1} ms", seconds * 1e3),
        _ => format!("{seconds:.2} s"),
    }
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(f64::NAN)
}

pub fn heading(columns: &[&str]) {
    println!("| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}

/// A file that holds `text` for as long as the result lives.
pub fn file_with(text: &str, suffix: &str) -> (tempfile::TempPath, String) {
    let path = tempfile::Builder::new()
        .suffix(suffix)
        .tempfile()
        .expect("a temporary file")
        .into_temp_path();
    std::fs::write(&path, text).expect("room for a temporary file");
    let name = path.display().to_string();
    (path, name)
}
