//! Collects nodes and edges, and puts the nodes in order.

use super::{FileEdge, FileNode, GraphFile};
use crate::cancel::checkpoint;
use crate::formats::number::integer;
use crate::formats::source::quoted;
use crate::{Error, Result, limits};
use std::collections::BTreeMap;

#[derive(Default)]
pub(super) struct Builder {
    places: BTreeMap<String, usize>,
    pub nodes: Vec<FileNode>,
    pub edges: Vec<FileEdge>,
}

pub(super) fn check_size(nodes: usize, edges: usize) -> Result<()> {
    for (count, limit, what) in [(nodes, limits::NODES, "nodes"), (edges, limits::LINKS, "edges")] {
        if count > limit {
            return Err(Error::input(format!("{count} {what} are past the limit of {limit}"))
                .cure("use a smaller network"));
        }
    }
    limits::check_memory(
        (nodes * 2 * size_of::<FileNode>() + edges * size_of::<FileEdge>()) as f64,
        "the network",
    )
}

impl Builder {
    pub fn find(&self, id: &str) -> Option<usize> {
        checkpoint();
        self.places.get(id).copied()
    }

    /// The node with this id, which is added if it is new.
    pub fn node(&mut self, id: &str) -> Result<usize> {
        if let Some(place) = self.find(id) {
            return Ok(place);
        }
        let place = self.nodes.len();
        if place.is_power_of_two() || place == limits::NODES {
            check_size(place + 1, 0)?;
        }
        self.places.insert(id.to_owned(), place);
        self.nodes.push(FileNode { id: id.to_owned(), ..FileNode::default() });
        Ok(place)
    }

    pub fn finish(mut self, directed: Option<bool>, notes: &mut Vec<String>) -> Result<GraphFile> {
        if self.nodes.is_empty() {
            return Err(Error::input("the file holds no nodes").cure("check that this is the right file"));
        }
        let integers: Vec<i128> = self.nodes.iter().filter_map(|node| integer(&node.id)).collect();
        if integers.len() == self.nodes.len() {
            self.sort_by(&integers);
            notes.extend(self.note_on_labels());
        } else if let Some(odd) =
            self.nodes.iter().find(|node| integer(&node.id).is_none()).filter(|_| !integers.is_empty())
        {
            let id = quoted(&odd.id);
            notes.push(format!(
                "the node id {id} is no integer, so the nodes are numbered in order of appearance"
            ));
        }
        Ok(GraphFile { nodes: self.nodes, edges: self.edges, directed, ..GraphFile::default() })
    }

    /// NetworkX's GML keeps each node in its label and makes up the ids, in the order that the nodes were added.
    fn note_on_labels(&self) -> Option<String> {
        let labels: Vec<i128> =
            self.nodes.iter().map(|node| integer(node.name.as_ref()?)).collect::<Option<_>>()?;
        (!labels.is_sorted()).then(|| {
            format!(
                "the agents are numbered by id and not by label, so agent 0 has the label {}; to go by the labels, \
                 save the graph with its nodes sorted",
                labels[0]
            )
        })
    }

    fn sort_by(&mut self, integers: &[i128]) {
        let mut order: Vec<usize> = (0..integers.len()).collect();
        order.sort_by_key(|&old| integers[old]);
        let mut places = vec![0; order.len()];
        order.iter().enumerate().for_each(|(new, &old)| places[old] = new);
        self.nodes = order.iter().map(|&old| std::mem::take(&mut self.nodes[old])).collect();
        self.edges.iter_mut().for_each(|edge| (edge.from, edge.to) = (places[edge.from], places[edge.to]));
    }
}
