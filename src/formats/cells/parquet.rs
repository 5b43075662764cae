//! Parquet files.

use super::records::{self, Records};
use super::writer::{Cell, Cells};
use crate::cancel::checkpoint;
use crate::formats::options::Origin;
use crate::formats::unpack::Budget;
use crate::{Error, Result};
use parquet::file::metadata::ParquetMetaData;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use serde_json::Value;
use std::panic::{AssertUnwindSafe, catch_unwind};

fn unreadable(error: impl std::fmt::Display) -> Error {
    Error::input(format!("this Parquet file cannot be read: {error}"))
        .cure("download it again, or save it anew, packed with snappy, gzip, lz4 or zstd")
}

pub(in crate::formats) fn read(bytes: Vec<u8>) -> Result<Cells> {
    // The crate panics on some damaged pages, and on types that it does not know.
    catch_unwind(AssertUnwindSafe(|| read_rows(bytes))).unwrap_or_else(|_| {
        // A cancel unwinds too, and is no damage.
        checkpoint();
        Err(unreadable("it is damaged, or has a column of a rare type"))
    })
}

fn read_rows(bytes: Vec<u8>) -> Result<Cells> {
    let packed = bytes.len();
    let file = SerializedFileReader::new(bytes::Bytes::from(bytes)).map_err(unreadable)?;
    check_size(file.metadata(), packed)?;
    let index = pandas_index(file.metadata());
    records::table(packed, Origin::Parquet, |records| {
        for row in file.get_row_iter(None).map_err(unreadable)? {
            let row = row.map_err(unreadable)?;
            // pandas saves its index last, where the label is expected. It goes first, as in CSV.
            for wants_index in [true, false] {
                let fields = row.get_column_iter().filter(|(name, _)| index.contains(name) == wants_index);
                fields.for_each(|(name, field)| records.field(name, |inner| flatten(field, inner)));
            }
            records.end_record()?;
        }
        Ok(())
    })
}

/// Refuses what the file itself says is too large. Each value is at least a digit and a tab when it is spelt out.
fn check_size(metadata: &ParquetMetaData, packed: usize) -> Result<()> {
    let mut budget = Budget::new(packed);
    for column in metadata.row_groups().iter().flat_map(|group| group.columns()) {
        budget.spend(column.uncompressed_size().max(column.num_values().saturating_mul(2)).max(0) as u64)?;
    }
    Ok(())
}

/// The names of the columns that hold a data frame's index.
fn pandas_index(metadata: &ParquetMetaData) -> Vec<String> {
    let mut entries = metadata.file_metadata().key_value_metadata().into_iter().flatten();
    let text = entries.find(|entry| entry.key == "pandas").and_then(|entry| entry.value.as_deref());
    let frame: Value = text.and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default();
    frame["index_columns"]
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(Value::as_str)
        .map(String::from)
        .collect()
}

fn flatten(field: &Field, records: &mut Records) {
    let cell = match field {
        Field::Group(fields) => {
            return fields
                .get_column_iter()
                .for_each(|(name, item)| records.field(name, |inner| flatten(item, inner)));
        }
        Field::ListInternal(list) => {
            let items = list.elements().iter().enumerate();
            return items.for_each(|(index, item)| records.field(index, |inner| flatten(item, inner)));
        }
        Field::Null => Cell::Missing,
        Field::Bool(flag) => Cell::Integer((*flag).into()),
        Field::Int(number) => Cell::Integer((*number).into()),
        Field::Long(number) => Cell::Integer((*number).into()),
        Field::Float16(number) => Cell::Number(number.to_f64()),
        Field::Float(number) => Cell::Number((*number).into()),
        Field::Double(number) => Cell::Number(*number),
        Field::Str(text) => Cell::Text(text.clone().into()),
        Field::Bytes(text) => Cell::Text(String::from_utf8_lossy(text.data()).into_owned().into()),
        // The other integers and decimals print as numbers, and dates as text.
        other => Cell::Text(other.to_string().into()),
    };
    records.value(cell);
}
