//! The numbers of Linux and glibc that compiled programs have built in.

use super::table::Dialect;
use crate::llvm::ir::Scalar;

pub const INT: Scalar = Scalar::Int(32);
pub const LONG: Scalar = Scalar::Int(64);

pub const EPERM: u128 = 1;
pub const EAGAIN: u128 = 11;
pub const EBUSY: u128 = 16;
pub const EINVAL: u128 = 22;
pub const EDEADLK: u128 = 35;
pub const ETIMEDOUT: u128 = 110;

pub const SYS_FUTEX: u128 = if cfg!(target_arch = "x86_64") { 202 } else { 98 };
pub const SYS_GETRANDOM: u128 = if cfg!(target_arch = "x86_64") { 318 } else { 278 };

pub const SC_PAGESIZE: u128 = 30;
pub const SC_NPROCESSORS_CONF: u128 = 83;
pub const SC_NPROCESSORS_ONLN: u128 = 84;
pub const PAGE_SIZE: u128 = 4096;

/// Where the static initialisers put a mutex's kind, and the two kinds that differ from a plain one.
pub const MUTEX_KIND: u64 = 16;
pub const RECURSIVE: u128 = 1;
pub const ERROR_CHECKING: u128 = 2;

/// Where they put whether a read-write lock prefers writers.
pub const RWLOCK_FLAGS: u64 = 48;

/// What a call of `dialect` returns for an error number, or for 0.
pub fn status(error: u128, dialect: Dialect) -> u128 {
    const THRD_BUSY: u128 = 1;
    const THRD_ERROR: u128 = 2;
    const THRD_TIMEDOUT: u128 = 4;
    match error {
        _ if dialect != Dialect::C11 || error == 0 => error,
        EBUSY => THRD_BUSY,
        ETIMEDOUT => THRD_TIMEDOUT,
        _ => THRD_ERROR,
    }
}
