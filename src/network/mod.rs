//! Topologies, mixing weights, spectra, link properties and faults.

mod burst;
mod capacity;
mod components;
mod delay;
mod faults;
mod graph;
mod liars;
mod links;
mod lookup;
mod matchings;
mod measured;
mod named_rows;
mod nodes;
mod presence;
mod rewiring;
mod routes;
mod seed;
mod selection;
mod spec;
mod spectrum;
mod speedup;
#[cfg(test)]
pub(crate) mod tests;
mod topology;
mod underlay;
mod uplink;
mod variation;
mod weights;

pub(crate) use capacity::{Capacities, CapacityKind};
pub use graph::Graph;
pub(crate) use liars::{Attack, BYZANTINE};
pub(crate) use presence::{Presence, Spell};
pub(crate) use spec::{Budget, Delay, Interval, LinkSpec, LossModel, OnLoss};
pub(crate) use speedup::{Part, Speedup};
pub(crate) use underlay::SiteMap;
pub(crate) use variation::{Cursor, Trial, Variation};
pub(crate) use weights::{Weighting, Weights};

use crate::Result;
use crate::settings::{Key, Nanos, Settings, Shape};
use crate::wire::Precision;
use links::Links;
use lookup::counted;
use nodes::NodeValues;
use rewiring::Wiring;
use seed::Seed;
use spectrum::Spectra;
use std::sync::OnceLock;
use topology::Topology;
use underlay::Underlay;

/// Everything under a scenario's `network`, built and checked.
#[derive(Clone, Debug)]
pub(crate) struct Network {
    /// The kind of its topology.
    pub kind: String,
    /// For a time-varying network, the union of its phases.
    pub graph: Graph,
    pub hierarchy: Option<Hierarchy>,
    /// W, of the kind that `weighting` says.
    pub weights: Weights,
    pub weighting: Weighting,
    pub variation: Option<Variation>,
    /// The format of a number on the wire.
    pub precision: Precision,
    pub specs: Vec<LinkSpec>,
    /// For each link, its place in `specs`.
    pub spec_of: Vec<u32>,
    /// By node, the bits per second that all its outgoing links share; empty if no node has such a limit.
    pub uplinks: Vec<Option<u64>>,
    pub capacities: Capacities,
    pub underlay: Option<SiteMap>,
    /// By node; empty if no node ever pauses.
    pub pauses: Vec<Pauses>,
    pub presence: Presence,
    /// By node; empty if nobody lies.
    pub liars: Vec<Option<Attack>>,
    /// By agent, what the table of nodes gives for `compute.time`; empty if it gives none.
    pub gradient_times: Vec<Option<Nanos>>,
    /// By node, for tables and drawings; each is empty if unknown.
    pub names: Vec<String>,
    /// In any unit, with y pointing up; on a map, longitude and latitude.
    pub positions: Vec<Option<[f64; 2]>>,
    /// What was mended or assumed while reading, for the user.
    pub notes: Vec<String>,
    /// The seed that it was drawn from; `None` if every seed gives this network.
    pub seed: Option<u64>,
    spectra: Spectra,
    /// By kind of trial.
    step_limits: [OnceLock<f64>; 2],
}

/// A tree whose leaves are the agents, which may lie in different layers. Hubs are numbered after
/// them, layer by layer from the root.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Hierarchy {
    /// By node; `None` at the root.
    pub parent: Vec<Option<u32>>,
    /// By node, left to right.
    pub children: Vec<Vec<u32>>,
    /// By node; the root is in layer 0.
    pub layer: Vec<u32>,
    /// By node, the agents at or below it.
    pub leaves: Vec<std::ops::Range<u32>>,
}

/// When a node neither computes nor sends.
#[derive(Clone, Debug, Default)]
pub(crate) struct Pauses {
    /// Sorted, disjoint and finite.
    pub scheduled: Vec<Interval>,
    pub churn: Option<Churn>,
}

/// Exponential spells up and down, starting up. Both means are above zero.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Churn {
    pub mean_up: Nanos,
    pub mean_down: Nanos,
}

/// A symmetric matrix that a method may multiply by in one round.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Operator {
    /// Degree less adjacency.
    Laplacian,
    /// I − W.
    Mixing,
}

impl Operator {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Laplacian => "laplacian",
            Self::Mixing => "mixing",
        }
    }
}

/// The least non-zero and the largest eigenvalue of an [`Operator`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Spectrum {
    /// λ₂.
    pub second: f64,
    /// λₘ.
    pub largest: f64,
}

fn note_on_narrow_numbers(precision: Precision) -> Option<String> {
    let limits = match precision {
        Precision::HALF => "three digits, and is infinite beyond 65504",
        Precision::BFLOAT => "two digits",
        _ => return None,
    };
    Some(format!(
        "network.precision: a number keeps {limits}, so even an exact method stops short of the optimum, \
         unless it compresses changes to mirrors"
    ))
}

impl Network {
    pub fn shape() -> Shape {
        Shape::object([
            Key::new("topology", Topology::shape(), "Who is linked to whom.").required(),
            matchings::key(),
            weights::key(),
            Key::new(
                "precision",
                Shape::either([Shape::among(&[16, 32, 64]), Shape::choice(["bfloat16"])]),
                "The format of a number on the wire: an IEEE one by its bits, or bfloat16. Below 64, numbers are really rounded.",
            )
            .default(64),
            links::key(|_| true),
            links::overrides_key(|_| true),
            nodes::key(),
            capacity::access_key(),
            capacity::shared_key(),
            underlay::key(),
            uplink::key(),
            faults::key(),
        ])
    }

