//! MATCHA (Wang, Sahu, Yang, Joshi, Kar 2019): each round uses a random share of a graph's matchings,
//! and those that matter most to its connectivity most often.

use super::layout::{Edges, Topology, lower_first};
use crate::Result;
use crate::cancel::checkpoint;
use crate::math::{Bound, Inequality, LaplacianProgram, largest_eigenvalue, sum};
use crate::network::variation::{Phase, Variation};
use crate::network::weights::check_solvable;
use crate::settings::{Key, Settings, Shape, Variant};

/// `graph` is the shape of the fixed topologies.
pub(super) fn variant(graph: Shape) -> Variant {
    let share = "c, the share of the matchings that a round uses on average.";
    let keys = [
        Key::new("graph", graph, "The undirected topology whose edges are split into matchings.").required(),
        Key::new("share", Shape::between(0.001, 1.0), share).default(0.5),
    ];
    let doc =
        "Each round uses a random share of a graph's matchings, with its own weights (Wang et al. 2019).";
    Variant::new("matcha", doc, keys)
}

pub(super) fn build(settings: &Settings, topology: Topology) -> Result<Topology> {
    let graph = &topology.graph;
    if graph.is_directed() || topology.hierarchy.is_some() {
        let error = settings.at("graph").error("MATCHA needs an undirected graph without hubs");
        return Err(error.cure("choose another topology"));
    }
    let agents = graph.agents();
    check_solvable(settings, graph, MOST_EDGES, "put \"matchings\" beside the plain topology instead")?;
    let matchings = split(agents, graph.edges());
    let probabilities = probabilities(agents, &matchings, settings.get("share")?);
    let weight = best_weight(agents, &matchings, &probabilities);
    let phase = |edges: &Edges| {
        Phase::weighted(agents, &Vec::from_iter(edges.iter().map(|&edge| (edge, weight))), false)
    };
    let variation = Variation::Coins(matchings.iter().map(phase).collect(), probabilities);
    Ok(Topology { variation: Some(variation), ..topology })
}

/// A step of the solver visits every pair of edges.
const MOST_EDGES: usize = 10_000;

/// Puts each edge, in sorted order, into the first matching in which both its ends are free.
fn split(agents: usize, edges: &[(u32, u32)]) -> Vec<Edges> {
    let mut sorted = Vec::from_iter(edges.iter().copied().map(lower_first));
    sorted.sort_unstable();
    let mut matchings: Vec<Edges> = Vec::new();
    let mut taken = vec![Vec::new(); agents];
    for (a, b) in sorted {
        checkpoint();
        let ends = [a as usize, b as usize];
        let is_free = |matching: &usize| ends.iter().all(|&end| !taken[end].contains(matching));
        let matching = (0..matchings.len()).find(is_free).unwrap_or(matchings.len());
        matchings.resize(matchings.len().max(matching + 1), Vec::new());
        matchings[matching].push((a, b));
        ends.into_iter().for_each(|end| taken[end].push(matching));
    }
    matchings
}

/// The p that maximises λ₂(Σ pₗΛₗ), with each in [0, 1] and their mean at most `share`.
fn probabilities(agents: usize, matchings: &[Edges], share: f64) -> Vec<f64> {
    let count = matchings.len();
    if share == 1.0 || count == 0 {
        return vec![1.0; count];
    }
    let ends = |index| [Inequality::at_least_zero(index), Inequality::sum_at_most(vec![index], 1.0)];
    let budget = Inequality::sum_at_most((0..count).collect(), share * count as f64);
    let program = LaplacianProgram {
        nodes: agents,
        groups: matchings,
        // 11ᵀ lifts the eigenvalue 0 out of the way, so that the least s is −λ₂.
        bounds: &[Bound { sign: 1.0, identity: 0.0, ones: 1.0 }],
        inequalities: (0..count).flat_map(ends).chain([budget]).collect(),
        worthless: 0.0,
    };
    program.solve(vec![share / 2.0; count], 1.0)
}

/// The w in [0, 1] with the least mean-square factor, λmax(I − 11ᵀ/m − 2wA + w²(A² + 2B)), where
/// A = Σ pₗΛₗ and B = Σ pₗ(1 − pₗ)Λₗ.
fn best_weight(agents: usize, matchings: &[Edges], probabilities: &[f64]) -> f64 {
    let add_laplacian = |scale: &dyn Fn(f64) -> f64, x: &[f64], out: &mut [f64]| {
        for (edges, &probability) in matchings.iter().zip(probabilities) {
            let scale = scale(probability);
            for &(a, b) in edges {
                let flow = scale * (x[a as usize] - x[b as usize]);
                out[a as usize] += flow;
                out[b as usize] -= flow;
            }
        }
    };
    let mut once = vec![0.0; agents];
    let mut factor = |w: f64| {
        largest_eigenvalue(agents, |x, out| {
            let mean = sum(x) / agents as f64;
            out.iter_mut().zip(x).for_each(|(out, x)| *out = x - mean);
            once.fill(0.0);
            add_laplacian(&|p| p, x, &mut once);
            add_laplacian(&|p| w * w * p, &once, out);
            add_laplacian(&|p| 2.0 * w * p * (w * (1.0 - p) - 1.0), x, out);
        })
    };
    // The factor is convex in w, so a third of the range can be dropped at each step.
    let mut low = 0.0;
    let mut high = 1.0;
    while high - low > 1e-7 * high {
        let third = (high - low) / 3.0;
        if factor(low + third) < factor(high - third) {
            high -= third;
        } else {
            low += third;
        }
    }
    f64::midpoint(low, high)
}
