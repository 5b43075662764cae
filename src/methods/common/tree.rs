//! Breadth-first trees, and what they tell of a graph: its centre and its diameter.

use crate::cancel::checkpoint;
use crate::{Graph, Setup};

/// The nodes and links that all searches of one graph may visit. A large regular graph would need a
/// search from every node, and its bounds are close long before that.
const MOST_VISITS: usize = 30_000_000;

/// A tree that spans the graph. Both lists are by node.
pub(crate) struct Tree {
    /// `None` at the root.
    pub parent: Vec<Option<usize>>,
    /// Rising.
    pub children: Vec<Vec<usize>>,
    /// The hops from the root to the farthest node.
    pub height: usize,
}

impl Tree {
    /// The shortest ways from `root` to every node, where `neighbours` gives a node's next ones.
    pub fn new(graph: &Graph, root: usize, neighbours: fn(&Graph, usize) -> &[u32]) -> Self {
        let Search { parent, height, .. } = Search::new(graph, root, neighbours);
        let mut children = vec![Vec::new(); graph.nodes()];
        for (node, parent) in parent.iter().enumerate() {
            parent.iter().for_each(|&parent| children[parent].push(node));
        }
        Self { parent, children, height }
    }

    /// The lowest tree of an undirected graph; of several, that whose root has the lowest number.
    pub fn lowest(setup: &mut Setup) -> Self {
        let mut bounds = Eccentricities::new(setup.graph());
        let root = bounds.centre();
        if bounds.is_spent() {
            setup.note("the graph is too large to find its centre, so the tree may not be the lowest");
        }
        Self::new(setup.graph(), root, Graph::receivers)
    }
}

/// The most hops between two nodes of an undirected graph.
pub(crate) fn diameter(setup: &mut Setup) -> usize {
    let mut bounds = Eccentricities::new(setup.graph());
    let diameter = bounds.diameter();
    if bounds.is_spent() {
        setup.note("the graph is too large to find its diameter, so a bound on it stands in");
    }
    setup.constant("diameter", diameter as f64);
    diameter
}

struct Search {
    parent: Vec<Option<usize>>,
    depth: Vec<usize>,
    height: usize,
    visits: usize,
}

impl Search {
    fn new(graph: &Graph, root: usize, neighbours: fn(&Graph, usize) -> &[u32]) -> Self {
        let nodes = graph.nodes();
        let mut search = Self { parent: vec![None; nodes], depth: vec![0; nodes], height: 0, visits: nodes };
        let mut reached = vec![root];
        let mut done = 0;
        while done < reached.len() && reached.len() < nodes {
            checkpoint();
            let node = reached[done];
            for next in neighbours(graph, node).iter().map(|&next| next as usize) {
                search.visits += 1;
                if next != root && search.parent[next].is_none() {
                    search.height = search.depth[node] + 1;
                    search.parent[next] = Some(node);
                    search.depth[next] = search.height;
                    reached.push(next);
                }
            }
            done += 1;
        }
        search
    }
}

/// Bounds on each node's hops to the farthest one. A search from one node tightens all of them, by the
/// triangle inequality, so that a few searches usually settle the least and the greatest.
struct Eccentricities<'a> {
    graph: &'a Graph,
    lower: Vec<usize>,
    upper: Vec<usize>,
    visits_left: usize,
}

impl<'a> Eccentricities<'a> {
    fn new(graph: &'a Graph) -> Self {
        let nodes = graph.nodes();
        Self { graph, lower: vec![0; nodes], upper: vec![nodes - 1; nodes], visits_left: MOST_VISITS }
    }

    fn is_spent(&self) -> bool {
        self.visits_left == 0
    }

    fn search_from(&mut self, node: usize) {
        let Search { depth, height, visits, .. } = Search::new(self.graph, node, Graph::receivers);
        for ((lower, upper), hops) in self.lower.iter_mut().zip(&mut self.upper).zip(depth) {
            *lower = hops.max(height - hops).max(*lower);
            *upper = (height + hops).min(*upper);
        }
        self.visits_left = self.visits_left.saturating_sub(visits);
    }

    fn centre(&mut self) -> usize {
        let least = |bounds: &[usize]| (0..bounds.len()).min_by_key(|&node| bounds[node]).unwrap_or(0);
        while !self.is_spent() {
            let hope = least(&self.lower);
            if self.lower[hope] == self.upper[hope] {
                return hope;
            }
            self.search_from(hope);
        }
        least(&self.upper)
    }

    fn diameter(&mut self) -> usize {
        loop {
            let doubt = (0..self.upper.len()).max_by_key(|&node| self.upper[node]).unwrap_or(0);
            if self.is_spent() || self.lower.contains(&self.upper[doubt]) {
                return self.upper[doubt];
            }
            self.search_from(doubt);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Stream;
    use std::collections::BTreeSet;

    #[test]
    fn centre_and_diameter_are_those_of_all_shortest_paths() {
        let mut stream = Stream::new(0, "test", 0);
        for nodes in (1..25).cycle().take(200) {
            let mut edges = BTreeSet::from_iter((1..nodes).map(|node| (stream.below(node), node)));
            for node in (1..nodes).take(stream.below(nodes)) {
                edges.insert((stream.below(node), node));
            }
            let hop = |i: usize, j: usize| if edges.contains(&(i.min(j), i.max(j))) { 1 } else { nodes };
            let mut hops = ndarray::Array2::from_shape_fn((nodes, nodes), |(i, j)| hop(i, j));
            hops.diag_mut().fill(0);
            for (via, i, j) in ndarray::indices((nodes, nodes, nodes)) {
                hops[[i, j]] = hops[[i, j]].min(hops[[i, via]] + hops[[via, j]]);
            }
            let farthest = Vec::from_iter(hops.rows().into_iter().map(|row| *row.iter().max().unwrap()));
            let graph =
                Graph::new(nodes, 0, edges.iter().map(|&(i, j)| (i as u32, j as u32)).collect(), false);
            let centre = Eccentricities::new(&graph).centre();
            assert_eq!(Some(centre), (0..nodes).min_by_key(|&node| farthest[node]));
            assert_eq!(Tree::new(&graph, centre, Graph::receivers).height, farthest[centre]);
            let diameter = *farthest.iter().max().unwrap();
            assert_eq!(Eccentricities::new(&graph).diameter(), diameter);
            assert!(Eccentricities { visits_left: 1, ..Eccentricities::new(&graph) }.diameter() >= diameter);
        }
    }
}
