//! Rounds: one message to every neighbour, and one from each.

use super::channels::Exchange;
use super::lies::cannot_aggregate;
use super::round::{Compressed, Round};
use super::{Agent, Suspend};
use crate::network::Operator;
use crate::sim::mailboxes::Timing;
use crate::wire::{Message, Part};
use std::panic::Location;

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
        let message = self.pack(&[Part::Vector(x)]);
        let place = Location::caller();
        async move { self.round(&message, place, None).await.mix(0, out) }
    }

    /// This agent's row of the operator times X, in one round.
    #[track_caller]
    #[inline]
    pub fn apply(&mut self, operator: Operator, x: &[f64], out: &mut [f64]) -> impl Future<Output = ()> {
        let message = self.pack(&[Part::Vector(x)]);
        let place = Location::caller();
        async move { self.round(&message, place, None).await.apply(operator, 0, out) }
    }

    /// Tells the rule `stale`, and the mirrors of `with.compressor`, which step of the method the next rounds belong to.
    /// They go by the place in the source, so this is needed only where one place serves several steps, as in an interpreter.
    pub fn mark_step(&mut self, step: u64) {
        if let Some(cold) = &mut self.cold {
            cold.channels.mark = step;
        }
    }

    /// Marks the end of rounds that come before the first iteration, so that neither the rule `stale` nor
    /// a mirror takes them for that iteration's.
    pub fn end_setup(&mut self) {
        if let Some(cold) = &mut self.cold {
            cold.channels.forget();
        }
    }

    #[inline]
    async fn round<'a>(
        &'a mut self,
        own: &'a Message,
        place: &'static Location<'static>,
        gain: Option<f64>,
    ) -> Round<'a> {
        let (exchange, compressed) =
            if self.cold.is_some() { self.prepare_round(own, place, gain) } else { (None, None) };
        let sent = compressed.as_ref().map_or(own, |compressed| &compressed.sent);
        if self.block.is_some() {
            let times = self.send_rows(sent);
            self.wait_for(0..self.inlets.len()).await;
            self.await_rows(times).await;
            self.take_envelopes();
        } else {
            self.send_round(sent, gain).await;
            self.collect_round(exchange, sent);
        }
        Round {
            network: &self.worker.world.config.network,
            node: self.node,
            own,
            own_weight: self.own_weight,
            inlets: &mut self.inlets,
            differences: gain.is_some(),
            compressed,
            rule: self.worker.world.config.modifiers.rule.as_ref().filter(|_| self.distrusts),
            block: self.block.as_deref(),
        }
    }

    /// The exchange that the round is, if anything is remembered of that, and what goes out in place of `own`.
    fn prepare_round(
        &mut self,
        own: &Message,
        place: &'static Location<'static>,
        gain: Option<f64>,
    ) -> (Option<Exchange>, Option<Compressed>) {
        if gain.is_some() {
            if self.config().modifiers.rule.is_some() {
                self.fail_with(cannot_aggregate("changes to mirrors"));
            }
            self.check_encoded(own, "a whole vector that it sends as a change to its own mirror");
            return (None, None);
        }
        if !(self.compresses && own.has_whole_vectors()) {
            let channels = &mut self.cold().channels;
            return (channels.has_stale_links().then(|| channels.enter(place)).flatten(), None);
        }
        let exchange = self.compressed_exchange(place);
        let compressed = exchange.map(|exchange| Compressed {
            sent: self.encode_at(own, exchange, 0),
            gamma: self.config().modifiers.gamma,
            out_degree: if self.block.is_none() { self.out_degree() } else { 0 },
        });
        (exchange, compressed)
    }

    fn send_round(&mut self, own: &Message, gain: Option<f64>) -> Suspend {
        if self.config().network.variation.is_some() {
            self.use_phase();
        }
        self.check_not_listening();
        self.book_round();
        self.wait_out_pause();
        for outlet in 0..self.outlets.len() {
            if self.outlets[outlet].in_round {
                self.send_on(outlet, own, gain);
            } else if let Some(gain) = gain {
                self.cold().conduct.has_missed_mirror = true;
                self.book_undelivered(outlet, own, gain);
            }
        }
        self.worker.flush();
        self.wait_for(
            self.inlets.iter().enumerate().filter_map(|(index, inlet)| inlet.in_round.then_some(index)),
        )
    }

    /// Moves the round's messages into their inlets. Returns the first of those that arrive last, with its inlet.
    #[inline]
    pub(super) fn take_envelopes(&mut self) -> (usize, Timing) {
        let mut last = (0, Timing::default());
        let mut mailboxes = self.worker.mailboxes.borrow_mut();
        for (index, inlet) in self.inlets.iter_mut().enumerate().filter(|(_, inlet)| inlet.in_round) {
            let envelope = mailboxes.take(self.address.mailbox + index as u32);
            inlet.lost = envelope.message.is_none();
            inlet.message = envelope.message;
            if envelope.timing.arrival > last.1.arrival {
                last = (index, envelope.timing);
            }
        }
        last
    }

    fn collect_round(&mut self, exchange: Option<Exchange>, sent: &Message) {
        if self.codes_slowly {
            self.decode_round();
        }
        let (inlet, timing) = self.take_envelopes();
        self.await_arrival(inlet, timing);
        if self.distrusts {
            self.hear_lies(sent);
        }
        if let Some((exchange, cold)) = exchange.zip(self.cold.as_mut()) {
            cold.channels.stand_in(exchange, &mut self.inlets);
        }
    }
}
