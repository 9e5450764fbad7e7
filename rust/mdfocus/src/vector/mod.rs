//! Eight doubles at a time, on whichever instructions the processor has.
//!
//! A kernel is written once, generic over [`Simd`], and is entered through [`dispatch!`]. It must be
//! inlined there to get the instructions. A debug build is spared that, as without an optimiser the
//! result would need megabytes of stack.
//!
//! Whatever reaches a result uses only operations that IEEE 754 defines to the bit, so every back
//! end gives the same answers. The loosely fused `mul_add` is for bounds.

mod deviance;

use std::sync::OnceLock;

pub(crate) use deviance::{deviance, deviance_bound};
use fearless_simd::Level;
pub(crate) use fearless_simd::prelude::*;

/// The number of doubles in a vector.
pub(crate) const LANES: usize = 8;

/// A vector in memory.
pub(crate) type Lanes = [f64; LANES];

/// A vector in registers.
pub(crate) type Vector<S> = fearless_simd::f64x8<S>;

/// A choice of a vector's lanes.
pub(crate) type Mask<S> = fearless_simd::mask64x8<S>;

#[inline(always)]
pub(crate) fn load<S: Simd>(simd: S, lanes: &Lanes) -> Vector<S> {
    Vector::load_array_ref(simd, lanes)
}

#[inline(always)]
pub(crate) fn splat<S: Simd>(simd: S, value: f64) -> Vector<S> {
    Vector::splat(simd, value)
}

/// One bit for each lane that is at least `floor`.
#[inline(always)]
pub(crate) fn reaching<S: Simd>(values: Vector<S>, floor: f64) -> u8 {
    values.simd_ge(floor).to_bitmask() as u8
}

/// One bit for each of the first `len` lanes.
#[inline(always)]
pub(crate) fn first_lanes(len: usize) -> u8 {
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

/// A set of vector instructions that this processor can run.
#[derive(Clone, Copy, Debug)]
pub struct Backend(pub(crate) Token);

#[derive(Clone, Copy, Debug)]
pub(crate) enum Token {
    #[cfg(target_arch = "x86_64")]
    Avx512(fearless_simd::Avx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(fearless_simd::Avx2),
    #[cfg(target_arch = "aarch64")]
    Neon(fearless_simd::Neon),
    Scalar(fearless_simd::Fallback),
}

impl Backend {
    /// Every back end that this processor can run, fastest first.
    pub fn available() -> Vec<Self> {
        let tokens = [
            #[cfg(target_arch = "x86_64")]
            Level::new().as_avx512().map(Token::Avx512),
            #[cfg(target_arch = "x86_64")]
            Level::new().as_avx2().map(Token::Avx2),
            #[cfg(target_arch = "aarch64")]
            Level::new().as_neon().map(Token::Neon),
            Some(Token::Scalar(fearless_simd::Fallback::new())),
        ];
        tokens.into_iter().flatten().map(Self).collect()
    }

    /// `avx512`, `avx2`, `neon` or `scalar`.
    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Token::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Token::Avx2(_) => "avx2",
            #[cfg(target_arch = "aarch64")]
            Token::Neon(_) => "neon",
            Token::Scalar(_) => "scalar",
        }
    }
}

impl Default for Backend {
    /// The available back end that `MDFOCUS_BACKEND` names, and otherwise the fastest.
    fn default() -> Self {
        static CHOSEN: OnceLock<Backend> = OnceLock::new();
        *CHOSEN.get_or_init(|| {
            let wanted = std::env::var("MDFOCUS_BACKEND").unwrap_or_default();
            let available = Self::available();
            *available.iter().find(|backend| backend.name() == wanted).unwrap_or(&available[0])
        })
    }
}

/// Runs a kernel with the back end's instructions enabled: `dispatch!(backend, simd => …)`.
macro_rules! dispatch {
    ($backend:expr, $simd:pat => $kernel:expr) => {
        match $backend.0 {
            #[cfg(target_arch = "x86_64")]
            $crate::vector::Token::Avx512(token) => dispatch!(@enter token, $simd => $kernel),
            #[cfg(target_arch = "x86_64")]
            $crate::vector::Token::Avx2(token) => dispatch!(@enter token, $simd => $kernel),
            #[cfg(target_arch = "aarch64")]
            $crate::vector::Token::Neon(token) => dispatch!(@enter token, $simd => $kernel),
            $crate::vector::Token::Scalar(token) => $crate::vector::apart(
                #[inline(always)]
                || dispatch!(@enter token, $simd => $kernel),
            ),
        }
    };
    (@enter $token:ident, $simd:pat => $kernel:expr) => {
        fearless_simd::Simd::vectorize(
            $token,
            #[inline(always)]
            || {
                let $simd = $token;
                $kernel
            },
        )
    };
}
pub(crate) use dispatch;

/// Keeps the scalar kernel out of its caller, which would otherwise pay for its stack frame.
#[inline(never)]
pub(crate) fn apart<R>(kernel: impl FnOnce() -> R) -> R {
    kernel()
}
