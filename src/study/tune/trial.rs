//! One run of one setting, which looks only at the target and ends as soon as its outcome is known.

use super::screen::Screen;
use crate::Result;
use crate::sim::{Ending, Schedule, Snapshot};
use crate::study::divergence::DivergenceTest;
use crate::study::hold::Passage;
use crate::study::lanes::Lane;
use crate::study::metrics::View;
use crate::study::{Row, Run, Target};

/// What the trials of one search are measured by.
#[derive(Clone)]
pub(super) struct Aim {
    pub goal: Option<Target>,
    /// The goal's first metric, or without a goal the one to make best.
    pub metric: &'static str,
    /// −1 if more of it is better.
    pub sign: f64,
}

/// Where a run is given up unless it has met the target.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cutoff {
    pub price: f64,
    /// Gradients plus rounds of the busiest agent. It bounds runs whose work is free in the price.
    pub work: f64,
    /// Whether to end a run sooner if its pace is hopeless. That is safe only for a price far above the best.
    pub judges_pace: bool,
}

/// The first share of the cutoff's price at which a run's pace is judged. Any earlier, a slow start would mislead.
pub(super) const FIRST_LOOK: f64 = 0.25;
/// A run is hopeless if at its pace it would need this many times the cutoff's price.
const HOPELESS: f64 = 2.5;

/// What a run had spent at one row.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Spent {
    pub iterations: u64,
    /// Where nothing is paid, the work times [`FREE`].
    pub price: f64,
    pub work: f64,
}

/// Small enough that any price outweighs all work.
pub(super) const FREE: f64 = 1e-100;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum End {
    Held,
    /// `progress` is the share of the way from the start to the target that the run had come.
    CutOff {
        progress: f64,
        metric: f64,
    },
    Diverged,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Attempt {
    pub end: End,
    /// At the row from which the target held, or else at the last.
    pub spent: Spent,
    /// With what it took to see that the target held.
    pub whole_work: f64,
    pub is_random: bool,
}

/// How many times its cutoff in work a run may do, to finish an iteration or to see a target hold.
const OVERRUN: f64 = 10.0;

pub(super) fn attempt(run: &mut Run, aim: &Aim, cutoff: Cutoff, lane: &Lane) -> Result<Attempt> {
    let mut schedule = run.rules.schedule();
    if aim.goal.is_none() && run.rules.early_stops().is_empty() {
        schedule = Schedule { every: Some((schedule.last / 8).max(1)), ..schedule };
    }
    if !run.rules.is_bounded {
        run.rules.iterations = u64::MAX;
        schedule.last = 0;
    }
    run.config.timeline = 0;
    run.config.keeps_accounts = run.instance.network.capacities.are_shared();
    run.config.most_work = (OVERRUN * cutoff.work) as u64;
    let parts = || aim.goal.iter().flat_map(Target::parts);
    run.metrics =
        if aim.goal.is_some() { parts().map(|part| part.metric).collect() } else { vec![aim.metric] };
    let run = &*run;
    let mut screens: Option<Vec<Screen>> = parts().map(|part| Screen::new(run, part)).collect();
    let mut divergence = DivergenceTest::default();
    let mut passage = Passage::Unmet;
    let problem = &run.instance.problem;
    let most_rows = (0..problem.holders()).map(|agent| problem.rows(agent) as u64).fold(1, u64::max);
    let mut start = Vec::new();
    let mut is_past_cutoff = false;
    let mut next_look = if cutoff.judges_pace { FIRST_LOOK * cutoff.price } else { f64::INFINITY };
    let mut latest = Spent::default();
    let mut observe = |snapshot: &Snapshot| -> Result<Option<(End, Spent)>> {
        let view = View::new(&run.instance, snapshot, run.setup.speaker);
        view.check_lengths()?;
        let mark = run.rules.hold.mark(snapshot.iteration, &snapshot.counters);
        let counters = &snapshot.counters;
        // A batch may be many times an agent's rows.
        let gradients = counters.gradients.max(counters.samples / most_rows);
        let work = (gradients + counters.function_values + counters.rounds)
            .max(snapshot.iteration / run.instance.network.graph.nodes() as u64) as f64;
        latest = Spent {
            iterations: mark.iteration,
            price: if mark.price > 0.0 { mark.price } else { FREE * work },
            work,
        };
        let has_diverged = divergence.has_diverged(&run.instance.problem, &view);
        let mut row = Row { iteration: snapshot.iteration, counters: snapshot.counters, ..Row::default() };
        if screens.is_none() || snapshot.iteration == 0 {
            row.metrics = run.measure(snapshot, &view)?;
        }
        if snapshot.iteration == 0 {
            start.clone_from(&row.metrics);
        }
        let is_met = |goal: &Target| match &mut screens {
            Some(screens) => screens.iter_mut().all(|screen| screen.is_met(&view)),
            None => goal.is_met(&row),
        };
        passage.observe(run.rules.hold, mark, || {
            (!has_diverged && aim.goal.as_ref().is_some_and(is_met)).then_some(latest)
        });
        is_past_cutoff |=
            latest.price > cutoff.price || work > cutoff.work || run.rules.limit_at(&row).is_some();
        Ok(match passage {
            Passage::Held(_, spent) => Some((End::Held, spent)),
            _ if has_diverged => Some((End::Diverged, latest)),
            Passage::Unmet if is_past_cutoff || latest.price > next_look => {
                let metrics = run.measure(snapshot, &view)?;
                let shares = parts()
                    .zip(start.iter().zip(&metrics))
                    .map(|(part, (from, to))| progress(part, from.1, to.1));
                let progress = shares.fold(1.0, f64::min);
                next_look *= 2.0;
                if metrics.iter().any(|metric| !metric.1.is_finite()) {
                    Some((End::Diverged, latest))
                } else {
                    let is_hopeless = HOPELESS * progress * cutoff.price < latest.price;
                    (is_past_cutoff || is_hopeless)
                        .then_some((End::CutOff { progress, metric: metrics[0].1 }, latest))
                }
            }
            _ => None,
        })
    };
    let mut outcome = Ok(None);
    let ending = lane.observe(&run.config, schedule, &mut |snapshot| {
        outcome = observe(snapshot);
        matches!(outcome, Ok(None))
    })?;
    // A link or the limit on work has stopped the run where it could not be measured.
    let (end, spent) =
        outcome?.unwrap_or((End::CutOff { progress: 0.0, metric: aim.sign * f64::MAX }, latest));
    let (whole_work, is_random) = match ending {
        Ending::Finished(accounts) => (latest.work, accounts.is_random),
        Ending::Stuck { .. } => (latest.work.max(cutoff.work.min(1e6)), true),
    };
    Ok(Attempt { end, spent, whole_work, is_random })
}

/// On a log scale for an error, which tends to fall by the same factor in each stretch.
fn progress(target: &Target, start: f64, now: f64) -> f64 {
    let is_error = target.sign() > 0.0
        && !target.metric.ends_with("objective")
        && target.metric != "test_loss"
        && target.value > 0.0
        && now > 0.0;
    if is_error {
        // An error may begin at 0, as the consensus does.
        let start = start.max(100.0 * target.value.min(1e300));
        libm::log(start / now) / libm::log(start / target.value)
    } else {
        let way = (start - target.value).abs().max(f64::MIN_POSITIVE);
        1.0 - target.sign() * (now - target.value) / way
    }
}
