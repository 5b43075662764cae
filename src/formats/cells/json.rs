//! Rows of data in JSON: JSON Lines, an array of records, and LEAF's federated data sets.

use super::records::{self, Records};
use super::writer::{Cell, Cells};
use crate::formats::json::Json;
use crate::formats::options::Origin;
use crate::formats::source::{SourceText, count, quoted};
use crate::formats::table::comment;
use crate::{Error, Result, limits};
use serde_json::Value;

/// `None` for any other text, JSON of another form included.
pub(in crate::formats) fn read(text: &str) -> Result<Option<Cells>> {
    let Some(json) = Json::find(text) else { return Ok(None) };
    let mut lines = json.text.lines().map(str::trim).filter(|line| is_content(line));
    let first = lines.next().unwrap_or_default();
    // A record is a whole line, whereas JSON that is spread over lines leaves its first bracket open.
    let is_whole = || serde_json::from_str::<serde::de::IgnoredAny>(first).is_ok();
    let is_lines =
        lines.next().is_some_and(|second| is_whole() || first.ends_with('}') && second.starts_with('{'));
    let is_array = json.text.strip_prefix('[').is_some_and(|rest| rest.trim_start().starts_with('{'));
    let cells = if is_lines && !(is_array && first.ends_with('}')) {
        records::table(text.len(), Origin::Records, |records| feed_lines(text, records))
    } else if is_array {
        let tree = parse(json.source, json.text)?;
        let items = tree.as_array().map_or(&[][..], Vec::as_slice);
        records::table(text.len(), Origin::Records, |records| {
            items.iter().try_for_each(|item| feed(item, records))
        })
    } else if json.text.contains("\"user_data\"") {
        let tree = parse(json.source, json.text)?;
        records::table(text.len(), Origin::Leaf, |records| feed_users(&tree, records))
    } else {
        return Ok(None);
    };
    cells.map(Some)
}

fn is_content(line: &str) -> bool {
    !line.is_empty() && comment(line).is_none()
}

/// `piece` is a part of the source.
fn parse(source: SourceText, piece: &str) -> Result<Value> {
    limits::check_memory(2.0 * (size_of::<Value>() * count(piece, b',')) as f64, "the JSON tree")?;
    serde_json::from_str(piece).map_err(|error| {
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
    for line in text.lines().map(str::trim) {
        if !is_content(line) {
            records.skip_line()?;
            continue;
        }
        let record = parse(SourceText(text), line)?;
        feed(&record, records).map_err(|error| SourceText(text).place(line, error))?;
    }
    Ok(())
}

fn feed(record: &Value, records: &mut Records) -> Result<()> {
    if !record.is_object() && !record.is_array() {
        return Err(Error::input(format!("{} is not a row of data", quoted(&record.to_string())))
            .cure("write each row as an object, such as {\"age\": 41, \"label\": 1}"));
    }
    flatten(record, records);
    records.end_record()
}

fn flatten(value: &Value, records: &mut Records) {
    match value {
        Value::Null => records.value(Cell::Missing),
        Value::Bool(flag) => records.value(Cell::Integer((*flag).into())),
        Value::Number(number) => {
            let decimal = || Cell::Number(number.as_f64().unwrap_or(f64::NAN));
            records.value(number.as_i128().map_or_else(decimal, Cell::Integer));
        }
        Value::String(text) => records.value(Cell::Text(text.clone().into())),
        Value::Array(items) => {
            items
                .iter()
                .enumerate()
                .for_each(|(index, item)| records.field(index, |inner| flatten(item, inner)));
        }
        Value::Object(fields) => {
            fields.iter().for_each(|(name, item)| records.field(name, |inner| flatten(item, inner)));
        }
    }
}

/// LEAF has `{"user_data": {"name": {"x": […], "y": […]}, …}}`. The columns are the user, x and y.
fn feed_users(tree: &Value, records: &mut Records) -> Result<()> {
    let cure =
        "write {\"user_data\": {\"name\": {\"x\": [rows], \"y\": [labels]}}}, with one label for each row";
    let users = tree["user_data"].as_object();
    for (user, data) in users.ok_or_else(|| Error::input("\"user_data\" holds no users").cure(cure))? {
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
            records.field("user", |inner| inner.value(Cell::Text(user.clone().into())));
            records.field("x", |inner| flatten(row, inner));
            records.field("y", |inner| flatten(label, inner));
            records.end_record()?;
        }
    }
    Ok(())
}
