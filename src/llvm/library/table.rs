//! The table of functions that have a meaning without a body.

use super::time::{MICROSECOND, SECOND};
use crate::llvm::concrete::Intrinsic;
use crate::llvm::ir::Rmw;

/// Whose conventions a call follows for its arguments and its result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Posix,
    /// `<threads.h>`.
    C11,
    /// The runtime that is linked into Rust programs.
    Runtime,
}

/// How long a call tries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Attempt {
    Forever,
    Once,
    /// It may time out whenever it would wait.
    Timed,
}

/// The values of `__VERIFIER_nondet_*`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arbitrary {
    Bool,
    /// Any of the result's type.
    Integer,
    /// Any that is not negative, as from `rand`.
    Natural,
}

/// Which argument of a `printf` is its format, and whether the values follow it or a `va_list` does.
#[derive(Clone, Copy, Debug)]
pub struct Format {
    pub at: usize,
    pub is_listed: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Known {
    Pure(Intrinsic),
    /// It does nothing and returns 0: hints, yielding, attributes that change no behaviour.
    Nothing,
    /// `sleep` and `usleep`, which count in this many nanoseconds.
    Sleep {
        unit: u64,
    },
    SleepFor,
    SleepOnClock,
    Print(Format),
    PutString {
        ends_line: bool,
    },
    PutCharacter,
    PrintError,
    WriteItems,
    /// `write`, which is output on descriptors 1 and 2.
    Write,
    /// `llvm.lifetime.start` and `end` in optimised code: the object's contents become undefined.
    Lifetime,
    StackSave,
    StackRestore,
    VaStart,
    VaCopy,

    Assume,
    /// `__VERIFIER_assert`.
    Assert,
    /// Its first argument is the text of the assertion.
    AssertFail,
    Abort,
    /// The thread is certain to reach [`Known::Panic`].
    Panicking,
    /// With a text and its length, as for [`Known::Unsupported`].
    Panic,
    Unsupported,
    /// A hang is a violation of this program, as under loom.
    ForbidHangs,
    Exit,
    /// It runs no handlers.
    ImmediateExit,
    AtExit,
    Arbitrary(Arbitrary),
    Errno,
    ClockTime,
    TimeOfDay,
    UtcTime,
    Seconds,
    /// `getrandom`.
    Entropy,
    /// `sysconf`.
    Configuration,
    Syscall,

    Malloc,
    Calloc,
    Realloc,
    /// `aligned_alloc` and `memalign`.
    AlignedAlloc,
    PosixMemalign,
    Free,
    /// `memcpy` and `memmove`.
    Copy,
    Fill,
    /// `memcmp` and `bcmp`.
    CompareBytes,
    FindByte,
    /// `strlen`, or with a bound `strnlen`.
    Length {
        bounded: bool,
    },
    CompareStrings {
        bounded: bool,
    },
    CopyString {
        bounded: bool,
    },
    AppendString,
    DuplicateString,
    FindCharacter,
    FindLastCharacter,
    /// `atoi` and `atol`.
    ParseInteger,

    /// libatomic's calls. With no size in the name it is the first argument, and values go by
    /// pointer.
    AtomicLoad(Option<u8>),
    AtomicStore(Option<u8>),
    AtomicModify(Rmw, Option<u8>),
    AtomicCompareExchange(Option<u8>),

    Spawn(Dialect),
    Join(Dialect),
    JoinAll,
    Detach,
    ThreadSelf(Dialect),
    ThreadEqual,
    ThreadExit,
    Once,
    KeyCreate,
    KeyDelete,
    KeyGet,
    KeySet,
    /// `__cxa_thread_atexit_impl`.
    AtThreadExit,

    MutexInit(Dialect),
    MutexAttributeSetType,
    MutexDestroy,
    Lock(Attempt, Dialect),
    Unlock,
    SpinLock(Attempt),
    ReadLock(Attempt),
    WriteLock(Attempt),
    ReadWriteUnlock,
    SpinUnlock,
    /// It sets an `int` to 0, which makes a lock or its attributes new.
    Reset,
    Destroy,
    ReadWriteInit,
    /// Of a read-write lock or a semaphore.
    DestroyCount,
    ConditionInit,
    /// A condition variable's clock, or whether a thread starts detached.
    SetAttribute,
    Wait(Attempt, Dialect),
    Signal,
    Broadcast,
    BarrierInit,
    BarrierWait,
    BarrierDestroy,
    SemaphoreInit,
    SemaphoreWait(Attempt),
    SemaphorePost,
    SemaphoreValue,
}

impl Known {
    /// The meaning of a function that is only declared.
    pub fn named(name: &str) -> Option<Self> {
        if let Some(rest) = name.strip_prefix("llvm.") {
            // The name ends in types. The longest stem that means something is the right one.
            let ends = rest.rmatch_indices('.').map(|(end, _)| end);
            return [rest.len()]
                .into_iter()
                .chain(ends)
                .find_map(|end| Self::of_llvm(&rest[..end]));
        }
        (Self::of_verifier(name).or_else(|| Self::of_threads(name)))
            .or_else(|| Self::of_libc(name))
            .or_else(|| Self::of_libatomic(name.strip_prefix("__atomic_")?))
            .or_else(|| Intrinsic::of_libc(name).map(Self::Pure))
    }

