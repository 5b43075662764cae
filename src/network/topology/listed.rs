//! Graphs that the user lists edge by edge, and the rules that mend them.

use super::keys::{agents_key, check_size, directed_key};
use super::layout::{Edges, Topology, lower_first};
use crate::network::components::Components;
use crate::network::{Graph, counted, lookup};
use crate::settings::{Key, Settings, Shape, Variant};
use crate::{Error, Result, limits};

pub(super) fn edges_shape() -> Shape {
    Shape::list(Shape::list(Shape::integer(0, limits::NODES as u64 - 1)))
}

pub(super) fn components_key() -> Key {
    let doc = "What to do if the graph is not connected: refuse it, or keep only its largest part.";
    Key::new("components", Shape::choice(["refuse", "largest"]), doc).default("refuse")
}

pub(super) fn variant() -> Variant {
    let keys = [
        Key::new("edges", edges_shape(), "Pairs of agents, which are numbered from 0.").required(),
        agents_key().derived("the number of names, else one more than the highest number in `edges`"),
        Key::new(
            "names",
            Shape::list(Shape::text()),
            "A name for each agent, for selectors, tables and drawings.",
        ),
        directed_key(),
        components_key(),
    ];
    Variant::new("edges", "The edges, written out.", keys)
}

pub(super) fn build(settings: &Settings, notes: &mut Vec<String>) -> Result<Topology> {
    let names: Vec<String> = settings.optional("names")?.unwrap_or_default();
    let stated = settings.optional("agents")?.or((!names.is_empty()).then_some(names.len()));
    let edges = read_edges(&settings.at("edges"), stated)?;
    let agents = stated.unwrap_or(agents_in(&edges));
    if !names.is_empty() && names.len() != agents {
        let message = format!("there are {} for {}", counted(names.len(), "name"), counted(agents, "agent"));
        return Err(settings.at("names").error(message).cure("give one name for each agent"));
    }
    check_size(settings, agents as f64, edges.len() as f64)?;
    let directed = settings.get("directed")?;
    let graph = Graph::new(agents, 0, simplify(edges, directed, notes), directed);
    let skips_zero = graph.edges().iter().map(|&(a, b)| a.min(b)).min().is_some_and(|least| least > 0);
    let mend = if skips_zero { "number the agents from 0" } else { "add edges" };
    Ok(keep_connected(settings, Topology { names, ..Topology::new(graph) }, mend, notes)?.0)
}

pub(super) fn read_edges(list: &Settings, agents: Option<usize>) -> Result<Edges> {
    let end = |place: &Settings| lookup::label(place, agents.unwrap_or(limits::NODES) as u32, "agent");
    let edge = |place| lookup::pair(place, "agents").and_then(|[a, b]| Ok((end(&a)?, end(&b)?)));
    list.items().iter().map(edge).collect()
}

pub(super) fn agents_in(edges: &[(u32, u32)]) -> usize {
    edges.iter().map(|&(a, b)| a.max(b) as usize + 1).max().unwrap_or(1)
}

/// Drops self-loops and all but the first of a repeated edge.
pub(super) fn simplify(mut edges: Edges, directed: bool, notes: &mut Vec<String>) -> Edges {
    let written = edges.len();
    edges.retain(|(a, b)| a != b);
    let identity = |edge| if directed { edge } else { lower_first(edge) };
    let mut firsts: Vec<_> = edges.iter().map(|&edge| identity(edge)).zip(0..).collect();
    firsts.sort_unstable();
    firsts.dedup_by_key(|(edge, _)| *edge);
    let mut places: Vec<usize> = firsts.into_iter().map(|(_, place)| place).collect();
    places.sort_unstable();
    let loops = written - edges.len();
    let repeats = edges.len() - places.len();
    notes.extend((loops > 0).then(|| format!("dropped {}", counted(loops, "self-loop"))));
    notes.extend((repeats > 0).then(|| format!("merged {}", counted(repeats, "repeated edge"))));
    places.into_iter().map(|place| edges[place]).collect()
}

/// Follows the `components` key; `mend` is the other cure.
/// Also returns, by old node, the new number of each that is kept.
pub(super) fn keep_connected(
    settings: &Settings,
    topology: Topology,
    mend: &str,
    notes: &mut Vec<String>,
) -> Result<(Topology, Vec<Option<u32>>)> {
    let graph = &topology.graph;
    let parts = Components::of(&topology.graph);
    let largest = parts.part_of[parts.anchor()];
    let kept: Vec<usize> = (0..graph.nodes()).filter(|&node| parts.part_of[node] == largest).collect();
    let mut numbers = vec![None; graph.nodes()];
    kept.iter().zip(0..).for_each(|(&node, number)| numbers[node] = Some(number));
    if parts.count() == 1 {
        return Ok((topology, numbers));
    }
    let share = format!("{} of the {} nodes", kept.len(), graph.nodes());
    if settings.word("components") != "largest" {
        let cure = format!("{mend}, or set \"components\": \"largest\" to keep {share}");
        return Err(disconnected(settings, &topology, &parts).cure(cure));
    }
    notes.push(format!("kept the largest of {} parts: {share}, numbered again from 0", parts.count()));
    let edges = graph.edges().iter().filter_map(|&(a, b)| numbers[a as usize].zip(numbers[b as usize]));
    let name = |&node: &usize| topology.names.get(node).cloned().unwrap_or_else(|| node.to_string());
    let largest = Topology {
        names: kept.iter().map(name).collect(),
        positions: kept.iter().filter_map(|&node| topology.positions.get(node).copied()).collect(),
        ..Topology::new(Graph::new(kept.len(), 0, edges.collect(), graph.is_directed()))
    };
    Ok((largest, numbers))
}

/// Names two nodes that are in different parts.
pub(super) fn disconnected(settings: &Settings, topology: &Topology, parts: &Components) -> Error {
    let anchor = parts.anchor();
    let stray = parts.part_of.iter().position(|&part| part != parts.part_of[anchor]).unwrap_or(anchor);
    let [stray, anchor] = [stray, anchor].map(|node| topology.describe(node));
    let (how, ways) = if topology.graph.is_directed() { ("strongly ", " both ways") } else { ("", "") };
    let count = parts.count();
    let gap = format!("no path leads{ways} between {stray} and {anchor}");
    let cause = crate::formats::twins(&topology.names).map(|[one, other]| {
        format!("; {one:?} and {other:?} count as two nodes, since they are spelt differently")
    });
    settings.error(format!(
        "the graph is not {how}connected: it has {count} parts, and {gap}{}",
        cause.unwrap_or_default()
    ))
}
