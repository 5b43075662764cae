//! One run of one setting, which looks only at the target and ends as soon as its outcome is known.

use super::effort::{Rates, most_rows};
use super::pruner::{FIRST_LOOK, HOPELESS, OVERRUN, Pruner};
use super::score::Charge;
use crate::metrics::{FEASIBILITY, Metric};
use crate::results::{SpentAt, Stop, Target};
use crate::sim::{Ending, Obstacle, Schedule, Snapshot};
use crate::study::hold::TargetState;
use crate::study::lanes::Lane;
use crate::study::monitor::{Measuring, Monitor, Sample};
use crate::study::rules::{Check, Length};
use crate::study::{Run, Runner, measured};
use crate::{Error, Result};

/// A value counts if the run had spent at most this many times its budget for it.
const MOST_OVERSHOOT: f64 = 1.25;

/// What the trials of one search are measured by.
#[derive(Clone)]
pub(super) struct TuningTarget {
    pub goal: Option<Target>,
    /// The goal's first metric, or without a goal the one to make best.
    pub metric: Metric,
}

impl TuningTarget {
    pub fn of(run: &Run, runner: &Runner) -> Result<Self> {
        if let Some(metric) = run.metric(runner.plan.setting("tune").word("metric")) {
            return Ok(Self { goal: None, metric: metric.clone() });
        }
        // Meeting all tabled levels is meeting the hardest.
        let tabled = run.rules.targets.iter().filter(|target| run.metric(&target.metric).is_some());
        let goal = run.rules.goal().cloned().or_else(|| Target::joint(tabled.cloned()));
        // The further an output is from feasible, the lower its gap can be.
        let violation = run.instance.problem.can_be_infeasible().then_some(FEASIBILITY);
        let usual = [goal.as_ref().map(|goal| &*goal.metric), Some("kkt"), violation];
        // The agents' mean can look best under a step so long that they never agree.
        let at_worst = [("gap", "worst_gap"), ("objective", "worst_objective")].into_iter().find_map(
            |(of_mean, worst)| {
                let of_mean = run.metric(of_mean)?.clone();
                Some(
                    measured::named(worst, run.instance.problem.measured(), &runner.engine.registry)
                        .unwrap_or(of_mean),
                )
            },
        );
        let metric = usual.into_iter().find_map(|name| run.metric(name?)).cloned();
        let lacking =
            || Error::input("tuning needs a metric").cure("give stop.target").at_key("record.metrics");
        Ok(Self { metric: metric.or(at_worst).or(run.metrics.first().cloned()).ok_or_else(lacking)?, goal })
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
    /// Gradients plus rounds of the busiest agent.
    pub work: f64,
    pub effort: f64,
}

impl Outlay {
    const NOTHING: Self = Self { iterations: 0, price: Charge::Free { work: 0.0 }, work: 0.0, effort: 0.0 };
}

#[derive(Clone, Debug)]
pub(super) enum End {
    Held,
    CutOff {
        /// The share of the way from the start to the target that the run had come.
        progress: f64,
        /// A guess at how many times as much it would need.
        factor: f64,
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
    pub whole_effort: f64,
    /// The same in gradients and rounds.
    pub whole_work: f64,
    pub is_random: bool,
}

impl Attempt {
    /// One of which only the end is known.
    pub fn ended(end: End) -> Self {
        Self { end, spent: Outlay::NOTHING, whole_effort: 0.0, whole_work: 0.0, is_random: false }
    }

    pub fn has_held(&self) -> bool {
        matches!(self.end, End::Held)
    }

