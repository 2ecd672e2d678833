//! What an exploration looks for, and on how many cores.

#[derive(Clone)]
pub struct Settings {
    /// Whether it is a fault if threads wait for ever.
    pub hangs: bool,
    /// Whether to go on past a race, as a list of final states must.
    pub past_races: bool,
    /// Whether to stop once a thread has given up, and so there can be no proof.
    pub impatient: bool,
    /// After this much work it stops, if it seems to need 10 to this power times as much.
    pub resignation: Option<(u64, f64)>,
    /// The cores to use; by default all.
    pub cores: Option<usize>,
    /// The work that is done on one core before others are started.
    pub solo_work: u64,
    /// The steps between two looks at whether another core needs a job.
    pub stride: usize,
    /// The steps of threads that each core remembers.
    pub cache: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            hangs: false,
            past_races: false,
            impatient: false,
            resignation: None,
            cores: None,
            // A few milliseconds, beside which starting a thread is cheap.
            solo_work: 1 << 16,
            // Some tens of microseconds, which is as long as an idle core should wait.
            stride: 1024,
            // Some tens of megabytes.
            cache: 1 << 19,
        }
    }
}

impl Settings {
    pub fn cores(&self) -> usize {
        self.cores.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
    }
}
