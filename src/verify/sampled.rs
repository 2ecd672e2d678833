//! Systems and compiled programs, as sampling sees them.

use super::attempt::{Abort, Attempt};
use super::bounds::Bounds;
use super::constants::REPLAY_GRACE;
use super::exploration::CompiledTask;
use super::run::{Run, Task};
use super::sampling::{Found, Sampled, Sampling, Share};
use crate::engines::graphs::{self, Instance};
use crate::engines::sample::Settings;
use crate::interpreter::{self, Interpreter, Mode, Sighting};
use crate::replay::MachineReplayer;
use crate::support::budget::{Budget, Stop};
use crate::system::Op;
use crate::system::machine::{History, Machine};
use std::sync::Arc;

impl Run<'_> {
    pub(super) fn by_sampling(&self, share: Share) -> Attempt {
        if let Some(line) = self.program.system.first_spawn().map(|pc| self.line(pc)) {
            let why = format!("line {line}: the sample method takes no spawning loop");
            return Err(if share == Share::All { Abort::because(why) } else { Abort::SILENT });
        }
        let (task, options) = (self.task, self.options);
        Sampling { options, totals: &task.totals, share }.run(|_| Ok(task), self.budget)
    }
}

impl Task {
    fn instance<T>(
        &self,
        threads: usize,
        budget: &Budget,
        work: impl FnOnce(&Instance<'_>) -> Result<T, Stop>,
    ) -> Result<T, Stop> {
        let system = self.program.system.instance(threads, |_| true);
        budget.spend(system.code.len() + threads)?;
        work(&Instance::new(&system, self.options.max_writes.unwrap_or(u32::MAX), budget)?)
    }
}

impl Sampled for &Arc<Task> {
    const IS_UNBOUNDED: bool = false;

    fn with<T>(
        &mut self,
        threads: usize,
        budget: &Budget,
        work: impl FnOnce(&dyn Machine, Settings) -> Result<T, Stop>,
    ) -> Result<T, Stop> {
        let may_block = self.program.system.code.iter().any(|it| matches!(it.op, Op::Assume(_)));
        let settings = Settings { hangs: self.options.hangs, may_block, ..Settings::default() };
        self.instance(threads, budget, |instance| work(instance, settings))
    }

    fn confirm(
        &mut self,
        threads: usize,
        history: &History,
        budget: &Budget,
    ) -> Attempt<Option<Found>> {
        let grace = &budget.with_grace(REPLAY_GRACE);
        let execution =
            |it: &Instance<'_>| graphs::execution(it, &self.program.source, history, grace);
        let execution = self.instance(threads, grace, execution)?;
        self.run(budget).smallest(&execution, Bounds::of(&self.options).writes).map(Some)
    }

    fn has_env(&self) -> bool {
        !self.program.system.env.is_empty()
    }
}

impl CompiledTask {
    pub fn by_sampling(&self, mode: Mode, share: Share, budget: &Budget) -> Attempt {
        let make = |budget: &Budget| {
            Ok(Interpreted { task: self, machine: Interpreter::new(&self.compiled, mode, budget)? })
        };
        Sampling { options: &self.options, totals: &self.totals, share }.run(make, budget)
    }
}

struct Interpreted<'a> {
    task: &'a CompiledTask,
    machine: Interpreter,
}

impl Sampled for Interpreted<'_> {
    const IS_UNBOUNDED: bool = true;

    fn with<T>(
        &mut self,
        threads: usize,
        _: &Budget,
        work: impl FnOnce(&dyn Machine, Settings) -> Result<T, Stop>,
    ) -> Result<T, Stop> {
        let (hangs, replicate) = (
            self.task.options.hangs || self.machine.sightings().has(Sighting::HangsForbidden),
            self.task.parameters.replicate.clone(),
        );
        let env_threads = threads as u32;
        self.machine.configure(interpreter::Settings {
            env_threads,
            replicate,
            hangs,
            ..<_>::default()
        });
        let may_block = hangs || self.machine.could_assume();
        let env_threads = if self.has_env() { threads } else { 0 };
        work(
            &self.machine,
            Settings { hangs, may_block, ends_with_main: true, env_threads, max_events: None },
        )
    }

    fn confirm(&mut self, _: usize, history: &History, budget: &Budget) -> Attempt<Option<Found>> {
        if self.machine.may_be_benign(history) {
            return Ok(None);
        }
        let grace = budget.with_grace(REPLAY_GRACE);
        let replayer = MachineReplayer::new(&self.machine, &self.task.parameters, &grace);
        Ok(replayer.confirm(history)?.map(Box::new))
    }

    fn has_env(&self) -> bool {
        self.machine.sightings().has(Sighting::EnvThread)
    }
}
