//! Binary arrays: IDX, as MNIST uses it, and NumPy's .npy.

use super::source::quoted;
use super::text::composed;
use crate::cancel::checkpoint;
use crate::parallel::in_pool;
use crate::{Error, Precision, Result, limits};
use rayon::prelude::*;

const NPY_MAGIC: &[u8] = b"\x93NUMPY";

pub(super) struct Array<'a> {
    pub shape: Vec<usize>,
    /// NumPy's letter for the kind of number, and its bytes.
    element: (u8, usize),
    big_endian: bool,
    column_major: bool,
    pub data: &'a [u8],
}

pub(super) fn is_idx(bytes: &[u8]) -> bool {
    matches!(bytes, [0, 0, 8 | 9 | 11..=14, 1..=8, ..])
}

/// A .npy file of float64, whose `entries` come row by row.
pub(crate) fn npy_bytes<'a>(shape: &[usize], entries: impl Iterator<Item = &'a f64>) -> Vec<u8> {
    let sides: String = shape.iter().map(|side| format!("{side}, ")).collect();
    let fields = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({sides}), }}");
    // The format asks that the entries start at a multiple of 64 bytes, after a line end.
    let start = NPY_MAGIC.len() + 4;
    let length = (start + fields.len() + 1).next_multiple_of(64) - start;
    let header = format!("{fields:0$}\n", length - 1);
    let mut bytes = [NPY_MAGIC, &[1, 0], &(length as u16).to_le_bytes(), header.as_bytes()].concat();
    bytes.reserve_exact(8 * shape.iter().product::<usize>());
    entries.for_each(|entry| bytes.extend(entry.to_le_bytes()));
    bytes
}

fn damaged(message: impl Into<String>) -> Error {
    Error::input(message).cure("download or save the file again")
}

pub(super) fn complex_numbers() -> Error {
    Error::input("these numbers are complex, and only real ones are read")
        .cure("for least squares, save the real system: [Re A, −Im A; Im A, Re A] and [Re b; Im b]")
}

/// A word for what a .npy file holds that cannot be read.
#[cfg(feature = "npz")]
pub(super) fn unread_kind(bytes: &[u8]) -> &'static str {
    let is_complex = bytes.windows(3).take(64).any(|start| matches!(start, b"'<c" | b"'>c"));
    if is_complex { "complex" } else { "not numbers" }
}

impl<'a> Array<'a> {
    /// `None` if the bytes are in neither format.
    pub fn detect(bytes: &'a [u8]) -> Result<Option<Self>> {
        let array = match bytes {
            _ if bytes.starts_with(NPY_MAGIC) => Self::npy(bytes)?,
            _ if is_idx(bytes) => Self::idx(bytes)?,
            _ => return Ok(None),
        };
        array.check_size()?;
        if array.data.is_empty() {
            return Err(damaged(format!("the array is empty: its shape is {:?}", array.shape)));
        }
        Ok(Some(array))
    }

    /// An array that is stored column by column, as MATLAB's are.
    pub fn by_columns(
        shape: Vec<usize>,
        element: (u8, usize),
        big_endian: bool,
        data: &'a [u8],
    ) -> Result<Self> {
        let array = Self { shape, element, big_endian, column_major: true, data };
        array.check_size().map(|()| array)
    }

    fn check_size(&self) -> Result<()> {
        let Self { shape, element: (_, each), data, .. } = self;
        if shape.iter().try_fold(*each, |size, &side| size.checked_mul(side)) != Some(data.len()) {
            let found = data.len();
            return Err(damaged(format!(
                "the header promises an array of shape {shape:?} with {each}-byte entries, but {found} bytes follow"
            )));
        }
        // With a side of 0, the others may be too large to multiply.
        if data.is_empty() { Ok(()) } else { limits::check_dimension(self.width(), "columns") }
    }

    fn idx(bytes: &'a [u8]) -> Result<Self> {
        let element = match bytes[2] {
            8 => (b'u', 1),
            9 => (b'i', 1),
            11 => (b'i', 2),
            12 => (b'i', 4),
            13 => (b'f', 4),
            _ => (b'f', 8),
        };
        let parts = bytes[4..].split_at_checked(4 * usize::from(bytes[3]));
        let (sides, data) = parts.ok_or_else(|| damaged("the IDX header is cut short"))?;
        let shape = sides.as_chunks().0.iter().map(|&side| u32::from_be_bytes(side) as usize).collect();
        Ok(Self { shape, element, big_endian: true, column_major: false, data })
    }

