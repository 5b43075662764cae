//! The values that a topology's file gives its links, and the rules for those that it lacks.

use super::latency::{KM_PER_MS, travel_times};
use super::{Links, check_room_for_specs};
use crate::Result;
use crate::network::graph::LinkEnds;
use crate::network::topology::Topology;
use crate::network::{Delay, LinkSpec, LossModel};
use crate::settings::{Duration, Settings};

impl Links {
    /// Sets what the file has and `network.links` leaves out. `all` is every link.
    pub(super) fn take_recorded(
        &mut self,
        network: &Settings,
        all: &[LinkEnds],
        topology: &Topology,
        notes: &mut Vec<String>,
    ) -> Result<()> {
        let recorded = &topology.recorded;
        let missing = network.at("topology").at("missing");
        let columns = [
            ("latency", recorded.latency.len()),
            ("bandwidth", recorded.bandwidth.len()),
            ("loss", recorded.loss.len()),
            ("message_cost", recorded.cost.len()),
        ];
        if topology.is_map || columns.iter().any(|&(_, values)| values > 0) {
            check_room_for_specs(network, all.len())?;
        }
        let [takes_latency, takes_bandwidth, takes_loss, takes_cost] = columns.map(|(key, values)| {
            let is_stated = network.at("links").at(key).is_set();
            notes.extend(
                (is_stated && values > 0)
                    .then(|| format!("links.{key} replaces the values in the topology's file")),
            );
            !is_stated
        });

        if takes_latency {
            let latencies = match (latencies(topology, all, notes), missing.optional("latency")?) {
                (known, Some(Duration(other))) => fill(&known, all, other),
                (known, None) => {
                    fill_with_median(&known, "latency in the file", "ms", 1e6, notes).unwrap_or_default()
                }
            };
            self.set_each(all, latencies, |spec, latency| spec.latency = Delay::Constant(latency));
        }
        if takes_bandwidth {
            let rates = match Some(missing.at("bandwidth")).filter(Settings::is_set) {
                Some(other) => {
                    let other = other.bit_rate(notes);
                    all.iter().map(|link| at(&recorded.bandwidth, link).or(other)).collect()
                }
                None => {
                    let rates =
                        fill_with_median(&recorded.bandwidth, "bandwidth in the file", "Mbps", 1e6, notes);
                    rates.into_iter().flatten().map(Some).collect()
                }
            };
            self.set_each(all, rates, |spec, rate| spec.bandwidth = rate);
        }
        // A blank here may mean none or unknown, so nothing is assumed.
        let complete = |values: &[Option<f64>], key| match (
            missing.optional(key)?,
            values.iter().position(Option::is_none),
        ) {
            (Some(other), _) => Ok(fill(values, all, other)),
            (None, None) => Ok(values.iter().flatten().copied().collect()),
            (None, Some(gap)) => {
                let message =
                    format!("some edges have a {key}, but {} has none", describe(&all[gap], topology));
                let cure = format!("fill it in, or add \"missing\": {{\"{key}\": 0}} to the topology");
                Err(network.at("topology").at("file").error(message).cure(cure))
            }
        };
        if takes_loss {
            self.set_each(all, complete(&recorded.loss, "loss")?, |spec, loss| {
                spec.loss = LossModel::Independent(loss)
            });
        }
        if takes_cost {
            self.set_each(all, complete(&recorded.cost, "cost")?, |spec, cost| spec.message_cost = cost);
        }
        Ok(())
    }

    pub(super) fn set_each<T>(&mut self, links: &[LinkEnds], values: Vec<T>, set: fn(&mut LinkSpec, T)) {
        links.iter().zip(values).for_each(|(link, value)| set(self.own_spec(link), value));
    }
}

/// A written latency comes before one from coordinates.
fn latencies(topology: &Topology, all: &[LinkEnds], notes: &mut Vec<String>) -> Vec<Option<u64>> {
    let written = &topology.recorded.latency;
    if !topology.is_map {
        return written.clone();
    }
    let travelled = travel_times(topology, KM_PER_MS);
    if all.iter().any(|link| at(written, link).is_none() && at(&travelled, link).is_some()) {
        notes.push(format!("latencies come from the nodes' coordinates, at {KM_PER_MS} km per ms"));
    }
    all.iter().map(|link| at(written, link).or(at(&travelled, link))).collect()
}

fn at<T: Copy>(values: &[Option<T>], link: &LinkEnds) -> Option<T> {
    values.get(link.index as usize).copied().flatten()
}

fn fill<T: Copy>(values: &[Option<T>], all: &[LinkEnds], other: T) -> Vec<T> {
    all.iter().map(|link| at(values, link).unwrap_or(other)).collect()
}

/// `None` if no value is known. The note gives the median in `unit`, which is `unit_size` of the values.
pub(super) fn fill_with_median(
    values: &[Option<u64>],
    lacking: &str,
    unit: &str,
    unit_size: f64,
    notes: &mut Vec<String>,
) -> Option<Vec<u64>> {
    let mut known: Vec<u64> = values.iter().flatten().copied().collect();
    known.sort_unstable();
    let median = *known.get(known.len().checked_sub(1)? / 2)?;
    let links = values.len();
    let gaps = values.len() - known.len();
    let shown = median as f64 / unit_size;
    notes.extend((gaps > 0).then(|| {
        format!(
            "{gaps} of {links} links have no {lacking}, and take the median of the others, {shown} {unit}"
        )
    }));
    Some(values.iter().map(|value| value.unwrap_or(median)).collect())
}

pub(super) fn describe(link: &LinkEnds, topology: &Topology) -> String {
    format!(
        "the link from {} to {}",
        topology.describe(link.from as usize),
        topology.describe(link.to as usize)
    )
}
