//! Square matrices of measured latencies.

mod json;
mod sheet;

use super::number::{Numbers, is_missing};
use super::source::quoted;
use super::table::comment;
use crate::{Error, Result, limits};
use std::path::Path;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct LatencyMatrix {
    /// One for each row; "0", "1", … if the file gives none.
    pub names: Vec<String>,
    /// `values[from][to]`, as written and in no particular unit; `None` where missing.
    pub values: Vec<Vec<Option<f64>>>,
    pub notes: Vec<String>,
}

pub(crate) fn read_latency_matrix(path: &Path) -> Result<LatencyMatrix> {
    let (matrix, notes) = super::load(path, parse)?;
    Ok(LatencyMatrix { notes, ..matrix })
}

fn parse(bytes: Vec<u8>, notes: &mut Vec<String>) -> Result<LatencyMatrix> {
    let text = super::text::decode(bytes, None, notes)?;
    let first = text.lines().map(str::trim).find(|line| !line.is_empty() && comment(line).is_none());
    let mut matrix = match first {
        Some(line) if line.starts_with(['{', '[']) || line.starts_with("/*") => {
            json::parse(&text, line, notes)?
        }
        _ => sheet::parse(&text, notes)?,
    };
    if matrix.names.is_empty() {
        matrix.names = (0..matrix.values.len()).map(|index| index.to_string()).collect();
    }
    Ok(matrix)
}

/// The error has no place yet.
fn latency(text: &str, numbers: &Numbers) -> Result<Option<f64>> {
    if is_missing(text) {
        return Ok(None);
    }
    match numbers.parse(text)? {
        value if value < 0.0 => Err(Error::input(format!("the latency {} is negative", quoted(text)))
            .cure("if it stands for a missing measurement, write NA, or null in JSON")),
        value => Ok(Some(value)),
    }
}

fn check_size(side: usize) -> Result<()> {
    limits::check_memory(32.0 * side as f64 * side as f64, &format!("a {side} × {side} matrix"))
}

fn not_square(rows: usize, columns: usize) -> Error {
    Error::input(format!("a latency matrix is square, but this one has {rows} rows of {columns} values"))
        .cure("give one row and one column for each site; a list of pairs is read as an edge list")
}
