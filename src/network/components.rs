//! The parts of a graph whose nodes can all reach each other.

use super::Graph;
use crate::cancel::checkpoint;

pub(super) struct Components {
    /// By node.
    pub part_of: Vec<u32>,
    /// By part.
    pub sizes: Vec<usize>,
}

impl Components {
    /// Kosaraju's method, whose first pass an undirected graph does not need.
    pub fn of(graph: &Graph) -> Self {
        const UNSEEN: u32 = u32::MAX;
        let nodes = graph.nodes();
        let order = if graph.is_directed() { finishing_order(graph) } else { (0..nodes as u32).collect() };
        let mut part_of = vec![UNSEEN; nodes];
        let mut sizes = Vec::new();
        let mut stack = Vec::new();
        for &root in order.iter().rev() {
            let mut size = 0;
            stack.push(root);
            while let Some(node) = stack.pop() {
                checkpoint();
                if part_of[node as usize] == UNSEEN {
                    part_of[node as usize] = sizes.len() as u32;
                    size += 1;
                    stack.extend(
                        graph.senders(node as usize).iter().filter(|&&n| part_of[n as usize] == UNSEEN),
                    );
                }
            }
            sizes.extend((size > 0).then_some(size));
        }
        Self { part_of, sizes }
    }

    pub fn count(&self) -> usize {
        self.sizes.len()
    }

    /// The lowest node of the largest part; of equal parts, the one with the lowest node.
    pub fn anchor(&self) -> usize {
        let largest = self.sizes.iter().max();
        self.part_of.iter().position(|&part| self.sizes.get(part as usize) == largest).unwrap_or(0)
    }
}

/// The nodes in the order in which a depth-first search leaves them.
fn finishing_order(graph: &Graph) -> Vec<u32> {
    let mut seen = vec![false; graph.nodes()];
    let mut order = Vec::new();
    let mut stack = Vec::new();
    for root in 0..graph.nodes() {
        if !std::mem::replace(&mut seen[root], true) {
            stack.push((root as u32, graph.receivers(root).iter()));
        }
        while let Some((node, rest)) = stack.last_mut() {
            checkpoint();
            if let Some(&next) = rest.find(|&&next| !seen[next as usize]) {
                seen[next as usize] = true;
                stack.push((next, graph.receivers(next as usize).iter()));
            } else {
                order.push(*node);
                stack.pop();
            }
        }
    }
    order
}
