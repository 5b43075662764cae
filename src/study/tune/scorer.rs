//! Scores the settings of one entry on several draws, and keeps the record of its trials.

use super::pruner::{LUCK, Leader, Pruner};
use super::record::{TrialOutcome, TrialRecord, without_references};
use super::score::{Charge, Score};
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
    /// What it was run within.
    bounds: Pruner,
    /// Those were narrower than the search's, since it only had to beat another setting.
    had_rival: bool,
}

impl Tried {
    /// Whether running it within these bounds would tell nothing new.
    fn is_settled(&self, bounds: Pruner) -> bool {
        let had_as_much = self.bounds.price >= bounds.price && self.bounds.effort >= bounds.effort;
        let is_too_dear =
            |last: &Attempt| last.spent.price >= bounds.price || last.price() > bounds.price.times(3.0);
        !self.score.is_cut_off()
            || had_as_much
            || (bounds.price.is_limited() && self.attempts.last().is_some_and(is_too_dear))
    }

    fn failure(&self) -> Option<&Error> {
        self.attempts
            .iter()
            .find_map(|attempt| if let End::Failed(error) = &attempt.end { Some(error) } else { None })
    }
}

pub(super) struct TrialScorer<'a> {
    runner: &'a Runner<'a>,
    /// One for each seed whose problem and network are tuned on.
    pub jobs: &'a [Job],
    pub target: TuningTarget,
    pub pruner: Pruner,
    /// Whether a setting that misses the target is ranked by a guess at its price, and not by how far it came.
    guesses: bool,
    pub tried: Vec<Tried>,
    /// The place in `tried` of the best.
    pub best: usize,
    /// By the changes that were asked for and by those that they came to, the place in `tried`.
    known: BTreeMap<String, usize>,
    /// Of all its runs.
    pub effort: f64,
    pub work: f64,
}

impl<'a> TrialScorer<'a> {
    pub fn new(runner: &'a Runner<'a>, job: &Job, target: TuningTarget) -> Result<Self> {
        let jobs = runner.plan.group(job.group);
        let seeds = runner.plan.setting("tune").optional("seeds")?.unwrap_or(usize::MAX).min(jobs.len());
        Ok(Self {
            runner,
            jobs: &jobs[..seeds],
            target,
            pruner: Pruner::blind(0.0),
            guesses: false,
            tried: Vec::new(),
            best: 0,
            known: BTreeMap::new(),
            effort: 0.0,
            work: 0.0,
        })
    }

    pub fn set_bounds(&mut self, pruner: Pruner) {
        self.pruner = pruner;
        if std::mem::replace(&mut self.guesses, pruner.judges_pace) != pruner.judges_pace {
            (0..self.tried.len())
                .for_each(|place| self.tried[place].score = self.score_of(&self.tried[place].attempts));
            self.best = self.ranked().first().copied().unwrap_or(0);
        }
    }

    /// The places in `tried`, best first.
    pub fn ranked(&self) -> Vec<usize> {
        let mut places = Vec::from_iter(0..self.tried.len());
        places.sort_by(|&one, &other| self.tried[one].score.order(&self.tried[other].score));
        places
    }

    pub fn best_score(&self) -> Score {
        self.tried.get(self.best).map_or(Score::Refused, |best| best.score)
    }

    pub fn leader(&self) -> Leader {
        let price = self.best_score().price()?;
        Some((
            price,
            self.tried[self.best].attempts.iter().map(|attempt| attempt.spent.effort).fold(0.0, f64::max),
        ))
    }

    /// Whether the best setting's runs draw anything.
    pub fn is_noisy(&self) -> bool {
        self.tried.get(self.best).is_some_and(|best| best.attempts.iter().any(|attempt| attempt.is_random))
    }

    /// Gives so many of the best settings, and then the defaults, these wider bounds, until one holds the target.
    pub fn retry(&mut self, lane: &Lane, pruner: Pruner, settings: usize) -> Result<()> {
        let mut places = self.ranked();
        places.truncate(settings);
        places.extend((settings > 1 && !places.contains(&0)).then_some(0));
        for place in places {
            if self.leader().is_some() || self.tried[place].is_settled(pruner) {
                continue;
            }
            let before = (self.tried[place].clone(), self.best);
            self.rerun(lane, place, pruner)?;
            // How far it came cannot be compared with what the others did in less time.
            if !self.guesses && self.tried[place].score.price().is_none() {
                (self.tried[place], self.best) = before;
            }
        }
        Ok(())
    }

