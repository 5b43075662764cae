//! Puts vectors into messages, and those through the run's codecs.
//!
//! A message that has been through a codec has the compressor's size, and holds what its receiver makes of those bits.
//! A mirror is thus kept once, by the sender, which is right as long as every change to it arrives.

use super::Agent;
use super::channels::{Channel, Exchange};
use crate::math::{Stream, Vector};
use crate::settings::Nanos;
use crate::sim::modifiers::Flow;
use crate::wire::{Compressor, Kept, Message, Part, Precision, VectorFormat, charged_bits};
use crate::{Error, ErrorKind};
use std::panic::Location;

/// Each pass has mirrors of its own, and a loop that grows would never come back to most of them.
const MOST_COMPRESSED_PASSES: u32 = 64;

/// For a call that `with.compressor` cannot take.
pub(super) fn cannot_compress(call: &str) -> Error {
    Error::new(ErrorKind::Unsuited, format!("with.compressor cannot take {call}")).cure(
        "remove that key, or send whole vectors only by mix, by the sums of an exchange, or by all_reduce",
    )
}

impl Agent {
    /// Encodes `parts` as one message, which can be sent any number of times. Read it back to
    /// get the rounded or compressed values that the method should take as sent.
    #[inline(always)]
    pub fn pack(&mut self, parts: &[Part]) -> Message {
        match parts {
            [Part::Vector(x)] => self.pack_with(x.len(), |out| out.copy_from_slice(x)),
            _ => self.pack_parts(parts),
        }
    }

    /// A message of one whole vector that `write` fills in place, which saves a copy. Every entry must be written.
    #[inline(always)]
    pub fn pack_with(&self, length: usize, write: impl FnOnce(&mut [f64])) -> Message {
        Message::written(length, self.vector_format(), write)
    }

    /// A vector that a codec is yet to see is not rounded, since it does not travel as it is.
    #[inline(always)]
    pub(crate) fn vector_format(&self) -> VectorFormat {
        let precision = if self.compresses { Precision::DOUBLE } else { self.config().network.precision };
        VectorFormat { precision, size: self.config().problem.model_size, rows: self.agents() }
    }

    fn pack_parts(&mut self, parts: &[Part]) -> Message {
        if parts.iter().any(|part| matches!(part, Part::Number(_) | Part::Integer(..))) {
            self.check_alone();
        }
        Message::of_parts(
            parts,
            self.vector_format(),
            self.config().network.precision,
            |x, compressor, out, sizes| self.compress(x, compressor, out, sizes),
        )
    }

    /// Adds the bits of each agent's row to its size, and returns the time to decode it.
    fn compress(
        &mut self,
        x: &[f64],
        compressor: &dyn Compressor,
        out: &mut [f64],
        sizes: &mut [u64],
    ) -> Nanos {
        let mut sizes = sizes.iter_mut();
        let (seed, precision) = (self.config().seed, self.config().network.precision);
        let model_size = self.config().problem.model_size;
        self.by_rows(x, out, |agent, x, out| {
            let node = agent.node.into();
            let stream = &mut agent.cold().compressor_stream;
            let stream = stream.get_or_insert_with(|| Stream::new(seed, "compressor", node).into());
            let bits = crate::wire::checked(|| compressor.transmit(x, stream, precision, out));
            let bits = bits.map_err(|error| agent.fail_with(error)).unwrap_or(0);
            let bits = charged_bits(compressor, (x.len(), bits), precision, model_size);
            sizes.next().into_iter().for_each(|size| *size += bits);
        });
        if !self.codes_slowly {
            return 0;
        }
        let share = x.len() as f64 / self.dimension() as f64;
        let [encoding, decoding] =
            compressor.coding_times().map(|whole| (whole as f64 * share).round() as Nanos);
        self.spend_on_coding(encoding);
        decoding
    }

    /// The message with its whole vectors through the codec of this flow, if the run has one. Its parts take the
    /// channel's slots from `first_slot` on.
    pub(crate) fn encode(
        &mut self,
        message: &Message,
        flow: Flow,
        channel: &mut Channel,
        first_slot: usize,
    ) -> Message {
        if self.config().modifiers.codec(flow).is_none() || !message.has_whole_vectors() {
            return message.clone();
        }
        let worker = self.worker.clone();
        let Some(codec) = worker.world.config.modifiers.codec(flow) else { return message.clone() };
        self.cold().conduct.has_compressed = true;
        channel.kept.resize_with(channel.kept.len().max(first_slot + message.parts()), || None);
        let rows = self.agents();
        message.recoded(self.vector_format(), |part, v, out, sizes| {
            let slot = &mut channel.kept[first_slot + part];
            if slot.as_ref().is_none_or(|kept| kept.vector.len() != v.len()) {
                let compressor = codec.compressor(v.len() / rows).map_err(|error| self.fail_with(error));
                *slot = compressor.ok().map(|compressor| Kept { compressor, vector: Vector::zeros(v.len()) });
            }
            let Some(Kept { compressor, vector }) = slot else { return 0 };
            // A message's buffer is the one most likely to be in cache.
            let aimed = Message::written(v.len(), Precision::DOUBLE, |aimed| codec.aim(vector, v, aimed));
            let decoding = self.compress(aimed.vector(0), &**compressor, out, sizes);
            codec.settle(vector, aimed.vector(0), out);
            decoding
        })
    }

    /// The exchange at this place, if the run compresses.
    pub(super) fn compressed_exchange(&mut self, place: &'static Location<'static>) -> Option<Exchange> {
        let exchange = self.compresses.then(|| self.cold().channels.enter(place))?;
        if exchange.is_none_or(|exchange| exchange.pass >= MOST_COMPRESSED_PASSES) {
            let call = format!("a loop of over {MOST_COMPRESSED_PASSES} rounds in one iteration");
            self.fail_with(cannot_compress(&call).cure("remove that key, or shorten the loop"));
        }
        exchange
    }

    /// Notes that the method uses an all-reduce, and gives the exchange at this place if the run compresses.
    pub(crate) fn begin_all_reduce(&mut self, place: &'static Location<'static>) -> Option<Exchange> {
        if self.node == 0 {
            self.cold().conduct.has_reduced = true;
        }
        self.compressed_exchange(place)
    }

    /// Like [`Self::encode`], on the channel of one of this agent's exchanges.
    pub(crate) fn encode_at(&mut self, message: &Message, exchange: Exchange, first_slot: usize) -> Message {
        let mut channel = std::mem::take(self.cold().channels.at(exchange));
        let encoded = self.encode(message, Flow::Up, &mut channel, first_slot);
        *self.cold().channels.at(exchange) = channel;
        encoded
    }

    /// A method that sends vectors by itself counts on their arriving as they are.
    #[inline]
    pub(super) fn check_encoded(&mut self, message: &Message, call: &str) {
        if self.compresses && message.has_whole_vectors() {
            self.fail_with(cannot_compress(call));
        }
    }
}
