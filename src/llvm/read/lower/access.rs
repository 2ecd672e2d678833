//! Loads, stores, read-modify-writes and fences.

use super::builder::Builder;
use crate::llvm::ir::{Local, Locals, Op, Operand, Rmw, Scalar};
use crate::llvm::read::flaw::{Read, damaged, quote, unmodelled};
use crate::llvm::read::layout::{Layout, Parts};
use crate::llvm::read::syntax::Attributes;
use crate::system::Ordering;

const ONE_THREAD: &str = "syncscope(\"singlethread\")";

/// The `N` orderings among `words`. Besides them only `allowed` may stand there.
fn orderings<const N: usize>(words: &Attributes<'_>, allowed: &[&str]) -> Read<[Ordering; N]> {
    let mut found = Vec::new();
    for &word in words.words.iter().filter(|word| !allowed.contains(word)) {
        found.push(match word {
            "monotonic" => Ordering::Relaxed,
            "acquire" => Ordering::Acquire,
            "release" => Ordering::Release,
            "acq_rel" => Ordering::AcqRel,
            "seq_cst" => Ordering::SeqCst,
            _ => return unmodelled(format!("an access with {}", quote(word))),
        });
    }
    found.try_into().or_else(|_| damaged("an ordering is missing, or is one too many"))
}

/// The parts of a load or a store, and its ordering, which `half` must leave as it is.
fn plan(
    words: &Attributes<'_>,
    layout: &Layout,
    half: fn(Ordering) -> Ordering,
) -> Read<(Parts, Ordering)> {
    let parts = layout.parts()?;
    if !layout.is_addressable() {
        return unmodelled("a vector of bits in memory");
    } else if !words.has("atomic") {
        return orderings(words, &["volatile"]).map(|[]| (parts, Ordering::Plain));
    }
    layout.as_scalar()?;
    match orderings(words, &["volatile", "atomic"])? {
        [ordering] if half(ordering) == ordering => Ok((parts, ordering)),
        [ordering] => damaged(format!("this access cannot be `{ordering}`")),
    }
}

pub fn load(
    builder: &mut Builder<'_>,
    words: &Attributes<'_>,
    layout: &Layout,
    base: Operand,
    noundef: bool,
) -> Read<Locals> {
    let (parts, ordering) = plan(words, layout, Ordering::load_half)?;
    let (results, volatile) = (builder.results(&parts)?, words.has("volatile"));
    for (to, (offset, ty)) in results.iter().zip(parts) {
        let address = builder.displace(base, offset)?;
        builder.emit(Op::Load { to, ty, address, ordering, volatile, noundef, assigned: false });
    }
    Ok(results)
}

pub fn store(
    builder: &mut Builder<'_>,
    words: &Attributes<'_>,
    layout: &Layout,
    base: Operand,
    values: &[Operand],
) -> Read<()> {
    let (parts, ordering) = plan(words, layout, Ordering::store_half)?;
    for (&value, (offset, ty)) in values.iter().zip(parts) {
        let address = builder.displace(base, offset)?;
        builder.emit(Op::Store { ty, address, value, ordering });
    }
    Ok(())
}

pub fn rmw(
    builder: &mut Builder<'_>,
    words: &Attributes<'_>,
    address: Operand,
    (ty, value): (Scalar, Operand),
) -> Read<Locals> {
    let word = words.words.iter().copied().find(|&word| word != "volatile").unwrap_or("");
    let fits = match ty {
        Scalar::Int(_) => !word.starts_with('f'),
        Scalar::Float | Scalar::Double => word.starts_with('f') || word == "xchg",
        _ => word == "xchg",
    };
    let Some(operator) = word.parse::<Rmw>().ok().filter(|_| fits) else {
        return unmodelled(format!("`atomicrmw` with {} on this type", quote(word)));
    };
    let [ordering] = orderings(words, &["volatile", word])?;
    builder.result(ty, |to| Op::Rmw { to, operator, ty, address, value, ordering })
}

pub fn compare_exchange(
    builder: &mut Builder<'_>,
    words: &Attributes<'_>,
    ty: Scalar,
    [address, expected, new]: [Operand; 3],
) -> Read<Locals> {
    let ([ordering, failure], weak) = (orderings(words, &["volatile", "weak"])?, words.has("weak"));
    if failure.load_half() != failure {
        return damaged(format!("a failure cannot be `{failure}`"));
    }
    let results = builder.results(&[(0, ty), (0, Scalar::BOOL)])?;
    let (to, succeeded) = (Local(results.first), Local(results.first + 1));
    builder.emit(Op::CompareExchange {
        to,
        succeeded,
        ty,
        address,
        expected,
        new,
        ordering,
        failure,
        weak,
    });
    Ok(results)
}

pub fn fence(builder: &mut Builder<'_>, words: &Attributes<'_>) -> Read<()> {
    match orderings(words, &[ONE_THREAD])? {
        [Ordering::Relaxed] => return damaged("a fence cannot be relaxed"),
        _ if words.has(ONE_THREAD) => {}
        [ordering] => builder.emit(Op::Fence(ordering)),
    }
    Ok(())
}
