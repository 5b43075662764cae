//! The graphs that a scenario can name.

mod clusters;
mod erdos_renyi;
mod file;
mod hierarchy;
mod lattice;
mod listed;
mod nearest;
mod random;
mod sequence;

use super::spectrum::ClosedForm;
use super::{Graph, Hierarchy};
use crate::math::Stream;
use crate::settings::{Key, Settings, Shape, Variant};
use crate::{Result, limits};
use std::f64::consts::TAU;

type Edges = Vec<(u32, u32)>;

/// Larger graphs get no positions, since no drawing could show them.
const DRAWN_NODES: usize = 5000;

/// A connected graph, and what else is known of it. Lists by node are empty where nothing is.
pub(super) struct Topology {
    pub graph: Graph,
    pub closed_form: Option<ClosedForm>,
    pub hierarchy: Option<Hierarchy>,
    pub cluster_of: Option<Vec<u32>>,
    /// Empty unless the graph changes from round to round.
    pub phases: Vec<Graph>,
    pub random_phases: bool,
    pub names: Vec<String>,
    pub positions: Vec<Option<[f64; 2]>>,
    /// Whether the positions are longitudes and latitudes.
    pub is_map: bool,
    pub recorded: file::Recorded,
}

impl Topology {
    pub fn shape() -> Shape {
        let others = [
            listed::variant(),
            file::variant(),
            nearest::variant(),
            hierarchy::variant(),
            sequence::variant(),
        ];
        Shape::tagged("kind", [], generated_variants().into_iter().chain(others))
    }

    pub fn build(settings: &Settings, seed: u64, notes: &mut Vec<String>) -> Result<Self> {
        match settings.word("kind") {
            "edges" => listed::build(settings, notes),
            "file" => file::build(settings, notes),
            "latency-matrix" => nearest::build(settings, notes),
            "hierarchy" => hierarchy::build(settings),
            "sequence" => sequence::build(settings, seed, notes),
            _ => generate(settings, seed, 0, notes),
        }
    }

    /// A node as messages name it.
    pub fn describe(&self, node: usize) -> String {
        let kind = if node < self.graph.agents() { "agent" } else { "hub" };
        let name = self.names.get(node).filter(|name| **name != node.to_string());
        name.map_or(format!("{kind} {node}"), |name| format!("{kind} {node} ({name:?})"))
    }

    fn new(graph: Graph) -> Self {
        Self {
            graph,
            closed_form: None,
            hierarchy: None,
            cluster_of: None,
            phases: Vec::new(),
            random_phases: false,
            names: Vec::new(),
            positions: Vec::new(),
            is_map: false,
            recorded: file::Recorded::default(),
        }
    }

    fn undirected(agents: usize, edges: Edges) -> Self {
        Self::new(Graph::new(agents, 0, edges, false))
    }

    fn drawn(mut self, position: impl Fn(usize) -> [f64; 2]) -> Self {
        if self.graph.nodes() <= DRAWN_NODES {
            self.positions = (0..self.graph.nodes()).map(|node| Some(position(node))).collect();
        }
        self
    }

    fn drawn_on_circle(self) -> Self {
        let nodes = self.graph.nodes();
        self.drawn(|node| on_circle(node, nodes))
    }
}

/// The kinds that need only numbers, and give agents without hubs.
fn generated_variants() -> Vec<Variant> {
    [lattice::variants(), vec![erdos_renyi::variant()], random::variants(), vec![clusters::variant()]]
        .concat()
}

/// `index` tells apart the graphs of a sequence.
fn generate(settings: &Settings, seed: u64, index: u64, notes: &mut Vec<String>) -> Result<Topology> {
    let stream = &mut Stream::new(settings.optional("seed")?.unwrap_or(seed), "topology", index);
    match settings.word("kind") {
        "erdos-renyi" => erdos_renyi::build(settings, stream, notes),
        "random-regular" => random::regular(settings, stream),
        "geometric" => random::geometric(settings, stream),
        "small-world" => random::small_world(settings, stream),
        "scale-free" => random::scale_free(settings, stream),
        "clusters" => clusters::build(settings, stream, notes),
        "grid" | "torus" => lattice::grid(settings),
        _ => lattice::build(settings),
    }
}

/// Clockwise from the top of the unit circle.
fn on_circle(place: usize, places: usize) -> [f64; 2] {
    let angle = TAU * place as f64 / places as f64;
    [libm::sin(angle), libm::cos(angle)]
}

fn node_count() -> Shape {
    Shape::integer(1, limits::NODES as u64)
}

fn agents_key() -> Key {
    Key::new("agents", node_count(), "The number of agents.")
}

fn directed_key() -> Key {
    Key::new("directed", Shape::flag(), "Makes each edge a link in one direction only.").default(false)
}

pub(super) fn seed_key() -> Key {
    Key::new("seed", Shape::integer(0, u64::MAX), "Keeps this draw the same whatever the scenario's seed.")
        .derived("the scenario's seed")
}

/// Refuses a graph that is past the limits or would not fit in memory. Call it before making the edges.
pub(super) fn check_size(settings: &Settings, nodes: f64, edges: f64) -> Result<()> {
    for (count, limit, what) in [(nodes, limits::NODES, "nodes"), (2.0 * edges, limits::LINKS, "links")] {
        if count > limit as f64 {
            let message = format!("this would make about {count:.2e} {what}, and the limit is {limit}");
            return Err(settings.error(message).cure("use fewer agents or a sparser topology"));
        }
    }
    limits::check_memory(48.0 * nodes + 72.0 * edges, "this network")
        .map_err(|error| error.at_key(settings.path()))
}

/// Refuses an `agents` key that disagrees with the count that other keys give.
fn check_agents(settings: &Settings, agents: usize) -> Result<()> {
    match settings.optional::<usize>("agents")? {
        Some(stated) if stated != agents => {
            let error =
                settings.at("agents").error(format!("this says {stated}, but the other keys give {agents}"));
            Err(error.cure("make them agree, or leave \"agents\" out"))
        }
        _ => Ok(()),
    }
}

fn lower_first((a, b): (u32, u32)) -> (u32, u32) {
    (a.min(b), a.max(b))
}
