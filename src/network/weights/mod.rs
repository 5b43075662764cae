//! The mixing matrix W.

mod fastest;
mod given;

pub(super) use fastest::check_solvable;
pub(super) use given::{balanced, edges_of_matrix, matrix_shapes};

use super::spectrum::Spectra;
use super::topology::Topology;
use super::variation::{Phase, Variation};
use super::{Graph, Spectrum};
use crate::Result;
use crate::cancel::checkpoint;
use crate::settings::{Key, Settings, Shape};

/// An eigenvalue of W this close to ±1 cannot be told from it.
const MARGIN: f64 = 1e-12;
const BY_DEGREES: [&str; 3] = ["metropolis", "lazy", "max-degree"];

#[derive(Clone, Debug, Default)]
pub(crate) struct Weights {
    /// wᵢᵢ, by node.
    pub own: Vec<f64>,
    /// wᵢⱼ, by the inlet from j to i.
    pub by_inlet: Vec<f64>,
}

/// What kind of matrix a network's W is. All but the last are doubly stochastic.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Weighting {
    /// Symmetric, from the degrees or as given. If the graph changes, the rule is applied to the union.
    Plain,
    /// Symmetric and tuned for speed, which takes its least eigenvalue as far below 0 as its second is above.
    Fastest,
    /// The mean of the rounds' matrices, which need not be symmetric.
    MeanOfRounds,
    /// 1/(in-degree + 1), on a directed graph.
    RowStochastic,
}

impl Weights {
    /// What the inlets leave of each row's 1 goes on the diagonal.
    pub(super) fn of_inlets(graph: &Graph, by_inlet: Vec<f64>) -> Self {
        let own = (0..graph.nodes()).map(|node| 1.0 - by_inlet[graph.inlets_of(node)].iter().sum::<f64>());
        Self { own: own.collect(), by_inlet }
    }

    /// From a weight for each of the graph's edges, in their order.
    pub(super) fn of_edges(graph: &Graph, weights: impl IntoIterator<Item = f64>) -> Self {
        let mut by_inlet = vec![0.0; graph.links()];
        for (&(from, to), weight) in graph.edges().iter().zip(weights) {
            let back = graph.inlet(to as usize, from as usize).filter(|_| !graph.is_directed());
            let inlets = graph.inlet(from as usize, to as usize).into_iter().chain(back);
            inlets.for_each(|inlet| by_inlet[inlet] = weight);
        }
        Self::of_inlets(graph, by_inlet)
    }

    /// From the `weight` that a node gives to each that sends to it.
    pub(super) fn by_ends(graph: &Graph, weight: impl Fn(usize, usize) -> f64) -> Self {
        let mut by_inlet = Vec::with_capacity(graph.links());
        for node in 0..graph.nodes() {
            checkpoint();
            by_inlet.extend(graph.senders(node).iter().map(|&other| weight(node, other as usize)));
        }
        Self::of_inlets(graph, by_inlet)
    }
}

impl Spectrum {
    /// Taken as that of I − W: an eigenvalue of W that keeps it from mixing, if it has one.
    pub(crate) fn obstacle(self) -> Option<f64> {
        if self.largest < 2.0 - MARGIN {
            (self.second <= MARGIN).then_some(1.0 - self.second)
        } else {
            Some(1.0 - self.largest)
        }
    }
}

pub(super) fn key() -> Key {
    let rules = Shape::choice(BY_DEGREES.into_iter().chain(fastest::RULES));
    let shape = Shape::either([rules].into_iter().chain(matrix_shapes()));
    Key::new("weights", shape, "The mixing matrix W: a rule, a list of rows, or a file.")
        .default("metropolis")
}

