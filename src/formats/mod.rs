//! Readers of data, graph and linear-program files.
//!
//! Every reader returns `notes`: what it skipped or assumed, each starting with the file's name.

mod array;
mod bundle;
mod cell;
mod content;
mod dataset;
mod delimiter;
mod graph;
mod grid;
mod json;
mod market;
mod matrix;
mod mps;
mod nodes;
mod number;
mod options;
mod source;
mod square;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod typed;
mod units;
mod unpack;
#[cfg(any(feature = "npz", feature = "xlsx"))]
mod zip;

pub(crate) use array::npy_bytes;
pub(crate) use dataset::{Coded, Dataset, Request, column_shape, dataset_keys, read_dataset};
pub(crate) use graph::{FileEdge, GraphFile, graph_keys, read_graph};
pub(crate) use matrix::{MatrixFile, read_bounds, read_matrix};
pub(crate) use mps::{Mps, read_mps};
pub(crate) use nodes::{NodeColumn, NodeTable, Wanted, node_table_keys, read_node_table};
pub(crate) use number::integer;
pub(crate) use square::{Square, read_latency_matrix, read_weights};
pub(crate) use text::{Text, read_scenario_text, twins};

use crate::{Result, limits};
use std::path::Path;

/// Unpacks a file for `parse`, and names the file in the errors and notes that come back.
fn load<T>(
    path: &Path,
    parse: impl FnOnce(Vec<u8>, &mut Vec<String>) -> Result<T>,
) -> Result<(T, Vec<String>)> {
    load_within(path, limits::UNPACKED_BYTES, parse)
}

fn load_within<T>(
    path: &Path,
    limit: u64,
    parse: impl FnOnce(Vec<u8>, &mut Vec<String>) -> Result<T>,
) -> Result<(T, Vec<String>)> {
    let mut notes = Vec::new();
    let parsed = unpack::read(path, limit).and_then(|bytes| parse(bytes, &mut notes));
    let parsed = parsed.map_err(|error| error.in_file(path))?;
    let name = path.file_name().unwrap_or_default().display();
    Ok((parsed, notes.iter().map(|note| format!("{name}: {note}")).collect()))
}
