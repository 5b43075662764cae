//! One run's entry in the summary.

use super::spent::{Real, Spent, SpentAt};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Map, Value};

/// What a run was, and how it ended. A replay is set up from this.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct RunSummary {
    pub run: usize,
    pub label: String,
    pub method: String,
    pub seed: u64,
    pub sweep: Map<String, Value>,
    pub stop: Stop,
    pub detail: Option<String>,
    pub iterations: u64,
    #[serde(default)]
    pub digest: String,
    pub solution: Option<String>,
    pub timeline: Option<String>,
    #[serde(default)]
    pub executor: String,
    #[serde(default)]
    pub random: bool,
    /// It used an all-reduce or a server, and not only its neighbours.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_central: bool,
    /// One of its rounds is a message and the answer to it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub two_way_rounds: bool,
    /// A parameter was worked out from x*.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub used_optimum: bool,
    /// Every key of its entry, derived ones too.
    pub parameters: Map<String, Value>,
    pub constants: Map<String, Value>,
    /// By target.
    pub reached: Vec<Option<Reached>>,
    /// False for a run without rows in `links.csv` and `agents.csv`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tables: Option<bool>,
    #[serde(flatten)]
    pub spent: Spent,
    /// The last value of each metric and logged number, as a [`Real`].
    #[serde(flatten)]
    pub metrics: Map<String, Value>,
}

impl RunSummary {
    /// Its keys beside the counters, which no metric may be called.
    pub const KEYS: [&str; 20] = [
        "run",
        "label",
        "method",
        "seed",
        "sweep",
        "stop",
        "detail",
        "iterations",
        "digest",
        "solution",
        "timeline",
        "executor",
        "random",
        "is_central",
        "two_way_rounds",
        "used_optimum",
        "parameters",
        "constants",
        "reached",
        "tables",
    ];

    pub fn end(&self) -> SpentAt {
        SpentAt { iteration: self.iterations, spent: self.spent }
    }

    pub fn last(&self, metric: &str) -> Option<f64> {
        self.metrics.get(metric).and_then(Real::of).map(|value| value.0)
    }
}

/// Where a run met a target.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Reached {
    #[serde(flatten)]
    pub first: SpentAt,
    /// The row from which it stayed met for as long as `stop.hold` asks.
    pub held: Option<SpentAt>,
    /// The iterations just before `held` that have no row, at any of which it may have begun to hold.
    pub unrecorded: u64,
    /// It was still met at the last iteration that the method can do, too soon to tell whether it holds.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub undecided: bool,
}

impl<'de> Deserialize<'de> for Reached {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        fn present<'de, D: Deserializer<'de>>(input: D) -> Result<Option<Option<SpentAt>>, D::Error> {
            Deserialize::deserialize(input).map(Some)
        }
        #[derive(Deserialize)]
        struct Stored {
            #[serde(flatten)]
            first: SpentAt,
            #[serde(default, deserialize_with = "present")]
            held: Option<Option<SpentAt>>,
            #[serde(default)]
            unrecorded: u64,
            #[serde(default)]
            undecided: bool,
        }
        let Stored { first, held, unrecorded, undecided } = Stored::deserialize(input)?;
        // A folder from before `stop.hold` counts the first passage.
        Ok(Self { first, held: held.unwrap_or(Some(first)), unrecorded, undecided })
    }
}

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Stop {
    Iterations,
    Target,
    Time,
    Bits,
    Gradients,
    Rounds,
    Cost,
    Diverged,
    Budget,
    LinkDown,
    NoClients,
}

impl Stop {
    pub fn name(self) -> &'static str {
        match self {
            Self::Iterations => "iterations",
            Self::Target => "target",
            Self::Time => "time",
            Self::Bits => "bits",
            Self::Gradients => "gradients",
            Self::Rounds => "rounds",
            Self::Cost => "cost",
            Self::Diverged => "diverged",
            Self::Budget => "budget",
            Self::LinkDown => "link-down",
            Self::NoClients => "no-clients",
        }
    }

    /// Whether the scenario ended the run, which could have gone on.
    pub fn is_by_rule(self) -> bool {
        !matches!(self, Self::Diverged | Self::Budget | Self::LinkDown | Self::NoClients)
    }
}

/// A run that was not done, since its method does not suit its point of the sweep.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Skipped {
    pub run: usize,
    pub label: String,
    pub seed: u64,
    pub sweep: Map<String, Value>,
    pub reason: String,
}
