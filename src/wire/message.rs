//! Messages, and how parts are packed into one.

use super::buffers::{Buffer, SharedPacket};
use super::compressor::transmit_whole;
use super::{Compressor, Precision};
use crate::math::Vector;

/// One piece of a [`Message`].
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Part<'a> {
    /// Every entry, at the network's precision.
    Vector(&'a [f64]),
    /// A vector as this compressor encodes it.
    Compressed(&'a [f64], &'a dyn Compressor),
    /// One number, at the network's precision.
    Number(f64),
    /// A counter or a tag, and the bits it takes. Higher bits are not sent.
    Integer(u64, u32),
}

const MOST_PARTS: usize = 6;

#[derive(Debug, Default)]
pub(super) struct Packet {
    pub values: Vector,
    /// Where each part starts in `values`, and where the last ends.
    pub bounds: [u32; MOST_PARTS + 1],
    pub parts: u32,
    pub bits: u64,
    /// In a block's message with compressed parts, the size of each agent's share. Otherwise these are equal.
    pub sizes: Vec<u64>,
}

/// Up to six [`Part`]s, as the receiver decodes them. Cloning one copies nothing.
#[derive(Clone, Debug)]
pub struct Message(pub(super) Buffer);

impl From<SharedPacket> for Message {
    fn from(packet: SharedPacket) -> Self {
        Self(Buffer::Imported(packet))
    }
}

impl Message {
    /// The decoded vector at position `part`.
    ///
    /// # Panics
    /// If the message has no such part; likewise [`Self::number`] and [`Self::integer`].
    #[inline(always)]
    pub fn vector(&self, part: usize) -> &[f64] {
        let packet = &*self.0;
        if part == 0 && packet.parts == 1 {
            return &packet.values;
        }
        let bounds = &packet.bounds[..=packet.parts as usize];
        &packet.values[bounds[part] as usize..bounds[part + 1] as usize]
    }

    /// The [`Part::Number`] at position `part`.
    pub fn number(&self, part: usize) -> f64 {
        self.vector(part)[0]
    }

    /// The [`Part::Integer`] at position `part`.
    pub fn integer(&self, part: usize) -> u64 {
        self.number(part).to_bits()
    }

    /// The number of its parts.
    pub fn parts(&self) -> usize {
        self.0.parts as usize
    }

    /// A copy with a [`Part::Integer`] as one more part, as for a tag on a message that other code has packed.
    ///
    /// # Panics
    /// If it has six parts already.
    #[must_use]
    pub(crate) fn with_integer(&self, value: u64, bits: u32) -> Self {
        assert!(self.parts() < MOST_PARTS, "a message has at most {MOST_PARTS} parts");
        let length = self.values().len();
        Self(Buffer::filled(|packet| {
            packet.parts = self.0.parts + 1;
            packet.bits = self.bits() + u64::from(bits);
            packet.sizes.clear();
            packet.bounds = self.0.bounds;
            packet.bounds[self.parts() + 1] = length as u32 + 1;
            packet.values.reshape(length + 1);
            packet.values[..length].copy_from_slice(self.values());
            packet.values[length] = f64::from_bits(super::bits::low_bits(value, bits));
        }))
    }

    /// The encoded size.
    #[inline]
    pub fn bits(&self) -> u64 {
        self.0.bits
    }

    /// The size of each agent's share, in the message of a block of so many.
    #[inline]
    pub(crate) fn bits_by_row(&self, rows: usize) -> impl Iterator<Item = u64> {
        let (sizes, even) = (&self.0.sizes[..], self.bits() / rows as u64);
        (0..rows).map(move |row| sizes.get(row).copied().unwrap_or(even))
    }

    /// Adds `gain` times all its values to `sum`, which starts anew if it has another length.
    pub(crate) fn add_to(&self, sum: &mut Vector, gain: f64) {
        if sum.len() != self.values().len() {
            *sum = Vector::zeros(self.values().len());
        }
        crate::math::add_scaled(sum, gain, self.values());
    }

    pub(crate) fn values(&self) -> &[f64] {
        &self.0.values
    }

    /// A message of one whole vector, which is the usual kind.
    pub(crate) fn of_vector(x: &[f64], precision: Precision) -> Self {
        Self::written(x.len(), precision, |out| out.copy_from_slice(x))
    }

    /// Like `of_vector`, for a vector that `write` puts straight into the message, filling all of it.
    #[inline(always)]
    pub(crate) fn written(length: usize, precision: Precision, write: impl FnOnce(&mut [f64])) -> Self {
        Self(Buffer::filled(|packet| {
            packet.values.reshape(length);
            packet.parts = 1;
            packet.bounds[1] = length as u32;
            packet.bits = length as u64 * precision.bits();
            packet.sizes.clear();
            write(&mut packet.values);
            if precision.bits() < 64 {
                packet.values.iter_mut().for_each(|value| *value = precision.round(*value));
            }
        }))
    }

    /// `compress` encodes a vector into the place given, and adds the size of each of its `rows` to their list.
    pub(crate) fn of_parts(
        parts: &[Part],
        precision: Precision,
        rows: usize,
        mut compress: impl FnMut(&[f64], &dyn Compressor, &mut [f64], &mut [u64]),
    ) -> Self {
        assert!(parts.len() <= MOST_PARTS, "a message has at most {MOST_PARTS} parts");
        Self(Buffer::filled(|packet| {
            packet.parts = parts.len() as u32;
            packet.bits = 0;
            packet.sizes.clear();
            for (index, part) in parts.iter().enumerate() {
                let length = if let Part::Vector(x) | Part::Compressed(x, _) = part { x.len() } else { 1 };
                packet.bounds[index + 1] = packet.bounds[index] + length as u32;
            }
            packet.values.reshape(packet.bounds[parts.len()] as usize);
            for (part, bounds) in parts.iter().zip(packet.bounds.windows(2)) {
                let out = &mut packet.values[bounds[0] as usize..bounds[1] as usize];
                packet.bits += match *part {
                    Part::Vector(x) => transmit_whole(x, precision, out),
                    Part::Number(x) => transmit_whole(&[x], precision, out),
                    Part::Compressed(x, compressor) => {
                        packet.sizes.resize(rows, 0);
                        compress(x, compressor, out, &mut packet.sizes);
                        0
                    }
                    Part::Integer(value, bits) => {
                        out[0] = f64::from_bits(super::bits::low_bits(value, bits));
                        bits.into()
                    }
                };
            }
            let whole = packet.bits / rows as u64;
            for size in &mut packet.sizes {
                packet.bits += *size;
                *size += whole;
            }
        }))
    }
}
