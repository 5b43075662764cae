//! A compressor whose work takes simulated time.

use super::{BitReader, BitWriter, Compressor, Precision};
use crate::Result;
use crate::math::Stream;
use crate::settings::{Key, Nanos, Settings, Shape};

const KEYS: [(&str, &str); 2] = [
    ("encode", "The sender's time for one whole vector, however many receive it; a piece takes its share."),
    ("decode", "A receiver's time for one whole vector, adding it included; it decodes one at a time."),
];

/// The keys that every compressor takes.
pub(crate) fn coding_keys() -> [Key; 2] {
    KEYS.map(|(name, doc)| Key::new(name, Shape::duration(), doc).derived("0"))
}

/// Whether a compressor's keys give it any time.
pub(crate) fn takes_time(keys: &Settings) -> bool {
    times(keys).is_ok_and(|times| times != [0; 2])
}

fn times(keys: &Settings) -> Result<[Nanos; 2]> {
    let [encode, decode] = KEYS.map(|(name, _)| keys.nanoseconds(name));
    Ok([encode?.unwrap_or(0), decode?.unwrap_or(0)])
}

/// `compressor`, with the times that its keys give. `own_keys` may have those names for something else.
pub(super) fn timed(
    compressor: Box<dyn Compressor>,
    keys: &Settings,
    own_keys: &[Key],
) -> Result<Box<dyn Compressor>> {
    let has_own = own_keys.iter().any(|key| KEYS.iter().any(|(name, _)| *name == key.name));
    Ok(if has_own || !takes_time(keys) { compressor } else { Box::new(Timed(compressor, times(keys)?)) })
}

struct Timed(Box<dyn Compressor>, [Nanos; 2]);

impl Compressor for Timed {
    fn encode(&self, x: &[f64], stream: &mut Stream, out: &mut BitWriter) {
        self.0.encode(x, stream, out);
    }

    fn decode(&self, input: &mut BitReader, stream: &mut Stream, out: &mut [f64]) {
        self.0.decode(input, stream, out);
    }

    fn contraction(&self) -> f64 {
        self.0.contraction()
    }

    fn variance(&self) -> Option<f64> {
        self.0.variance()
    }

    fn has_shrunk_form(&self) -> bool {
        self.0.has_shrunk_form()
    }

    fn bits_as_if(&self, length: usize, entries: u64, precision: Precision) -> Option<u64> {
        self.0.bits_as_if(length, entries, precision)
    }

    fn coding_times(&self) -> [u64; 2] {
        self.1
    }

    fn transmit(&self, x: &[f64], stream: &mut Stream, precision: Precision, out: &mut [f64]) -> u64 {
        self.0.transmit(x, stream, precision, out)
    }
}
