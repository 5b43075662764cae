//! Rows of data in JSON: JSON Lines, an array of records, the forms of pandas, and LEAF's federated data sets.

use super::records::Records;
use crate::formats::cell;
use crate::formats::grid::{Grid, Origin};
use crate::formats::json::Json;
use crate::formats::number::comment;
use crate::formats::source::{SourceText, count, quoted};
use crate::{Error, Result, limits};
use serde_json::{Map, Value};

/// `None` for any other text, JSON of another form included. A lone object counts only if the file `holds_rows`.
pub(in crate::formats) fn read(text: &str, holds_rows: bool) -> Result<Option<Grid>> {
    let Some(json) = Json::find(text) else { return Ok(None) };
    let mut lines = json.text.lines().map(str::trim).filter(|line| is_content(line));
    let first = lines.next().unwrap_or_default();
    // A record is a whole line, whereas JSON that is spread over lines leaves its first bracket open.
    let is_whole = || serde_json::from_str::<serde::de::IgnoredAny>(&without_words(first)).is_ok();
    let is_lines =
        lines.next().is_some_and(|second| is_whole() || first.ends_with('}') && second.starts_with('{'));
    let is_array = json.text.strip_prefix('[').is_some_and(|rest| rest.trim_start().starts_with('{'));
    let grid = |origin, feed: &dyn Fn(&mut Records) -> Result<()>| {
        let mut records = Records::new(origin, text.len());
        feed(&mut records)?;
        records.finish().map(Some)
    };
    if is_lines && !(is_array && first.ends_with('}')) {
        return grid(Origin::Records, &|records| feed_lines(text, records));
    }
    let is_leaf = json.text.contains("\"user_data\"");
    if !(is_array || is_leaf || (holds_rows && json.text.starts_with('{'))) {
        return Ok(None);
    }
    let tree = parse(json.source, json.text)?;
    match &tree {
        Value::Array(items) => grid(Origin::Records, &|records| feed_all(items, records)),
        _ if is_leaf && tree["user_data"].is_object() => {
            grid(Origin::Leaf, &|records| feed_users(&tree, records))
        }
        _ if !holds_rows => Ok(None),
        Value::Object(fields) if are_rows(fields) => {
            grid(Origin::Records, &|records| feed_all(fields.values(), records))
        }
        Value::Object(fields) if are_columns(fields) => {
            grid(Origin::Columns, &|records| feed_columns(fields, records))
        }
        Value::Object(fields) if !fields.values().any(holds_table) => {
            grid(Origin::Records, &|records| feed(&tree, None, records))
        }
        _ => Ok(None),
    }
}

/// pandas' orient="index": rows by their numbers, with fields that have names.
fn are_rows(fields: &Map<String, Value>) -> bool {
    let is_number = |key: &String| key.parse::<i64>().is_ok();
    let has_names = |row: &Value| row.as_object().is_some_and(|row| !row.keys().all(is_number));
    fields.keys().all(is_number) && fields.values().all(has_names)
}

/// Lists of one length or, as pandas writes by default, objects with the same keys.
fn are_columns(fields: &Map<String, Value>) -> bool {
    let first = fields.values().next().unwrap_or(&Value::Null);
    let is_split = fields.contains_key("columns") && fields.get("data").is_some_and(holds_table);
    !is_split
        && fields.values().all(|column| match (first, column) {
            (Value::Array(first), Value::Array(own)) => first.len() == own.len(),
            (Value::Object(first), Value::Object(own)) => first.keys().eq(own.keys()),
            _ => false,
        })
}

/// Whether a field is more than one record would hold, as where a table is wrapped in an object.
fn holds_table(field: &Value) -> bool {
    field.as_array().is_some_and(|items| items.iter().any(|item| item.is_object() || item.is_array()))
}

fn feed_all<'a>(rows: impl IntoIterator<Item = &'a Value>, records: &mut Records) -> Result<()> {
    rows.into_iter().try_for_each(|row| feed(row, None, records))
}

fn feed_columns(fields: &Map<String, Value>, records: &mut Records) -> Result<()> {
    fn entries(column: &Value) -> impl Iterator<Item = &Value> {
        column.as_array().into_iter().flatten().chain(column.as_object().into_iter().flat_map(Map::values))
    }
    let mut columns = Vec::from_iter(fields.iter().map(|(name, column)| (name, entries(column))));
    for _ in fields.values().take(1).flat_map(entries) {
        for (name, entries) in &mut columns {
            records.field(name, |inner| flatten(entries.next().unwrap_or(&Value::Null), inner));
        }
        records.end_record(None)?;
    }
    Ok(())
}

