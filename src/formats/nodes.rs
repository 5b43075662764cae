//! Tables whose rows are about nodes: their speeds, or when they are online.

use super::cell::{Cell, words};
use super::content::{self, Content};
use super::options::Options;
use super::source::{LineCounter, listed};
use super::table::Table;
use super::units::{Assumptions, ColumnUnit, Measure, plain};
use crate::{Error, Key, Result, Settings, limits};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

const NODE: [&str; 8] = ["node", "agent", "client", "device", "phone", "site", "name", "id"];

/// A column that a table of nodes may have.
#[derive(Clone, Copy)]
pub(crate) struct NodeColumn {
    /// Its usual name, and then the others.
    names: &'static [&'static str],
    measure: Measure,
}

impl NodeColumn {
    /// Its values are in nanoseconds.
    pub const fn time(names: &'static [&'static str]) -> Self {
        Self { names, measure: Measure::Time }
    }

    /// Its values are in bits per second.
    pub const fn rate(names: &'static [&'static str]) -> Self {
        Self { names, measure: Measure::Rate }
    }

    fn unit_in(self, name: &str) -> Option<ColumnUnit> {
        let simple = plain(name);
        let mut words = self.names.iter().filter(|word| simple.starts_with(**word));
        words.find_map(|word| ColumnUnit::after(word, name, self.measure))
    }
}

/// Whether a table must have every column and every value.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Wanted {
    All,
    Any,
}

pub(crate) struct NodeTable<const N: usize> {
    pub path: PathBuf,
    /// Each node as the file names it, with the line where it first does.
    pub nodes: Vec<(String, usize)>,
    pub rows: Vec<NodeRow<N>>,
}

pub(crate) struct NodeRow<const N: usize> {
    /// Its place in `nodes`.
    pub node: u32,
    pub line: usize,
    pub values: [Option<u64>; N],
}

impl<const N: usize> NodeTable<N> {
    pub fn error(&self, line: usize, message: impl Into<String>) -> Error {
        Error::input(message).at_line(line).in_file(&self.path)
    }

    pub fn note(&self, text: &str) -> String {
        format!("{}: {text}", self.path.file_name().unwrap_or_default().display())
    }
}

/// `file`, and the keys that say how to read it.
pub(crate) fn node_table_keys(file_doc: &'static str) -> Vec<Key> {
    let mut keys = Options::keys(file_doc);
    keys.retain(|key| key.name != "variable");
    keys
}

pub(crate) fn read_node_table<const N: usize>(
    settings: &Settings,
    columns: [NodeColumn; N],
    wanted: Wanted,
    notes: &mut Vec<String>,
) -> Result<NodeTable<N>> {
    let path = settings.get::<PathBuf>("file")?;
    let options = Options { holds_rows: true, ..Options::read(settings)? };
    let (table, file_notes) = super::load(&path, |bytes, notes| {
        content::read(bytes, &options, notes, |content, notes| {
            content.refuse_other_keys(settings, &[])?;
            let Content::Other(input) = content else {
                return Err(Error::input("arrays have no names for their columns")
                    .cure(header_cure(&columns, wanted)));
            };
            let is_header = |row: &[Cell], _: &[Vec<Cell>]| {
                words(row).iter().any(|name| columns.iter().any(|column| column.unit_in(name).is_some()))
            };
            parse(&path, &Table::open(input, &options, is_header, notes)?, columns, wanted, notes)
        })
    })?;
    notes.extend(file_notes);
    Ok(table)
}

fn header_cure(columns: &[NodeColumn], wanted: Wanted) -> String {
    let names = Vec::from_iter(columns.iter().map(|column| column.names[0])).join(", ");
    format!(
        "give a table whose header has node and {} of {names}",
        if wanted == Wanted::All { "all" } else { "any" }
    )
}

/// Where the nodes are in a table, and each of the other columns with its unit.
type Layout<const N: usize> = (usize, [Option<(usize, ColumnUnit)>; N]);

