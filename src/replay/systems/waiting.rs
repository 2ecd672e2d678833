//! Whether a thread waits for ever once no other thread moves.
//!
//! Sooner or later it reads only the last value of each variable. It waits if no local choice then
//! lets it end, fail or change the memory, and if it is not merely stopped by an assumption.

use crate::support::budget::{Budget, Stop};
use crate::system::{Op, Pc, System, Value, Var};
use rustc_hash::FxHashMap;

/// How a thread waits.
#[derive(Clone, Debug)]
pub struct Wait {
    /// The jump that closes its loop, or the `cas` that never succeeds.
    pub at: Pc,
    /// What one round reads.
    pub reads: Vec<Var>,
}

type Point = (Pc, Vec<Value>);

pub struct Frozen<'a> {
    pub system: &'a System,
    pub budget: &'a Budget,
    /// The last value of each variable.
    pub memory: &'a dyn Fn(Var) -> Value,
}

impl Frozen<'_> {
    pub fn wait(&self, pc: Pc, registers: &[Value]) -> Result<Option<Wait>, Stop> {
        // A depth-first search. A point has its depth while it is on the path.
        let mut depths = FxHashMap::<Point, Option<usize>>::default();
        let (mut path, mut pending) = (Vec::new(), vec![vec![(pc, registers.to_vec())]]);
        let mut wait = None;
        while let Some(siblings) = pending.last_mut() {
            let Some(point) = siblings.pop() else {
                pending.pop();
                path.pop().into_iter().for_each(|left| _ = depths.insert(left, None));
                continue;
            };
            self.budget.spend(1 + registers.len())?;
            match depths.get(&point) {
                Some(&Some(depth)) if wait.is_none() => wait = Some(self.round(&path[depth..])),
                Some(_) => {}
                None => {
                    let Some(next) = self.successors(&point)? else { return Ok(None) };
                    depths.insert(point.clone(), Some(path.len()));
                    path.push(point);
                    pending.push(next);
                }
            }
        }
        Ok(wait)
    }

    fn round(&self, points: &[Point]) -> Wait {
        let op = |pc| &self.system.at(pc).op;
        let jumps = points.iter().filter_map(|&(pc, _)| Some((op(pc).jumps_back(pc)?, pc)));
        let read = |(pc, registers): &Point| Some(self.system.resolve(op(*pc).reads()?, registers));
        let mut reads: Vec<_> = points.iter().filter_map(read).collect();
        reads.sort_unstable();
        reads.dedup();
        Wait { at: jumps.min().map_or(points[0].0, |(_, jump)| jump), reads }
    }

    /// `None` if the thread moves on.
    fn successors(&self, point: &Point) -> Result<Option<Vec<Point>>, Stop> {
        let (system, exprs) = (self.system, &self.system.exprs);
        let (pc, mut registers) = point.clone();
        let mut next = pc.next();
        match system.at(pc).op {
            Op::Assign { reg, value } => registers[reg.0 as usize] = exprs.value(value, &registers),
            Op::Any { reg, range } => {
                let mut all = Vec::new();
                for value in range.low..=range.high {
                    self.budget.spend(1 + registers.len())?;
                    registers[reg.0 as usize] = value as Value;
                    all.push((next, registers.clone()));
                }
                return Ok(Some(all));
            }
            Op::Assume(holds) if !exprs.holds(holds, &registers) => return Ok(Some(Vec::new())),
            Op::Assert { holds, .. } if !exprs.holds(holds, &registers) => return Ok(None),
            Op::Jump(target) => next = target,
            Op::Branch { condition, otherwise } if !exprs.holds(condition, &registers) => {
                next = otherwise
            }
            Op::Fork(other) => {
                return Ok(Some(vec![(other, registers.clone()), (next, registers)]));
            }
            Op::Load { reg, place, .. } => {
                registers[reg.0 as usize] = (self.memory)(system.resolve(place, &registers))
            }
            Op::Update { reg, place, condition, value, .. } => {
                let last = (self.memory)(system.resolve(place, &registers));
                registers[reg.0 as usize] = last;
                match exprs.holds(condition, &registers) {
                    true if exprs.value(value, &registers) != last => return Ok(None),
                    false if system.attempt(pc).is_none() => return Ok(Some(vec![point.clone()])),
                    _ => {}
                }
            }
            Op::Assume(_)
            | Op::Assert { .. }
            | Op::Branch { .. }
            | Op::Fence(_)
            | Op::Report(_) => {}
            Op::Store { .. } | Op::Spawn(_) | Op::JoinAll(_) | Op::End => return Ok(None),
        }
        Ok(Some(vec![(next, registers)]))
    }
}
