//! Rows and columns of a table that may not be the data which they seem to be.

use super::columns::{Columns, Header};
use crate::formats::cell::Cell;
use crate::formats::grid::Origin;
use crate::formats::source::quoted;
use crate::formats::table::{Table, counts_columns, is_numbered_header as has_empty_corner};
use crate::{Error, Result, Settings};

pub(super) const LABEL_NAMES: [&str; 4] = ["label", "labels", "class", "target"];

/// Whether a field or an array of this name surely holds the labels.
pub(super) fn names_labels(name: &str) -> bool {
    name.eq_ignore_ascii_case("y") || LABEL_NAMES.contains(&&*name.to_lowercase())
}

/// pandas numbers the columns of an array. That row is sure to be a header if it has an empty corner above the
/// index, or whole numbers above columns in which every number is written with decimals.
pub(super) fn is_numbered_header(row: &[Cell], below: &[Vec<Cell>]) -> bool {
    if !counts_columns(row) {
        return false;
    }
    let column = |index: usize| below.iter().filter_map(move |row| row.get(index));
    let has_index = row[0].is_blank() && column(0).all(|cell| !cell.has_decimals() && !cell.is_gap());
    let is_unlike = |&index: &usize| {
        let values = column(index).filter(|cell| !cell.is_gap());
        row[index].is_number()
            && values.clone().count() >= 3
            && values.into_iter().all(|cell| cell.has_decimals())
    };
    (has_index && row.len() > 2 && !row.iter().any(|cell| cell.is_word()))
        || (0..row.len()).filter(is_unlike).count() >= 2
        || has_empty_corner(row)
}

/// Above columns of text, a header is known by words that never come again in their columns.
pub(super) fn heads_text(row: &[Cell], below: &[Vec<Cell>]) -> bool {
    let is_name = |(column, cell): (usize, &Cell)| {
        (column == 0 && cell.is_blank())
            || (cell.is_text() && below.iter().all(|other| other.get(column) != Some(cell)))
    };
    below.len() > 1 && below[0].len() == row.len() && row.iter().enumerate().all(is_name)
}

/// Speaks of a first row that counts 0, 1, 2, … and is not sure to be a header.
pub(super) fn check_first_row(table: &Table, columns: &Columns, notes: &mut Vec<String>) -> Result<()> {
    let (first, below) = table.sample.split_at(1);
    let first = &first[0];
    let has_floats = below.iter().flatten().any(|cell| cell.has_decimals());
    let counts = |&column: &usize| first.get(column).is_some_and(|cell| cell.counts(column));
    let is_new_word = |&column: &usize| {
        first
            .get(column)
            .is_some_and(|cell| !cell.is_number() && below.iter().all(|row| row.get(column) != Some(cell)))
    };
    let is_one_run = table.width > 2
        && columns.features.iter().all(counts)
        && columns.label.iter().all(|label| counts(label) || is_new_word(label));
    if below.is_empty() || !(is_one_run || counts_columns(first) && (has_floats || !below.contains(first))) {
        return Ok(());
    }
    if is_one_run && has_floats {
        let message = "this row counts 0, 1, 2, …, so it may be a header or data";
        return Err(table.error(first[0], message).cure("set \"header\" to true or false"));
    }
    let line = table.line(first[0]);
    notes.push(format!("line {line} counts 0, 1, … and is read as data; set \"header\": true if it is not"));
    Ok(())
}

/// The columns past the margin that hold a data frame's index, as the file says or as pandas names them.
pub(super) fn index_columns(table: &Table, header: &Header) -> Vec<usize> {
    let is_index = |&column: &usize| {
        table.declared(column).is_some_and(|declared| declared.is_index)
            || ["__index_level_", "Unnamed: 0"].iter().any(|start| header.names[column].starts_with(start))
    };
    (header.first..header.names.len()).filter(is_index).collect()
}

/// The last column is the label only if none is named as one, where the fields of a JSON object have no order, or
/// where it is the end of a list.
pub(super) fn settle_label(
    table: &Table,
    names: &[String],
    columns: &mut Columns,
    notes: &mut Vec<String>,
) -> Result<()> {
    let is_in_list = |column: usize| table.declared(column).is_some_and(|declared| declared.is_in_list);
    let is_open = |&last: &usize| table.origin() == Some(Origin::Records) || is_in_list(last);
    let Some(last) = columns.label.filter(is_open) else { return Ok(()) };
    columns.features.push(last);
    let label =
        columns.features.iter().copied().rfind(|&column| names_labels(&names[column])).unwrap_or(last);
    columns.features.retain(|&column| column != label);
    columns.label = Some(label);
    let name = quoted(&names[label]);
    if is_in_list(label) && !columns.features.iter().all(|&column| is_in_list(column)) {
        let message = format!("the last column, {name}, is the end of a list, and so hardly the label");
        return Err(Error::input(message).cure("name the column of labels in \"label\""));
    }
    notes.push(format!("the labels are the field {name}; \"label\" names another"));
    Ok(())
}

