//! Exit codes.

use acquit::{Failure, Verdict};
use std::process::ExitCode;

/// In order of precedence: with several files, the greatest wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    /// Also a command that has no verdict and did its job.
    Safe,
    Unknown,
    Unsafe,
    BadInput,
    Fault,
}

impl From<Status> for ExitCode {
    fn from(status: Status) -> Self {
        Self::from(match status {
            Status::Safe => 0,
            Status::Unsafe => 1,
            Status::BadInput => 2,
            Status::Unknown => 3,
            Status::Fault => 4,
        })
    }
}

impl From<&Verdict> for Status {
    fn from(verdict: &Verdict) -> Self {
        match verdict {
            Verdict::Safe(_) => Self::Safe,
            Verdict::Unsafe(_) => Self::Unsafe,
            Verdict::Unknown(_) => Self::Unknown,
        }
    }
}

impl From<&Failure> for Status {
    fn from(failure: &Failure) -> Self {
        match failure {
            Failure::Fault(_) => Self::Fault,
            Failure::Stopped(_) => Self::Unknown,
            _ => Self::BadInput,
        }
    }
}
