//! Bit strings.

use super::Precision;
use crate::Error;
use std::cell::Cell;

// `Compressor::transmit` returns only a size, and one compressor may be built on another, so a failure waits here.
thread_local!(pub(super) static FAILURE: Cell<Option<Error>> = const { Cell::new(None) });

/// Of several failures in one transmission, the first is kept.
fn report(error: Error) {
    FAILURE.set(FAILURE.take().or(Some(error)));
}

/// The bits needed to tell `count` things apart.
pub(super) fn bits_for(count: u64) -> u32 {
    u64::BITS - count.saturating_sub(1).leading_zeros()
}

/// The bit string that a [`Compressor`](super::Compressor) writes. Its length is what the link is charged.
#[derive(Debug)]
pub struct BitWriter {
    words: Vec<u64>,
    length: u64,
    precision: Precision,
}

/// Reads back what a [`BitWriter`] holds. Past the end it reads zeros.
#[derive(Debug)]
pub struct BitReader<'a> {
    written: &'a BitWriter,
    position: u64,
}

pub(super) fn low_bits(value: u64, bits: u32) -> u64 {
    if bits >= 64 { value } else { value & ((1 << bits) - 1) }
}

impl BitWriter {
    pub(super) const fn new() -> Self {
        Self { words: Vec::new(), length: 0, precision: Precision::DOUBLE }
    }

    pub(super) fn restart(&mut self, precision: Precision) {
        self.words.clear();
        self.length = 0;
        self.precision = precision;
    }

    /// Appends the low `bits` bits of `value`, at most 64.
    pub fn integer(&mut self, value: u64, bits: u32) {
        let bits = bits.min(64);
        let used = (self.length % 64) as u32;
        let value = low_bits(value, bits);
        match self.words.last_mut() {
            Some(last) if used > 0 => {
                *last |= value << used;
                self.words.extend((used + bits > 64).then(|| value >> (64 - used)));
            }
            _ => self.words.extend((bits > 0).then_some(value)),
        }
        self.length += u64::from(bits);
    }

    /// Appends a number at the network's precision.
    pub fn number(&mut self, value: f64) {
        self.integer(self.precision.pattern(value), self.precision.bits() as u32);
    }

    /// The network's precision.
    pub fn precision(&self) -> Precision {
        self.precision
    }

    /// Says that the vector cannot be encoded. The run then ends with this error.
    pub fn fail(&mut self, error: Error) {
        report(error);
    }

    pub(super) fn length(&self) -> u64 {
        self.length
    }

    pub(super) fn reader(&self) -> BitReader<'_> {
        BitReader { written: self, position: 0 }
    }
}

impl BitReader<'_> {
    /// The next `bits` bits, at most 64.
    pub fn integer(&mut self, bits: u32) -> u64 {
        let word = |index: u64| u128::from(self.written.words.get(index as usize).copied().unwrap_or(0));
        let pair = word(self.position / 64) | word(self.position / 64 + 1) << 64;
        let value = low_bits((pair >> (self.position % 64)) as u64, bits);
        self.position += u64::from(bits.min(64));
        value
    }

    /// Says that the bits cannot be decoded. The run then ends with this error.
    pub fn fail(&mut self, error: Error) {
        report(error);
    }

    /// How many of the written bits are yet to be read.
    pub fn remaining(&self) -> u64 {
        self.written.length.saturating_sub(self.position)
    }

    /// The next number.
    pub fn number(&mut self) -> f64 {
        let precision = self.written.precision;
        precision.number(self.integer(precision.bits() as u32))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::Stream;

    #[test]
    fn fields_of_any_width_read_back() {
        let mut stream = Stream::new(0, "test", 0);
        let fields: Vec<(u64, u32)> =
            (0..2000).map(|_| (stream.below(usize::MAX) as u64, stream.below(65) as u32)).collect();
        let mut writer = BitWriter::new();
        fields.iter().for_each(|&(value, bits)| writer.integer(value, bits));
        assert_eq!(writer.length(), fields.iter().map(|field| u64::from(field.1)).sum::<u64>());
        let mut reader = writer.reader();
        for (value, bits) in fields {
            assert_eq!(u128::from(reader.integer(bits)), u128::from(value) % (1 << bits));
        }
        assert_eq!([1, 2, 3, 4, 5, 256, 257].map(bits_for), [0, 1, 2, 2, 3, 8, 9]);
    }
}
