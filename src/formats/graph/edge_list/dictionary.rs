//! The dictionaries of attributes in NetworkX's edge lists.

use crate::formats::cell::Cell;
use crate::formats::graph::FileEdge;
use crate::formats::graph::attributes::{Attributes, Field};
use crate::formats::number::Numbers;
use crate::{Error, Result};

/// Reads the like of `{'weight': 3, 'latency': '2ms'}`. `place` puts an error at a piece of the cell.
pub(super) fn read(
    cell: &str,
    place: impl Fn(&str, Error) -> Error,
    edge: &mut FileEdge,
    attributes: &mut Attributes,
) -> Result<()> {
    let broken = |piece: &str| {
        place(
            piece,
            Error::input("this is not a dictionary of attributes")
                .cure("write the like of {'weight': 3}, or {}"),
        )
    };
    let inside = cell
        .trim_end()
        .strip_prefix('{')
        .and_then(|rest| rest.strip_suffix('}'))
        .ok_or_else(|| broken(cell))?;
    let numbers = Numbers::with_point();
    for entry in outermost_parts(inside).filter(|entry| !entry.is_empty()) {
        let (name, value) = entry.split_once(':').ok_or_else(|| broken(entry))?;
        let [name, value] = [name, value].map(|part| part.trim().trim_matches(['\'', '"']));
        match Field::named(name) {
            Some(field) => attributes
                .set(edge, field, Cell::written(value), &numbers)
                .map_err(|error| place(value, error.within(name)))?,
            None => attributes.ignore(name),
        }
    }
    Ok(())
}

/// Splits at the commas that are outside quotes and brackets.
fn outermost_parts(text: &str) -> impl Iterator<Item = &str> {
    let mut depth = 0i64;
    let mut quote = None;
    let is_parting = move |character: char| {
        match (quote, character) {
            (Some(open), _) if open == character => quote = None,
            (None, '\'' | '"') => quote = Some(character),
            (None, '(' | '[' | '{') => depth += 1,
            (None, ')' | ']' | '}') => depth -= 1,
            _ => {}
        }
        character == ',' && depth == 0 && quote.is_none()
    };
    text.split(is_parting).map(str::trim)
}
