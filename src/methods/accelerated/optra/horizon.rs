//! The stretch of iterations that the accelerated steps are set for, and Nesterov's weights over it.

use crate::Result;
use crate::math::norm;
use crate::methods::{Hindsight, Setup};
use crate::settings::{Key, Shape};

/// The paper's T.
#[derive(Clone, Copy)]
pub(crate) struct Horizon {
    length: u64,
    restarts: bool,
}

impl Horizon {
    /// The plain scheme (12) has the steps of the accelerated one at T = 1.
    pub const PLAIN: Self = Self { length: 1, restarts: false };

    pub fn keys() -> [Key; 3] {
        let restart = "Beyond the paper: if true, the momentum starts anew every `horizon` iterations.";
        [
            Key::new("nu", Hindsight::shape(), "ν, which trades the primal step against the dual; \"theory\" takes the theorem's best, from x*.")
                .default(1)
                .tuned(0.01, 1e4),
            Key::new("horizon", Shape::count(), "T, the iterations that the accelerated steps are set for.")
                .derived("the iterations; with restarts ⌈min(2√(L/μ), νL/4)⌉, and at least 2")
                .tuned_between(2.0, 3000.0),
            Key::new("restart", Shape::flag(), restart).tuned_among([false, true]),
        ]
    }

    /// The theory's is that of Theorem 6 for gossip with this `gap`. Chebyshev's counts as having a gap of 1, which gives Theorem 7.
    pub fn nu(setup: &mut Setup, gap: f64) -> Result<f64> {
        let by_theory = setup.by_theory("nu", |setup, known| {
            gap.sqrt() * known.distance / setup.constant("gradient_at_optimum", norm(&known.gradients))
        })?;
        by_theory.map_or_else(|| setup.settings().get("nu"), Ok)
    }

    pub fn read(setup: &mut Setup, nu: f64) -> Result<Self> {
        let restarts = setup.settings().optional("restart")?.unwrap_or(false);
        let length = setup.parameter("horizon", |setup| {
            if !restarts {
                return Ok(setup.iterations().max(1));
            }
            let smoothness = setup.tuned_smoothness()?;
            let ideal = 2.0 * (smoothness / setup.strong_convexity()?).sqrt();
            // The primal step is 1/(L + T/ν), so a longer period would lose in step what it gains in momentum.
            let affordable = nu * smoothness / 4.0;
            Ok(ideal.min(affordable).ceil().max(2.0) as u64)
        })?;
        if !restarts && setup.iterations() > 3 * length {
            setup.note(
                "a run that goes on to about four times its horizon can diverge, unless \"restart\" is true",
            );
        }
        Ok(Self { length, restarts })
    }

    /// The primal step γ, and νT, by which the dual step is divided.
    pub fn steps(self, setup: &mut Setup, nu: f64) -> Result<(f64, f64)> {
        let smoothness = setup.tuned_smoothness()?;
        // ν has the unit of 1/L, which its default ignores.
        setup.tune_between("nu", 0.1 / smoothness, 1e6 / smoothness);
        let length = self.length as f64;
        Ok((nu / (nu * smoothness + length), nu * length))
    }

    /// Whether an agent that has done this many iterations drops its momentum. All count alike, so no
    /// message is needed.
    pub fn is_restart(self, iterations: u64) -> bool {
        self.restarts && iterations > 0 && iterations.is_multiple_of(self.length)
    }
}

#[inline]
pub(crate) fn next_theta(theta: f64) -> f64 {
    2.0 / (1.0 + (1.0 + 4.0 / (theta * theta)).sqrt())
}
