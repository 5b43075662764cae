//! Scores the settings of one entry on several draws, and keeps the record of its trials.

use super::record::Trial;
use super::score::Score;
use super::search::Judge;
use super::space::Space;
use super::trial::{Aim, Attempt, Cutoff, End, FREE, attempt};
use crate::math::Stream;
use crate::study::lanes::Lane;
use crate::study::{Job, Run, Runner, Target};
use crate::{Error, Result};
use serde_json::{Map, Value};
use std::collections::BTreeMap;
use std::ops::Range;

/// The draws on which every trial is run, where they differ.
pub(super) const DRAWS: usize = 3;
/// A trial this many times dearer than the best is not worth telling from a dearer one.
const WORTH_KNOWING: f64 = 2.5;
/// One draw of a random run may be this many times dearer than the mean that it has to beat.
const LUCK: f64 = 1.5;

/// Within this many times the leader's price an entry gets its whole budget, and far behind this share of it.
const CONTENDS: f64 = 1.5;
const LEAST_SHARE: f64 = 0.5;
/// No entry is given up on fewer trials, unless the user allows no more.
const FEWEST_TRIALS: usize = 24;

/// One setting, and how it has fared.
#[derive(Clone)]
pub(super) struct Tried {
    /// Dotted keys within the entry.
    pub changes: Map<String, Value>,
    pub attempts: Vec<Attempt>,
    pub score: Score,
    /// The price beyond which it was cut off.
    cutoff: f64,
}

pub(super) struct TrialScorer<'a> {
    runner: &'a Runner<'a>,
    lane: &'a Lane<'a>,
    /// One for each seed whose problem and network are tuned on.
    pub jobs: &'a [Job],
    pub aim: Aim,
    pub cutoff: Cutoff,
    /// The most trials, and the most work in all of them.
    pub budget: (usize, f64),
    /// Without a trial that held, the search ends at this share of the budget unless one came close.
    pub patience: f64,
    /// The least price of any entry, as far as it is known.
    pub leader: f64,
    pub tried: Vec<Tried>,
    /// The place in `tried` of the best.
    pub best: usize,
    /// By the changes that were asked for and by those that they came to, the place in `tried`.
    known: BTreeMap<String, usize>,
    work: f64,
}

impl Aim {
    pub fn of(run: &Run) -> Result<Self> {
        // Meeting all tabled levels is meeting the hardest.
        let tabled = run.rules.targets.iter().filter(|target| run.metrics.contains(&target.metric));
        let goal = run.rules.goal.clone().or_else(|| Target::joint(tabled.cloned()));
        let usual = ["kkt", "gap", "objective"].into_iter().find(|name| run.metrics.contains(name));
        let metric = goal.as_ref().map(|target| target.metric).or(usual).or(run.metrics.first().copied());
        let metric = metric.ok_or_else(|| {
            Error::input("tuning needs a metric").cure("give stop.target").at_key("record.metrics")
        })?;
        let own = run.own_metrics.iter().find(|own| own.name == metric);
        let is_rising = own.map_or(crate::scenario::is_rising(metric), |own| own.higher_is_better);
        Ok(Self { goal, metric, sign: if is_rising { -1.0 } else { 1.0 } })
    }
}

impl Attempt {
    /// The price of the target, or a guess at it that grows as the progress falls.
    pub fn price(&self) -> f64 {
        match self.end {
            End::Held => self.spent.price,
            End::CutOff { progress: progress @ 0.02.., .. } => self.spent.price.max(FREE) / progress,
            End::CutOff { progress, .. } => self.spent.price.max(FREE) * 50.0 * (1.02 - progress).max(1.0),
            End::Diverged => f64::INFINITY,
        }
    }
}

/// A seed's price is a factor away from another's, so factors are what is averaged.
pub(super) fn geometric_mean(values: impl ExactSizeIterator<Item = f64> + Clone) -> f64 {
    let count = values.len() as f64;
    match values.clone().next() {
        Some(first) if values.clone().all(|value| value == first) => first,
        _ => libm::exp(values.map(libm::log).sum::<f64>() / count),
    }
}

