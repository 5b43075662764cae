//! Connected Erdős–Rényi graphs, with an optional cap on the degree.

use super::keys::{agents_key, check_size, seed_key};
use super::lattice;
use super::layout::{Edges, Topology, lower_first};
use super::random::connected_draw;
use crate::cancel::checkpoint_at;
use crate::math::Stream;
use crate::network::components::Components;
use crate::network::{Graph, counted};
use crate::settings::{Key, Settings, Shape, Variant};
use crate::{Result, limits};

pub(super) fn variant() -> Variant {
    let probability = Key::new("probability", Shape::above(0.0, 1.0), "The chance that a pair is linked.");
    let cap = Shape::integer(2, limits::NODES as u64);
    let keys = [
        agents_key().required(),
        probability.derived("2 ln(agents)/agents, twice what it takes to connect them"),
        Key::new(
            "max_degree",
            cap,
            "Drawn edges are added in random order, but not to an agent that has this many.",
        ),
        seed_key(),
    ];
    Variant::new("erdos-renyi", "Each pair of agents is linked by chance; the graph is connected.", keys)
}

pub(super) fn build(settings: &Settings, stream: &mut Stream, notes: &mut Vec<String>) -> Result<Topology> {
    let agents: usize = settings.get("agents")?;
    let m = agents as f64;
    let probability = settings.optional("probability")?.unwrap_or(2.0 * libm::log(m) / m);
    check_size(settings, m, m + probability * m * (m - 1.0) / 2.0)?;
    let (graph, added) = connected(agents, probability, settings.optional("max_degree")?, stream);
    notes.extend(mending_note(added));
    Ok(Topology::new(graph))
}

pub(super) fn mending_note(added: usize) -> Option<String> {
    (added > 0).then(|| {
        let added = counted(added, "random edge");
        format!(
            "no draw was connected, so its parts were joined with {added}; a higher probability avoids this"
        )
    })
}

/// A connected graph, and the number of edges that had to be added to make it so.
pub(super) fn connected(
    agents: usize,
    probability: f64,
    cap: Option<usize>,
    stream: &mut Stream,
) -> (Graph, usize) {
    if probability >= 1.0 && cap.is_none() {
        return (Graph::new(agents, 0, lattice::complete(agents as u32), false), 0);
    }
    let mut drawn = Vec::new();
    let found = connected_draw(agents, || {
        drawn = draw(agents as u32, probability, stream);
        if cap.is_some() {
            stream.shuffle(&mut drawn);
        }
        let mut capped = Capped::new(agents, cap);
        drawn.iter().for_each(|&edge| _ = capped.add(edge));
        (capped.sorted(), drawn.len())
    });
    found.map_or_else(|| mend(Capped::new(agents, cap), drawn, stream), |graph| (graph, 0))
}

/// Jumps from one edge to the next by a geometric number of pairs, so the work goes with the edges.
fn draw(nodes: u32, probability: f64, stream: &mut Stream) -> Edges {
    let rate = -libm::log1p(-probability);
    let mut edges = Vec::new();
    let mut low = 0u64;
    let mut high = 1u32;
    loop {
        checkpoint_at(edges.len());
        low = low.saturating_add((stream.exponential() / rate) as u64);
        while high < nodes && low >= u64::from(high) {
            low -= u64::from(high);
            high += 1;
        }
        if high >= nodes {
            return edges;
        }
        edges.push((low as u32, high));
        low += 1;
    }
}

struct Capped {
    /// By node, the edges that it may still take.
    room: Vec<usize>,
    edges: Edges,
}

impl Capped {
    fn new(nodes: usize, cap: Option<usize>) -> Self {
        Self { room: vec![cap.unwrap_or(usize::MAX); nodes], edges: Vec::new() }
    }

    fn add(&mut self, (a, b): (u32, u32)) -> bool {
        let fits = self.room[a as usize] > 0 && self.room[b as usize] > 0;
        if fits {
            self.room[a as usize] -= 1;
            self.room[b as usize] -= 1;
            self.edges.push(lower_first((a, b)));
        }
        fits
    }

    fn sorted(mut self) -> Edges {
        self.edges.sort_unstable();
        self.edges
    }
}

/// Takes a spanning forest of the drawn edges, joins its trees, then adds the other edges. Every
/// tree has a leaf, so no cap of at least 2 can stand in the way.
fn mend(mut capped: Capped, mut drawn: Edges, stream: &mut Stream) -> (Graph, usize) {
    let nodes = capped.room.len();
    let mut leader: Vec<u32> = (0..nodes as u32).collect();
    drawn.retain(|&(a, b)| {
        let [a_root, b_root] = [a, b].map(|mut node| {
            while leader[node as usize] != node {
                leader[node as usize] = leader[leader[node as usize] as usize];
                node = leader[node as usize];
            }
            node
        });
        let joins = a_root != b_root && capped.add((a, b));
        if joins {
            leader[a_root as usize] = b_root;
        }
        !joins
    });

    let forest = Components::of(&Graph::new(nodes, 0, capped.edges.clone(), false));
    let mut open_by_tree = vec![Vec::new(); forest.count()];
    for node in (0..nodes).filter(|&node| capped.room[node] > 0) {
        open_by_tree[forest.part_of[node] as usize].push(node as u32);
    }
    stream.shuffle(&mut open_by_tree);
    let mut open = open_by_tree.pop().unwrap_or_default();
    for tree in open_by_tree {
        let place = stream.below(open.len());
        capped.add((open[place], tree[stream.below(tree.len())]));
        if capped.room[open[place] as usize] == 0 {
            open.swap_remove(place);
        }
        open.extend(tree.into_iter().filter(|&node| capped.room[node as usize] > 0));
    }
    // None of these repeats a joining edge: its ends are in one tree, or one of them is full.
    drawn.iter().for_each(|&edge| _ = capped.add(edge));
    (Graph::new(nodes, 0, capped.sorted(), false), forest.count() - 1)
}
