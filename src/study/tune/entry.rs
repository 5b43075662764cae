//! Tunes one entry: the search, a final among its best settings, and the checks on the winner.

use super::agreement;
use super::axes::{key_limits, search_space};
use super::pruner::{BEHIND, Budget, Leader, Pruner};
use super::record::Tuning;
use super::score::{Charge, Score};
use super::scorer::{DRAWS, TrialScorer};
use super::search::{Objective, Search, first_points};
use super::space::{Point, Space, Values};
use super::trial::{Attempt, End, TuningTarget};
use crate::Result;
use crate::methods::Pins;
use crate::settings::three_digits;
use crate::study::lanes::Lane;
use crate::study::rules::Length;
use crate::study::run::Precedent;
use crate::study::{Job, Runner};
use serde_json::{Map, Value};

/// A winner is at the edge of stability if a key this many times larger or smaller loses the target.
const NUDGE: f64 = 1.2;
/// The stages of the final: how many settings take part, and the draws that each has had by its end.
const FINAL: [(usize, usize); 2] = [(8, DRAWS + 6), (3, DRAWS + 24)];
/// The final of an entry that is more than this many times dearer than the leader.
const SHORT_FINAL: (f64, [(usize, usize); 1]) = (3.0, [(4, DRAWS + 5)]);

pub(super) struct EntryTuner<'a> {
    runner: &'a Runner<'a>,
    job: &'a Job,
    lane: &'a Lane<'a>,
    space: Space,
    target: TuningTarget,
    trials: usize,
    /// The iterations of each run, if the scenario or the method bounds them.
    iterations: Option<u64>,
}

impl<'a> EntryTuner<'a> {
    pub fn new(runner: &'a Runner<'a>, job: &'a Job, lane: &'a Lane<'a>) -> Result<Self> {
        let untuned = runner.prepare(job, &Map::new())?;
        let space = search_space(runner.plan, &runner.engine.registry, job, &untuned, runner.reporter)?;
        let target = TuningTarget::of(&untuned).map_err(|error| runner.plan.locate(job, error))?;
        let keys = space.axes.len();
        let usual =
            if target.goal.is_some() { (30 + 50 * keys + 5 * keys * keys).min(510) } else { 20 + 20 * keys };
        let trials = runner.plan.setting("tune").optional("trials")?.unwrap_or(usual);
        let iterations = (untuned.rules.length != Length::Nominal).then_some(untuned.rules.iterations);
        Ok(Self { runner, job, lane, space, target, trials, iterations })
    }

    /// With this share of the usual trials. A number that the user gave stands.
    pub fn with_share(mut self, share: f64) -> Self {
        if self.allowance() == usize::MAX {
            self.trials = (share * self.trials as f64) as usize;
        }
        self
    }

