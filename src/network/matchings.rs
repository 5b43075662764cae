//! Turns a fixed graph into one where each round pairs the nodes off along its edges.

use super::topology::{Topology, check_size, seed_key};
use super::variation::{Phase, Variation};
use super::{Graph, counted};
use crate::Result;
use crate::cancel::checkpoint;
use crate::network::seed::Seed;
use crate::settings::{Key, Settings, Shape};

const USUAL_COUNT: usize = 32;

pub(super) fn key() -> Key {
    let count = Key::new("count", Shape::integer(1, 1 << 20), "How many maximal matchings are drawn.")
        .derived("32, or as many as it takes to cover every edge");
    let doc = "Lets each round use only one random matching of the topology's edges.";
    Key::new("matchings", Shape::object([count, seed_key()]), doc)
}

pub(super) fn add(settings: &Settings, topology: &mut Topology, seed: &Seed) -> Result<()> {
    if !settings.is_set() {
        return Ok(());
    }
    let graph = &topology.graph;
    if graph.is_directed() || topology.hierarchy.is_some() || topology.variation.is_some() {
        let error = settings.error("matchings need a fixed, undirected graph without hubs");
        return Err(error.cure("remove this key, or choose another topology"));
    }
    let count: Option<usize> = settings.optional("count")?;
    // An edge is passed over only for another new one at one of its ends, so this many are enough.
    let enough = (0..graph.nodes()).map(|node| 2 * graph.links_of(node).len()).max().unwrap_or(0);
    let most = count.unwrap_or(USUAL_COUNT.max(enough)) as f64 * graph.nodes() as f64;
    check_size(settings, graph.nodes() as f64, most / 2.0)?;

    let mut new = graph.edges().to_vec();
    let mut covered = Vec::new();
    let mut phases = Vec::new();
    seed.draw(settings.optional("seed")?, "matchings", 0, |stream| {
        while phases.len() < count.unwrap_or(USUAL_COUNT) || (count.is_none() && !new.is_empty()) {
            checkpoint();
            let mut is_paired = vec![false; graph.nodes()];
            let mut pairs = Vec::new();
            let mut pair = |&mut (a, b): &mut (u32, u32)| {
                let is_free = !is_paired[a as usize] && !is_paired[b as usize];
                if is_free {
                    is_paired[a as usize] = true;
                    is_paired[b as usize] = true;
                    pairs.push((a, b));
                }
                is_free
            };
            stream.shuffle(&mut new);
            stream.shuffle(&mut covered);
            let taken: Vec<_> = new.extract_if(.., &mut pair).collect();
            covered.iter_mut().for_each(|edge| _ = pair(edge));
            covered.extend(taken);
            phases.push(Phase::unweighted(Graph::new(graph.agents(), 0, pairs, false)));
        }
    });
    if !new.is_empty() {
        let message = format!("{} would be in no matching", counted(new.len(), "edge"));
        let cure = format!("raise the count ({} is always enough), or leave it out", enough - 1);
        return Err(settings.at("count").error(message).cure(cure));
    }
    topology.variation = Some(Variation::Random(phases));
    Ok(())
}
