//! Runs another program, without a shell and within a budget, and leaves nothing behind.

use super::budget::{Budget, Stop};
use std::fs::File;
use std::io::{self, Read, Seek};
use std::process::{Child, Command, Output, Stdio};
use std::time::Duration;

/// The end of a compiler is noticed this late at most, which is a tenth of the time of a quick one.
const LONGEST_NAP: Duration = Duration::from_millis(5);

/// Why a program did not come to its end.
#[derive(Debug)]
pub enum Mishap {
    /// It could not be started.
    Unavailable(io::Error),
    /// The files for its output failed.
    Files(io::Error),
    /// It printed more than it may.
    Endless,
    Stopped(Stop),
}

/// Ends the program, and whatever it has started, when dropped.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        #[cfg(unix)]
        {
            use rustix::process::{Pid, Signal, kill_process_group};
            _ = kill_process_group(Pid::from_child(&self.0), Signal::KILL);
        }
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

/// How `command` ends, and what it prints: at most `max_bytes` on each stream.
pub fn run(command: &mut Command, max_bytes: u64, budget: &Budget) -> Result<Output, Mishap> {
    // A file, unlike a pipe, never blocks the program and is not held open by its children.
    let file = || tempfile::tempfile().map_err(Mishap::Files);
    let (stdout, stderr) = (file()?, file()?);
    let share = |file: &File| file.try_clone().map_err(Mishap::Files);
    command.stdin(Stdio::null()).stdout(share(&stdout)?).stderr(share(&stderr)?);
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(command, 0);
    let mut running = Running(command.spawn().map_err(Mishap::Unavailable)?);

    let mut nap = Duration::from_micros(200);
    let status = loop {
        let status = running.0.try_wait().map_err(Mishap::Files)?;
        for file in [&stdout, &stderr] {
            if file.metadata().map_err(Mishap::Files)?.len() > max_bytes {
                return Err(Mishap::Endless);
            }
        }
        if let Some(status) = status {
            break status;
        }
        budget.poll().map_err(Mishap::Stopped)?;
        if resident_megabytes(&running.0).is_some_and(|used| used >= budget.limits().megabytes) {
            return Err(Mishap::Stopped(Stop::Memory));
        }
        std::thread::sleep(nap);
        nap = LONGEST_NAP.min(nap * 2);
    };
    drop(running);
    let contents = |mut file: File| {
        let mut bytes = Vec::new();
        file.rewind()
            .and_then(|()| file.read_to_end(&mut bytes))
            .map(|_| bytes)
            .map_err(Mishap::Files)
    };
    Ok(Output { status, stdout: contents(stdout)?, stderr: contents(stderr)? })
}

/// Known only where there is a `/proc`.
fn resident_megabytes(child: &Child) -> Option<u64> {
    let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).ok()?;
    let kilobytes =
        status.lines().find_map(|line| line.strip_prefix("VmRSS:"))?.split_whitespace().next()?;
    Some(kilobytes.parse::<u64>().ok()? >> 10)
}
