//! Fair tuning: every entry's free parameters and choices, searched for the least price that holds the target.
//!
//! Runs are bounded by price, and the bound comes from the other entries. So that it depends neither on
//! threads nor on which searches a shard or a resume has to do, it is found in fixed stages at each point:
//!
//! 1. Every entry tries its first few settings, with more and more work allowed until one holds the target.
//! 2. The few that did best are searched in full, within ten times the best price of the first stage.
//! 3. The others are searched within ten times the best price so far.

mod agreement;
mod axes;
mod entry;
mod journal;
mod pruner;
mod record;
mod score;
mod scorer;
mod search;
mod space;
mod trial;

pub(super) use axes::search_space;
pub(crate) use journal::Journal;
pub(crate) use record::{TrialOutcome, Tuning};

use super::lanes::Lane;
use super::{Job, Plan, Runner};
use crate::Result;
use crate::scenario::Rewrite;
use entry::EntryTuner;
use pruner::Leader;
use score::{Charge, Score};
use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

/// The passes of the first stage: the work allowed to a trial, and the most settings of each entry.
const SCOUTING: [(f64, usize); 3] = [(1500.0, usize::MAX), (15_000.0, 6), (150_000.0, 0)];
/// The entries that are searched in the second stage.
const FAVOURITES: usize = 4;
/// With more entries than this, those of the third stage share the trials of this many.
const FULL_FIELD: f64 = 24.0;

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
    let wanted = BTreeSet::from_iter(jobs.iter().map(|job| job.group));
    let open = jobs.iter().filter(|job| !known.contains_key(&job.group));
    let points = BTreeSet::from_iter(open.map(|job| job.point));
    let entries = Vec::from_iter(points.iter().flat_map(|&point| runner.plan.entries_at(point)));
    // A shard also scouts entries that are another's to run.
    let all_seeds = || entries.iter().flat_map(|job| runner.plan.group(job.group));
    all_seeds().for_each(|job| runner.instances.reserve(job));

    let scouted = scout(runner, &entries);
    let scouted_score = |job: &Job| scouted.get(&job.group).copied().unwrap_or(Score::Refused);
    let mut leaders: BTreeMap<usize, Leader> = BTreeMap::new();
    let mut favourites: Vec<&Job> = Vec::new();
    for &point in &points {
        let mut ranked = runner.plan.entries_at(point);
        ranked.sort_by(|one, other| scouted_score(one).order(&scouted_score(other)));
        let best = scouted_score(ranked[0]);
        leaders.insert(point, if let Score::Held(price, work) = best { Some((price, work)) } else { None });
        favourites.extend(ranked.into_iter().take(FAVOURITES));
    }
    // A search that cannot be kept still bounds the others, as it will when it is done again.
    let mut unkept = BTreeMap::new();
    let mut keep_if_wanted = |tuning: &Tuning| {
        if let Some(Err(error)) = wanted.contains(&tuning.group).then(|| keep(tuning)) {
            unkept.insert(tuning.group, Err(error));
        }
    };
    let has_followers = |job: &Job| {
        entries.iter().any(|other| {
            other.point == job.point
                && wanted.contains(&other.group)
                && favourites.iter().all(|favourite| favourite.group != other.group)
        })
    };
    let needed = Vec::from_iter(
        favourites.iter().copied().filter(|job| wanted.contains(&job.group) || has_followers(job)),
    );
    search(runner, &needed, f64::INFINITY, &leaders, &mut found, &mut keep_if_wanted);
    for job in &favourites {
        let held = found.get(&job.group).and_then(|tuning| tuning.as_ref().ok()?.held);
        let leader = leaders.entry(job.point).or_default();
        *leader = leader.iter().copied().chain(held).min_by(|one, other| one.0.order(&other.0));
    }
    let followers = Vec::from_iter(entries.iter().copied().filter(|job| wanted.contains(&job.group)));
    search(runner, &followers, FULL_FIELD, &leaders, &mut found, &mut keep_if_wanted);

    all_seeds().for_each(|job| runner.instances.release(job));
    found.extend(unkept);
    found.retain(|group, _| wanted.contains(group));
    tell_of(runner, &found);
    found
}

