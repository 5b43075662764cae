//! Who is linked to whom.
//!
//! Links are numbered by (sender, receiver). An *inlet* is the same link numbered by
//! (receiver, sender), so that a node's outgoing and incoming links are both runs of numbers.

use crate::cancel::{checkpoint, checkpoint_at};
use std::ops::Range;

/// Nodes `0..agents` hold data; any after them are hubs. Each direction of an edge is a link.
#[derive(Clone, Debug)]
pub struct Graph {
    agents: usize,
    directed: bool,
    edges: Vec<(u32, u32)>,
    outgoing: Adjacency,
    /// Absent in an undirected graph, where it equals `outgoing`.
    incoming: Option<Adjacency>,
}

#[derive(Clone, Debug)]
struct Adjacency {
    starts: Vec<u32>,
    ends: Vec<u32>,
}

impl Adjacency {
    fn new(nodes: usize, links: impl Iterator<Item = (u32, u32)> + Clone) -> Self {
        let mut starts = vec![0u32; nodes + 1];
        links.clone().for_each(|(from, _)| starts[from as usize + 1] += 1);
        (0..nodes).for_each(|node| starts[node + 1] += starts[node]);
        let mut ends = vec![0; starts[nodes] as usize];
        let mut next = starts.clone();
        for (link, (from, to)) in links.enumerate() {
            checkpoint_at(link);
            ends[next[from as usize] as usize] = to;
            next[from as usize] += 1;
        }
        for span in starts.windows(2) {
            checkpoint();
            ends[span[0] as usize..span[1] as usize].sort_unstable();
        }
        Self { starts, ends }
    }

    #[inline]
    fn span(&self, node: usize) -> Range<usize> {
        self.starts[node] as usize..self.starts[node + 1] as usize
    }

    fn find(&self, node: usize, other: usize) -> Option<usize> {
        let span = self.span(node);
        self.ends[span.clone()].binary_search(&(other as u32)).ok().map(|offset| span.start + offset)
    }
}

impl Graph {
    /// The centre, if the graph is a star: its one hub, or else the first agent that is linked to all.
    pub(crate) fn star_centre(&self) -> Option<usize> {
        let others = self.nodes() - 1;
        let mut candidates =
            if self.nodes() > self.agents() { self.agents()..self.nodes() } else { 0..self.nodes() };
        let centre = candidates.find(|&node| self.receivers(node).len() == others);
        centre.filter(|_| {
            !self.is_directed() && self.links() == 2 * others && self.nodes() <= self.agents() + 1
        })
    }

    /// `edges` holds no self-loop and no repeat; an undirected edge is given once.
    pub(crate) fn new(agents: usize, hubs: usize, edges: Vec<(u32, u32)>, directed: bool) -> Self {
        let nodes = agents + hubs;
        let forward = edges.iter().copied();
        let backward = forward.clone().map(|(from, to)| (to, from));
        let (outgoing, incoming) = if directed {
            (Adjacency::new(nodes, forward), Some(Adjacency::new(nodes, backward)))
        } else {
            (Adjacency::new(nodes, forward.chain(backward)), None)
        };
        Self { agents, directed, edges, outgoing, incoming }
    }

    /// The undirected graph with an edge wherever this one has a link.
    pub(super) fn without_directions(&self) -> Self {
        let is_first =
            |&(from, to): &(u32, u32)| from < to || self.link(to as usize, from as usize).is_none();
        let edges = all_links(self).map(|link| (link.from, link.to)).filter(is_first);
        Self::new(self.agents, self.nodes() - self.agents, edges.collect(), false)
    }

    /// The number of nodes that hold data.
    pub fn agents(&self) -> usize {
        self.agents
    }

    /// The number of agents and hubs.
    pub fn nodes(&self) -> usize {
        self.outgoing.starts.len() - 1
    }

    /// The number of links, two for each undirected edge.
    pub fn links(&self) -> usize {
        self.outgoing.ends.len()
    }

    /// Whether each edge is one link, from its first node to its second.
    pub fn is_directed(&self) -> bool {
        self.directed
    }

    /// The edges in the topology's own order.
    pub fn edges(&self) -> &[(u32, u32)] {
        &self.edges
    }

    /// The nodes that `node` sends to, rising.
    #[inline]
    pub fn receivers(&self, node: usize) -> &[u32] {
        &self.outgoing.ends[self.links_of(node)]
    }

    /// The nodes that send to `node`, rising.
    #[inline]
    pub fn senders(&self, node: usize) -> &[u32] {
        &self.incoming().ends[self.inlets_of(node)]
    }

    /// The links to `receivers(node)`.
    #[inline]
    pub(crate) fn links_of(&self, node: usize) -> Range<usize> {
        self.outgoing.span(node)
    }

    /// The inlets from `senders(node)`.
    #[inline]
    pub(crate) fn inlets_of(&self, node: usize) -> Range<usize> {
        self.incoming().span(node)
    }

    pub(crate) fn link(&self, from: usize, to: usize) -> Option<usize> {
        self.outgoing.find(from, to)
    }

    pub(crate) fn inlet(&self, from: usize, to: usize) -> Option<usize> {
        self.incoming().find(to, from)
    }

    #[inline]
    fn incoming(&self) -> &Adjacency {
        self.incoming.as_ref().unwrap_or(&self.outgoing)
    }
}

/// A link with the nodes at its ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct LinkEnds {
    pub index: u32,
    pub from: u32,
    pub to: u32,
}

/// A loop over these links hears of a cancel here.
pub(super) fn links_from(graph: &Graph, from: u32) -> impl Iterator<Item = LinkEnds> {
    checkpoint();
    let links = graph.links_of(from as usize).zip(graph.receivers(from as usize));
    links.map(move |(index, &to)| LinkEnds { index: index as u32, from, to })
}

pub(super) fn links_to(graph: &Graph, to: u32) -> impl Iterator<Item = LinkEnds> {
    graph.senders(to as usize).iter().filter_map(move |&from| {
        Some(LinkEnds { index: graph.link(from as usize, to as usize)? as u32, from, to })
    })
}

pub(super) fn all_links(graph: &Graph) -> impl Iterator<Item = LinkEnds> {
    (0..graph.nodes() as u32).flat_map(|from| links_from(graph, from))
}