    /// The price of the target, or a guess at it that grows as the progress falls.
    pub fn price(&self) -> Charge {
        match self.end {
            End::Held => self.spent.price,
            End::CutOff { factor, .. } => self.spent.price.times(factor),
            End::Diverged | End::Failed(_) => Charge::UNLIMITED,
        }
    }
}

/// The run with nothing but what `target` needs, and the rows to look at.
fn stripped(mut run: Run, target: &TuningTarget, pruner: Pruner, rates: &Rates) -> (Run, Schedule) {
    let mut schedule = run.rules.schedule();
    run.rules.targets = Vec::from_iter(target.goal.clone());
    run.rules.goal = target.goal.as_ref().map(|_| 0);
    if run.rules.early_stops().is_empty() {
        schedule.every = Some((schedule.last / 8).max(1));
    }
    if run.rules.length == Length::Nominal {
        run.rules.iterations = u64::MAX;
        schedule.last = 0;
    }
    run.config.timeline = 0;
    run.config.keeps_accounts = run.instance.network.capacities.are_shared();
    run.config.shows_accounts = false;
    run.config.most_work = rates.most_work(OVERRUN * pruner.effort);
    if !pruner.is_strict {
        run.rules.check = Check::Rows;
    }
    let levels = Vec::from_iter(target.goal.iter().flat_map(|goal| run.levels_of(goal)));
    run.metrics.retain(|metric| {
        metric.name == target.metric.name || levels.iter().any(|level| level.metric == metric.name)
    });
    if run.metric(target.metric.name).is_none() {
        run.metrics.push(target.metric.clone());
    }
    let looks = run.rules.looks(schedule);
    (run, looks)
}

/// Stands behind a trial's monitor, and ends the run where the pruner says.
struct Trial<'a> {
    run: &'a Run,
    target: &'a TuningTarget,
    monitor: Monitor<'a>,
    pruner: Pruner,
    rates: Rates,
    /// Each metric at iteration 0.
    start: Vec<f64>,
    /// The rows so far.
    looks: f64,
    /// The share of its bounds at which its pace is next judged.
    next_look: f64,
    /// That share and its progress, when that was last done.
    earlier: Option<(f64, f64)>,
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
            effort: self.rates.effort(spent) + self.looks * self.rates.look(),
        }
    }

    /// Gives the outcome once it is known.
    fn observe(&mut self, snapshot: &Snapshot) -> Result<Option<(End, Outlay)>> {
        let mut sample = Sample::new(self.run, snapshot)?;
        if snapshot.iteration == 0 {
            self.start = sample.values()?;
        }
        self.monitor.observe(&mut sample)?;
        self.looks += f64::from(!self.pruner.is_strict);
        self.latest = self.outlay(&sample.spent);
        let used = self.pruner.used(self.latest.price, self.latest.effort);
        if self.latest.price > self.pruner.price || self.latest.effort > self.pruner.effort {
            self.monitor.end_here(Stop::Iterations);
        }
        let is_over = !self.monitor.goes_on();
        let is_due = self.pruner.judges_pace && used > self.next_look;
        let end = match (self.monitor.goal(), self.monitor.end()) {
            (TargetState::Held(since), _) => return Ok(Some((End::Held, self.outlay(&since)))),
            (_, Some((_, Stop::Diverged))) => Some(End::Diverged),
            (state, _) if is_over || (is_due && matches!(state, TargetState::Unmet)) => {
                self.judge(&mut sample, used, is_over)?
            }
            _ => None,
        };
        Ok(end.map(|end| (end, self.latest)))
    }

    /// Measures a run that has `used` this share of its bounds, and ends it if it is over or hopeless.
    fn judge(&mut self, sample: &mut Sample, used: f64, is_over: bool) -> Result<Option<End>> {
        let values = sample.values()?;
        if values.iter().any(|value| !value.is_finite()) {
            return Ok(Some(End::Diverged));
        }
        let progress = self.progress(&values);
        let overall = if progress >= 0.02 { 1.0 / progress } else { 50.0 * (1.02 - progress).max(1.0) };
        // A run that has come to a floor looks good by its overall pace.
        let lately = self.earlier.replace((used, progress)).filter(|&(then, _)| then < 0.8 * used).map(
            |(then, before)| 1.0 + (1.0 - progress) * (1.0 - then / used) / (progress - before).max(0.0),
        );
        let factor = lately.map_or(overall, |lately| overall.max(lately.min(10.0 * overall)));
        let is_hopeless = used * overall > HOPELESS || used * factor > 4.0 * HOPELESS;
        // The first part of the way is the easiest, so a pace that is known only from that counts for less.
        let factor = factor.max(overall * overall);
        self.next_look = 2.0 * used;
        let mut metric = values[self.run.place_of(self.target.metric.name).unwrap_or(0)];
        // One long iteration could take it far beyond the budget that its rivals keep to.
        let has_close_rows = self.run.rules.schedule().every.is_none_or(|every| every == 1);
        if self.target.goal.is_none()
            && has_close_rows
            && self.run.rules.share_of_limits(&sample.spent) > MOST_OVERSHOOT
        {
            metric = self.target.sign() * f64::MAX;
        }
        Ok((is_over || is_hopeless).then_some(End::CutOff { progress, factor, metric }))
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
    let rates = Rates::of(&run);
    let (run, schedule) = &stripped(run, target, pruner, &rates);
    let mut trial = Trial {
        run,
        target,
        monitor: Monitor::new(run, Measuring::OnDemand),
        pruner,
        rates,
        start: Vec::new(),
        looks: 0.0,
        next_look: FIRST_LOOK,
        earlier: None,
        most_rows: most_rows(run) as u64,
        latest: Outlay::NOTHING,
    };
    let mut outcome = Ok(None);
    let ending = lane.observe(&run.config, *schedule, &mut |snapshot, _| {
        outcome = trial.observe(snapshot);
        matches!(outcome, Ok(None))
    })?;
    let latest = trial.latest;
    // A link or the limit on work has stopped the run where it could not be measured.
    let unmeasured = End::CutOff { progress: 0.0, factor: 1e4, metric: target.sign() * f64::MAX };
    let (end, spent) = outcome?.unwrap_or((unmeasured, latest));
    let (effort, is_random) = match ending {
        Ending::Finished(accounts) => (latest.effort, accounts.is_random),
        Ending::Stuck { obstacle: Obstacle::TooMuchWork, .. } => (OVERRUN * pruner.effort, true),
        Ending::Stuck { .. } => (latest.effort, true),
    };
    // Its metric is measured in full a few times.
    Ok(Attempt { end, spent, whole_effort: effort + 8.0 * rates.plain, whole_work: latest.work, is_random })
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
