//! A thread's or a message's view in a concrete execution.

use crate::system::Var;

/// The latest timestamp seen of each variable. Most threads see few, so only those are listed.
#[derive(Clone, Debug, Default)]
pub struct Clock<T>(Vec<(Var, T)>);

impl<T: Copy + Default + Ord> Clock<T> {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn get(&self, var: Var) -> T {
        self.0.binary_search_by_key(&var, |&(var, _)| var).map_or(T::default(), |at| self.0[at].1)
    }

    pub fn entries(&self) -> impl Iterator<Item = (Var, T)> {
        self.0.iter().copied()
    }

    pub fn retain(&mut self, keep: impl Fn(Var) -> bool) {
        self.0.retain(|&(var, _)| keep(var));
    }

    pub fn set(&mut self, var: Var, time: T) {
        match self.0.binary_search_by_key(&var, |&(var, _)| var) {
            Ok(at) => self.0[at].1 = time,
            Err(at) => self.0.insert(at, (var, time)),
        }
    }

    pub fn join(&mut self, other: &Self) {
        let (known, mut at) = (self.0.len(), 0);
        for &(var, time) in &other.0 {
            while at < known && self.0[at].0 < var {
                at += 1;
            }
            match self.0[..known].get_mut(at) {
                Some(mine) if mine.0 == var => mine.1 = mine.1.max(time),
                _ => self.0.push((var, time)),
            }
        }
        if self.0.len() > known {
            // A stable sort merges two sorted runs in linear time.
            self.0.sort_by_key(|&(var, _)| var);
        }
    }
}
