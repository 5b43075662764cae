//! Whether a user's gradients are those of the values, by central differences near the start.
//!
//! No one tolerance suits every function, since rounding, curvature and kinks all spoil a difference. But each of
//! those changes with the length of the step, and a wrong gradient does not. So a function is suspected only if
//! the differences at several lengths agree with each other far better than with the gradient.

use super::Problem;
use crate::cancel::checkpoint;
use crate::math::{self, Stream, Vector};

const MOST_AGENTS: usize = 16;
/// How far the points lie from the start, as a share of each entry's size.
const REACH: f64 = 0.1;
/// Steps as shares of a [`Line`]. Their ratios are not simple, so that coarsely rounded values cannot agree by chance.
const STEPS: [f64; 3] = [0.031, 0.0089, 0.0023];
/// A slope may be wrong by this share of its terms, as one in 32 bits or from finite differences is.
const TOLERANCE: f64 = 1e-3;
/// How much better the measurements must agree with each other than with the gradient.
const CLARITY: f64 = 10.0;

/// The points `middle` + t·`half` for t from −1 to 1, which all meet the constraint.
struct Line {
    middle: Vector,
    half: Vector,
}

impl Line {
    fn at(&self, t: f64) -> Vector {
        let mut point = self.middle.clone();
        math::add_scaled(&mut point, t, &self.half);
        point
    }
}

impl Problem {
    /// A warning if some function's gradient is clearly wrong. A sound function usually takes one gradient and
    /// two values. One that fails is left for the run to report.
    pub(super) fn check_gradients(&self) -> Option<String> {
        let agents = self.holders();
        let tried = agents.min(MOST_AGENTS);
        let mut spread_out = (0..tried).map(|place| place * (agents - 1) / (tried - 1).max(1));
        let agent = spread_out.find(|&agent| self.has_wrong_gradient(agent) == Some(true))?;
        Some(format!(
            "the gradient of agent {agent}'s function does not match how its value changes near the start, so the \
             optimum and the gaps may be wrong; compare it with finite differences"
        ))
    }

    /// It misses the start itself, where kinks are common and many a wrong term vanishes.
    fn line_near_start(&self, agent: usize) -> Line {
        let start = self.start(agent);
        let usual =
            Some(math::norm(start) / (start.len() as f64).sqrt()).filter(|&size| size > 0.0).unwrap_or(1.0);
        let mut stream = Stream::new(0, "gradient check", agent as u64);
        let [mut middle, mut half] = [(); 2].map(|()| {
            let mut end = start.clone();
            // An entry keeps its sign, since the function may be defined only on that side.
            for entry in end.iter_mut() {
                let size = if *entry == 0.0 { usual } else { entry.abs() };
                *entry += REACH * size * (2.0 * stream.uniform() - 1.0);
            }
            self.project(&mut end);
            end
        });
        crate::each!((one in &mut middle, other in &mut half) { (*one, *other) = ((*one + *other) / 2.0, (*one - *other) / 2.0) });
        Line { middle, half }
    }

    /// `None` if the function fails, or is not finite.
    fn has_wrong_gradient(&self, agent: usize) -> Option<bool> {
        checkpoint();
        let line = self.line_near_start(agent);
        let finite = |number: f64| number.is_finite().then_some(number);
        let value = |t: f64| finite(self.smooth_value(agent, &line.at(t)).ok()?);
        let slope_terms = |t: f64| {
            let mut terms = Vector::zeros(self.dimension);
            self.try_local_gradient(agent, &line.at(t), &mut terms).ok()?;
            crate::each!((term in &mut terms, along in &line.half) { *term *= along });
            Some(terms)
        };
        let terms = slope_terms(0.0)?;
        let slope = finite(math::sum(&terms))?;
        let mut errors = Vec::new();
        for step in STEPS {
            let (ahead, behind) = (value(step)?, value(-step)?);
            // Values of few digits stand still over a short step. Only a 0 is surely a stand-in for a value.
            let is_too_coarse = ahead == behind && ahead != 0.0;
            let error = (ahead - behind) / (2.0 * step) - slope;
            errors.push(error);
            if is_too_coarse
                || error.abs() <= TOLERANCE * math::norm(&terms)
                || !is_clear(error - errors[0], errors[0])
            {
                return Some(false);
            }
        }
        // A kink very near the middle, or a fine ripple, spoils all differences alike. It shows in the slopes
        // on either side.
        for step in STEPS {
            let bend = math::sum(&slope_terms(step)?) + math::sum(&slope_terms(-step)?) - 2.0 * slope;
            if !is_clear(bend, errors[0]) {
                return Some(false);
            }
        }
        Some(true)
    }
}

fn is_clear(doubt: f64, error: f64) -> bool {
    CLARITY * doubt.abs() < error.abs()
}
