//! Square matrices in JSON: objects in an object, or arrays in an array, perhaps within a wrapper.

use super::entries::{Kind, Square, check_size};
use crate::Result;
use crate::formats::cell::Cell;
use crate::formats::json::Json;
use crate::formats::number::Numbers;
use crate::formats::source::{listed, quoted};
use jsonc_parser::ast::{Array, Object, Value};
use jsonc_parser::common::Ranged;
use std::collections::{BTreeMap, BTreeSet};

pub(super) fn parse(json: Json, kind: Kind, notes: &mut Vec<String>) -> Result<Square> {
    let reader = Reader { json, kind };
    let root = json.parse()?;
    let mut found = Vec::new();
    root.iter().for_each(|root| find_matrices(root, None, &mut found));
    match found[..] {
        [(Value::Object(rows), _)] => reader.named(rows, notes),
        [(Value::Array(rows), wrapper)] => reader.numbered(rows, wrapper),
        [_, (second, _), ..] => {
            Err(json.error(second.start(), "this is a second matrix").cure("keep one in the file"))
        }
        _ => Err(json.error(0, "the file holds no matrix").cure(
            "write the like of {\"a\": {\"b\": 12.5}, \"b\": {\"a\": 12.7}} or [[0, 12.5], [12.7, 0]]",
        )),
    }
}

/// Collects the matrices in `value`, each with the object that holds it.
fn find_matrices<'v, 'a>(
    value: &'v Value<'a>,
    wrapper: Option<&'v Object<'a>>,
    found: &mut Vec<(&'v Value<'a>, Option<&'v Object<'a>>)>,
) {
    let is_plain = |value: &Value| !matches!(value, Value::Object(_) | Value::Array(_));
    match value {
        Value::Array(rows) if rows.elements.first().is_some_and(|row| row.as_array().is_some()) => {
            found.push((value, wrapper))
        }
        Value::Object(object) => {
            let is_row = |row: &Value| {
                row.as_object().is_some_and(|row| row.properties.iter().all(|cell| is_plain(&cell.value)))
            };
            if !object.properties.is_empty() && object.properties.iter().all(|row| is_row(&row.value)) {
                found.push((value, wrapper));
            } else {
                object.properties.iter().for_each(|part| find_matrices(&part.value, Some(object), found));
            }
        }
        _ => {}
    }
}

struct Reader<'a> {
    json: Json<'a>,
    kind: Kind,
}

impl Reader<'_> {
    fn cell(&self, value: &Value) -> Result<Option<f64>> {
        let entry = self.kind.entry(Cell::written(self.json.written(value)), &Numbers::with_point());
        entry.map_err(|error| self.json.place(value.start(), error))
    }

    fn named(&self, rows: &Object, notes: &mut Vec<String>) -> Result<Square> {
        let cells = || {
            let rows = rows.properties.iter().filter_map(|row| Some((row, row.value.as_object()?)));
            rows.flat_map(|(row, cells)| cells.properties.iter().map(move |cell| (row, cell)))
        };
        let entries = rows.properties.iter().chain(cells().map(|pair| pair.1));
        let mut names = Vec::from_iter(entries.map(|entry| entry.name.as_str()).collect::<BTreeSet<_>>());
        if names.iter().all(|name| name.parse::<i64>().is_ok()) {
            names.sort_by_key(|name| name.parse::<i64>().ok());
        }
        // The keys of an object have no order, and programs that rewrite JSON do change it.
        if !rows.properties.iter().map(|row| row.name.as_str()).eq(names.iter().copied()) {
            notes.push(format!("the sites are numbered in the order of their names: {}", listed(&names)));
        }
        let places: BTreeMap<&str, usize> = names.iter().copied().zip(0..).collect();
        let side = names.len();
        check_size(side)?;
        let mut values = vec![vec![self.kind.absent(); side]; side];
        let mut given = vec![false; side * side];
        for (row, cell) in cells() {
            let from = places[row.name.as_str()];
            let to = places[cell.name.as_str()];
            if std::mem::replace(&mut given[from * side + to], true) {
                let message =
                    format!("the entry from {} to {} is given twice", quoted(names[from]), quoted(names[to]));
                return Err(self.json.error(cell.start(), message).cure("keep one"));
            }
            values[from][to] = self.cell(&cell.value)?;
        }
        Ok(Square { names: names.into_iter().map(String::from).collect(), values, notes: Vec::new() })
    }

    /// The names are those of the first list of as many strings beside the matrix.
    fn numbered(&self, rows: &Array, wrapper: Option<&Object>) -> Result<Square> {
        let side = rows.elements.len();
        let row = |row: &Value| match row.as_array().map_or(&[][..], |cells| &cells.elements) {
            cells if cells.len() == side => cells.iter().map(|cell| self.cell(cell)).collect(),
            cells => Err(self.json.place(row.start(), self.kind.not_square(side, cells.len()))),
        };
        let values = rows.elements.iter().map(row).collect::<Result<_>>()?;
        let lists = wrapper
            .into_iter()
            .flat_map(|wrapper| &wrapper.properties)
            .filter_map(|part| part.value.as_array());
        let strings = |list: &Array| {
            list.elements.iter().map(|name| Some(name.as_string_lit()?.value.to_string())).collect()
        };
        let names = lists.filter(|list| list.elements.len() == side).find_map(strings).unwrap_or_default();
        Ok(Square { names, values, notes: Vec::new() })
    }
}
