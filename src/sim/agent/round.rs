//! What a round brought, and sums over it.

use super::NOT_IN_A_BLOCK;
use super::block::{Block, ByMessage};
use super::encoding::cannot_compress;
use super::lies::cannot_aggregate;
use super::messages::Inlet;
use crate::math::{RobustRule, WeightedSum, add_scaled, weighted_rows};
use crate::network::{Network, Operator};
use crate::wire::Message;

/// What one round brought. All sums take this agent's own message first, then its neighbours' in order.
pub struct Round<'a> {
    pub(super) network: &'a Network,
    pub(super) node: u32,
    pub(super) own: &'a Message,
    pub(super) own_weight: f64,
    pub(super) inlets: &'a mut [Inlet],
    /// A lost message adds nothing, instead of being stood in for.
    pub(super) differences: bool,
    pub(super) block: Option<&'a Block>,
    pub(super) compressed: Option<Compressed>,
    /// What takes the place of the weighted mean.
    pub(super) rule: Option<&'a RobustRule>,
}

/// Under `with.compressor` the neighbours get an estimate v̂ of each vector v. A sum then takes v as if the agents
/// agreed, and γ times the disagreement among the v̂. So the errors leave the agents' mean as it is.
pub(super) struct Compressed {
    pub sent: Message,
    pub gamma: f64,
    /// In a block, each agent's is its number of inlets.
    pub out_degree: usize,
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

/// A round cannot reach its agent, so the error unwinds to the worker.
#[inline]
fn end_run_on(checked: crate::Result<()>) {
    if let Err(error) = checked {
        std::panic::resume_unwind(Box::new(error));
    }
}

impl Round<'_> {
    /// `out = Σⱼ wᵢⱼ vⱼ` over this agent and its neighbours, vⱼ being the vector at `part` of j's message.
    /// Under `with.aggregate`, a robust rule takes the place of that sum, and of W in [`Operator::Mixing`].
    #[inline]
    pub fn mix(&self, part: usize, out: &mut [f64]) {
        if let Some(&rule) = self.rule {
            return self.robustly(rule, part, out);
        }
        self.combine(part, |_| 1.0, |own, _| own, |weight| weight, None, out);
    }

    /// This agent's row of the operator times the vectors at `part`.
    #[inline]
    pub fn apply(&self, operator: Operator, part: usize, out: &mut [f64]) {
        self.affine(operator, part, (0.0, 1.0), None, out);
    }

    /// The sum of the vectors at `part`, this agent's own among them.
    pub fn sum(&self, part: usize, out: &mut [f64]) {
        end_run_on(self.check_plain_sums());
        self.combine(part, |degree| 1.0 + degree as f64, |_, _| 1.0, |_| 1.0, None, out);
    }

    /// The number of neighbours that sent in this round.
    pub fn degree(&self) -> usize {
        assert!(self.block.is_none(), "{NOT_IN_A_BLOCK}");
        self.inlets.iter().filter(|inlet| inlet.in_round).count()
    }

