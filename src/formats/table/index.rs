//! What pandas and R add to a table: numbers above its columns, and names or numbers beside its rows.

use crate::formats::cell::Cell;
use crate::formats::source::SourceText;
use std::collections::BTreeSet;

/// The name above a column of row names: none, or what a program makes up when it reads such a column back.
pub(in crate::formats) fn is_index_name(name: &str) -> bool {
    let is_numbered = |start: &str| {
        name.strip_prefix(start).is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))
    };
    name.is_empty() || ["Unnamed: ", "__index_level_", "..."].into_iter().any(is_numbered)
}

/// The header ",0,1,2" that pandas gives to an array.
pub(in crate::formats) fn is_numbered_header(row: &[Cell]) -> bool {
    row.len() > 2 && row[0].is_blank() && counts_from_zero(&row[1..])
}

pub(in crate::formats) fn counts_from_zero(cells: &[Cell]) -> bool {
    cells.iter().zip(0..).all(|(cell, n)| cell.counts(n))
}

/// Whether a row's numbers are those of the columns of one array, or of a few side by side, as in "0,1,2,0".
pub(in crate::formats) fn counts_columns(row: &[Cell]) -> bool {
    const MOST_ARRAYS: usize = 3;
    let numbers = Vec::from_iter(row.iter().copied().filter(|cell| cell.is_number()));
    let arrays = Vec::from_iter(numbers.chunk_by(|_, next| !next.counts(0)));
    numbers.len() > 1 && arrays.len() <= MOST_ARRAYS && arrays.into_iter().all(counts_from_zero)
}

/// Whether a column holds whole numbers that all differ, as row numbers do after sorting or sampling.
pub(super) fn numbers_rows(rows: &[Vec<Cell>], column: usize) -> bool {
    let mut seen = BTreeSet::new();
    rows.iter()
        .all(|row| row.get(column).and_then(|cell| cell.whole()).is_some_and(|n| n >= 0 && seen.insert(n)))
}

/// Whether `row` is the header of a table between blanks whose index has no name. That leaves the header one cell
/// short, and indented where the rows are not.
pub(super) fn heads_index(source: SourceText, row: &[Cell], below: &[Vec<Cell>]) -> bool {
    let is_indented =
        |row: &[Cell]| source.0[..source.offset(row[0].word())].trim_end_matches('"').ends_with(' ');
    below.len() > 1
        && below.iter().all(|other| other.len() == row.len() + 1 && !is_indented(other))
        && is_indented(row)
        && (row.iter().all(|cell| cell.is_word()) || counts_columns(row))
        && numbers_rows(below, 0)
}
