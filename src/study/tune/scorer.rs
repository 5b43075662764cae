//! Scores the settings of one entry on several draws, and keeps the record of its trials.

use super::pruner::{Budget, LUCK, Pruner};
use super::record::{TrialOutcome, TrialRecord, without_references};
use super::score::{Charge, Score};
use super::search::Objective;
use super::space::Space;
use super::trial::{Attempt, End, TuningTarget, attempt};
use crate::math::Stream;
use crate::study::lanes::Lane;
use crate::study::{Job, Run, Runner};
use crate::{Error, ErrorKind, Result};
use serde_json::{Map, Value};
use std::collections::BTreeMap;
use std::ops::Range;

/// The draws on which every trial is run, where they differ.
pub(super) const DRAWS: usize = 3;

/// One setting, and how it has fared.
#[derive(Clone)]
pub(super) struct Tried {
    /// Dotted keys within the entry.
    pub changes: Map<String, Value>,
    pub attempts: Vec<Attempt>,
    pub score: Score,
    /// The price beyond which it was cut off.
    cutoff: Charge,
}

impl Tried {
    fn failure(&self) -> Option<&Error> {
        self.attempts
            .iter()
            .find_map(|attempt| if let End::Failed(error) = &attempt.end { Some(error) } else { None })
    }
}

pub(super) struct TrialScorer<'a> {
    runner: &'a Runner<'a>,
    lane: &'a Lane<'a>,
    /// One for each seed whose problem and network are tuned on.
    pub jobs: &'a [Job],
    target: TuningTarget,
    pub pruner: Pruner,
    pub budget: Budget,
    pub tried: Vec<Tried>,
    /// The place in `tried` of the best.
    pub best: usize,
    /// By the changes that were asked for and by those that they came to, the place in `tried`.
    known: BTreeMap<String, usize>,
    work: f64,
}

impl<'a> TrialScorer<'a> {
    pub fn new(
        runner: &'a Runner<'a>,
        lane: &'a Lane<'a>,
        job: &Job,
        target: TuningTarget,
        pruner: Pruner,
        budget: Budget,
    ) -> Result<Self> {
        let jobs = runner.plan.group(job.group);
        let seeds = runner.plan.setting("tune").optional("seeds")?.unwrap_or(usize::MAX).min(jobs.len());
        Ok(Self {
            runner,
            lane,
            jobs: &jobs[..seeds],
            target,
            pruner,
            budget,
            tried: Vec::new(),
            best: 0,
            known: BTreeMap::new(),
            work: 0.0,
        })
    }

    pub fn best_score(&self) -> Score {
        self.tried.get(self.best).map_or(Score::Refused, |best| best.score)
    }

    /// The draws that differ for a run: all if it is random, and else one for each problem and network.
    pub fn distinct_draws(&self, is_random: bool) -> usize {
        let differ = || !self.runner.instances.is_one_for_all(&self.jobs[0]);
        if is_random {
            usize::MAX
        } else if self.jobs.len() > 1 && differ() {
            self.jobs.len()
        } else {
            1
        }
    }

    /// Runs a setting on one draw. Batches, coins and links are drawn apart from those of any reported
    /// run, so that a winner cannot owe its reported price to luck that tuning picked out.
    pub fn attempt(
        &mut self,
        changes: &Map<String, Value>,
        draw: usize,
        price: Charge,
    ) -> Result<Option<Attempt>> {
        let job = &self.jobs[draw % self.jobs.len()];
        match self.runner.prepare(job, changes) {
            Err(error) if error.is_bad_input() => Ok(None),
            run => self.execute(run?, draw, price).map(Some),
        }
    }

