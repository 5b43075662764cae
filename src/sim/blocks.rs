//! Which agents share an actor. Results never depend on it; speed does.
//!
//! A method that works [entry by entry](super::Method::is_entrywise) cannot tell the vectors of several agents, end to
//! end, from one long vector. So one actor stands for a *block* of agents with consecutive numbers, and what
//! an actor costs is paid once for them all. The blocks form a graph of their own, on which they are ordinary actors.

use super::RunConfig;
use super::placement::cut_evenly;
use crate::network::{Graph, LinkSpec};
use std::ops::Range;

/// A block's vector has at most so many entries, and its data so many, so that an iteration stays in a core's cache.
const MOST_ENTRIES: usize = 4096;
const MOST_DATA: usize = 32_768;
/// An actor costs little beside the work on a longer x.
const LONGEST: usize = 256;

pub(super) struct Blocks {
    /// Two blocks are linked if any of their agents are.
    pub graph: Graph,
    /// By agent.
    pub block_of: Vec<u32>,
    /// Each block's first agent, and then the number of agents.
    starts: Vec<u32>,
}

impl Blocks {
    /// Blocks of about equal `load`, as many for each of `threads`. There are none if the run does not allow them, or
    /// if they would hold only one agent each.
    pub fn new(config: &RunConfig, threads: usize, load: impl Fn(usize) -> f64) -> Option<Self> {
        let graph = &config.network.graph;
        let agents = graph.nodes();
        let problem = &config.problem;
        if !config.method.is_entrywise() || !config.has_plain_rounds() || problem.dimension > LONGEST {
            return None;
        }
        let data: usize = problem.local_data.iter().map(|local| local.matrix.entries()).sum();
        let fewest = (agents * problem.dimension).div_ceil(MOST_ENTRIES).max(data.div_ceil(MOST_DATA));
        let count = fewest.max(1).next_multiple_of(threads);
        if 2 * count > agents {
            return None;
        }
        let block_of = cut_evenly(&Vec::from_iter(0..agents as u32), count, load);
        let is_first = |&agent: &u32| agent == 0 || block_of[agent as usize] != block_of[agent as usize - 1];
        let starts = Vec::from_iter((0..agents as u32).filter(is_first).chain([agents as u32]));

        let mut edges = Vec::new();
        let mut last_linked_to = vec![u32::MAX; starts.len() - 1];
        for (agent, &own) in block_of.iter().enumerate() {
            for other in graph.receivers(agent).iter().map(|&other| block_of[other as usize]) {
                if other > own && std::mem::replace(&mut last_linked_to[other as usize], own) != own {
                    edges.push((own, other));
                }
            }
        }
        Some(Self { graph: Graph::new(starts.len() - 1, 0, edges, false), block_of, starts })
    }

    pub fn agents_of(&self, block: usize) -> Range<usize> {
        self.starts[block] as usize..self.starts[block + 1] as usize
    }
}

impl RunConfig {
    /// Whether every node is an agent whose broadcast leaves on all its links alike, and nothing but their latency can delay it.
    fn has_plain_rounds(&self) -> bool {
        let network = &self.network;
        let is_like_the_first = |spec: &LinkSpec| {
            spec.is_plain()
                && spec.bandwidth == network.specs[0].bandwidth
                && spec.header_bits == network.specs[0].header_bits
        };
        !self.is_ordered()
            && self.timeline == 0
            && !self.modifiers.codes_slowly
            && !self.has_threats()
            && self.problem.trainable().is_none()
            && !self.problem.projects_by_agent()
            && self.problem.holders() == network.graph.nodes()
            && !network.graph.is_directed()
            && network.variation.is_none()
            && network.pauses.is_empty()
            && network.uplinks.is_empty()
            && !network.specs.is_empty()
            && network.specs.iter().all(is_like_the_first)
    }
}
