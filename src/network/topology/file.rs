//! Graphs from files, with what the files say of their links.

use super::keys::{check_size, directed_key};
use super::layout::{Edges, Recorded, Topology};
use super::listed;
use crate::Result;
use crate::formats::{FileEdge, GraphFile, graph_keys, read_graph};
use crate::network::Graph;
use crate::network::links::KM_PER_MS;
use crate::settings::Nanos;
use crate::settings::{Key, Settings, Shape, Variant};

pub(super) fn variant() -> Variant {
    let median = "the median of the other links";
    let missing = Shape::object([
        Key::new("latency", Shape::duration(), "For edges with neither a latency nor coordinates.")
            .derived(median),
        Key::new("bandwidth", Shape::bit_rate(), "For edges without a bandwidth.").derived(median),
        Key::new("loss", Shape::between(0.0, 1.0), "For edges without a loss; needed if only some have one."),
        Key::new("cost", Shape::non_negative(), "For edges without a cost; needed if only some have one."),
    ]);
    let keys = [
        directed_key().derived("what the file declares, else false"),
        listed::components_key(),
        Key::new("missing", missing, "Values for the edges that lack one in the file."),
    ];
    Variant::new(
        "file",
        "A graph from a file, with any values for its links.",
        graph_keys().into_iter().chain(keys),
    )
}

pub(super) fn build(settings: &Settings, notes: &mut Vec<String>) -> Result<Topology> {
    let GraphFile { nodes, edges: mut written, directed, is_markup, lists_both_ways, notes: file_notes } =
        read_graph(settings)?;
    notes.extend(file_notes);
    check_size(settings, nodes.len() as f64, 2.0 * written.len() as f64)?;
    let directed = settings.optional("directed")?.or(directed).unwrap_or(false);
    if lists_both_ways && !directed {
        written.retain(|edge| edge.from <= edge.to);
    }
    if is_markup {
        // Programs reorder and turn edges when they convert between GML and GraphML.
        for edge in written.iter_mut().filter(|edge| !directed && edge.from > edge.to) {
            (edge.from, edge.to) = (edge.to, edge.from);
        }
        written.sort_by_key(|edge| (edge.from, edge.to));
    }
    if written.iter().any(|edge| edge.weight.is_some_and(|weight| weight != 1.0)) {
        let how = "name them latency, bandwidth, loss or cost, or give a matrix in \"weights\"";
        notes.push(format!("the file's edge weights are not used; to use them, {how}"));
    }

    let edges: Edges = written.iter().map(|edge| (edge.from as u32, edge.to as u32)).collect();
    let mut whole =
        Topology::new(Graph::new(nodes.len(), 0, listed::simplify(edges, directed, notes), directed));
    if nodes.iter().any(|node| node.position.is_some()) {
        whole.positions = nodes.iter().map(|node| node.position).collect();
    }
    whole.names = nodes.into_iter().map(|node| node.name.unwrap_or(node.id)).collect();
    let (topology, numbers) = listed::keep_connected(settings, whole, "add edges", notes)?;

    let kept = written.iter().filter_map(|edge| Some((numbers[edge.from]?, numbers[edge.to]?, edge)));
    let kept: Vec<_> = kept.map(|(from, to, edge)| (from as usize, to as usize, edge)).collect();
    let graph = &topology.graph;
    let recorded = Recorded {
        latency: by_link(graph, &kept, |edge| edge.latency.or(edge.length.map(travel_time)), u64::min),
        bandwidth: by_link(graph, &kept, |edge| edge.bandwidth, u64::max),
        loss: by_link(graph, &kept, |edge| edge.loss, f64::min),
        cost: by_link(graph, &kept, |edge| edge.cost, f64::min),
    };
    Ok(Topology { recorded, is_map: topology.positions.iter().any(Option::is_some), ..topology })
}

fn travel_time(kilometres: f64) -> Nanos {
    (kilometres / KM_PER_MS * 1e6).round() as Nanos
}

/// A link takes the best value written for its direction or, in an undirected graph, else for the other.
fn by_link<T: Copy>(
    graph: &Graph,
    edges: &[(usize, usize, &FileEdge)],
    value: fn(&FileEdge) -> Option<T>,
    best: fn(T, T) -> T,
) -> Vec<Option<T>> {
    let mut values: Vec<Option<T>> = Vec::new();
    for &(from, to, edge) in edges {
        if let Some((value, link)) = value(edge).zip(graph.link(from, to)) {
            values.resize(graph.links(), None);
            values[link] = Some(values[link].map_or(value, |other| best(value, other)));
        }
    }
    if !values.is_empty() && !graph.is_directed() {
        for &(from, to, _) in edges {
            if let Some((forth, back)) = graph.link(from, to).zip(graph.link(to, from)) {
                values[back] = values[back].or(values[forth]);
            }
        }
    }
    values
}