    /// A scorer that has tried the entry as it is without tuning.
    fn scorer(&self, pruner: Pruner, leader: Leader) -> Result<TrialScorer<'a>> {
        let budget = Budget::new(self.trials, DRAWS, leader);
        let mut scorer =
            TrialScorer::new(self.runner, self.lane, self.job, self.target.clone(), pruner, budget)?;
        scorer.try_changes(&self.space.changes(&self.space.start(), true), Score::Refused)?;
        Ok(scorer)
    }

    /// The best of the search's first few settings, or of `most` of them, when each may do this much work.
    pub fn scout(&self, work: f64, most: usize) -> Result<Score> {
        if self.target.goal.is_none() {
            return Ok(Score::Refused);
        }
        let mut scorer = self.scorer(Pruner::by_work(work), None)?;
        for point in first_points(&self.space, self.trials).iter().take(most) {
            let best = scorer.best_score();
            scorer.score(&self.space, point, best)?;
        }
        Ok(scorer.best_score())
    }

    pub fn tune(mut self, leader: Leader) -> Result<Tuning> {
        let mut scorer = self.scorer(Pruner::against(leader, self.iterations), leader)?;
        if let (None, Some(usual)) = (&self.target.goal, scorer.tried[0].attempts.first()) {
            // With no price to pay, the search would drift to ever more work within each iteration.
            scorer.pruner.work = scorer.pruner.work.min((100.0 * usual.spent.work).max(1e4));
        }
        if !self.space.axes.is_empty() {
            let (widened, mut points) = Search::run(self.space.clone(), self.trials, &mut scorer)?;
            self.space = widened;
            self.simplify(&mut scorer, &mut points[0])?;
            self.hold_final(&mut scorer, &points)?;
        }
        self.conclude(scorer)
    }

    /// Puts each choice back to its default where that is as good, as a compressor is on free links.
    fn simplify(&self, scorer: &mut TrialScorer, best: &mut Point) -> Result<()> {
        for (number, axis) in self.space.axes.iter().enumerate() {
            if axis.range().is_some()
                || axis.parent.is_some()
                || best[number] == axis.start
                || scorer.tried.len() >= self.allowance()
            {
                continue;
            }
            let mut plain = best.clone();
            plain[number] = axis.start;
            let to_match = scorer.best_score();
            let tried = scorer.try_changes(&self.space.changes(&plain, false), to_match)?;
            if scorer.tried[tried].score <= to_match && to_match != Score::Refused {
                scorer.best = tried;
                *best = plain;
            }
        }
        Ok(())
    }

    /// The most trials, with those after the search. A number that the user gave is never passed.
    fn allowance(&self) -> usize {
        if self.runner.plan.setting("tune").at("trials").is_set() { self.trials } else { usize::MAX }
    }

    /// The best score on a few draws is partly luck, so the best settings meet again on new ones. The
    /// centre of the last population takes part too, since averaging cancels the luck of its members.
    fn hold_final(&self, scorer: &mut TrialScorer, points: &[Point]) -> Result<()> {
        let Some(price) = scorer.best_score().price() else { return Ok(()) };
        let draws = scorer.distinct_draws(scorer.is_noisy());
        if draws <= DRAWS {
            return Ok(());
        }
        let mut field = Vec::from_iter(
            (0..scorer.tried.len()).filter(|&tried| scorer.tried[tried].score.price().is_some()),
        );
        field.sort_by(|&one, &other| scorer.tried[one].score.order(&scorer.tried[other].score));
        if scorer.tried.len() < self.allowance() {
            let centre =
                scorer.try_changes(&self.space.changes(&self.centre(points), false), Score::Refused)?;
            field.retain(|&tried| tried != centre);
            field.insert(0, centre);
        }
        let mut field = Vec::from_iter(field.into_iter().map(|tried| (tried, Vec::<Attempt>::new())));
        let mut done = DRAWS;
        let mean = |attempts: &[Attempt]| Charge::mean(attempts.iter().map(Attempt::price));
        let stages: &[_] =
            if price > scorer.budget.leader.times(SHORT_FINAL.0) { &SHORT_FINAL.1 } else { &FINAL };
        for (stage, &(size, until)) in stages.iter().enumerate() {
            // The last stage also meets the problem of every seed that will be reported.
            let until =
                if stage + 1 == stages.len() { until.max(scorer.jobs.len()) } else { until }.min(draws);
            field.truncate(size);
            for (tried, attempts) in &mut field {
                let changes = scorer.tried[*tried].changes.clone();
                let more = scorer.attempts(&changes, done..until, price.times(4.0))?;
                attempts.extend(more.unwrap_or(vec![Attempt::ended(End::Diverged)]));
            }
            field.sort_by(|one, other| mean(&one.1).order(&mean(&other.1)));
            done = until;
        }
        if let Some((tried, attempts)) = field.into_iter().find(|(tried, attempts)| {
            mean(attempts).is_limited() && scorer.tried[*tried].score.price().is_some()
        }) {
            scorer.best = tried;
            scorer.tried[tried].attempts.extend(attempts);
        }
        Ok(())
    }

    /// The first point, with each number moved to the mean over the points that make its choices.
    fn centre(&self, points: &[Point]) -> Point {
        let axes = || self.space.axes.iter().enumerate();
        let is_alike = |point: &&Point| {
            axes().all(|(number, axis)| {
                axis.range().is_some() || axis.parent.is_some() || point[number] == points[0][number]
            })
        };
        let alike = Vec::from_iter(points.iter().filter(is_alike));
        let coordinate = |(number, axis): (usize, &super::space::Axis)| match axis.values {
            Values::Listed(_) => points[0][number],
            Values::Range(_) => alike.iter().map(|point| point[number]).sum::<f64>() / alike.len() as f64,
        };
        axes().map(coordinate).collect()
    }

    fn conclude(&self, mut scorer: TrialScorer) -> Result<Tuning> {
        let best = scorer.tried[scorer.best].clone();
        let held = if let Score::Held(price, work) = best.score { Some((price, work)) } else { None };
        let mut winner = if best.score == Score::Refused { Map::new() } else { best.changes.clone() };
        let edge_of_stability = match held {
            Some((price, _)) => self.edge_of_stability(&mut scorer, &winner, price)?,
            None => None,
        };
        let is_behind = |attempt: &Attempt| scorer.pruner.has_dropped(attempt.spent.price, attempt.price());
        let is_dropped = best.score.is_cut_off() && best.attempts.iter().any(is_behind);
        if self.iterations.is_none() {
            let needed =
                best.attempts.iter().map(|attempt| attempt.spent.iterations).max().unwrap_or(0).max(1);
            // Other draws and other data may take longer than those tried.
            self.bound(
                &mut winner,
                if held.is_some() { (5 * needed).next_multiple_of(100) } else { needed },
            )?;
        }
        let mut warnings =
            Vec::from_iter(self.caveat(best.score, is_dropped).into_iter().chain(scorer.failures()));
        if let (Some(goal), Some(_), false) = (&self.target.goal, held, self.space.axes.is_empty()) {
            warnings.extend(agreement::warning(self.runner.prepare(self.job, &winner)?, goal, self.lane)?);
        }
        if best.score < Score::Diverged {
            warnings.extend(self.given_edges(&winner)?);
        }
        Ok(Tuning {
            group: self.job.group,
            winner,
            best: scorer.best,
            trials: scorer.trials(),
            metric: self.target.metric.name.to_owned(),
            warnings,
            held,
            is_dropped,
            edge_of_stability,
        })
    }

    /// Gives the entry its iterations, and pins whatever the method would otherwise derive anew from them.
    fn bound(&self, winner: &mut Map<String, Value>, iterations: u64) -> Result<()> {
        let tuned = self.runner.prepare(self.job, winner)?;
        // Its other choices may have made the method ask for its last iteration, which then stays.
        if tuned.rules.length == Length::Final {
            return Ok(());
        }
        winner.insert("iterations".into(), iterations.into());
        let pins = Pins { parameters: tuned.parameters, ..Pins::default() };
        let bounded = self.runner.prepare_as(self.job, winner, Precedent { pins, metrics: None })?;
        let parameters = bounded.parameters.into();
        for key in bounded.setup.overruled {
            winner.shift_remove(&format!("relative_to.{key}"));
            winner.insert(key.clone(), crate::scenario::lookup(&parameters, &key).clone());
        }
        Ok(())
    }

    /// Says which real number, if any, loses the target when it is nudged.
    fn edge_of_stability(
        &self,
        scorer: &mut TrialScorer,
        winner: &Map<String, Value>,
        price: Charge,
    ) -> Result<Option<String>> {
        let reals = self.space.axes.iter().filter(|axis| axis.range().is_some_and(|range| !range.is_whole));
        for (key, value) in reals.filter_map(|axis| Some((&axis.key, winner.get(&axis.key)?.as_f64()?))) {
            let most = key_limits(self.runner.plan.entry(self.job), &self.runner.engine.registry, key)[1];
            for (nudged, word) in [(value * NUDGE, "larger"), (value / NUDGE, "smaller")]
                .into_iter()
                .filter(|(nudged, _)| *nudged <= most)
            {
                let mut changes = winner.clone();
                changes[key] = three_digits(nudged).into();
                if scorer
                    .attempt(&changes, 0, price.times(BEHIND))?
                    .is_some_and(|attempt| !attempt.has_held())
                {
                    return Ok(Some(format!("with {key} a fifth {word}, it no longer holds the target")));
                }
            }
        }
        Ok(None)
    }

    /// A range that the user gave is not widened, so a winner at its end is pointed out.
    fn given_edges(&self, winner: &Map<String, Value>) -> Result<Vec<String>> {
        let run = self.runner.prepare(self.job, winner)?;
        let parameters = Value::from(run.parameters);
        let warning = |axis: &super::space::Axis| {
            let key = &axis.key;
            let [low, high] = axis.range().filter(|_| axis.is_given)?.limits;
            let [least, most] =
                key_limits(self.runner.plan.entry(self.job), &self.runner.engine.registry, key);
            let value = crate::scenario::lookup(&parameters, key);
            let edge = match value.as_f64()? {
                best if best <= 1.03 * low && low > least => "low",
                best if best >= high / 1.03 && high < most => "high",
                _ => return None,
            };
            Some(format!(
                "the best {key}, {value}, lies at the {edge} edge of its range; widen it with \"tune\": {{\"{key}\": [low, high]}}"
            ))
        };
        Ok(self.space.axes.iter().filter_map(warning).collect())
    }

    fn caveat(&self, best: Score, is_dropped: bool) -> Option<String> {
        let price = self.runner.plan.price().name();
        match best {
            Score::Held(_, 0.0) => Some("the start meets the target already".to_owned()),
            Score::Held(Charge::Free { .. }, _) if !self.space.axes.is_empty() => {
                Some(format!("it takes no {price} here, so its trials were ranked by gradients plus rounds"))
            }
            Score::Held(..) => None,
            Score::Behind(_) | Score::Missed(_) if is_dropped || self.target.goal.is_none() => None,
            Score::Behind(_) | Score::Missed(_) => {
                let cure = if self.iterations.is_some() {
                    "raise its iterations"
                } else {
                    "give stop.iterations to let them run longer"
                };
                Some(format!(
                    "no trial reached the target and held it, so they were ranked by their last {}; {cure}",
                    self.target.metric.name
                ))
            }
            _ => Some(
                "every trial diverged, failed or was refused; give other ranges under its \"tune\""
                    .to_owned(),
            ),
        }
    }
}
