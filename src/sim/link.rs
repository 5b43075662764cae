//! One direction of an edge. It settles whether and when a message arrives at the moment of sending, from its own
//! random streams, so no order among actors can change what happens.

use super::ledger::Traffic;
use crate::math::Stream;
use crate::network::{Budget, Delay, LinkSpec, LossModel};
use crate::settings::Nanos;

/// After this many random failures in a row, a link is taken to be unable to deliver.
const MOST_REPEATS: u32 = 1_000_000;

const CERTAIN: LossModel = LossModel::Independent(1.0);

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

#[derive(Debug, Default)]
struct Impairments {
    latency_stream: Option<Box<Stream>>,
    loss_stream: Option<Box<Stream>>,
    in_bad_state: bool,
    repeats: u64,
    lost: u64,
    /// The budget window last used, and the bits that left in it.
    window: (u64, u64),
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

/// The attempts that have been made at one message.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Attempts {
    pub made: u64,
    /// Those that failed by chance, and not in an outage.
    unlucky: u32,
}

impl Attempts {
    /// How often those since `earlier` can be made again before the link gives up.
    pub fn most_repeats_of(self, earlier: Self) -> u64 {
        (MOST_REPEATS - self.unlucky).checked_div(self.unlucky - earlier.unlucky).map_or(u64::MAX, u64::from)
    }

    pub fn repeat(&mut self, earlier: Self, times: u64) {
        self.made += times * (self.made - earlier.made);
        self.unlucky += (times * u64::from(self.unlucky - earlier.unlucky)) as u32;
    }
}

