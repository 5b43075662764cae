//! MATLAB's .mat files up to version 7: real matrices, dense or sparse, also as fields of a struct or in cells.
//!
//! A file of version 5 to 7 is a run of elements, each a tag with its type and size and then its data. A matrix is an
//! element that holds further elements. Version 4 is a plain run of headers and matrices.

use super::variable::{Variable, damaged_sparse, decompressed};
use crate::formats::array::{Array, complex_numbers};
use crate::formats::unpack::{Budget, Cancellable};
use crate::{Error, Result, limits};
use flate2::bufread::ZlibDecoder;
use std::io::Read;

const HEADER_BYTES: usize = 128;
// Types of elements.
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
// Classes of matrices, and a flag beside the class.
const CELL: u32 = 1;
const STRUCT: u32 = 2;
const SPARSE: u32 = 5;
const NUMERIC: std::ops::RangeInclusive<u32> = 6..=15;
const OPAQUE: u32 = 17;
const LOGICAL: u32 = 1 << 9;
const COMPLEX: u32 = 1 << 11;

fn damaged() -> Error {
    Error::input("this MATLAB file is damaged or cut short").cure("download or save it again")
}

fn not_numbers(name: &str, is_complex: bool) -> Variable {
    if is_complex {
        return Variable::unread(name, "complex", complex_numbers());
    }
    let why = Error::input("this is not a matrix of real numbers");
    Variable::unread(name, "not numbers", why.cure("save double(…) of it; tables and text are not read"))
}

/// `None` if the bytes are no MATLAB file.
pub(super) fn read(bytes: &[u8]) -> Result<Option<Vec<Variable>>> {
    let big_endian = match bytes.get(HEADER_BYTES - 4..HEADER_BYTES) {
        Some(b"\0\x01IM") => false,
        Some(b"\x01\0MI") => true,
        Some(b"\0\x02IM" | b"\x02\0MI") => {
            return Err(Error::input("this is a MATLAB file of version 7.3, which is HDF5")
                .cure("save it again with save(…, '-v7')"));
        }
        _ => return version_4(bytes),
    };
    let mut budget = Budget::new(bytes.len());
    let mut variables = Vec::new();
    let mut elements = Elements { rest: &bytes[HEADER_BYTES..], big_endian };
    while !elements.rest.is_empty() {
        match elements.next()? {
            (COMPRESSED, packed) => {
                let mut inner = Vec::with_capacity(budget.measure(ZlibDecoder::new(packed), |_| damaged())?);
                Cancellable(ZlibDecoder::new(packed)).read_to_end(&mut inner).map_err(|_| damaged())?;
                Elements { rest: &inner, big_endian }.matrix()?.read_matrix(None, 0, &mut variables)?;
            }
            (MATRIX, rest) => Elements { rest, big_endian }.read_matrix(None, 0, &mut variables)?,
            _ => return Err(damaged()),
        }
    }
    // MATLAB keeps the content of objects in a last variable without a name.
    variables.retain(|variable| !variable.name.is_empty());
    Ok(Some(variables))
}

struct Elements<'a> {
    rest: &'a [u8],
    big_endian: bool,
}

