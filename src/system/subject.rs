//! What a replay asks of a machine, beyond running it.
//!
//! A trace is replayed in another process, by a fresh machine. So it holds no block's number and
//! no raw word: only which thread acts, what it reads from and what it chooses, with names and
//! values as they are printed. Those must depend on nothing but the execution and on what the
//! machine has learnt, which the trace holds too.

use super::backtrace::Format;
use super::machine::{Machine, Word};

/// A machine whose executions can be saved and shown.
pub trait Subject: Machine {
    /// Such as `-1`, `null`, `&queue.slots[2]` or `uninitialised`.
    fn print(&self, word: Word, format: Format) -> String;

    /// It changes when the program does, but not when the same one is compiled again or elsewhere.
    fn fingerprint(&self) -> u64;

    /// All that has led to an [`Action::Restart`](super::machine::Action::Restart) so far.
    fn knowledge(&self) -> serde_json::Value;

    /// Makes a fresh machine act as the one that gave this [`Subject::knowledge`]. It comes from a
    /// file: whatever it says, the machine must then take only real steps, or restart.
    fn learn(&self, knowledge: &serde_json::Value) -> Result<(), String>;

    /// Where to read the file that a frame names, if it is not at that path.
    fn locate(&self, file: &str) -> std::path::PathBuf {
        file.into()
    }
}
