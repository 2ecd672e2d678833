//! Ctrl-C. By default it ends the process at once, which is right until there is a solver to stop
//! or a temporary file to remove.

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
        let hangup = Some(signal_hook::consts::SIGHUP);
        #[cfg(not(unix))]
        let hangup = None;
        for signal in TERM_SIGNALS.iter().copied().chain(hangup) {
            // If this fails the signal still ends the process, only less tidily.
            _ = flag::register_usize(signal, SIGNAL.clone(), signal as usize);
            _ = flag::register(signal, cancel_flag());
        }
    });
}

/// The code that shells use for death by the signal that came, if one did.
pub fn exit_code() -> Option<ExitCode> {
    let signal = SIGNAL.load(SeqCst);
    (signal != 0).then(|| ExitCode::from(128 + signal as u8))
}

pub fn is_cancelled() -> bool {
    CANCEL.load(SeqCst)
}
