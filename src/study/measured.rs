//! Which metrics a run records.

use crate::methods::Registry;
use crate::metrics::{EPSILON, FEASIBILITY, Metric};
use crate::problem::Problem;
use crate::results::{COUNTERS, RunSummary, Target};
use crate::settings::Settings;
use crate::{Error, Result};

/// The metrics that the scenario asks for, or the usual ones, and then those of its `targets`. A run that `is_noised` for
/// privacy has its ε among the usual ones.
pub(super) fn choose(
    scenario: &Settings,
    problem: &Problem,
    is_noised: bool,
    targets: &[Target],
    registry: &Registry,
) -> Result<Vec<Metric>> {
    let asked = scenario.at("record").at("metrics");
    let usual =
        registry.metrics.iter().filter(|metric| !asked.is_set() && metric.is_recorded_unasked(problem));
    let mut chosen = Vec::from_iter(usual.cloned());
    chosen.extend(
        registry
            .metric(EPSILON)
            .filter(|_| is_noised && chosen.iter().all(|metric| metric.name != EPSILON) && !asked.is_set())
            .cloned(),
    );
    let target_place = |metric: &str| {
        let goal = scenario.at("stop").at("target").at(metric);
        if goal.is_set() { goal } else { scenario.at("record").at("targets").at(metric) }
    };
    let has_tolerance =
        problem.can_be_infeasible() && targets.iter().any(|target| target.feasibility.is_some());
    let aimed_at = targets.iter().flat_map(Target::parts).map(|target| &*target.metric);
    let aimed_at =
        aimed_at.chain(has_tolerance.then_some(FEASIBILITY)).map(|name| (name, target_place(name)));
    let listed = asked.items().into_iter().map(|item| (item.value().as_str().unwrap_or_default(), item));
    for (name, place) in listed.chain(aimed_at) {
        if chosen.iter().all(|metric| metric.name != name) {
            chosen.push(named(name, problem, registry).map_err(|error| error.at_key(place.path()))?);
        }
    }
    Ok(chosen)
}

/// The metric of this name, if it applies.
pub(super) fn named(name: &str, problem: &Problem, registry: &Registry) -> Result<Metric> {
    let refuse =
        |reason: &str, cure: &str| Error::input(format!("{name} cannot be measured: {reason}")).cure(cure);
    let metric = registry.metric(name);
    let metric = metric.ok_or_else(|| refuse("there is no such metric", "give the code that defines it"))?;
    metric.objection(problem).map_or(Ok(metric.clone()), |(reason, cure)| Err(refuse(&reason, cure)))
}

/// Why `gap`, which is usually recorded, is not among the `chosen` metrics.
pub(super) fn left_out(scenario: &Settings, problem: &Problem, chosen: &[Metric]) -> Option<String> {
    if scenario.at("record").at("metrics").is_set() || chosen.iter().any(|metric| metric.name == "gap") {
        return None;
    }
    let reason = if problem.optimum_is_cheap() || !problem.has_solver() {
        problem.optimum().err()?.to_owned()
    } else {
        "finding F* could take long; name it in record.metrics to have it".to_owned()
    };
    Some(format!("gap is not recorded: {reason}"))
}

/// Refuses a user's name for a metric or a logged number that the results use for something else.
pub(super) fn check_names(metrics: &[Metric]) -> Result<()> {
    let is_taken = |&(place, Metric { name, .. }): &(usize, &Metric)| {
        ["", "iteration"].iter().chain(&COUNTERS).chain(&RunSummary::KEYS).any(|taken| taken == name)
            || metrics[..place].iter().any(|earlier| earlier.name == *name)
    };
    match metrics.iter().enumerate().find(is_taken) {
        Some((_, Metric { name, .. })) => {
            Err(Error::input(format!("the results have another use for the name \"{name}\""))
                .cure("rename the metric, or the number that the method logs"))
        }
        None => Ok(()),
    }
}