/// Speaks of a feature whose type is text, and which is read as the numbers that it spells.
pub(super) fn note_spelt_numbers(
    table: &Table,
    names: &[String],
    columns: &Columns,
    texts: &[usize],
    notes: &mut Vec<String>,
) {
    let spells = |&&column: &&usize| {
        !texts.contains(&column)
            && table.sample.iter().any(|row| row.get(column).is_some_and(|cell| cell.spells_number()))
    };
    if let Some(name) = columns.features.iter().find(spells).map(|&column| quoted(&names[column])) {
        notes.push(format!(
            "the texts in the column {name} are read as numbers; list it in \"categorical\" if they are codes"
        ));
    }
}

/// Whether the last row is named as a total, and holds the sums of the `values` above it. Sums alone get a note.
pub(super) fn ends_in_total(
    table: &Table,
    values: &[f64],
    width: usize,
    notes: &mut Vec<String>,
) -> Result<bool> {
    const FEWEST_ROWS: usize = 3;
    let (above, last) = values.split_at(values.len().saturating_sub(width));
    let is_sum = |column: usize| {
        let entries = above.iter().skip(column).step_by(width).filter(|entry| !entry.is_nan());
        let (sum, size) = entries.fold((0.0, 0.0), |(sum, size), entry| (sum + entry, size + entry.abs()));
        (last[column] - sum).abs() <= 1e-6 * size
    };
    let mut given = (0..last.len()).filter(|&column| !last[column].is_nan());
    if above.len() < FEWEST_ROWS * width || !last.iter().any(|entry| entry.abs() > 0.0) || !given.all(is_sum)
    {
        return Ok(false);
    }
    let names_total = |cell: &Cell| {
        let text = cell.word().to_lowercase();
        text.split(|letter: char| !letter.is_alphabetic())
            .any(|word| ["total", "totals", "sum", "all"].contains(&word))
    };
    // A word that other rows have too is a category, such as the leukaemia ALL.
    let (mut row, mut named_rows) = (Vec::new(), 0);
    table.for_each_row(&mut Vec::new(), |cells| {
        cells.clone_into(&mut row);
        named_rows += usize::from(cells.iter().any(names_total));
        Ok(())
    })?;
    let (line, is_named) = (table.line(row[0]), named_rows == 1 && row.iter().any(names_total));
    notes.push(match is_named {
        true => format!("the last row, in line {line}, is the total of the others, and is left out"),
        false => format!(
            "the last row, in line {line}, holds the sum of each column; remove it if it is no sample"
        ),
    });
    Ok(is_named)
}

/// An index that counts the columns as they were before pandas added its row numbers must not pick those.
pub(super) fn check_label(
    table: &Table,
    header: &Header,
    columns: &Columns,
    settings: &Settings,
) -> Result<()> {
    match columns.label.filter(|&label| label < header.first && table.numbers_rows(label)) {
        None => Ok(()),
        Some(label) => Err(settings
            .at("label")
            .error(format!("column {label} holds row numbers, not labels"))
            .cure(format!(
                "give the label's name, or count this column too: the first after it is {}",
                header.first
            ))),
    }
}

pub(super) fn note_columns(
    table: &Table,
    names: &[String],
    columns: &Columns,
    settings: &Settings,
    notes: &mut Vec<String>,
) {
    let is_named = |column: usize, options: &[&str]| {
        names.get(column).is_some_and(|name| options.contains(&&*name.to_lowercase()))
    };
    let features = || columns.features.iter().copied();
    let is_id = |&column: &usize| is_named(column, &["id", "index", "level_0", "row", "no", "nr"]);
    if let Some(column) =
        features().find(|column| is_id(column) || (table.sample.len() > 5 && table.counts_rows(*column)))
    {
        let name = names.get(column).map_or(column.to_string(), |name| quoted(name));
        notes.push(format!(
            "the column {name} is used as a feature; if it only numbers the rows, set \"ignore\": [{name}]"
        ));
    }
    if columns.label.is_none() || settings.at("label").is_set() {
        return;
    }
    let has_label_name = columns.label.is_some_and(|label| is_named(label, &["y"]));
    let is_label = |&column: &usize| {
        is_named(column, &LABEL_NAMES)
            || (is_named(column, &["y"]) && !has_label_name && column == columns.features[0])
    };
    if let Some(column) = features().find(is_label) {
        let name = quoted(&names[column]);
        notes.push(format!(
            "the labels are taken from the last column; set \"label\": {name} if they are in that one"
        ));
    }
    if table.names.is_empty() && table.sample.iter().all(|row| row.len() > table.width) {
        notes.push(format!(
            "the rows end in an empty cell, so the labels are taken from column {}",
            table.width
        ));
    }
}
