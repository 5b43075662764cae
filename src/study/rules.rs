//! When a run is recorded, and when it ends.

use super::hold::Hold;
use crate::Result;
use crate::methods::Registry;
use crate::metrics::{FEASIBILITY, Metric, Subject};
use crate::results::{Price, SpentAt, Stop, Target};
use crate::settings::{Settings, seconds};
use crate::sim::Schedule;

/// What a method is told of a run whose length tuning has yet to find.
const NOMINAL_ITERATIONS: u64 = 1000;

/// An ε-solution of a constrained problem has a gap and a violation of at most ε. So a gap's tolerance is its own
/// level, within these ends. An objective's level says nothing of ε, and it gets the third number.
const TOLERANCES: [f64; 3] = [1e-9, 1e-3, 1e-6];

/// The counters that a scenario may limit, beside the iterations.
const LIMITS: [(Stop, Price); 5] = [
    (Stop::Time, Price::Time),
    (Stop::Bits, Price::Bits),
    (Stop::Gradients, Price::Gradients),
    (Stop::Rounds, Price::Rounds),
    (Stop::Cost, Price::Cost),
];

/// Each level under `stop.target` or `record.targets`, with its metric.
fn levels<'a>(settings: &Settings, registry: &'a Registry) -> Result<Vec<(&'a Metric, Target)>> {
    let mut targets = Vec::new();
    let names = settings.value().as_object().into_iter().flat_map(|levels| levels.keys());
    for metric in names.filter_map(|name| registry.metric(name)) {
        let levels = settings.at(metric.name);
        let values: Vec<f64> = if levels.value().is_array() { levels.read()? } else { vec![levels.read()?] };
        for value in values {
            let [least, most, for_objective] = TOLERANCES;
            let tolerance = if metric.uses_optimum() { value.clamp(least, most) } else { for_objective };
            let feasibility = matches!(metric.subject, Subject::Objective(_)).then_some(tolerance);
            targets.push((
                metric,
                Target { feasibility, ..Target::new(metric.name, value, metric.higher_is_better) },
            ));
        }
    }
    Ok(targets)
}

#[derive(Clone, Debug)]
pub(crate) struct Rules {
    pub iterations: u64,
    pub length: Length,
    pub hold: Hold,
    pub check: Check,
    every: Option<u64>,
    /// Those that the run is followed against.
    pub targets: Vec<Target>,
    /// The place among them of the one that ends the run where it is held.
    pub goal: Option<usize>,
    limits: Vec<(Stop, Price, f64)>,
}

/// Where targets are tested.
#[derive(Clone, Copy, Debug, PartialEq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Check {
    Rows,
    Iterations,
}

/// What a run's iterations stand for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Length {
    /// Nothing yet, since tuning is to set them.
    Nominal,
    /// The run ends there, but may look further to see whether a target holds.
    Limit,
    /// The method cannot go further.
    Final,
}

impl Rules {
    pub fn read(scenario: &Settings, algorithm: &Settings, registry: &Registry) -> Result<Self> {
        let stop = scenario.at("stop");
        let record = scenario.at("record");
        let mut goal = levels(&stop.at("target"), registry)?;
        // The first level names the target in figures, and ranks trials that miss it.
        goal.sort_by_key(|(metric, _)| matches!(metric.subject, Subject::Agreement));
        let stated = stop.at("target").optional::<f64>(FEASIBILITY)?;
        let goal = Target::joint(goal.into_iter().map(|(_, level)| level));
        let mut targets = Vec::from_iter(
            goal.map(|goal| Target { feasibility: goal.feasibility.filter(|_| stated.is_none()), ..goal }),
        );
        let goal = (!targets.is_empty()).then_some(0);
        for (_, mut target) in levels(&record.at("targets"), registry)? {
            target.feasibility = target.feasibility.map(|usual| stated.unwrap_or(usual));
            targets.extend((!targets.contains(&target)).then_some(target));
        }
        let mut limits = Vec::new();
        for (limit, price) in LIMITS {
            let most = match price {
                Price::Time => stop.nanoseconds(price.name())?.map(seconds),
                _ => stop.optional(price.name())?,
            };
            limits.extend(most.map(|most| (limit, price, most)));
        }
        let iterations = algorithm.optional("iterations")?.or(stop.optional("iterations")?);
        Ok(Self {
            iterations: iterations.unwrap_or(NOMINAL_ITERATIONS),
            length: if iterations.is_some() { Length::Limit } else { Length::Nominal },
            hold: Hold::read(&stop)?,
            check: stop.optional("check")?.unwrap_or(Check::Rows),
            every: record.optional("every")?,
            targets,
            goal,
            limits,
        })
    }

    pub fn goal(&self) -> Option<&Target> {
        self.goal.map(|place| &self.targets[place])
    }

    /// Follows all of a study's `targets`, among which are its own, perhaps without their tolerances.
    pub fn adopt(&mut self, targets: &[Target]) {
        let place = |own: &Target| {
            let same = targets.iter().position(|target| target == own);
            same.or_else(|| targets.iter().position(|target| target.has_levels_of(own)))
        };
        self.goal = self.goal().and_then(place);
        self.targets = targets.to_vec();
    }

    /// The rules, beside the iterations, that can end the run.
    pub fn early_stops(&self) -> Vec<Stop> {
        self.goal.iter().map(|_| Stop::Target).chain(self.limits.iter().map(|limit| limit.0)).collect()
    }

    pub fn schedule(&self) -> Schedule {
        Schedule { every: self.every, last: self.iterations }
    }

    /// The iterations at which the run is looked at: its rows, and any others at which targets are tested.
    pub fn looks(&self, rows: Schedule) -> Schedule {
        let is_always = self.check == Check::Iterations && !self.targets.is_empty();
        Schedule { every: if is_always { Some(1) } else { rows.every }, ..rows }
    }

    /// How many times the nearest of its limits a run has spent, beside the iterations.
    pub fn share_of_limits(&self, row: &SpentAt) -> f64 {
        self.limits.iter().map(|&(_, price, most)| row.price(price) / most).fold(0.0, f64::max)
    }

    /// The limit that this row has come to, if any.
    pub fn limit_at(&self, row: &SpentAt) -> Option<Stop> {
        let passed = self.limits.iter().find(|&&(_, price, most)| row.price(price) >= most);
        passed.map(|limit| limit.0).or((row.iteration >= self.iterations).then_some(Stop::Iterations))
    }
}