/// By group, the best score of the first stage. An entry that fails here fails again in its search.
fn scout(runner: &Runner, entries: &[&Job]) -> BTreeMap<usize, Score> {
    let mut scores = BTreeMap::new();
    let mut decided = BTreeSet::new();
    for (work, most) in SCOUTING {
        let (open, lanes) = runner
            .arrange(&Vec::from_iter(entries.iter().copied().filter(|job| !decided.contains(&job.point))));
        let scout = |job: &&Job, lane: &Lane| {
            let start = Instant::now();
            let score = EntryTuner::new(runner, job, lane)?.scout(work, most);
            // The longest searches start first. Their order changes no result.
            runner.revise_effort(job, start.elapsed().as_secs_f64());
            score
        };
        lanes.run(&open, (runner.reporter, "scouting"), scout, |ended| {
            if let Some((job, Ok(score))) = ended {
                let best = scores.entry(job.group).or_insert(score);
                *best = if score < *best { score } else { *best };
                decided.extend(score.price().map(|_| job.point));
            }
        });
    }
    scores
}

/// Each search goes trial by trial on one lane, so its result does not depend on the threads.
/// The entries at a point share the trials of `field` entries.
fn search(
    runner: &Runner,
    entries: &[&Job],
    field: f64,
    leaders: &BTreeMap<usize, Leader>,
    found: &mut Tunings,
    keep: &mut dyn FnMut(&Tuning),
) {
    let (open, lanes) = runner
        .arrange(&Vec::from_iter(entries.iter().copied().filter(|job| !found.contains_key(&job.group))));
    let tune = |job: &&Job, lane: &Lane| {
        let share = (field / runner.plan.entries_at(job.point).len() as f64).min(1.0);
        EntryTuner::new(runner, job, lane)?.with_share(share).tune(leaders[&job.point])
    };
    lanes.run(&open, (runner.reporter, "tuning"), tune, |ended| {
        found.extend(ended.map(|(job, tuning)| (job.group, tuning.inspect(&mut *keep))));
    });
}

fn tell_of(runner: &Runner, found: &Tunings) {
    let job = |tuning: &Tuning| &runner.plan.group(tuning.group)[0];
    let tunings = Vec::from_iter(found.values().flatten());
    for at_point in tunings.chunk_by(|one, other| job(one).point == job(other).point) {
        let least = at_point
            .iter()
            .filter_map(|tuning| tuning.held)
            .map(|held| held.0)
            .fold(Charge::UNLIMITED, Charge::least);
        for tuning in at_point {
            let name = runner.plan.describe_group(job(tuning));
            tuning
                .warnings
                .iter()
                .for_each(|warning| runner.reporter.warn(&format!("tuning {name}: {warning}")));
            if runner.plan.targets.is_empty() {
                runner.reporter.note(&format!(
                    "there is no target, so trials are ranked by their last {}",
                    tuning.metric
                ));
            }
            // Most tuned methods end near an edge, so it is told only of those that may be chosen.
            if let Some(edge) = tuning
                .edge_of_stability
                .as_ref()
                .filter(|_| tuning.held.is_some_and(|held| held.0 <= least.times(1.5)))
            {
                runner
                    .reporter
                    .warn(&format!("tuning {name}: the winner sits at the edge of stability: {edge}"));
            }
        }
        let dropped = Vec::from_iter(
            at_point
                .iter()
                .filter(|tuning| tuning.is_dropped)
                .map(|tuning| format!("\"{}\"", runner.plan.label(job(tuning)))),
        );
        if !dropped.is_empty() {
            let place = runner.plan.points[job(at_point[0]).point].place();
            runner.reporter.warn(&format!(
                    "tuning dropped {}{place}: no trial was on course to hold the target within ten times the leader's {}",
                    dropped.join(", "),
                    runner.plan.price().name()
                ));
        }
    }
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
