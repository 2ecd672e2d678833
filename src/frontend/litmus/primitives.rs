//! What the atomic operations of C11 and of the Linux kernel do, by their names.

use crate::support::arith::{Int, Operator};
use crate::system::Ordering::{self, Acquire, Plain, Relaxed, Release, SeqCst};

#[derive(Clone, Copy)]
pub struct Primitive {
    pub action: Action,
    /// The ordering of a call that is given none.
    pub ordering: Ordering,
    pub is_c11: bool,
}

#[derive(Clone, Copy)]
pub enum Action {
    Load(Target),
    Store(Target),
    /// `smp_store_mb`
    StoreAndFence,
    /// `atomic_flag_clear`
    Clear,
    Fence,
    /// A fence for the compiler alone, or for only loads or only stores, which RA has anyway.
    NoFence,
    /// `smp_mb__before_atomic` and `smp_mb__after_atomic`
    FenceBesideUpdate,
    Update(Change, Gives),
}

/// How a call names its variable.
#[derive(Clone, Copy)]
pub enum Target {
    /// `x`
    Pointer,
    /// `*x`
    Lvalue,
}

/// What a read-modify-write stores, and so which arguments it takes.
#[derive(Clone, Copy)]
pub enum Change {
    /// `(x, new)`
    Swap,
    /// `(x)`: stores 1.
    Set,
    /// C11's `(x, operand)`.
    Fetch(Operator),
    /// The kernel's `(operand, x)`.
    Combine(Operator),
    /// `(mask, x)`
    AndNot,
    /// `(x)`: adds this amount.
    Step(Int),
    /// `(x)`: adds this amount if `old <op> 0`.
    StepIf(Int, Operator),
    /// `(x, amount, unless)`
    AddUnless,
    /// `(x, old, new)`
    Exchange,
    /// `(x, &old, new)`: a failure replaces `old`.
    TryExchange { weak: bool },
}

impl Change {
    pub fn may_fail(self) -> bool {
        matches!(
            self,
            Self::StepIf(..) | Self::AddUnless | Self::Exchange | Self::TryExchange { .. }
        )
    }
}

#[derive(Clone, Copy)]
pub enum Gives {
    Old,
    New,
    /// Whether `new <op> 0`.
    Test(Operator),
    Success,
}

/// `pointer_first` tells C11's `atomic_fetch_add(x, v)` from the kernel's `atomic_fetch_add(v, x)`.
pub fn named(name: &str, pointer_first: bool) -> Option<Primitive> {
    let explicit = name.strip_suffix("_explicit");
    let standard = explicit.unwrap_or(name).strip_prefix("atomic_");
    if let Some((action, ordering)) =
        standard.and_then(|it| c11(it, pointer_first || explicit.is_some()))
    {
        return Some(Primitive { action, ordering, is_c11: true });
    }
    let suffixes = [("_relaxed", Relaxed), ("_acquire", Acquire), ("_release", Release)];
    let split = suffixes.iter().find_map(|&(suffix, it)| Some((name.strip_suffix(suffix)?, it)));
    let (action, ordering) = linux(split.map_or(name, |(base, _)| base), pointer_first)?;
    Some(Primitive { action, ordering: split.map_or(ordering, |(_, it)| it), is_c11: false })
}

fn c11(name: &str, pointer_first: bool) -> Option<(Action, Ordering)> {
    let exchange = |weak| Action::Update(Change::TryExchange { weak }, Gives::Success);
    let action = match name {
        "init" => return Some((Action::Store(Target::Pointer), Plain)),
        "load" => Action::Load(Target::Pointer),
        "store" => Action::Store(Target::Pointer),
        "exchange" => Action::Update(Change::Swap, Gives::Old),
        "compare_exchange_strong" => exchange(false),
        "compare_exchange_weak" => exchange(true),
        "flag_test_and_set" => Action::Update(Change::Set, Gives::Old),
        "flag_clear" => Action::Clear,
        "thread_fence" => Action::Fence,
        "signal_fence" => Action::NoFence,
        _ => {
            let op = operator(name.strip_prefix("fetch_")?).filter(|_| pointer_first)?;
            Action::Update(Change::Fetch(op), Gives::Old)
        }
    };
    Some((action, SeqCst))
}

