//! A counterexample as text for a terminal.

use crate::execution::counterexample::Counterexample;
use crate::execution::trace::{Kind, Step};
use annotate_snippets::Level;
use anstyle::{AnsiColor, Style};
use rustc_hash::FxHashMap;
use std::fmt::Write;

/// A longer trace shows this many steps from each end, and as many stale loads from between them.
const SHOWN_AT_EACH_END: usize = 20;

impl Step {
    /// Such as `x = 1`, or `x = 1 -> 2` for an update.
    pub(super) fn effect(&self) -> String {
        let (Some(name), Some(value)) = (&self.variable, self.value) else { return String::new() };
        self.stored
            .map_or(format!("{name} = {value}"), |stored| format!("{name} = {value} -> {stored}"))
    }
}

impl Counterexample {
    /// The failed check in its source, then the steps that lead to it. A long trace is folded.
    pub fn render(&self, colour: bool) -> String {
        let paint = |style: Style, text: &str| {
            if colour && !text.is_empty() {
                format!("{style}{text}{style:#}")
            } else {
                text.to_owned()
            }
        };
        let (steps, violation) = (&self.trace.events, &self.trace.violation);
        let title = format!("{} in {}", self.failure, violation.thread);
        let mut text = self.excerpt.render(Level::ERROR.no_name(), &title, None, colour) + "\n\n";

        let (stale, shown) = (self.stale_loads(), self.unfolded());
        let visible = || shown.iter().map(|&index| &steps[index]);
        let width = |cell: &dyn Fn(&Step) -> usize| visible().map(cell).max().unwrap_or(0);
        let thread_width =
            width(&|step| step.thread.chars().count()).max(violation.thread.chars().count()).max(6);
        let effect_width = width(&|step| step.effect().chars().count());
        let step_width = steps.len().to_string().len().max(4);
        let row = |step: &str, thread: &str, line: &str| {
            format!("  {step:>step_width$}  {thread:thread_width$}  {line:>4}  ")
        };

        _ = writeln!(
            text,
            "{}",
            paint(Style::new().bold(), &(row("step", "thread", "line") + "action"))
        );
        let mut next = 0;
        for step in visible() {
            if step.id > next + 1 {
                _ = writeln!(
                    text,
                    "  {:>step_width$}  {} steps folded; --trace FILE saves them all",
                    "...",
                    step.id - next - 1
                );
            }
            next = step.id;
            let source = match step.reads_from {
                None => String::new(),
                Some(0) => "initial value".to_owned(),
                Some(from) => format!("from step {from}"),
            };
            let warning = stale.get(&step.id).map_or(String::new(), |newest| {
                format!(
                    "  <- stale: step {} stored {}",
                    newest.id,
                    newest.written().unwrap_or_default()
                )
            });
            let cells = row(&step.id.to_string(), &step.thread, &step.line.to_string());
            let line =
                format!("{cells}{:6} {:effect_width$}  {source}", step.action, step.effect());
            _ = writeln!(
                text,
                "{}{}",
                line.trim_end(),
                paint(AnsiColor::Yellow.on_default().bold(), &warning)
            );
        }
        let values: Vec<_> =
            self.operands.iter().map(|(name, value)| format!("{name} = {value}")).collect();
        let with =
            if values.is_empty() { String::new() } else { format!(", with {}", values.join(", ")) };
        let failure = paint(AnsiColor::Red.on_default().bold(), self.failure);
        _ = writeln!(
            text,
            "{}{failure}{with}",
            row("", &violation.thread, &violation.line.to_string())
        );
        text + &self.surprising_orders()
    }

    /// The indices of the steps to show.
    fn unfolded(&self) -> Vec<usize> {
        let len = self.trace.events.len();
        if len <= 3 * SHOWN_AT_EACH_END {
            return (0..len).collect();
        }
        let (middle, stale) = (SHOWN_AT_EACH_END..len - SHOWN_AT_EACH_END, self.stale_loads());
        let telling =
            middle.clone().filter(|index| stale.contains_key(&(index + 1))).take(SHOWN_AT_EACH_END);
        (0..middle.start).chain(telling).chain(middle.end..len).collect()
    }

    /// For each load that missed the newest store so far, by its id: that store.
    fn stale_loads(&self) -> FxHashMap<usize, &Step> {
        let orders = self.trace.modification_order.values();
        let ranks: FxHashMap<_, _> =
            orders.flat_map(|writes| writes.iter().copied().zip(1..)).collect();
        let (mut newest, mut stale) = (FxHashMap::<_, &Step>::default(), FxHashMap::default());
        for step in self.trace.events.iter().filter(|step| step.action != Kind::Fence) {
            if let (Some(from), Some(&store)) = (step.reads_from, newest.get(&step.variable))
                && from != store.id
                && step.value != store.written()
            {
                stale.insert(step.id, store);
            }
            let rank = |step: &Step| ranks.get(&step.id).copied().unwrap_or(0);
            if rank(step) > newest.get(&step.variable).map_or(0, |&store| rank(store)) {
                newest.insert(&step.variable, step);
            }
        }
        stale
    }

    /// The modification orders that differ from the order of the steps.
    fn surprising_orders(&self) -> String {
        let mut text = String::new();
        for (name, writes) in
            self.trace.modification_order.iter().filter(|(_, writes)| !writes.is_sorted())
        {
            let mut steps: Vec<_> =
                writes.iter().take(SHOWN_AT_EACH_END).map(usize::to_string).collect();
            steps.extend((writes.len() > steps.len()).then(|| "...".to_owned()));
            _ = writeln!(
                text,
                "  the stores to {name} take effect in the order of steps {}",
                steps.join(", ")
            );
        }
        text
    }
}
