//! Searches one entry's settings, and holds a final among the best.

use super::axes::search_space;
use super::effort::Rates;
use super::pruner::{Budget, Pruner};
use super::record::Tuning;
use super::score::{Charge, Score};
use super::scorer::{DRAWS, TrialScorer};
use super::search::{Objective, Search};
use super::space::{Point, Space, Values};
use super::trial::{Attempt, End, TuningTarget};
use super::widening::widen;
use crate::Result;
use crate::study::lanes::Lane;
use crate::study::rules::{Check, Length};
use crate::study::{Job, Runner};
use serde_json::Map;

/// An entry alone tries a few settings for so many plain iterations. While none holds the target, fewer get ever more.
const SCOUTING: [(f64, usize); 3] = [(1500.0, 24), (15_000.0, 5), (150_000.0, 2)];
/// The plain iterations of its other trials, at the least.
const TRIAL_LENGTH: f64 = 4000.0;
/// The effort of its search, unless that is less than so many runs of its best setting take.
const EFFORT_ALONE: (f64, f64) = (30.0, 400.0);
/// The stages of the final: how many settings take part, and the draws that each has had by its end.
const FINAL: [(usize, usize); 2] = [(8, DRAWS + 6), (3, DRAWS + 24)];
/// The final of an entry for which that would take more than this effort.
const SHORT_FINAL: (f64, [(usize, usize); 1]) = (4.0, [(4, DRAWS + 5)]);
/// The most settings that are run again to test the target at every iteration.
const MOST_CONFIRMATIONS: usize = 8;

pub(super) struct EntryTuner<'a> {
    pub runner: &'a Runner<'a>,
    pub job: &'a Job,
    pub space: Space,
    pub scorer: TrialScorer<'a>,
    /// The best that the search has found, best first.
    points: Vec<Point>,
    /// The trials of a full search.
    pub usual_trials: usize,
    /// The most trials, with those after the search. A number that the user gave is never passed.
    allowance: Option<usize>,
    /// The iterations of each run, if the scenario or the method bounds them.
    pub iterations: Option<u64>,
    /// The reported runs test the target between their rows too.
    is_checked_strictly: bool,
    /// The effort of a plain iteration.
    pub plain: f64,
    pub is_central: bool,
    pub is_cut_short: bool,
    /// Its last search ran out of effort, and not of trials.
    pub has_spent_its_effort: bool,
}

/// The scorer as a search sees it.
struct Searching<'a, 'b> {
    scorer: &'a mut TrialScorer<'b>,
    lane: &'a Lane<'a>,
    budget: Budget,
}

impl Objective for Searching<'_, '_> {
    fn score(&mut self, space: &Space, point: &[f64], rival: Score) -> Result<Score> {
        let place = self.scorer.try_changes(self.lane, &space.changes(point, false), rival)?;
        self.lane.show_progress(self.used());
        Ok(self.scorer.tried[place].score)
    }

    fn used(&self) -> f64 {
        self.budget.used(self.scorer.tried.len(), self.scorer.effort)
    }

    fn is_noisy(&self) -> bool {
        self.scorer.is_noisy()
    }
}

impl<'a> EntryTuner<'a> {
    pub fn new(runner: &'a Runner<'a>, job: &'a Job) -> Result<Self> {
        let untuned = runner.prepare(job, &Map::new())?;
        let mut space = search_space(runner.plan, &runner.engine.registry, job, &untuned, runner.reporter)?;
        if runner.plan.is_race() {
            widen(&mut space, runner, job, &untuned)?;
        }
        let target = TuningTarget::of(&untuned, runner).map_err(|error| runner.plan.locate(job, error))?;
        let keys = space.axes.len();
        Ok(Self {
            runner,
            job,
            usual_trials: if target.goal.is_some() {
                (30 + 50 * keys + 5 * keys * keys).min(510)
            } else {
                20 + 20 * keys
            },
            space,
            scorer: TrialScorer::new(runner, job, target)?,
            points: Vec::new(),
            allowance: runner.plan.setting("tune").optional("trials")?,
            iterations: (untuned.rules.length != Length::Nominal).then_some(untuned.rules.iterations),
            is_checked_strictly: untuned.rules.check == Check::Iterations,
            plain: Rates::of(&untuned).plain,
            is_central: untuned.setup.is_central,
            is_cut_short: false,
            has_spent_its_effort: false,
        })
    }

