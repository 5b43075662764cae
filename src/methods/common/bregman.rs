//! The distance D that a proximal step keeps small: the squared Euclidean one, or the entropy on a simplex.

use crate::methods::Setup;
use crate::problem::Constraint;
use crate::settings::{Key, Shape};
use crate::{Agent, Result, each, math};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Distance {
    /// ½‖x − c‖².
    Euclidean,
    /// total · Σ x ln(x/c), on the simplex with this sum. The factor makes it 1-strongly convex in the ℓ₁ norm.
    Entropy { total: f64 },
}

impl Distance {
    pub fn key() -> Key {
        let doc = "The distance in proximal steps; the entropy needs a simplex.";
        Key::new("distance", Shape::choice(["euclidean", "entropy"]), doc).default("euclidean")
    }

    pub fn read(setup: &Setup) -> Result<Self> {
        if setup.settings().word("distance") != "entropy" {
            return Ok(Self::Euclidean);
        }
        let Some(Constraint::Simplex { total }) = setup.constraint() else {
            let cure = "set problem.constraint to {\"simplex\": 1}, or use the distance \"euclidean\"";
            return Err(setup.refusal("needs a simplex for the entropy distance", cure));
        };
        if setup.least_start_entry() <= 0.0 {
            let cure = "give a start whose entries are all above 0, or leave problem.start out";
            return Err(setup.refusal("cannot leave the simplex's boundary with the entropy distance", cure));
        }
        Ok(Self::Entropy { total })
    }

    /// `out` = the x in the problem's set that minimises ⟨`slope`, x⟩ + Σ weight · D(x, centre).
    /// No weight is negative, and their sum is positive.
    #[inline]
    pub fn prox(self, agent: &Agent, slope: &[f64], centres: &[(f64, &[f64])], out: &mut [f64]) {
        match self {
            Self::Euclidean => {
                let share = 1.0 / centres.iter().map(|centre| centre.0).sum::<f64>();
                let terms = centres.iter().map(|&(weight, centre)| (weight * share, centre));
                math::weighted_sum(out, terms.chain([(-share, slope)]));
                agent.project(out);
            }
            Self::Entropy { total } => entropy_step(total, slope, centres, out),
        }
    }
}

fn entropy_step(total: f64, slope: &[f64], centres: &[(f64, &[f64])], out: &mut [f64]) {
    let share = 1.0 / centres.iter().map(|centre| centre.0).sum::<f64>();
    each!((out in &mut *out, slope in slope) { *out = -share * slope / total });
    for &(weight, centre) in centres {
        // The floor lets an entry that has underflowed come back.
        let logarithms = centre.iter().map(|&entry| libm::log(entry.max(f64::MIN_POSITIVE)));
        out.iter_mut().zip(logarithms).for_each(|(out, logarithm)| *out += weight * share * logarithm);
    }
    let top = out.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    out.iter_mut().for_each(|out| *out = libm::exp(*out - top));
    let scale = total / math::sum(out);
    each!((out in &mut *out) { *out *= scale });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::Stream;

    #[test]
    fn the_entropy_step_levels_the_gradient_across_the_simplex() {
        let mut stream = Stream::new(0, "test", 0);
        for length in 1..20 {
            let mut draw = || (0..length).map(|_| 0.01 + stream.uniform()).collect::<Vec<f64>>();
            let slope = draw();
            let first = draw();
            let second = draw();
            let mut x = draw();
            entropy_step(2.0, &slope, &[(0.3, &first), (0.1, &second)], &mut x);
            let derivative = |j: usize| {
                slope[j] + 2.0 * (0.3 * libm::log(x[j] / first[j]) + 0.1 * libm::log(x[j] / second[j]))
            };
            assert!((math::sum(&x) - 2.0).abs() < 1e-12);
            assert!((0..length).all(|j| (derivative(j) - derivative(0)).abs() < 1e-12));
        }
    }

    #[test]
    fn a_steep_slope_does_not_overflow_or_pin_an_entry_at_zero() {
        let mut corner = [0.0; 2];
        let mut back = [0.0; 2];
        entropy_step(1.0, &[-1e6, 1e6], &[(1.0, &[0.5, 0.5])], &mut corner);
        entropy_step(1.0, &[1e3, 0.0], &[(1.0, &corner), (0.0, &corner)], &mut back);
        assert_eq!((corner, back[1]), ([1.0, 0.0], 1.0));
    }
}
