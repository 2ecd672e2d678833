//! A specialised system with so many env threads, in a form that the graphs method can explore.

use crate::support::arith::{Int, Interval, Operator};
use crate::system::{Instruction, Op, Ordering, Place, Reg, RoleId, System, Thread, Var};

/// What is left of an arbitrary number. The generator lets no outcome depend on more, and with
/// these, three threads can have different ids.
const SAMPLES: Interval = Interval { low: 0, high: 3 };

/// The variables by which the threads of one role start and end.
#[derive(Clone, Copy)]
struct Counters {
    spawned: Place,
    claimed: Place,
    ended: Place,
    /// A flag for each spawn.
    flags: Var,
}

/// Tells whether some arbitrary number of `system` has more values than [`instance`] tries.
pub fn is_sampled(system: &System) -> bool {
    system.code.iter().any(|it| is_wide(&it.op))
}

fn is_wide(op: &Op) -> bool {
    matches!(op, Op::Any { range, .. } if range.size() > SAMPLES.size())
}

/// It reports each outcome.
pub fn instance(original: &System, threads: usize) -> System {
    let mut system = original.clone();
    for Instruction { op, .. } in system.code.iter_mut().filter(|it| is_wide(&it.op)) {
        if let Op::Any { range, .. } = op {
            *range = SAMPLES;
        }
    }
    let [slot, seen] = [0, 1].map(|it| Reg(system.registers as u32 + it));
    system.registers += 2;
    let mut variable = |_| system.add_variable(String::new(), 0);
    let counters: Vec<_> = (original.roles.iter())
        .map(|_| {
            let [spawned, claimed, ended] = [0; 3].map(&mut variable).map(Place::fixed);
            let flags: Vec<_> = (0..=threads).map(&mut variable).collect();
            Counters { spawned, claimed, ended, flags: flags[0] }
        })
        .collect();

    let exprs = &mut system.exprs;
    let [index, value] =
        [slot, seen].map(|it| exprs.register(it, Interval::new(0, Int::from(u8::MAX))));
    let (one, has_room) = (exprs.constant(1), exprs.compare(Operator::Lt, index, threads as Int));
    let (next, are_equal) =
        (exprs.binary(Operator::Add, index, one).unwrap(), exprs.test(Operator::Eq, index, value));
    let count = |place, ordering| {
        let failure = Ordering::Relaxed;
        let update =
            Op::Update { reg: slot, place, condition: has_room, value: next, ordering, failure };
        [update, Op::Assume(has_room)]
    };
    let flag = |it: Counters| Place { base: it.flags, len: threads as u32, index: Some(index) };
    let acquire = |reg, place| Op::Load { reg, place, ordering: Ordering::Acquire };

    let mut moved = Vec::new();
    for (role, &own) in (0..).map(RoleId).zip(&counters) {
        let is_spawned = original.is_spawned(role);
        let start = [
            &count(own.claimed, Ordering::Relaxed)[..],
            &[acquire(seen, flag(own)), Op::Assume(value)],
        ]
        .concat();
        moved.push(system.rewrite(role, if is_spawned { &start } else { &[] }, |op| match *op {
            Op::Spawn(role) => {
                let it = counters[role.0 as usize];
                let raise = Op::Store { place: flag(it), value: one, ordering: Ordering::Release };
                [&count(it.spawned, Ordering::Relaxed)[..], &[raise]].concat()
            }
            Op::JoinAll(role) => {
                let it = counters[role.0 as usize];
                vec![acquire(slot, it.spawned), acquire(seen, it.ended), Op::Assume(are_equal)]
            }
            Op::Update { place, value, .. } if original.variable(place.base).name == "seen" => {
                vec![Op::Report(vec![value])]
            }
            Op::End if is_spawned => {
                [&count(own.ended, Ordering::Release)[..], &[Op::End]].concat()
            }
            _ => vec![op.clone()],
        }));
    }
    system.env.iter_mut().for_each(|it| it.role = moved[it.role.0 as usize]);
    for thread in &mut system.threads {
        if let Thread::Named { role, .. } = thread {
            *role = moved[role.0 as usize];
        }
    }
    system.instance(threads, |_| true)
}
