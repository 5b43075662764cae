//! Fair tuning: every entry's free parameters and choices, searched for the least price that holds the target.
//!
//! An entry that the user lists is searched by itself, within bounds that come from its own trials, so that its price
//! does not depend on its rivals. In a `race` the entries bound each other.

mod agreement;
mod axes;
mod conclusion;
mod effort;
mod entry;
mod journal;
mod pruner;
mod race;
mod record;
mod remarks;
mod score;
mod scorer;
mod search;
mod space;
mod trial;
mod widening;

pub(super) use axes::search_space;
pub(crate) use journal::Journal;
pub(crate) use record::{TrialOutcome, Tuning};

pub(super) use remarks::lost_target;

use super::lanes::Lane;
use super::{Job, Plan, Runner};
use crate::Result;
use crate::scenario::Rewrite;
use entry::EntryTuner;
use std::collections::{BTreeMap, BTreeSet};

/// The cores that the race at one point keeps busy. More points go side by side only to fill the others, since a race
/// that is interrupted starts again.
const CORES_FOR_RACE: usize = 4;

/// By group.
pub(crate) type Tunings = BTreeMap<usize, Result<Tuning>>;

/// Tunes the groups of these jobs, which `preflight` has checked, if the plan asks for it. `known` holds
/// searches that were done before, and each new one is handed to `keep` as it comes. A search that fails
/// does not stop the others.
pub(crate) fn tune_all(
    runner: &Runner,
    jobs: &[&Job],
    known: &BTreeMap<usize, Tuning>,
    keep: &mut dyn FnMut(&Tuning) -> Result<()>,
) -> Tunings {
    let mut found: Tunings = known.iter().map(|(&group, tuning)| (group, Ok(tuning.clone()))).collect();
    if !runner.plan.is_tuned() {
        return found;
    }
    let plan = runner.plan;
    let wanted = BTreeSet::from_iter(jobs.iter().map(|job| job.group));
    let open = Vec::from_iter(
        wanted.iter().filter(|group| !known.contains_key(group)).map(|&group| &plan.group(group)[0]),
    );
    let mut end = |job: &Job, tuning: Result<Tuning>| {
        found.entry(job.group).or_insert_with(|| tuning.and_then(|tuning| keep(&tuning).map(|()| tuning)));
    };
    if plan.is_race() {
        let points = Vec::from_iter(BTreeSet::from_iter(open.iter().map(|job| job.point)));
        let cores = runner
            .engine
            .threads
            .unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
        let together = points.chunks(cores.div_ceil(CORES_FOR_RACE));
        let share = 1.0 / together.len() as f64;
        for (number, points) in together.enumerate().take_while(|_| !crate::cancel::is_requested()) {
            let entries = Vec::from_iter(points.iter().flat_map(|&point| plan.entries_at(point)));
            runner
                .instances
                .holding(&entries, || race::race(runner, &entries, [number as f64 * share, share], &mut end));
        }
    } else {
        let (open, lanes) = runner.arrange(&open);
        // A search goes trial by trial on one lane, so its result does not depend on the threads.
        let tune = |job: &&Job, lane: &Lane| EntryTuner::new(runner, job)?.tune_alone(lane);
        runner.instances.holding(&open, || {
            lanes.run(&open, (runner.reporter, "tuning"), tune, |ended| {
                ended.into_iter().for_each(|(job, tuning)| end(job, tuning))
            });
        });
    }
    found.retain(|group, _| wanted.contains(group));
    remarks::tell_of(runner, &found);
    found
}

impl Plan {
    /// The scenario as it was written, with the winners in it and no more call for tuning.
    pub fn with_winners<'a>(&'a self, tunings: impl Iterator<Item = &'a Tuning>) -> Result<Rewrite<'a>> {
        let mut rewrite = Rewrite::new(&self.scenario, &self.points);
        rewrite.hold(tunings.map(|tuning| {
            let job = &self.group(tuning.group)[0];
            (job.point, job.entry, &tuning.winner)
        }))?;
        Ok(rewrite)
    }
}