    /// The whole search of an entry that has no rivals to be bounded by.
    pub fn tune_alone(mut self, lane: &Lane) -> Result<Tuning> {
        let trials = |trials: usize| Budget { trials, effort: f64::INFINITY };
        let iterations = self.iterations.unwrap_or(0) as f64;
        if self.scorer.target.goal.is_none() {
            self.search(lane, Pruner::blind((1e3 * iterations).max(1e6) * self.plain), trials(1))?;
            // With no price to pay, the search would drift to ever more work within each iteration.
            let usual = self.scorer.tried[0].attempts.first().map_or(0.0, |usual| usual.spent.effort);
            self.search(lane, Pruner::blind((100.0 * usual).max(1e4 * self.plain)), trials(usize::MAX))?;
            return self.conclude(lane, false);
        }
        let [(length, settings), longer @ ..] = SCOUTING;
        let share = self.allowance.map_or(settings, |allowance| settings.min(allowance.div_ceil(2)));
        self.search(lane, Pruner::blind(length * self.plain), trials(share))?;
        for (length, settings) in longer {
            self.scorer.retry(lane, Pruner::against(None, length.max(iterations) * self.plain), settings)?;
        }
        let leader = self.scorer.leader();
        let run = leader.map_or(0.0, |(_, effort)| effort);
        let pruner = match leader {
            Some(_) => Pruner::against(leader, (30.0 * run).max(TRIAL_LENGTH * self.plain)),
            None => Pruner::blind(TRIAL_LENGTH.max(10.0 * iterations) * self.plain),
        };
        let effort = self.scorer.effort
            + EFFORT_ALONE.0.max(EFFORT_ALONE.1 * run) / if leader.is_some() { 1.0 } else { 6.0 };
        self.search(lane, pruner, Budget { trials: usize::MAX, effort })?;
        self.hold_final(lane)?;
        self.conclude(lane, false)
    }

    /// Goes on with the search, from the entry as it is without tuning. The budget counts what has been spent before.
    pub fn search(&mut self, lane: &Lane, pruner: Pruner, budget: Budget) -> Result<()> {
        self.scorer.set_bounds(pruner);
        self.scorer.try_changes(lane, &self.space.changes(&self.space.start(), true), Score::Refused)?;
        if self.space.axes.is_empty() {
            return Ok(());
        }
        // Whatever its budget, it looks where the method has told it to.
        let fewest = 1 + self.space.hints.len() + usize::from(!self.space.hints.is_empty());
        let trials = budget.trials.max(fewest).min(self.allowance.unwrap_or(self.usual_trials));
        let left = trials.saturating_sub(self.scorer.tried.len());
        let mut objective = Searching { scorer: &mut self.scorer, lane, budget: Budget { trials, ..budget } };
        (self.space, self.points) = Search::run(self.space.clone(), &self.points, left, &mut objective)?;
        self.has_spent_its_effort = self.scorer.effort >= budget.effort && self.scorer.tried.len() < trials;
        Ok(())
    }

    fn may_try_more(&self) -> bool {
        self.allowance.is_none_or(|allowance| self.scorer.tried.len() < allowance)
    }

    /// Puts each choice back to its default where that is as good, as a compressor is on free links.
    fn simplify(&mut self, lane: &Lane) -> Result<()> {
        for (number, axis) in self.space.axes.iter().enumerate() {
            let is_changed = self.points[0][number] != axis.start;
            if axis.range().is_some() || axis.parent.is_some() || !is_changed || !self.may_try_more() {
                continue;
            }
            let mut plain = self.points[0].clone();
            plain[number] = axis.start;
            let to_match = self.scorer.best_score();
            let tried = self.scorer.try_changes(lane, &self.space.changes(&plain, false), to_match)?;
            if self.scorer.tried[tried].score <= to_match && to_match != Score::Refused {
                self.scorer.best = tried;
                self.points[0] = plain;
            }
        }
        Ok(())
    }

