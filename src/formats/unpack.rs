//! Reads a file's bytes, unpacking gz, bz2, xz and zst.

use crate::cancel::checkpoint;
use crate::memory_file::MemoryFile;
use crate::{Error, Result, limits};
use std::io::{self, Read};
use std::path::Path;

/// Content larger than this is measured in a pass of its own, before any room is made for it.
const UNMEASURED_BYTES: u64 = 128 << 20;

#[derive(Clone, Copy)]
enum Packing {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
}

/// Reads a little at a time, and hears of a cancel in between.
pub(super) struct Cancellable<R>(pub R);

impl<R: Read> Read for Cancellable<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        checkpoint();
        let length = buffer.len().min(1 << 20);
        self.0.read(&mut buffer[..length])
    }
}

/// The content of a file, of at most `limit` bytes.
pub(super) fn read(path: &Path, limit: u64) -> Result<Vec<u8>> {
    if let Some(file) = MemoryFile::find(path) {
        return check_size(file.bytes.len() as u64, limit).map(|()| file.bytes.clone());
    }
    let unreadable = |error: io::Error| {
        Error::input(format!("the file cannot be read: {error}")).cure("check its path and its permissions")
    };
    let file = std::fs::File::open(path).map_err(unreadable)?;
    let facts = file.metadata().map_err(unreadable)?;
    if facts.is_dir() {
        return Err(Error::input("this is a folder").cure("name a file in it"));
    }
    check_size(facts.len(), limit)?;
    let mut bytes = Vec::with_capacity(facts.len() as usize);
    // A pipe has no size to check beforehand.
    Cancellable(file).take(limit + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() as u64 > facts.len() {
        check_size(bytes.len() as u64, limit)?;
    }
    unpack(bytes, limit)
}

fn unpack(mut bytes: Vec<u8>, limit: u64) -> Result<Vec<u8>> {
    let mut layers = 0;
    while let Some(packing) = Packing::of(&bytes) {
        layers += 1;
        if layers > limits::PACKING_LAYERS {
            let message = format!("the file is packed more than {} times over", limits::PACKING_LAYERS);
            return Err(Error::input(message).cure("unpack it first"));
        }
        bytes = packing.unpack(&bytes, limit)?;
    }
    foreign_format(&bytes).map_or(Ok(bytes), Err)
}

fn check_size(bytes: u64, limit: u64) -> Result<()> {
    if bytes > limit {
        let message = format!("the file's content is larger than the limit of {} MiB", limit >> 20);
        return Err(Error::input(message).cure("check that this is the right file, or use a part of it"));
    }
    // The content is held beside what is parsed from it.
    limits::check_memory(2.0 * bytes as f64, "reading the file's content")
        .map_err(|error| error.cure("use a part of the file, or a larger machine"))
}

/// Ends the measuring of a decompression bomb early.
pub(super) fn check_ratio(unpacked: u64, packed: u64) -> Result<()> {
    let free = limits::ANY_RATIO_BYTES;
    let ratio = limits::PACKING_RATIO;
    if unpacked <= free.max(ratio * packed) {
        return Ok(());
    }
    let message = format!(
        "the file unpacks to more than {} GiB and to more than {ratio} times its size, which is the limit",
        free >> 30
    );
    Err(Error::input(message).cure("if it is sound, unpack it first"))
}

/// Holds the parts that are unpacked from one file, together, to the limits on size and packing.
pub(super) struct Budget {
    packed: u64,
    unpacked: u64,
}

impl Budget {
    pub fn new(packed: usize) -> Self {
        Self { packed: packed as u64, unpacked: 0 }
    }

    pub fn spend(&mut self, bytes: u64) -> Result<()> {
        self.unpacked = self.unpacked.saturating_add(bytes);
        check_ratio(self.unpacked, self.packed)?;
        check_size(self.unpacked, limits::UNPACKED_BYTES)
    }

    /// The size of a part, which is unpacked but not kept.
    pub fn measure(&mut self, part: impl Read, damaged: impl Fn(io::Error) -> Error) -> Result<usize> {
        let mut part = Cancellable(part);
        let before = self.unpacked;
        loop {
            match io::copy(&mut part.by_ref().take(UNMEASURED_BYTES), &mut io::sink()).map_err(&damaged)? {
                0 => return Ok((self.unpacked - before) as usize),
                more => self.spend(more)?,
            }
        }
    }
}

pub(super) fn is_zip(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

/// Formats that people often have at hand and that are not read.
fn foreign_format(bytes: &[u8]) -> Option<Error> {
    let (what, cure) = match bytes {
        [0xD0, 0xCF, 0x11, 0xE0, ..] => ("an old or locked Office document", "save it as .xlsx or CSV"),
        [0x89, b'H', b'D', b'F', ..] => ("an HDF5 file", "save the array as .npy or CSV"),
        _ if bytes.starts_with(b"ARROW1") => ("an Arrow or Feather file", "save the table as Parquet or CSV"),
        _ if matches!(bytes.get(257..263), Some(b"ustar\0" | b"ustar ")) => {
            ("a tar archive", "extract the file that you need")
        }
        _ if bytes.starts_with(b"version https://git-lfs") => {
            ("a Git LFS pointer, without the content", "fetch the content with `git lfs pull`")
        }
        _ if bytes
            .trim_ascii_start()
            .get(..14)
            .is_some_and(|s| s.eq_ignore_ascii_case(b"<!doctype html")) =>
        {
            ("a web page", "download the raw file, not the page that shows it")
        }
        _ => return None,
    };
    Some(Error::input(format!("this is {what}")).cure(cure))
}

impl Packing {
    fn of(bytes: &[u8]) -> Option<Self> {
        match bytes {
            [0x1F, 0x8B, ..] => Some(Self::Gzip),
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, ..] => Some(Self::Bzip2),
            [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => Some(Self::Zstd),
            _ => None,
        }
    }

    fn open(self, packed: &[u8]) -> Cancellable<Box<dyn Read + '_>> {
        Cancellable(match self {
            Self::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(packed)),
            Self::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(packed)),
            Self::Xz => Box::new(lzma_rust2::XzReader::new_mem_limit(
                packed,
                true,
                (limits::WINDOW_BYTES >> 10) as u32,
            )),
            Self::Zstd => Box::new(ZstdFrames { rest: packed, frame: None }),
        })
    }

    fn unpack(self, packed: &[u8], limit: u64) -> Result<Vec<u8>> {
        let damaged = |error: io::Error| {
            let name = ["gz", "bz2", "xz", "zst"][self as usize];
            Error::input(format!("this {name} file is damaged or cut short: {error}"))
                .cure("download or pack it again")
        };
        let mut reader = self.open(packed);
        let mut bytes = Vec::new();
        let step = UNMEASURED_BYTES.min(limit + 1);
        let mut size = reader.by_ref().take(step).read_to_end(&mut bytes).map_err(damaged)? as u64;
        if size < step {
            return Ok(bytes);
        }
        drop(bytes);
        loop {
            check_size(size, limit)?;
            check_ratio(size, packed.len() as u64)?;
            match io::copy(&mut reader.by_ref().take(step), &mut io::sink()).map_err(damaged)? {
                0 => break,
                more => size += more,
            }
        }
        let mut bytes = Vec::with_capacity(size as usize);
        self.open(packed).read_to_end(&mut bytes).map_err(damaged)?;
        Ok(bytes)
    }
}

