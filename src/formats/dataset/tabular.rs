//! Data sets in tables.

use super::columns::{Columns, Header, Request};
use super::rows::{Coded, Dataset};
use super::{doubts, labels};
use crate::formats::cell::{Cell, Value};
use crate::formats::grid::Origin;
use crate::formats::matrix::from_rows;
use crate::formats::options::Options;
use crate::formats::source::quoted;
use crate::formats::table::{Input, Table};
use crate::math::Rows;
use crate::{Error, Result};
use std::collections::BTreeMap;

pub(super) fn parse(
    input: Input,
    request: &Request,
    options: &Options,
    notes: &mut Vec<String>,
) -> Result<Dataset> {
    let categorical = request.settings.at("categorical");
    let has_text = categorical.value() == "one-hot" || categorical.value().is_array();
    let is_header = |row: &[Cell], below: &[Vec<Cell>]| {
        doubts::is_numbered_header(row, below) || (has_text && doubts::heads_text(row, below))
    };
    let table = Table::open(input, options, is_header, notes)?;
    if table.sample.len() == 1 && table.names.is_empty() && table.sample[0].iter().all(|cell| cell.is_word())
    {
        let error = table.error(table.sample[0][0], "the file holds this line of text, and no rows of data");
        return Err(error.cure("check that this is the right file"));
    }
    let names = if table.names.is_empty() { &table.comment_names } else { &table.names };
    let names = Vec::from_iter(names.iter().map(|name| name.text().into_owned()));
    let is_leaf = table.origin() == Some(Origin::Leaf);
    let first = if is_leaf { 1 } else { table.margin(notes)? };
    let header = Header { names: &names, first, index: &[], width: table.width };
    let listed = header.find_all(&categorical)?;
    let mut index = doubts::index_columns(&table, &header);
    index.retain(|column| !listed.contains(column));
    let header = Header { index: &index, ..header };
    let mut columns = header.choose(request, !request.has_label_file())?;
    columns.owner = columns.owner.or(is_leaf.then_some(0));
    for &column in index.iter().filter(|&&column| ![columns.label, columns.owner].contains(&Some(column))) {
        notes.push(format!("the column {} is a data frame's index, and is left out", quoted(&names[column])));
    }
    if !request.settings.at("label").is_set() {
        doubts::settle_label(&table, &names, &mut columns, notes)?;
    }
    doubts::check_label(&table, &header, &columns, &request.settings)?;
    if table.names.is_empty() && options.header.is_none() {
        doubts::check_first_row(&table, &columns, notes)?;
    }
    doubts::note_columns(&table, &names, &columns, &request.settings, notes);
    let text_columns =
        if categorical.value() == "one-hot" { find_text_columns(&table, &columns)? } else { listed };
    doubts::note_spelt_numbers(&table, &names, &columns, &text_columns, notes);
    let mut data =
        Reader { table: &table, takes_gaps: request.takes_gaps() }.read(&columns, &text_columns, notes)?;
    let used = columns.features.iter().chain(&columns.label);
    data.column_names = used.filter_map(|&column| names.get(column)).cloned().collect();
    Ok(data)
}

/// The features that hold more words than numbers. One word among numbers is a slip, and is refused.
/// Texts are measurements saved in quotes if all spell numbers, and either one has decimals or they are in JSON
/// records, whose writers often quote everything.
fn find_text_columns(table: &Table, columns: &Columns) -> Result<Vec<usize>> {
    let mut lead = vec![0i64; table.width];
    let mut measures = vec![table.origin() == Some(Origin::Records); table.width];
    let mut has_words = vec![false; table.width];
    table.for_each_row(&mut Vec::new(), |row| {
        for &column in columns.features.iter().filter(|&&column| !row[column].is_gap()) {
            let cell = row[column];
            lead[column] += if cell.is_text() { 1 } else { -1 };
            if let Value::Text(text) = cell.value {
                let spells_number = cell.spells_number();
                measures[column] |= spells_number && text.contains('.');
                has_words[column] |= !spells_number && !cell.lacks_number();
            }
        }
        Ok(())
    })?;
    Ok((0..table.width)
        .filter(|&column| lead[column] > 0 && (has_words[column] || !measures[column]))
        .collect())
}

/// "NA" may well be a site's name, and an owner too many is never taken in silence.
fn lacks_owner(cell: Cell) -> bool {
    cell.is_gap() && cell.word() != "NA"
}

