//! The formats of a number on the wire.

use crate::each;

/// How a number is written on the wire.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Precision {
    pub(super) exponent_bits: u32,
    pub(super) mantissa_bits: u32,
}

const MANTISSA_BITS: u32 = 52;
const BIAS: u64 = 1023;

/// The power of two that has this exponent in an `f64`.
#[inline(always)]
fn power(biased: u64) -> f64 {
    f64::from_bits(biased << MANTISSA_BITS)
}

impl Precision {
    pub(crate) const DOUBLE: Self = Self { exponent_bits: 11, mantissa_bits: MANTISSA_BITS };
    pub(crate) const SINGLE: Self = Self { exponent_bits: 8, mantissa_bits: 23 };
    pub(crate) const HALF: Self = Self { exponent_bits: 5, mantissa_bits: 10 };
    pub(crate) const BFLOAT: Self = Self { exponent_bits: 8, mantissa_bits: 7 };

    /// The IEEE format of 16, 32 or 64 bits.
    pub(crate) fn new(bits: u32) -> Self {
        match bits {
            16 => Self::HALF,
            32 => Self::SINGLE,
            _ => Self::DOUBLE,
        }
    }

    /// 16, 32 or 64.
    #[inline]
    pub fn bits(self) -> u64 {
        (1 + self.exponent_bits + self.mantissa_bits).into()
    }

    /// The number as the receiver will read it: the nearest that the format has, with ties to even.
    #[inline]
    pub fn round(self, number: f64) -> f64 {
        match self {
            Self::DOUBLE => number,
            Self::SINGLE => f64::from(number as f32),
            _ => self.round_narrow(number),
        }
    }

    #[inline]
    pub(super) fn round_all(self, numbers: &mut [f64]) {
        match self {
            Self::DOUBLE => {}
            Self::SINGLE => each!((number in &mut *numbers) { *number = f64::from(*number as f32) }),
            _ => each!((number in &mut *numbers) { *number = self.round_narrow(*number) }),
        }
    }

    /// Adding a power of two whose last place is the format's makes the processor round, and only once.
    #[inline(always)]
    fn round_narrow(self, number: f64) -> f64 {
        let beyond = BIAS + self.bias() + 1;
        let exponent = (number.abs().to_bits() >> MANTISSA_BITS).clamp(BIAS + 1 - self.bias(), beyond);
        let shift = power(exponent + u64::from(MANTISSA_BITS - self.mantissa_bits));
        let size = number.abs() + shift - shift;
        if size >= power(beyond) { f64::INFINITY } else { size }.copysign(number)
    }

    fn bias(self) -> u64 {
        (1 << (self.exponent_bits - 1)) - 1
    }

    /// The bits of the rounded number.
    pub(super) fn pattern(self, number: f64) -> u64 {
        match self {
            Self::DOUBLE => number.to_bits(),
            Self::SINGLE => (number as f32).to_bits().into(),
            _ => {
                // Scaled so, the exponent and the mantissa of an `f64` end as the format's, also below its normal range.
                let size =
                    if number.is_nan() { f64::NAN } else { self.round(number).abs() * power(self.bias()) };
                let width = self.exponent_bits + self.mantissa_bits;
                let fields = (size.to_bits() >> (MANTISSA_BITS - self.mantissa_bits)) % (1 << width);
                u64::from(number.is_sign_negative()) << width | fields
            }
        }
    }

    /// The number that has these bits.
    pub(crate) fn number(self, pattern: u64) -> f64 {
        match self {
            Self::DOUBLE => f64::from_bits(pattern),
            Self::SINGLE => f32::from_bits(pattern as u32).into(),
            _ => {
                let width = self.exponent_bits + self.mantissa_bits;
                let fields = pattern % (1 << width);
                let size = match fields.cmp(&((2 * self.bias() + 1) << self.mantissa_bits)) {
                    std::cmp::Ordering::Less => {
                        f64::from_bits(fields << (MANTISSA_BITS - self.mantissa_bits)) / power(self.bias())
                    }
                    std::cmp::Ordering::Equal => f64::INFINITY,
                    std::cmp::Ordering::Greater => f64::NAN,
                };
                if pattern >> width == 1 { -size } else { size }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_narrow_formats_have_their_published_values() {
        let half = [(0x3c00, 1.0), (0xc000, -2.0), (0x7bff, 65504.0), (0x3555, 0.333_251_953_125)];
        for (pattern, number) in half.into_iter().chain([(1, 1.0 / 16_777_216.0), (0x7c00, f64::INFINITY)]) {
            assert_eq!((Precision::HALF.number(pattern), Precision::HALF.pattern(number)), (number, pattern));
        }
        for pattern in 0..1 << 16 {
            let [found, single] =
                [Precision::BFLOAT.number(pattern), f32::from_bits((pattern as u32) << 16).into()];
            assert!(found.to_bits() == single.to_bits() || (found.is_nan() && single.is_nan()));
        }
        assert_eq!(
            [65519.9, 65520.0, 1e300].map(|x| Precision::HALF.round(x)),
            [65504.0, f64::INFINITY, f64::INFINITY]
        );
    }

    #[test]
    fn every_number_goes_to_the_nearest_and_a_tie_to_the_even_one() {
        for precision in [Precision::HALF, Precision::BFLOAT] {
            for pattern in 0..precision.pattern(f64::INFINITY) - 1 {
                let [low, high] = [pattern, pattern + 1].map(|pattern| precision.number(pattern));
                let middle = low.midpoint(high);
                let found = [low, middle.next_down(), middle, middle.next_up()].map(|x| precision.pattern(x));
                assert_eq!(found, [pattern, pattern, pattern + pattern % 2, pattern + 1]);
                assert_eq!(precision.round(-middle.next_up()), -high);
            }
            assert!(
                precision.number(precision.pattern(f64::NAN)).is_nan() && precision.round(f64::NAN).is_nan()
            );
        }
    }
}
