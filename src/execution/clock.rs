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

    pub fn set(&mut self, var: Var, time: T) {
        match self.0.binary_search_by_key(&var, |&(var, _)| var) {
            Ok(at) => self.0[at].1 = time,
            Err(at) => self.0.insert(at, (var, time)),
        }
    }

    pub fn join(&mut self, other: &Self) {
        other.0.iter().for_each(|&(var, time)| self.set(var, time.max(self.get(var))));
    }
}
