//! The hinge loss as a conic program. Where the solver breaks down, it tries again with ever coarser aims, down to 10⁻⁸.

use super::Found;
use super::conic::{ACCEPTED, AIM, Constraints, settings};
use crate::cancel::checkpoint;
use crate::math::{self, Vector};
use crate::problem::{Constraint, Problem};
use std::collections::BTreeMap;

/// On a ball's rim the solver often breaks down just short of a fine tolerance. The finest comes first, since stored
/// results replay its optimum's bits.
const AIMS: [f64; 5] = [AIM, 1e-11, 1e-10, 1e-9, ACCEPTED];

/// Each distinct row times its label, with its total weight.
fn signed_rows(problem: &Problem) -> Vec<(Vec<(usize, f64)>, f64)> {
    let mut weights: BTreeMap<Vec<(usize, u64)>, f64> = BTreeMap::new();
    for local in &problem.local_data {
        for (row, label) in local.labels.iter().enumerate() {
            checkpoint();
            let mut entries = Vec::new();
            local.matrix.for_each_in_row(row, |column, value| {
                entries.extend((value != 0.0).then_some((column, (label * value).to_bits())));
            });
            *weights.entry(entries).or_default() += local.weight;
        }
    }
    let numbers =
        |row: Vec<(usize, u64)>| row.into_iter().map(|(at, bits)| (at, f64::from_bits(bits))).collect();
    weights.into_iter().map(|(row, weight)| (numbers(row), weight)).collect()
}

/// The variables are x, a bound on each row's loss, and with an l1 term a bound on each |xⱼ|.
pub(super) fn minimise(problem: &Problem) -> Found<Vector> {
    const AT_LEAST_ZERO: (f64, f64) = (0.0, f64::INFINITY);
    let memory = crate::limits::check_memory(300.0 * problem.entries(), "the reference optimum");
    memory.map_err(|error| error.message())?;
    let rows = signed_rows(problem);
    let dimension = problem.dimension;
    // The solver works best when a row weighs about 1.
    let unit = problem.local_data[0].weight;
    let [l1, l2] = [problem.penalty.l1, problem.penalty.l2].map(|own| own * problem.local_data.len() as f64);
    let mut cost = vec![0.0; dimension];
    cost.extend(rows.iter().map(|(_, weight)| weight / unit));
    let sizes = cost.len()..cost.len() + if l1 > 0.0 { dimension } else { 0 };
    cost.resize(sizes.end, l1 / unit);

    let mut constraints = Constraints::new(cost.len());
    for (loss, (row, _)) in (dimension..).zip(&rows) {
        constraints.bound(&[row, &[(loss, 1.0)][..]].concat(), (1.0, f64::INFINITY));
    }
    (dimension..sizes.start).for_each(|loss| constraints.bound(&[(loss, 1.0)], AT_LEAST_ZERO));
    for (column, size) in sizes.enumerate() {
        constraints.bound(&[(column, 1.0), (size, 1.0)], AT_LEAST_ZERO);
        constraints.bound(&[(column, -1.0), (size, 1.0)], AT_LEAST_ZERO);
    }
    constraints.confine(problem);
    if let Some(linear) = &problem.linear {
        constraints.bound_rows(&linear.rows, (0..linear.height()).map(|row| linear.bounds(row)));
    }
    let squares = vec![l2 / unit; if l2 > 0.0 { dimension } else { 0 }];
    let attempt = |aim: f64| {
        let solution = constraints.minimise(&cost, &squares, settings(aim))?;
        let mut x = Vector::from(&solution.x[..dimension]);
        problem.project(&mut x);
        let mut pull = Vector::zeros(dimension);
        let mut total = 0.0;
        for ((row, weight), multiplier) in rows.iter().zip(&solution.z) {
            let multiplier = (unit * multiplier).clamp(0.0, *weight);
            row.iter().for_each(|&(column, value)| pull[column] += multiplier * value);
            total += multiplier;
        }
        let lower =
            least_rest(problem, pull, (l1, l2)).map_or(unit * solution.obj_val_dual, |rest| total + rest);
        let value = problem.value(&x);
        if (value - lower).abs() <= 10.0 * ACCEPTED * value.max(unit) {
            Ok(x)
        } else {
            Err(format!("the reference solver did not converge: F* lies between {lower} and {value}"))
        }
    };
    attempt(AIMS[0]).or_else(|first| AIMS[1..].iter().find_map(|&aim| attempt(aim).ok()).ok_or(first))
}

/// The least of l2/2·‖x‖² + l1·‖x‖₁ − pull·x over the constraint, where it has a closed form. With it
/// the rows' multipliers prove a lower bound on F*, whatever the solver did.
fn least_rest(problem: &Problem, mut pull: Vector, (l1, l2): (f64, f64)) -> Option<f64> {
    match problem.constraint {
        _ if problem.linear.is_some() => None,
        _ if l2 > 0.0 => {
            let agents = problem.local_data.len() as f64;
            let mut x = Vec::from_iter(pull.iter().map(|entry| entry / l2));
            problem.prox(agents / l2, &mut x);
            Some(agents * problem.penalty.value(&x) - math::dot(&pull, &x))
        }
        Some(Constraint::Ball { radius }) => {
            pull.iter_mut().for_each(|entry| *entry -= entry.clamp(-l1, l1));
            Some(-radius * math::norm(&pull))
        }
        _ => None,
    }
}
