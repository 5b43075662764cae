//! Blocks of small integers, each with a scale of its own, so that the error does not grow with the dimension.

use super::compressor::unbiased_contraction;
use super::{BitReader, BitWriter, Compressor, CompressorKind, Precision};
use crate::math::{Stream, simd::vectorized};
use crate::settings::{Key, Shape};

pub(super) fn integers() -> CompressorKind {
    let round = "`random` takes a multiple of a/(2^(w−1) − 1), without bias; `nearest` takes the nearest midpoint of 2^w \
                 equal cells of [−a, a].";
    let keys = [
        Key::new("width", Shape::integer(2, 32), "w, the bits of an entry.")
            .default(8)
            .tuned_between(2.0, 8.0),
        Key::new("block", Shape::count(), "The entries that share a scale.").default(256),
        Key::new("round", Shape::choice(["random", "nearest"]), round)
            .default("random")
            .tuned_among(["random", "nearest"]),
        Key::new(
            "scale_bits",
            Shape::among(&[16, 32, 64]),
            "The bits of a. At 16 it is a power of 2^(1/64).",
        )
        .derived("the network's precision"),
    ];
    let doc = "For each block its largest size a, rounded up, and then each entry as a small integer.";
    CompressorKind::new("integers", doc, keys, |settings, dimension, precision| {
        Ok(Integers {
            width: settings.get("width")?,
            block: settings.get::<usize>("block")?.min(dimension).max(1),
            stated_block: settings.get("block")?,
            is_random: settings.word("round") != "nearest",
            scale: Scale(settings.optional("scale_bits")?.unwrap_or(precision.bits() as u32)),
        })
    })
}

/// The format of a block's largest size, by its bits. It rounds up, so that no entry lies beyond the levels.
#[derive(Clone, Copy)]
struct Scale(u32);

impl Scale {
    /// Of 16 bits, the code of 1. The first stands for 0, and the last for what is not finite.
    const ONE: f64 = 32768.0;
    const LAST: u64 = 65535;
    const STEPS_TO_DOUBLE: f64 = 64.0;

    fn code(self, size: f64) -> u64 {
        let near = match self.0 {
            16 if !size.is_finite() => Self::LAST,
            16 => ((Self::STEPS_TO_DOUBLE * libm::log2(size) + Self::ONE) as u64).min(Self::LAST),
            bits => Precision::new(bits).pattern(size),
        };
        near + u64::from(self.size(near) < size)
    }

    fn size(self, code: u64) -> f64 {
        match (self.0, code) {
            (16, 0) => 0.0,
            (16, Self::LAST) => f64::NAN,
            (16, _) => libm::exp2((code as f64 - Self::ONE) / Self::STEPS_TO_DOUBLE),
            (bits, _) => Precision::new(bits).number(code),
        }
    }
}

struct Integers {
    width: u32,
    /// No longer than the vector.
    block: usize,
    stated_block: u64,
    is_random: bool,
    scale: Scale,
}

impl Integers {
    /// The levels lie from minus this to just below it.
    fn half(&self) -> f64 {
        f64::from(1u32 << (self.width - 1))
    }

    /// The largest size, in levels.
    fn reach(&self) -> f64 {
        self.half() - f64::from(self.is_random)
    }

    /// What a level is multiplied by, and what is added to it before.
    fn unit_and_offset(&self, code: u64) -> (f64, f64) {
        (self.scale.size(code) / self.reach(), if self.is_random { 0.0 } else { 0.5 })
    }

    fn scale_code(&self, block: &[f64]) -> u64 {
        // Sizes order as their bit patterns do, and NaN comes last.
        let largest = vectorized(
            #[inline(always)]
            || block.iter().fold(0, |largest, x| largest.max(x.abs().to_bits() as i64)),
        );
        self.scale.code(f64::from_bits(largest as u64))
    }

