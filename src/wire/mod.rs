//! What goes over a link: messages, and the compressors that shrink them.

mod bits;
mod buffers;
mod codec;
mod compressor;
mod integers;
mod message;
mod model_size;
mod natural;
mod precision;
mod quantize;
mod shrunk;
mod sparsify;
mod timed;

pub use bits::{BitReader, BitWriter};
pub(crate) use buffers::{SharedPacket, SharedPacketPool, release_buffers};
pub(crate) use codec::{Codec, Kept, Memory};
pub use compressor::Compressor;
pub(crate) use compressor::{
    CompressorKind, Whole, built_in_compressors, charged_bits, checked, transmits_what_it_encodes,
};
pub use message::{Message, Part};
pub(crate) use model_size::{ModelSize, VectorFormat};
pub use precision::Precision;
pub(crate) use shrunk::Shrunk;
pub(crate) use timed::{coding_keys, takes_time};
