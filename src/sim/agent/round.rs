//! What a round brought, and sums over it.

use super::messages::Inlet;
use crate::math::WeightedSum;
use crate::network::{Network, Operator};
use crate::sim::board::Board;
use crate::wire::Message;
use std::cell::RefMut;

/// What one round brought. All sums take this agent's own message first, then its neighbours' in order.
pub struct Round<'a> {
    pub(super) network: &'a Network,
    pub(super) node: u32,
    pub(super) own: &'a Message,
    pub(super) own_weight: f64,
    pub(super) source: Source<'a>,
}

pub(super) enum Source<'a> {
    /// With `differences`, a lost message adds nothing, instead of being stood in for.
    Inlets {
        inlets: &'a mut [Inlet],
        differences: bool,
    },
    Board {
        board: RefMut<'a, Board>,
        actor: u32,
    },
}

/// One neighbour's part in a [`Round`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Received<'a> {
    /// The neighbour's number.
    pub sender: usize,
    /// Its mixing weight wᵢⱼ in this round.
    pub weight: f64,
    /// What it sent, or what stands in for that.
    pub message: &'a Message,
    /// Whether its message was lost.
    pub is_stand_in: bool,
}

impl Round<'_> {
    /// `out = Σⱼ wᵢⱼ vⱼ` over this agent and its neighbours, vⱼ being the vector at `part` of j's message.
    #[inline]
    pub fn mix(&self, part: usize, out: &mut [f64]) {
        self.combine(part, self.own_weight, |weight| weight, None, out);
    }

    /// This agent's row of the operator times the vectors at `part`.
    #[inline]
    pub fn apply(&self, operator: Operator, part: usize, out: &mut [f64]) {
        self.affine(operator, part, (0.0, 1.0), None, out);
    }

    /// The sum of the vectors at `part`, this agent's own among them.
    pub fn sum(&self, part: usize, out: &mut [f64]) {
        self.combine(part, 1.0, |_| 1.0, None, out);
    }

    /// The number of neighbours that sent in this round.
    pub fn degree(&self) -> usize {
        match &self.source {
            Source::Inlets { inlets, .. } => inlets.iter().filter(|inlet| inlet.in_round).count(),
            Source::Board { .. } => self.weights().len(),
        }
    }

    /// What each neighbour sent, in order. A lost difference is left out.
    pub fn received(&self) -> impl Iterator<Item = Received<'_>> {
        let (inlets, differences, posts) = match &self.source {
            Source::Inlets { inlets, differences } => (&**inlets, *differences, None),
            Source::Board { board, actor } => (&[][..], false, Some(board.messages(*actor))),
        };
        let in_inlets = inlets
            .iter()
            .map(move |inlet| Some((inlet.weight, self.message_at(inlet, differences)?, inlet.lost)));
        let posted = posts
            .into_iter()
            .flatten()
            .zip(self.weights())
            .map(|(message, &weight)| Some((weight, message, false)));
        let senders = self.network.graph.senders(self.node as usize);
        in_inlets.chain(posted).zip(senders).filter_map(|(part, &sender)| {
            let (weight, message, is_stand_in) = part?;
            Some(Received { sender: sender as usize, weight, message, is_stand_in })
        })
    }

    /// The neighbours' mixing weights on a fixed graph.
    #[inline(always)]
    fn weights(&self) -> &[f64] {
        &self.network.weights.by_inlet[self.network.graph.inlets_of(self.node as usize)]
    }

    #[inline(always)]
    fn message_at<'b>(&'b self, inlet: &'b Inlet, differences: bool) -> Option<&'b Message> {
        inlet.message.as_ref().or((!differences && inlet.in_round).then_some(self.own))
    }

    /// `out = a·v + b·(operator·V)`, plus a weight times the vector in `extra`, in one pass over memory.
    /// V holds the vectors at `part`, and v is this agent's.
    #[inline]
    pub fn affine(
        &self,
        operator: Operator,
        part: usize,
        (a, b): (f64, f64),
        extra: Option<(f64, &[f64])>,
        out: &mut [f64],
    ) {
        let (diagonal, weighted) = match operator {
            Operator::Laplacian => (self.degree() as f64, false),
            Operator::Mixing => (1.0 - self.own_weight, true),
        };
        self.combine(part, a + b * diagonal, |weight| if weighted { -b * weight } else { -b }, extra, out);
    }

    #[inline]
    fn combine(
        &self,
        part: usize,
        own: f64,
        weigh: impl Fn(f64) -> f64,
        extra: Option<(f64, &[f64])>,
        out: &mut [f64],
    ) {
        let mut sum = WeightedSum::new(out);
        sum.add(own, self.own.vector(part));
        match &self.source {
            Source::Inlets { inlets, differences } => {
                for inlet in &**inlets {
                    if let Some(message) = self.message_at(inlet, *differences) {
                        sum.add(weigh(inlet.weight), message.vector(part));
                    }
                }
            }
            Source::Board { board, actor } => {
                for (message, &weight) in board.messages(*actor).zip(self.weights()) {
                    sum.add(weigh(weight), message.vector(part));
                }
            }
        }
        if let Some((weight, vector)) = extra {
            sum.add(weight, vector);
        }
        sum.finish();
    }
}

impl Drop for Round<'_> {
    /// Lets the senders reuse their buffers.
    #[inline]
    fn drop(&mut self) {
        match &mut self.source {
            Source::Inlets { inlets, .. } => inlets.iter_mut().for_each(|inlet| inlet.message = None),
            Source::Board { board, actor } => board.end_round(*actor),
        }
    }
}
