//! The targets that the report chooses when the scenario has none.

use super::read::{Overview, Target, TraceHead};
use crate::metrics::{FEASIBILITY, Scale};

/// One level that most runs reached and, if that differs, one that all reached. Diverged runs have no say.
pub(super) fn common_levels(summary: &Overview, head: &TraceHead) -> Vec<Target> {
    let mut measured = head.metrics.iter().zip(&head.start);
    let Some(mut targets) = measured.clone().find_map(|(metric, &start)| levels(summary, metric, start))
    else {
        return Vec::new();
    };
    // An infeasible point can lie below any level of F, so it must be as nearly feasible as the runs came to be.
    let violation = measured
        .find(|(metric, _)| *metric == FEASIBILITY && summary.runs.iter().any(|run| run.is_constrained));
    let tolerances =
        violation.and_then(|(metric, &start)| levels(summary, metric, start)).unwrap_or_default();
    for (place, target) in targets.iter_mut().enumerate().filter(|(_, target)| target.metric != FEASIBILITY) {
        target.feasibility = tolerances.get(place).or(tolerances.last()).map(|level| level.value);
    }
    targets
}

fn levels(summary: &Overview, metric: &str, start: Option<f64>) -> Option<Vec<Target>> {
    let info = summary.metric(metric);
    let sign = if info.higher_is_better { -1.0 } else { 1.0 };
    let ends = summary.runs.iter().filter(|run| !run.diverged()).filter_map(|run| run.record.last(metric));
    let mut ends: Vec<f64> = ends.filter(|end| end.is_finite()).map(|end| sign * end).collect();
    ends.sort_by(f64::total_cmp);
    let ends = [*ends.get(ends.len() / 2)?, *ends.last()?];
    let start = start.filter(|start| start.is_finite()).map_or(ends[1], |start| sign * start);
    // Below this, rounding errors would pick the winner.
    let floor = if info.scale == Scale::Log { start.abs() * 1e-11 } else { f64::NEG_INFINITY };
    let [most, all] = ends.map(|end| round_up(end.max(floor), (start - end).abs() / 100.0));
    let values = if most < all && all < start { vec![most, all] } else { vec![most] };
    Some(values.into_iter().map(|value| Target::new(metric, sign * value, info.higher_is_better)).collect())
}

/// The roundest number from `value` to `value + slack`.
fn round_up(value: f64, slack: f64) -> f64 {
    if value == 0.0 {
        return 0.0;
    }
    let top = libm::log10(value.abs()).ceil() as i32;
    let mut rounded = (top - 14..=top).rev().filter_map(|power| {
        format!("{}e{power}", (value / libm::exp10(f64::from(power))).ceil()).parse::<f64>().ok()
    });
    rounded.find(|round| (value..=value + slack).contains(round)).unwrap_or(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn levels_are_round_and_never_below_the_value() {
        assert_eq!(round_up(3.2e-7, 0.01), 1e-6);
        assert_eq!(round_up(0.431_27, 0.002), 0.432);
        assert_eq!(round_up(-0.917_3, 0.008), -0.91);
        assert_eq!(round_up(0.25, 0.0), 0.25);
    }
}