struct Reader<'a, 'b> {
    table: &'b Table<'a>,
    takes_gaps: bool,
}

impl<'a> Reader<'a, '_> {
    fn read(&self, columns: &Columns, text_columns: &[usize], notes: &mut Vec<String>) -> Result<Dataset> {
        let table = self.table;
        let width = columns.features.len();
        let mut values = table.room(width, text_columns.len() + 2)?;
        // For each feature that holds text, its cells.
        let mut texts: Vec<Option<Vec<Cell<'a>>>> =
            columns.features.iter().map(|column| text_columns.contains(column).then(Vec::new)).collect();
        let mut label_cells = Vec::new();
        let mut owner_cells = Vec::new();
        table.for_each_row(notes, |row| {
            for (&column, cells) in columns.features.iter().zip(&mut texts) {
                match cells {
                    Some(cells) => {
                        self.check_name(Cell::is_gap, row, column)?;
                        cells.push(row[column]);
                        values.push(f64::NAN);
                    }
                    None => values.push(self.number(row, column)?),
                }
            }
            if let Some(column) = columns.owner {
                self.check_name(lacks_owner, row, column)?;
                owner_cells.push(row[column]);
            }
            label_cells.extend(columns.label.map(|column| row[column]));
            Ok(())
        })?;
        if doubts::ends_in_total(table, &values, width, notes)? {
            values.truncate(values.len() - width);
            texts
                .iter_mut()
                .flatten()
                .chain([&mut label_cells, &mut owner_cells])
                .for_each(|cells| _ = cells.pop());
        }
        let mut matrix = from_rows(values, width)?;
        let mut text_columns = BTreeMap::new();
        for (feature, cells) in texts.iter().enumerate().filter_map(|(at, cells)| Some((at, cells.as_ref()?)))
        {
            let coded = Coded::text(cells, |cell| (!cell.is_gap()).then(|| cell.name()));
            matrix.column_mut(feature).iter_mut().zip(coded.values).for_each(|(entry, code)| *entry = code);
            text_columns.insert(feature, coded.names);
        }
        let place = |error, cell: Cell| table.in_cell(error, cell, columns.label.unwrap_or(0));
        let labels = labels::read(&label_cells, &table.numbers, self.takes_gaps, place, notes)?;
        let owners = columns
            .owner
            .map(|_| Coded::text(&owner_cells, |&cell| (!lacks_owner(cell)).then(|| cell.name())));
        Ok(Dataset { text_columns, owners, ..Dataset::new(Rows::Dense(matrix), labels) })
    }

    fn check_name(&self, is_gap: fn(Cell<'a>) -> bool, row: &[Cell<'a>], column: usize) -> Result<()> {
        let checked = match is_gap(row[column]) && !self.takes_gaps {
            true => Err(Error::input("a value is missing").cure(GAP_CURE)),
            false => row[column].check_computed(),
        };
        checked.map_err(|error| self.table.in_cell(error, row[column], column))
    }

    #[inline]
    fn number(&self, row: &[Cell], column: usize) -> Result<f64> {
        let cell = row[column];
        // An error's line is found by scanning the text, which is too slow to do for each gap.
        if self.takes_gaps && cell.lacks_number() {
            return Ok(f64::NAN);
        }
        self.table.number(row, column).map_err(|error| self.with_cure(error, cell, column))
    }

    /// A column of nothing but text, or of nothing but gaps, is no slip in one cell.
    fn with_cure(&self, error: Error, cell: Cell, column: usize) -> Error {
        let mut cells = self.table.sample.iter().filter_map(|row| row.get(column));
        let ignore = format!("\"ignore\": [{column}] to leave it out");
        let is_among_numbers =
            cells.clone().all(|cell| !cell.is_text() || cell.lacks_number() || cell.spells_number());
        match (cell.is_gap() || (cell.lacks_number() && is_among_numbers), cells.clone().all(|cell| cell.lacks_number())) {
            (true, true) => error.cure(format!("fill the column in, or set {ignore}")),
            (true, false) => error.cure(GAP_CURE),
            _ if cells.any(|cell| cell.is_number()) => error,
            _ => error.cure(format!(
                "set \"categorical\": \"one-hot\" for a feature with each of its values, \"label\": {column} if \
                 this column holds the labels, or {ignore}"
            )),
        }
    }
}

const GAP_CURE: &str = "fill it in, or set \"missing\" to \"drop\" or \"mean\"; it is never taken for zero";
