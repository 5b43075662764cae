//! Gives each link its spec: from the topology's file, then `links`, then the table of nodes, then each override in turn.

mod latency;
mod properties;
mod recorded;
mod table;

pub(super) use table::Links;

pub(super) use latency::KM_PER_MS;

use super::graph::{LinkEnds, all_links};
use super::selection;
use super::topology::Topology;
use super::{Delay, LinkSpec, LossModel, OnLoss};
use crate::math::Stream;
use crate::network::seed::Seed;
use crate::settings::{Key, Nanos, Settings, Shape};
use crate::{Result, limits};

/// `keeps` chooses among the keys of a link.
pub(super) fn key(keeps: impl Fn(&Key) -> bool) -> Key {
    Key::new(
        "links",
        Shape::object(properties::keys(true).into_iter().filter(keeps)),
        "What every link is like.",
    )
    .default(serde_json::Map::new())
}

pub(super) fn overrides_key(keeps: impl Fn(&Key) -> bool) -> Key {
    let entry = Shape::object(
        selection::link_keys().into_iter().chain(properties::keys(false).into_iter().filter(keeps)),
    );
    Key::new("overrides", Shape::list(entry), "Link keys beside a selector of links; later entries win.")
}

impl Links {
    /// `own_latencies` are by node, and empty if none has one.
    pub fn build(
        network: &Settings,
        topology: &Topology,
        own_latencies: &[Option<Nanos>],
        seed: &Seed,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let perfect = LinkSpec {
            latency: Delay::Constant(0),
            further_latencies: Vec::new(),
            bandwidth: None,
            loss: LossModel::Independent(0.0),
            on_loss: OnLoss::Retransmit,
            timeout: table::NO_TIMEOUT,
            budget: None,
            header_bits: 0,
            message_cost: 0.0,
            bit_cost: 0.0,
            outages: Vec::new(),
        };
        let mut links = Self::alike(topology.graph.links(), perfect);
        let common = network.at("links");
        let all = all_links(&topology.graph).collect::<Vec<_>>();

        links.take_recorded(network, &all, topology, notes)?;
        seed.draw(None, "fixed latency", 0, |stream| links.apply(&common, &all, topology, stream, notes))?;
        if !own_latencies.is_empty() {
            check_room_for_specs(&network.at("nodes"), all.len())?;
        }
        for link in all.iter().filter(|_| !own_latencies.is_empty()) {
            let ends = [link.from, link.to].into_iter().filter_map(|end| own_latencies[end as usize]);
            ends.reduce(|from, to| from + to)
                .into_iter()
                .for_each(|sum| links.own_spec(link).latency = Delay::Constant(sum));
        }
        for (entry, number) in network.at("overrides").items().iter().zip(1..) {
            if properties::keys(false).iter().all(|key| !entry.at(key.name).is_set()) {
                return Err(entry
                    .error("this entry changes nothing")
                    .cure("add a link key, such as \"latency\""));
            }
            let selected = selection::links(entry, topology)?;
            seed.draw(None, "fixed latency", number, |stream| {
                links.apply(entry, &selected, topology, stream, notes)
            })?;
        }
        Ok(links)
    }

    fn apply(
        &mut self,
        settings: &Settings,
        links: &[LinkEnds],
        topology: &Topology,
        stream: &mut Stream,
        notes: &mut Vec<String>,
    ) -> Result<()> {
        let changes = properties::changes(settings, notes)?;
        self.edit_alike(links, |spec| changes.iter().for_each(|change| change(spec)));
        let place = settings.at("latency");
        if !place.is_set() {
            return Ok(());
        }
        let Some(latencies) = latency::by_link(&place, links, topology, stream, notes)? else {
            let latency = Delay::build(&place)?;
            self.edit_alike(links, |spec| spec.latency = latency);
            return Ok(());
        };
        check_room_for_specs(&place, links.len())?;
        self.set_each(links, latencies, |spec, latency| spec.latency = Delay::Constant(latency));
        Ok(())
    }
}

fn check_room_for_specs(place: &Settings, links: usize) -> Result<()> {
    let bytes = 2.0 * links as f64 * size_of::<LinkSpec>() as f64;
    limits::check_memory(bytes, "giving each link its own values").map_err(|error| error.at_key(place.path()))
}