/// The network's W. It also weighs the phases of a changing graph that bring no weights.
pub(super) fn build(
    settings: &Settings,
    topology: &mut Topology,
    spectra: &Spectra,
    notes: &mut Vec<String>,
) -> Result<(Weights, Weighting)> {
    let graph = &topology.graph;
    if let Some(variation) = &mut topology.variation {
        return of_rounds(settings, graph, variation, notes);
    }
    if graph.is_directed() {
        check_no_choice(settings)?;
        return Ok((by_degrees(settings, graph), Weighting::RowStochastic));
    }
    match settings.value().as_str() {
        Some(rule) if BY_DEGREES.contains(&rule) => {
            return Ok((by_degrees(settings, graph), Weighting::Plain));
        }
        Some(_) => return Ok((fastest::build(settings, graph, spectra)?, Weighting::Fastest)),
        None => {}
    }
    let weights = given::of_graph(settings, topology, notes)?;
    let Some(eigenvalue) = spectra.mixing(&topology.graph, &weights).obstacle() else {
        return Ok((weights, Weighting::Plain));
    };
    let cure = if eigenvalue > 0.0 {
        "give positive weights to enough edges to connect the graph"
    } else {
        "move weight to the diagonal, as (I + W)/2 does"
    };
    let message = format!("these weights do not mix: besides its eigenvalue 1, W has one of {eigenvalue:.6}");
    Err(settings.error(message).cure(cure))
}

fn check_no_choice(settings: &Settings) -> Result<()> {
    if settings.value() == "metropolis" {
        return Ok(());
    }
    let cure = "remove this key; a node then weighs itself and those that send to it alike";
    Err(settings.error("weights cannot be chosen on a directed graph").cure(cure))
}

fn of_rounds(
    settings: &Settings,
    union: &Graph,
    variation: &mut Variation,
    notes: &mut Vec<String>,
) -> Result<(Weights, Weighting)> {
    if variation.phases().iter().all(Phase::is_weighted) {
        if settings.value() != "metropolis" {
            let cure = "remove this key, or move it to the entries of `algorithms` that it is for";
            return Err(settings.error("this topology brings its own weights").cure(cure));
        }
        // A stored scenario spells out the default, so that cannot be refused.
        notes.push("this topology's own weights take the place of Metropolis weights".into());
        return Ok((variation.mean_weights(union), Weighting::MeanOfRounds));
    }
    if union.is_directed() {
        check_no_choice(settings)?;
    } else if !settings.value().as_str().is_some_and(|rule| BY_DEGREES.contains(&rule)) {
        let error = settings.error("one matrix cannot fit a graph that changes");
        return Err(error.cure("give a rule: metropolis, lazy or max-degree"));
    }
    for phase in variation.phases_mut() {
        checkpoint();
        phase.weights = by_degrees(settings, &phase.graph);
    }
    Ok(if !union.is_directed() {
        (by_degrees(settings, union), Weighting::Plain)
    } else if variation.phases().iter().all(Phase::is_doubly_stochastic) {
        (variation.mean_weights(union), Weighting::MeanOfRounds)
    } else {
        (by_degrees(settings, union), Weighting::RowStochastic)
    })
}

/// The weights of the rule that `settings` names.
fn by_degrees(settings: &Settings, graph: &Graph) -> Weights {
    let degree = |node| graph.inlets_of(node).len();
    let share = |degree: usize| 1.0 / (degree + 1) as f64;
    if graph.is_directed() {
        let own = (0..graph.nodes()).map(|node| share(degree(node))).collect();
        return Weights { own, ..Weights::by_ends(graph, |node, _| share(degree(node))) };
    }
    let metropolis = |node, other| share(degree(node).max(degree(other)));
    match settings.value().as_str() {
        Some("lazy") => Weights::by_ends(graph, |node, other| metropolis(node, other) / 2.0),
        Some("max-degree") => {
            let weight = share((0..graph.nodes()).map(degree).max().unwrap_or(0));
            Weights::by_ends(graph, |_, _| weight)
        }
        _ => Weights::by_ends(graph, metropolis),
    }
}
