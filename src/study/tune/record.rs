//! What a search leaves behind.

use super::pruner::Leader;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// The search for one entry at one point of the sweep.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Tuning {
    pub group: usize,
    /// Dotted keys within the entry.
    pub winner: Map<String, Value>,
    /// The winner's place in `trials`.
    pub best: usize,
    pub trials: Vec<TrialRecord>,
    /// What trials that missed the target are ranked by.
    pub metric: String,
    pub warnings: Vec<String>,
    /// The winner's price and effort as the search scored them, if it held the target.
    #[serde(default)]
    pub(super) held: Leader,
    /// No trial held the target within the bounds of a race in which another entry did.
    #[serde(default)]
    pub is_dropped: bool,
    /// A race ended its search early.
    #[serde(default)]
    pub is_cut_short: bool,
    /// The gradients and rounds of all its trials.
    #[serde(default)]
    pub work: f64,
    /// The trials of a full search.
    #[serde(default)]
    pub(super) usual_trials: usize,
    /// A key of which a slightly other value loses the target.
    #[serde(default)]
    pub edge_of_stability: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct TrialRecord {
    pub values: Map<String, Value>,
    pub outcome: TrialOutcome,
    /// Means over the draws: the price of the target if it was held, else the metric's last value.
    pub price: Option<f64>,
    pub metric: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum TrialOutcome {
    Reached,
    Missed,
    /// It was cut off behind another setting.
    Dropped,
    Diverged,
    Failed,
    Refused,
}

impl TrialOutcome {
    pub fn name(self) -> &'static str {
        ["reached", "missed", "dropped", "diverged", "failed", "refused"][self as usize]
    }
}

pub(super) fn without_references(changes: &Map<String, Value>) -> Map<String, Value> {
    let mut values = changes.clone();
    values.retain(|key, _| !key.starts_with("relative_to."));
    values
}

impl Tuning {
    /// The winner's settings of the method itself.
    pub fn values(&self) -> Map<String, Value> {
        let mut values = without_references(&self.winner);
        values.shift_remove("iterations");
        values
    }

    /// Whether some value is scaled with its default on other data.
    pub fn carries_over(&self) -> bool {
        self.winner.keys().any(|key| key.starts_with("relative_to."))
    }
}
