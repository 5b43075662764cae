//! The minimiser of a sum of quadratics, of which only the sum need be convex.

use super::{Found, Minimiser, accelerated, smooth};
use crate::math::Polytope;
use crate::math::active_set::{Stuck, minimise};
use crate::problem::quadratic::{Quadratic, Quadratics};
use crate::problem::sets::Set;
use crate::problem::{Constraint, Problem};

pub(super) fn of_sum(problem: &Problem, quadratics: &Quadratics) -> Found<Minimiser> {
    let l2 = problem.holders() as f64 * problem.penalty.l2;
    let sum = Quadratic::sum(&quadratics.by_agent, l2, problem.dimension);
    if sum.all_curvatures()[0] < 0.0 {
        return Err("the sum of the agents' Q is not convex, so no solver can be sure of its minimum".into());
    }
    let of_box = |bounds| Set::new(Polytope::of_box(vec![bounds; problem.dimension]));
    let set = match problem.constraint {
        _ if problem.penalty.l1 > 0.0 || problem.linear.is_some() => None,
        None => of_box((f64::NEG_INFINITY, f64::INFINITY)),
        Some(Constraint::Box { low, high }) => of_box((low, high)),
        Some(_) => problem.sets.as_ref().map(|sets| sets.common.clone()),
    };
    // Each entry that comes to a bound takes a factorization, so a long x in a box is better off with gradients.
    if let Some(Set { polytope, mut start }) =
        set.filter(|_| problem.constraint.is_none() || problem.dimension <= 200)
    {
        match minimise(&sum.hessian, &sum.linear, &polytope, &mut start) {
            Ok(()) => return Ok(Minimiser::at(start[..].into())),
            Err(Stuck::Unbounded) => return Err(super::conic::UNBOUNDED.into()),
            Err(Stuck::Numerically) => {}
        }
    }
    smooth::minimise(problem, accelerated::minimise)
}

#[cfg(test)]
mod tests {
    use super::super::conic::{Constraints, separable};
    use super::*;
    use crate::math::active_set::Hessian;
    use crate::math::{Stream, dot};

    /// Small whole numbers make ties, repeated rows, singular Hessians and corners where many constraints meet.
    fn program(stream: &mut Stream, is_whole: bool) -> (Quadratic, Polytope) {
        let width = 1 + stream.below(7);
        let [rank, rows, is_diagonal] = [width + 2, 6, 3].map(|most| stream.below(most));
        let mut draw = |count: usize| -> Vec<f64> {
            (0..count)
                .map(|_| if is_whole { stream.below(3) as f64 - 1.0 } else { stream.normal() })
                .collect()
        };
        let mut hessian = vec![0.0; width * width];
        for factor in (0..rank).map(|_| draw(width)) {
            let places = (0..width * width).filter(|place| is_diagonal > 0 || place % (width + 1) == 0);
            places.for_each(|place| hessian[place] += factor[place / width] * factor[place % width]);
        }
        let around = |middle: f64, sizes: Vec<f64>| {
            let reach = |size: f64| if size < -0.8 { f64::INFINITY } else { size.max(0.0) };
            (middle - reach(sizes[0]), middle + reach(sizes[1]))
        };
        let point = draw(width);
        let mut set = Polytope::of_box(point.iter().map(|&entry| around(entry, draw(2))).collect());
        for _ in 0..rows {
            let row = draw(width);
            // A few rows miss the point, and may leave the set empty.
            let miss = f64::from(draw(3).iter().all(|&one| one > 0.1));
            set.add_row(&row, around(dot(&row, &point) + miss, draw(2)));
        }
        (Quadratic { hessian: Hessian::new(hessian, width), linear: draw(width) }, set)
    }

    #[test]
    fn the_active_set_method_agrees_with_clarabel_also_from_its_last_answer() {
        let mut stream = Stream::new(0, "test", 0);
        let [mut solved, mut empty, mut unbounded] = [0; 3];
        for trial in 0..1500 {
            let (mut cost, set) = program(&mut stream, trial % 2 == 0);
            let mut constraints = Constraints::new(cost.linear.len());
            constraints.within(&set, 0);
            let Some(mut x) = set.shortest_point() else {
                let zero = Quadratic::sum([], 1.0, cost.linear.len());
                assert!(separable([&zero].into_iter(), &constraints).is_err(), "{trial}");
                empty += 1;
                continue;
            };
            for _ in 0..3 {
                let found = minimise(&cost.hessian, &cost.linear, &set, &mut x);
                let size = 1.0 + crate::norm(&x);
                assert!(
                    set.rows.iter().all(|(row, (low, high))| (low - 1e-11 * size..=high + 1e-11 * size)
                        .contains(&dot(row, &x))),
                    "{trial}"
                );
                match (found, separable([&cost].into_iter(), &constraints)) {
                    (Ok(()), Ok(peer)) => {
                        assert!(
                            (cost.value(&x) - peer.obj_val).abs() <= 1e-7 * (1.0 + peer.obj_val.abs()),
                            "{trial}"
                        );
                        solved += 1;
                    }
                    (Err(Stuck::Unbounded), peer) => {
                        assert!(peer.is_err() || peer.is_ok_and(|peer| peer.obj_val < -1e6), "{trial}");
                        unbounded += 1;
                    }
                    // Where the set has no inside, an interior-point method may fail. It must not have found it empty or unbounded.
                    (Ok(()), Err(reason)) => {
                        assert!(reason.contains("did not converge") || size > 1e4, "{trial}: {reason}")
                    }
                    (Err(stuck), _) => panic!("{trial}: {stuck:?}"),
                }
                cost.linear.iter_mut().for_each(|entry| *entry += stream.below(3) as f64 - 1.0);
            }
        }
        assert!(solved > 3500 && empty > 20 && unbounded > 20, "{solved} {empty} {unbounded}");
    }
}
