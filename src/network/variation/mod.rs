//! Graphs that change from round to round: which links a round uses, and with which weights.
//!
//! No round is agreed on by messages. Every node keeps its own [`Cursor`], and since all cursors draw from
//! copies of one stream, they all name the same round.

mod shifts;
mod trial;

pub(super) use shifts::Shifts;
pub(crate) use trial::Trial;

use super::components::Components;
use super::graph::all_links;
use super::{Graph, Weights};
use crate::cancel::checkpoint;
use crate::math::Stream;
use std::collections::BTreeSet;

/// How each round's matrix W comes about.
#[derive(Clone, Debug)]
pub(crate) enum Variation {
    /// The phases in turn.
    Cycle(Vec<Phase>),
    /// One of the phases, drawn anew.
    Random(Vec<Phase>),
    /// Phases that share no link, each of which is on with its own probability.
    Coins(Vec<Phase>, Vec<f64>),
    /// Links across a random distance round a ring.
    Shifts(Shifts),
}

/// A subgraph on the same nodes, with its own weights.
#[derive(Clone, Debug)]
pub(crate) struct Phase {
    pub graph: Graph,
    pub weights: Weights,
}

/// An edge and the weight that its second node gives to its first.
pub(super) type WeightedEdge = ((u32, u32), f64);

impl Phase {
    /// One whose weights are left to the rule under `network.weights`.
    pub(super) fn unweighted(graph: Graph) -> Self {
        Self { graph, weights: Weights::default() }
    }

    pub(super) fn is_weighted(&self) -> bool {
        !self.weights.own.is_empty()
    }

    /// `edges` holds no self-loop and no repeat. The rest of each row's 1 goes on the diagonal.
    pub(super) fn weighted(agents: usize, edges: &[WeightedEdge], directed: bool) -> Self {
        let graph = Graph::new(agents, 0, edges.iter().map(|&(edge, _)| edge).collect(), directed);
        let weights = Weights::of_edges(&graph, edges.iter().map(|&(_, weight)| weight));
        Self { graph, weights }
    }

    /// By node, how far its column of W sums to more than 1.
    pub(super) fn column_excess(&self) -> Vec<f64> {
        let mut excess = vec![0.0; self.graph.nodes()];
        for node in 0..self.graph.nodes() {
            for (sender, weight) in self.row(node) {
                excess[sender] += weight;
                excess[node] -= weight;
            }
        }
        excess
    }

    pub(super) fn is_doubly_stochastic(&self) -> bool {
        self.column_excess().iter().all(|excess| excess.abs() < 1e-11)
    }

    /// Each sender to `node`, with its weight.
    fn row(&self, node: usize) -> impl Iterator<Item = (usize, f64)> {
        let weights = &self.weights.by_inlet[self.graph.inlets_of(node)];
        self.graph.senders(node).iter().zip(weights).map(|(&sender, &weight)| (sender as usize, weight))
    }
}

/// The round that a node has come to.
#[derive(Default)]
pub(crate) struct Cursor {
    rounds: usize,
    stream: Option<Box<Stream>>,
    /// The phases that are on.
    phases: Vec<usize>,
    turn: shifts::Turn,
}

impl Cursor {
    pub fn has_drawn(&self) -> bool {
        self.stream.as_ref().is_some_and(|stream| stream.has_drawn())
    }
}

impl Variation {
    /// Moves `cursor` to the next round, or a new one to the first.
    pub fn advance(&self, cursor: &mut Cursor, seed: u64) {
        let Cursor { rounds, stream, phases: on, turn } = cursor;
        let new_stream = || Box::new(Stream::new(seed, "phase", 0));
        on.clear();
        match self {
            Self::Cycle(phases) => on.push(*rounds % phases.len()),
            Self::Random(phases) => on.push(stream.get_or_insert_with(new_stream).below(phases.len())),
            Self::Coins(_, probabilities) => {
                let stream = stream.get_or_insert_with(new_stream);
                on.extend((0..probabilities.len()).filter(|&phase| stream.chance(probabilities[phase])));
            }
            Self::Shifts(shifts) => *turn = shifts.draw(stream.get_or_insert_with(new_stream)),
        }
        *rounds += 1;
    }

    /// Calls `hear` with each node that sends to `node` in this round and its weight, and returns wᵢᵢ.
    pub fn row(&self, cursor: &Cursor, node: usize, mut hear: impl FnMut(usize, f64)) -> f64 {
        if let Self::Shifts(shifts) = self {
            let Some(sender) = shifts.sender(cursor.turn, node) else { return 1.0 };
            hear(sender, shifts.weight());
            return 1.0 - shifts.weight();
        }
        let mut given = 0.0;
        for (sender, weight) in cursor.phases.iter().flat_map(|&phase| self.phases()[phase].row(node)) {
            hear(sender, weight);
            given += weight;
        }
        match cursor.phases[..] {
            [only] => self.phases()[only].weights.own[node],
            _ => 1.0 - given,
        }
    }

