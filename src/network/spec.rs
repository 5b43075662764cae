//! What a link is like. `sim::link` acts it out.

use crate::settings::Nanos;

/// The properties of one direction of an edge. Links that are alike share one.
#[derive(Clone, Debug, PartialEq, PartialOrd)]
pub(crate) struct LinkSpec {
    pub latency: Delay,
    /// Those of its route, where one of the two is random. They add to `latency`.
    pub further_latencies: Vec<Delay>,
    /// Bits per second; `None` is unlimited.
    pub bandwidth: Option<u64>,
    pub loss: LossModel,
    pub on_loss: OnLoss,
    /// Above zero.
    pub timeout: Nanos,
    pub budget: Option<Budget>,
    /// Added to every attempt.
    pub header_bits: u64,
    pub message_cost: f64,
    pub bit_cost: f64,
    /// Sorted and disjoint. An attempt that starts within one fails.
    pub outages: Vec<Interval>,
}

/// A span of time, drawn anew at each use unless it is constant.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) enum Delay {
    Constant(Nanos),
    Uniform {
        low: Nanos,
        high: Nanos,
    },
    /// `least` plus an exponential part, with `mean` the mean of the whole.
    Exponential {
        least: Nanos,
        mean: Nanos,
    },
    LogNormal {
        median: Nanos,
        sigma: f64,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) enum LossModel {
    Independent(f64),
    /// Gilbert–Elliott: a chain that moves before each attempt, started from its stationary law.
    Burst {
        good_to_bad: f64,
        bad_to_good: f64,
        good_loss: f64,
        bad_loss: f64,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) enum OnLoss {
    Retransmit,
    Stale,
    Own,
}

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) enum Budget {
    Total {
        bits: u64,
    },
    /// `per` is above zero.
    Window {
        bits: u64,
        per: Nanos,
    },
}

/// From `start` until just before `end`; an `end` of `Nanos::MAX` means for ever.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) struct Interval {
    pub start: Nanos,
    pub end: Nanos,
}

impl LinkSpec {
    /// Whether nothing about it is random, and nothing can fail.
    pub fn is_plain(&self) -> bool {
        matches!(self.latency, Delay::Constant(_))
            && self.further_latencies.is_empty()
            && self.loss == LossModel::Independent(0.0)
            && self.budget.is_none()
            && self.outages.is_empty()
    }

    pub fn mean_latency(&self) -> f64 {
        self.further_latencies.iter().fold(self.latency.mean(), |sum, further| sum + further.mean())
    }

    pub fn repeats(&self) -> bool {
        self.on_loss == OnLoss::Retransmit
    }

    /// Whether it can lose a message for good.
    pub fn drops_messages(&self) -> bool {
        self.on_loss != OnLoss::Retransmit
            && (self.loss != LossModel::Independent(0.0) || !self.outages.is_empty())
    }
}

impl Delay {
    #[inline(always)]
    pub fn constant(&self) -> Option<Nanos> {
        if let Self::Constant(delay) = *self { Some(delay) } else { None }
    }

    pub fn mean(&self) -> f64 {
        match *self {
            Self::Constant(mean) | Self::Exponential { mean, .. } => mean as f64,
            Self::Uniform { low, high } => (low as f64 + high as f64) / 2.0,
            Self::LogNormal { median, sigma } => median as f64 * libm::exp(sigma * sigma / 2.0),
        }
    }

    #[inline]
    pub fn draw(&self, stream: &mut crate::math::Stream) -> Nanos {
        match *self {
            Self::Constant(span) => span,
            Self::Uniform { low, high } => low + stream.below((high - low) as usize + 1) as Nanos,
            Self::Exponential { least, mean } => {
                least.saturating_add(((mean - least) as f64 * stream.exponential()) as Nanos)
            }
            Self::LogNormal { median, sigma } => {
                (median as f64 * libm::exp(sigma * stream.normal())) as Nanos
            }
        }
    }
}