    fn execute(&mut self, mut run: Run, draw: usize, price: Charge) -> Result<Attempt> {
        run.config.seed = Stream::new(run.instance.seed, "tuning", draw as u64).below(usize::MAX) as u64;
        let attempt = match attempt(run, &self.target, self.pruner.at(price), self.lane) {
            // What fails at the defaults would fail untuned too.
            Err(error) if self.tried.is_empty() || crate::cancel::is_requested() => return Err(error),
            Err(error) if error.kind() == ErrorKind::Overflow => Attempt::ended(End::Diverged),
            attempt => attempt.unwrap_or_else(|error| Attempt::ended(End::Failed(error))),
        };
        self.work += attempt.whole_work;
        Ok(attempt)
    }

    /// Runs a setting on further draws, and returns what came of each; nothing if it is refused on one.
    pub fn attempts(
        &mut self,
        changes: &Map<String, Value>,
        draws: Range<usize>,
        price: Charge,
    ) -> Result<Option<Vec<Attempt>>> {
        draws.map(|draw| self.attempt(changes, draw, price)).collect()
    }

    /// Tries a setting unless its score is known well enough, and returns its place in `tried`.
    pub fn try_changes(&mut self, asked: &Map<String, Value>, rival: Score) -> Result<usize> {
        let cutoff = self.pruner.price_against(rival, self.best_score());
        let name = |changes: &Map<String, Value>| Value::from(changes.clone()).to_string();
        let settled = |scorer: &Self, changes: &Map<String, Value>| {
            let place = *scorer.known.get(&name(changes))?;
            let tried = &scorer.tried[place];
            (!tried.score.is_cut_off() || tried.cutoff >= cutoff).then_some(place)
        };
        if let Some(place) = settled(self, asked) {
            return Ok(place);
        }
        let first = match self.runner.prepare(&self.jobs[0], asked) {
            Err(error) if error.is_bad_input() => None,
            run => Some(run?),
        };
        let changes = first.as_ref().map_or_else(|| asked.clone(), |run| as_stored(asked, run));
        let place = match settled(self, &changes) {
            Some(place) => place,
            None => {
                let attempts = first.map_or(Ok(Vec::new()), |run| self.run_draws(run, &changes, cutoff))?;
                let score = self.score_of(&attempts);
                let place = *self.known.entry(name(&changes)).or_insert(self.tried.len());
                let tried = Tried { changes, attempts, score, cutoff };
                if place < self.tried.len() {
                    self.tried[place] = tried
                } else {
                    self.tried.push(tried)
                }
                self.lane.show_progress(self.used());
                place
            }
        };
        self.known.insert(name(asked), place);
        if self.tried[place].score < self.best_score() {
            self.best = place;
        }
        Ok(place)
    }

    /// Stops at the first draw that does not hold the target. None are returned if one is refused.
    fn run_draws(
        &mut self,
        first: Run,
        changes: &Map<String, Value>,
        cutoff: Charge,
    ) -> Result<Vec<Attempt>> {
        let varies = self.distinct_draws(false) > 1
            || self.tried.get(self.best).is_some_and(|best| best.attempts.len() > 1);
        let allowed = if varies { cutoff.times(LUCK) } else { cutoff };
        let mut attempts = vec![self.execute(first, 0, allowed)?];
        for draw in 1..DRAWS.min(self.distinct_draws(attempts[0].is_random)) {
            if self.target.goal.is_some() && !attempts[draw - 1].has_held() {
                break;
            }
            let Some(attempt) = self.attempt(changes, draw, cutoff.times(LUCK))? else {
                return Ok(Vec::new());
            };
            attempts.push(attempt);
        }
        Ok(attempts)
    }

