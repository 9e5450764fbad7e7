//! The sets of vector instructions, and the choice among them at run time. `build.rs` says which
//! are compiled.

use std::sync::OnceLock;

use pulp::Scalar;
#[cfg(backend = "neon")]
use pulp::aarch64::Neon;
#[cfg(backend = "avx2")]
use pulp::x86::V3;
#[cfg(backend = "avx512")]
use pulp::x86::V4;

use super::LANES;

/// Proof that the processor has a set of instructions, and how a vector fits into their registers.
///
/// The methods have no loops. Inlined into every operation of every kernel, loops would make the
/// crate several times slower to compile.
pub(crate) trait Simd: pulp::Simd {
    /// One `T` for each register of a vector.
    type Parts<T: Copy>: Copy;

    fn repeat<T: Copy>(part: T) -> Self::Parts<T>;

    fn split(lanes: [f64; LANES]) -> Self::Parts<Self::f64s>;

    fn join(parts: Self::Parts<Self::f64s>) -> [f64; LANES];

    /// Applies a function to the parts that are in the same place.
    fn map<A: Copy, B: Copy, C: Copy, R: Copy>(
        operands: (Self::Parts<A>, Self::Parts<B>, Self::Parts<C>),
        function: impl Fn(A, B, C) -> R,
    ) -> Self::Parts<R>;

    /// Combines the parts, each first with the one that is furthest after it by a power of two.
    /// `function` is also told how many lanes apart they are.
    fn fold<T: Copy>(parts: Self::Parts<T>, function: impl Fn(T, T, u8) -> T) -> T;

    /// Runs a kernel as a function of its own, with the instructions enabled.
    #[inline(always)]
    fn enter<R>(self, kernel: impl FnOnce() -> R) -> R {
        self.vectorize(kernel)
    }

    /// One bit for each lane of a register that the mask has chosen.
    fn bits(self, mask: Self::m64s) -> u8;
}

macro_rules! parts {
    ($count:literal: $($part:literal)+, |$function:pat_param, $parts:pat_param| $folded:expr) => {
        type Parts<T: Copy> = [T; $count];

        #[inline(always)]
        fn repeat<T: Copy>(part: T) -> [T; $count] {
            [$({ _ = $part; part }),+]
        }

        #[inline(always)]
        fn split(lanes: [f64; LANES]) -> [Self::f64s; $count] {
            pulp::cast!(lanes)
        }

        #[inline(always)]
        fn join(parts: [Self::f64s; $count]) -> [f64; LANES] {
            pulp::cast!(parts)
        }

        #[inline(always)]
        fn map<A: Copy, B: Copy, C: Copy, R: Copy>(
            (a, b, c): ([A; $count], [B; $count], [C; $count]),
            function: impl Fn(A, B, C) -> R,
        ) -> [R; $count] {
            [$(function(a[$part], b[$part], c[$part])),+]
        }

        #[inline(always)]
        fn fold<T: Copy>($parts: [T; $count], $function: impl Fn(T, T, u8) -> T) -> T {
            $folded
        }
    };
}

#[cfg(backend = "avx512")]
impl Simd for V4 {
    parts!(1: 0, |_, [all]| all);

    #[inline(always)]
    fn bits(self, mask: Self::m64s) -> u8 {
        mask.0
    }
}

#[cfg(backend = "avx2")]
impl Simd for V3 {
    parts!(2: 0 1, |f, [a, b]| f(a, b, 4));

    #[inline(always)]
    fn bits(self, mask: Self::m64s) -> u8 {
        self.avx._mm256_movemask_pd(pulp::cast!(mask)) as u8
    }
}

#[cfg(backend = "neon")]
impl Simd for Neon {
    parts!(4: 0 1 2 3, |f, p| f(f(p[0], p[2], 4), f(p[1], p[3], 4), 2));

    #[inline(always)]
    fn bits(self, mask: Self::m64s) -> u8 {
        let [first, second]: [u64; 2] = pulp::cast!(mask);
        (first & 1 | second & 2) as u8
    }
}

#[allow(clippy::useless_transmute, reason = "its registers are plain doubles")]
impl Simd for Scalar {
    parts!(8: 0 1 2 3 4 5 6 7, |f, p| f(
        f(f(p[0], p[4], 4), f(p[2], p[6], 4), 2),
        f(f(p[1], p[5], 4), f(p[3], p[7], 4), 2),
        1
    ));

    #[inline(always)]
    fn bits(self, mask: bool) -> u8 {
        mask.into()
    }

    /// Inlined, it would make its caller pay for its stack frame on every back end.
    #[inline(never)]
    fn enter<R>(self, kernel: impl FnOnce() -> R) -> R {
        kernel()
    }
}

/// A set of vector instructions that this processor can run.
#[derive(Clone, Copy, Debug)]
pub struct Backend(pub(crate) Token);

#[derive(Clone, Copy, Debug)]
pub(crate) enum Token {
    #[cfg(backend = "avx512")]
    Avx512(V4),
    #[cfg(backend = "avx2")]
    Avx2(V3),
    #[cfg(backend = "neon")]
    Neon(Neon),
    #[cfg(backend = "scalar")]
    Scalar(Scalar),
}

impl Backend {
    /// Every back end that this processor can run, fastest first.
    pub fn available() -> Vec<Self> {
        let tokens = [
            #[cfg(backend = "avx512")]
            V4::try_new().map(Token::Avx512),
            #[cfg(backend = "avx2")]
            V3::try_new().map(Token::Avx2),
            #[cfg(backend = "neon")]
            Neon::try_new().map(Token::Neon),
            #[cfg(backend = "scalar")]
            Some(Token::Scalar(Scalar)),
        ];
        tokens.into_iter().flatten().map(Self).collect()
    }

    /// `avx512`, `avx2`, `neon` or `scalar`.
    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(backend = "avx512")]
            Token::Avx512(_) => "avx512",
            #[cfg(backend = "avx2")]
            Token::Avx2(_) => "avx2",
            #[cfg(backend = "neon")]
            Token::Neon(_) => "neon",
            #[cfg(backend = "scalar")]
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
            #[cfg(backend = "avx512")]
            $crate::vector::Token::Avx512(token) => dispatch!(@enter token, $simd => $kernel),
            #[cfg(backend = "avx2")]
            $crate::vector::Token::Avx2(token) => dispatch!(@enter token, $simd => $kernel),
            #[cfg(backend = "neon")]
            $crate::vector::Token::Neon(token) => dispatch!(@enter token, $simd => $kernel),
            #[cfg(backend = "scalar")]
            $crate::vector::Token::Scalar(token) => dispatch!(@enter token, $simd => $kernel),
        }
    };
    (@enter $token:ident, $simd:pat => $kernel:expr) => {
        $crate::vector::Simd::enter(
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

#[cfg(all(test, backend = "neon", backend = "scalar"))]
mod tests {
    use super::Backend;

    /// The other tests compare whichever back ends are available, and would pass with one alone.
    #[test]
    fn neon_comes_first_and_has_the_scalar_back_end_beside_it() {
        let names = Vec::from_iter(Backend::available().into_iter().map(Backend::name));
        assert_eq!(names, ["neon", "scalar"]);
    }
}
