//! One recorded iteration.

use crate::results::{COUNTERS, SpentAt};
use crate::settings::seconds;
use crate::sim::Counters;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct TraceRow {
    pub iteration: u64,
    pub counters: Counters,
    pub metrics: Vec<(&'static str, f64)>,
    pub digest: String,
}

impl TraceRow {
    pub fn spent(&self) -> SpentAt {
        SpentAt::new(self.iteration, &self.counters)
    }

    /// The iteration, a counter or a metric, by its column's name.
    pub fn value(&self, name: &str) -> Option<f64> {
        match (name, COUNTERS.iter().position(|counter| *counter == name)) {
            ("iteration", _) => Some(self.iteration as f64),
            ("time", _) => Some(seconds(self.counters.time)),
            ("cost", _) => Some(self.counters.cost),
            ("function_values", _) => Some(self.counters.function_values as f64),
            (_, Some(index)) => Some(self.counters.whole_numbers()[index] as f64),
            (_, None) => self.metrics.iter().find(|metric| metric.0 == name).map(|metric| metric.1),
        }
    }
}