    fn of_llvm(stem: &str) -> Option<Self> {
        Some(match stem {
            "memcpy" | "memcpy.inline" | "memmove" => Self::Copy,
            "memset" | "memset.inline" => Self::Fill,
            "lifetime.start" | "lifetime.end" => Self::Lifetime,
            "stacksave" => Self::StackSave,
            "stackrestore" => Self::StackRestore,
            "va_start" => Self::VaStart,
            "va_copy" => Self::VaCopy,
            "trap" | "debugtrap" | "ubsantrap" => Self::Abort,
            "assume"
            | "va_end"
            | "donothing"
            | "sideeffect"
            | "prefetch"
            | "var.annotation"
            | "invariant.start"
            | "invariant.end"
            | "experimental.noalias.scope.decl"
            | "x86.sse2.pause"
            | "aarch64.hint"
            | "aarch64.isb"
            | "fake.use" => Self::Nothing,
            _ => Self::Pure(Intrinsic::of_llvm(stem)?),
        })
    }

    fn of_verifier(name: &str) -> Option<Self> {
        if let Some(ty) = name.strip_prefix("__VERIFIER_nondet_") {
            return match ty {
                "bool" | "_Bool" => Some(Self::Arbitrary(Arbitrary::Bool)),
                "float" | "double" | "pointer" | "pchar" => None,
                _ => Some(Self::Arbitrary(Arbitrary::Integer)),
            };
        }
        Some(match name {
            "__VERIFIER_assume" => Self::Assume,
            "__VERIFIER_assert" => Self::Assert,
            "__VERIFIER_error" | "reach_error" => Self::Abort,
            "__VERIFIER_loop_bound"
            | "__VERIFIER_loop_begin"
            | "__VERIFIER_spin_start"
            | "__VERIFIER_spin_end" => Self::Nothing,
            "__acquit_spawn" => Self::Spawn(Dialect::Runtime),
            "__acquit_join" => Self::Join(Dialect::Runtime),
            "__acquit_join_all" => Self::JoinAll,
            "__acquit_self" => Self::ThreadSelf(Dialect::Runtime),
            "__acquit_panicking" => Self::Panicking,
            "__acquit_panic" => Self::Panic,
            "__acquit_forbid_hangs" => Self::ForbidHangs,
            "__acquit_unsupported" => Self::Unsupported,
            _ => return None,
        })
    }

