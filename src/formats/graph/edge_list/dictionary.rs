//! The dictionaries of attributes in NetworkX's edge lists.

use crate::Result;
use crate::formats::graph::FileEdge;
use crate::formats::graph::attributes::{Attributes, Field};
use crate::formats::number::Numbers;
use crate::formats::source::SourceText;

/// Reads the like of `{'weight': 3, 'latency': '2ms'}`.
pub(super) fn read(
    source: SourceText,
    cell: &str,
    edge: &mut FileEdge,
    attributes: &mut Attributes,
) -> Result<()> {
    let broken = |place: &str| {
        source
            .error(place, "this is not a dictionary of attributes")
            .cure("write the like of {'weight': 3}, or {}")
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
        // NumPy 2 prints its numbers as np.float64(0.5).
        let wrapped = value.strip_prefix("np.").and_then(|call| call.split_once('(')?.1.strip_suffix(')'));
        match Field::named(name) {
            Some(field) => attributes
                .set(edge, field, wrapped.unwrap_or(value), &numbers)
                .map_err(|error| source.place(value, error.within(name)))?,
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
