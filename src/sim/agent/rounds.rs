//! Rounds: one message to every neighbour, and one from each.

use super::Agent;
use crate::math::{self, Stream, Vector};
use crate::network::{Graph, Operator, Weights};
use crate::sim::mail::Letter;
use crate::wire::{Message, Part};
use std::panic::Location;

/// What one round brought. All sums take this agent's own message first, then its neighbours' in order.
pub struct Round<'a> {
    agent: &'a mut Agent,
    own: &'a Message,
    /// Of a time-varying network.
    phase: Option<usize>,
    /// A lost message adds nothing, instead of being stood in for.
    differences: bool,
}

impl Agent {
    /// Sends `message` to every neighbour, and waits for theirs. One that is lost is stood in for
    /// as the link's `on_loss` says.
    #[track_caller]
    #[inline]
    pub fn exchange<'a>(&'a mut self, message: &'a Message) -> impl Future<Output = Round<'a>> {
        self.round(message, Location::caller(), None)
    }

    /// Like [`Self::exchange`], for a change to a mirror of which the neighbours keep copies. They
    /// are taken to add `gain` times it. A lost change is left out of the round's sums, and the
    /// metric `mirror_drift` shows the harm.
    #[track_caller]
    pub fn exchange_difference<'a>(
        &'a mut self,
        message: &'a Message,
        gain: f64,
    ) -> impl Future<Output = Round<'a>> {
        self.round(message, Location::caller(), Some(gain))
    }

    /// `out = Σⱼ wᵢⱼ xⱼ`, in one round.
    #[track_caller]
    #[inline]
    pub fn mix(&mut self, x: &[f64], out: &mut [f64]) -> impl Future<Output = ()> {
        let (message, place) = (self.pack(&[Part::Vector(x)]), Location::caller());
        async move { self.round(&message, place, None).await.mix(0, out) }
    }

    /// This agent's row of the operator times X, in one round.
    #[track_caller]
    #[inline]
    pub fn apply(&mut self, operator: Operator, x: &[f64], out: &mut [f64]) -> impl Future<Output = ()> {
        let (message, place) = (self.pack(&[Part::Vector(x)]), Location::caller());
        async move { self.round(&message, place, None).await.apply(operator, 0, out) }
    }

    /// Marks the end of rounds that come before the first iteration, so that the rule `stale`
    /// does not take them for that iteration's.
    pub(crate) fn end_setup(&mut self) {
        if let Some(memory) = self.extras.as_mut().and_then(|extras| extras.stale.as_mut()) {
            memory.forget();
        }
    }

    #[inline]
    async fn round<'a>(
        &'a mut self,
        own: &'a Message,
        place: &'static Location<'static>,
        gain: Option<f64>,
    ) -> Round<'a> {
        let phase = self.next_phase();
        self.send_round(own, phase, gain).await;
        self.collect_round(phase);
        if let Some(memory) =
            self.extras.as_mut().and_then(|extras| extras.stale.as_mut()).filter(|_| gain.is_none())
        {
            memory.stand_in(place, &mut self.inlets);
        }
        Round { agent: self, own, phase, differences: gain.is_some() }
    }

    #[inline]
    fn next_phase(&mut self) -> Option<usize> {
        let simulation = &self.post.world.simulation;
        let variation = simulation.network.variation.as_ref()?;
        if !variation.random {
            return Some((self.work.rounds % variation.phases.len() as u64) as usize);
        }
        let stream = &mut self.extras.get_or_insert_default().phase_stream;
        Some(
            stream
                .get_or_insert_with(|| Stream::new(simulation.seed, "phase", 0).into())
                .below(variation.phases.len()),
        )
    }

    /// The graph and weights of a round.
    #[inline]
    fn layout(&self, phase: Option<usize>) -> (&Graph, &Weights) {
        let network = &self.simulation().network;
        match phase.zip(network.variation.as_ref()) {
            Some((phase, variation)) => (&variation.phases[phase].graph, &variation.phases[phase].weights),
            None => (&network.graph, &network.weights),
        }
    }

    /// The place, among all its neighbours, of the `index`th that this round has.
    #[inline]
    fn place_in(&self, phase: Option<usize>, index: usize) -> usize {
        if phase.is_none() {
            return index;
        }
        let neighbour = self.layout(phase).0.senders(self.id())[index];
        self.graph().senders(self.id()).partition_point(|&other| other < neighbour)
    }

    /// The numbers of links out and in that a round uses.
    #[inline]
    fn degrees(&self, phase: Option<usize>) -> (usize, usize) {
        let active = phase.map(|_| self.layout(phase).0.senders(self.id()).len());
        active.map_or((self.outlets.len(), self.inlets.len()), |active| (active, active))
    }

    fn send_round(
        &mut self,
        own: &Message,
        phase: Option<usize>,
        gain: Option<f64>,
    ) -> super::messages::Arrivals {
        self.work.rounds += u64::from(!self.outlets.is_empty());
        self.spend(0);
        let (out, inward) = self.degrees(phase);
        for index in 0..out {
            let outlet = self.place_in(phase, index);
            if let (false, Some(gain)) = (self.send_on(outlet, own), gain) {
                self.note_undelivered(outlet, own, gain);
            }
        }
        self.post.flush();
        self.wait_for((0..inward).map(|index| self.place_in(phase, index)))
    }

    pub(super) fn note_undelivered(&mut self, outlet: usize, own: &Message, gain: f64) {
        let undelivered = &mut self.extras().undelivered;
        undelivered.resize_with(undelivered.len().max(outlet + 1), Vector::default);
        if undelivered[outlet].len() != own.values().len() {
            undelivered[outlet] = Vector::zeros(own.values().len());
        }
        math::add_scaled(&mut undelivered[outlet], gain, own.values());
    }

    fn collect_round(&mut self, phase: Option<usize>) {
        let mut last = (0, Letter::default());
        let mut mail = self.post.mail.borrow_mut();
        for index in 0..self.degrees(phase).1 {
            let inlet = self.place_in(phase, index);
            let mut letter = mail.take(self.slot.mailbox + inlet as u32);
            self.inlets[inlet].message = letter.message.take();
            if letter.arrival > last.1.arrival {
                last = (inlet, letter);
            }
        }
        drop(mail);
        self.await_arrival(last.0, &last.1);
    }
}