impl<'a> Elements<'a> {
    fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        self.rest.split_off(..count).ok_or_else(damaged)
    }

    fn word(&mut self) -> Result<u32> {
        let bytes = self.take(4)?.try_into().map_err(|_| damaged())?;
        Ok(if self.big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) })
    }

    /// The type and the data of the next element.
    fn next(&mut self) -> Result<(u32, &'a [u8])> {
        let tag = self.word()?;
        // Data of up to four bytes share their tag's first word with their size.
        if let size @ 1.. = (tag >> 16) as usize {
            return Ok((tag & 0xFFFF, self.take(4)?.get(..size).ok_or_else(damaged)?));
        }
        let size = self.word()? as usize;
        let data = self.take(size)?;
        if tag != COMPRESSED {
            self.take((size.next_multiple_of(8) - size).min(self.rest.len()))?;
        }
        Ok((tag, data))
    }

    fn matrix(&mut self) -> Result<Self> {
        match self.next()? {
            (MATRIX, rest) => Ok(Self { rest, big_endian: self.big_endian }),
            _ => Err(damaged()),
        }
    }

    /// The next element as an array of this shape, or without one as a list.
    fn array(&mut self, shape: Option<&[usize]>) -> Result<Array<'a>> {
        let (kind, data) = self.next()?;
        let element = match kind {
            1 => (b'i', 1),
            2 => (b'u', 1),
            3 => (b'i', 2),
            4 => (b'u', 2),
            5 => (b'i', 4),
            6 => (b'u', 4),
            7 => (b'f', 4),
            9 => (b'f', 8),
            12 => (b'i', 8),
            13 => (b'u', 8),
            _ => return Err(damaged()),
        };
        let shape = shape.map_or(vec![data.len() / element.1], <[usize]>::to_vec);
        Array::by_columns(shape, element, self.big_endian, data)
    }

    fn numbers(&mut self) -> Result<Vec<f64>> {
        self.array(None)?.values()
    }

    /// Reads the elements of one matrix. A struct's field has no name of its own, and is given `field`.
    fn read_matrix(
        mut self,
        field: Option<String>,
        depth: usize,
        variables: &mut Vec<Variable>,
    ) -> Result<()> {
        limits::check_nesting(depth)?;
        if self.rest.is_empty() {
            return Ok(());
        }
        let flags = *self.numbers()?.first().ok_or_else(damaged)? as u32;
        let class = flags & 0xFF;
        let sides = if class == OPAQUE { Vec::new() } else { self.numbers()? };
        let shape = Vec::from_iter(sides.into_iter().map(|side| side as usize));
        let own_name = String::from_utf8_lossy(self.next()?.1).into_owned();
        let name = field.unwrap_or(own_name);
        match (class, &shape[..]) {
            _ if shape.contains(&0) => {}
            _ if flags & COMPLEX != 0 => variables.push(not_numbers(&name, true)),
            (CELL, &[1, count] | &[count, 1]) => {
                let mut cells = Vec::new();
                for _ in 0..count {
                    let mut inner = Vec::new();
                    self.matrix()?.read_matrix(Some(String::new()), depth + 1, &mut inner)?;
                    cells.push(
                        inner.pop().filter(|_| inner.is_empty()).unwrap_or_else(|| not_numbers("", false)),
                    );
                }
                variables.push(Variable::of_cells(&name, cells));
            }
            (SPARSE, &[height, width]) => {
                let rows = self.numbers()?;
                let starts = self.numbers()?;
                // MATLAB tags the bytes of a logical matrix as doubles, and they are all 1.
                let values = if flags & LOGICAL != 0 { vec![1.0; rows.len()] } else { self.numbers()? };
                let by_column = decompressed(&starts, &rows, &values)?;
                let entries = by_column.into_iter().map(|(column, row, value)| (row, column, value));
                variables.push(Variable::sparse(&name, [height, width], entries.collect())?);
            }
            (STRUCT, [1, 1]) => {
                let length = *self.numbers()?.first().ok_or_else(damaged)? as usize;
                for padded in self.next()?.1.chunks(length.max(1)) {
                    let field =
                        String::from_utf8_lossy(padded.split(|&byte| byte == 0).next().unwrap_or(padded));
                    self.matrix()?.read_matrix(Some(format!("{name}.{field}")), depth + 1, variables)?;
                }
            }
            _ if NUMERIC.contains(&class) => {
                variables.push(Variable::dense(&name, &self.array(Some(&shape))?)?)
            }
            _ => variables.push(not_numbers(&name, false)),
        }
        Ok(())
    }
}

/// The header of a matrix in version 4. Its first number's decimal digits give the byte order, the type of the
/// entries and the kind of matrix.
struct OldHeader {
    name: String,
    shape: [usize; 2],
    element: (u8, usize),
    kind: u32,
    is_complex: bool,
}

impl OldHeader {
    fn read(file: &mut Elements) -> Option<Self> {
        let [code, height, width, imaginary, length] = [(); 5].map(|()| file.word().ok());
        let code = code?.checked_sub(if file.big_endian { 1000 } else { 0 })?;
        let elements = [(b'f', 8), (b'f', 4), (b'i', 4), (b'i', 2), (b'u', 2), (b'u', 1)];
        let name = file.take(length? as usize).ok()?.strip_suffix(&[0])?;
        let is_sound = code % 10 <= 2 && imaginary? <= 1 && name.first().is_some_and(u8::is_ascii_alphabetic);
        is_sound.then_some(Self {
            name: String::from_utf8_lossy(name).into_owned(),
            shape: [height? as usize, width? as usize],
            element: *elements.get(code as usize / 10)?,
            kind: code % 10,
            is_complex: imaginary? == 1,
        })
    }
}

fn version_4(bytes: &[u8]) -> Result<Option<Vec<Variable>>> {
    let start = |big_endian| Elements { rest: bytes, big_endian };
    let Some(big_endian) =
        [false, true].into_iter().find(|&order| OldHeader::read(&mut start(order)).is_some())
    else {
        return Ok(None);
    };
    let mut file = start(big_endian);
    let mut variables = Vec::new();
    while !file.rest.is_empty() {
        let OldHeader { name, shape, element, kind, is_complex } =
            OldHeader::read(&mut file).ok_or_else(damaged)?;
        let size = shape[0].saturating_mul(shape[1]).saturating_mul(element.1);
        let array = Array::by_columns(shape.to_vec(), element, big_endian, file.take(size)?)?;
        file.take(if is_complex { size } else { 0 })?;
        match (kind, is_complex, shape[1]) {
            _ if size == 0 => {}
            (0, false, _) => variables.push(Variable::dense(&name, &array)?),
            (2, false, 3) => variables.push(old_sparse(&name, &array.values()?)?),
            _ => variables.push(not_numbers(&name, is_complex)),
        }
    }
    Ok(Some(variables))
}

/// Each row is an entry's row, column and value, counted from 1, and the last row is the matrix's shape.
fn old_sparse(name: &str, rows: &[f64]) -> Result<Variable> {
    let (&[height, width, _], entries) = rows.as_chunks().0.split_last().ok_or_else(damaged_sparse)?;
    let entries = entries.iter().map(|&[row, column, value]| (row - 1.0, column - 1.0, value));
    Variable::sparse(name, [height as usize, width as usize], entries.collect())
}
