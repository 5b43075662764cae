//! An unbiased compressor, made a contraction.

use super::{BitReader, BitWriter, Compressor, Precision};
use crate::each;
use crate::math::Stream;

/// Divides what an unbiased compressor decodes by 1 + ω. The bits sent are the same.
pub(crate) struct Shrunk {
    unbiased: Box<dyn Compressor>,
    factor: f64,
}

impl Shrunk {
    pub fn new(unbiased: Box<dyn Compressor>, variance: f64) -> Self {
        Self { unbiased, factor: 1.0 / (1.0 + variance) }
    }

    fn shrink(&self, decoded: &mut [f64]) {
        each!((entry in &mut *decoded) { *entry *= self.factor });
    }
}

impl Compressor for Shrunk {
    fn encode(&self, x: &[f64], stream: &mut Stream, out: &mut BitWriter) {
        self.unbiased.encode(x, stream, out);
    }

    fn decode(&self, input: &mut BitReader, stream: &mut Stream, out: &mut [f64]) {
        self.unbiased.decode(input, stream, out);
        self.shrink(out);
    }

    fn contraction(&self) -> f64 {
        self.factor
    }

    fn bits_as_if(&self, length: usize, entries: u64, precision: Precision) -> Option<u64> {
        self.unbiased.bits_as_if(length, entries, precision)
    }

    fn coding_times(&self) -> [u64; 2] {
        self.unbiased.coding_times()
    }

    fn transmit(&self, x: &[f64], stream: &mut Stream, precision: Precision, out: &mut [f64]) -> u64 {
        let bits = self.unbiased.transmit(x, stream, precision, out);
        self.shrink(out);
        bits
    }
}