    /// Writes `unit` times the sum of each entry's level and `offset`.
    fn quantize(
        &self,
        x: &[f64],
        code: u64,
        (unit, offset): (f64, f64),
        stream: &mut Stream,
        out: &mut [f64],
    ) {
        const RUN: usize = 256;
        let (lowest, highest) = (-self.reach(), self.half() - 1.0);
        let factor =
            Some(self.reach() / self.scale.size(code)).filter(|factor| factor.is_finite()).unwrap_or(0.0);
        let mut bytes = [[0u8; 4]; RUN];
        for (x, out) in x.chunks(RUN).zip(out.chunks_mut(RUN)) {
            if self.is_random {
                stream.fill(bytes[..x.len()].as_flattened_mut());
            }
            vectorized(
                #[inline(always)]
                || {
                    for ((out, x), bytes) in out.iter_mut().zip(x).zip(&bytes) {
                        let uniform = f64::from(u32::from_le_bytes(*bytes)) / 4_294_967_296.0;
                        *out = unit * ((x * factor + uniform).floor().max(lowest).min(highest) + offset);
                    }
                },
            );
        }
    }
}

impl Compressor for Integers {
    fn encode(&self, x: &[f64], stream: &mut Stream, out: &mut BitWriter) {
        for block in x.chunks(self.block) {
            let code = self.scale_code(block);
            let mut levels = vec![0.0; block.len()];
            self.quantize(block, code, (1.0, self.half()), stream, &mut levels);
            out.integer(code, self.scale.0);
            levels.into_iter().for_each(|level| out.integer(level as u64, self.width));
        }
    }

    fn decode(&self, input: &mut BitReader, _: &mut Stream, out: &mut [f64]) {
        for block in out.chunks_mut(self.block) {
            let (unit, offset) = self.unit_and_offset(input.integer(self.scale.0));
            block.fill_with(|| unit * (input.integer(self.width) as f64 - self.half() + offset));
        }
    }

    fn bits_as_if(&self, _: usize, entries: u64, _: Precision) -> Option<u64> {
        Some(entries * u64::from(self.width) + entries.div_ceil(self.stated_block) * u64::from(self.scale.0))
    }

    /// Rounded to the nearest, a lone entry among zeros is the worst case.
    fn contraction(&self) -> f64 {
        let to_nearest = self.block as f64 / (4.0 * self.half() * self.half());
        unbiased_contraction(self.variance().unwrap_or(to_nearest))
    }

    /// It is attained where all entries but the largest have one size, below half a level.
    fn variance(&self) -> Option<f64> {
        let others = (self.block - 1) as f64 / (self.reach() * self.reach());
        self.is_random.then(|| ((1.0 + others).sqrt() - 1.0) / 2.0)
    }

    fn transmit(&self, x: &[f64], stream: &mut Stream, _: Precision, out: &mut [f64]) -> u64 {
        for (block, out) in x.chunks(self.block).zip(out.chunks_mut(self.block)) {
            let code = self.scale_code(block);
            self.quantize(block, code, self.unit_and_offset(code), stream, out);
        }
        u64::from(self.width) * x.len() as u64 + u64::from(self.scale.0) * x.len().div_ceil(self.block) as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_entry_goes_to_the_midpoint_of_its_cell() {
        let nearest = Integers { width: 2, block: 4, stated_block: 4, is_random: false, scale: Scale(16) };
        let mut out = [0.0; 6];
        let x = [4.0, -4.0, 1.9, -2.1, 0.0, 0.0];
        assert_eq!(
            nearest.transmit(&x, &mut Stream::new(0, "test", 0), Precision::DOUBLE, &mut out),
            12 + 32
        );
        assert_eq!(out, [3.0, -3.0, 1.0, -3.0, 0.0, 0.0]);
    }

    #[test]
    fn a_scale_is_the_least_that_is_no_smaller() {
        let mut stream = Stream::new(0, "test", 0);
        for (scale, size) in
            (0..3000).map(|turn| (Scale(16 << (turn % 3)), libm::exp(20.0 * stream.normal())))
        {
            let code = scale.code(size);
            assert!(scale.size(code - 1) < size && size <= scale.size(code), "{size}");
        }
        assert_eq!(
            [1.0, 1.001, 2.0, 0.0, 1e-300, 1e300].map(|size| Scale(16).code(size)),
            [32768, 32769, 32832, 0, 1, 65535]
        );
    }
}
