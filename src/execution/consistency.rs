//! The memory's half of a replay: whether release-acquire allows these reads and this order.

use super::counterexample::{Refusal, refuse};
use super::{Actor, Clock, Execution};
use crate::support::budget::Budget;
use crate::system::System;

pub fn check(system: &System, execution: &Execution, budget: &Budget) -> Result<(), Refusal> {
    let Execution { events, threads, .. } = execution;
    let times = timestamps(system, execution)?;
    let mut views = vec![Clock::<usize>::default(); threads.len()];
    let mut messages = vec![Clock::<usize>::default(); events.len()];
    let mut final_started = false;
    for (index, event) in events.iter().enumerate() {
        let (step, name) = (index + 1, &system.variable(event.var).name);
        match threads[event.thread] {
            Actor::Dis(_) if final_started => {
                refuse!("step {step}: a dis thread acts after `final` has begun")
            }
            Actor::Final if !std::mem::replace(&mut final_started, true) => {
                for dis in
                    (0..threads.len()).filter(|&thread| matches!(threads[thread], Actor::Dis(_)))
                {
                    let seen = views[dis].clone();
                    views[event.thread].join(&seen);
                }
            }
            _ => {}
        }
        let view = &mut views[event.thread];
        budget.spend(1 + view.len())?;
        if let Some(read) = event.read {
            let (stored, time) = match read.from {
                None => (Some(system.variable(event.var).initial), 0),
                Some(from) if from >= index => {
                    refuse!("step {step} reads from step {}, which has not happened", from + 1)
                }
                Some(from) => {
                    (events[from].written.filter(|_| events[from].var == event.var), times[from])
                }
            };
            match stored {
                None => refuse!("step {step} reads from a step that is no store to `{name}`"),
                Some(stored) if stored != read.value => {
                    refuse!(
                        "step {step} reads {} from `{name}`, but its source holds {stored}",
                        read.value
                    )
                }
                _ if time < view.get(event.var) => {
                    refuse!(
                        "step {step} reads a value of `{name}` older than one that its thread has seen"
                    )
                }
                _ if event.written.is_some() && times[index] != time + 1 => refuse!(
                    "step {step} is atomic, but in the modification order of `{name}` it is not directly after the store that it read"
                ),
                _ => read.from.into_iter().for_each(|from| view.join(&messages[from])),
            }
        }
        if event.written.is_some() {
            if times[index] <= view.get(event.var) {
                refuse!(
                    "the modification order of `{name}` puts step {step} before a store that its thread has seen"
                );
            }
            view.set(event.var, times[index]);
            messages[index] = view.clone();
        }
    }
    Ok(())
}

/// Each store's place in its variable's modification order, from 1.
fn timestamps(system: &System, execution: &Execution) -> Result<Vec<usize>, Refusal> {
    let mut times = vec![0; execution.events.len()];
    for (&var, writes) in &execution.order {
        let name = &system.variable(var).name;
        for (time, &write) in (1..).zip(writes) {
            if !execution
                .events
                .get(write)
                .is_some_and(|event| event.var == var && event.written.is_some())
            {
                refuse!(
                    "the modification order of `{name}` lists step {}, which is no store to it",
                    write + 1
                );
            }
            if std::mem::replace(&mut times[write], time) != 0 {
                refuse!("the modification order of `{name}` lists step {} twice", write + 1);
            }
        }
    }
    match (0..times.len())
        .find(|&index| execution.events[index].written.is_some() && times[index] == 0)
    {
        Some(index) => refuse!("step {} is missing from the modification order", index + 1),
        None => Ok(times),
    }
}
