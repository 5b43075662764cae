//! The bandwidth that all links out of a node share.

use super::selection;
use super::topology::Topology;
use crate::Result;
use crate::settings::{Key, Settings, Shape};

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
pub(super) fn build(
    settings: &Settings,
    topology: &Topology,
    notes: &mut Vec<String>,
) -> Result<Vec<Option<u64>>> {
    if !settings.is_set() {
        return Ok(Vec::new());
    }
    let usual = if settings.value().is_object() {
        settings.at("bandwidth").bit_rate(notes)
    } else {
        settings.bit_rate(notes)
    };
    let mut uplinks = vec![usual; topology.graph.nodes()];
    for entry in settings.at("overrides").items() {
        let rate = entry.at("bandwidth").bit_rate(notes);
        selection::nodes(&entry, topology)?.iter().for_each(|&node| uplinks[node as usize] = rate);
    }
    Ok(if uplinks.iter().any(Option::is_some) { uplinks } else { Vec::new() })
}