impl Round<'_> {
    /// `out = Σⱼ wᵢⱼ vⱼ` over this agent and its neighbours, vⱼ being the vector at `part` of j's message.
    #[inline]
    pub fn mix(&self, part: usize, out: &mut [f64]) {
        self.combine(part, self.own_weight(), |weight| weight, None, out);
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
        self.agent.degrees(self.phase).1
    }

    /// Each neighbour's mixing weight and message, in order. A lost difference is left out.
    #[inline]
    pub fn received(&self) -> impl Iterator<Item = (f64, &Message)> {
        let (graph, weights) = self.agent.layout(self.phase);
        let weights = weights.by_inlet[graph.inlets_of(self.agent.id())].iter().enumerate();
        weights.filter_map(|(index, &weight)| {
            let message = self.agent.inlets[self.agent.place_in(self.phase, index)].message.as_ref();
            Some((weight, message.or((!self.differences).then_some(self.own))?))
        })
    }

    /// `out = a·v + b·(operator·V) + extra`, in one pass over memory.
    #[inline]
    pub(crate) fn affine(
        &self,
        operator: Operator,
        part: usize,
        (a, b): (f64, f64),
        extra: Option<(f64, &[f64])>,
        out: &mut [f64],
    ) {
        let (diagonal, weighted) = match operator {
            Operator::Laplacian => (self.degree() as f64, false),
            Operator::Mixing => (1.0 - self.own_weight(), true),
        };
        self.combine(part, a + b * diagonal, |weight| if weighted { -b * weight } else { -b }, extra, out);
    }

    #[inline]
    fn own_weight(&self) -> f64 {
        self.agent.layout(self.phase).1.own[self.agent.id()]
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
        let others = self.received().map(|(weight, message)| (weigh(weight), message.vector(part)));
        math::weighted_sum(out, [(own, self.own.vector(part))].into_iter().chain(others).chain(extra));
    }
}

impl Drop for Round<'_> {
    /// Lets the senders reuse their buffers.
    #[inline]
    fn drop(&mut self) {
        self.agent.inlets.iter_mut().for_each(|inlet| inlet.message = None);
    }
}
