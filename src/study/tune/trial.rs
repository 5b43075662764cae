//! One run of one setting, which looks only at the target and ends as soon as its outcome is known.

use super::pruner::Pruner;
use super::score::Charge;
use crate::metrics::{FEASIBILITY, Metric};
use crate::results::{SpentAt, Stop, Target};
use crate::sim::{Ending, Schedule, Snapshot};
use crate::study::Run;
use crate::study::hold::TargetState;
use crate::study::lanes::Lane;
use crate::study::monitor::{Measuring, Monitor, Sample};
use crate::study::rules::Length;
use crate::{Error, Result};

/// What the trials of one search are measured by.
#[derive(Clone)]
pub(super) struct TuningTarget {
    pub goal: Option<Target>,
    /// The goal's first metric, or without a goal the one to make best.
    pub metric: Metric,
}

impl TuningTarget {
    pub fn of(run: &Run) -> Result<Self> {
        // Meeting all tabled levels is meeting the hardest.
        let tabled = run.rules.targets.iter().filter(|target| run.metric(&target.metric).is_some());
        let goal = run.rules.goal().cloned().or_else(|| Target::joint(tabled.cloned()));
        // The further an output is from feasible, the lower its gap can be.
        let violation = run.instance.problem.can_be_infeasible().then_some(FEASIBILITY);
        let usual =
            [goal.as_ref().map(|goal| &*goal.metric), Some("kkt"), violation, Some("gap"), Some("objective")];
        let metric = usual.into_iter().find_map(|name| run.metric(name?)).or(run.metrics.first()).cloned();
        let lacking =
            || Error::input("tuning needs a metric").cure("give stop.target").at_key("record.metrics");
        Ok(Self { metric: metric.ok_or_else(lacking)?, goal })
    }

    /// What makes less of the metric better: 1, or −1.
    pub fn sign(&self) -> f64 {
        if self.metric.higher_is_better { -1.0 } else { 1.0 }
    }
}

/// What a run had spent at one row.
#[derive(Clone, Copy, Debug)]
pub(super) struct Outlay {
    pub iterations: u64,
    pub price: Charge,
    pub work: f64,
}

impl Outlay {
    const NOTHING: Self = Self { iterations: 0, price: Charge::Free { work: 0.0 }, work: 0.0 };
}

#[derive(Clone, Debug)]
pub(super) enum End {
    Held,
    /// `progress` is the share of the way from the start to the target that the run had come.
    CutOff {
        progress: f64,
        metric: f64,
    },
    Diverged,
    /// Some code gave an error. A wild step can take a user's function to where it does, and so can a mistake.
    Failed(Error),
}

#[derive(Clone, Debug)]
pub(super) struct Attempt {
    pub end: End,
    /// At the row from which the target held, or else at the last.
    pub spent: Outlay,
    /// With what it took to see that the target held.
    pub whole_work: f64,
    pub is_random: bool,
}

impl Attempt {
    /// One of which only the end is known.
    pub fn ended(end: End) -> Self {
        Self { end, spent: Outlay::NOTHING, whole_work: 0.0, is_random: false }
    }

    pub fn has_held(&self) -> bool {
        matches!(self.end, End::Held)
    }

    pub fn progress(&self) -> f64 {
        match self.end {
            End::Held => 1.0,
            End::CutOff { progress, .. } => progress,
            End::Diverged | End::Failed(_) => f64::NEG_INFINITY,
        }
    }

    /// The price of the target, or a guess at it that grows as the progress falls.
    pub fn price(&self) -> Charge {
        match self.end {
            End::Held => self.spent.price,
            End::CutOff { progress: progress @ 0.02.., .. } => self.spent.price.times(1.0 / progress),
            End::CutOff { progress, .. } => self.spent.price.times(50.0 * (1.02 - progress).max(1.0)),
            End::Diverged | End::Failed(_) => Charge::UNLIMITED,
        }
    }
}

/// The run with nothing but what `target` needs, and the rows to look at.
fn stripped(mut run: Run, target: &TuningTarget, pruner: Pruner) -> (Run, Schedule) {
    let mut schedule = run.rules.schedule();
    if target.goal.is_none() && run.rules.early_stops().is_empty() {
        schedule.every = Some((schedule.last / 8).max(1));
    }
    if run.rules.length == Length::Nominal {
        run.rules.iterations = u64::MAX;
        schedule.last = 0;
    }
    run.config.timeline = 0;
    run.config.keeps_accounts = run.instance.network.capacities.are_shared();
    run.config.shows_accounts = false;
    run.config.most_work = pruner.most_work();
    run.rules.targets = Vec::from_iter(target.goal.clone());
    run.rules.goal = target.goal.as_ref().map(|_| 0);
    let levels = Vec::from_iter(target.goal.iter().flat_map(|goal| run.levels_of(goal)));
    run.metrics.retain(|metric| {
        metric.name == target.metric.name || levels.iter().any(|level| level.metric == metric.name)
    });
    (run, schedule)
}