impl<'a> TrialScorer<'a> {
    pub fn new(
        runner: &'a Runner<'a>,
        lane: &'a Lane<'a>,
        job: &Job,
        aim: Aim,
        cutoff: Cutoff,
    ) -> Result<Self> {
        let jobs = runner.plan.group(job.group);
        let seeds = runner.plan.setting("tune").optional("seeds")?.unwrap_or(usize::MAX).min(jobs.len());
        let budget = (usize::MAX, f64::INFINITY);
        Ok(Self {
            runner,
            lane,
            jobs: &jobs[..seeds],
            aim,
            cutoff,
            budget,
            patience: 1.0,
            leader: f64::INFINITY,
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
        price: f64,
    ) -> Result<Option<Attempt>> {
        let job = &self.jobs[draw % self.jobs.len()];
        match self.runner.prepare(job, Some(changes)) {
            Err(error) if error.is_bad_input() => Ok(None),
            run => self.execute(run?, draw, price).map(Some),
        }
    }

    fn execute(&mut self, mut run: Run, draw: usize, price: f64) -> Result<Attempt> {
        run.config.seed = Stream::new(run.instance.seed, "tuning", draw as u64).below(usize::MAX) as u64;
        let judges_pace = self.cutoff.judges_pace && price >= self.cutoff.price;
        let attempt =
            match attempt(&mut run, &self.aim, Cutoff { price, judges_pace, ..self.cutoff }, self.lane) {
                // A wild step can take a user's function to where it fails. Only at the defaults is that a fault.
                Err(error) if error.kind() != crate::ErrorKind::Cancelled && !self.tried.is_empty() => {
                    Attempt {
                        end: End::Diverged,
                        spent: Default::default(),
                        whole_work: 0.0,
                        is_random: false,
                    }
                }
                attempt => attempt?,
            };
        self.work += attempt.whole_work;
        Ok(attempt)
    }

    /// Runs a setting on further draws, and returns what came of each; nothing if it is refused on one.
    pub fn attempts(
        &mut self,
        changes: &Map<String, Value>,
        draws: Range<usize>,
        price: f64,
    ) -> Result<Option<Vec<Attempt>>> {
        draws.map(|draw| self.attempt(changes, draw, price)).collect()
    }

    /// Tries a setting unless its score is known well enough, and returns its place in `tried`.
    pub fn try_changes(&mut self, asked: &Map<String, Value>, rival: Score) -> Result<usize> {
        let bounds = [rival.price(), self.best_score().price().map(|best| WORTH_KNOWING * best)];
        let cutoff = bounds.into_iter().flatten().fold(self.cutoff.price, f64::min);
        let name = |changes: &Map<String, Value>| Value::from(changes.clone()).to_string();
        let settled = |scorer: &Self, changes: &Map<String, Value>| {
            let place = *scorer.known.get(&name(changes))?;
            let tried = &scorer.tried[place];
            (!matches!(tried.score, Score::Missed(_)) || tried.cutoff >= cutoff).then_some(place)
        };
        if let Some(place) = settled(self, asked) {
            return Ok(place);
        }
        let first = match self.runner.prepare(&self.jobs[0], Some(asked)) {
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
    fn run_draws(&mut self, first: Run, changes: &Map<String, Value>, cutoff: f64) -> Result<Vec<Attempt>> {
        let varies = self.distinct_draws(false) > 1
            || self.tried.get(self.best).is_some_and(|best| best.attempts.len() > 1);
        let allowed = if varies { LUCK * cutoff } else { cutoff };
        let mut attempts = vec![self.execute(first, 0, allowed)?];
        for draw in 1..DRAWS.min(self.distinct_draws(attempts[0].is_random)) {
            if self.aim.goal.is_some() && attempts[draw - 1].end != End::Held {
                break;
            }
            let Some(attempt) = self.attempt(changes, draw, LUCK * cutoff)? else { return Ok(Vec::new()) };
            attempts.push(attempt);
        }
        Ok(attempts)
    }

    fn score_of(&self, attempts: &[Attempt]) -> Score {
        let price = geometric_mean(attempts.iter().map(Attempt::price));
        if attempts.is_empty() {
            Score::Refused
        } else if attempts.iter().any(|attempt| attempt.end == End::Diverged) {
            Score::Diverged
        } else if attempts.iter().all(|attempt| attempt.end == End::Held) {
            Score::Held(
                price,
                attempts.iter().map(|attempt| attempt.spent.work).sum::<f64>() / attempts.len() as f64,
            )
        } else if self.aim.goal.is_some() && self.cutoff.price.is_finite() {
            Score::Missed(price)
        } else {
            // Nobody is known to reach the target, so there is no price to guess at.
            let held = attempts.iter().filter(|attempt| attempt.end == End::Held).count();
            Score::Missed(match attempts[attempts.len() - 1].end {
                End::CutOff { progress, .. } if self.aim.goal.is_some() => -progress - held as f64,
                _ => self.aim.sign * last_metric(attempts).unwrap_or(0.0),
            })
        }
    }

    /// The trials as `tuning.csv` lists them.
    pub fn trials(&self) -> Vec<Trial> {
        let trial = |tried: &Tried| {
            let is_beaten = tried.cutoff < self.cutoff.price;
            let outcome = match tried.score {
                Score::Held(..) => "reached",
                Score::Missed(_) if is_beaten => "dropped",
                Score::Missed(_) => "missed",
                Score::Diverged => "diverged",
                Score::Refused => "refused",
            };
            Trial {
                values: super::record::without_references(&tried.changes),
                outcome: outcome.to_owned(),
                price: tried.score.price().map(paid),
                metric: last_metric(&tried.attempts).filter(|_| outcome == "missed"),
            }
        };
        self.tried.iter().map(trial).collect()
    }

    /// Whether some trial came most of the way to the target.
    fn came_close(&self) -> bool {
        let is_close =
            |attempt: &Attempt| matches!(attempt.end, End::Held | End::CutOff { progress: 0.6.., .. });
        self.tried.get(self.best).is_some_and(|best| best.attempts.iter().any(is_close))
    }
}

/// A price without the work that stands in where nothing is paid.
pub(super) fn paid(price: f64) -> f64 {
    if price < 1e30 * FREE { 0.0 } else { price }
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

impl Judge for TrialScorer<'_> {
    fn score(&mut self, space: &Space, place: &[f64], rival: Score) -> Result<Score> {
        self.try_changes(&space.changes(place, false), rival).map(|place| self.tried[place].score)
    }

    fn used(&self) -> f64 {
        let used = (self.tried.len() as f64 / self.budget.0 as f64).max(self.work / self.budget.1);
        // The further an entry is behind, the less its last few percent matter.
        let behind = self.best_score().price().map_or(f64::INFINITY, |best| best / self.leader);
        let used =
            used / if self.leader.is_finite() { (CONTENDS / behind).clamp(LEAST_SHARE, 1.0) } else { 1.0 };
        let used = if used >= self.patience && !self.came_close() { 1.0 } else { used };
        used.min(self.tried.len() as f64 / self.budget.0.min(FEWEST_TRIALS) as f64)
    }

    fn is_noisy(&self) -> bool {
        self.tried.get(self.best).is_some_and(|best| best.attempts.iter().any(|attempt| attempt.is_random))
    }
}
