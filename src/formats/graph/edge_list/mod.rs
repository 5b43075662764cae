//! Edge lists: SNAP's, NetworkX's, DIMACS's, and tables with named columns.

mod dialects;
mod dictionary;
mod direction;
mod first_row;
mod layout;
mod markers;

use super::attributes::Attributes;
use super::builder::{Builder, check_size};
use super::ends::{named_ends, names_a_field};
use super::{FileEdge, GraphFile};
use crate::formats::cell::{Cell, words};
use crate::formats::options::Options;
use crate::formats::source::LineCounter;
use crate::formats::table::{Input, Table, is_numbered_header};
use crate::{Error, Result, Settings};
use layout::Layout;

/// Names such as u and v or node1 and node2 head a list only if they are not nodes of it.
fn is_header(row: &[Cell], below: &[Vec<Cell>]) -> bool {
    let is_node = |end: usize| below.iter().any(|edge| edge.contains(&row[end]) && edge != row);
    let names = words(row);
    let has_names =
        names_a_field(&names) || named_ends(&names).is_some_and(|ends| !ends.into_iter().any(is_node));
    (has_names && !row.iter().any(|cell| cell.is_number())) || is_numbered_header(row)
}

pub(super) fn parse(
    input: Input,
    settings: &Settings,
    options: &Options,
    attributes: &mut Attributes,
    notes: &mut Vec<String>,
) -> Result<GraphFile> {
    let text = if let Input::Text(text) = input { Some(dialects::as_table(text, notes)?) } else { None };
    let count = text.as_deref().filter(|_| options.skip == 0).and_then(dialects::lone_count);
    let options = &Options { skip: count.map_or(options.skip, |(line, _)| line), ..options.clone() };
    let table = Table::open(text.as_deref().map_or(input, Input::Text), options, is_header, notes)?;
    let layout = Layout::of(&table, settings, attributes, notes)?;
    check_size(0, table.most_rows() - 1)?;
    let mut builder = read_edges(&table, &layout, 0, attributes, notes)?;
    let is_open = table.names.is_empty() && options.header.is_none() && options.skip == 0;
    if is_open && first_row::is_no_edge(&table, &builder, notes) {
        builder = read_edges(&table, &layout, 1, attributes, &mut Vec::new())?;
    }
    if let Some((line, count)) = count {
        notes.push(first_row::check_count(line, count, &builder)?);
    }
    let first = &table.sample[0];
    let mark = |column: Option<usize>| column.map_or("", |column| first[column].word());
    let has_arrows = (mark(layout.marker).ends_with('>') && !mark(layout.marker).starts_with('<'))
        || mark(layout.direction).eq_ignore_ascii_case("directed");
    let head = &table.source.0[..table.source.offset(table.names.first().unwrap_or(&first[0]).word())];
    let directed = direction::of(head, has_arrows, &builder.edges, notes);
    builder.finish(directed, notes)
}

/// Reads the rows below the first `skipped`.
fn read_edges(
    table: &Table,
    layout: &Layout,
    mut skipped: usize,
    attributes: &mut Attributes,
    notes: &mut Vec<String>,
) -> Result<Builder> {
    let mut builder = Builder::default();
    let mut lines = LineCounter::new(table.source);
    let numbered = table
        .sample
        .iter()
        .flat_map(|row| layout.ends.map(|end| row.get(end)))
        .flatten()
        .all(|id| id.is_gap() || id.integer().is_some());
    table.for_each_row(notes, |row| {
        if skipped > 0 {
            skipped -= 1;
            return Ok(());
        }
        [layout.marker, layout.direction]
            .into_iter()
            .flatten()
            .try_for_each(|column| check_mark(table, row, column))?;
        let [from, to] = layout.ends.map(|column| match row[column] {
            id if id.is_gap() && (numbered || id.word().is_empty()) => Err(table.in_cell(
                Error::input("a node is missing").cure("name both ends of the edge"),
                id,
                column,
            )),
            id => {
                id.check_computed().map_err(|error| table.in_cell(error, id, column))?;
                builder.node(
                    &id.integer().filter(|_| numbered).map_or_else(|| id.text(), |id| id.to_string().into()),
                )
            }
        });
        let line = row[0].counted_line(&mut lines);
        let mut edge = FileEdge { from: from?, to: to?, line, ..FileEdge::default() };
        for &(column, field) in &layout.fields {
            let set = attributes.set(&mut edge, field, row[column], &table.numbers);
            set.map_err(|error| table.in_cell(error, row[column], column))?;
        }
        if let Some(column) = layout.dictionary {
            let cell = row[column];
            let place = |piece: &str, error| {
                cell.row().map_or(Cell::written(piece), |_| cell).place(table.source, error)
            };
            dictionary::read(cell.word(), place, &mut edge, attributes)?;
        }
        builder.edges.push(edge);
        Ok(())
    })?;
    Ok(builder)
}

/// Another mark may mean another kind of edge, or no edge at all.
fn check_mark(table: &Table, row: &[Cell], column: usize) -> Result<()> {
    let usual = table.sample[0][column];
    if row[column].word().eq_ignore_ascii_case(usual.word()) {
        return Ok(());
    }
    let error =
        Error::input(format!("this row has {} where the first has {}", row[column].quoted(), usual.quoted()));
    let cure = "mark all edges alike, or name the columns in \"columns\", with \"-\" for this one";
    Err(table.in_cell(error.cure(cure), row[column], column))
}