/// Stands behind a trial's monitor, and ends the run where the pruner says.
struct Trial<'a> {
    run: &'a Run,
    target: &'a TuningTarget,
    monitor: Monitor<'a>,
    pruner: Pruner,
    /// Each metric at iteration 0.
    start: Vec<f64>,
    most_rows: u64,
    latest: Outlay,
}

impl Trial<'_> {
    fn outlay(&self, row: &SpentAt) -> Outlay {
        let spent = &row.spent;
        // A batch may be many times an agent's rows.
        let gradients = spent.gradients.max(spent.samples / self.most_rows);
        let sweeps = row.iteration / self.run.instance.network.graph.nodes() as u64;
        let work = (gradients + spent.function_values + spent.rounds).max(sweeps) as f64;
        Outlay {
            iterations: row.iteration,
            price: Charge::new(row.price(self.run.rules.hold.price), work),
            work,
        }
    }

    /// Gives the outcome once it is known.
    fn observe(&mut self, snapshot: &Snapshot) -> Result<Option<(End, Outlay)>> {
        let mut sample = Sample::new(self.run, snapshot)?;
        if snapshot.iteration == 0 {
            self.start = sample.values()?;
        }
        self.monitor.observe(&mut sample)?;
        self.latest = self.outlay(&sample.spent);
        let Outlay { price, work, .. } = self.latest;
        if self.pruner.is_past(price, work) {
            self.monitor.end_here(Stop::Iterations);
        }
        let is_over = !self.monitor.goes_on();
        let end = match (self.monitor.goal(), self.monitor.end()) {
            (TargetState::Held(since), _) => return Ok(Some((End::Held, self.outlay(&since)))),
            (_, Some((_, Stop::Diverged))) => End::Diverged,
            (state, _)
                if is_over || (matches!(state, TargetState::Unmet) && self.pruner.takes_a_look(price)) =>
            {
                let values = sample.values()?;
                let progress = self.progress(&values);
                if values.iter().any(|value| !value.is_finite()) {
                    End::Diverged
                } else if is_over || self.pruner.is_hopeless(price, progress) {
                    End::CutOff {
                        progress,
                        metric: values[self.run.place_of(self.target.metric.name).unwrap_or(0)],
                    }
                } else {
                    return Ok(None);
                }
            }
            _ => return Ok(None),
        };
        Ok(Some((end, self.latest)))
    }

    /// The least share of the way that any of the goal's metrics has come.
    fn progress(&self, values: &[f64]) -> f64 {
        let share = |level: Target| {
            let place = self.run.place_of(&level.metric)?;
            Some(progress(&level, &self.run.metrics[place], self.start[place], values[place]))
        };
        self.target
            .goal
            .iter()
            .flat_map(|goal| self.run.levels_of(goal))
            .filter_map(share)
            .fold(1.0, f64::min)
    }
}

pub(super) fn attempt(run: Run, target: &TuningTarget, pruner: Pruner, lane: &Lane) -> Result<Attempt> {
    let (run, schedule) = &stripped(run, target, pruner);
    let problem = &run.instance.problem;
    let mut trial = Trial {
        run,
        target,
        monitor: Monitor::new(run, Measuring::OnDemand),
        pruner,
        start: Vec::new(),
        most_rows: (0..problem.holders()).map(|agent| problem.rows(agent) as u64).fold(1, u64::max),
        latest: Outlay::NOTHING,
    };
    let mut outcome = Ok(None);
    let ending = lane.observe(&run.config, *schedule, &mut |snapshot, _| {
        outcome = trial.observe(snapshot);
        matches!(outcome, Ok(None))
    })?;
    let latest = trial.latest;
    // A link or the limit on work has stopped the run where it could not be measured.
    let (end, spent) =
        outcome?.unwrap_or((End::CutOff { progress: 0.0, metric: target.sign() * f64::MAX }, latest));
    let (whole_work, is_random) = match ending {
        Ending::Finished(accounts) => (latest.work, accounts.is_random),
        Ending::Stuck { .. } => (latest.work.max(pruner.work.min(1e6)), true),
    };
    Ok(Attempt { end, spent, whole_work, is_random })
}

/// On a log scale for an error, which tends to fall by the same factor in each stretch.
fn progress(level: &Target, metric: &Metric, start: f64, now: f64) -> f64 {
    if metric.may_vanish() && level.value > 0.0 && now > 0.0 {
        // An error may begin at 0, as the consensus does.
        let start = start.max(100.0 * level.value.min(1e300));
        libm::log(start / now) / libm::log(start / level.value)
    } else {
        let way = (start - level.value).abs().max(f64::MIN_POSITIVE);
        1.0 - level.sign() * (now - level.value) / way
    }
}
