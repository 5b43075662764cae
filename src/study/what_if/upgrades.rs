//! Which links and capacities might hold the winner up, and what making each faster saves.

use super::finalists::{Finalists, Tried};
use crate::network::{CapacityKind, Network, Part, Speedup};
use crate::results::Upgrade;
use crate::sim::LinkAccount;
use crate::study::Job;
use crate::study::accounts::links_with_ends;
use std::collections::BTreeMap;

/// The most that are tried alone, and the most ties that are tried together.
const MOST_ALONE: usize = 48;
const MOST_TIES: usize = 4;
/// Loads within this ratio tie.
const TIE: f64 = 1.01;
/// A saving counts from this many times the largest loss that luck has brought.
const LUCK_MARGIN: f64 = 3.0;

/// What is upgraded as one, such as both directions of a link.
#[derive(Clone)]
struct Suspect {
    what: String,
    parts: Vec<Part>,
    /// The seconds that the traffic of its busiest part needs.
    load: f64,
    /// How many units it stands for.
    count: usize,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Unit {
    Link([u32; 2]),
    Underlay([u32; 2]),
    Capacity(usize),
    Uplink(u32),
}

/// The most loaded first. Only on a network without any rate is a link suspected for its latency.
fn suspects(network: &Network, names: &[String], links: &[LinkAccount]) -> Vec<Suspect> {
    let name = |node: u32| match names.get(node as usize).filter(|name| **name != node.to_string()) {
        Some(name) => name.clone(),
        None => format!("{} {node}", if (node as usize) < network.graph.agents() { "agent" } else { "hub" }),
    };
    let has_rates = network.has_rates();
    let mut loads = BTreeMap::<Unit, BTreeMap<usize, (Part, f64)>>::new();
    for (link, ([from, to], account)) in links_with_ends(&network.graph, links).enumerate() {
        let mut add = |unit, place, part, seconds: Option<f64>| {
            if let Some(seconds) = seconds.filter(|&seconds| seconds > 0.0) {
                loads.entry(unit).or_default().entry(place).or_insert((part, 0.0)).1 += seconds;
            }
        };
        let at = |rate: Option<u64>| rate.map(|rate| account.traffic.bits as f64 / rate as f64);
        let spec = network.spec(link);
        let own = if has_rates {
            at(spec.bandwidth)
        } else {
            Some(account.traffic.messages as f64 * spec.mean_latency() / 1e9)
        };
        add(Unit::Link([from.min(to), from.max(to)]), link, Part::Link(link), own);
        let uplink = network.uplinks.get(from as usize).copied().flatten();
        add(Unit::Uplink(from), 0, Part::Uplink(from as usize), at(uplink));
        for place in network.capacities.of_link(link).iter().map(|&place| place as usize) {
            let capacity = &network.capacities.list[place];
            let unit = match capacity.kind {
                CapacityKind::Underlay(one, other) => Unit::Underlay([one.min(other), one.max(other)]),
                _ => Unit::Capacity(place),
            };
            add(unit, place, Part::Capacity(place), at(capacity.rate));
        }
    }
    let suspect = |(unit, parts): (Unit, BTreeMap<usize, (Part, f64)>)| {
        let first = parts.keys().next().copied().unwrap_or_default();
        let what = match unit {
            Unit::Link([one, other]) => format!("the link between {} and {}", name(one), name(other)),
            Unit::Uplink(node) => format!("the uplink of {}", name(node)),
            Unit::Underlay(_) if parts.len() > 1 => {
                format!("{} and back", network.capacities.list[first].name)
            }
            Unit::Underlay(_) | Unit::Capacity(_) => network.capacities.list[first].name.clone(),
        };
        let load = parts.values().fold(0.0, |most, part| part.1.max(most));
        Suspect { what, load, count: 1, parts: parts.into_values().map(|(part, _)| part).collect() }
    };
    let mut suspects = Vec::from_iter(loads.into_iter().map(suspect));
    suspects.sort_by(|one, other| other.load.total_cmp(&one.load));
    suspects
}

/// The most saving first.
pub(super) fn measure(
    finalists: &mut Finalists,
    winner: &Job,
    target: usize,
    factor: f64,
) -> Tried<Vec<Upgrade>> {
    let seeds = finalists.seeds_alike(winner)?;
    let unchanged = Speedup::Rates(1.0);
    let links = finalists.play(winner, &unchanged)?.accounts.links;
    let before = finalists.time(&seeds, target, &unchanged)?;
    let suspects = suspects(&*finalists.network(winner)?, &finalists.names(winner)?, &links);
    let mut tried = Vec::from_iter(suspects.iter().take(MOST_ALONE).cloned());
    let mut rest = &suspects[..];
    while let Some(first) = rest.first().filter(|_| tried.len() < suspects.len().min(MOST_ALONE) + MOST_TIES)
    {
        let tie;
        (tie, rest) = rest.split_at(rest.partition_point(|other| other.load * TIE >= first.load));
        let what = match tie {
            [_] => continue,
            [_, others @ ..] if others.len() < 4 => {
                let others = Vec::from_iter(others.iter().map(|other| &*other.what));
                format!("{}, together with {}", first.what, others.join("; "))
            }
            _ => format!("{}, together with the {} others that are as busy", first.what, tie.len() - 1),
        };
        tried.push(Suspect {
            what,
            parts: tie.iter().flat_map(|suspect| suspect.parts.clone()).collect(),
            load: first.load,
            count: tie.len(),
        });
    }
    let mut upgrades = Vec::new();
    for Suspect { what, parts, count, .. } in tried {
        let saves = before - finalists.time(&seeds, target, &Speedup::Parts(parts, factor))?;
        // The clock counts nanoseconds, so finer digits are only those of the subtraction.
        upgrades.extend(saves.is_finite().then(|| Upgrade {
            what,
            count,
            saves: (saves * 1e9).round() / 1e9,
        }));
    }
    if finalists.is_on_event_clock(winner)? {
        // Any change there shuffles the events, and with them the iterates. The upgrades that lose time show how far luck goes.
        let luck = upgrades.iter().map(|upgrade| -upgrade.saves).fold(0.0, f64::max);
        upgrades.retain(|upgrade| luck == 0.0 || upgrade.saves > LUCK_MARGIN * luck);
    }
    upgrades.sort_by(|one, other| other.saves.total_cmp(&one.saves));
    Ok(upgrades)
}
