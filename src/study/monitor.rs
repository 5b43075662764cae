//! The one place that decides, row by row, whether a run has met its targets and where it ends.
//!
//! A trace's recorder stands behind it, or a trial's pruner. Whether a target holds shows only later, so a run may
//! go on past its end.

use super::Run;
use super::divergence::DivergenceTest;
use super::hold::TargetState;
use super::rules::Length;
use super::target_bound::TargetBound;
use crate::metrics::{Subject, View};
use crate::results::{Reached, SpentAt, Stop, Target};
use crate::sim::Snapshot;
use crate::{Error, Result};

/// A snapshot, whose metrics are measured when they are first asked for.
pub(super) struct Sample<'a> {
    run: &'a Run,
    pub view: View<'a>,
    pub spent: SpentAt,
    /// By metric of the run.
    values: Vec<Option<f64>>,
}

impl<'a> Sample<'a> {
    pub fn new(run: &'a Run, snapshot: &'a Snapshot) -> Result<Self> {
        let view = run.view(snapshot);
        view.check_lengths().map_err(|error| error.at_key(&run.label))?;
        let spent = SpentAt::new(snapshot.iteration, &snapshot.counters);
        Ok(Self { run, view, spent, values: vec![None; run.metrics.len()] })
    }

    fn value(&mut self, place: usize) -> Result<f64> {
        let locate = |error: Error| {
            error.within(&format!("at iteration {}", self.spent.iteration)).at_key(&self.run.label)
        };
        let value = self.values[place].map_or_else(|| self.run.metrics[place].measure(&self.view), Ok);
        Ok(*self.values[place].insert(value.map_err(locate)?))
    }

    /// Of every metric of the run.
    pub fn values(&mut self) -> Result<Vec<f64>> {
        (0..self.values.len()).map(|place| self.value(place)).collect()
    }

    /// A value of F that has been measured, and is not finite.
    fn overflow(&self) -> Option<(&'static str, f64)> {
        let objectives = self.run.metrics.iter().zip(&self.values);
        let objectives = objectives.filter(|(metric, _)| matches!(metric.subject, Subject::Objective(_)));
        objectives
            .filter_map(|(metric, value)| Some((metric.name, (*value)?)))
            .find(|(_, value)| !value.is_finite())
    }
}

/// One of the levels that a row must meet.
struct Level<'a> {
    target: Target,
    /// Its metric's place among the run's, if the run measures it.
    place: Option<usize>,
    bound: Option<TargetBound<'a>>,
}

impl Level<'_> {
    fn is_met(&mut self, sample: &mut Sample) -> Result<bool> {
        match (self.place, &mut self.bound) {
            (None, _) => Ok(false),
            (Some(place), Some(bound)) if sample.values[place].is_none() => Ok(bound.is_met(&sample.view)),
            (Some(place), _) => Ok(self.target.is_met_by(sample.value(place)?)),
        }
    }
}

/// How a run has fared against one target.
struct Progress<'a> {
    levels: Vec<Level<'a>>,
    state: TargetState,
    first: Option<SpentAt>,
    /// The iterations without a row just before the one that `state` names.
    unrecorded: u64,
}

/// How much of each row its owner measures.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Measuring {
    Everything,
    /// Bounds then decide most rows.
    OnDemand,
}

pub(super) struct Monitor<'a> {
    run: &'a Run,
    divergence: DivergenceTest,
    /// By target of the run's rules.
    targets: Vec<Progress<'a>>,
    /// The iteration of the last row.
    seen: Option<u64>,
    /// The iteration past which the results cannot go, and why.
    limit: Option<(u64, Stop)>,
}

impl Run {
    /// All that a row must meet for `target` in this run.
    pub(super) fn levels_of(&self, target: &Target) -> Vec<Target> {
        let own = target.parts().map(|part| Target::new(&part.metric, part.value, part.or_more));
        own.chain(target.tolerance().filter(|_| self.instance.problem.can_be_infeasible())).collect()
    }
}

impl<'a> Monitor<'a> {
    pub fn new(run: &'a Run, measuring: Measuring) -> Self {
        let level = |target: Target| {
            let metric = run.metric(&target.metric).filter(|_| measuring == Measuring::OnDemand);
            let bound = metric
                .and_then(|metric| TargetBound::new(run.instance.problem.measured(), metric, target.value));
            Level { place: run.place_of(&target.metric), bound, target }
        };
        let progress = |target| Progress {
            levels: run.levels_of(target).into_iter().map(level).collect(),
            state: TargetState::Unmet,
            first: None,
            unrecorded: 0,
        };
        let targets = run.rules.targets.iter().map(progress).collect();
        Self { run, divergence: DivergenceTest::default(), targets, seen: None, limit: None }
    }

