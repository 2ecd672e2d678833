//! What a checked program can say to acquit.

#![no_std]

unsafe extern "C" {
    safe fn __VERIFIER_nondet_bool() -> bool;
    safe fn __VERIFIER_assume(condition: i32);
}

/// True and false: every check covers both. A loop on it that spawns starts any number of threads.
#[inline(always)]
pub fn any() -> bool {
    __VERIFIER_nondet_bool()
}

/// Leaves out the executions in which `condition` is false.
#[inline(always)]
pub fn assume(condition: bool) {
    __VERIFIER_assume(condition as i32)
}
