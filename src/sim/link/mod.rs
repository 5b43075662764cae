//! One direction of an edge. It settles whether and when a message arrives at the moment of sending, from its own
//! random streams, so no order among actors can change what happens.

mod impairments;
#[cfg(test)]
mod tests;

pub(super) use impairments::{Attempts, fails_until};

use super::ledger::Traffic;
use crate::network::LinkSpec;
use crate::settings::Nanos;
use impairments::{Impairments, outage_end};

#[derive(Debug, Default)]
pub(super) struct Link {
    pub free: Nanos,
    last_arrival: Nanos,
    messages: u64,
    bits: u64,
    pub busy: Nanos,
    /// Absent on a link with no loss, jitter or budget, which keeps a million agents small.
    impairments: Option<Box<Impairments>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Delivery {
    /// When the last bit left.
    pub departed: Nanos,
    /// When the message arrives, or when the receiver gives up on it.
    pub arrival: Nanos,
    pub delivered: bool,
    pub attempts: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Refusal {
    BudgetSpent,
    NeverDelivers,
}

/// ⌈bits · 10⁹ / rate⌉.
#[inline]
pub(super) fn sending_time(bits: u64, rate: Option<u64>) -> Nanos {
    match (rate, bits.checked_mul(1_000_000_000)) {
        (None, _) => 0,
        (Some(rate), Some(scaled)) => scaled.div_ceil(rate),
        (Some(rate), None) => {
            (u128::from(bits) * 1_000_000_000).div_ceil(rate.into()).try_into().unwrap_or(Nanos::MAX)
        }
    }
}

impl Link {
    pub fn new(spec: &LinkSpec, seed: u64, from: usize, to: usize) -> Self {
        if spec.is_plain() {
            return Self::default();
        }
        Self { impairments: Some(Box::new(Impairments::new(spec, seed, from, to))), ..Self::default() }
    }

    pub fn is_random(&self) -> bool {
        self.impairments.as_ref().is_some_and(|own| own.is_random())
    }

    pub fn traffic(&self, spec: &LinkSpec) -> Traffic {
        let (repeats, lost) =
            self.impairments.as_ref().map_or((0, 0), |impairments| (impairments.repeats, impairments.lost));
        let transmissions = self.messages.saturating_add(repeats);
        let cost = spec.message_cost * transmissions as f64 + spec.bit_cost * self.bits as f64;
        Traffic { messages: self.messages, transmissions, lost, bits: self.bits, cost }
    }

    /// What one message that is still leaving has come to, with this many failed attempts before the current one.
    pub fn traffic_of(spec: &LinkSpec, bits: u64, repeats: u64) -> Traffic {
        let impairments = Some(Box::new(Impairments::after_failures(repeats))).filter(|_| repeats > 0);
        Self { messages: 1, bits: bits.saturating_mul(repeats + 1), impairments, ..Self::default() }
            .traffic(spec)
    }

    /// For a message whose sending time others decide: begins an attempt, and says whether it will get through.
    pub fn attempt(
        &mut self,
        spec: &LinkSpec,
        now: Nanos,
        bits: u64,
        attempts: &mut Attempts,
    ) -> Result<bool, Refusal> {
        let Some(impairments) = &mut self.impairments else {
            attempts.made += 1;
            return Ok(true);
        };
        impairments.attempt(spec, outage_end(spec, now), bits, self.bits, attempts)
    }

    /// Books such a message, which held the link between these two times.
    pub fn depart(
        &mut self,
        spec: &LinkSpec,
        [start, departed]: [Nanos; 2],
        bits: u64,
        attempts: Attempts,
        delivered: bool,
    ) -> Delivery {
        let latency = self
            .impairments
            .as_mut()
            .map_or(constant_latency(spec), |own| own.conclude(spec, attempts, delivered));
        self.book(
            spec,
            start,
            bits,
            Delivery { departed, arrival: 0, delivered, attempts: attempts.made },
            latency,
        )
    }

    /// Sends `bits`, header included, no sooner than `now`, at `rate`.
    pub fn send(
        &mut self,
        spec: &LinkSpec,
        now: Nanos,
        bits: u64,
        rate: Option<u64>,
    ) -> Result<Delivery, Refusal> {
        let start = now.max(self.free);
        let (delivery, latency) = match &mut self.impairments {
            None => (Delivery::at_first_attempt(start, bits, rate), constant_latency(spec)),
            Some(impairments) => impairments.send(spec, start, bits, rate, self.bits)?,
        };
        Ok(self.book(spec, start, bits, delivery, latency))
    }

    /// `send` at the link's own rate, short enough to inline, where nothing is random and nothing can fail.
    #[inline(always)]
    pub fn send_if_plain(&mut self, spec: &LinkSpec, now: Nanos, bits: u64) -> Option<Delivery> {
        self.impairments.is_none().then(|| self.send_plain(spec, now, bits))
    }

    #[inline(always)]
    pub fn send_plain(&mut self, spec: &LinkSpec, now: Nanos, bits: u64) -> Delivery {
        let start = now.max(self.free);
        self.book(
            spec,
            start,
            bits,
            Delivery::at_first_attempt(start, bits, spec.bandwidth),
            constant_latency(spec),
        )
    }

    /// Enters a message in the link's account, and works out its arrival.
    #[inline(always)]
    fn book(
        &mut self,
        spec: &LinkSpec,
        start: Nanos,
        bits: u64,
        delivery: Delivery,
        latency: Nanos,
    ) -> Delivery {
        self.messages += 1;
        self.bits = self.bits.saturating_add(bits.saturating_mul(delivery.attempts));
        self.busy += delivery.departed - start;
        self.free = delivery.departed;
        // Jitter does not reorder a link.
        self.last_arrival = self.last_arrival.max(delivery.departed.saturating_add(latency));
        Delivery {
            arrival: self.last_arrival.saturating_add(if delivery.delivered { 0 } else { spec.timeout }),
            ..delivery
        }
    }
}

/// Any other latency has a stream to draw it from.
#[inline(always)]
fn constant_latency(spec: &LinkSpec) -> Nanos {
    spec.latency.constant().unwrap_or(0)
}

impl Delivery {
    /// For what is timed apart from its envelope.
    pub const AT_ONCE: Self = Self { departed: 0, arrival: 0, delivered: true, attempts: 1 };

    #[inline(always)]
    fn at_first_attempt(start: Nanos, bits: u64, rate: Option<u64>) -> Self {
        Self {
            departed: start.saturating_add(sending_time(bits, rate)),
            arrival: 0,
            delivered: true,
            attempts: 1,
        }
    }
}
