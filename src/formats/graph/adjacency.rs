//! Graphs as adjacency matrices, in which every entry that is not zero is an edge.

use super::builder::{Builder, check_size};
use super::ends::{named_ends, names_a_field};
use super::{FileEdge, FileNode, GraphFile};
use crate::formats::cell::{Cell, words};
use crate::formats::json::Json;
use crate::formats::market::Market;
use crate::formats::options::Options;
use crate::formats::source::LineCounter;
use crate::formats::square::{self, Kind, Square};
use crate::formats::table::{Input, Table};
use crate::math::Rows;
use crate::{Error, Result, Settings};
use std::collections::BTreeSet;

fn check_square(height: usize, width: usize) -> Result<()> {
    if height == width && height > 0 {
        return Ok(());
    }
    let message = format!("an adjacency matrix is square and not empty, but this one is {height} × {width}");
    Err(Error::input(message).cure("check that this is the right file"))
}

fn numbered_nodes(ids: std::ops::Range<usize>) -> Vec<FileNode> {
    ids.map(|id| FileNode { id: id.to_string(), ..FileNode::default() }).collect()
}

/// Whether some edge lacks its reverse.
pub(super) fn is_one_way(edges: &[FileEdge]) -> bool {
    let mut pairs: Vec<_> = edges.iter().map(|edge| (edge.from, edge.to)).collect();
    pairs.sort_unstable();
    pairs.iter().any(|&(from, to)| pairs.binary_search(&(to, from)).is_err())
}

pub(super) fn from_rows(rows: &Rows) -> Result<GraphFile> {
    let count = rows.height();
    check_square(count, rows.width())?;
    let mut entries = 0;
    (0..count).for_each(|row| rows.for_each_in_row(row, |_, _| entries += 1));
    check_size(count, entries)?;
    let mut edges = Vec::with_capacity(entries);
    for from in 0..count {
        rows.for_each_in_row(from, |to, weight| {
            edges.push(FileEdge { from, to, line: from + 1, weight: Some(weight), ..FileEdge::default() });
        });
    }
    let directed = is_one_way(&edges);
    let nodes = numbered_nodes(0..count);
    Ok(GraphFile {
        nodes,
        edges,
        directed: Some(directed),
        lists_both_ways: !directed,
        ..GraphFile::default()
    })
}

/// The nodes are those that the matrix names, or else 0, 1, ….
pub(super) fn from_square(matrix: Square, notes: &mut Vec<String>) -> Result<GraphFile> {
    let side = matrix.values.len();
    let entries = ndarray::Array2::from_shape_fn((side, side), |(row, column)| {
        matrix.values[row][column].unwrap_or(0.0)
    });
    let graph = from_rows(&Rows::Dense(entries))?;
    if matrix.names.is_empty() {
        return Ok(graph);
    }
    let mut builder = Builder::default();
    matrix.names.iter().try_for_each(|name| builder.node(name).map(drop))?;
    if builder.nodes.len() < side {
        return Err(Error::input("two rows of the matrix have the same name").cure("rename one"));
    }
    builder.edges = graph.edges;
    Ok(GraphFile { lists_both_ways: graph.lists_both_ways, ..builder.finish(graph.directed, notes)? })
}

/// The graph of a square table that is no list of edges, or of a matrix in JSON.
pub(super) fn recognised(
    input: Input,
    settings: &Settings,
    options: &Options,
    notes: &mut Vec<String>,
) -> Result<Option<GraphFile>> {
    let mut own_notes = Vec::new();
    let mut parse = || square::parse(input, options, Kind::Adjacency, &mut own_notes);
    let json = if let Input::Text(text) = input { Json::find(text) } else { None };
    let matrix = match json.filter(|json| json.text.starts_with(['{', '/']) || json.parse().is_ok()) {
        Some(json) => parse().ok().filter(|matrix| matrix.values.len() > 2).map(Some).ok_or_else(|| {
            let error = json.parse().err().unwrap_or_else(|| {
                json.error(0, "this JSON is neither in node-link form nor an adjacency matrix")
            });
            error.cure("save NetworkX's node_link_data(graph), or an edge list")
        })?,
        None if settings.at("columns").is_set() => None,
        None => match glance(input, options) {
            Glance::Edges => None,
            Glance::Either => parse().ok().filter(is_adjacency),
            Glance::Matrix => Some(parse()?),
        },
    };
    let Some(matrix) = matrix else { return Ok(None) };
    notes.extend(own_notes);
    notes.push("this square table is read as an adjacency matrix; if it lists edges, set \"columns\"".into());
    from_square(matrix, notes).map(Some)
}

/// What the first rows of a table say that it is.
enum Glance {
    Edges,
    Either,
    /// Its faults are reported as a matrix's, since read as edges it would give another graph.
    Matrix,
}

/// Spares a long list of edges a second reading.
fn glance(input: Input, options: &Options) -> Glance {
    let Ok(table) = Table::open(input, options, |_, _| false, &mut Vec::new()) else { return Glance::Either };
    let Table { names, sample, width, .. } = &table;
    let repeats_header = |column: usize| {
        let cells = BTreeSet::from_iter(sample.iter().filter_map(|row| Some(row.get(column)?.text())));
        let repeated = names.iter().filter(|name| cells.contains(&name.text())).count();
        cells.len() == sample.len() && repeated > 1 && repeated + 3 >= *width
    };
    let names_columns = |names: &[Cell]| named_ends(&words(names)).is_some() || names_a_field(&words(names));
    if sample.len() > width + 1 || names_columns(&table.comment_names) {
        Glance::Edges
    } else if *width > 3 && (0..*width).any(repeats_header) {
        Glance::Matrix
    } else if names_columns(names) {
        Glance::Edges
    } else {
        Glance::Either
    }
}

/// Three columns may be edges with weights, and more may be if they have names.
fn is_adjacency(matrix: &Square) -> bool {
    let side = matrix.values.len();
    let is_binary = matrix.values.iter().flatten().all(|entry| matches!(entry, Some(0.0 | 1.0)));
    let has_no_loops = (0..side).all(|node| matrix.values[node][node] == Some(0.0));
    let is_symmetric =
        (0..side).all(|row| (0..row).all(|column| matrix.values[row][column] == matrix.values[column][row]));
    side > 2 && (is_binary || has_no_loops || (side > 3 && (is_symmetric || matrix.names.is_empty())))
}

pub(super) fn from_market(market: &Market) -> Result<GraphFile> {
    let count = market.height;
    check_square(count, market.width)
        .and_then(|()| check_size(count, market.entries.len()))
        .map_err(|error| market.source.place(market.size_line, error))?;
    let mut lines = LineCounter::new(market.source);
    let edges = market.entries.iter().filter(|entry| entry.value != Some(0.0)).map(|entry| FileEdge {
        from: entry.row,
        to: entry.column,
        line: lines.line(entry.text),
        weight: entry.value,
        ..FileEdge::default()
    });
    let edges: Vec<FileEdge> = edges.collect();
    // Many programs write "general" for every matrix, so only a pattern that is not symmetric is directed.
    let directed = match market.mirror {
        Some(_) => Some(false),
        None => is_one_way(&edges).then_some(true),
    };
    Ok(GraphFile { nodes: numbered_nodes(1..count + 1), edges, directed, ..GraphFile::default() })
}
