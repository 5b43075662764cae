//! NetworkX's adjacency lists: each line has a node, and then its neighbours.

use super::builder::{Builder, check_size};
use super::{FileEdge, GraphFile};
use crate::Result;
use crate::formats::number::comment;
use std::collections::BTreeSet;

/// Each line's number and nodes. A grid's node, such as "(0, 1)", is one.
fn lines(text: &str) -> impl Iterator<Item = (usize, Vec<&str>)> {
    (1..).zip(text.lines()).filter(|(_, line)| comment(line).is_none()).filter_map(|(number, line)| {
        let mut depth = 0usize;
        let is_parting = move |letter: char| {
            depth = (depth + usize::from(letter == '(')).saturating_sub(usize::from(letter == ')'));
            depth == 0 && letter.is_whitespace()
        };
        let nodes = Vec::from_iter(line.split(is_parting).filter(|node| !node.is_empty()));
        (!nodes.is_empty()).then_some((number, nodes))
    })
}

/// Every node starts one line. Lines that are all as long may as well be edges, unless NetworkX has signed them.
pub(super) fn recognises(text: &str) -> bool {
    let mut heads = BTreeSet::new();
    if !lines(text).all(|(_, nodes)| heads.insert(nodes[0])) {
        return false;
    }
    let widths = BTreeSet::from_iter(lines(text).map(|(_, nodes)| nodes.len()));
    let is_signed = text.lines().take(3).any(|line| line.starts_with("# GMT "));
    // A lone number above the edges counts the nodes.
    let has_count = lines(text).next().is_some_and(|(_, nodes)| nodes.len() == 1) && !is_signed;
    (widths.len() > 1 || is_signed)
        && widths.last() > Some(&1)
        && !has_count
        && lines(text).all(|(_, nodes)| nodes.iter().all(|node| heads.contains(node)))
}

pub(super) fn parse(text: &str, notes: &mut Vec<String>) -> Result<GraphFile> {
    let mut builder = Builder::default();
    lines(text).try_for_each(|(_, nodes)| builder.node(nodes[0]).map(drop))?;
    for (line, nodes) in lines(text) {
        check_size(0, builder.edges.len() + nodes.len())?;
        for node in &nodes[1..] {
            let edge = FileEdge {
                from: builder.node(nodes[0])?,
                to: builder.node(node)?,
                line,
                ..FileEdge::default()
            };
            builder.edges.push(edge);
        }
    }
    notes.push("each line is read as a node and its neighbours; if the lines are edges, set \"format\": \"edge-list\"".into());
    builder.finish(None, notes)
}
