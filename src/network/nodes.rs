//! `network.nodes`: a table of each node's speed, and which node a table's row means.

use super::lookup::closest;
use super::topology::Topology;
use crate::Result;
use crate::formats::{NodeColumn, NodeTable, Wanted, node_table_keys, read_node_table};
use crate::settings::{Key, Nanos, Settings, Shape, did_you_mean};
use std::collections::BTreeMap;

const COLUMNS: [NodeColumn; 4] = [
    NodeColumn::time(&["time", "computetime", "compute"]),
    NodeColumn::rate(&["up", "uplink", "upload"]),
    NodeColumn::rate(&["down", "downlink", "download"]),
    NodeColumn::time(&["latency", "delay"]),
];

pub(super) fn key() -> Key {
    let file = "A table with the column `node`, and any of `time`, `up`, `down` and `latency`.";
    let doc =
        "Each node's own `compute.time`, `access` and latency, which the written overrides still change.";
    Key::new("nodes", Shape::object(node_table_keys(file)), doc)
}

/// By node. A list is empty if no node has a value.
#[derive(Default)]
pub(super) struct NodeValues {
    pub time: Vec<Option<Nanos>>,
    pub up: Vec<Option<u64>>,
    pub down: Vec<Option<u64>>,
    pub latency: Vec<Option<Nanos>>,
}

impl NodeValues {
    /// Agents without names take those of a table that has one row for each.
    pub fn read(settings: &Settings, topology: &mut Topology, notes: &mut Vec<String>) -> Result<Self> {
        if !settings.is_set() {
            return Ok(Self::default());
        }
        let table = read_node_table(settings, COLUMNS, Wanted::Any, notes)?;
        let (agents, nodes) = (topology.graph.agents(), topology.graph.nodes());
        let is_name = |(name, _): &(String, usize)| name.parse::<usize>().is_err();
        if topology.names.is_empty() && table.nodes.len() == agents && table.nodes.iter().all(is_name) {
            let hubs = (agents..nodes).map(|hub| hub.to_string());
            topology.names = table.nodes.iter().map(|(name, _)| name.clone()).chain(hubs).collect();
            notes.push(table.note("the agents take its names, in the order of its rows"));
        }
        let meant = nodes_meant(&table, topology, notes)?;
        let mut columns: [Vec<Option<u64>>; 4] = Default::default();
        let mut line_of = vec![None; nodes];
        for row in &table.rows {
            let node = meant[row.node as usize];
            if let Some(earlier) = line_of[node].replace(row.line) {
                let message = format!("{} has a row already, in line {earlier}", topology.describe(node));
                return Err(table.error(row.line, message).cure("keep one of the two"));
            }
            for (column, value) in columns.iter_mut().zip(row.values).filter(|(_, value)| value.is_some()) {
                column.resize(nodes, None);
                column[node] = value;
            }
        }
        if let unlisted @ 1.. = line_of[..agents].iter().filter(|line| line.is_none()).count() {
            notes.push(
                table.note(&format!(
                    "{unlisted} of {agents} agents have no row, and keep the scenario's values"
                )),
            );
        }
        let [mut time, up, down, latency] = columns;
        if time.iter().skip(agents).flatten().any(|&time| time > 0) {
            notes.push(table.note("a hub takes no gradients, so its time is not used; give a compressor's `decode` for its work"));
        }
        time.truncate(agents);
        Ok(Self { time, up, down, latency })
    }
}

/// For each of a table's nodes, the topology's: by name if they all have one of its names, and else by number.
pub(super) fn nodes_meant<const N: usize>(
    table: &NodeTable<N>,
    topology: &Topology,
    notes: &mut Vec<String>,
) -> Result<Vec<usize>> {
    let (agents, nodes) = (topology.graph.agents(), topology.graph.nodes());
    let mut places = BTreeMap::new();
    for (node, name) in topology.names.iter().enumerate() {
        places.entry(name.as_str()).and_modify(|place| *place = None).or_insert(Some(node));
    }
    let named = |name: &str| places.get(name).copied().flatten();
    if let Some(all) = table.nodes.iter().map(|(name, _)| named(name)).collect() {
        return Ok(all);
    }
    let numbers = Vec::from_iter(table.nodes.iter().map(|(name, _)| name.parse::<usize>().ok()));
    if numbers.len() == agents
        && numbers.iter().all(|number| number.is_some_and(|number| (1..=agents).contains(&number)))
    {
        notes.push(table.note("its nodes are counted from 1, so node 1 is agent 0"));
        return Ok(numbers.into_iter().flatten().map(|number| number - 1).collect());
    }
    // Where the names are numbers too, as a file's ids are, one that is not among them is a slip and no place.
    let has_ids =
        topology.names.iter().enumerate().any(|(node, name)| name.parse().is_ok_and(|id: usize| id != node));
    let find = |((name, line), number): (&(String, usize), Option<usize>)| {
        named(name).or(number.filter(|&number| number < nodes && !has_ids)).ok_or_else(|| {
            let (message, cure) = match number {
                _ if places.contains_key(name.as_str()) => {
                    (format!("several nodes are named {name:?}"), "give the node's number".to_owned())
                }
                Some(_) if !has_ids => (
                    format!("there is no node numbered {name}"),
                    format!("give a number from 0 to {}", nodes - 1),
                ),
                _ if places.is_empty() => (
                    format!("no node is named {name:?}, since the topology has no names"),
                    format!(
                        "number them from 0, or name all {agents} agents in the table under network.nodes"
                    ),
                ),
                _ => {
                    (format!("no node is named {name:?}"), did_you_mean(name, closest(name, &topology.names)))
                }
            };
            table.error(*line, message).cure(cure)
        })
    };
    table.nodes.iter().zip(numbers).map(find).collect()
}
