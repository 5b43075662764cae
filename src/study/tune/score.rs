//! How good a trial was.

use serde::{Deserialize, Serialize};
use std::cmp::Ordering;

/// What a run has come to in the study's price. Any payment outweighs all work that is free.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(untagged)]
pub(super) enum Charge {
    /// Nothing was paid, so gradients plus rounds stand in.
    Free {
        work: f64,
    },
    Paid(f64),
}

impl Charge {
    pub const UNLIMITED: Self = Self::Paid(f64::INFINITY);

    pub fn new(price: f64, work: f64) -> Self {
        if price > 0.0 { Self::Paid(price) } else { Self::Free { work } }
    }

    pub fn paid(self) -> f64 {
        if let Self::Paid(price) = self { price } else { 0.0 }
    }

    pub fn is_limited(self) -> bool {
        self != Self::UNLIMITED
    }

    pub fn times(self, factor: f64) -> Self {
        match self {
            Self::Free { work } => Self::Free { work: factor * work },
            Self::Paid(price) => Self::Paid(factor * price),
        }
    }

    /// How many times `other` it is.
    pub fn over(self, other: Self) -> f64 {
        match (self, other) {
            (Self::Free { work }, Self::Free { work: other }) => work / other,
            _ => self.paid() / other.paid(),
        }
    }

    pub fn order(&self, other: &Self) -> Ordering {
        self.partial_cmp(other).unwrap_or(Ordering::Equal)
    }

    pub fn least(self, other: Self) -> Self {
        if other < self { other } else { self }
    }

    /// A seed's price is a factor away from another's, so factors are what is averaged.
    pub fn mean(charges: impl Iterator<Item = Self> + Clone) -> Self {
        fn geometric(values: impl Iterator<Item = f64> + Clone) -> Option<f64> {
            let first = values.clone().next()?;
            let count = values.clone().count() as f64;
            let is_level = values.clone().all(|value| value == first);
            Some(if is_level { first } else { libm::exp(values.map(libm::log).sum::<f64>() / count) })
        }
        let paid = geometric(charges.clone().map(Self::paid).filter(|&price| price > 0.0)).map(Self::Paid);
        let work =
            charges.filter_map(|charge| if let Self::Free { work } = charge { Some(work) } else { None });
        paid.or_else(|| geometric(work).map(|work| Self::Free { work })).unwrap_or(Self::UNLIMITED)
    }
}

/// Less is better, and an earlier kind is better than a later.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) enum Score {
    /// The price of the target, and the work to break ties.
    Held(Charge, f64),
    /// A guess at that price, from how far the run came.
    Behind(Charge),
    /// Where nobody is known to reach a target: the progress or the metric's last value, with its sign turned
    /// if more is better.
    Missed(f64),
    Diverged,
    Refused,
}

impl Score {
    pub fn order(&self, other: &Self) -> Ordering {
        self.partial_cmp(other).unwrap_or(Ordering::Equal)
    }

    pub fn price(self) -> Option<Charge> {
        if let Self::Held(price, _) = self { Some(price) } else { None }
    }

    /// The price, or a guess at it.
    pub fn guess(self) -> Charge {
        if let Self::Held(price, _) | Self::Behind(price) = self { price } else { Charge::UNLIMITED }
    }

    pub fn is_cut_off(self) -> bool {
        matches!(self, Self::Behind(_) | Self::Missed(_))
    }
}