    fn of_threads(name: &str) -> Option<Self> {
        use Attempt::{Forever, Once, Timed};
        let (name, dialect) = match name.strip_prefix("pthread_") {
            Some(rest) => (rest, Dialect::Posix),
            None => (name, Dialect::C11),
        };
        let posix = dialect == Dialect::Posix;
        Some(match (posix, name) {
            (true, "create") | (false, "thrd_create") => Self::Spawn(dialect),
            (true, "join") | (false, "thrd_join") => Self::Join(dialect),
            (true, "self") | (false, "thrd_current") => Self::ThreadSelf(dialect),
            (true, "equal") | (false, "thrd_equal") => Self::ThreadEqual,
            (true, "exit") | (false, "thrd_exit") => Self::ThreadExit,
            (true, "once") | (false, "call_once") => Self::Once,
            (true, "key_create") | (false, "tss_create") => Self::KeyCreate,
            (true, "getspecific") | (false, "tss_get") => Self::KeyGet,
            (true, "setspecific") | (false, "tss_set") => Self::KeySet,
            (true, "mutex_init") | (false, "mtx_init") => Self::MutexInit(dialect),
            (true, "key_delete") | (false, "tss_delete") => Self::KeyDelete,
            (true, "detach") | (false, "thrd_detach") => Self::Detach,
            (true, "mutexattr_settype") => Self::MutexAttributeSetType,
            (true, "mutex_lock") | (false, "mtx_lock") => Self::Lock(Forever, dialect),
            (true, "mutex_trylock") | (false, "mtx_trylock") => Self::Lock(Once, dialect),
            (true, "mutex_timedlock") | (false, "mtx_timedlock") => Self::Lock(Timed, dialect),
            (true, "mutex_unlock") | (false, "mtx_unlock") => Self::Unlock,
            (true, "mutex_destroy") | (false, "mtx_destroy") => Self::MutexDestroy,
            (true, "spin_lock") => Self::SpinLock(Forever),
            (true, "spin_trylock") => Self::SpinLock(Once),
            (true, "rwlock_init") => Self::ReadWriteInit,
            (true, "rwlock_destroy") | (false, "sem_destroy") => Self::DestroyCount,
            (true, "spin_init" | "attr_init" | "mutexattr_init" | "condattr_init")
            | (false, "cnd_init") => Self::Reset,
            (true, "spin_destroy" | "cond_destroy") | (false, "cnd_destroy") => Self::Destroy,
            (true, "cond_init") => Self::ConditionInit,
            (true, "condattr_setclock" | "attr_setdetachstate") => Self::SetAttribute,
            (true, "rwlock_rdlock") => Self::ReadLock(Forever),
            (true, "rwlock_tryrdlock") => Self::ReadLock(Once),
            (true, "rwlock_timedrdlock") => Self::ReadLock(Timed),
            (true, "rwlock_wrlock") => Self::WriteLock(Forever),
            (true, "rwlock_trywrlock") => Self::WriteLock(Once),
            (true, "rwlock_timedwrlock") => Self::WriteLock(Timed),
            (true, "rwlock_unlock") => Self::ReadWriteUnlock,
            (true, "spin_unlock") => Self::SpinUnlock,
            (true, "cond_wait") | (false, "cnd_wait") => Self::Wait(Forever, dialect),
            (true, "cond_timedwait") | (false, "cnd_timedwait") => Self::Wait(Timed, dialect),
            (true, "cond_signal") | (false, "cnd_signal") => Self::Signal,
            (true, "cond_broadcast") | (false, "cnd_broadcast") => Self::Broadcast,
            (true, "barrier_init") => Self::BarrierInit,
            (true, "barrier_wait") => Self::BarrierWait,
            (true, "barrier_destroy") => Self::BarrierDestroy,
            (false, "sem_init") => Self::SemaphoreInit,
            (false, "sem_wait") => Self::SemaphoreWait(Forever),
            (false, "sem_trywait") => Self::SemaphoreWait(Once),
            (false, "sem_timedwait") => Self::SemaphoreWait(Timed),
            (false, "sem_post") => Self::SemaphorePost,
            (false, "sem_getvalue") => Self::SemaphoreValue,
            (false, "thrd_sleep") => Self::SleepFor,
            (
                true,
                "yield"
                // Its handlers never run, since `fork` is not modelled.
                | "atfork"
                | "attr_destroy"
                | "attr_setstacksize"
                | "attr_setscope"
                | "setname_np"
                | "setaffinity_np"
                | "mutexattr_destroy"
                | "mutexattr_setpshared"
                | "condattr_destroy"
                | "rwlockattr_init"
                | "rwlockattr_destroy"
                | "barrierattr_init"
                | "barrierattr_destroy",
            )
            | (false, "thrd_yield") => Self::Nothing,
            _ => return None,
        })
    }