    fn npy(bytes: &'a [u8]) -> Result<Self> {
        let broken = || damaged("the .npy header is damaged");
        let (header, data) = match bytes[NPY_MAGIC.len()..] {
            [1, _, a, b, ref rest @ ..] => rest.split_at_checked(u16::from_le_bytes([a, b]).into()),
            [2 | 3, _, a, b, c, d, ref rest @ ..] => {
                rest.split_at_checked(u32::from_le_bytes([a, b, c, d]) as usize)
            }
            _ => None,
        }
        .ok_or_else(broken)?;
        let header = String::from_utf8_lossy(header).replace('"', "'");
        let field = |name: &str| Some(header.split_once(name)?.1.split_once(':')?.1.trim_start());
        let kind = field("'descr'").ok_or_else(broken)?;
        let kind = kind.strip_prefix('\'').and_then(|rest| rest.split('\'').next()).unwrap_or("records");
        let (order, element) = match *kind.as_bytes() {
            [order @ (b'<' | b'>' | b'|' | b'='), letter, size]
                if matches!(
                    (letter, size),
                    (b'f', b'2' | b'4' | b'8') | (b'i' | b'u', b'1' | b'2' | b'4' | b'8') | (b'b', b'1')
                ) =>
            {
                (order, (letter, usize::from(size - b'0')))
            }
            [order, letter @ (b'U' | b'S'), ..] if let Ok(letters @ 1..) = kind[2..].parse::<u16>() => {
                (order, (letter, usize::from(letters) * if letter == b'U' { 4 } else { 1 }))
            }
            [_, b'c', ..] => return Err(complex_numbers()),
            _ => {
                let message = format!(
                    "the array's type is {}; only integers, floats and plain text are read",
                    quoted(kind)
                );
                return Err(Error::input(message)
                    .cure("save array.astype(float) instead, or array.astype(str) for words"));
            }
        };
        let sides =
            field("'shape'").and_then(|rest| rest.strip_prefix('(')?.split_once(')')).ok_or_else(broken)?.0;
        let sides =
            sides.split(',').map(|side| side.trim().trim_end_matches('L')).filter(|side| !side.is_empty());
        let shape = sides.map(|side| side.parse().ok()).collect::<Option<Vec<usize>>>();
        let shape = shape.filter(|shape| shape.len() <= limits::NESTING).ok_or_else(broken)?;
        let column_major = match field("'fortran_order'") {
            Some(rest) if rest.starts_with("True") => true,
            Some(rest) if rest.starts_with("False") => false,
            _ => return Err(broken()),
        };
        Ok(Self { shape, element, big_endian: order == b'>', column_major, data })
    }

    /// Every side but the first, flattened.
    pub fn width(&self) -> usize {
        self.shape.iter().skip(1).product()
    }

    pub fn holds_bytes(&self) -> bool {
        self.element == (b'u', 1)
    }

    /// `None` for numbers. NumPy pads each text with zeros, and gives a letter one byte or four.
    pub fn texts(&self) -> Result<Option<Vec<String>>> {
        let (kind @ (b'U' | b'S'), size) = self.element else { return Ok(None) };
        limits::check_memory(64.0 * (self.data.len() / size) as f64, "the array")?;
        let letter = |&bytes: &[u8; 4]| {
            let code = if self.big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) };
            char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER)
        };
        let text = |bytes: &[u8]| {
            let text: String = match kind {
                b'U' => bytes.as_chunks().0.iter().map(letter).collect(),
                _ => String::from_utf8_lossy(bytes).into(),
            };
            composed(text.trim_end_matches('\0').trim().to_owned())
        };
        Ok(Some(self.data.chunks(size).map(text).collect()))
    }

    /// The entries row by row.
    pub fn values(&self) -> Result<Vec<f64>> {
        if matches!(self.element.0, b'U' | b'S') {
            return Err(damaged("an array holds text in place of numbers"));
        }
        let size = self.element.1;
        let count = self.data.len() / size;
        limits::check_memory(8.0 * count as f64, "the array")?;
        const RUN: usize = 1 << 16;
        let is_as_stored = self.element == (b'f', 8) && !self.big_endian && !self.column_major;
        let fill = |(run, values): (usize, &mut [f64])| {
            checkpoint();
            if is_as_stored {
                let stored = self.data[run * RUN * size..].as_chunks().0;
                return values
                    .iter_mut()
                    .zip(stored)
                    .for_each(|(value, &bytes)| *value = f64::from_le_bytes(bytes));
            }
            for (value, index) in values.iter_mut().zip(run * RUN..) {
                *value = self.decode(&self.data[self.stored_at(index) * size..][..size]);
            }
        };
        let mut values = vec![0.0; count];
        if count <= RUN {
            fill((0, &mut values));
        } else {
            in_pool(|| values.par_chunks_mut(RUN).enumerate().for_each(fill));
        }
        Ok(values)
    }

    fn stored_at(&self, mut index: usize) -> usize {
        if !self.column_major {
            return index;
        }
        self.shape.iter().rev().fold(0, |place, &side| {
            let along = index % side;
            index /= side;
            place * side + along
        })
    }

    fn decode(&self, bytes: &[u8]) -> f64 {
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        let bits = if self.big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rfold(0, append) };
        match self.element {
            (b'f', 8) => f64::from_bits(bits),
            (b'f', 2) => Precision::HALF.number(bits),
            (b'f', _) => f32::from_bits(bits as u32).into(),
            (b'i', size) => ((bits << (64 - 8 * size)) as i64 >> (64 - 8 * size)) as f64,
            _ => bits as f64,
        }
    }
}
