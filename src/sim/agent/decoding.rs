//! The time that encoding and decoding take.
//!
//! A receiver decodes one message at a time, in the order of arrival, whatever the order in which its method asks for them.
//! So the messages that it takes with nothing in between fill the idle stretches of one schedule, whose end is its clock.

use super::Agent;
use crate::network::Interval;
use crate::settings::Nanos;
use crate::sim::ledger::Activity;
use crate::sim::mailboxes::Timing;
use crate::wire::Message;

#[derive(Default)]
pub(super) struct Decoder {
    /// When the agent turned to these messages.
    start: Nanos,
    /// Sorted and disjoint.
    busy: Vec<Interval>,
    /// The agent's clock and its count of sends after the last message. If either has changed, it has done other things since.
    left_at: (Nanos, u32),
}

impl Decoder {
    /// Fits in `work` from `arrival` on, and returns when all is done.
    fn add(&mut self, arrival: Nanos, work: Nanos) -> Nanos {
        let start = arrival.max(self.start);
        let first = self.busy.partition_point(|spell| spell.end < start);
        let mut joined = Interval { start, end: start.saturating_add(work) };
        let mut next = first;
        while let Some(spell) = self.busy.get(next).filter(|spell| spell.start <= joined.end) {
            let length = (joined.end - joined.start).saturating_add(spell.end - spell.start);
            joined.start = joined.start.min(spell.start);
            joined.end = joined.start.saturating_add(length);
            next += 1;
        }
        self.busy.splice(first..next, [joined]);
        self.busy.last().map_or(joined.end, |last| last.end)
    }
}

impl Agent {
    pub(super) fn spend_on_coding(&mut self, work: Nanos) {
        if work > 0 {
            let start = self.account.clock;
            self.spend(work);
            self.record_span(start, self.account.clock, Activity::Coding);
        }
    }

    /// Waits for a message as [`Self::await_arrival`] does, and decodes it.
    pub(super) fn await_and_decode(&mut self, inlet: usize, timing: Timing, work: Nanos) {
        let now = (self.account.clock, self.counter);
        let decoder = &mut self.cold().decoder;
        if decoder.left_at != now {
            decoder.start = now.0;
            decoder.busy.clear();
        }
        let done = decoder.add(timing.arrival, work);
        self.await_arrival(inlet, timing);
        self.spend_on_coding(done.saturating_sub(self.account.clock));
        self.cold().decoder.left_at = (self.account.clock, self.counter);
    }

    /// The same for all the messages of a round, which stay in their mailboxes.
    #[inline(never)]
    pub(super) fn decode_round(&mut self) {
        let mailboxes = self.worker.mailboxes.borrow();
        let heads = (0..self.inlets.len()).filter(|&inlet| self.inlets[inlet].in_round).filter_map(|inlet| {
            let envelope = mailboxes.peek(self.address.mailbox + inlet as u32)?;
            Some((inlet, envelope.timing, envelope.message.as_ref().map_or(0, Message::decoding_time)))
        });
        let mut heads = Vec::from_iter(heads);
        drop(mailboxes);
        heads.sort_by_key(|(_, timing, _)| timing.arrival);
        heads.into_iter().for_each(|(inlet, timing, work)| self.await_and_decode(inlet, timing, work));
    }

    /// Decodes a message that has arrived.
    pub(crate) fn decode(&mut self, message: &Message) {
        self.spend_on_coding(message.decoding_time());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::Stream;

    #[test]
    fn any_order_of_asking_ends_as_the_order_of_arrival_does() {
        let mut stream = Stream::new(0, "test", 0);
        for _ in 0..500 {
            let mut messages =
                Vec::from_iter((0..8).map(|_| [60, 9].map(|most| stream.below(most) as Nanos)));
            let mut decoder = Decoder { start: 10, ..Decoder::default() };
            let done = messages.iter().fold(0, |_, &[arrival, work]| decoder.add(arrival, work));
            messages.sort_unstable();
            assert_eq!(done, messages.iter().fold(10, |clock, [arrival, work]| clock.max(*arrival) + work));
        }
    }
}