    fn of_libc(name: &str) -> Option<Self> {
        Some(match name {
            "sched_yield" | "fflush" | "setbuf" | "setvbuf" | "srand" | "srandom" => Self::Nothing,
            "sleep" => Self::Sleep { unit: SECOND },
            "usleep" => Self::Sleep { unit: MICROSECOND },
            "nanosleep" => Self::SleepFor,
            "clock_nanosleep" => Self::SleepOnClock,
            "printf" => Self::Print(Format { at: 0, is_listed: true }),
            "fprintf" | "__printf_chk" => Self::Print(Format { at: 1, is_listed: true }),
            "__fprintf_chk" => Self::Print(Format { at: 2, is_listed: true }),
            "vprintf" => Self::Print(Format { at: 0, is_listed: false }),
            "vfprintf" => Self::Print(Format { at: 1, is_listed: false }),
            "puts" | "fputs" => Self::PutString { ends_line: name == "puts" },
            "putchar" | "putc" | "fputc" => Self::PutCharacter,
            "perror" => Self::PrintError,
            "fwrite" => Self::WriteItems,
            "write" => Self::Write,
            "__assert_fail" | "__assert" => Self::AssertFail,
            "abort" => Self::Abort,
            "exit" => Self::Exit,
            "_exit" | "_Exit" | "quick_exit" => Self::ImmediateExit,
            "atexit" => Self::AtExit,
            "__cxa_thread_atexit_impl" => Self::AtThreadExit,
            "rand" | "random" => Self::Arbitrary(Arbitrary::Natural),
            "__errno_location" => Self::Errno,
            "clock_gettime" => Self::ClockTime,
            "gettimeofday" => Self::TimeOfDay,
            "timespec_get" => Self::UtcTime,
            "time" => Self::Seconds,
            "getrandom" => Self::Entropy,
            "sysconf" => Self::Configuration,
            "getenv" => Self::Pure(Intrinsic::Constant(0)),
            "syscall" => Self::Syscall,
            "malloc" => Self::Malloc,
            "calloc" => Self::Calloc,
            "realloc" => Self::Realloc,
            "aligned_alloc" | "memalign" => Self::AlignedAlloc,
            "posix_memalign" => Self::PosixMemalign,
            "free" => Self::Free,
            "memcpy" | "memmove" => Self::Copy,
            "memset" => Self::Fill,
            "memcmp" | "bcmp" => Self::CompareBytes,
            "memchr" => Self::FindByte,
            "strlen" | "strnlen" => Self::Length { bounded: name == "strnlen" },
            "strcmp" | "strncmp" => Self::CompareStrings { bounded: name == "strncmp" },
            "strcpy" | "strncpy" => Self::CopyString { bounded: name == "strncpy" },
            "strcat" => Self::AppendString,
            "strdup" => Self::DuplicateString,
            "strchr" => Self::FindCharacter,
            "strrchr" => Self::FindLastCharacter,
            "atoi" | "atol" | "atoll" => Self::ParseInteger,
            _ => return None,
        })
    }

    fn of_libatomic(name: &str) -> Option<Self> {
        let (stem, size) = match name.rsplit_once('_').map(|(stem, size)| (stem, size.parse())) {
            Some((stem, Ok(size @ (1 | 2 | 4 | 8 | 16)))) => (stem, Some(size)),
            _ => (name, None),
        };
        let operator = match stem {
            "load" => return Some(Self::AtomicLoad(size)),
            "store" => return Some(Self::AtomicStore(size)),
            "compare_exchange" => return Some(Self::AtomicCompareExchange(size)),
            "is_lock_free" => return Some(Self::Pure(Intrinsic::Constant(1))),
            "exchange" => Rmw::Xchg,
            "fetch_add" => Rmw::Add,
            "fetch_sub" => Rmw::Sub,
            "fetch_and" => Rmw::And,
            "fetch_or" => Rmw::Or,
            "fetch_xor" => Rmw::Xor,
            "fetch_nand" => Rmw::Nand,
            _ => return None,
        };
        Some(Self::AtomicModify(operator, size))
    }
}

/// Whether inline assembly does nothing: it is empty, or a hint for a waiting loop.
pub fn is_inert_assembly(text: &str) -> bool {
    let mut words = text.split(|it: char| it.is_whitespace() || it == ';');
    text.trim() == "isb sy"
        || words.all(|word| matches!(word, "" | "pause" | "rep" | "nop" | "yield" | "isb"))
}
