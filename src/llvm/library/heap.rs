//! Allocation, which never fails for want of memory.

use super::glibc::EINVAL;
use super::primitives::{Outcome, Primitives};

pub fn allocate<P: Primitives>(p: &mut P) -> Outcome<P> {
    let size = p.size(0)?;
    p.allocate(size, 0, P::undefined())
}

pub fn allocate_zeroed<P: Primitives>(p: &mut P) -> Outcome<P> {
    let size = p.size(0)?.saturating_mul(p.size(1)?);
    p.allocate(size, 0, P::number(0))
}

pub fn allocate_aligned<P: Primitives>(p: &mut P) -> Outcome<P> {
    let (align, size) = (p.size(0)?, p.size(1)?);
    if !align.is_power_of_two() {
        return Err(p.unmodelled("an alignment that is no power of two"));
    }
    p.allocate(size, align, P::undefined())
}

/// `posix_memalign`.
pub fn allocate_into<P: Primitives>(p: &mut P) -> Outcome<P> {
    let (align, size) = (p.size(1)?, p.size(2)?);
    if !align.is_power_of_two() || align < 8 {
        return Ok(P::number(EINVAL));
    }
    let new = p.allocate(size, align, P::undefined())?;
    p.put(&p.argument(0), 0, 8, &new)?;
    Ok(P::number(0))
}

/// The block always moves. With a size of 0 it is freed, as by glibc.
pub fn reallocate<P: Primitives>(p: &mut P) -> Outcome<P> {
    let (old, size) = (p.argument(0), p.size(1)?);
    if !p.is_set(0)? {
        return p.allocate(size, 0, P::undefined());
    } else if size == 0 {
        return p.free(&old).map(|()| P::number(0));
    }
    p.reallocate(&old, size)
}
