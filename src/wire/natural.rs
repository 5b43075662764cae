//! Natural compression (Horváth et al. 2022): each entry is rounded at random to a power of two.

use super::compressor::unbiased_contraction;
use super::{BitReader, BitWriter, Compressor, CompressorKind, Precision};
use crate::math::Stream;

/// An entry a third of the way from one power to the next attains it.
const VARIANCE: f64 = 0.125;

pub(super) fn natural() -> CompressorKind {
    let doc = "Each entry's sign and exponent, rounded up or down at random so that it is unbiased.";
    CompressorKind::new("natural", doc, [], |_, _, precision| Ok(Natural(precision)))
}

struct Natural(Precision);

impl Compressor for Natural {
    /// The mantissa, as a fraction, is the chance of the next exponent. That also holds for the numbers
    /// between 0 and the least power.
    fn encode(&self, x: &[f64], stream: &mut Stream, out: &mut BitWriter) {
        let Precision { exponent_bits, mantissa_bits } = self.0;
        let whole = 1u64 << mantissa_bits;
        for &x in x {
            let pattern = self.0.pattern(x);
            let rises = stream.uniform() * (whole as f64) < (pattern % whole) as f64;
            out.integer(pattern / whole + u64::from(rises && !x.is_nan()), 1 + exponent_bits);
        }
    }

    fn decode(&self, input: &mut BitReader, _: &mut Stream, out: &mut [f64]) {
        let Precision { exponent_bits, mantissa_bits } = self.0;
        out.fill_with(|| self.0.number(input.integer(1 + exponent_bits) << mantissa_bits));
    }

    fn bits_as_if(&self, _: usize, entries: u64, precision: Precision) -> Option<u64> {
        Some(entries * u64::from(1 + precision.exponent_bits))
    }

    fn contraction(&self) -> f64 {
        unbiased_contraction(VARIANCE)
    }

    fn variance(&self) -> Option<f64> {
        Some(VARIANCE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_sends_one_of_the_two_nearest_powers_and_attains_its_variance() {
        let mut stream = Stream::new(0, "test", 0);
        for (precision, bits) in [(Precision::HALF, 6), (Precision::SINGLE, 9), (Precision::DOUBLE, 12)] {
            let x = [4.0 / 3.0, -0.3, 0.0, 8.0, f64::NEG_INFINITY, f64::NAN];
            let mut out = [0.0; 6];
            let mut error = 0.0;
            for _ in 0..20_000 {
                assert_eq!(Natural(precision).transmit(&x, &mut stream, precision, &mut out), 6 * bits);
                assert!([1.0, 2.0].contains(&out[0]) && [-0.25, -0.5].contains(&out[1]));
                assert!(out[2..5] == x[2..5] && !out[5].is_finite());
                error += (out[0] / x[0] - 1.0) * (out[0] / x[0] - 1.0) / 20_000.0;
            }
            assert!((error - 0.125).abs() < 0.002);
        }
    }
}
