//! What loss, jitter, outages and budgets do to the attempts at a message.

use super::{Delivery, Refusal, constant_latency, sending_time};
use crate::math::Stream;
use crate::network::{Budget, Delay, LinkSpec, LossModel};
use crate::settings::Nanos;

/// After this many random failures in a row, a link is taken to be unable to deliver.
const MOST_REPEATS: u32 = 1_000_000;

const CERTAIN: LossModel = LossModel::Independent(1.0);

#[derive(Debug, Default)]
pub(super) struct Impairments {
    latency_stream: Option<Box<Stream>>,
    loss_stream: Option<Box<Stream>>,
    in_bad_state: bool,
    pub repeats: u64,
    pub lost: u64,
    /// The budget window last used, and the bits that left in it.
    window: (u64, u64),
}

/// The attempts that have been made at one message.
#[derive(Clone, Copy, Default, PartialEq)]
pub(in crate::sim) struct Attempts {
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
pub(in crate::sim) fn fails_until(spec: &LinkSpec, time: Nanos) -> Nanos {
    let next_outage = spec.outages.iter().map(|outage| outage.start).find(|&start| start > time);
    match outage_end(spec, time) {
        // The attempts are counted against it, one by one.
        _ if spec.budget.is_some() => time,
        Some(end) => end,
        None if spec.loss == CERTAIN => next_outage.unwrap_or(Nanos::MAX),
        None => time,
    }
}

/// The end of the outage within which this time lies, if it does.
pub(super) fn outage_end(spec: &LinkSpec, time: Nanos) -> Option<Nanos> {
    let outage = spec.outages.get(spec.outages.partition_point(|outage| outage.end <= time));
    outage.filter(|outage| outage.start <= time).map(|outage| outage.end)
}

impl Impairments {
    pub fn new(spec: &LinkSpec, seed: u64, from: usize, to: usize) -> Self {
        let stream = |purpose: &str| Box::new(Stream::new(seed, purpose, (from as u64) << 32 | to as u64));
        let mut impairments = Self {
            latency_stream: (!matches!(spec.latency, Delay::Constant(_))
                || !spec.further_latencies.is_empty())
            .then(|| stream("latency")),
            loss_stream: (spec.loss != LossModel::Independent(0.0)).then(|| stream("loss")),
            ..Self::default()
        };
        if let (LossModel::Burst { good_to_bad, bad_to_good, .. }, Some(stream)) =
            (spec.loss, &mut impairments.loss_stream)
        {
            impairments.in_bad_state = stream.uniform() * (good_to_bad + bad_to_good) < good_to_bad;
        }
        impairments
    }

    /// The counts of so many failed attempts, and nothing else.
    pub fn after_failures(repeats: u64) -> Self {
        Self { repeats, lost: repeats, ..Self::default() }
    }

    pub fn is_random(&self) -> bool {
        self.latency_stream.is_some() || self.loss_stream.is_some()
    }

    /// Makes attempts until one gets through or the link gives up. Returns the delivery, whose arrival
    /// is yet to be filled in, and the latency that was drawn.
    pub fn send(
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
    pub fn attempt(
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
    pub fn conclude(&mut self, spec: &LinkSpec, attempts: Attempts, delivered: bool) -> Nanos {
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
