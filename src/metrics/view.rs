//! A snapshot as the metrics see it.

use super::Where;
use crate::math::{self, Vector};
use crate::network::Network;
use crate::problem::{Optimum, Problem};
use crate::sim::{RunConfig, Snapshot};
use crate::{Error, Result};
use std::borrow::Cow;
use std::sync::OnceLock;

/// A snapshot, with what several metrics share worked out once.
pub(crate) struct View<'a> {
    /// The problem of the honest agents alone, if some lie.
    pub problem: &'a Problem,
    pub config: &'a RunConfig,
    speaker: Option<usize>,
    pub network: &'a Network,
    pub snapshot: &'a Snapshot,
    /// The method's answer at each honest agent that holds data, or a linear program's x.
    pub outputs: Vec<&'a [f64]>,
    mean: OnceLock<Vector>,
    buffers: OnceLock<Vec<Vector>>,
    decisions: OnceLock<Vec<Vector>>,
    /// By [`Where`].
    objectives: [OnceLock<f64>; 3],
}

/// A table of numbers that belongs to a solution.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Companion {
    /// A row for each linear constraint.
    Multipliers,
    /// A row for each agent.
    Buffers,
    /// Under a coupling, a row for each agent.
    Prices,
}

impl Companion {
    pub const fn file(self) -> &'static str {
        match self {
            Self::Multipliers => "multipliers.csv",
            Self::Buffers => "buffers.csv",
            Self::Prices => "prices.csv",
        }
    }
}

/// The largest, or NaN if any is.
pub(super) fn worst(values: impl IntoIterator<Item = f64>) -> f64 {
    values
        .into_iter()
        .fold(f64::NEG_INFINITY, |worst, value| if value > worst || value.is_nan() { value } else { worst })
}

impl<'a> View<'a> {
    /// A `speaker`'s output stands for every agent's.
    pub fn new(config: &'a RunConfig, snapshot: &'a Snapshot, speaker: Option<usize>) -> Self {
        let agents =
            (0..config.problem.holders().max(1)).filter(|&agent| config.network.attack_by(agent).is_none());
        Self {
            problem: config.problem.measured(),
            config,
            speaker,
            network: &config.network,
            snapshot,
            outputs: agents.map(|agent| snapshot.output(speaker.unwrap_or(agent))).collect(),
            mean: OnceLock::new(),
            buffers: OnceLock::new(),
            decisions: OnceLock::new(),
            objectives: Default::default(),
        }
    }

    /// A node's place among the outputs, unless it lies or is a hub.
    pub(super) fn place_of(&self, node: usize) -> Option<usize> {
        match &self.config.problem.honest {
            Some(honest) => honest.agents.binary_search(&node).ok(),
            None => (node < self.outputs.len()).then_some(node),
        }
    }

    pub fn check_lengths(&self) -> Result<()> {
        let dimension = self.problem.dimension;
        let Some(output) = self.outputs.iter().find(|output| output.len() != dimension) else {
            return Ok(());
        };
        let message = format!("an agent's output has {} entries, and x has {dimension}", output.len());
        Err(Error::failure(message).cure("pass x to finish_iteration"))
    }

    /// The largest entry of any output, or NaN.
    pub fn size(&self) -> f64 {
        // Sizes order as their bit patterns do, with NaN on top, and that vectorises.
        let largest = |output: &&[f64]| output.iter().fold(0, |largest, x| x.abs().to_bits().max(largest));
        f64::from_bits(self.outputs.iter().map(largest).max().unwrap_or(0))
    }

    /// Why a user's function cannot be measured at these outputs, if it cannot.
    pub fn failure(&self) -> Option<Error> {
        let problem = self.problem;
        problem.functions.as_ref()?;
        [&**self.mean()].into_iter().chain(self.outputs.iter().copied()).find_map(|x| problem.failure_at(x))
    }

    pub fn objective(&self, at: Where) -> f64 {
        let Self { problem, outputs, .. } = self;
        let buffers = |place: usize| self.buffers().get(place).map_or(&[][..], |buffers| buffers);
        *self.objectives[at as usize].get_or_init(|| match at {
            _ if let Some(coupling) = &problem.coupling => coupling.cost(self.decisions()),
            Where::Mean => problem.value_with(self.mean(), buffers(outputs.len())),
            Where::WorstAgent => {
                let model = |agent: usize| (outputs[agent], buffers(agent));
                let distinct =
                    (0..outputs.len()).filter(|&agent| agent == 0 || model(agent) != model(agent - 1));
                worst(distinct.map(|agent| problem.value_with(outputs[agent], buffers(agent))))
            }
            Where::EachOwn => problem
                .sum_over_agents(|agent| problem.local_value_with(agent, outputs[agent], buffers(agent))),
        })
    }

