//! Tells titles and the header from the rows of data below them.

use super::index::heads_index;
use super::sheet::Sheet;
use crate::formats::cell::{Cell, used};
use crate::formats::options::Options;
use crate::{Error, Result};
use std::collections::{BTreeMap, BTreeSet};

/// What the first rows of a table look like.
pub(super) struct Pattern<'a> {
    rows: &'a [Vec<Cell<'a>>],
    pub width: usize,
    /// For each column, whether it mostly holds numbers.
    numeric: Vec<bool>,
    /// In how many rows each word occurs. A word that comes again is a label or a node, not a title.
    words: BTreeMap<Cell<'a>, (usize, usize)>,
    /// Words among the numbers, such as a named node among numbered ones.
    strays: BTreeSet<Cell<'a>>,
}

/// The indices of the first row of data, and of the header. Any other row above the data is a title.
pub(super) struct Top {
    pub first: usize,
    pub header: Option<usize>,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Title,
    Header,
    Data,
    /// Numbers in some columns of numbers, and words in others.
    Unclear,
}

fn is_value(cell: Cell) -> bool {
    cell.is_number() || cell.truth().is_some()
}

impl<'a> Pattern<'a> {
    pub fn of(rows: &'a [Vec<Cell<'a>>]) -> Self {
        let has_values = |row: &&Vec<Cell>| row.iter().any(|&cell| is_value(cell));
        let mut body: Vec<_> = rows.iter().filter(has_values).collect();
        // Numbers in a title do not make a table of words numeric.
        if !rows.iter().rev().take(2).any(|row| has_values(&row)) {
            body = rows.iter().collect();
        }
        // The commonest width; of two as common, the one that comes last.
        let mut widths = BTreeMap::new();
        for (index, row) in body.iter().enumerate() {
            let (count, last) = widths.entry(used(row)).or_insert((0, 0));
            *count += 1;
            *last = index;
        }
        let width = widths.into_iter().max_by_key(|&(_, rank)| rank).map_or(0, |(width, _)| width);
        body.retain(|row| used(row) == width);
        let numeric = (0..width).map(|column| {
            let count = |test: fn(Cell<'a>) -> bool| body.iter().filter(|row| test(row[column])).count();
            count(is_value) >= count(Cell::is_text).max(1)
        });
        let mut words = BTreeMap::new();
        for (index, row) in rows.iter().enumerate().filter(|(_, row)| used(row) == width) {
            for cell in row.iter().filter(|cell| cell.is_text()) {
                let (count, last) = words.entry(*cell).or_insert((0, usize::MAX));
                *count += usize::from(*last != index);
                *last = index;
            }
        }
        let numeric: Vec<bool> = numeric.collect();
        let in_numeric = body.iter().flat_map(|row| row.iter().zip(&numeric)).filter(|pair| *pair.1);
        let strays = in_numeric.map(|pair| *pair.0).filter(|cell| cell.is_text()).collect();
        Self { rows, width, numeric, words, strays }
    }

    pub fn top(
        &self,
        sheet: &Sheet,
        is_header: impl Fn(&[Cell], &[Vec<Cell>]) -> bool,
        options: &Options,
    ) -> Result<Top> {
        let rows = self.rows;
        let roles: Vec<Role> = rows.iter().map(|row| self.role(row)).collect();
        let data = roles.iter().position(|&role| role == Role::Data).unwrap_or(rows.len());
        let untitled = roles.iter().position(|&role| role != Role::Title).unwrap_or(rows.len());
        let is_named = |&index: &usize| {
            let row = &rows[index];
            let below = &rows[index + 1..];
            let has_index = || sheet.is_parted_by_blanks() && heads_index(sheet.source, row, below);
            is_header(row, below) || self.names_rows(index) || has_index()
        };
        // The likes of "2024 results" and "My network" may be data, but not above a header.
        let may_be_title = |row: &[Cell]| {
            let is_new = |cell: &Cell| self.words.get(cell).is_none_or(|&(count, _)| count < 2);
            let words = row.iter().filter(|cell| cell.is_text());
            words.clone().all(is_new) && words.count() >= if used(row) == self.width { self.width } else { 1 }
        };
        let reach = data + rows[data..].iter().take(3).take_while(|row| may_be_title(row)).count();
        let header = (0..rows.len())
            .take(reach + 1)
            .find(is_named)
            .or_else(|| roles[..reach].iter().rposition(|&role| role == Role::Header))
            .or_else(|| data.checked_sub(1).filter(|&above| self.is_misfit_header(above, sheet)));
        let header = match options.header {
            Some(true) => header.or(Some(untitled)),
            Some(false) => None,
            None => header,
        };
        let first = header.map_or(untitled, |index| index + 1);
        let Some(row) = rows.get(first) else {
            let cure =
                options.cure("check that this is the right file", "\"skip\" lower, or \"header\" to false");
            return Err(Error::input("the file holds no rows of data").cure(cure));
        };
        if header.is_none() && options.header.is_none() && roles[first] == Role::Unclear {
            let word = row
                .iter()
                .zip(&self.numeric)
                .find(|(cell, numeric)| **numeric && cell.is_text())
                .map_or(row[0], |pair| *pair.0);
            let message = format!(
                "{} is not a number, as the values below it are, yet the line has numbers and so is no clear header",
                word.quoted()
            );
            let set =
                format!("\"skip\": {} to pass it, or \"header\" to true or false", row[0].line(sheet.source));
            return Err(word
                .place(sheet.source, Error::input(message))
                .cure(options.cure("mend or remove the line", &set)));
        }
        Ok(Top { first, header })
    }

    /// Whether the rows below are named as this row names the columns, with nothing in the corner.
    fn names_rows(&self, index: usize) -> bool {
        let names = &self.rows[index];
        let below = &self.rows[index + 1..];
        let same = below.iter().zip(names).all(|(row, name)| row[0] == *name && name.is_text());
        names.len() + 1 == self.width && below.len() > 1 && same
    }

    /// A list of names just above the data is its header even if it is too long or too short. Taken
    /// for a title, it would hide a lost column, or decimal commas between commas.
    fn is_misfit_header(&self, index: usize, sheet: &Sheet) -> bool {
        let names = &self.rows[index][..used(&self.rows[index])];
        if sheet.is_parted_by_blanks() {
            // Here any title is a list of words, so only R's header counts, which lacks the name of the row numbers.
            let starts = self.rows[index + 1..].iter().take(2).map(|row| row[0].word());
            return names.len() + 1 == self.width && names.len() > 1 && starts.eq(["1", "2"]);
        }
        let is_prose = names.len() < 3 && names.iter().any(|name| name.word().contains(' '));
        names.len() > 1 && !is_prose && names.iter().all(|name| name.is_text())
    }

    /// The role of a row that has no data above it.
    fn role(&self, row: &[Cell]) -> Role {
        let row = &row[..used(row)];
        let fits = row.len() == self.width;
        let in_numeric = || row.iter().zip(&self.numeric).filter(|pair| *pair.1).map(|pair| *pair.0);
        let values = in_numeric().filter(|&cell| is_value(cell)).count();
        let words = in_numeric().filter(|cell| cell.is_text()).count();
        let recurs = |cell: &Cell| self.words.get(cell).is_some_and(|&(count, _)| count > usize::from(fits));
        let all_values = row.iter().filter(|&&cell| is_value(cell)).count();
        if fits {
            return match (values, words) {
                (_, 0) => Role::Data,
                _ if row.iter().all(|cell| !cell.is_text() || recurs(cell)) && values > 0 => Role::Data,
                (0, _) if row.iter().any(|cell| self.strays.contains(cell)) => Role::Data,
                (0, _) => Role::Header,
                _ => Role::Unclear,
            };
        }
        let first = row.iter().find(|cell| !cell.is_blank());
        let starts_as_title = first.is_some_and(|cell| cell.is_text() && !recurs(cell));
        // An edge whose weight is missing still has a node that comes again.
        let has_data = words == 0 && (values > 0 || (row.len() == 2 && recurs(&row[1])));
        if starts_as_title && !has_data && 2 * all_values <= row.len() { Role::Title } else { Role::Data }
    }
}
