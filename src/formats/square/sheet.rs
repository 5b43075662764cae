//! Square matrices in tables, with names above them, beside them, both or neither.

use super::entries::{Kind, Square, check_size};
use crate::formats::cell::Cell;
use crate::formats::options::Options;
use crate::formats::table::{Input, Table, counts_from_zero, is_index_name, is_numbered_header};
use crate::{Error, Result};
use std::collections::{BTreeMap, BTreeSet};

pub(super) fn parse(input: Input, options: &Options, kind: Kind, notes: &mut Vec<String>) -> Result<Square> {
    let table = Table::open(
        input,
        options,
        |row, below| is_numbered_header(row) || has_ids_beside(row, below),
        notes,
    )?;
    if let [from, to, _] = table.names[..]
        && kind == Kind::Latency
        && matches!(
            (&*from.word().to_lowercase(), &*to.word().to_lowercase()),
            ("from", "to") | ("source", "target") | ("src", "dst")
        )
    {
        let error = table.error(from, "this is a list of pairs, not a square matrix");
        return Err(error.cure("give it as the topology's file, which takes a latency for each edge"));
    }
    let margin = table.empty_margin(notes)?;
    let mut rows = Vec::new();
    let mut height = 0;
    check_size(table.width.min(table.most_rows() + 1))?;
    table.for_each_row(notes, |row| {
        // Rows past a square's are only counted, for the message.
        height += 1;
        if height <= table.width + 1 {
            rows.push(row[margin..].to_vec());
        }
        Ok(())
    })?;
    let width = table.width - margin;
    let mut header = table.names.get(margin..).unwrap_or_default().to_vec();
    let has_numbers_above = height == width + 1 && counts_from_zero(&rows[0]);
    if header.is_empty() && options.header.is_none() && (has_numbers_above || has_ids_above(&rows)) {
        header = rows.remove(0);
        height -= 1;
        notes.push(format!("line {} is read as the header", table.line(header[0])));
    }
    if height > table.width {
        return Err(rows[rows.len() - 1][0].place(table.source, kind.not_square(height, table.width)));
    }
    let side = rows.len();
    let has_index =
        header.first().is_some_and(|corner| is_index_name(corner.word())) || names_rows(&header, &rows);
    let has_names = rows.iter().all(|row| row[0].is_text()) || (width == side + 1 && has_index);
    let first = usize::from(has_names);
    // Without names, a triangle's empty row and empty column cannot be told from padding.
    let is_padded = table.sample[0].len() > table.width || margin > 0;
    let is_triangle = header.is_empty()
        && is_padded
        && side > 1
        && (rows[0][width - 1].is_blank() || rows[side - 1][0].is_blank());
    if width != side + first || is_triangle {
        return Err(rows[side - 1][0]
            .place(table.source, kind.not_square(side, width - first + usize::from(is_triangle))));
    }
    let above = header.get(first..).unwrap_or_default();
    let beside = Vec::from_iter(rows.iter().map(|row| row[0]).filter(|_| has_names));
    // pandas and R number the rows of a table whose columns alone were named.
    let is_counted = beside.iter().all(|name| name.is_number()) && !names_rows(&header, &rows);
    let names = if is_counted && !above.is_empty() { above.to_vec() } else { beside };
    // Numbers above named rows only count the columns.
    let above = if counts_from_zero(above) && names.iter().all(|name| name.is_word()) { &[] } else { above };
    let columns = columns(&table, &names, above)?;
    let cell = |row: &[Cell], index: usize| {
        let column = first + columns.get(index).unwrap_or(&index);
        kind.entry(row[column], &table.numbers)
            .map_err(|error| table.in_cell(error, row[column], margin + column))
    };
    let values =
        rows.iter().map(|row| (0..side).map(|index| cell(row, index)).collect()).collect::<Result<_>>()?;
    Ok(Square {
        names: names.into_iter().map(|name| name.text().into()).collect(),
        values,
        notes: Vec::new(),
    })
}

/// Whether the first column repeats the header, in any order.
fn names_rows(header: &[Cell], rows: &[Vec<Cell>]) -> bool {
    header.len() == rows.len() + 1 && are_among(&header[1..], rows)
}

/// Whether each row starts with another of `names`.
fn are_among(names: &[Cell], rows: &[Vec<Cell>]) -> bool {
    let mut unused = BTreeSet::from_iter(names.iter().map(|name| name.text()));
    rows.iter().all(|row| unused.remove(&row[0].text()))
}

/// A header such as "site,2,0,1", whose numbers come again as the first column.
fn has_ids_beside(row: &[Cell], below: &[Vec<Cell>]) -> bool {
    row[0].is_word()
        && below.len() > 1
        && row[1..].iter().all(|cell| cell.is_number())
        && are_among(&row[1..], below)
}

/// Numbers as names look like a symmetric matrix's first row and column, but for the empty corner.
fn has_ids_above(rows: &[Vec<Cell>]) -> bool {
    let has_diagonal = || rows.iter().enumerate().skip(1).all(|(index, row)| !row[index].is_gap());
    rows.len() > 2 && rows[0][0].is_blank() && names_rows(&rows[0], &rows[1..]) && has_diagonal()
}

/// For each name, its place among the names above the columns; nothing if there are none.
fn columns(table: &Table, names: &[Cell], above: &[Cell]) -> Result<Vec<usize>> {
    let index = |names: &[Cell]| -> Result<BTreeMap<String, usize>> {
        let mut places = BTreeMap::new();
        match names
            .iter()
            .enumerate()
            .find(|&(place, name)| places.insert(name.text().to_lowercase(), place).is_some())
        {
            Some((_, &name)) => {
                Err(table.error(name, format!("the name {} comes twice", name.quoted())).cure("rename one"))
            }
            None => Ok(places),
        }
    };
    index(names)?;
    let places = index(above)?;
    let unmatched = |name: Cell| -> Error {
        table
            .error(name, format!("no column is named {}, as this row is", name.quoted()))
            .cure("give rows and columns the same names")
    };
    names
        .iter()
        .filter(|_| !above.is_empty())
        .map(|&name| places.get(&name.text().to_lowercase()).copied().ok_or_else(|| unmatched(name)))
        .collect()
}
