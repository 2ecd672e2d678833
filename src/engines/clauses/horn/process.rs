//! Runs a solver on a temporary file, without a shell, and leaves nothing behind.

use super::Trouble;
use crate::support::budget::{Budget, Stop};
use std::fs::File;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

const MAX_OUTPUT: u64 = 64 << 20;
const LONGEST_NAP: Duration = Duration::from_millis(5);

/// Ends the solver, and whatever it has started, when dropped.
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

/// What `command` prints for a file that holds `input`, if it ends well.
pub fn run(command: &[String], input: &str, budget: &Budget) -> Result<String, Trouble> {
    let Some((program, arguments)) = command.split_first() else {
        return Err(Trouble::Unavailable("the solver's command is empty".to_owned()));
    };
    let failed = |cause: std::io::Error| {
        Trouble::NoAnswer(format!("cannot exchange files with the solver: {cause}"))
    };
    let folder = tempfile::Builder::new().prefix("acquit").tempdir().map_err(failed)?;
    let (problem, reply) = (folder.path().join("problem.smt2"), folder.path().join("reply"));
    std::fs::write(&problem, input).map_err(failed)?;

    let mut launch = Command::new(program);
    // A file, unlike a pipe, never blocks the solver and is not held open by its children.
    launch
        .args(arguments)
        .arg(&problem)
        .stdin(Stdio::null())
        .stdout(File::create(&reply).map_err(failed)?)
        .stderr(Stdio::null());
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut launch, 0);
    let mut solver = Running(
        launch
            .spawn()
            .map_err(|cause| Trouble::Unavailable(format!("cannot run `{program}`: {cause}")))?,
    );

    let mut nap = Duration::from_micros(200);
    let status = loop {
        let status = solver.0.try_wait().map_err(failed)?;
        if reply.metadata().map_err(failed)?.len() > MAX_OUTPUT {
            return Err(Trouble::NoAnswer("the solver prints without end".to_owned()));
        }
        if let Some(status) = status {
            break status;
        }
        budget.poll()?;
        if resident_megabytes(&solver.0).is_some_and(|used| used >= budget.limits().megabytes) {
            return Err(Stop::Memory.into());
        }
        std::thread::sleep(nap);
        nap = LONGEST_NAP.min(nap * 2);
    };
    if !status.success() {
        return Err(Trouble::NoAnswer(format!("the solver failed ({status})")));
    }
    Ok(String::from_utf8_lossy(&std::fs::read(&reply).map_err(failed)?).into_owned())
}

/// Known only where there is a `/proc`.
fn resident_megabytes(child: &Child) -> Option<u64> {
    let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).ok()?;
    let kilobytes =
        status.lines().find_map(|line| line.strip_prefix("VmRSS:"))?.split_whitespace().next()?;
    Some(kilobytes.parse::<u64>().ok()? >> 10)
}