    /// Calls `send` with each node that `node` sends to in this round.
    pub fn receivers(&self, cursor: &Cursor, node: usize, send: impl FnMut(usize)) {
        if let Self::Shifts(shifts) = self {
            return shifts.receiver(cursor.turn, node).into_iter().for_each(send);
        }
        let receivers = cursor.phases.iter().flat_map(|&phase| self.phases()[phase].graph.receivers(node));
        receivers.map(|&receiver| receiver as usize).for_each(send);
    }

    /// The phases that are stored.
    pub fn phases(&self) -> &[Phase] {
        match self {
            Self::Cycle(phases) | Self::Random(phases) | Self::Coins(phases, _) => phases,
            Self::Shifts(_) => &[],
        }
    }

    pub(super) fn phases_mut(&mut self) -> &mut [Phase] {
        match self {
            Self::Cycle(phases) | Self::Random(phases) | Self::Coins(phases, _) => phases,
            Self::Shifts(_) => &mut [],
        }
    }

    /// Each stored phase, with the share of the rounds in which it is on.
    fn shares(&self) -> impl Iterator<Item = (&Phase, f64)> {
        self.phases().iter().enumerate().map(move |(index, phase)| match self {
            Self::Coins(_, probabilities) => (phase, probabilities[index]),
            _ => (phase, 1.0 / self.phases().len() as f64),
        })
    }

    /// The mean over the rounds.
    pub fn messages_a_round(&self) -> f64 {
        match self {
            Self::Shifts(shifts) => shifts.mean_links(),
            _ => self.shares().fold(0.0, |sum, (phase, share)| sum + share * phase.graph.links() as f64),
        }
    }

    /// The messages of the first `rounds` rounds; where rounds are drawn, their expected number.
    pub fn messages(&self, rounds: f64) -> f64 {
        let Self::Cycle(phases) = self else { return rounds * self.messages_a_round() };
        let links = |phases: &[Phase]| phases.iter().map(|phase| phase.graph.links() as f64).sum::<f64>();
        let period = phases.len() as f64;
        (rounds / period).floor() * links(phases) + links(&phases[..(rounds % period) as usize])
    }

    /// The most nodes that one node can hear in a round.
    pub fn largest_degree(&self, nodes: usize) -> usize {
        let largest = |node: usize| {
            let degrees = self.phases().iter().map(|phase| phase.graph.inlets_of(node).len());
            match self {
                Self::Coins(..) => degrees.sum(),
                Self::Shifts(_) => 1,
                _ => degrees.max().unwrap_or(0),
            }
        };
        (0..nodes).map(largest).max().unwrap_or(0)
    }

    /// Whether the even rounds alone link all nodes, and the odd ones too.
    pub fn connects_by_turns(&self, nodes: usize) -> bool {
        let connects = |first: usize| {
            let links = self.phases().iter().skip(first).step_by(2).flat_map(|phase| all_links(&phase.graph));
            let links = BTreeSet::from_iter(links.map(|link| (link.from, link.to)));
            Components::of(&Graph::new(nodes, 0, Vec::from_iter(links), true)).count() == 1
        };
        !self.period().is_multiple_of(2) || (connects(0) && connects(1))
    }

    /// The mean of the rounds' matrices, on the `union` of their graphs.
    pub(super) fn mean_weights(&self, union: &Graph) -> Weights {
        let mut by_inlet = vec![0.0; union.links()];
        let mut add = |from: usize, to: usize, weight: f64| {
            if let Some(inlet) = union.inlet(from, to) {
                by_inlet[inlet] += weight;
            }
        };
        for (phase, share) in self.shares() {
            checkpoint();
            for node in 0..union.nodes() {
                phase.row(node).for_each(|(sender, weight)| add(sender, node, share * weight));
            }
        }
        if let Self::Shifts(shifts) = self {
            shifts.mean_weights(add);
        }
        Weights::of_inlets(union, by_inlet)
    }

    /// How the rounds come about, in a few words.
    pub fn describe(&self) -> String {
        let counted = |noun| super::counted(self.phases().len(), noun);
        match self {
            Self::Cycle(_) => format!("{} in turn", counted("phase")),
            Self::Random(_) => format!("{} at random", counted("phase")),
            Self::Coins(..) => format!("{}, each on by a coin", counted("matching")),
            Self::Shifts(shifts) => format!("{} at random", super::counted(shifts.distances.len(), "shift")),
        }
    }
}
