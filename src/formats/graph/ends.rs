//! The names by which a table says that it lists edges.

use super::attributes::Field;
use crate::formats::units::plain;

/// Names of the two columns of nodes.
const ENDS: [(&str, &str); 17] = [
    ("from", "to"),
    ("source", "target"),
    ("source", "destination"),
    ("source", "dest"),
    ("src", "dst"),
    ("src", "dest"),
    ("origin", "destination"),
    ("sender", "receiver"),
    ("start", "end"),
    ("fromnodeid", "tonodeid"),
    ("fromnode", "tonode"),
    ("fromid", "toid"),
    ("sourceid", "targetid"),
    ("node1", "node2"),
    ("nodea", "nodeb"),
    ("id1", "id2"),
    ("u", "v"),
];

pub(super) fn named_ends(names: &[&str]) -> Option<[usize; 2]> {
    let names: Vec<String> = names.iter().map(|name| plain(name)).collect();
    let find = |wanted: &str| names.iter().position(|name| name == wanted);
    ENDS.iter().find_map(|(from, to)| Some([find(from)?, find(to)?]))
}

pub(super) fn names_a_field(names: &[&str]) -> bool {
    names.iter().skip(2).any(|name| Field::named(name).is_some())
}