fn linux(name: &str, pointer_first: bool) -> Option<(Action, Ordering)> {
    Some(match name {
        "READ_ONCE" | "rcu_dereference" => (Action::Load(Target::Lvalue), Relaxed),
        "WRITE_ONCE" => (Action::Store(Target::Lvalue), Relaxed),
        "rcu_assign_pointer" => (Action::Store(Target::Lvalue), Release),
        "smp_load" => (Action::Load(Target::Pointer), Relaxed),
        "smp_store" => (Action::Store(Target::Pointer), Relaxed),
        "smp_store_mb" => (Action::StoreAndFence, Relaxed),
        "xchg" => (Action::Update(Change::Swap, Gives::Old), SeqCst),
        "cmpxchg" | "cmpxchg64" => (Action::Update(Change::Exchange, Gives::Old), SeqCst),
        "try_cmpxchg" | "try_cmpxchg64" => {
            (Action::Update(Change::TryExchange { weak: false }, Gives::Success), SeqCst)
        }
        "smp_mb" => (Action::Fence, SeqCst),
        "smp_mb__before_atomic" | "smp_mb__after_atomic" => (Action::FenceBesideUpdate, SeqCst),
        "smp_rmb" | "smp_wmb" | "barrier" => (Action::NoFence, Relaxed),
        _ => {
            let prefixes = ["atomic64_", "atomic_long_", "atomic_"];
            let operation = prefixes.iter().find_map(|prefix| name.strip_prefix(prefix))?;
            return c11(operation, pointer_first).or_else(|| linux_atomic(operation));
        }
    })
}

/// An operation on an `atomic_t`. One that gives a value is fully ordered, and any other relaxed.
fn linux_atomic(name: &str) -> Option<(Action, Ordering)> {
    let (change, gives) = match name {
        "read" => return Some((Action::Load(Target::Pointer), Relaxed)),
        "set" => return Some((Action::Store(Target::Pointer), Relaxed)),
        "xchg" | "cmpxchg" | "try_cmpxchg" => return linux(name, true),
        "add_unless" => (Change::AddUnless, Gives::Success),
        "fetch_add_unless" => (Change::AddUnless, Gives::Old),
        "inc_not_zero" => (Change::StepIf(1, Operator::Ne), Gives::Success),
        "inc_unless_negative" => (Change::StepIf(1, Operator::Ge), Gives::Success),
        "dec_unless_positive" => (Change::StepIf(-1, Operator::Le), Gives::Success),
        "dec_if_positive" => (Change::StepIf(-1, Operator::Gt), Gives::New),
        _ if let Some(change) = arithmetic(name) => {
            return Some((Action::Update(change, Gives::Old), Relaxed));
        }
        _ => {
            let (stem, gives) = (name.strip_prefix("fetch_").map(|stem| (stem, Gives::Old)))
                .or_else(|| Some((name.strip_suffix("_return")?, Gives::New)))
                .or_else(|| Some((name.strip_suffix("_and_test")?, Gives::Test(Operator::Eq))))
                .or_else(|| Some((name.strip_suffix("_negative")?, Gives::Test(Operator::Lt))))?;
            (arithmetic(stem)?, gives)
        }
    };
    Some((Action::Update(change, gives), SeqCst))
}

fn arithmetic(stem: &str) -> Option<Change> {
    match stem {
        "inc" => Some(Change::Step(1)),
        "dec" => Some(Change::Step(-1)),
        "andnot" => Some(Change::AndNot),
        _ => operator(stem).map(Change::Combine),
    }
}

fn operator(stem: &str) -> Option<Operator> {
    Some(match stem {
        "add" => Operator::Add,
        "sub" => Operator::Sub,
        "and" => Operator::BitAnd,
        "or" => Operator::BitOr,
        "xor" => Operator::BitXor,
        _ => return None,
    })
}