/// Reads every frame and tests its checksum, which ruzstd's own reader leaves to its caller.
struct ZstdFrames<'a> {
    rest: &'a [u8],
    frame: Option<ruzstd::decoding::FrameDecoder>,
}

impl Read for ZstdFrames<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};
        loop {
            match (&mut self.frame, self.rest) {
                (Some(frame), _) if frame.can_collect() > 0 => return frame.read(buffer),
                (Some(frame), _) if frame.is_finished() => {
                    let stored = frame.get_checksum_from_data();
                    if stored.is_some() && stored != frame.get_calculated_checksum() {
                        return Err(io::Error::other("the checksum is wrong"));
                    }
                    self.frame = None;
                }
                (Some(frame), _) => {
                    let one_block = BlockDecodingStrategy::UptoBlocks(1);
                    frame.decode_blocks(&mut self.rest, one_block).map_err(io::Error::other)?;
                }
                (None, []) => return Ok(0),
                (None, [0x50..=0x5F, 0x2A, 0x4D, 0x18, a, b, c, d, rest @ ..]) => {
                    let skipped = u32::from_le_bytes([*a, *b, *c, *d]) as usize;
                    self.rest = rest.get(skipped..).ok_or(io::ErrorKind::UnexpectedEof)?;
                }
                (None, _) => {
                    let frame = self.frame.insert(FrameDecoder::new());
                    frame.set_max_window_size(limits::WINDOW_BYTES);
                    frame.init(&mut self.rest).map_err(io::Error::other)?;
                }
            }
        }
    }
}
