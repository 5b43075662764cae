//! What sites would score without any network: with all rows in one place, and each on its own.

use super::{Metric, Subject};
use crate::math::Vector;
use crate::problem::Problem;
use crate::results::Baseline;

/// For each of `metrics` that is a score on the test rows. Empty unless the data are by site, and cheap to solve.
pub(crate) fn baselines(problem: &Problem, metrics: &[Metric]) -> Vec<Baseline> {
    let scores = Vec::from_iter(metrics.iter().filter_map(|metric| match metric.subject {
        Subject::TestRows(test) => Some((metric.name, test)),
        _ => None,
    }));
    if scores.is_empty() || problem.owners.is_empty() || !problem.optimum_is_cheap() {
        return Vec::new();
    }
    let pooled = problem.optimum().ok().map(|optimum| vec![&*optimum.point; problem.holders()]);
    let alone = problem.own_minimisers().map(|points| Vec::from_iter(points.iter().map(|point| &**point)));
    let mut found = Vec::new();
    for (name, points) in [("all rows in one place", pooled), ("each site alone", alone)] {
        let Some(points) = points else { continue };
        let mut mean = Vector::zeros(problem.dimension);
        points.iter().for_each(|point| crate::math::add_scaled(&mut mean, 1.0 / points.len() as f64, point));
        found.extend(scores.iter().map(|(metric, test)| Baseline {
            name: name.to_owned(),
            metric: (*metric).to_owned(),
            value: test.measure(problem, &points, &mean),
        }));
    }
    found.retain(|baseline| baseline.value.is_finite());
    found
}
