//! A file of nothing but labels.

use super::doubts::LABEL_NAMES;
use super::rows::Coded;
use super::{arrays, labels};
use crate::formats::bundle::Variable;
use crate::formats::cell::Cell;
use crate::formats::content::Content;
use crate::formats::options::Options;
use crate::formats::table::{Input, Table, is_index_name};
use crate::{Error, Result};

fn too_wide(width: usize) -> Error {
    Error::input(format!("a file of labels has one column, but this one has {width}"))
        .cure("name the features or images in \"file\", and one label for each row in \"labels\"")
}

fn is_label_name(cell: Cell) -> bool {
    LABEL_NAMES.contains(&&*cell.word().to_lowercase())
}

/// `height` is the number of rows of features.
pub(super) fn parse(
    content: Content,
    options: &Options,
    height: usize,
    takes_gaps: bool,
    notes: &mut Vec<String>,
) -> Result<Coded> {
    let input = match content {
        Content::Other(input) => input,
        Content::Arrays(mut bundle) => {
            let fits = |array: &Variable| array.name.is_empty() || (!array.is_matrix() && array.count() > 1);
            let array = bundle.take_only(fits, "the labels", "save the labels alone")?;
            let array = arrays::without_one_hot(array, notes);
            if array.is_matrix() {
                return Err(too_wide(array.count() / array.shape[0]));
            }
            return arrays::labels(array, takes_gaps, notes);
        }
    };
    let one_column = Options::one_column();
    let is_one_column = matches!(input, Input::Text(text) if !has_columns(text, options));
    let table = Table::open(
        input,
        if is_one_column { &one_column } else { options },
        |row, _| is_header(row),
        notes,
    )?;
    let last = table.width - 1;
    if last > 0 && !is_indexed(&table) {
        return Err(too_wide(table.width));
    }
    notes.extend(
        (last > 0).then(|| "the labels are in the last column; what stands before it names the rows".into()),
    );
    let mut cells = Vec::new();
    table.for_each_row(notes, |row| {
        cells.push(row[last]);
        Ok(())
    })?;
    // pandas heads a series without a name with 0, and any other name looks like a text label.
    let is_name = |first: Cell| first.counts(0) || (first.is_word() && !cells[1..].contains(&first));
    if table.names.is_empty() && cells.len() == height + 1 && is_name(cells[0]) {
        let line = table.line(cells.remove(0));
        notes.push(format!("line {line} is read as the header, which leaves one label for each row"));
    }
    labels::read(&cells, &table.numbers, takes_gaps, |error, cell| cell.place(table.source, error), notes)
}

fn is_header(row: &[Cell]) -> bool {
    match *row {
        [corner, name] if corner.is_blank() => name.counts(0) || name.is_word(),
        [.., last] => is_label_name(last) && !row.iter().any(|cell| cell.is_number()),
        [] => false,
    }
}

/// Whether the text is more than one column. A lone column may hold blanks and decimal commas.
fn has_columns(text: &str, options: &Options) -> bool {
    let table = Table::open(Input::Text(text), options, |row, _| is_header(row), &mut Vec::new());
    // A name such as "weight, in kg" is still one.
    let is_one_name = |table: &Table| {
        table.is_parted_by_blanks || text.lines().next().is_some_and(|line| line.contains(", "))
    };
    table.is_ok_and(|table| {
        table.width > 1 && (is_indexed(&table) || table.names.len() > 1 && !is_one_name(&table))
    })
}

/// Whether all columns but the last name or number the rows.
fn is_indexed(table: &Table) -> bool {
    // Without a header, a few labels such as 0,5 and 1,5 count the rows by chance.
    const SURE_ROWS: usize = 8;
    match table.names[..] {
        [] => table.width == 2 && table.sample.len() >= SURE_ROWS && table.counts_rows(0),
        [first, last]
            if is_label_name(last) || first.word().eq_ignore_ascii_case("id") || table.counts_rows(0) =>
        {
            true
        }
        [ref before @ .., _] => before.iter().zip(0..).all(|(name, column)| {
            is_index_name(name.word()) || table.declared(column).is_some_and(|declared| declared.is_index)
        }),
    }
}