    /// Takes the next row, of which the first is that of iteration 0.
    pub fn observe(&mut self, sample: &mut Sample) -> Result<()> {
        let now = sample.spent;
        let overflow = sample.overflow();
        if let Some((name, value)) = overflow.filter(|_| now.iteration == 0) {
            let error = Error::input(format!("{name} is {} at the start", value.to_string().to_lowercase()));
            return Err(error
                .cure("scale the data down, or start where every function is finite")
                .at_key("problem"));
        }
        let has_diverged = self.divergence.has_diverged(&sample.view) || overflow.is_some();
        self.test_targets(sample, has_diverged)?;
        if let Some(stop) = has_diverged.then_some(Stop::Diverged).or(self.run.rules.limit_at(&now)) {
            self.end_here(stop);
        }
        Ok(())
    }

    /// Takes an iteration between two rows. Returns whether a passage begins there, so that it must become a row.
    pub fn look(&mut self, sample: &mut Sample) -> Result<bool> {
        self.test_targets(sample, !sample.view.size().is_finite())?;
        Ok(self.targets.iter().any(|target| target.state.since() == Some(sample.spent.iteration)))
    }

    fn test_targets(&mut self, sample: &mut Sample, has_diverged: bool) -> Result<()> {
        let now = sample.spent;
        let unrecorded =
            self.seen.replace(now.iteration).map_or(0, |before| (now.iteration - before).saturating_sub(1));
        for Progress { levels, state, first, unrecorded: before_since } in &mut self.targets {
            if self.limit.is_some() && state.since().is_none() {
                continue;
            }
            let is_met = || {
                levels.iter_mut().try_fold(!has_diverged, |is_met, level| Ok(is_met && level.is_met(sample)?))
            };
            state.observe(self.run.rules.hold, now, is_met)?;
            if state.since() == Some(now.iteration) {
                first.get_or_insert(now);
                *before_since = unrecorded;
            }
        }
        Ok(())
    }

    /// Lets the results go no further than the last row, unless a limit has ended them sooner.
    pub fn end_here(&mut self, stop: Stop) {
        self.limit.get_or_insert((self.seen.unwrap_or(0), stop));
    }

    /// The run could not go on past the last row, so no target that is pending will be held.
    pub fn halt(&mut self, stop: Stop) {
        let pending =
            self.targets.iter_mut().filter(|target| matches!(target.state, TargetState::Pending(_)));
        pending.for_each(|target| target.state = TargetState::Unmet);
        self.end_here(stop);
    }

    pub fn limit(&self) -> Option<u64> {
        self.limit.map(|(iteration, _)| iteration)
    }

    pub fn goal(&self) -> TargetState {
        self.run.rules.goal.map_or(TargetState::Unmet, |goal| self.targets[goal].state)
    }

    fn is_at_last_iteration(&self) -> bool {
        self.run.rules.length == Length::Final && self.seen >= Some(self.run.rules.iterations)
    }

    /// The last iteration of the results and the reason, once they are known.
    pub fn end(&self) -> Option<(u64, Stop)> {
        match self.goal() {
            TargetState::Held(since) => Some((since.iteration, Stop::Target)),
            TargetState::Pending(_) if !self.is_at_last_iteration() => None,
            _ => self.limit,
        }
    }

    /// Whether another row could change the results.
    pub fn goes_on(&self) -> bool {
        let is_open = |end: u64| {
            self.targets
                .iter()
                .any(|target| matches!(target.state, TargetState::Pending(since) if since.iteration <= end))
        };
        !self.is_at_last_iteration() && self.end().is_none_or(|(end, _)| is_open(end))
    }

    /// For each target, where it was met up to the iteration `end`, if it was.
    pub fn reached(&self, end: u64) -> Vec<Option<Reached>> {
        let reached = |target: &Progress| {
            let first = target.first.filter(|first| first.iteration <= end)?;
            let passed = Reached { first, held: None, unrecorded: 0, undecided: false };
            Some(match target.state {
                TargetState::Held(since) if since.iteration <= end => {
                    Reached { held: Some(since), unrecorded: target.unrecorded, ..passed }
                }
                TargetState::Pending(since) => Reached { undecided: since.iteration <= end, ..passed },
                _ => passed,
            })
        };
        self.targets.iter().map(reached).collect()
    }
}
