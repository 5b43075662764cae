//! A race: the entries at a point are searched in stages, and only the promising ones go on.
//!
//! The bounds of a stage come from the stages before it, so nothing depends on threads. Methods that talk only to their
//! neighbours are held to their own leader, since the verdict names the best of them too.

use super::entry::EntryTuner;
use super::pruner::{Budget, Leader, Pruner};
use super::record::Tuning;
use super::score::Score;
use crate::results::Price;
use crate::study::lanes::Lane;
use crate::study::{Job, Reporter, Runner};
use crate::{Result, cancel};
use parking_lot::Mutex;
use std::collections::BTreeMap;

/// One round of the race. Its counts are for each of the two fields, and its effort for a whole point.
struct Stage {
    /// The most entries that take part, and how many times their leader's price they may seem to need.
    entrants: (usize, f64),
    /// For each, with those of earlier stages; `None` is a full search.
    trials: Option<usize>,
    effort: f64,
    /// The share of the race's time that has usually passed at its end.
    ends_at: f64,
}

const EVERYBODY: (usize, f64) = (usize::MAX, f64::INFINITY);
const STAGES: [Stage; 4] = [
    Stage { entrants: EVERYBODY, trials: Some(0), effort: 2.0, ends_at: 0.06 },
    Stage { entrants: EVERYBODY, trials: Some(16), effort: 16.0, ends_at: 0.4 },
    Stage { entrants: (14, 30.0), trials: Some(70), effort: 15.0, ends_at: 0.65 },
    Stage { entrants: (5, 3.0), trials: None, effort: 20.0, ends_at: 1.0 },
];
/// So many of a field go on, however far behind, since the margin is a claim too.
const FEWEST_ENTRANTS: usize = 2;
/// The least and the most plain iterations that a trial is given, unless its leader takes more.
const TRIAL_LENGTHS: [f64; 2] = [100.0, 5000.0];
/// While a field has no leader, the best setting of each of so many entries is given ever longer, up to this length.
const PROBES: (usize, f64) = (6, 200_000.0);
/// Once the other field has one, a round of those may take at most this effort.
const PROBING_EFFORT: f64 = 10.0;

struct Entrant<'a> {
    job: &'a Job,
    /// An entry whose search fails takes no further part.
    tuner: Mutex<Result<EntryTuner<'a>>>,
}

/// How an entry stands between two stages.
#[derive(Clone, Copy)]
struct Standing<'a> {
    job: &'a Job,
    score: Score,
    held: Leader,
    is_central: bool,
    plain: f64,
}

struct Race<'a> {
    runner: &'a Runner<'a>,
    /// By group.
    entrants: BTreeMap<usize, Entrant<'a>>,
    /// The share of all races that lay before this one, and its own.
    place: [f64; 2],
}

/// Races the entries of some points side by side, and hands on each one's result.
pub(super) fn race<'a>(
    runner: &'a Runner<'a>,
    entries: &[&'a Job],
    place: [f64; 2],
    mut keep: impl FnMut(&Job, Result<Tuning>),
) {
    let enter = |&job: &&'a Job| {
        (job.group, Entrant { job, tuner: cancel::guard(|| EntryTuner::new(runner, job)).into() })
    };
    let race = Race { runner, entrants: entries.iter().map(enter).collect(), place };
    let mut began_at = 0.0;
    for (number, stage) in STAGES.iter().enumerate() {
        race.search(stage, [began_at, stage.ends_at]);
        began_at = stage.ends_at;
        if number == 1 {
            race.probe(began_at);
        }
    }
    if cancel::is_requested() {
        return race.leaders_so_far().for_each(|leader| {
            runner.reporter.warn(&format!("tuning was stopped, so this is no verdict; so far {leader}"));
        });
    }
    let is_decided = |(field, _, is_decided): (Vec<Standing<'a>>, Leader, bool)| {
        field.into_iter().map(move |standing| (standing.job.group, is_decided))
    };
    let tasks = BTreeMap::from_iter(race.fields().into_iter().flat_map(is_decided));
    let found = Mutex::new(BTreeMap::new());
    race.work(&tasks, [1.0; 2], |tuner, &is_decided, lane| {
        let tuning = tuner.conclude(lane, is_decided)?;
        found.lock().insert(tuning.group, tuning);
        Ok(())
    });
    let mut found = found.into_inner();
    for (group, Entrant { job, tuner }) in race.entrants {
        tuner
            .into_inner()
            .map(|_| found.remove(&group))
            .transpose()
            .into_iter()
            .for_each(|tuning| keep(job, tuning));
    }
}