    /// Scores a setting anew.
    pub fn rerun(&mut self, lane: &Lane, place: usize, bounds: Pruner) -> Result<()> {
        let changes = self.tried[place].changes.clone();
        let attempts =
            self.run_draws(lane, self.runner.prepare(&self.jobs[0], &changes)?, &changes, bounds)?;
        self.tried[place] =
            Tried { score: self.score_of(&attempts), changes, attempts, bounds, had_rival: false };
        self.best = self.ranked()[0];
        Ok(())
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
        lane: &Lane,
        changes: &Map<String, Value>,
        draw: usize,
        bounds: Pruner,
    ) -> Result<Option<Attempt>> {
        let job = &self.jobs[draw % self.jobs.len()];
        match self.runner.prepare(job, changes) {
            Err(error) if error.is_bad_input() => Ok(None),
            run => self.execute(lane, run?, draw, bounds).map(Some),
        }
    }

    fn execute(&mut self, lane: &Lane, mut run: Run, draw: usize, bounds: Pruner) -> Result<Attempt> {
        run.config.seed = Stream::new(run.instance.seed, "tuning", draw as u64).below(usize::MAX) as u64;
        let attempt = match attempt(run, &self.target, bounds, lane) {
            // What fails at the defaults would fail untuned too.
            Err(error) if self.tried.is_empty() || crate::cancel::is_requested() => return Err(error),
            Err(error) if error.kind() == ErrorKind::Overflow => Attempt::ended(End::Diverged),
            attempt => attempt.unwrap_or_else(|error| Attempt::ended(End::Failed(error))),
        };
        self.effort += attempt.whole_effort;
        self.work += attempt.whole_work;
        Ok(attempt)
    }

    /// Runs a setting on further draws, and returns what came of each; nothing if it is refused on one.
    pub fn attempts(
        &mut self,
        lane: &Lane,
        changes: &Map<String, Value>,
        draws: Range<usize>,
        bounds: Pruner,
    ) -> Result<Option<Vec<Attempt>>> {
        draws.map(|draw| self.attempt(lane, changes, draw, bounds)).collect()
    }

    /// Tries a setting unless its score is known well enough, and returns its place in `tried`.
    pub fn try_changes(&mut self, lane: &Lane, asked: &Map<String, Value>, rival: Score) -> Result<usize> {
        let bounds = self.pruner.at(self.pruner.price_against(rival, self.best_score()));
        let name = |changes: &Map<String, Value>| Value::from(changes.clone()).to_string();
        let settled = |scorer: &Self, changes: &Map<String, Value>| {
            let place = *scorer.known.get(&name(changes))?;
            scorer.tried[place].is_settled(bounds).then_some(place)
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
                let attempts =
                    first.map_or(Ok(Vec::new()), |run| self.run_draws(lane, run, &changes, bounds))?;
                let score = self.score_of(&attempts);
                let place = *self.known.entry(name(&changes)).or_insert(self.tried.len());
                let tried =
                    Tried { changes, attempts, score, bounds, had_rival: bounds.price < self.pruner.price };
                if place < self.tried.len() {
                    self.tried[place] = tried
                } else {
                    self.tried.push(tried)
                }
                if place == self.best {
                    self.best = self.ranked()[0];
                }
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
        lane: &Lane,
        first: Run,
        changes: &Map<String, Value>,
        bounds: Pruner,
    ) -> Result<Vec<Attempt>> {
        let varies = self.distinct_draws(false) > 1
            || self.tried.get(self.best).is_some_and(|best| best.attempts.len() > 1);
        let lenient = Pruner { price: bounds.price.times(LUCK), ..bounds };
        let mut attempts = vec![self.execute(lane, first, 0, if varies { lenient } else { bounds })?];
        for draw in 1..DRAWS.min(self.distinct_draws(attempts[0].is_random)) {
            if self.target.goal.is_some() && !attempts[draw - 1].has_held() {
                break;
            }
            let Some(attempt) = self.attempt(lane, changes, draw, lenient)? else {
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
        } else if self.target.goal.is_some() && self.guesses {
            Score::Behind(price)
        } else {
            // Nobody is known to reach the target, so there is no price to guess at.
            let held = attempts.iter().filter(|attempt| attempt.has_held()).count();
            Score::Missed(match attempts[attempts.len() - 1].end {
                End::CutOff { progress, .. } if self.target.goal.is_some() => -progress - held as f64,
                _ => last_metric(attempts).map_or(f64::MAX, |last| self.target.sign() * last),
            })
        }
    }

    /// The trials as `tuning.csv` lists them.
    pub fn trials(&self) -> Vec<TrialRecord> {
        let trial = |tried: &Tried| {
            let outcome = match tried.score {
                Score::Held(..) => TrialOutcome::Reached,
                Score::Behind(_) | Score::Missed(_) if tried.had_rival => TrialOutcome::Dropped,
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
    for key in asked
        .keys()
        .filter_map(|key| key.strip_prefix("relative_to."))
        .filter(|key| *key != crate::methods::REVISION.0)
    {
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
