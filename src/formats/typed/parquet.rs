//! Parquet files.

use super::records::Records;
use crate::cancel::checkpoint;
use crate::formats::cell::Value;
use crate::formats::grid::{Grid, Origin};
use crate::formats::unpack::Budget;
use crate::{Error, Result};
use parquet::basic::{ConvertedType, LogicalType};
use parquet::file::metadata::ParquetMetaData;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::schema::types::{Type, TypePtr};
use std::panic::{AssertUnwindSafe, catch_unwind};

fn unreadable(error: impl std::fmt::Display) -> Error {
    Error::input(format!("this Parquet file cannot be read: {error}"))
        .cure("download it again, or save it anew, packed with snappy, gzip, lz4 or zstd")
}

pub(in crate::formats) fn read(bytes: Vec<u8>) -> Result<Grid> {
    // The crate panics on some damaged pages, and on types that it does not know.
    catch_unwind(AssertUnwindSafe(|| read_rows(bytes))).unwrap_or_else(|_| {
        // A cancel unwinds too, and is no damage.
        checkpoint();
        Err(unreadable("it is damaged, or has a column of a rare type"))
    })
}

fn read_rows(bytes: Vec<u8>) -> Result<Grid> {
    let packed = bytes.len();
    let file = SerializedFileReader::new(bytes::Bytes::from(bytes)).map_err(unreadable)?;
    check_size(file.metadata(), packed)?;
    let index = pandas_index(file.metadata());
    let schema = file.metadata().file_metadata().schema();
    let readable = schema.get_fields().iter().filter(|field| !holds(field, is_interval)).cloned();
    let projection = Type::group_type_builder(schema.name()).with_fields(readable.collect()).build();
    // Each field, with its place in a row as that is read, and whether its integers are times.
    let mut places = 0..;
    let mut fields = Vec::from_iter(schema.get_fields().iter().map(|field| {
        (field.name(), (!holds(field, is_interval)).then(|| places.next()).flatten(), holds(field, is_time))
    }));
    // pandas saves its index last. It goes first, as in CSV.
    fields.sort_by_key(|(name, ..)| !index.iter().any(|index| index == name));

    let mut records = Records::new(Origin::Parquet, packed);
    for row in file.get_row_iter(Some(projection.map_err(unreadable)?)).map_err(unreadable)? {
        let row = row.map_err(unreadable)?.into_columns();
        for &(name, place, has_times) in &fields {
            records.field(name, |inner| match place.and_then(|place: usize| row.get(place)) {
                Some((_, field)) => flatten(field, has_times, inner),
                None => inner.value(Value::Text("an interval")),
            });
        }
        records.end_record(None)?;
    }
    let mut grid = records.finish()?;
    grid.columns.iter_mut().for_each(|column| column.is_index = index.contains(&column.name));
    Ok(grid)
}

fn holds(field: &TypePtr, is_such: fn(&Type) -> bool) -> bool {
    is_such(field) || (field.is_group() && field.get_fields().iter().any(|inner| holds(inner, is_such)))
}

/// The crate cannot read these.
fn is_interval(field: &Type) -> bool {
    field.get_basic_info().converted_type() == ConvertedType::INTERVAL
}

/// The crate gives times in nanoseconds as bare integers.
fn is_time(field: &Type) -> bool {
    let info = field.get_basic_info();
    matches!(info.logical_type_ref(), Some(LogicalType::Timestamp { .. } | LogicalType::Time { .. }))
        && info.converted_type() == ConvertedType::NONE
}

/// Refuses what the file itself says is too large. Each value counts as two bytes, as it does in a grid.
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
    let frame: serde_json::Value = text.and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default();
    frame["index_columns"]
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(serde_json::Value::as_str)
        .map(String::from)
        .collect()
}

fn flatten(field: &Field, has_times: bool, records: &mut Records) {
    match field {
        Field::Group(fields) => fields
            .get_column_iter()
            .for_each(|(name, item)| records.field(name, |inner| flatten(item, has_times, inner))),
        Field::ListInternal(list) => {
            records.list(list.elements(), |item, inner| flatten(item, has_times, inner))
        }
        Field::Null => records.value(Value::Gap),
        Field::Long(number) if has_times => records.value(Value::Text(&format!("time {number}"))),
        Field::Bool(flag) => records.integer(i64::from(*flag)),
        Field::Byte(number) => records.integer(*number),
        Field::Short(number) => records.integer(*number),
        Field::Int(number) => records.integer(*number),
        Field::Long(number) => records.integer(*number),
        Field::UByte(number) => records.integer(*number),
        Field::UShort(number) => records.integer(*number),
        Field::UInt(number) => records.integer(*number),
        Field::ULong(number) => records.integer(*number),
        Field::Float16(number) => records.value(Value::Number(number.to_f64())),
        Field::Float(number) => records.value(Value::Number((*number).into())),
        Field::Double(number) => records.value(Value::Number(*number)),
        // The crate gives a decimal only as its digits.
        Field::Decimal(_) => match field.to_string().trim_end_matches('.') {
            digits if let Ok(whole) = digits.parse::<i128>() => records.integer(whole),
            digits => records.value(digits.parse().map_or(Value::Text(digits), Value::Number)),
        },
        Field::Str(text) => records.value(Value::Text(text)),
        // An id such as a UUID is no UTF-8, and must still differ from the others.
        Field::Bytes(bytes) => match str::from_utf8(bytes.data()) {
            Ok(text) => records.value(Value::Text(text)),
            Err(_) => records.value(Value::Text(&bytes.data().escape_ascii().to_string())),
        },
        // Dates, times and maps.
        other => records.value(Value::Text(&other.to_string())),
    }
}