impl<'a> Race<'a> {
    /// By point, and then the best first.
    fn standings(&self) -> Vec<Standing<'a>> {
        let standing = |entrant: &Entrant<'a>| {
            let tuner = entrant.tuner.lock();
            let tuner = tuner.as_ref().ok()?;
            let (score, held) = (tuner.scorer.best_score(), tuner.scorer.leader());
            Some(Standing { job: entrant.job, score, held, is_central: tuner.is_central, plain: tuner.plain })
        };
        let mut standings = Vec::from_iter(self.entrants.values().filter_map(standing));
        standings
            .sort_by(|one, other| one.job.point.cmp(&other.job.point).then(one.score.order(&other.score)));
        standings
    }

    /// Each field at each point, with the leader that it is held to, and whether anybody there has held the target.
    fn fields(&self) -> Vec<(Vec<Standing<'a>>, Leader, bool)> {
        let standings = self.standings();
        let mut fields = Vec::new();
        for at_point in standings.chunk_by(|one, other| one.job.point == other.job.point) {
            let (central, neighbours): (Vec<Standing>, Vec<Standing>) =
                at_point.iter().partition(|standing| standing.is_central);
            let leaders = [at_point[0].held, neighbours.first().and_then(|best| best.held)];
            fields.extend(
                [central, neighbours]
                    .into_iter()
                    .zip(leaders)
                    .map(|(field, leader)| (field, leader, leaders[0].is_some())),
            );
        }
        fields
    }

    fn search(&self, stage: &Stage, span: [f64; 2]) {
        let (most, reach) = stage.entrants;
        let mut chosen = Vec::new();
        for (field, leader, _) in self.fields() {
            let is_near = |standing: &Standing| {
                leader.is_none_or(|(price, _)| {
                    reach.is_infinite() || standing.score.guess() <= price.times(reach)
                })
            };
            let goes_on = |(rank, standing): &(usize, Standing)| *rank < FEWEST_ENTRANTS || is_near(standing);
            chosen.extend(
                field
                    .into_iter()
                    .take(most)
                    .enumerate()
                    .filter(goes_on)
                    .map(|(_, standing)| (standing, leader)),
            );
        }
        let task = |&(standing, leader): &(Standing, Leader)| {
            let rivals = chosen.iter().filter(|(other, _)| other.job.point == standing.job.point).count();
            let effort = stage.effort / rivals as f64;
            let [least, most] = TRIAL_LENGTHS.map(|length| length * standing.plain);
            let usual = (3.0 * effort / stage.trials.unwrap_or(200).max(3) as f64).clamp(least, most);
            let length = usual.max(leader.map_or(0.0, |(_, effort)| 3.0 * effort));
            (standing.job.group, (Pruner::against(leader, length), effort))
        };
        self.work(&chosen.iter().map(task).collect(), span, |tuner, &(pruner, effort), lane| {
            let budget =
                Budget { trials: stage.trials.unwrap_or(usize::MAX), effort: tuner.scorer.effort + effort };
            tuner.search(lane, pruner, budget)?;
            tuner.is_cut_short = stage.trials.is_some();
            if stage.trials.is_none() { tuner.hold_final(lane) } else { Ok(()) }
        });
    }

    fn probe(&self, at: f64) {
        let (entrants, longest) = PROBES;
        let mut length = TRIAL_LENGTHS[0];
        while length < longest && !cancel::is_requested() {
            length *= 7.0;
            let mut tasks = BTreeMap::new();
            for (field, _, is_decided) in self.fields().into_iter().filter(|(_, leader, _)| leader.is_none())
            {
                let affordable = |standing: &&Standing| {
                    !is_decided || entrants as f64 * length * standing.plain < PROBING_EFFORT
                };
                let probes = field.iter().take(entrants).filter(affordable);
                tasks.extend(probes.map(|standing| (standing.job.group, length * standing.plain)));
            }
            self.work(&tasks, [at; 2], |tuner, &effort, lane| {
                tuner.scorer.retry(lane, Pruner::against(None, effort), 1)
            });
        }
    }

    /// Does each entry's task, by group. An entry goes trial by trial on one lane.
    fn work<T: Sync>(
        &self,
        tasks: &BTreeMap<usize, T>,
        span: [f64; 2],
        work: impl Fn(&mut EntryTuner<'a>, &T, &Lane) -> Result<()> + Sync,
    ) {
        let (jobs, lanes) =
            self.runner.arrange(&Vec::from_iter(tasks.keys().map(|group| self.entrants[group].job)));
        let attempt = |job: &&Job, lane: &Lane| {
            let mut tuner = self.entrants[&job.group].tuner.lock();
            let Ok(tuner) = &mut *tuner else { return Ok(()) };
            work(tuner, &tasks[&job.group], lane)?;
            // The longest searches start first. Their order changes no result.
            self.runner.revise_effort(job, tuner.scorer.effort);
            Ok(())
        };
        let [before, own] = self.place;
        let part = Part {
            reporter: self.runner.reporter,
            span: span.map(|share| before + own * share),
            all: self.entrants.len(),
        };
        lanes.run(&jobs, (&part, "tuning"), attempt, |ended| {
            if let Some((job, Err(error))) = ended {
                *self.entrants[&job.group].tuner.lock() = Err(error);
            }
        });
        self.leaders_so_far().take(1).for_each(|leader| self.runner.reporter.leader(&leader));
    }

    /// For each point, as in `"lbfgs" leads, with 0.13 s`.
    fn leaders_so_far(&self) -> impl Iterator<Item = String> {
        let (plan, mut standings) = (self.runner.plan, self.standings());
        standings.dedup_by_key(|standing| standing.job.point);
        standings.into_iter().filter_map(move |standing| {
            let amount = crate::settings::three_digits(standing.held?.0.paid());
            let price = match plan.price() {
                Price::Time => format!("{amount} s"),
                price => format!("{} = {amount}", price.name()),
            };
            Some(format!("{} leads, with {price}", plan.describe_group(standing.job)))
        })
    }
}

/// Tells the progress of a stage as a part of that of all races.
struct Part<'a> {
    reporter: &'a dyn Reporter,
    span: [f64; 2],
    all: usize,
}

impl Reporter for Part<'_> {
    fn progress(&self, stage: &str, done: f64, all: usize) {
        let [from, to] = self.span;
        self.reporter.progress(stage, (from + (to - from) * done / all as f64) * self.all as f64, self.all);
    }
}