/// Python writes NaN and Infinity, which JSON lacks. They become a gap, and a text that is refused as a number.
fn without_words(text: &str) -> std::borrow::Cow<'_, str> {
    const WORDS: [(&str, &str); 3] = [("NaN", "null"), ("-Infinity", "\"-inf\""), ("Infinity", "\"inf\"")];
    if !WORDS.iter().any(|(word, _)| text.contains(word)) {
        return text.into();
    }
    let (mut mended, mut rest) = (String::with_capacity(text.len()), text);
    let (mut is_in_string, mut is_escaped) = (false, false);
    while let Some(letter) = rest.chars().next() {
        let word = WORDS.iter().find(|(word, _)| !is_in_string && rest.starts_with(word));
        let (taken, given) =
            word.copied().unwrap_or((&rest[..letter.len_utf8()], &rest[..letter.len_utf8()]));
        mended.push_str(given);
        rest = &rest[taken.len()..];
        is_in_string ^= letter == '"' && !is_escaped;
        is_escaped = letter == '\\' && !is_escaped;
    }
    mended.into()
}

fn is_content(line: &str) -> bool {
    !line.is_empty() && comment(line).is_none()
}

/// `piece` is a part of the source.
fn parse(source: SourceText, piece: &str) -> Result<Value> {
    limits::check_memory(2.0 * (size_of::<Value>() * count(piece, b',')) as f64, "the JSON tree")?;
    serde_json::from_str(&without_words(piece)).map_err(|error| {
        let line = SourceText(piece).after_lines(error.line().saturating_sub(1));
        let place = &line[line.floor_char_boundary(error.column().saturating_sub(1))..];
        let message = error.to_string();
        let fault = message.split(" at line ").next().unwrap_or(&message);
        source
            .error(place, format!("this is not valid JSON: {fault}"))
            .cure("mend it; a missing value is written null")
    })
}

fn feed_lines(text: &str, records: &mut Records) -> Result<()> {
    for (line, number) in text.lines().map(str::trim).zip(1..).filter(|(line, _)| is_content(line)) {
        let record = parse(SourceText(text), line)?;
        feed(&record, Some(number), records).map_err(|error| SourceText(text).place(line, error))?;
    }
    Ok(())
}

fn feed(record: &Value, line: Option<usize>, records: &mut Records) -> Result<()> {
    if !record.is_object() && !record.is_array() {
        return Err(Error::input(format!("{} is not a row of data", quoted(&record.to_string())))
            .cure("write each row as an object, such as {\"age\": 41, \"label\": 1}"));
    }
    flatten(record, records);
    records.end_record(line)
}

fn flatten(value: &Value, records: &mut Records) {
    match value {
        Value::Null => records.value(cell::Value::Gap),
        Value::Bool(flag) => records.integer(i64::from(*flag)),
        Value::Number(number) => match number.as_i128() {
            Some(whole) => records.integer(whole),
            None => records.value(cell::Value::Number(number.as_f64().unwrap_or(f64::NAN))),
        },
        Value::String(text) => records.value(cell::Value::Text(text)),
        Value::Array(items) => records.list(items, flatten),
        Value::Object(fields) => {
            fields.iter().for_each(|(name, item)| records.field(name, |inner| flatten(item, inner)));
        }
    }
}

/// LEAF has `{"user_data": {"name": {"x": […], "y": […]}, …}}`. The columns are the user, x and y.
fn feed_users(tree: &Value, records: &mut Records) -> Result<()> {
    let cure =
        "write {\"user_data\": {\"name\": {\"x\": [rows], \"y\": [labels]}}}, with one label for each row";
    for (user, data) in tree["user_data"].as_object().into_iter().flatten() {
        let pair = data["x"].as_array().zip(data["y"].as_array());
        let Some((rows, labels)) = pair.filter(|(rows, labels)| rows.len() == labels.len()) else {
            let message = format!("the user {} has no lists \"x\" and \"y\" of one length", quoted(user));
            return Err(Error::input(message).cure(cure));
        };
        for (row, label) in rows.iter().zip(labels) {
            if label.is_array() || label.is_object() {
                return Err(
                    Error::input(format!("a label of the user {} is not one value", quoted(user))).cure(cure)
                );
            }
            records.field("user", |inner| inner.value(cell::Value::Text(user)));
            records.field("x", |inner| flatten(row, inner));
            records.field("y", |inner| flatten(label, inner));
            records.end_record(None)?;
        }
    }
    Ok(())
}
