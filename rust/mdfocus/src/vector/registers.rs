//! Eight lanes in as many registers as a back end needs, with arithmetic by operators.

use std::ops::{Add, AddAssign, BitAnd, BitOr, BitXor, Div, DivAssign, Mul, Neg, Sub};

use super::{LANES, Simd};

/// Eight doubles.
#[derive(Clone, Copy)]
pub(crate) struct Vector<S: Simd> {
    pub simd: S,
    parts: S::Parts<S::f64s>,
}

/// The bits of eight doubles, as integers that wrap around.
#[derive(Clone, Copy)]
pub(crate) struct Bits<S: Simd> {
    simd: S,
    parts: S::Parts<S::u64s>,
}

/// A choice of lanes.
#[derive(Clone, Copy)]
pub(crate) struct Mask<S: Simd> {
    simd: S,
    parts: S::Parts<S::m64s>,
}

/// A `T`, or one number that stands for a `T` with it in every lane.
pub(crate) trait Operand<S: Simd, T>: Copy {
    fn spread(self, simd: S) -> T;
}

/// Applies one of pulp's instructions to each register of up to three operands.
macro_rules! each {
    ($kind:ident: $instruction:ident($a:expr)) => {
        each!($kind, ($a, $a, $a), |simd, a, _, _| simd.$instruction(a))
    };
    ($kind:ident: $instruction:ident($a:expr, $b:expr)) => {
        each!($kind, ($a, $b, $a), |simd, a, b, _| simd.$instruction(a, b))
    };
    ($kind:ident: $instruction:ident($a:expr, $b:expr, $c:expr)) => {
        each!($kind, ($a, $b, $c), |simd, a, b, c| simd.$instruction(a, b, c))
    };
    ($kind:ident, ($a:expr, $b:expr, $c:expr), |$simd:ident, $($part:pat_param),+| $body:expr) => {{
        let ($simd, operands) = ($a.simd, ($a.parts, $b.parts, $c.parts));
        $kind { simd: $simd, parts: S::map(operands, #[inline(always)] move |$($part),+| $body) }
    }};
}

/// Defines a method of two operands by its instruction.
macro_rules! binary {
    ($visibility:vis $method:ident($other:ty) -> $result:ident: $instruction:ident) => {
        #[inline(always)]
        $visibility fn $method(self, other: $other) -> $result<S> {
            each!($result: $instruction(self, other.spread(self.simd)))
        }
    };
}

macro_rules! operators {
    ($kind:ident: $($operator:ident $method:ident $instruction:ident),+) => {
        impl<S: Simd> Operand<S, Self> for $kind<S> {
            #[inline(always)]
            fn spread(self, _: S) -> Self {
                self
            }
        }

        $(impl<S: Simd, O: Operand<S, Self>> $operator<O> for $kind<S> {
            type Output = Self;
            binary!($method(O) -> $kind: $instruction);
        })+
    };
}

operators!(Vector: Add add add_f64s, Sub sub sub_f64s, Mul mul mul_f64s, Div div div_f64s);
operators!(Mask: BitAnd bitand and_m64s, BitOr bitor or_m64s);
operators!(
    Bits: Add add add_u64s, Sub sub sub_u64s,
    BitAnd bitand and_u64s, BitOr bitor or_u64s, BitXor bitxor xor_u64s
);

impl<S: Simd> Operand<S, Vector<S>> for f64 {
    #[inline(always)]
    fn spread(self, simd: S) -> Vector<S> {
        splat(simd, self)
    }
}

impl<S: Simd> Operand<S, Bits<S>> for u64 {
    #[inline(always)]
    fn spread(self, simd: S) -> Bits<S> {
        Bits { simd, parts: S::repeat(simd.splat_u64s(self)) }
    }
}

impl<S: Simd> Neg for Vector<S> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        each!(Vector: neg_f64s(self))
    }
}

impl<S: Simd> AddAssign for Vector<S> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl<S: Simd> DivAssign for Vector<S> {
    #[inline(always)]
    fn div_assign(&mut self, other: Self) {
        *self = *self / other;
    }
}

#[inline(always)]
pub(crate) fn splat<S: Simd>(simd: S, value: f64) -> Vector<S> {
    Vector { simd, parts: S::repeat(simd.splat_f64s(value)) }
}

#[inline(always)]
pub(crate) fn load<S: Simd>(simd: S, lanes: &[f64; LANES]) -> Vector<S> {
    Vector { simd, parts: S::split(*lanes) }
}

/// Combines all the lanes. It halves them step by step, so every back end rounds alike.
macro_rules! reduce {
    ($method:ident: $pairs:ident, $register:ident) => {
        #[inline(always)]
        pub fn $method(self) -> f64 {
            let Self { simd, parts } = self;
            simd.$register(S::fold(
                parts,
                #[inline(always)]
                move |a, b, _| simd.$pairs(a, b),
            ))
        }
    };
}