    /// Makes sure of the best setting, which the search has only seen at rows, and on a few draws.
    pub fn hold_final(&mut self, lane: &Lane) -> Result<()> {
        if self.points.is_empty() {
            return Ok(());
        }
        self.simplify(lane)?;
        let Some((price, effort)) = self.scorer.leader() else { return Ok(()) };
        let bounds = Pruner { is_strict: true, ..self.scorer.pruner.at(price.times(4.0)) };
        match self.scorer.distinct_draws(self.scorer.is_noisy()) {
            ..=DRAWS => self.confirm(lane, bounds),
            draws => self.draw_again(lane, bounds, draws, effort),
        }
    }

    /// A target may be lost between two rows, so the best is run again until one has been seen at every iteration.
    fn confirm(&mut self, lane: &Lane, bounds: Pruner) -> Result<()> {
        let mut confirmed = Vec::new();
        while self.is_checked_strictly
            && !confirmed.contains(&self.scorer.best)
            && confirmed.len() < MOST_CONFIRMATIONS
        {
            let (best, score) = (self.scorer.best, self.scorer.best_score());
            confirmed.push(best);
            self.scorer.rerun(lane, best, bounds)?;
            if self.scorer.tried[best].score <= score {
                self.scorer.best = best;
            }
        }
        Ok(())
    }

    /// The best score on a few draws is partly luck, so the best settings meet again on new ones. The
    /// centre of the last population takes part too, since averaging cancels the luck of its members.
    fn draw_again(&mut self, lane: &Lane, bounds: Pruner, draws: usize, effort: f64) -> Result<()> {
        let mut field = self.scorer.ranked();
        field.retain(|&tried| self.scorer.tried[tried].score.price().is_some());
        if self.may_try_more() {
            let centre =
                self.scorer.try_changes(lane, &self.space.changes(&self.centre(), false), Score::Refused)?;
            field.retain(|&tried| tried != centre);
            field.insert(0, centre);
        }
        let scorer = &mut self.scorer;
        let mut field = Vec::from_iter(field.into_iter().map(|tried| (tried, Vec::<Attempt>::new())));
        let mut done = DRAWS;
        // A setting that has missed the target on some draw comes after all that have not.
        let rank = |attempts: &[Attempt]| {
            (
                attempts.iter().filter(|attempt| !attempt.has_held()).count(),
                Charge::mean(attempts.iter().map(Attempt::price)),
            )
        };
        let stages: &[_] = if 300.0 * effort > SHORT_FINAL.0 { &SHORT_FINAL.1 } else { &FINAL };
        for (stage, &(size, until)) in stages.iter().enumerate() {
            // The last stage also meets the problem of every seed that will be reported.
            let until =
                if stage + 1 == stages.len() { until.max(scorer.jobs.len()) } else { until }.min(draws);
            field.truncate(size);
            for (tried, attempts) in &mut field {
                let changes = scorer.tried[*tried].changes.clone();
                let more = scorer.attempts(lane, &changes, done..until, bounds)?;
                attempts.extend(more.unwrap_or(vec![Attempt::ended(End::Diverged)]));
            }
            field.sort_by(|one, other| {
                rank(&one.1).partial_cmp(&rank(&other.1)).unwrap_or(std::cmp::Ordering::Equal)
            });
            done = until;
        }
        let stands = |(tried, attempts): &(usize, Vec<Attempt>)| {
            rank(attempts).1.is_limited() && scorer.tried[*tried].score.price().is_some()
        };
        if let Some((tried, attempts)) = field.into_iter().find(stands) {
            scorer.best = tried;
            scorer.tried[tried].attempts.extend(attempts);
        }
        Ok(())
    }

    /// The first point, with each number moved to the mean over the points that make its choices.
    fn centre(&self) -> Point {
        let points = &self.points;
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
}
