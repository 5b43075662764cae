//! A level of a metric.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Target {
    pub metric: String,
    pub value: f64,
    /// It is met at or above the level.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub or_more: bool,
    /// Levels of other metrics that the same row must meet.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub and: Vec<Target>,
    /// The most violation that the row may have, in a run whose outputs can be infeasible.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub feasibility: Option<f64>,
}

impl Target {
    pub fn new(metric: &str, value: f64, or_more: bool) -> Self {
        Self { metric: metric.to_owned(), value, or_more, and: Vec::new(), feasibility: None }
    }

    /// The target of meeting all of `targets` at once.
    pub fn joint(targets: impl IntoIterator<Item = Self>) -> Option<Self> {
        targets.into_iter().reduce(|mut all, mut other| {
            all.feasibility = all.feasibility.into_iter().chain(other.feasibility.take()).reduce(f64::min);
            let further = std::mem::take(&mut other.and);
            all.and.extend([other].into_iter().chain(further));
            all
        })
    }

    /// Its own level and those under `and`.
    pub fn parts(&self) -> impl Iterator<Item = &Self> + Clone {
        [self].into_iter().chain(&self.and)
    }

    /// Its tolerance, as a level of its own.
    pub fn tolerance(&self) -> Option<Self> {
        self.feasibility.map(|most| Self::new(crate::metrics::FEASIBILITY, most, false))
    }

    /// Whether they ask the same, whatever their tolerances.
    pub fn has_levels_of(&self, other: &Self) -> bool {
        self.parts()
            .map(|part| (&part.metric, part.value))
            .eq(other.parts().map(|part| (&part.metric, part.value)))
    }

    /// What makes less of the metric better: 1, or −1.
    pub fn sign(&self) -> f64 {
        if self.or_more { -1.0 } else { 1.0 }
    }

    /// Whether this value meets its own level.
    pub fn is_met_by(&self, value: f64) -> bool {
        self.sign() * value <= self.sign() * self.value
    }
}