    pub fn build(settings: &Settings, seed: u64) -> Result<Self> {
        Self::wired(settings, &Wiring::of(settings), seed)
    }

    fn wired(settings: &Settings, wiring: &Wiring, seed: u64) -> Result<Self> {
        let precision = settings.get("precision").map_or(Precision::BFLOAT, Precision::new);
        let mut notes = Vec::from_iter(note_on_narrow_numbers(precision));
        let seed = &Seed::new(seed);
        let physical = settings.at("underlay");
        let underlay = Underlay::build(&physical, seed, &mut notes)?;
        let measured = underlay.as_ref().filter(|_| Topology::needs_sites(&wiring.topology));
        let sites = measured.map(|underlay| underlay.measure(&physical)).transpose()?;
        let mut topology = Topology::build(&wiring.topology, sites, seed, &mut notes)?;
        wiring.adopt_agents(&mut topology)?;
        matchings::add(&wiring.matchings, &mut topology, seed)?;

        let spectra = Spectra::new(topology.closed_form);
        let (weights, weighting) = weights::build(&wiring.weights, &mut topology, &spectra, &mut notes)?;

        let nodes = NodeValues::read(&settings.at("nodes"), &mut topology, &mut notes)?;
        let mut links = Links::build(settings, &topology, &nodes.latency, seed, &mut notes)?;
        let pauses = faults::build(&settings.at("faults"), &topology, &mut links)?;
        let mut capacities = Capacities::default();
        capacities.add_access(&settings.at("access"), [&nodes.up, &nodes.down], &topology, &mut notes)?;
        capacities.add_shared(&settings.at("shared"), &topology, &mut notes)?;
        let underlay = underlay
            .map(|underlay| underlay.carry(&physical, &topology, &mut links, &mut capacities))
            .transpose()?;
        notes.extend(capacities.note_on_speed(topology.graph.links()));
        let (specs, spec_of) = links.finish();
        let hears_many = topology.variation.as_ref().is_none_or(|variation| {
            variation.largest_degree(topology.graph.nodes()) as f64 >= capacity::MANY_TIMES
        });
        if hears_many && !capacities.are_shared() && !settings.at("access").is_set() {
            notes.extend(capacity::note_on_dedicated_links(&topology.graph, |link| {
                &specs[spec_of[link] as usize]
            }));
        }
        Ok(Self {
            kind: wiring.topology.word("kind").to_owned(),
            uplinks: uplink::build(&settings.at("uplink"), &topology, &mut notes)?,
            presence: faults::presence(&settings.at("faults"), &topology, &mut notes)?,
            liars: liars::build(&settings.at("faults"), &topology, seed, &mut notes)?,
            gradient_times: nodes.time,
            variation: topology.variation,
            graph: topology.graph,
            hierarchy: topology.hierarchy,
            names: topology.names,
            positions: topology.positions,
            weights,
            weighting,
            precision,
            specs,
            spec_of,
            pauses,
            capacities,
            underlay,
            notes,
            seed: seed.if_used(),
            spectra,
            step_limits: Default::default(),
        })
    }

    #[inline]
    pub fn spec(&self, link: usize) -> &LinkSpec {
        &self.specs[self.spec_of[link] as usize]
    }

    /// Computed on first use, then kept. For one agent alone both eigenvalues are given as 1.
    /// On a directed graph, which must be doubly stochastic, they are those of the graph without its
    /// directions and of (W + Wᵀ)/2.
    pub fn spectrum(&self, operator: Operator) -> Spectrum {
        match operator {
            Operator::Laplacian => self.spectra.laplacian(&self.graph),
            Operator::Mixing => self.spectra.mixing(&self.graph, &self.weights),
        }
    }

    /// Whether the columns of each round's W sum to 1, as its rows do.
    pub fn is_doubly_stochastic(&self) -> bool {
        self.weighting != Weighting::RowStochastic
    }

    /// Where the rounds are directed or bring their own weights, and are doubly stochastic: the share of 1/L
    /// that the trial bears as its step, with a margin. Found on first use, then kept.
    pub fn step_limit(&self, trial: Trial) -> Option<f64> {
        let variation = self.variation.as_ref().filter(|_| self.weighting == Weighting::MeanOfRounds)?;
        Some(
            *self.step_limits[trial as usize].get_or_init(|| variation.step_limit(self.graph.nodes(), trial)),
        )
    }

    #[inline]
    pub fn attack_by(&self, node: usize) -> Option<Attack> {
        self.liars.get(node).copied().flatten()
    }

    /// The agents that do not lie, if some do.
    pub fn honest_agents(&self) -> Option<Vec<usize>> {
        (!self.liars.is_empty())
            .then(|| (0..self.graph.agents()).filter(|&agent| self.liars[agent].is_none()).collect())
    }

    /// Whether some link can lose a message for good.
    pub fn drops_messages(&self) -> bool {
        self.specs.iter().any(LinkSpec::drops_messages)
    }

    /// 1 − |λ₂| of the weights 1/(in-degree + 1) on a directed graph, or what a round of a changing one amounts
    /// to. Computed on first use, then kept.
    pub fn directed_gap(&self) -> f64 {
        self.spectra.directed_gap(&self.graph, self.variation.as_ref())
    }

    /// The largest eigenvalue of degree plus adjacency; 1 for one agent alone.
    pub fn signless_norm(&self) -> f64 {
        self.spectra.signless_norm(&self.graph)
    }
}
