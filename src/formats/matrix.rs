//! A plain matrix of numbers: starting points, or linear constraints.

use super::bundle::Bundle;
use super::cell::{Cell, Value};
use super::content::{self, Content};
use super::market::{self, Market};
use super::number::is_spreadsheet_error;
use super::options::Options;
use super::table::{Input, Table, counts_from_zero, is_index_name, is_numbered_header};
use crate::{Error, Result, limits};
use ndarray::Array2;
use std::path::Path;

#[derive(Clone, Debug)]
pub(crate) struct MatrixFile {
    /// A one-dimensional array gives one row.
    pub values: Array2<f64>,
    /// Whether the first of several rows is written "0,1,2,…", as pandas heads an array without its index.
    pub may_have_header: bool,
    /// Empty without a header.
    pub names: Vec<String>,
    pub notes: Vec<String>,
}

pub(crate) fn read_matrix(path: &Path) -> Result<MatrixFile> {
    read(path, false)
}

/// For bounds, which may be infinite. A gap gives NaN.
pub(crate) fn read_bounds(path: &Path) -> Result<MatrixFile> {
    read(path, true)
}

fn read(path: &Path, takes_gaps: bool) -> Result<MatrixFile> {
    let bare = |values| MatrixFile { values, may_have_header: false, names: Vec::new(), notes: Vec::new() };
    let (matrix, notes) = super::load(path, |bytes, notes| {
        content::read(bytes, &Options::default(), notes, |content, notes| match content {
            Content::Arrays(bundle) => from_arrays(bundle, takes_gaps, notes).map(bare),
            Content::Other(input) => match from_market_text(input, notes) {
                Some(matrix) => matrix.map(bare),
                None => from_table(input, takes_gaps, notes),
            },
        })
    })?;
    Ok(MatrixFile { notes, ..matrix })
}

/// With `takes_gaps`, it may hold NaN.
pub(super) fn from_arrays(
    mut bundle: Bundle,
    takes_gaps: bool,
    notes: &mut Vec<String>,
) -> Result<Array2<f64>> {
    bundle.take_matrix(None, "save the matrix alone", notes)?.into_matrix(takes_gaps)
}

/// `None` unless it is Matrix Market's text.
pub(super) fn from_market_text(input: Input, notes: &mut Vec<String>) -> Option<Result<Array2<f64>>> {
    let Input::Text(text) = input else { return None };
    market::from_banner(text).map(|_| from_market(&Market::parse(text, notes)?))
}

fn from_table(input: Input, takes_gaps: bool, notes: &mut Vec<String>) -> Result<MatrixFile> {
    let options = Options::default();
    let table = Table::open(input, &options, |row, _| is_numbered_header(row), notes)?;
    // Among bounds, an empty first column is an entry without any.
    let has_index = table.names.first().is_some_and(|name| is_index_name(name.word()));
    let columns = if takes_gaps && !has_index { 0 } else { table.margin(notes)? }..table.width;
    let may_have_header = table.names.is_empty()
        && table.sample.len() > 1
        && table.width > 1
        && counts_from_zero(&table.sample[0]);
    let mut values = table.room(columns.len(), 0)?;
    table.for_each_row(notes, |row| {
        columns.clone().try_for_each(|column| {
            let open = takes_gaps.then(|| open_bound(row[column])).flatten();
            open.map_or_else(|| table.number(row, column), Ok).map(|value| values.push(value))
        })
    })?;
    let names = table.names.iter().skip(columns.start).map(|name| name.text().into()).collect();
    Ok(MatrixFile { values: from_rows(values, columns.len())?, may_have_header, names, notes: Vec::new() })
}

fn open_bound(cell: Cell) -> Option<f64> {
    match cell.value {
        Value::Number(number) if !number.is_finite() => Some(number),
        // A formula that has failed was meant to give a bound.
        Value::Written(text) if is_spreadsheet_error(text.trim()) => None,
        _ if cell.lacks_number() => Some(f64::NAN),
        _ => cell.word().trim().parse().ok().filter(|bound: &f64| bound.is_infinite()),
    }
}

pub(super) fn from_rows(values: Vec<f64>, width: usize) -> Result<Array2<f64>> {
    let matrix = values
        .len()
        .checked_div(width)
        .and_then(|height| Array2::from_shape_vec((height, width), values).ok());
    matrix.ok_or_else(|| {
        Error::input("the file has no columns of numbers").cure("check that this is the right file")
    })
}

fn from_market(market: &Market) -> Result<Array2<f64>> {
    let height = market.height;
    let width = market.width;
    limits::check_memory(9.0 * height as f64 * width as f64, &format!("a {height} × {width} matrix"))
        .map_err(|error| market.source.place(market.size_line, error))?;
    let mut values = vec![0.0; height * width];
    let mut given = vec![false; height * width];
    for entry in &market.entries {
        let row = entry.row;
        let column = entry.column;
        let value = entry.value.unwrap_or(1.0);
        let image = market.mirror.filter(|_| row != column).map(|sign| (column * width + row, sign * value));
        for (place, value) in [(row * width + column, value)].into_iter().chain(image) {
            if std::mem::replace(&mut given[place], true) {
                let message = format!("the entry ({}, {}) is given twice", row + 1, column + 1);
                return Err(market
                    .source
                    .error(entry.text, message)
                    .cure("keep one; a symmetric file lists one triangle"));
            }
            values[place] = value;
        }
    }
    from_rows(values, width)
}
