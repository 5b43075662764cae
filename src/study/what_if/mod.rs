//! Runs a verdict's finalists again on other networks, with their settings and seeds.

mod finalists;
mod stretches;
mod upgrades;

use super::folder::Results;
use super::lanes::Lane;
use super::{Job, Plan, Runner};
use crate::Result;
use crate::network::Speedup;
use crate::results::{Price, Summary, VERSION, WhatIf};
use finalists::{Finalists, Halt, Tried};
use std::collections::BTreeMap;

/// The share of tuning's work that questions may take which nobody asked.
const UNASKED_SHARE: f64 = 0.2;
const BANDWIDTHS: [f64; 2] = [0.01, 100.0];

#[derive(Clone, Copy, serde::Deserialize)]
struct Questions {
    upgrade: Option<f64>,
    bandwidth: Option<[f64; 2]>,
    latency: Option<[f64; 2]>,
    utilization: Option<f64>,
}

impl Questions {
    const USUAL: Self = Self {
        upgrade: Some(2.0),
        bandwidth: Some(BANDWIDTHS),
        latency: Some([0.1, 10.0]),
        utilization: None,
    };

    fn of(plan: &Plan) -> Result<Option<Self>> {
        let key = plan.setting("what_if");
        for range in
            ["bandwidth", "latency"].map(|name| key.at(name)).into_iter().filter(|range| range.is_set())
        {
            if !matches!(range.read::<Vec<f64>>()?[..], [low, high] if low < high) {
                let error = range
                    .error("this is no range")
                    .cure("give the least factor and the greatest, as in [0.1, 10]");
                return Err(plan.scenario.locate(error));
            }
        }
        match key.value().as_bool() {
            Some(is_wanted) => Ok(is_wanted.then_some(Self::USUAL)),
            None if key.is_set() => key.read().map(Some),
            None => Ok((plan.is_tuned_to_target() && plan.price() == Price::Time).then_some(Self::USUAL)),
        }
    }
}

pub(super) fn is_wanted(plan: &Plan) -> bool {
    matches!(Questions::of(plan), Ok(Some(_)))
}

/// Refuses before the runs what could not be answered after them.
pub(super) fn check(plan: &Plan) -> Result<()> {
    let key = plan.setting("what_if");
    if Questions::of(plan)?.is_some()
        && key.is_set()
        && (plan.targets.is_empty() || plan.price() != Price::Time)
    {
        let error = key.error("this asks about the time to a target");
        return Err(plan.scenario.locate(error.cure("give stop.target, and let the price be time")));
    }
    Ok(())
}

/// `None` if nothing is asked, or the study is not whole.
pub(super) fn answer(runner: &Runner, results: &Results) -> Result<Option<Vec<WhatIf>>> {
    let plan = runner.plan;
    let manifest = &results.folder.manifest;
    let is_whole = results.records.len() == plan.jobs.len() && manifest.shard.is_none();
    let Some(questions) = Questions::of(plan)?.filter(|_| is_whole && manifest.version == VERSION) else {
        return Ok(None);
    };
    let is_asked = plan.setting("what_if").is_set();
    let summary = Summary { runs: Vec::new(), remarks: Vec::new(), ..results.summary()? };
    let at_point = |job: &&Job, lane: &Lane| {
        let entries = plan.entries_at(job.point);
        let tunings = entries.iter().filter_map(|job| results.tunings.get(&job.group));
        let work = if is_asked {
            f64::INFINITY
        } else {
            UNASKED_SHARE * tunings.map(|tuning| tuning.work).sum::<f64>()
        };
        runner.instances.holding(&entries, || {
            let mut finalists = Finalists::new(runner, results, &summary, job.point, lane, work);
            let answers = (0..summary.targets.len()).map(|target| ask(&mut finalists, questions, target));
            answers.collect::<Result<Vec<_>>>()
        })
    };
    let firsts = Vec::from_iter((0..plan.points.len()).map(|point| plan.entries_at(point)[0]));
    let mut answers = BTreeMap::new();
    runner.arrange(&firsts).1.run(&firsts, (runner.reporter, "what if"), at_point, |ended| match ended {
        Some((job, Ok(found))) => drop(answers.insert(job.point, found)),
        Some((job, Err(error))) => {
            runner
                .reporter
                .warn(&format!("what_if has no answer{}: {error}", plan.points[job.point].place()));
        }
        None => {}
    });
    // Half of the answers must not take the place of an earlier run's whole ones.
    if crate::cancel::is_requested() && !results.what_ifs.is_empty() {
        return Ok(None);
    }
    Ok(Some(answers.into_values().flatten().flatten().collect()))
}

/// `None` unless somebody won by time.
fn ask(finalists: &mut Finalists, questions: Questions, target: usize) -> Result<Option<WhatIf>> {
    let Some(field) = finalists.field(target) else { return Ok(None) };
    let winner = field[0];
    let network = finalists.network(winner)?;
    let mut what_if = WhatIf {
        run: winner.number,
        target,
        finalists: field.iter().map(|job| finalists.label(job).to_owned()).collect(),
        upgrade_factor: questions.upgrade,
        wanted_utilization: questions.utilization,
        ..WhatIf::default()
    };
    let left_out = &mut what_if.left_out;
    let (is_asked, entries) = (finalists.has_no_limit(), finalists.entries());
    if let Some(factor) = questions.upgrade {
        what_if.upgrade = fitting("upgrade", upgrades::measure(finalists, winner, target, factor), left_out)?;
    }
    let mut stretches = |name, range: Option<[f64; 2]>, matters: bool, speedup: fn(f64) -> Speedup| {
        // On a network without rates, say, every factor gives the same runs.
        let winners =
            |factor| finalists.winners(&field, target, &speedup(if matters { factor } else { 1.0 }));
        range
            .map(|range| fitting(name, stretches::find(range, winners), left_out))
            .transpose()
            .map(Option::flatten)
    };
    what_if.bandwidth = stretches(
        "bandwidth",
        questions.bandwidth.filter(|_| is_asked || network.has_rates()),
        network.has_rates(),
        Speedup::Rates,
    )?;
    what_if.latency = stretches(
        "latency",
        questions.latency.filter(|_| is_asked || network.has_latencies()),
        network.has_latencies(),
        Speedup::Latencies,
    )?;
    if let Some(wanted) = questions.utilization {
        let range = questions.bandwidth.unwrap_or(BANDWIDTHS);
        let least = |job: &Job| {
            let factor = stretches::least(range, |factor| Ok(finalists.utilization(job, factor)? >= wanted))?;
            Ok((finalists.label(job).to_owned(), factor))
        };
        what_if.utilization = fitting("utilization", entries.into_iter().map(least).collect(), left_out)?;
    }
    Ok(Some(what_if))
}

/// The answer to a question, unless the work for it has run out.
fn fitting<T>(name: &str, answer: Tried<T>, left_out: &mut Vec<String>) -> Result<Option<T>> {
    match answer {
        Ok(answer) => Ok(Some(answer)),
        Err(Halt::Failed(error)) => Err(error),
        Err(Halt::OutOfWork) => {
            left_out.push(name.to_owned());
            Ok(None)
        }
    }
}
