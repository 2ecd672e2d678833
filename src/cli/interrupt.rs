//! Ctrl-C. By default it ends the process at once, which is right until there is a solver to stop
//! or a temporary file to remove.

#[cfg(unix)]
use signal_hook::consts::SIGHUP;
use signal_hook::consts::TERM_SIGNALS;
use signal_hook::flag;
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, LazyLock, OnceLock};

static SIGNAL: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);
static CANCEL: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// The flag that stops every run.
pub fn cancel_flag() -> Arc<AtomicBool> {
    CANCEL.clone()
}

/// From now on a signal sets [`cancel_flag`], and the process ends once it has tidied up.
pub fn defer() {
    static REGISTERED: OnceLock<()> = OnceLock::new();
    REGISTERED.get_or_init(|| {
        #[cfg(unix)]
        let hangup = (!ignores_hangup()).then_some(SIGHUP);
        #[cfg(not(unix))]
        let hangup = None;
        for signal in TERM_SIGNALS.iter().copied().chain(hangup) {
            // If this fails the signal still ends the process, only less tidily.
            _ = flag::register_usize(signal, SIGNAL.clone(), signal as usize);
            _ = flag::register(signal, cancel_flag());
        }
    });
}

/// Whether the process was started as `nohup` does it. Asking the system takes unsafe code, but
/// Linux has it in a file, and elsewhere a child that inherits the setting shows it.
#[cfg(unix)]
fn ignores_hangup() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    match mask.and_then(|mask| u128::from_str_radix(mask.trim(), 16).ok()) {
        Some(ignored) => ignored >> (SIGHUP - 1) & 1 == 1,
        None => {
            let probe = std::process::Command::new("/bin/sh").args(["-c", "kill -HUP $$"]).output();
            probe.is_ok_and(|it| it.status.success())
        }
    }
}

/// The code that shells use for death by the signal that came, if one did.
pub fn exit_code() -> Option<ExitCode> {
    let signal = SIGNAL.load(SeqCst);
    (signal != 0).then(|| ExitCode::from(128 + signal as u8))
}

pub fn is_cancelled() -> bool {
    CANCEL.load(SeqCst)
}
