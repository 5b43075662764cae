//! Rates that several links share: `network.access`, `network.shared`, and the links of an underlay.

use super::graph::{LinkEnds, all_links};
use super::topology::Topology;
use super::{Graph, LinkSpec, selection};
use crate::settings::{Key, Settings, Shape};
use crate::{Result, limits};
use std::collections::BTreeMap;
use std::iter::once;

#[derive(Clone, Debug)]
pub(crate) struct Capacity {
    /// Bits per second. Only an underlay's link may be unlimited; it is listed for its traffic.
    pub rate: Option<u64>,
    pub kind: CapacityKind,
    /// For tables and the report, as in "what agent 3 receives".
    pub name: String,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum CapacityKind {
    Up(u32),
    Down(u32),
    Shared,
    /// From one node of the underlay to another.
    Underlay(u32, u32),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Capacities {
    pub list: Vec<Capacity>,
    /// By link, the places in `list` of those that it uses; empty if there are none at all.
    by_link: Vec<Vec<u32>>,
}

pub(super) fn access_key() -> Key {
    let rates = || {
        [
            Key::new("up", Shape::bit_rate(), "The bits per second of all that a node sends."),
            Key::new("down", Shape::bit_rate(), "The bits per second of all that a node receives."),
        ]
    };
    let entry = Shape::object(selection::node_keys().into_iter().chain(rates()));
    let overrides =
        Key::new("overrides", Shape::list(entry), "Other rates for chosen nodes; later entries win.");
    let keys = rates().map(|key| key.default("unlimited")).into_iter().chain([overrides]);
    Key::new("access", Shape::object(keys), "Each node's own connection, which its links share fairly.")
}

pub(super) fn shared_key() -> Key {
    let bandwidth =
        Key::new("bandwidth", Shape::bit_rate(), "The bits per second that the selected links share.");
    let entry = Shape::object(selection::link_keys().into_iter().chain([bandwidth.required()]));
    let doc = "Pipes or channels that the selected links share fairly. With `between` or `clusters`, each direction has its own.";
    Key::new("shared", Shape::list(entry), doc)
}

impl Capacities {
    /// Whether any link has to share a rate with another.
    pub fn are_shared(&self) -> bool {
        self.list.iter().any(|capacity| capacity.rate.is_some())
    }

    /// About the bytes that a run takes to know which links use which capacities.
    pub fn bytes_in_a_run(&self) -> f64 {
        if self.are_shared() { 28.0 * self.by_link.iter().map(Vec::len).sum::<usize>() as f64 } else { 0.0 }
    }

    /// About the bytes that so many capacities take, with their names and a short list for each of the `links`.
    pub(super) fn bytes_for(capacities: usize, links: usize) -> f64 {
        (size_of::<Capacity>() + 80) as f64 * 2.0 * capacities as f64 + 48.0 * links as f64
    }

    pub fn of_link(&self, link: usize) -> &[u32] {
        self.by_link.get(link).map_or(&[], Vec::as_slice)
    }

    /// The least rate among those that a link uses.
    pub fn narrowest(&self, link: usize) -> Option<u64> {
        self.of_link(link).iter().filter_map(|&capacity| self.list[capacity as usize].rate).min()
    }

    /// Where very many links tie capacities together, the start or end of one flow can change the rates of all.
    pub(super) fn note_on_speed(&self, links: usize) -> Option<String> {
        const MANY: usize = 3000;
        if links < MANY || !self.are_shared() {
            return None;
        }
        let mut users = vec![0u32; self.list.len()];
        (0..links).flat_map(|link| self.of_link(link)).for_each(|&capacity| users[capacity as usize] += 1);
        let is_shared =
            |&&capacity: &&u32| users[capacity as usize] > 1 && self.list[capacity as usize].rate.is_some();
        let ties = (0..links).filter(|&link| self.of_link(link).iter().filter(is_shared).count() > 1).count();
        (ties >= MANY).then(|| {
            format!(
                "{ties} links each share two or more capacities; if those are busy and the times uneven, sharing is slow \
                 to simulate, as the square of the links; limit one direction only, or try fewer agents first"
            )
        })
    }

    pub(super) fn add(&mut self, capacity: Capacity) -> u32 {
        self.list.push(capacity);
        self.list.len() as u32 - 1
    }

    pub(super) fn attach(
        &mut self,
        graph: &Graph,
        link: u32,
        capacities: impl ExactSizeIterator<Item = u32>,
    ) {
        self.by_link.resize(graph.links(), Vec::new());
        let used = &mut self.by_link[link as usize];
        used.reserve_exact(capacities.len());
        used.extend(capacities);
    }

    /// `listed` has the rates up and down that the table of nodes gives.
    pub(super) fn add_access(
        &mut self,
        settings: &Settings,
        listed: [&[Option<u64>]; 2],
        topology: &Topology,
        notes: &mut Vec<String>,
    ) -> Result<()> {
        if !settings.is_set() && listed.iter().all(|rates| rates.is_empty()) {
            return Ok(());
        }
        let graph = &topology.graph;
        let entries = settings.at("overrides").items();
        if let Some(idle) =
            entries.iter().find(|entry| !entry.at("up").is_set() && !entry.at("down").is_set())
        {
            return Err(idle.error("this entry changes nothing").cure("add \"up\" or \"down\""));
        }
        limits::check_memory(Self::bytes_for(2 * graph.nodes(), graph.links()), "the nodes' capacities")
            .map_err(|error| error.at_key(settings.path()))?;
        for (way, listed) in ["up", "down"].into_iter().zip(listed) {
            let mut rates = vec![settings.at(way).bit_rate(notes); graph.nodes()];
            rates.iter_mut().zip(listed).for_each(|(rate, listed)| *rate = listed.or(*rate));
            for entry in entries.iter().filter(|entry| entry.at(way).is_set()) {
                let rate = entry.at(way).bit_rate(notes);
                selection::nodes(entry, topology)?.iter().for_each(|&node| rates[node as usize] = rate);
            }
            let add = |(node, rate): (u32, Option<u64>)| {
                let (kind, verb) = if way == "up" {
                    (CapacityKind::Up(node), "sends")
                } else {
                    (CapacityKind::Down(node), "receives")
                };
                rate.map(|_| {
                    self.add(Capacity {
                        rate,
                        kind,
                        name: format!("what {} {verb}", topology.describe(node as usize)),
                    })
                })
            };
            let of_node: Vec<Option<u32>> = (0..).zip(rates).map(add).collect();
            for link in all_links(graph) {
                if let Some(capacity) = of_node[if way == "up" { link.from } else { link.to } as usize] {
                    self.attach(graph, link.index, once(capacity));
                }
            }
        }
        Ok(())
    }

    pub(super) fn add_shared(
        &mut self,
        settings: &Settings,
        topology: &Topology,
        notes: &mut Vec<String>,
    ) -> Result<()> {
        for entry in settings.items() {
            let links = selection::links(&entry, topology)?;
            let rate @ Some(_) = entry.at("bandwidth").bit_rate(notes) else { continue };
            let first_group = entry
                .at("between")
                .items()
                .first()
                .map(|first| selection::group(first, topology))
                .transpose()?;
            let clusters = topology.cluster_of.as_deref().filter(|_| entry.at("clusters").is_set());
            let direction = |link: &LinkEnds| match (&first_group, clusters) {
                (Some(first), _) if first.binary_search(&link.from).is_ok() => {
                    ", from the first to the second".to_owned()
                }
                (Some(_), _) => ", from the second to the first".to_owned(),
                (_, Some(cluster_of)) => format!(
                    ", from cluster {} to {}",
                    cluster_of[link.from as usize], cluster_of[link.to as usize]
                ),
                _ => String::new(),
            };
            let mut by_direction = BTreeMap::new();
            for link in &links {
                let add = |direction: &String| {
                    self.add(Capacity {
                        rate,
                        kind: CapacityKind::Shared,
                        name: format!("{}{direction}", entry.path()),
                    })
                };
                let capacity = *by_direction.entry(direction(link)).or_insert_with_key(add);
                self.attach(&topology.graph, link.index, once(capacity));
            }
        }
        Ok(())
    }
}

/// A node whose links together carry this many times the fastest of them is unlike most real ones.
pub(super) const MANY_TIMES: f64 = 8.0;

/// For a network without capacities: says so if it takes some node to receive far faster than any one link.
pub(super) fn note_on_dedicated_links<'a>(
    graph: &Graph,
    spec: impl Fn(usize) -> &'a LinkSpec,
) -> Option<String> {
    let times = |node: usize| {
        let senders = Some(graph.senders(node)).filter(|senders| senders.len() as f64 >= MANY_TIMES)?;
        let rates = senders
            .iter()
            .map(|&sender| spec(graph.link(sender as usize, node)?).bandwidth.map(|rate| rate as f64));
        let (sum, fastest) = rates
            .into_iter()
            .try_fold((0.0, 0.0f64), |(sum, fastest), rate| Some((sum + rate?, fastest.max(rate?))))?;
        Some(sum / fastest)
    };
    let most = (0..graph.nodes()).filter_map(times).fold(0.0, f64::max);
    (most >= MANY_TIMES).then(|| {
        format!("every link has its bandwidth to itself, so one node receives {most:.0} times as fast as any of its links; if they share one connection, give network.access")
    })
}
