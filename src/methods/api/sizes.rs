//! The compressors that an entry names, and the sizes of its vectors on the wire.

use super::setup::Setup;
use crate::math::Stream;
use crate::settings::Settings;
use crate::sim::Flow;
use crate::wire::{
    Compressor, CompressorKind, VectorFormat, charged_bits, checked, transmits_what_it_encodes,
};
use crate::{Error, Result};

impl<'a> Setup<'a> {
    /// The compressor under [`Key::compressor`](crate::Key::compressor).
    pub fn compressor(&mut self) -> Result<Box<dyn Compressor>> {
        let settings = self.settings().at("compressor");
        let kind = self.compressor_kind(&settings)?;
        let compressor = kind.build(&settings, self.dimension(), self.network.precision)?;
        self.adopt_compressor(kind, &*compressor)?;
        self.tune_between("compressor.k", 1.0, self.dimension() as f64);
        self.constant("contraction", compressor.contraction());
        Ok(compressor)
    }

    pub(super) fn compressor_kind(&self, settings: &Settings) -> Result<&'a CompressorKind> {
        let name = if settings.is_set() { settings.word("kind") } else { "none" };
        let kind = self.registry.compressors.iter().find(|kind| kind.name == name);
        kind.ok_or_else(|| settings.error("there is no such compressor"))
    }

    /// Checks a compressor that the run is to use, and takes note of it.
    pub(super) fn adopt_compressor(
        &mut self,
        kind: &CompressorKind,
        compressor: &dyn Compressor,
    ) -> Result<()> {
        if !checked(|| transmits_what_it_encodes(compressor, self.dimension(), self.network.precision))? {
            let error =
                Error::failure(format!("the compressor {} does not transmit what it encodes", kind.name));
            return Err(error.cure("mend its `transmit`, or leave that to the default"));
        }
        self.modifiers.codes_slowly |= compressor.coding_times() != [0; 2];
        if kind.worsens_with_length && self.problem.model_size.is_some() {
            self.note(format!(
                "the error of {} grows with the dimension, so on problem.parameters entries it would do worse than here; \
                 that of \"integers\" does not",
                kind.name
            ));
        }
        Ok(())
    }

    /// The size of one compressed vector in bits, found by encoding one.
    pub fn compressed_bits(&self, compressor: &dyn Compressor) -> f64 {
        let x = vec![1.0; self.dimension()];
        let mut out = vec![0.0; self.dimension()];
        let precision = self.network.precision;
        let bits = checked(|| compressor.transmit(&x, &mut Stream::new(0, "size", 0), precision, &mut out));
        charged_bits(compressor, (x.len(), bits.unwrap_or(0)), precision, self.problem.model_size) as f64
    }

    /// The size of a vector of this length that no compressor touches.
    pub(crate) fn whole_bits(&self, length: usize) -> f64 {
        VectorFormat { size: self.problem.model_size, ..self.network.precision.into() }.bits(length) as f64
    }

    /// The size of a whole vector of this length, as the run sends it.
    pub(crate) fn sent_bits(&self, flow: Flow, length: usize) -> Result<f64> {
        match self.modifiers.codec(flow) {
            Some(codec) => Ok(codec.bits(length, self.problem.model_size)? as f64),
            None => Ok(self.whole_bits(length)),
        }
    }

    /// The size in bits of a vector as long as x: whole, or as the entry's `with.compressor` sends it.
    pub fn vector_bits(&self) -> f64 {
        self.sent_bits(Flow::Up, self.dimension()).unwrap_or(0.0)
    }

    /// The same in a server's request.
    pub(crate) fn request_bits(&self) -> f64 {
        self.sent_bits(Flow::Down, self.dimension()).unwrap_or(0.0)
    }

    /// The nanoseconds to encode and to decode a vector as long as x, in this flow.
    pub(crate) fn coding_times(&self, flow: Flow) -> [u64; 2] {
        let compressor = self.modifiers.codec(flow).and_then(|codec| codec.compressor(self.dimension()).ok());
        compressor.map_or([0; 2], |compressor| compressor.coding_times())
    }

    /// Whether x stands in for a larger model.
    pub(crate) fn has_model_size(&self) -> bool {
        self.problem.model_size.is_some()
    }
}
