//! The counters as the results give them, and those that progress is paid in.

use crate::settings::seconds;
use crate::sim::Counters;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use serde_json::Value;

/// The counters' names, in the order of the trace's columns.
pub(crate) const COUNTERS: [&str; 12] = [
    "gradients",
    "samples",
    "total_gradients",
    "rounds",
    "dual_updates",
    "messages",
    "transmissions",
    "lost",
    "bits",
    "time",
    "cost",
    "function_values",
];

/// A number that is written as `"inf"`, `"-inf"` or `"nan"` where JSON has no digits for it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Real(pub f64);

impl Real {
    pub fn of(value: &Value) -> Option<Self> {
        match value.as_str() {
            Some(word @ ("inf" | "-inf" | "nan")) => word.parse().ok(),
            _ => value.as_f64(),
        }
        .map(Self)
    }
}

impl Serialize for Real {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match self.0.is_finite() {
            true => out.serialize_f64(self.0),
            false => out.serialize_str(&self.0.to_string().to_lowercase()),
        }
    }
}

impl<'de> Deserialize<'de> for Real {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        Self::of(&Value::deserialize(input)?).ok_or_else(|| de::Error::custom("a number is needed here"))
    }
}

/// The counters, with the time in seconds. Those that are no [`Price`] may be missing from a file.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Spent {
    pub gradients: u64,
    #[serde(default)]
    pub samples: u64,
    #[serde(default)]
    pub total_gradients: u64,
    pub rounds: u64,
    #[serde(default)]
    pub dual_updates: u64,
    #[serde(default)]
    pub messages: u64,
    #[serde(default)]
    pub transmissions: u64,
    #[serde(default)]
    pub lost: u64,
    pub bits: u64,
    pub time: Real,
    pub cost: Real,
    #[serde(default)]
    pub function_values: u64,
}

/// How far a run had come at one row.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct SpentAt {
    pub iteration: u64,
    #[serde(flatten)]
    pub spent: Spent,
}

impl SpentAt {
    pub fn new(iteration: u64, counters: &Counters) -> Self {
        let spent = Spent {
            gradients: counters.gradients,
            samples: counters.samples,
            total_gradients: counters.total_gradients,
            rounds: counters.rounds,
            dual_updates: counters.dual_updates,
            messages: counters.messages,
            transmissions: counters.transmissions,
            lost: counters.lost,
            bits: counters.bits,
            time: Real(seconds(counters.time)),
            cost: Real(counters.cost),
            function_values: counters.function_values,
        };
        Self { iteration, spent }
    }

    pub fn price(&self, price: Price) -> f64 {
        match price {
            Price::Iterations => self.iteration as f64,
            Price::Gradients => self.spent.gradients as f64,
            Price::Rounds => self.spent.rounds as f64,
            Price::Bits => self.spent.bits as f64,
            Price::Time => self.spent.time.0,
            Price::Cost => self.spent.cost.0,
            Price::Samples => self.spent.samples as f64,
        }
    }
}

/// A counter that progress is paid in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Price {
    Iterations,
    Gradients,
    Rounds,
    Bits,
    Time,
    Cost,
    Samples,
}

impl Price {
    pub const ALL: [Self; 7] =
        [Self::Iterations, Self::Gradients, Self::Rounds, Self::Bits, Self::Time, Self::Cost, Self::Samples];
    /// Those that a scenario may rank by.
    pub const RANKED: [Self; 6] =
        [Self::Time, Self::Cost, Self::Bits, Self::Gradients, Self::Rounds, Self::Samples];

    pub fn name(self) -> &'static str {
        ["iterations", "gradients", "rounds", "bits", "time", "cost", "samples"][self as usize]
    }

    /// Its column in `trace.csv`.
    pub fn column(self) -> &'static str {
        if self == Self::Iterations { "iteration" } else { self.name() }
    }
}