impl<S: Simd> Vector<S> {
    // The back ends differ on what these two make of a NaN.
    binary!(pub min(impl Operand<S, Self>) -> Vector: min_f64s);
    binary!(pub max(impl Operand<S, Self>) -> Vector: max_f64s);

    binary!(pub simd_eq(impl Operand<S, Self>) -> Mask: equal_f64s);
    binary!(pub simd_lt(impl Operand<S, Self>) -> Mask: less_than_f64s);
    binary!(pub simd_le(impl Operand<S, Self>) -> Mask: less_than_or_equal_f64s);
    binary!(pub simd_gt(impl Operand<S, Self>) -> Mask: greater_than_f64s);
    binary!(pub simd_ge(impl Operand<S, Self>) -> Mask: greater_than_or_equal_f64s);

    reduce!(reduce_min: min_f64s, reduce_min_f64s);
    reduce!(reduce_max: max_f64s, reduce_max_f64s);
    reduce!(reduce_sum: add_f64s, reduce_sum_f64s);

    #[inline(always)]
    pub fn to_array(self) -> [f64; LANES] {
        S::join(self.parts)
    }

    #[inline(always)]
    pub fn store(self, lanes: &mut [f64; LANES]) {
        *lanes = self.to_array();
    }

    #[inline(always)]
    pub fn to_bits(self) -> Bits<S> {
        each!(Bits: transmute_u64s_f64s(self))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        each!(Vector: abs_f64s(self))
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        each!(Vector: sqrt_f64s(self))
    }

    #[inline(always)]
    pub fn recip(self) -> Self {
        splat(self.simd, 1.0) / self
    }

    /// `self · factor + term`, rounded once or twice as suits the back end.
    #[inline(always)]
    pub fn mul_add(self, factor: impl Operand<S, Self>, term: impl Operand<S, Self>) -> Self {
        each!(Vector: mul_add_e_f64s(self, factor.spread(self.simd), term.spread(self.simd)))
    }

    /// `self · factor − term`, likewise.
    #[inline(always)]
    pub fn mul_sub(self, factor: impl Operand<S, Self>, term: Self) -> Self {
        self.mul_add(factor, -term)
    }

    /// `self · factor − term`, rounded once on every back end.
    #[inline(always)]
    pub fn mul_sub_precise(self, factor: Self, term: Self) -> Self {
        each!(Vector: mul_add_f64s(self, factor, -term))
    }
}

impl<S: Simd> Bits<S> {
    #[inline(always)]
    pub fn to_doubles(self) -> Vector<S> {
        each!(Vector: transmute_f64s_u64s(self))
    }

    #[inline(always)]
    pub fn shift_right(self, places: u32) -> Self {
        // pulp has no such method for every back end, and the compiler finds the instruction.
        let mut lanes = self.to_doubles().to_array();
        lanes.iter_mut().for_each(|lane| *lane = f64::from_bits(lane.to_bits() >> places));
        load(self.simd, &lanes).to_bits()
    }
}

impl<S: Simd> Mask<S> {
    #[inline(always)]
    pub fn select(self, chosen: Vector<S>, others: Vector<S>) -> Vector<S> {
        each!(Vector: select_f64s(self, chosen, others))
    }

    /// One bit for each lane.
    #[inline(always)]
    pub fn bits(self) -> u8 {
        let Self { simd, parts } = self;
        let bits = S::map(
            (parts, parts, parts),
            #[inline(always)]
            move |part, _, _| simd.bits(part),
        );
        S::fold(bits, |low, high, apart| low | high << apart)
    }

    #[inline(always)]
    pub fn any(self) -> bool {
        self.bits() != 0
    }

    #[inline(always)]
    pub fn all(self) -> bool {
        self.bits() == u8::MAX
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vector::{Backend, dispatch, fold};

    const VALUES: [f64; LANES] = [0.1, -1e17, 3.0, 1e-3, 0.7, 1e17, -0.3, 3.0];

    #[test]
    fn every_back_end_keeps_the_lanes_in_order() {
        for backend in Backend::available() {
            let (bits, chosen) = dispatch!(backend, simd => {
                let values = load(simd, &VALUES);
                let is_large = values.simd_gt(0.5);
                (is_large.bits(), is_large.select(values * 2.0, -values).to_array())
            });
            assert_eq!(bits, 0b1011_0100);
            assert_eq!(chosen, VALUES.map(|value| if value > 0.5 { value * 2.0 } else { -value }));
        }
    }

    #[test]
    fn every_back_end_reduces_half_with_half() {
        for backend in Backend::available() {
            for turn in 0..LANES {
                let values =
                    std::array::from_fn(|lane| VALUES[lane ^ turn] * (1.0 + lane as f64 / 9.0));
                let reduced = dispatch!(backend, simd => {
                    let values = load(simd, &values);
                    [values.reduce_sum(), values.reduce_min(), values.reduce_max()]
                });
                let sum = fold(values, |a, b| a + b);
                assert_eq!(reduced, [sum, fold(values, f64::min), fold(values, f64::max)]);
            }
        }
    }
}
