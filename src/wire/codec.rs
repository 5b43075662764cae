//! A compressor for vectors of any length, and what a sender remembers to make up for its errors.

use super::{Compressor, CompressorKind, ModelSize, Precision, charged_bits, checked};
use crate::math::{Stream, Vector, add_scaled, dot, squared_distance};
use crate::settings::Settings;
use crate::{Result, each};
use parking_lot::Mutex;
use serde_json::Value;
use std::collections::BTreeMap;
use std::sync::Arc;

/// What is compressed in place of a vector v, and what the receiver makes of it.
#[derive(Clone, Copy, Debug, PartialEq, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Memory {
    /// v − h, for a mirror h that both ends keep. The error vanishes as v converges.
    Mirror,
    /// v plus all that was left out so far. The sum of what arrives follows the sum of the v.
    ErrorFeedback,
    None,
}

/// A compressor's keys, from which it is built for each length.
pub(crate) struct Codec {
    kind: CompressorKind,
    keys: Value,
    /// Where the keys are, for errors.
    path: String,
    /// The length that the keys are meant for.
    dimension: usize,
    precision: Precision,
    built: Mutex<BTreeMap<usize, Arc<dyn Compressor>>>,
    pub memory: Memory,
    /// The share of a compressed vector that the memory takes in. A coarse unbiased compressor overshoots.
    pub gain: f64,
}

/// What a sender keeps for one vector of one exchange.
pub(crate) struct Kept {
    pub compressor: Arc<dyn Compressor>,
    /// The mirror, or what was left out.
    pub vector: Vector,
}

impl Codec {
    pub fn new(
        kind: &CompressorKind,
        keys: &Settings,
        dimension: usize,
        precision: Precision,
        memory: Memory,
    ) -> Self {
        let (kind, path, keys) = (kind.clone(), keys.path().to_owned(), keys.value().clone());
        Self { kind, keys, path, dimension, precision, built: Mutex::default(), memory, gain: 1.0 }
    }

    /// The same compressor and gain.
    pub fn with_memory(&self, memory: Memory) -> Self {
        let keys = Settings::placed(&self.keys, &self.path);
        Self { gain: self.gain, ..Self::new(&self.kind, &keys, self.dimension, self.precision, memory) }
    }

    /// The keys `k` and `bits` are scaled to the length, and rounded up.
    pub fn compressor(&self, length: usize) -> Result<Arc<dyn Compressor>> {
        if let Some(known) = self.built.lock().get(&length) {
            return Ok(known.clone());
        }
        let mut keys = self.keys.clone();
        for key in ["k", "bits"] {
            if let Some(whole) = keys[key].as_u64() {
                keys[key] = (whole.saturating_mul(length as u64).div_ceil(self.dimension as u64)).into();
            }
        }
        // Built outside the lock, since a user's code may wait for an interpreter.
        let built = self.kind.build(&Settings::placed(&keys, &self.path), length, self.precision);
        let built = built.map_err(|error| match length == self.dimension {
            true => error,
            false => error.within(&format!("scaled to a piece of {length} entries")),
        })?;
        Ok(self.built.lock().entry(length).or_insert(built.into()).clone())
    }

    /// The size that one vector of this length is charged, found by encoding one.
    pub fn bits(&self, length: usize, size: Option<ModelSize>) -> Result<u64> {
        if length == 0 {
            return Ok(0);
        }
        let (compressor, mut stream) = (self.compressor(length)?, Stream::new(0, "size", 0));
        let bits = checked(|| {
            compressor.transmit(&vec![1.0; length], &mut stream, self.precision, &mut vec![0.0; length])
        })?;
        Ok(charged_bits(&*compressor, (length, bits), self.precision, size))
    }

    /// E‖Q(z) − z‖²/‖z‖² for normal z. Changes to mirrors look like those, and far less like the worst case.
    pub fn usual_error(&self) -> Result<f64> {
        let (compressor, mut stream) = (self.compressor(self.dimension)?, Stream::new(0, "error", 0));
        let (mut z, mut out) = (vec![0.0; self.dimension], vec![0.0; self.dimension]);
        let (mut error, mut size) = (0.0, 0.0);
        for _ in 0..(4096 / self.dimension).clamp(1, 64) {
            z.fill_with(|| stream.normal());
            checked(|| compressor.transmit(&z, &mut stream, self.precision, &mut out))?;
            error += squared_distance(&z, &out);
            size += dot(&z, &z);
        }
        Ok(error / size)
    }

    /// By how many messages a mirror falls behind a vector that moves on at a steady pace. Its errors are then far from
    /// normal: top-k leaves them even, and signs leave a few large ones.
    pub fn usual_lag(&self) -> Result<f64> {
        let (compressor, mut stream) = (self.compressor(self.dimension)?, Stream::new(0, "lag", 0));
        let pace = Vec::from_iter((0..self.dimension).map(|_| stream.normal()));
        let (mut behind, mut out) = (vec![0.0; self.dimension], vec![0.0; self.dimension]);
        let mut most = 0.0;
        for _ in 0..(2_000_000 / self.dimension).clamp(16, 256) {
            add_scaled(&mut behind, 1.0, &pace);
            checked(|| compressor.transmit(&behind, &mut stream, self.precision, &mut out))?;
            add_scaled(&mut behind, -self.gain, &out);
            most = dot(&behind, &behind).max(most);
        }
        Ok((most / dot(&pace, &pace)).sqrt())
    }

    /// Writes what is to be compressed.
    #[inline]
    pub fn aim(&self, kept: &[f64], v: &[f64], out: &mut [f64]) {
        match self.memory {
            Memory::Mirror => each!((out in &mut *out, v in v, h in kept) { *out = v - h }),
            Memory::ErrorFeedback => each!((out in &mut *out, v in v, e in kept) { *out = v + e }),
            Memory::None => out.copy_from_slice(v),
        }
    }

    /// Turns `decoded`, which came of `aimed`, into the receiver's estimate of v.
    #[inline]
    pub fn settle(&self, kept: &mut [f64], aimed: &[f64], decoded: &mut [f64]) {
        let gain = self.gain;
        match self.memory {
            Memory::Mirror => {
                each!((q in &mut *decoded, h in &mut *kept) { (*q, *h) = (*h + *q, *h + gain * *q) })
            }
            Memory::ErrorFeedback => each!((q in &mut *decoded, e in &mut *kept, aimed in aimed) {
                *q *= gain;
                *e = aimed - *q;
            }),
            Memory::None => {}
        }
    }
}
