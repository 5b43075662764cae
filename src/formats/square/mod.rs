//! Square matrices whose rows may have names: latencies, mixing weights and adjacency matrices.

mod entries;
mod json;
mod sheet;

pub(super) use entries::Kind;
pub(crate) use entries::Square;

use super::content::{self, Content};
use super::json::Json;
use super::matrix;
use super::options::Options;
use super::table::Input;
use crate::{Error, Result};
use std::path::Path;

/// Sites without names are named "0", "1", …. The numbers are in no particular unit.
pub(crate) fn read_latency_matrix(path: &Path) -> Result<Square> {
    let mut matrix = read(path, Kind::Latency)?;
    if matrix.names.is_empty() {
        matrix.names = (0..matrix.values.len()).map(|index| index.to_string()).collect();
    }
    Ok(matrix)
}

/// No entry is missing.
pub(crate) fn read_weights(path: &Path) -> Result<Square> {
    read(path, Kind::Weights)
}

fn read(path: &Path, kind: Kind) -> Result<Square> {
    let (matrix, notes) = super::load(path, |bytes, notes| {
        let options = Options::default();
        content::read(bytes, &options, notes, |content, notes| match content {
            Content::Arrays(bundle) => {
                from_numbers(&matrix::from_arrays(bundle, kind == Kind::Latency, notes)?, kind)
            }
            Content::Other(input) => {
                match (kind != Kind::Latency).then(|| matrix::from_market_text(input, notes)).flatten() {
                    Some(matrix) => from_numbers(&matrix?, kind),
                    None => parse(input, &options, kind, notes),
                }
            }
        })
    })?;
    Ok(Square { notes, ..matrix })
}

pub(super) fn parse(input: Input, options: &Options, kind: Kind, notes: &mut Vec<String>) -> Result<Square> {
    match input {
        Input::Text(text) if let Some(json) = Json::find(text) => json::parse(json, kind, notes),
        _ => sheet::parse(input, options, kind, notes),
    }
}

fn from_numbers(matrix: &ndarray::Array2<f64>, kind: Kind) -> Result<Square> {
    if !matrix.is_square() {
        return Err(kind.not_square(matrix.nrows(), matrix.ncols()));
    }
    entries::check_size(matrix.nrows())?;
    if let Some(((row, column), value)) =
        matrix.indexed_iter().find(|entry| kind == Kind::Latency && *entry.1 < 0.0)
    {
        return Err(Error::input(format!(
            "the latency in row {row}, column {column}, counted from 0, is {value}"
        ))
        .cure("if it stands for a missing measurement, write NaN"));
    }
    let row =
        |row: ndarray::ArrayView1<f64>| row.iter().map(|&value| (!value.is_nan()).then_some(value)).collect();
    Ok(Square { values: matrix.outer_iter().map(row).collect(), ..Square::default() })
}
