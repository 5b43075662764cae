//! Messages, and how parts are packed into one.

use super::buffers::{Buffer, SharedPacket};
use super::compressor::transmit_whole;
use super::{Compressor, Precision, VectorFormat};
use crate::math::Vector;
use crate::settings::Nanos;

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
    pub parts: u16,
    /// A bit for each part that is a whole vector.
    pub whole: u16,
    /// A bit for each part that is a vector, whole or compressed.
    pub vectors: u16,
    pub bits: u64,
    /// The time that a receiver needs for it.
    pub decoding: Nanos,
    /// In a block's message with compressed parts, the size of each agent's share. Otherwise these are equal.
    pub sizes: Vec<u64>,
}

impl Packet {
    /// Leaves out the sizes, which only a block's sender reads.
    #[inline]
    pub fn copy(&mut self, original: &Self) {
        let &Self { bounds, parts, whole, vectors, bits, decoding, .. } = original;
        (self.bounds, self.parts, self.whole, self.vectors, self.bits, self.decoding) =
            (bounds, parts, whole, vectors, bits, decoding);
        self.values.assign(&original.values);
        self.sizes.clear();
    }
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
            (packet.whole, packet.vectors) = (self.0.whole, self.0.vectors);
            (packet.bits, packet.decoding) = (self.bits() + u64::from(bits), self.0.decoding);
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

    /// The nanoseconds that a receiver needs to decode it.
    pub(crate) fn decoding_time(&self) -> u64 {
        self.0.decoding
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

    #[inline]
    pub(crate) fn has_whole_vectors(&self) -> bool {
        self.0.whole != 0
    }

    pub(crate) fn has_vectors(&self) -> bool {
        self.0.vectors != 0
    }

    /// A copy in which `rewrite` has changed each vector, given its position.
    pub(crate) fn with_vectors(&self, mut rewrite: impl FnMut(usize, &mut [f64])) -> Self {
        Self(Buffer::filled(|packet| {
            packet.copy(&self.0);
            for part in (0..self.parts()).filter(|part| self.0.vectors >> part & 1 == 1) {
                rewrite(
                    part,
                    &mut packet.values[self.0.bounds[part] as usize..self.0.bounds[part + 1] as usize],
                );
            }
        }))
    }

    /// The vector at `part`, if it has one of this length.
    pub(crate) fn vector_like(&self, part: usize, length: usize) -> Option<&[f64]> {
        (self.0.vectors >> part & 1 == 1).then(|| self.vector(part)).filter(|vector| vector.len() == length)
    }

    /// A message of one whole vector, which is the usual kind. `write` must fill all of it.
    #[inline(always)]
    pub(crate) fn written(
        length: usize,
        format: impl Into<VectorFormat>,
        write: impl FnOnce(&mut [f64]),
    ) -> Self {
        let format = format.into();
        Self(Buffer::filled(|packet| {
            packet.values.reshape(length);
            (packet.parts, packet.whole, packet.vectors) = (1, 1, 1);
            packet.bounds[1] = length as u32;
            (packet.bits, packet.decoding) = (format.bits(length), 0);
            packet.sizes.clear();
            write(&mut packet.values);
            format.precision.round_all(&mut packet.values);
        }))
    }

    /// `compress` encodes a vector into the place given, adds the size of each of its rows to their list, and returns
    /// the time to decode it.
    pub(crate) fn of_parts(
        parts: &[Part],
        of_vectors: VectorFormat,
        of_numbers: Precision,
        mut compress: impl FnMut(&[f64], &dyn Compressor, &mut [f64], &mut [u64]) -> Nanos,
    ) -> Self {
        let rows = of_vectors.rows;
        assert!(parts.len() <= MOST_PARTS, "a message has at most {MOST_PARTS} parts");
        Self(Buffer::filled(|packet| {
            (packet.parts, packet.whole, packet.vectors) = (parts.len() as u16, 0, 0);
            (packet.bits, packet.decoding) = (0, 0);
            packet.sizes.clear();
            for (index, part) in parts.iter().enumerate() {
                let length = if let Part::Vector(x) | Part::Compressed(x, _) = part { x.len() } else { 1 };
                packet.bounds[index + 1] = packet.bounds[index] + length as u32;
                packet.whole |= u16::from(matches!(part, Part::Vector(_))) << index;
                packet.vectors |= u16::from(matches!(part, Part::Vector(_) | Part::Compressed(..))) << index;
            }
            packet.values.reshape(packet.bounds[parts.len()] as usize);
            for (part, bounds) in parts.iter().zip(packet.bounds.windows(2)) {
                let out = &mut packet.values[bounds[0] as usize..bounds[1] as usize];
                packet.bits += match *part {
                    Part::Vector(x) => {
                        transmit_whole(x, of_vectors.precision, out);
                        of_vectors.bits(x.len())
                    }
                    Part::Number(x) => transmit_whole(&[x], of_numbers, out),
                    Part::Compressed(x, compressor) => {
                        packet.sizes.resize(rows, 0);
                        packet.decoding += compress(x, compressor, out, &mut packet.sizes);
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

    /// A copy whose whole vectors, which were packed in `format`, are compressed as in [`Self::of_parts`].
    pub(crate) fn recoded(
        &self,
        format: VectorFormat,
        mut compress: impl FnMut(usize, &[f64], &mut [f64], &mut [u64]) -> Nanos,
    ) -> Self {
        let rows = format.rows;
        Self(Buffer::filled(|packet| {
            (packet.decoding, packet.vectors) = (self.0.decoding, self.0.vectors);
            (packet.parts, packet.whole, packet.bounds) = (self.0.parts, 0, self.0.bounds);
            packet.values.reshape(self.values().len());
            packet.sizes.clear();
            packet.sizes.extend(self.bits_by_row(rows));
            for (part, bounds) in self.0.bounds.windows(2).take(self.parts()).enumerate() {
                let (x, out) =
                    (self.vector(part), &mut packet.values[bounds[0] as usize..bounds[1] as usize]);
                if self.0.whole >> part & 1 == 0 || x.is_empty() {
                    out.copy_from_slice(x);
                    continue;
                }
                let whole = format.bits(x.len()) / rows as u64;
                packet.sizes.iter_mut().for_each(|size| *size -= whole);
                packet.decoding += compress(part, x, out, &mut packet.sizes);
            }
            packet.bits = packet.sizes.iter().sum();
        }))
    }
}