    /// The buffers that each output is measured with, and then those for their mean; none unless the problem has some. A model
    /// that all share takes the mean of those of the agents that have trained, and so does an agent that has not.
    pub fn buffers(&self) -> &[Vector] {
        self.buffers.get_or_init(|| {
            let first = self.problem.trainable().map(|trainable| trainable.buffers());
            let Some(mut mean) = first.filter(|first| !first.is_empty()) else { return Vec::new() };
            let trained = Vec::from_iter(
                self.snapshot.buffers.iter().filter_map(|(node, own)| Some((self.place_of(*node)?, own))),
            );
            if !trained.is_empty() {
                let share = 1.0 / trained.len() as f64;
                math::weighted_sum(&mut mean, trained.iter().map(|(_, own)| (share, &own[..])));
            }
            let mut all = vec![mean; self.outputs.len() + 1];
            if self.outputs.iter().any(|output| *output != self.outputs[0]) {
                trained.iter().for_each(|(agent, own)| all[*agent].assign(own));
            }
            all
        })
    }

    /// Under a coupling, whose outputs are prices: each agent's own variables.
    pub fn decisions(&self) -> &[Vector] {
        self.decisions.get_or_init(|| {
            let Some(coupling) = &self.problem.coupling else { return Vec::new() };
            let mut trained = self.snapshot.buffers.iter().peekable();
            let decide = |(agent, y): (usize, &&[f64])| {
                coupling.decision(
                    agent,
                    y,
                    trained.next_if(|(node, _)| *node == agent).map_or(&[], |(_, own)| own),
                )
            };
            self.outputs.iter().enumerate().map(decide).collect()
        })
    }

    /// By agent: its output, or under a coupling its own variables.
    pub fn solution(&self) -> Vec<&[f64]> {
        match self.decisions() {
            [] => self.outputs.clone(),
            decisions => decisions.iter().map(|x| &**x).collect(),
        }
    }

    /// The same with the liars, so that each row is the agent's of that number.
    pub fn of_every_agent(&self) -> Vec<&[f64]> {
        match self.config.problem.honest {
            None => self.solution(),
            Some(_) => (0..self.config.problem.holders())
                .map(|agent| self.snapshot.output(self.speaker.unwrap_or(agent)))
                .collect(),
        }
    }

    /// How far it is from meeting the constraints that a method's output need not meet, if there are any.
    pub fn violation(&self) -> Option<f64> {
        let Self { problem, outputs, .. } = self;
        match (&problem.coupling, &problem.sets) {
            (Some(coupling), _) => Some(coupling.violation(self.decisions())),
            (_, Some(sets)) if !sets.own.is_empty() => {
                Some(worst(sets.own.iter().map(|set| set.distance(self.mean()))))
            }
            _ => problem.violation(outputs[0]),
        }
    }

    /// What is kept beside the solution.
    pub fn companions(&self) -> Vec<(Companion, Vec<Vector>)> {
        let multipliers: Vec<_> = self.multipliers().iter().map(|&z| Vector::from(&[z][..])).collect();
        let of_agent =
            |agent: usize| self.buffers().get(self.place_of(agent).unwrap_or(self.outputs.len())).cloned();
        let buffers = (0..self.config.problem.holders()).map_while(of_agent).collect();
        let prices =
            self.outputs.iter().filter(|_| self.problem.coupling.is_some()).map(|&y| y.into()).collect();
        let all = [
            (Companion::Multipliers, multipliers),
            (Companion::Buffers, buffers),
            (Companion::Prices, prices),
        ];
        all.into_iter().filter(|(_, rows)| !rows.is_empty()).collect()
    }

    /// The duals of so many rows, which are the outputs of a star's leaves once they have done an iteration.
    pub(super) fn duals(&self, rows: usize) -> Cow<'a, [f64]> {
        match self.snapshot.iteration {
            0 => vec![0.0; rows].into(),
            _ => self.snapshot.outputs_from(1).into(),
        }
    }

    /// z in F(x) + z·(Ax − b), for each row of the linear constraints or of a linear program.
    fn multipliers(&self) -> Vec<f64> {
        match (&self.problem.linear, &self.problem.program) {
            (Some(linear), _) => self.duals(linear.height()).into(),
            (_, Some(program)) => self.duals(program.rows.height()).iter().map(|y| 0.0 - y).collect(),
            _ => Vec::new(),
        }
    }

    pub(super) fn with_optimum(&self, measure: impl FnOnce(&Optimum) -> f64) -> f64 {
        self.problem.optimum().map_or(f64::NAN, measure)
    }

    pub fn mean(&self) -> &Vector {
        self.mean.get_or_init(|| mean_of(&self.outputs))
    }
}

pub(super) fn mean_of(points: &[&[f64]]) -> Vector {
    let mut mean = Vector::zeros(points[0].len());
    math::weighted_sum(&mut mean, points.iter().map(|&x| (1.0, x)));
    mean.iter_mut().for_each(|sum| *sum /= points.len() as f64);
    mean
}
