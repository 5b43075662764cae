//! The bandwidth that all links out of a node share.

use super::selection;
use super::topology::Topology;
use crate::Result;
use crate::settings::{BitRate, Key, Settings, Shape};

pub(super) fn key() -> Key {
    let bandwidth = |doc| Key::new("bandwidth", Shape::bit_rate(), doc);
    let entry =
        selection::node_keys().into_iter().chain([bandwidth("The uplink of these nodes.").required()]);
    let detailed = Shape::object([
        bandwidth("The uplink of every agent and hub.").default("unlimited"),
        Key::new(
            "overrides",
            Shape::list(Shape::object(entry)),
            "Uplinks of chosen nodes; later entries win.",
        ),
    ]);
    let doc = "The bandwidth that all links out of a node share, so that its messages take turns.";
    Key::new("uplink", Shape::either([Shape::bit_rate(), detailed]), doc)
}

/// By node; empty if no node has a limit.
pub(super) fn build(settings: &Settings, topology: &Topology) -> Result<Vec<Option<u64>>> {
    if !settings.is_set() {
        return Ok(Vec::new());
    }
    let BitRate(usual) =
        if settings.value().is_object() { settings.get("bandwidth")? } else { settings.read()? };
    let mut uplinks = vec![usual; topology.graph.nodes()];
    for entry in settings.at("overrides").items() {
        let BitRate(rate) = entry.get("bandwidth")?;
        selection::nodes(&entry, topology)?.iter().for_each(|&node| uplinks[node as usize] = rate);
    }
    Ok(if uplinks.iter().any(Option::is_some) { uplinks } else { Vec::new() })
}
