//! A line on a terminal that shows a long run to be alive.

use acquit::Limits;
use std::io::{IsTerminal, Write};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// A shorter run needs no sign of life.
const DELAY: Duration = Duration::from_secs(1);
/// Often enough to look alive, and slow enough to be read.
const REFRESH: Duration = Duration::from_millis(200);
const ERASE: &str = "\r\x1b[K";

/// Whether the line is on the screen.
static SHOWN: Mutex<bool> = Mutex::new(false);

/// Keeps the line off the screen while the result lives.
pub fn hide() -> MutexGuard<'static, bool> {
    let mut shown = SHOWN.lock().unwrap_or_else(PoisonError::into_inner);
    if std::mem::take(&mut *shown) {
        _ = write!(std::io::stderr(), "{ERASE}");
    }
    shown
}

/// Shows the line until it is dropped.
pub struct Progress(Option<(Sender<()>, JoinHandle<()>)>);

impl Progress {
    pub fn start(limits: &Limits) -> Self {
        let limits = limits.clone();
        Self::showing("checking", move || match (limits.status(), limits.progress.load(Relaxed)) {
            (status, found @ 1..) if status.is_empty() => format!("{found} states and facts"),
            (status, _) => status,
        })
    }

    pub fn counting(found: Arc<AtomicU64>, activity: &'static str, unit: &'static str) -> Self {
        Self::showing(activity, move || match found.load(Relaxed) {
            0 => String::new(),
            found => format!("{found} {unit}"),
        })
    }

    fn showing(activity: &'static str, size: impl Fn() -> String + Send + 'static) -> Self {
        if !std::io::stderr().is_terminal() {
            return Self(None);
        }
        let ((stop, stopped), start) = (channel(), Instant::now());
        let painter = std::thread::spawn(move || {
            let mut pause = DELAY;
            while stopped.recv_timeout(std::mem::replace(&mut pause, REFRESH))
                == Err(RecvTimeoutError::Timeout)
            {
                let mut shown = hide();
                let line = format!("{activity}: {} s, {}", start.elapsed().as_secs(), size());
                // A line that wraps could not be erased.
                *shown = write!(std::io::stderr(), "{:.79}", line.trim_end_matches(", ")).is_ok();
            }
        });
        Self(Some((stop, painter)))
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some((stop, painter)) = self.0.take() {
            drop(stop);
            _ = painter.join();
            drop(hide());
        }
    }
}
