//! What each column of an edge list holds.

use super::markers;
use crate::formats::cell::words;
use crate::formats::graph::attributes::{Attributes, Field, Quantity};
use crate::formats::graph::ends::{named_ends, names_a_field};
use crate::formats::source::quoted;
use crate::formats::table::{Table, is_numbered_header};
use crate::formats::units::plain;
use crate::{Result, Settings};

pub(super) struct Layout {
    pub ends: [usize; 2],
    pub fields: Vec<(usize, Field)>,
    /// The column of NetworkX's dictionaries.
    pub dictionary: Option<usize>,
    /// A column with the same mark in every row.
    pub marker: Option<usize>,
    /// Gephi's column, which says of each edge whether it is directed.
    pub direction: Option<usize>,
}

impl Layout {
    pub fn of(
        table: &Table,
        settings: &Settings,
        attributes: &mut Attributes,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let given: Vec<String> = settings.optional("columns")?.unwrap_or_default();
        let commented = words(&table.comment_names);
        let names: Vec<&str> = match (&given[..], &table.names[..]) {
            ([], []) if names_a_field(&commented) || named_ends(&commented).is_some() => commented,
            ([], header) if is_numbered_header(header) => Vec::new(),
            ([], header) => words(header),
            _ if given.len() == table.width => given.iter().map(String::as_str).collect(),
            _ => {
                let message =
                    format!("{} columns are named here, but the file has {}", given.len(), table.width);
                return Err(settings.at("columns").error(message).cure("give one name for each"));
            }
        };
        let first = table.margin(notes)?;
        let row = &table.sample[0];
        let dictionary = Some(table.width - 1)
            .filter(|&last| row.get(last).is_some_and(|cell| cell.word().starts_with('{')));
        let end = dictionary.unwrap_or(table.width);
        let marker =
            if names.is_empty() && end >= first + 3 { markers::find(table, first, notes) } else { None };
        let is_direction = |&column: &usize| {
            names.get(column).is_some_and(|name| plain(name) == "type")
                && row
                    .get(column)
                    .is_some_and(|cell| matches!(&*plain(cell.word()), "directed" | "undirected"))
        };
        let direction = (first..end).find(is_direction);
        let columns =
            Vec::from_iter((first..end).filter(|&column| ![marker, direction].contains(&Some(column))));
        let error = |message: String| table.error(row[0], message);
        if columns.len() < 2 {
            return Err(error("an edge needs two nodes, but the rows here have one cell".into())
                .cure("write one edge a line, such as \"0 1\"; else set \"delimiter\" or \"format\""));
        }
        if names.is_empty() && columns.len() > 3 {
            return Err(error(format!("the {} columns have no names, so their meaning is unknown", columns.len())).cure(
                "add a header, or set \"columns\" to the like of [\"from\", \"to\", \"latency_ms\", \"loss\"]; if this is a matrix, set \"format\": \"adjacency\"",
            ));
        }
        let ends = named_ends(&names).unwrap_or([columns[0], columns[1]]);
        if let Some(name) =
            ends.iter().filter_map(|&end| names.get(end)).find(|name| Field::named(name).is_some())
        {
            return Err(error(format!("the column {} stands where a node is expected", quoted(name)))
                .cure("name the columns of nodes \"from\" and \"to\""));
        }
        let mut fields = Vec::new();
        for column in columns.into_iter().filter(|column| !ends.contains(column)) {
            match names.get(column).map(|name| (name, Field::named(name))) {
                Some((_, Some(field))) => fields.push((column, field)),
                Some((name, None)) => attributes.ignore(name),
                None => {
                    notes.push("the third column is read as a weight; set \"columns\" if it is a latency or the like".into());
                    fields.push((column, Field::WEIGHT));
                }
            }
        }
        let has = |wanted| fields.iter().any(|(_, field)| field.quantity == wanted);
        if has(Quantity::Latency) {
            fields.retain(|(_, field)| field.quantity != Quantity::RoundTrip);
        }
        Ok(Self { ends, fields, dictionary, marker, direction })
    }
}
