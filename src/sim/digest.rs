//! The hash by which two runs are known to be the same, bit for bit.

use super::Snapshot;
use crate::{Error, Result};

/// A row of a run, which any other pass through the same run must give again.
#[derive(Clone, Debug)]
pub(crate) struct Witness {
    pub iteration: u64,
    pub digest: String,
}

impl Witness {
    /// Fails if `snapshot` is of this row, and is not the same.
    pub(super) fn check(&self, snapshot: &Snapshot) -> Result<()> {
        if snapshot.iteration == self.iteration && snapshot.digest() != self.digest {
            Err(self.contradicted())
        } else {
            Ok(())
        }
    }

    pub(super) fn contradicted(&self) -> Error {
        let message = format!(
            "the run had to be played again, and by iteration {} it was not the same",
            self.iteration
        );
        Error::mismatch(message)
            .cure("a method must keep no state between runs, and draw only from its agent's streams")
    }
}

impl Snapshot {
    /// The first 16 bytes, in hex, of BLAKE3 over little-endian 64-bit words: the iteration, the
    /// counters in the order of the trace's columns (time in nanoseconds; `function_values` unless it is 0),
    /// then for each node its clock and its output.
    /// Numbers are their IEEE bit patterns, with one pattern for every NaN.
    pub fn digest(&self) -> String {
        /// The hash uses wide instructions only on long inputs.
        const BUFFER: usize = 8192;
        let pattern = |number: f64| if number.is_nan() { 0x7ff8 << 48 } else { number.to_bits() };
        let counters = &self.counters;
        let head = [self.iteration]
            .into_iter()
            .chain(counters.whole_numbers())
            .chain([counters.time, pattern(counters.cost)])
            .chain(Some(counters.function_values).filter(|&count| count > 0));
        let mut hasher = blake3::Hasher::new();
        let mut words = head.map(u64::to_le_bytes).collect::<Vec<_>>();
        for (node, clock) in self.clocks.iter().enumerate() {
            words.push(clock.to_le_bytes());
            words.extend(self.output(node).iter().map(|&number| pattern(number).to_le_bytes()));
            if words.len() >= BUFFER {
                let whole = words.len() - words.len() % BUFFER;
                hasher.update(words[..whole].as_flattened());
                words.drain(..whole);
            }
        }
        hasher.update(words.as_flattened()).finalize().to_hex()[..32].to_owned()
    }
}