    /// What each neighbour sent, in order. A lost difference is left out.
    ///
    /// It ends the run under `with.aggregate`, or if `with.compressor` has changed the round's vectors, since only the sums heed those.
    pub fn received(&self) -> impl Iterator<Item = Received<'_>> {
        assert!(self.block.is_none(), "{NOT_IN_A_BLOCK}");
        end_run_on(self.check_looks());
        let senders = self.network.graph.senders(self.node as usize);
        self.inlets.iter().zip(senders).filter_map(|(inlet, &sender)| {
            let message = self.message_at(inlet)?;
            Some(Received { sender: sender as usize, weight: inlet.weight, message, is_stand_in: inlet.lost })
        })
    }

    /// Whether the Laplacian and the sum can be had.
    pub(crate) fn check_plain_sums(&self) -> crate::Result<()> {
        self.rule.map_or(Ok(()), |_| Err(cannot_aggregate("a Laplacian, or a plain sum as in push-sum")))
    }

    /// What `rule` makes of the vectors at `part`. What stands in for a lost one has no vote.
    #[inline(never)]
    fn robustly(&self, rule: RobustRule, part: usize, out: &mut [f64]) {
        let sent = self.sent().vector(part);
        let heard = self
            .inlets
            .iter()
            .filter(|inlet| !inlet.lost)
            .filter_map(|inlet| Some((inlet.weight, inlet.message.as_ref()?.vector(part))));
        rule.apply(&Vec::from_iter([(self.own_weight, sent)].into_iter().chain(heard)), out);
        if let Some(Compressed { gamma, .. }) = self.compressed {
            crate::each!((out in &mut *out, sent in sent, v in self.own.vector(part)) { *out = v + gamma * (*out - sent) });
        }
    }

    /// Whether one neighbour's message can be had.
    pub(crate) fn check_looks(&self) -> crate::Result<()> {
        const CALL: &str = "a look at one neighbour's vector in a round";
        if self.rule.is_some() {
            return Err(cannot_aggregate(CALL));
        }
        self.compressed.as_ref().map_or(Ok(()), |_| Err(cannot_compress(CALL)))
    }

    /// Whether all its messages have parts of the same lengths, as the sums need.
    pub(crate) fn is_uniform(&self) -> bool {
        let is_alike = |other: &Message| {
            other.parts() == self.own.parts()
                && (0..other.parts()).all(|part| other.vector(part).len() == self.own.vector(part).len())
        };
        self.inlets.iter().filter_map(|inlet| self.message_at(inlet)).all(is_alike)
    }

    /// This agent's message as its neighbours have it.
    #[inline(always)]
    fn sent(&self) -> &Message {
        self.compressed.as_ref().map_or(self.own, |compressed| &compressed.sent)
    }

    #[inline(always)]
    fn message_at<'b>(&'b self, inlet: &'b Inlet) -> Option<&'b Message> {
        inlet.message.as_ref().or((!self.differences && inlet.in_round).then(|| self.sent()))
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
        match operator {
            Operator::Mixing if let Some(&rule) = self.rule => {
                self.robustly(rule, part, out);
                crate::each!((out in &mut *out, v in self.own.vector(part)) { *out = a * v + b * (v - *out) });
                extra.into_iter().for_each(|(weight, vector)| add_scaled(out, weight, vector));
            }
            Operator::Laplacian => {
                end_run_on(self.check_plain_sums());
                self.combine(part, |_| a, |_, degree| a + b * degree as f64, |_| -b, extra, out)
            }
            Operator::Mixing => {
                self.combine(part, |_| a, |own, _| a + b * (1.0 - own), |weight| -b * weight, extra, out)
            }
        }
    }

    /// `own` gives the weight of an agent's own vector from wᵢᵢ and its degree, and `weigh` a neighbour's from wᵢⱼ.
    /// `whole` gives, from its out-degree, what the weights come to.
    #[inline]
    fn combine(
        &self,
        part: usize,
        whole: impl Fn(usize) -> f64,
        own: impl Fn(f64, usize) -> f64,
        weigh: impl Fn(f64) -> f64,
        extra: Option<(f64, &[f64])>,
        out: &mut [f64],
    ) {
        let Some(Compressed { gamma, out_degree, .. }) = self.compressed else {
            return self.add_up(part, own, weigh, extra, out);
        };
        let whole = |degree| whole(if self.block.is_some() { degree } else { out_degree });
        let own = |weight, degree| gamma * (own(weight, degree) - whole(degree));
        self.add_up(part, own, |weight| gamma * weigh(weight), extra, out);
        let bounds = self.block.map_or(&[0, 0][..], |block| &block.bounds);
        let width = (out.len() / (bounds.len() - 1)).max(1);
        for ((out, v), inlets) in
            out.chunks_mut(width).zip(self.own.vector(part).chunks(width)).zip(bounds.windows(2))
        {
            let whole = whole((inlets[1] - inlets[0]) as usize);
            if whole != 0.0 {
                add_scaled(out, whole, v);
            }
        }
    }

    /// The weighted sum of the vectors as they were sent.
    #[inline]
    fn add_up(
        &self,
        part: usize,
        own: impl Fn(f64, usize) -> f64,
        weigh: impl Fn(f64) -> f64,
        extra: Option<(f64, &[f64])>,
        out: &mut [f64],
    ) {
        if let Some(block) = self.block {
            return self.combine_rows(block, part, own, weigh, extra, out);
        }
        let mut sum = WeightedSum::new(out);
        sum.add(own(self.own_weight, self.degree()), self.sent().vector(part));
        for inlet in &*self.inlets {
            if let Some(message) = self.message_at(inlet) {
                sum.add(weigh(inlet.weight), message.vector(part));
            }
        }
        if let Some((weight, vector)) = extra {
            sum.add(weight, vector);
        }
        sum.finish();
    }

    /// The same sum for each agent of a block.
    #[inline(never)]
    fn combine_rows(
        &self,
        block: &Block,
        part: usize,
        own: impl Fn(f64, usize) -> f64,
        weigh: impl Fn(f64) -> f64,
        extra: Option<(f64, &[f64])>,
        out: &mut [f64],
    ) {
        let messages = [self.sent()].into_iter().chain(self.inlets.iter().flat_map(|inlet| &inlet.message));
        let vectors = ByMessage::from_iter(messages.map(|message| message.vector(part)));
        assert!(out.len() == vectors[0].len(), "the vectors differ in length");
        let width = out.len() / block.members.len();
        let Network { graph, weights, .. } = self.network;
        let own_weights = &weights.own[block.agents.clone()];
        let by_inlet = &weights.by_inlet[graph.inlets_of(block.agents.start).start..][..block.senders.len()];
        let (vectors, senders, bounds, weigh) = (&vectors[..], &block.senders[..], &block.bounds[..], &weigh);
        weighted_rows(
            out,
            width,
            #[inline(always)]
            move |row| {
                let inlets = bounds[row] as usize..bounds[row + 1] as usize;
                let first = (own(own_weights[row], inlets.len()), &vectors[0][row * width..]);
                let others = senders[inlets.clone()].iter().zip(&by_inlet[inlets]).map(
                    #[inline(always)]
                    move |(sender, &weight)| {
                        (weigh(weight), &vectors[sender.message as usize][sender.row as usize * width..])
                    },
                );
                (first, others, extra.map(|(weight, vector)| (weight, &vector[row * width..])))
            },
        );
    }
}

impl Drop for Round<'_> {
    /// Lets the senders reuse their buffers.
    #[inline]
    fn drop(&mut self) {
        self.inlets.iter_mut().for_each(|inlet| inlet.message = None);
    }
}
