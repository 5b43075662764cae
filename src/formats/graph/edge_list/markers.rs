//! A column that holds the same mark in every line, as in "e 1 2" or "a -> b", and so is no node.

use crate::formats::cell::Cell;
use crate::formats::source::quoted;
use crate::formats::table::Table;
use std::collections::BTreeSet;

/// The marker's column, if there is one among the three unnamed columns from `first` on.
pub(super) fn find(table: &Table, first: usize, notes: &mut Vec<String>) -> Option<usize> {
    let column = |index: usize| {
        table.sample.iter().map(move |row| row.get(first + index).copied().unwrap_or(Cell::written("")))
    };
    let mark = |index: usize| {
        let mark = column(index).next()?;
        (mark.is_word() && column(index).all(|cell| cell == mark) || mark.word() == "-")
            .then_some(mark.word())
    };
    let all_words = |index: usize| column(index).all(Cell::is_word);
    let all_integers = |index: usize| column(index).all(|cell| cell.integer().is_some());
    let repeats = |index: usize| BTreeSet::from_iter(column(index)).len() < table.sample.len();
    let is_sign = |mark: &str| !mark.contains(char::is_alphanumeric);
    // The hub of a star is in every line too, but then each leaf comes once, and a weight follows.
    let place = match (mark(0), mark(1)) {
        (_, Some(mark)) if is_sign(mark) || (all_words(2) && table.sample.len() > 1) => 1,
        (Some(_), _) if table.sample.len() < 2 => return None,
        (Some(_), _) if all_words(1) && all_words(2) => 0,
        (Some(mark), _) if all_integers(1) && all_integers(2) => {
            if !repeats(1) && !["e", "edge", "arc", "link"].contains(&&*mark.to_lowercase()) {
                notes.push(format!(
                    "{} starts every line and is read as a node; if it only marks the edges, set \"columns\": [\"-\", \"from\", \"to\"]",
                    quoted(mark)
                ));
                return None;
            }
            0
        }
        _ => return None,
    };
    notes.push(format!("{} only marks the edges, and is no node", quoted(mark(place)?)));
    Some(first + place)
}
