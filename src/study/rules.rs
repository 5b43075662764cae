//! When a run is recorded, and when it ends.

use super::Row;
use crate::Result;
use crate::scenario::METRICS;
use crate::settings::{Duration, Settings};

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stop {
    Iterations,
    Target,
    Time,
    Bits,
    Gradients,
    Cost,
    Diverged,
    Budget,
    LinkDown,
    /// Whoever watched its rows had seen enough.
    Abandoned,
}

impl Stop {
    pub fn name(self) -> &'static str {
        match self {
            Self::Iterations => "iterations",
            Self::Target => "target",
            Self::Time => "time",
            Self::Bits => "bits",
            Self::Gradients => "gradients",
            Self::Cost => "cost",
            Self::Diverged => "diverged",
            Self::Budget => "budget",
            Self::LinkDown => "link-down",
            Self::Abandoned => "abandoned",
        }
    }
}

/// A level of a metric.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
pub(crate) struct Target {
    pub metric: &'static str,
    pub value: f64,
}

impl Target {
    pub fn is_met(&self, row: &Row) -> bool {
        row.value(self.metric).is_some_and(|value| {
            if self.metric == "accuracy" { value >= self.value } else { value <= self.value }
        })
    }

    fn all_in(settings: &Settings) -> Result<Vec<Self>> {
        let mut targets = Vec::new();
        for name in settings.value().as_object().into_iter().flat_map(|levels| levels.keys()) {
            let levels = settings.at(name);
            let values: Vec<f64> =
                if levels.value().is_array() { levels.read()? } else { vec![levels.read()?] };
            let metric = METRICS.iter().find(|metric| metric.0 == name).map_or("", |metric| metric.0);
            targets.extend(values.into_iter().map(|value| Self { metric, value }));
        }
        Ok(targets)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Rules {
    pub iterations: u64,
    every: Option<u64>,
    /// The run ends once all of these are met.
    pub goal: Vec<Target>,
    /// The goal's targets, then those that are only tabled.
    pub targets: Vec<Target>,
    limits: Vec<(Stop, f64)>,
}

impl Rules {
    pub fn read(scenario: &Settings, algorithm: &Settings) -> Result<Self> {
        let (stop, record) = (scenario.at("stop"), scenario.at("record"));
        let goal = Target::all_in(&stop.at("target"))?;
        let mut targets = goal.clone();
        for target in Target::all_in(&record.at("targets"))? {
            targets.extend((!targets.contains(&target)).then_some(target));
        }
        let mut limits = Vec::new();
        limits.extend(
            stop.optional("time")?.map(|Duration(time)| (Stop::Time, crate::settings::seconds(time))),
        );
        for limit in [Stop::Bits, Stop::Gradients, Stop::Cost] {
            limits.extend(stop.optional(limit.name())?.map(|most| (limit, most)));
        }
        let iterations = algorithm.optional("iterations")?.map_or_else(|| stop.get("iterations"), Ok)?;
        Ok(Self { iterations, every: record.optional("every")?, goal, targets, limits })
    }

    /// Whether anything but the iterations can end the run.
    pub fn may_end_early(&self) -> bool {
        !self.goal.is_empty() || !self.limits.is_empty()
    }

    pub fn next_record(&self, iteration: u64) -> u64 {
        self.iterations.min(iteration + self.every.unwrap_or((iteration / 50).max(1)))
    }

    pub fn verdict(&self, row: &Row) -> Option<Stop> {
        if !self.goal.is_empty() && self.goal.iter().all(|target| target.is_met(row)) {
            return Some(Stop::Target);
        }
        let passed = self
            .limits
            .iter()
            .find(|(limit, most)| row.value(limit.name()).is_some_and(|spent| spent >= *most));
        passed.map(|limit| limit.0).or((row.iteration >= self.iterations).then_some(Stop::Iterations))
    }
}
