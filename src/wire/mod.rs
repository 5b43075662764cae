//! What goes over a link: messages, and the compressors that shrink them.

mod bits;
mod buffers;
mod compressor;
mod message;
mod natural;
mod quantize;
mod shrunk;
mod sparsify;

pub use bits::{BitReader, BitWriter, Precision};
pub(crate) use buffers::{SharedPacket, SharedPacketPool, release_buffers};
pub use compressor::Compressor;
pub(crate) use compressor::{CompressorKind, built_in_compressors, checked, transmits_what_it_encodes};
pub use message::{Message, Part};
pub(crate) use shrunk::Shrunk;