fn layout<const N: usize>(
    table: &Table,
    columns: [NodeColumn; N],
    wanted: Wanted,
    notes: &mut Vec<String>,
) -> Result<Layout<N>> {
    let names = words(if table.names.is_empty() { &table.comment_names } else { &table.names });
    if names.is_empty() && wanted == Wanted::All && table.width == N + 1 {
        return Ok((
            0,
            std::array::from_fn(|place| Some((place + 1, ColumnUnit::none(columns[place].measure)))),
        ));
    }
    let error = |message: String| table.error(*table.names.first().unwrap_or(&table.sample[0][0]), message);
    let mut found = [None; N];
    for (place, name) in names.iter().enumerate() {
        for (found, column) in found.iter_mut().zip(columns) {
            if column.unit_in(name).is_some_and(|unit| found.replace((place, unit)).is_some()) {
                return Err(
                    error(format!("two columns give {}", column.names[0])).cure("remove or rename one")
                );
            }
        }
    }
    let is_named = |word: &str, name: &&str| {
        plain(name).strip_prefix(word).is_some_and(|rest| ["", "id", "name"].contains(&rest))
    };
    // pandas leaves the name of its index out.
    let unnamed = || names.iter().rposition(|name| name.is_empty()).filter(|&place| place == 0);
    let node =
        NODE.iter().find_map(|word| names.iter().position(|name| is_named(word, name))).or_else(unnamed);
    let lacking = match (node, found.iter().position(Option::is_none)) {
        (None, _) => "node",
        (_, Some(lacking)) if wanted == Wanted::All || found.iter().all(Option::is_none) => {
            columns[lacking].names[0]
        }
        (Some(node), _) => {
            let is_used =
                |place: usize| place == node || found.iter().flatten().any(|(used, _)| *used == place);
            let unused = (0..names.len()).filter(|&place| !is_used(place) && !names[place].is_empty());
            let unused = Vec::from_iter(unused.map(|place| names[place].to_owned()));
            notes.extend((!unused.is_empty()).then(|| format!("not used: {}", listed(&unused))));
            return Ok((node, found));
        }
    };
    Err(error(format!("the table has no column named {lacking}")).cure(header_cure(&columns, wanted)))
}

fn parse<const N: usize>(
    path: &Path,
    table: &Table,
    columns: [NodeColumn; N],
    wanted: Wanted,
    notes: &mut Vec<String>,
) -> Result<NodeTable<N>> {
    let (node_column, places) = layout(table, columns, wanted, notes)?;
    limits::check_memory(table.most_rows() as f64 * size_of::<NodeRow<N>>() as f64, "the table")?;
    let mut read =
        NodeTable { path: path.to_owned(), nodes: Vec::new(), rows: Vec::with_capacity(table.most_rows()) };
    let (mut known, mut assumptions) = (BTreeMap::new(), Assumptions::new());
    let mut lines = LineCounter::new(table.source);
    let mut last: Option<(Cell, u32)> = None;
    table.for_each_row(notes, |row| {
        let line = row[0].counted_line(&mut lines);
        let id = row[node_column];
        id.check_computed().map_err(|error| table.in_cell(error, id, node_column))?;
        if id.is_gap() && id.word().is_empty() {
            return Err(table.in_cell(Error::input("the node is missing").cure("name one in every row"), id, node_column));
        }
        // A node's rows mostly stand together.
        let node = last.filter(|(before, _)| *before == id).map(|(_, node)| node).unwrap_or_else(|| {
            *known.entry(id.name()).or_insert_with_key(|name| {
                read.nodes.push((name.clone(), line));
                read.nodes.len() as u32 - 1
            })
        });
        last = Some((id, node));
        let mut values = [None; N];
        for ((value, place), column) in values.iter_mut().zip(places).zip(columns) {
            let Some((place, unit)) = place else { continue };
            let found = match unit.read(row[place], &table.numbers) {
                Ok(Some(amount)) if column.measure == Measure::Rate => amount.rate(&mut assumptions),
                Ok(Some(amount)) => {
                    if amount.unit.is_none() && amount.number != 0.0 {
                        assumptions.insert("times without a unit are read as seconds; write 2ms, or end their name with _ms, if they are not");
                    }
                    amount.time(amount.unit.unwrap_or(1e9), "a span of time").map(Some)
                }
                Ok(None) if wanted == Wanted::All => Err(Error::input("the value is missing").cure("fill it in, or remove the row")),
                Ok(None) => Ok(None),
                Err(error) if row[place].word().contains(':') => Err(error.cure("give times since the start of the run, such as 90s or 8.5h")),
                Err(error) => Err(error),
            };
            *value = found.map_err(|error| table.in_cell(error, row[place], place))?;
        }
        read.rows.push(NodeRow { node, line, values });
        Ok(())
    })?;
    notes.extend(assumptions.into_iter().map(String::from));
    Ok(read)
}
