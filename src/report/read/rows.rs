//! A CSV result file, one row at a time.

use std::fs::File;
use std::path::{Path, PathBuf};

use super::{damaged, unreadable};
use crate::report::text::printable;
use crate::{Error, Result};

pub(super) struct Rows {
    path: PathBuf,
    reader: csv::Reader<File>,
    row: csv::ByteRecord,
    pub header: Vec<String>,
}

impl Rows {
    pub fn open(path: PathBuf) -> Result<Self> {
        let file = File::open(&path).map_err(|error| unreadable(&path, &error))?;
        let mut reader = csv::ReaderBuilder::new().buffer_capacity(1 << 16).from_reader(file);
        let header = reader.byte_headers().map_err(|error| broken(&path, &error))?;
        let header = header.iter().map(|name| printable(&String::from_utf8_lossy(name))).collect();
        Ok(Self { path, reader, row: csv::ByteRecord::new(), header })
    }

    pub fn column(&self, name: &str) -> Result<usize> {
        let column = self.header.iter().position(|column| column == name);
        column.ok_or_else(|| damaged(&self.path, format!("the column `{name}` is missing")).at_line(1))
    }

    pub fn columns<const N: usize>(&self, names: [&str; N]) -> Result<[usize; N]> {
        let mut columns = [0; N];
        for (column, name) in columns.iter_mut().zip(names) {
            *column = self.column(name)?;
        }
        Ok(columns)
    }

    /// Moves to the next row; false at the end.
    pub fn advance(&mut self) -> Result<bool> {
        self.reader.read_byte_record(&mut self.row).map_err(|error| broken(&self.path, &error))
    }

    pub fn text(&self, column: usize) -> &str {
        str::from_utf8(&self.row[column]).unwrap_or("\u{fffd}")
    }

    /// An empty cell is `None`.
    pub fn optional(&self, column: usize) -> Result<Option<f64>> {
        match &self.row[column] {
            b"" => Ok(None),
            b"0.0" => Ok(Some(0.0)),
            cell => match digits(cell) {
                Some(whole) => Ok(Some(whole as f64)),
                None => self.text(column).parse().map(Some).map_err(|_| self.bad_cell(column, "a number")),
            },
        }
    }

    /// A counter or a span of time.
    pub fn amount(&self, column: usize) -> Result<f64> {
        let amount = self.optional(column)?.filter(|amount| *amount >= 0.0);
        amount.ok_or_else(|| self.bad_cell(column, "a number of 0 or more"))
    }

    pub fn id(&self, column: usize) -> Result<u64> {
        let whole = digits(&self.row[column]).or_else(|| self.text(column).parse().ok());
        whole.ok_or_else(|| self.bad_cell(column, "a whole number"))
    }

    fn bad_cell(&self, column: usize, wanted: &str) -> Error {
        let found: String = self.text(column).chars().take(40).collect();
        damaged(&self.path, format!("`{}` must be {wanted}, not {found:?}", self.header[column]))
            .at_line(self.row.position().map_or(1, |place| place.line() as usize))
    }
}

/// Most cells of a large table are short whole numbers.
#[inline]
fn digits(cell: &[u8]) -> Option<u64> {
    let append = |number: u64, byte: &u8| byte.is_ascii_digit().then(|| 10 * number + u64::from(byte - b'0'));
    Some(cell).filter(|cell| (1..=18).contains(&cell.len()))?.iter().try_fold(0, append)
}

fn broken(path: &Path, error: &csv::Error) -> Error {
    match error.kind() {
        csv::ErrorKind::UnequalLengths { pos: Some(place), expected_len, len } => {
            damaged(path, format!("this row has {len} cells, and the header {expected_len}"))
                .at_line(place.line() as usize)
        }
        csv::ErrorKind::Io(error) => unreadable(path, error),
        _ => damaged(path, error.to_string()),
    }
}