    fn score_of(&self, attempts: &[Attempt]) -> Score {
        let price = Charge::mean(attempts.iter().map(Attempt::price));
        if attempts.is_empty() {
            Score::Refused
        } else if attempts.iter().any(|attempt| matches!(attempt.end, End::Diverged | End::Failed(_))) {
            Score::Diverged
        } else if attempts.iter().all(Attempt::has_held) {
            Score::Held(
                price,
                attempts.iter().map(|attempt| attempt.spent.work).sum::<f64>() / attempts.len() as f64,
            )
        } else if self.target.goal.is_some() && self.pruner.price.is_limited() {
            Score::Behind(price)
        } else {
            // Nobody is known to reach the target, so there is no price to guess at.
            let held = attempts.iter().filter(|attempt| attempt.has_held()).count();
            Score::Missed(match attempts[attempts.len() - 1].end {
                End::CutOff { progress, .. } if self.target.goal.is_some() => -progress - held as f64,
                _ => self.target.sign() * last_metric(attempts).unwrap_or(0.0),
            })
        }
    }

    /// The trials as `tuning.csv` lists them.
    pub fn trials(&self) -> Vec<TrialRecord> {
        let trial = |tried: &Tried| {
            let outcome = match tried.score {
                Score::Held(..) => TrialOutcome::Reached,
                Score::Behind(_) | Score::Missed(_) if tried.cutoff < self.pruner.price => {
                    TrialOutcome::Dropped
                }
                Score::Behind(_) | Score::Missed(_) => TrialOutcome::Missed,
                Score::Diverged if tried.failure().is_some() => TrialOutcome::Failed,
                Score::Diverged => TrialOutcome::Diverged,
                Score::Refused => TrialOutcome::Refused,
            };
            TrialRecord {
                values: without_references(&tried.changes),
                outcome,
                price: tried.score.price().map(Charge::paid),
                metric: last_metric(&tried.attempts).filter(|_| outcome == TrialOutcome::Missed),
            }
        };
        self.tried.iter().map(trial).collect()
    }

    /// A warning, if some trials ended in an error.
    pub fn failures(&self) -> Option<String> {
        let failed = Vec::from_iter(self.tried.iter().filter_map(|tried| Some((tried, tried.failure()?))));
        let (first, error) = failed.first()?;
        let values = Value::from(without_references(&first.changes));
        let (count, all) = (failed.len(), self.tried.len());
        Some(format!(
            "{count} of {all} trials failed and were left out, the first with {values}: {}",
            error.message()
        ))
    }
}

fn last_metric(attempts: &[Attempt]) -> Option<f64> {
    let ends = Vec::from_iter(attempts.iter().filter_map(|attempt| {
        if let End::CutOff { metric, .. } = attempt.end { Some(metric) } else { None }
    }));
    Some(ends.iter().sum::<f64>() / ends.len() as f64).filter(|mean| mean.abs() < f64::MAX)
}

/// Turns each factor on a default into the value that it came to in `run`, beside that default.
fn as_stored(asked: &Map<String, Value>, run: &Run) -> Map<String, Value> {
    let mut stored = asked.clone();
    for key in asked.keys().filter_map(|key| key.strip_prefix("relative_to.")) {
        let reference = format!("relative_to.{key}");
        match run.setup.carried_over.get(key) {
            Some(value) => {
                stored[key] = value.clone();
                stored[&reference] = run.setup.real_defaults[key].into();
            }
            // The other choices have left this key without a default, so its number stands as it is.
            None => drop(stored.shift_remove(&reference)),
        }
    }
    stored
}

impl Objective for TrialScorer<'_> {
    fn score(&mut self, space: &Space, place: &[f64], rival: Score) -> Result<Score> {
        self.try_changes(&space.changes(place, false), rival).map(|place| self.tried[place].score)
    }

    fn used(&self) -> f64 {
        let attempts = self.tried.get(self.best).into_iter().flat_map(|best| &best.attempts);
        let progress = attempts.map(Attempt::progress).fold(f64::NEG_INFINITY, f64::max);
        self.budget.used(self.tried.len(), self.work, self.best_score(), progress)
    }

    fn is_noisy(&self) -> bool {
        self.tried.get(self.best).is_some_and(|best| best.attempts.iter().any(|attempt| attempt.is_random))
    }
}
