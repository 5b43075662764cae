//! Routes of least latency, and then of fewest hops.

use super::Graph;
use crate::cancel::checkpoint;
use crate::settings::Nanos;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// A route's latency, and its hops to break ties.
type Length = (Nanos, u32);

/// Finds the routes from one node after another, and reuses its lists.
pub(super) struct Router<'a> {
    graph: &'a Graph,
    /// By link.
    latencies: &'a [Nanos],
    /// By node: the length of the best route so far, and its last link with that link's sender.
    best: Vec<Option<(Length, (u32, u32))>>,
    visited: Vec<u32>,
    source: u32,
}

impl<'a> Router<'a> {
    pub fn new(graph: &'a Graph, latencies: &'a [Nanos]) -> Self {
        Self { graph, latencies, best: vec![None; graph.nodes()], visited: Vec::new(), source: 0 }
    }

    /// Dijkstra's method, until every one of `targets` is settled. Of equal routes, the one through the
    /// node that is settled first is kept.
    pub fn search(&mut self, source: u32, targets: impl IntoIterator<Item = u32>) {
        let mut open = std::collections::BTreeSet::from_iter(targets);
        self.visited.drain(..).for_each(|node| self.best[node as usize] = None);
        self.source = source;
        self.best[source as usize] = Some(((0, 0), (0, source)));
        self.visited.push(source);
        let mut frontier = BinaryHeap::from([Reverse(((0, 0), source))]);
        while let Some(Reverse((length, node))) = frontier.pop().filter(|_| !open.is_empty()) {
            checkpoint();
            if self.best[node as usize].is_some_and(|(best, _)| best < length) {
                continue;
            }
            open.remove(&node);
            for (link, &next) in self.graph.links_of(node as usize).zip(self.graph.receivers(node as usize)) {
                let longer = (self.latencies[link].saturating_add(length.0), length.1 + 1);
                let known = &mut self.best[next as usize];
                if known.is_none_or(|(best, _)| longer < best) {
                    self.visited.extend(known.is_none().then_some(next));
                    *known = Some((longer, (link as u32, node)));
                    frontier.push(Reverse((longer, next)));
                }
            }
        }
    }

    /// To a target of the last search. The graph is connected, so there is a route.
    pub fn latency(&self, target: u32) -> Nanos {
        self.best[target as usize].map_or(Nanos::MAX, |((latency, _), _)| latency)
    }

    /// The number of links on that route.
    pub fn hops(&self, target: u32) -> u32 {
        self.best[target as usize].map_or(0, |((_, hops), _)| hops)
    }

    /// The links of that route, from the first to the last.
    pub fn route(&self, mut target: u32) -> Vec<u32> {
        checkpoint();
        let mut links = Vec::new();
        while let Some((_, (link, sender))) = self.best[target as usize].filter(|_| target != self.source) {
            links.push(link);
            target = sender;
        }
        links.reverse();
        links
    }
}
