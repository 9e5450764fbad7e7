//! Eight doubles at a time, on whichever instructions the processor has.
//!
//! A kernel is written once, generic over [`Simd`], and is entered through [`dispatch!`]. It must
//! be inlined there to get the instructions. A debug build is spared that, as without an optimiser
//! the result would need megabytes of stack.
//!
//! Whatever reaches a result uses only operations that IEEE 754 defines to the bit, so every back
//! end gives the same answers. The loosely fused `mul_add` is for bounds.

mod backend;
mod deviance;
mod registers;

pub use backend::Backend;
pub(crate) use backend::{Simd, Token, dispatch};
pub(crate) use deviance::{DEVIANCE_ERROR, deviance};
pub(crate) use pulp::Scalar;
pub(crate) use registers::{Mask, Vector, load, splat};

/// The number of doubles in a vector. It fills the widest registers, and a set of lanes fits a
/// byte. It is the same on every back end, so that all of them add in the same order.
pub(crate) const LANES: usize = 8;

/// A vector in memory.
pub(crate) type Lanes = [f64; LANES];

/// Eight neighbouring values of a slice.
#[inline(always)]
pub(crate) fn load_at<S: Simd>(simd: S, values: &[f64], first: usize) -> Vector<S> {
    load(simd, &values[first..].as_chunks().0[0])
}

/// The numbers from `first` up, one to a lane.
#[inline(always)]
pub(crate) fn counting<S: Simd>(simd: S, first: usize) -> Vector<S> {
    load(simd, &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]) + f64::from(first as u32)
}

/// `f64::min` in one instruction, for loops that the compiler is to vectorise. A NaN gives `b`.
#[inline(always)]
pub(crate) fn lower(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// The same for `f64::max`.
#[inline(always)]
pub(crate) fn higher(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// Combines the lanes of a vector in memory, half with half.
#[inline(always)]
pub(crate) fn fold([a, b, c, d, e, f, g, h]: Lanes, with: impl Fn(f64, f64) -> f64) -> f64 {
    with(with(with(a, e), with(c, g)), with(with(b, f), with(d, h)))
}

/// One bit for each lane that is at least `least`.
#[inline(always)]
pub(crate) fn at_least<S: Simd>(values: Vector<S>, least: f64) -> u8 {
    values.simd_ge(least).bits()
}

/// One bit for each of the first `len` lanes.
#[inline(always)]
pub(crate) fn first_lanes(len: usize) -> u8 {
    debug_assert!(len <= LANES);
    ((1u32 << len) - 1) as u8
}

/// The lanes whose bits are set, from the highest down.
#[inline(always)]
pub(crate) fn lanes_of(mut bits: u8) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = bits.checked_ilog2()?;
        bits ^= 1 << lane;
        Some(lane as usize)
    })
}

/// The bits that are set, from the lowest up.
#[inline(always)]
pub(crate) fn set_bits(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then_some(bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lowest
    })
}