/// The time before which every attempt from `time` on fails, and in the same way.
pub(super) fn fails_until(spec: &LinkSpec, time: Nanos) -> Nanos {
    let next_outage = spec.outages.iter().map(|outage| outage.start).find(|&start| start > time);
    match outage_end(spec, time) {
        // The attempts are counted against it, one by one.
        _ if spec.budget.is_some() => time,
        Some(end) => end,
        None if spec.loss == CERTAIN => next_outage.unwrap_or(Nanos::MAX),
        None => time,
    }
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
        let stream = |purpose: &str| Box::new(Stream::new(seed, purpose, (from as u64) << 32 | to as u64));
        let mut impairments = Impairments {
            latency_stream: (!matches!(spec.latency, Delay::Constant(_))
                || !spec.further_latencies.is_empty())
            .then(|| stream("latency")),
            loss_stream: (spec.loss != LossModel::Independent(0.0)).then(|| stream("loss")),
            ..Impairments::default()
        };
        if let (LossModel::Burst { good_to_bad, bad_to_good, .. }, Some(stream)) =
            (spec.loss, &mut impairments.loss_stream)
        {
            impairments.in_bad_state = stream.uniform() * (good_to_bad + bad_to_good) < good_to_bad;
        }
        Self { impairments: Some(Box::new(impairments)), ..Self::default() }
    }

    pub fn is_random(&self) -> bool {
        self.impairments.as_ref().is_some_and(|own| own.latency_stream.is_some() || own.loss_stream.is_some())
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
        let impairments = Some(Box::new(Impairments { repeats, lost: repeats, ..Impairments::default() }))
            .filter(|_| repeats > 0);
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

/// The end of the outage within which this time lies, if it does.
fn outage_end(spec: &LinkSpec, time: Nanos) -> Option<Nanos> {
    let outage = spec.outages.get(spec.outages.partition_point(|outage| outage.end <= time));
    outage.filter(|outage| outage.start <= time).map(|outage| outage.end)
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

impl Impairments {
    /// Makes attempts until one gets through or the link gives up. Returns the delivery, whose arrival
    /// is yet to be filled in, and the latency that was drawn.
    fn send(
        &mut self,
        spec: &LinkSpec,
        mut start: Nanos,
        bits: u64,
        rate: Option<u64>,
        bits_so_far: u64,
    ) -> Result<(Delivery, Nanos), Refusal> {
        if spec.repeats() && spec.loss == CERTAIN && !matches!(spec.budget, Some(Budget::Total { .. })) {
            return Err(Refusal::NeverDelivers);
        }
        let mut attempts = Attempts::default();
        let window =
            if let Some(Budget::Window { bits, per }) = spec.budget { Some((bits, per)) } else { None };
        let (departed, delivered) = loop {
            let outage_end = outage_end(spec, start);
            if let Some(end) =
                outage_end.filter(|&end| spec.repeats() && window.is_none() && end < Nanos::MAX)
            {
                // All but the last attempt within the outage, at once: there can be billions.
                let period = sending_time(bits, rate).saturating_add(spec.timeout);
                let skipped = (end - start - 1) / period;
                attempts.made += skipped;
                start += skipped * period;
            }
            let succeeds = self.attempt(spec, outage_end, bits, bits_so_far, &mut attempts)?;
            let departed = match window {
                Some((allowance, per)) => self.leave_in_windows(start, bits, rate, allowance, per),
                None => start.saturating_add(sending_time(bits, rate)),
            };
            if succeeds || !spec.repeats() {
                break (departed, succeeds);
            }
            start = departed.saturating_add(spec.timeout);
        };
        let latency = self.conclude(spec, attempts, delivered);
        Ok((Delivery { departed, arrival: 0, delivered, attempts: attempts.made }, latency))
    }

    /// Counts one more attempt, and says whether it gets through.
    fn attempt(
        &mut self,
        spec: &LinkSpec,
        outage_end: Option<Nanos>,
        bits: u64,
        bits_so_far: u64,
        attempts: &mut Attempts,
    ) -> Result<bool, Refusal> {
        if spec.repeats() && (outage_end == Some(Nanos::MAX) || attempts.unlucky == MOST_REPEATS) {
            return Err(Refusal::NeverDelivers);
        }
        // The run ends as cancelled, whatever a link says.
        if attempts.made > 0 && crate::cancel::is_requested() {
            return Err(Refusal::NeverDelivers);
        }
        attempts.made += 1;
        if matches!(spec.budget, Some(Budget::Total { bits: total }) if bits.saturating_mul(attempts.made) > total - bits_so_far)
        {
            return Err(Refusal::BudgetSpent);
        }
        let is_unlucky = outage_end.is_none() && self.draw_failure(spec.loss);
        attempts.unlucky += u32::from(is_unlucky);
        Ok(outage_end.is_none() && !is_unlucky)
    }

    /// Books a message's failed attempts, and draws its latency.
    fn conclude(&mut self, spec: &LinkSpec, attempts: Attempts, delivered: bool) -> Nanos {
        self.repeats += attempts.made - 1;
        self.lost += attempts.made - u64::from(delivered);
        let Some(stream) = &mut self.latency_stream else { return constant_latency(spec) };
        let own = spec.latency.draw(stream);
        spec.further_latencies.iter().fold(own, |sum, further| sum.saturating_add(further.draw(stream)))
    }

    fn draw_failure(&mut self, loss: LossModel) -> bool {
        let Some(stream) = &mut self.loss_stream else { return false };
        match loss {
            LossModel::Independent(probability) => stream.chance(probability),
            LossModel::Burst { good_to_bad, bad_to_good, good_loss, bad_loss } => {
                self.in_bad_state ^= stream.chance(if self.in_bad_state { bad_to_good } else { good_to_bad });
                stream.chance(if self.in_bad_state { bad_loss } else { good_loss })
            }
        }
    }

    /// When the last of `bits` has left, if at most `allowance` may begin to leave in each window of length `per`.
    fn leave_in_windows(
        &mut self,
        mut now: Nanos,
        mut bits: u64,
        rate: Option<u64>,
        allowance: u64,
        per: Nanos,
    ) -> Nanos {
        let begun_within = |span: Nanos| {
            rate.map_or(u128::MAX, |rate| (u128::from(span) * u128::from(rate)).div_ceil(1_000_000_000))
        };
        if begun_within(per) <= allowance.into() {
            return now.saturating_add(sending_time(bits, rate));
        }
        while now < Nanos::MAX {
            if self.window.0 != now / per {
                self.window = (now / per, 0);
            }
            let end = (now - now % per).saturating_add(per);
            let piece = begun_within(end - now).min(bits.min(allowance - self.window.1).into()) as u64;
            self.window.1 += piece;
            now = now.saturating_add(sending_time(piece, rate));
            bits -= piece;
            if bits == 0 {
                break;
            }
            // The windows that the rest fills whole are passed over at once.
            let whole = (bits - 1) / allowance;
            now = now.max(end.saturating_add(whole.saturating_mul(per)));
            bits -= whole * allowance;
        }
        now
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::network::{Interval, OnLoss};

    fn spec() -> LinkSpec {
        LinkSpec {
            latency: Delay::Constant(7),
            further_latencies: vec![],
            bandwidth: None,
            loss: LossModel::Independent(0.0),
            on_loss: OnLoss::Retransmit,
            timeout: 10,
            budget: None,
            header_bits: 0,
            message_cost: 0.0,
            bit_cost: 0.0,
            outages: vec![],
        }
    }

    fn arrivals(spec: &LinkSpec, sends: &[(Nanos, u64)]) -> Vec<Result<Nanos, Refusal>> {
        let mut link = Link::new(spec, 0, 0, 1);
        sends
            .iter()
            .map(|&(now, bits)| link.send(spec, now, bits, spec.bandwidth).map(|delivery| delivery.arrival))
            .collect()
    }

    #[test]
    fn messages_queue_for_the_bandwidth() {
        let slow = LinkSpec { bandwidth: Some(300_000_000), ..spec() };
        assert_eq!(arrivals(&slow, &[(0, 10), (5, 3), (100, 3)]), [Ok(34 + 7), Ok(44 + 7), Ok(110 + 7)]);
    }

    #[test]
    fn windows_match_a_bit_by_bit_model() {
        let mut stream = Stream::new(0, "test", 0);
        for _ in 0..500 {
            let allowance = 1 + stream.below(30) as u64;
            let per = 1 + stream.below(60) as u64;
            let bit_time = [0, 1, 4][stream.below(3)];
            let bandwidth = 1_000_000_000u64.checked_div(bit_time);
            let spec =
                LinkSpec { bandwidth, budget: Some(Budget::Window { bits: allowance, per }), ..spec() };
            let sends: Vec<(Nanos, u64)> =
                (0..8).map(|k| (k * 90 + stream.below(90) as u64, 1 + stream.below(100) as u64)).collect();
            let mut now = 0;
            let mut used = std::collections::BTreeMap::new();
            let expected = sends.iter().map(|&(time, bits)| {
                now = now.max(time);
                for _ in 0..bits {
                    if used.get(&(now / per)) == Some(&allowance) {
                        now = (now / per + 1) * per;
                    }
                    *used.entry(now / per).or_insert(0) += 1;
                    now += bit_time;
                }
                Ok(now + 7)
            });
            assert_eq!(arrivals(&spec, &sends), expected.collect::<Vec<_>>(), "{spec:?} {sends:?}");
        }
    }

    #[test]
    fn an_outage_is_waited_out_and_every_attempt_is_charged() {
        let down = LinkSpec { outages: vec![Interval { start: 5, end: 1_000_000_000_001 }], ..spec() };
        let mut link = Link::new(&down, 0, 0, 1);
        assert_eq!(link.send(&down, 10, 2, None).unwrap().arrival, 1_000_000_000_017);
        let traffic = link.traffic(&down);
        assert_eq!(
            (traffic.transmissions, traffic.lost, traffic.bits),
            (100_000_000_001, 100_000_000_000, 200_000_000_002)
        );
        let stale = LinkSpec { on_loss: OnLoss::Stale, ..down };
        assert_eq!(arrivals(&stale, &[(0, 1), (10, 1)]), [Ok(7), Ok(27)]);
    }

    #[test]
    fn hopeless_links_and_spent_budgets_refuse() {
        let dead = LinkSpec { outages: vec![Interval { start: 5, end: Nanos::MAX }], ..spec() };
        assert_eq!(arrivals(&dead, &[(0, 1), (5, 1)]), [Ok(7), Err(Refusal::NeverDelivers)]);
        assert_eq!(
            arrivals(&LinkSpec { loss: LossModel::Independent(1.0), ..spec() }, &[(0, 1)]),
            [Err(Refusal::NeverDelivers)]
        );
        let poor = LinkSpec { budget: Some(Budget::Total { bits: 20 }), ..spec() };
        assert_eq!(arrivals(&poor, &[(0, 10), (0, 10), (0, 1)]), [Ok(7), Ok(7), Err(Refusal::BudgetSpent)]);
    }

    #[test]
    fn bursts_have_their_rate_and_length_and_jitter_keeps_the_order() {
        let loss = LossModel::Burst { good_to_bad: 0.05, bad_to_good: 0.2, good_loss: 0.0, bad_loss: 1.0 };
        let spec =
            LinkSpec { loss, on_loss: OnLoss::Own, latency: Delay::Uniform { low: 0, high: 50 }, ..spec() };
        let mut link = Link::new(&spec, 0, 0, 1);
        let deliveries: Vec<Delivery> =
            (0..100_000).map(|now| link.send(&spec, now, 1, None).unwrap()).collect();
        let bursts =
            deliveries.windows(2).filter(|pair| pair[0].delivered && !pair[1].delivered).count() as f64;
        let lost = link.traffic(&spec).lost as f64;
        assert!((lost / 1e5 - 0.2).abs() < 0.01 && (lost / bursts - 5.0).abs() < 0.2);
        assert!(
            deliveries
                .iter()
                .filter(|delivery| delivery.delivered)
                .map(|delivery| delivery.arrival)
                .is_sorted()
        );
    }
}
