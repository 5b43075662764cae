//! Messages, and the recycling of their buffers.

use super::compressor::transmit_whole;
use super::{Compressor, Precision};
use crate::math::{self, Stream, Vector};
use std::collections::VecDeque;
use std::sync::Arc;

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
struct Packet {
    values: Vector,
    /// Where each part starts in `values`, and where the last ends.
    bounds: [u32; MOST_PARTS + 1],
    parts: u32,
    bits: u64,
}

/// Up to six [`Part`]s, as the receiver decodes them. Cloning one copies nothing.
#[derive(Clone, Debug)]
pub struct Message(Arc<Packet>);

impl Message {
    /// The decoded vector at position `part`.
    ///
    /// # Panics
    /// If the message has no such part; likewise [`Self::number`] and [`Self::integer`].
    #[inline(always)]
    pub fn vector(&self, part: usize) -> &[f64] {
        let bounds = &self.0.bounds[..=self.0.parts as usize];
        &self.0.values[bounds[part] as usize..bounds[part + 1] as usize]
    }

    /// The [`Part::Number`] at position `part`.
    pub fn number(&self, part: usize) -> f64 {
        self.vector(part)[0]
    }

    /// The [`Part::Integer`] at position `part`.
    pub fn integer(&self, part: usize) -> u64 {
        self.number(part).to_bits()
    }

    /// The encoded size.
    #[inline]
    pub fn bits(&self) -> u64 {
        self.0.bits
    }

    pub(crate) fn values(&self) -> &[f64] {
        &self.0.values
    }
}

/// Makes one sender's messages, reusing each buffer once its receivers have let go of it.
#[derive(Default)]
pub(crate) struct Packer {
    /// Oldest first.
    sent: VecDeque<Arc<Packet>>,
    stream: Option<Box<Stream>>,
}

impl Packer {
    /// `stream` is called at the first compressed part.
    #[inline(always)]
    pub fn pack(&mut self, parts: &[Part], precision: Precision, stream: impl Fn() -> Stream) -> Message {
        if let [Part::Vector(x)] = parts {
            return self.pack_vector(x, precision);
        }
        self.pack_parts(parts, precision, &stream)
    }

    /// The usual message, without the loops over parts.
    fn pack_vector(&mut self, x: &[f64], precision: Precision) -> Message {
        self.fill_spare(|packet, _| {
            packet.values.reshape(x.len());
            (packet.parts, packet.bounds[1]) = (1, x.len() as u32);
            packet.bits = transmit_whole(x, precision, &mut packet.values);
        })
    }

    fn pack_parts(
        &mut self,
        parts: &[Part],
        precision: Precision,
        new_stream: &dyn Fn() -> Stream,
    ) -> Message {
        assert!(parts.len() <= MOST_PARTS, "a message has at most {MOST_PARTS} parts");
        self.fill_spare(|packet, stream| {
            (packet.parts, packet.bits) = (parts.len() as u32, 0);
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
                    Part::Compressed(x, compressor) => compressor.transmit(
                        x,
                        stream.get_or_insert_with(|| Box::new(new_stream())),
                        precision,
                        out,
                    ),
                    Part::Integer(value, bits) => {
                        out[0] = f64::from_bits(super::bits::low_bits(value, bits));
                        bits.into()
                    }
                };
            }
        })
    }

    /// A copy for another core to read. It is written past this core's cache, from which the
    /// other would have to take it a line at a time, and give it back before it could be reused.
    pub fn export(&mut self, message: &Message) -> Message {
        self.fill_spare(|packet, _| {
            (packet.bounds, packet.parts, packet.bits) = (message.0.bounds, message.0.parts, message.0.bits);
            packet.values.reshape(message.values().len());
            math::copy_past_cache(message.values(), &mut packet.values);
        })
    }

    #[inline(always)]
    fn fill_spare(&mut self, fill: impl FnOnce(&mut Packet, &mut Option<Box<Stream>>)) -> Message {
        let mut shared = self.spare();
        fill(Arc::get_mut(&mut shared).expect("a spare buffer has no other holder"), &mut self.stream);
        self.sent.push_back(shared.clone());
        Message(shared)
    }

    /// A receiver may keep a message for long, so one that is still held goes to the back.
    #[inline]
    fn spare(&mut self) -> Arc<Packet> {
        for _ in 0..self.sent.len().min(4) {
            match self.sent.pop_front() {
                Some(packet) if Arc::strong_count(&packet) == 1 => return packet,
                held => self.sent.extend(held),
            }
        }
        Arc::default()
    }
}
