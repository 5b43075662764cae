//! Topologies that are made for an underlay, from the latencies between its sites.

use super::layout::{Edges, Topology, lower_first};
use crate::cancel::checkpoint;
use crate::settings::{Nanos, Variant};

/// The sites of an underlay, one for each agent.
pub(in crate::network) struct Sites {
    /// From each to each, along the route.
    pub latencies: Vec<Vec<Nanos>>,
    /// Each is empty if unknown.
    pub names: Vec<String>,
    pub positions: Vec<Option<[f64; 2]>>,
}

pub(super) fn variants() -> [Variant; 3] {
    [
        Variant::new(
            "underlay-tree",
            "The minimum spanning tree, by latency, over the sites of `network.underlay`.",
            [],
        ),
        Variant::new("underlay-ring", "A short ring through the sites of `network.underlay`.", []),
        Variant::new(
            "underlay-star",
            "A star at the site of `network.underlay` whose farthest site is nearest.",
            [],
        ),
    ]
}

pub(super) fn is_overlay(kind: &str) -> bool {
    variants().iter().any(|variant| variant.name == kind)
}

pub(super) fn build(kind: &str, sites: Sites) -> Topology {
    let count = sites.latencies.len();
    let round_trip =
        |a: usize, b: usize| u128::from(sites.latencies[a][b]) + u128::from(sites.latencies[b][a]);
    let pairs = match kind {
        "underlay-tree" => spanning_tree(count, round_trip),
        "underlay-ring" => ring(count, round_trip),
        _ => star(count, round_trip),
    };
    let mut edges: Edges =
        pairs.into_iter().filter(|(a, b)| a != b).map(|(a, b)| lower_first((a as u32, b as u32))).collect();
    edges.sort_unstable();
    edges.dedup();
    Topology { names: sites.names, positions: sites.positions, ..Topology::undirected(count, edges) }
}

/// Prim's method.
fn spanning_tree(count: usize, distance: impl Fn(usize, usize) -> u128) -> Vec<(usize, usize)> {
    // For each site outside the tree: the distance to it, the site, and the nearest site within.
    let mut outside = Vec::from_iter((1..count).map(|site| (distance(0, site), site, 0)));
    let mut edges = Vec::new();
    while let Some(nearest) = (0..outside.len()).min_by_key(|&place| outside[place]) {
        checkpoint();
        let (_, joined, within) = outside.swap_remove(nearest);
        edges.push((within, joined));
        outside
            .iter_mut()
            .for_each(|entry| *entry = (*entry).min((distance(joined, entry.1), entry.1, joined)));
    }
    edges
}

/// Goes to the nearest site each time, and then reverses stretches of the tour for as long as that shortens it.
fn ring(count: usize, distance: impl Fn(usize, usize) -> u128) -> Vec<(usize, usize)> {
    let mut tour = Vec::from_iter(0..count);
    for place in 1..count {
        checkpoint();
        let nearest =
            (place..count).min_by_key(|&other| (distance(tour[place - 1], tour[other]), tour[other]));
        tour.swap(place, nearest.unwrap_or(place));
    }
    let mut is_shorter = true;
    while std::mem::take(&mut is_shorter) {
        for first in 1..count {
            checkpoint();
            for last in first + 1..count {
                let [before, a, b, after] =
                    [first - 1, first, last, (last + 1) % count].map(|place| tour[place]);
                if distance(before, b) + distance(a, after) < distance(before, a) + distance(b, after) {
                    tour[first..=last].reverse();
                    is_shorter = true;
                }
            }
        }
    }
    (0..count).map(|place| (tour[place], tour[(place + 1) % count])).collect()
}

/// A round lasts as long as the farthest site needs, and the sum of the distances breaks ties.
fn star(count: usize, distance: impl Fn(usize, usize) -> u128) -> Vec<(usize, usize)> {
    let reach = |centre: usize| {
        checkpoint();
        (0..count)
            .map(|site| distance(centre, site))
            .fold((0, 0), |(most, sum), one| (one.max(most), sum + one))
    };
    let centre = (0..count).min_by_key(|&centre| reach(centre)).unwrap_or(0);
    (0..count).map(|site| (centre, site)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::Stream;

    fn length(kind: &str, latencies: &[Vec<Nanos>]) -> (u64, Topology) {
        let topology =
            build(kind, Sites { latencies: latencies.to_vec(), names: Vec::new(), positions: Vec::new() });
        (topology.graph.edges().iter().map(|&(a, b)| latencies[a as usize][b as usize]).sum(), topology)
    }

    #[test]
    fn on_a_line_of_shuffled_sites_each_overlay_is_the_best_of_its_kind() {
        let mut stream = Stream::new(0, "test", 0);
        for count in 3..30 {
            let places = Vec::from_iter((0..count).map(|_| stream.below(1_000_000) as u64));
            let latencies =
                Vec::from_iter(places.iter().map(|a| places.iter().map(|b| a.abs_diff(*b)).collect()));
            let [low, high] = [places.iter().min(), places.iter().max()].map(|end| *end.unwrap());
            assert_eq!(length("underlay-tree", &latencies).0, high - low);
            let (around, ring) = length("underlay-ring", &latencies);
            assert_eq!(around, 2 * (high - low));
            assert!((0..count).all(|site| ring.graph.receivers(site).len() == 2));
            let star = length("underlay-star", &latencies).1;
            let centre = (0..count).find(|&site| star.graph.receivers(site).len() == count - 1).unwrap();
            let off_middle = |place: u64| (2 * place).abs_diff(low + high);
            assert_eq!(Some(off_middle(places[centre])), places.iter().copied().map(off_middle).min());
        }
    }
}
