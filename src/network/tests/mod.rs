//! Tests that go from scenario keys to a built network.

mod fastest;
mod faults;
mod files;
mod links;
mod matrices;
mod public_data;
mod sequences;
mod topologies;

use super::*;
use crate::settings::Validator;
use serde_json::{Value, json};

const MS: Nanos = 1_000_000;

fn try_build(network: &Value, seed: u64) -> Result<Network> {
    let filled = Validator::new(".".as_ref()).check(&Network::shape(), network, "")?;
    Network::build(&Settings::root(&filled), seed)
}

fn build(network: Value) -> Network {
    try_build(&network, 0).unwrap()
}

fn topology(topology: Value) -> Network {
    build(json!({"topology": topology}))
}

fn sized(kind: &str, agents: usize) -> Value {
    json!({"kind": kind, "agents": agents})
}

/// A graph of 8 agents whose fastest weights are published.
pub(crate) fn boyds_graph() -> Value {
    let later_ends: [&[u32]; 7] = [&[1, 4], &[2, 3, 6, 7], &[3, 6], &[7], &[5, 6], &[6], &[7]];
    let edges = later_ends.into_iter().zip(0..).flat_map(|(ends, a)| ends.iter().map(move |&b| [a, b]));
    json!({"kind": "edges", "edges": Vec::from_iter(edges)})
}

/// `object` with the keys of `more`.
fn with(mut object: Value, more: Value) -> Value {
    object.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    object
}

fn spec(network: &Network, from: usize, to: usize) -> &LinkSpec {
    network.spec(network.graph.link(from, to).unwrap())
}

/// The links whose spec passes the test, as (from, to), rising.
fn links_where(network: &Network, test: impl Fn(&LinkSpec) -> bool) -> Vec<(u32, u32)> {
    let links = crate::network::graph::all_links(&network.graph)
        .filter(|link| test(network.spec(link.index as usize)));
    links.map(|link| (link.from, link.to)).collect()
}

/// The message holds `expected`, and a cure.
#[track_caller]
fn assert_refused(network: Value, expected: &str) {
    let error = try_build(&network, 0).err().unwrap_or_else(|| panic!("{network} was taken"));
    let message = error.to_string();
    assert!(error.is_bad_input() && message.contains(expected) && message.contains("help: "), "{message}");
}

#[test]
fn a_network_can_be_shared_between_threads() {
    let ring = topology(sized("ring", 4));
    let largest = std::thread::scope(|scope| scope.spawn(|| ring.signless_norm()).join().unwrap());
    assert_eq!(largest, 4.0);
}

#[test]
fn precision_is_one_of_four() {
    assert_eq!(topology(sized("ring", 3)).precision.bits(), 64);
    assert_eq!(build(json!({"topology": sized("ring", 3), "precision": 32})).precision.bits(), 32);
    assert_refused(json!({"topology": sized("ring", 3), "precision": 48}), "precision: 48");
}
