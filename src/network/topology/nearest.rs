//! Graphs on the sites of a latency matrix.

use super::keys::{check_size, node_count};
use super::layout::{Topology, lower_first};
use super::listed;
use crate::Result;
use crate::cancel::checkpoint;
use crate::network::graph::all_links;
use crate::network::measured::Measured;
use crate::settings::{Key, Settings, Variant};

pub(super) fn variant() -> Variant {
    let nearest = Key::new(
        "nearest",
        node_count(),
        "Links each agent only to this many nearest, and to those that choose it.",
    );
    let keys =
        Measured::keys("one agent for each row").into_iter().chain([nearest, listed::components_key()]);
    Variant::new("latency-matrix", "An edge for each measured pair of sites, with its latencies.", keys)
}

pub(super) fn build(settings: &Settings, notes: &mut Vec<String>) -> Result<Topology> {
    let measured = Measured::read(settings, notes)?;
    let sites = measured.stated_sites(settings)?.unwrap_or_else(|| (0..measured.names.len()).collect());
    let agents = sites.len();
    let nearest = settings.optional::<usize>("nearest")?;
    let chosen = nearest.unwrap_or(agents).min(agents);
    check_size(settings, agents as f64, agents as f64 * chosen as f64)?;

    let latency = |from: usize, to: usize| measured.latency(sites[from], sites[to]);
    let mut edges = Vec::new();
    for agent in 0..agents {
        checkpoint();
        let round_trip = |other| Some((latency(agent, other)? + latency(other, agent)?, other as u32));
        let mut others: Vec<_> = (0..agents).filter(|&other| other != agent).filter_map(round_trip).collect();
        others.sort_unstable();
        edges.extend(others.iter().take(chosen).map(|&(_, other)| lower_first((agent as u32, other))));
    }
    edges.sort_unstable();
    edges.dedup();
    let names = sites.iter().map(|&site| measured.names[site].clone()).collect();
    let mend = if nearest.is_some() { "raise \"nearest\"" } else { "fill in the matrix" };
    let whole = Topology { names, ..Topology::undirected(agents, edges) };
    let (mut topology, numbers) = listed::keep_connected(settings, whole, mend, notes)?;

    let kept: Vec<usize> = (0..agents).filter(|&agent| numbers[agent].is_some()).collect();
    let latencies =
        all_links(&topology.graph).map(|link| latency(kept[link.from as usize], kept[link.to as usize]));
    topology.recorded.latency = latencies.collect();
    Ok(topology)
}
