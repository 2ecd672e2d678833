//! What the library would ask of the machine.

use crate::host;
use ::std::ffi::{CStr, c_char};

/// The crate `getrandom` looks its function up. To find nothing for any other name would send a
/// program down a path that no real run takes.
#[unsafe(no_mangle)]
unsafe extern "C" fn dlsym(library: *const u8, name: *const c_char) -> *const () {
    if !library.is_null() || unsafe { CStr::from_ptr(name) } != c"getrandom" {
        host::unsupported("`dlsym` is not modelled, but for `getrandom`");
    }
    host::getrandom as *const ()
}

/// One seed for every `HashMap`, so that a trace replays.
#[unsafe(export_name = "acquit.replace std::sys::random::linux::hashmap_random_keys")]
fn hash_keys() -> (u64, u64) {
    (1, 2)
}

/// The processor has no features beyond those that the target promises.
#[unsafe(export_name = "acquit.replace std_detect::detect::cache::detect_and_initialize")]
fn processor_features() -> u128 {
    0
}

/// A channel counts its retries, only to know how long to pause. With the count no round is idle.
#[unsafe(export_name = "acquit.replace std::sync::mpmc::utils::Backoff::spin_light")]
fn pause(_backoff: *const u8) {}

#[unsafe(export_name = "acquit.replace std::sync::mpmc::utils::Backoff::spin_heavy")]
fn pause_longer(_backoff: *const u8) {}
