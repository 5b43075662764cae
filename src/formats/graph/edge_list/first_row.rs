//! A first row of numbers that may be no edge: the counts of nodes and edges, or pandas' numbers for the columns.

use crate::formats::cell::Cell;
use crate::formats::graph::builder::Builder;
use crate::formats::number::integer;
use crate::formats::table::{Table, counts_from_zero};
use crate::{Error, Result};

/// Whether the first row, which `builder` holds as its first edge, is sure to be none. Doubt gets a note.
pub(super) fn is_no_edge(table: &Table, builder: &Builder, notes: &mut Vec<String>) -> bool {
    let row = &table.sample[0][..table.width];
    let Some((first, others)) = builder.edges.split_first().filter(|(_, others)| !others.is_empty()) else {
        return false;
    };
    let mut occurs = vec![false; builder.nodes.len()];
    others.iter().flat_map(|edge| [edge.from, edge.to]).for_each(|node| occurs[node] = true);
    let is_apart = !occurs[first.from] && !occurs[first.to];
    let nodes = builder.nodes.iter().zip(&occurs).filter(|pair| *pair.1);
    let ids: Option<Vec<i128>> = nodes.clone().map(|(node, _)| integer(&node.id)).collect();
    let rest = Rest {
        nodes: nodes.count() as i128,
        edges: others.len() as i128,
        largest: ids.and_then(|ids| ids.into_iter().max()),
    };
    let line = first.line;
    let is_header = counts_from_zero(row) && table.comment_names.is_empty();
    let (what, is_sure) = if rest.is_counted_by(row) {
        // A path that starts at its far end fits too, and its ids are at most one past the others.
        let is_far = rest.largest.is_none_or(|largest| rest.edges > largest + 1);
        ("the numbers of nodes and edges", is_apart || is_far || first.from == first.to)
    } else if is_header && (is_apart || !table.is_parted_by_blanks) {
        let has_decimals = |row: &Vec<Cell>| row.get(2).is_some_and(|cell| cell.has_decimals());
        let is_unlike = table.sample.len() > 3 && table.sample[1..].iter().all(has_decimals);
        ("a header that numbers the columns", is_unlike || (is_apart && !table.is_parted_by_blanks))
    } else if is_apart && rest.largest.is_none() {
        notes.push(format!(
            "the edge in line {line} meets no other; if it is a title or a header, set \"skip\": {line}"
        ));
        return false;
    } else {
        return false;
    };
    notes.push(match is_sure {
        true => format!("line {line} is read as {what}; set \"header\": false if it is an edge"),
        false => format!("line {line} is read as an edge; if it is {what}, set \"skip\": {line}"),
    });
    is_sure
}

/// A note on the lone number in `line`, which must count the nodes or the edges.
pub(super) fn check_count(line: usize, count: usize, builder: &Builder) -> Result<String> {
    let (nodes, edges) = (builder.nodes.len(), builder.edges.len());
    if count != nodes && count != edges {
        let message = format!("{count} stands alone here, but below it are {nodes} nodes in {edges} edges");
        return Err(Error::input(message)
            .at_line(line)
            .cure(format!("mend it, or set \"skip\": {line} to pass it")));
    }
    Ok(format!("line {line} is read as the number of {}", if count == nodes { "nodes" } else { "edges" }))
}

/// The graph below the first row.
struct Rest {
    nodes: i128,
    edges: i128,
    /// Of the ids, if all are integers.
    largest: Option<i128>,
}

impl Rest {
    fn is_counted_by(&self, row: &[Cell]) -> bool {
        // Some nodes may have no edge, and the ids count from 0 or from 1.
        let counts_nodes = |count: i128| {
            count == self.nodes
                || self
                    .largest
                    .is_some_and(|largest| count > self.nodes && (largest..=largest + 1).contains(&count))
        };
        match row.iter().map(|cell| cell.whole()).collect::<Option<Vec<i128>>>().as_deref() {
            Some(&[one, other]) => {
                (counts_nodes(one) && other == self.edges) || (counts_nodes(other) && one == self.edges)
            }
            Some(&[rows, columns, entries]) => rows == columns && counts_nodes(rows) && entries == self.edges,
            _ => false,
        }
    }
}
