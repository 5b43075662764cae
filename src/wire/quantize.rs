//! Compressors that send every entry in a few bits.

use super::bits::bits_for;
use super::compressor::{bits_key, given_or_fitted, unbiased_contraction};
use super::{BitReader, BitWriter, Compressor, CompressorKind, Precision};
use crate::each;
use crate::math::{self, Stream};
use crate::settings::{Key, Shape};

const MOST_LEVELS: u64 = (1 << 31) - 1;

pub(super) fn qsgd() -> CompressorKind {
    let keys = [
        Key::new("levels", Shape::integer(1, MOST_LEVELS), "The levels s above zero.")
            .derived("15")
            .tuned_among([1, 3, 7, 15, 31, 63, 127, 255]),
        bits_key(),
        Key::new("unbiased", Shape::flag(), "Leave out the shrinking that makes it a contraction.")
            .default(false),
    ];
    let doc = "The norm, then each entry's sign and its size, rounded at random to a level.";
    CompressorKind::new("qsgd", doc, keys, |settings, dimension, precision| {
        let size = |levels| Qsgd::size(levels, dimension as u64, precision);
        let levels = given_or_fitted(settings, "levels", MOST_LEVELS, size)?.unwrap_or(15);
        let d = dimension as f64;
        let s = levels as f64;
        Ok(Qsgd { levels, variance: (d / (s * s)).min(d.sqrt() / s), unbiased: settings.get("unbiased")? })
    })
}

struct Qsgd {
    levels: u64,
    /// A bound on E‖Q(x) − x‖²/‖x‖² without shrinking.
    variance: f64,
    unbiased: bool,
}

impl Qsgd {
    fn size(levels: u64, entries: u64, precision: Precision) -> u64 {
        precision.bits() + entries * u64::from(1 + bits_for(levels + 1))
    }

    /// What one level stands for.
    fn unit(&self, norm: f64) -> f64 {
        norm / (self.levels as f64 * if self.unbiased { 1.0 } else { 1.0 + self.variance })
    }

    /// Writes `unit` times each entry's signed level.
    fn quantize(&self, x: &[f64], norm: f64, unit: f64, stream: &mut Stream, out: &mut [f64]) {
        const RUN: usize = 512;
        let top = self.levels as f64;
        let scale = if norm > 0.0 { top / norm } else { 0.0 };
        let mut bytes = [[0u8; 4]; RUN];
        for (x, out) in x.chunks(RUN).zip(out.chunks_mut(RUN)) {
            stream.fill(bytes[..x.len()].as_flattened_mut());
            math::simd::vectorized(
                #[inline(always)]
                || {
                    for ((out, x), bytes) in out.iter_mut().zip(x).zip(&bytes) {
                        let uniform = f64::from(u32::from_le_bytes(*bytes)) / 4_294_967_296.0;
                        // A norm rounded down to 32 bits could push an entry past the top level.
                        *out = unit * (x.abs() * scale + uniform).floor().min(top).copysign(*x);
                    }
                },
            );
        }
    }
}

impl Compressor for Qsgd {
    fn encode(&self, x: &[f64], stream: &mut Stream, out: &mut BitWriter) {
        let norm = out.precision().round(math::norm(x));
        let mut levels = vec![0.0; x.len()];
        self.quantize(x, norm, 1.0, stream, &mut levels);
        out.number(norm);
        for level in levels {
            out.integer(level.is_sign_negative().into(), 1);
            out.integer(level.abs() as u64, bits_for(self.levels + 1));
        }
    }

    fn decode(&self, input: &mut BitReader, _: &mut Stream, out: &mut [f64]) {
        let unit = self.unit(input.number());
        out.fill_with(|| signed(unit, input) * input.integer(bits_for(self.levels + 1)) as f64);
    }

    fn contraction(&self) -> f64 {
        self.variance().map_or(1.0 / (1.0 + self.variance), unbiased_contraction)
    }

    fn variance(&self) -> Option<f64> {
        self.unbiased.then_some(self.variance)
    }

    fn bits_as_if(&self, _: usize, entries: u64, precision: Precision) -> Option<u64> {
        Some(Self::size(self.levels, entries, precision))
    }

    fn has_shrunk_form(&self) -> bool {
        true
    }

    fn transmit(&self, x: &[f64], stream: &mut Stream, precision: Precision, out: &mut [f64]) -> u64 {
        let norm = precision.round(math::norm(x));
        self.quantize(x, norm, self.unit(norm), stream, out);
        Self::size(self.levels, x.len() as u64, precision)
    }
}

fn signed(size: f64, input: &mut BitReader) -> f64 {
    if input.integer(1) == 1 { -size } else { size }
}

pub(super) fn sign() -> CompressorKind {
    let doc = "The mean size of the entries, then each one's sign.";
    CompressorKind::new("sign", doc, [], |_, dimension, _| Ok(Sign { dimension }))
}

struct Sign {
    dimension: usize,
}

fn mean_size(x: &[f64]) -> f64 {
    x.iter().map(|x| x.abs()).sum::<f64>() / x.len() as f64
}

impl Compressor for Sign {
    fn encode(&self, x: &[f64], _: &mut Stream, out: &mut BitWriter) {
        out.number(mean_size(x));
        x.iter().for_each(|&x| out.integer((x < 0.0).into(), 1));
    }

    fn decode(&self, input: &mut BitReader, _: &mut Stream, out: &mut [f64]) {
        let size = input.number();
        out.fill_with(|| signed(size, input));
    }

    fn bits_as_if(&self, _: usize, entries: u64, precision: Precision) -> Option<u64> {
        Some(precision.bits() + entries)
    }

    fn contraction(&self) -> f64 {
        1.0 / self.dimension as f64
    }

    fn transmit(&self, x: &[f64], _: &mut Stream, precision: Precision, out: &mut [f64]) -> u64 {
        let size = precision.round(mean_size(x));
        each!((out in &mut *out, x in x) { *out = if x < 0.0 { -size } else { size } });
        precision.bits() + x.len() as u64
    }
}
