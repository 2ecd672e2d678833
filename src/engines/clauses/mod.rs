//! From a system to Cache Datalog, and from there to linear Datalog or Horn clauses.

pub mod datalog;
pub mod encode;
pub mod horn;
