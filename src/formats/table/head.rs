//! Tells titles and the header from the rows of data below them.

use super::split::used;
use crate::formats::number::{is_missing, is_number};
use std::collections::BTreeMap;

/// What the first rows of a table look like.
pub(super) struct Pattern<'a> {
    pub width: usize,
    /// For each column, whether it mostly holds numbers.
    numeric: Vec<bool>,
    /// In how many rows each word occurs. A word that comes again is a label or a node, not a title.
    words: BTreeMap<&'a str, (usize, usize)>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Title,
    Header,
    Data,
    /// Numbers in some columns of numbers, and words in others.
    Unclear,
}

pub(super) fn truth(cell: &str) -> Option<f64> {
    ["false", "true"].iter().position(|word| cell.eq_ignore_ascii_case(word)).map(|value| value as f64)
}

fn is_value(cell: &str) -> bool {
    is_number(cell) || truth(cell).is_some()
}

fn is_word(cell: &str) -> bool {
    !is_value(cell) && !is_missing(cell)
}

impl<'a> Pattern<'a> {
    pub fn of(rows: &[Vec<&'a str>]) -> Self {
        let has_values = |row: &&Vec<&str>| row.iter().any(|cell| is_value(cell));
        let mut body: Vec<_> = rows.iter().filter(has_values).collect();
        // Numbers in a title do not make a table of words numeric.
        if rows.iter().rev().take(3).filter(has_values).count() == 0 {
            body = rows.iter().collect();
        }
        // The commonest width; of two as common, the one that comes last.
        let mut widths = BTreeMap::new();
        for (index, row) in body.iter().enumerate() {
            let (count, last) = widths.entry(used(row)).or_insert((0, 0));
            (*count, *last) = (*count + 1, index);
        }
        let width = widths.into_iter().max_by_key(|&(_, rank)| rank).map_or(0, |(width, _)| width);
        body.retain(|row| used(row) == width);
        let numeric = (0..width).map(|column| {
            let count = |test: fn(&str) -> bool| body.iter().filter(|row| test(row[column])).count();
            count(is_value) >= count(is_word).max(1)
        });
        let mut words = BTreeMap::new();
        for (index, row) in rows.iter().enumerate().filter(|(_, row)| used(row) == width) {
            for cell in row.iter().filter(|cell| is_word(cell)) {
                let (count, last) = words.entry(*cell).or_insert((0, usize::MAX));
                (*count, *last) = (*count + usize::from(*last != index), index);
            }
        }
        Self { width, numeric: numeric.collect(), words }
    }

    /// The role of a row that has no data above it.
    pub fn role(&self, row: &[&str]) -> Role {
        let row = &row[..used(row)];
        let fits = row.len() == self.width;
        let in_numeric = || row.iter().zip(&self.numeric).filter(|pair| *pair.1).map(|pair| *pair.0);
        let values = in_numeric().filter(|cell| is_value(cell)).count();
        let words = in_numeric().filter(|cell| is_word(cell)).count();
        let recurs = |cell: &str| self.words.get(cell).is_some_and(|&(count, _)| count > usize::from(fits));
        let all_values = row.iter().filter(|cell| is_value(cell)).count();
        if fits {
            return match (values, words) {
                (_, 0) => Role::Data,
                _ if row.iter().all(|cell| !is_word(cell) || recurs(cell)) && values > 0 => Role::Data,
                (0, _) => Role::Header,
                _ => Role::Unclear,
            };
        }
        let first = row.iter().find(|cell| !cell.is_empty());
        let starts_as_title = first.is_some_and(|cell| is_word(cell) && !recurs(cell));
        // An edge whose weight is missing still has a node that comes again.
        let has_data = words == 0 && (values > 0 || (row.len() == 2 && recurs(row[1])));
        if starts_as_title && !has_data && 2 * all_values <= row.len() { Role::Title } else { Role::Data }
    }
}
