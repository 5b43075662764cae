//! Decentralized communication sliding (Lan, Lee, Zhou 2020): many local subgradient steps to a round.

use crate::math;
use crate::methods::api::prediction::total;
use crate::methods::common::steps::Batch;
use crate::methods::{Ability, MethodSpec, Setup};
use crate::network::Operator;
use crate::settings::{Key, Shape};
use crate::{Agent, Method, Part, Result, each};

pub(super) fn specs() -> Vec<MethodSpec> {
    let spec = |name, doc| {
        let schedule = "The strongly convex schedule needs μ > 0 and a constraint.";
        let eta = "η of the convex schedule, the inverse of the primal step; the dual step is η/(2‖Λ‖²).";
        MethodSpec::new(name, doc, Dcs::new)
            .rule(
                "Λv is the sum of v − vⱼ over the neighbours. x⁻ is the x before the last, and y starts at 0.\n\
                 y ← y + Λ(x + a(x̂ − x⁻))/τ;  p = Λy;  u = x\n\
                 for t = 1, …, Tₖ:  u ← project((x + βₜu − (p + g(u))/η)/(1 + βₜ))\n\
                 x⁻ ← x;  x ← u;  x̂ ← a weighted mean of these u\n\
                 The schedule sets a, τ, η and βₜ. The output is a weighted mean of all x̂.",
            )
            .reference(
                "Lan, Lee and Zhou, Communication-efficient algorithms for decentralized and stochastic \
                 optimization, Mathematical Programming, 2020.",
            )
            .keys([
                Key::new("schedule", Shape::choice(["convex", "strongly-convex"]), schedule)
                    .default("convex"),
                Key::new("eta", Shape::positive(), eta).derived("max(2‖Λ‖, L/2)").tuned(1e-4, 10.0),
                Key::new("inner", Shape::count(), "The most local steps of an iteration.")
                    .default(50)
                    .tuned(0.02, 4.0),
                Key::new(
                    "inner_growth",
                    Shape::positive(),
                    "Iteration k takes this times k local steps, up to `inner`.",
                )
                .default(10),
            ])
            .handles([Ability::Nonsmooth, Ability::Constraint])
            .per_iteration("Tₖ gradients, 2 rounds")
    };
    vec![
        spec("dcs", "Communication sliding: many local subgradient steps to a round (Lan et al. 2020).")
            .also_called(["communication-sliding"])
            .choose_when(
                "The loss has kinks, and rounds cost far more than subgradients. On a smooth loss pds needs far \
                 fewer gradients.",
            ),
        spec("sdcs", "DCS with sampled subgradients (Lan et al. 2020).")
            .choose_when("As for dcs, where an agent has too many rows to pass over them in every local step.")
            .keys([Batch::key().default(1)]),
    ]
}

#[derive(Clone, Copy)]
enum Schedule {
    Convex { eta: f64 },
    StronglyConvex { mu: f64 },
}

/// The paper's aₖ, θₖ, ηₖ and 1/τₖ.
struct Outer {
    extrapolation: f64,
    weight: f64,
    eta: f64,
    dual_step: f64,
}

impl Schedule {
    fn read(setup: &mut Setup, norm: f64) -> Result<Self> {
        if setup.settings().word("schedule") == "convex" {
            // Below L/2, the first local step of each iteration would overshoot.
            let eta = setup.parameter("eta", |setup| {
                let known = setup.settings().at("smoothness").is_set() || setup.known_smoothness().is_some();
                Ok((2.0 * norm).max(if known { setup.smoothness()? / 2.0 } else { 0.0 }))
            })?;
            return Ok(Self::Convex { eta });
        }
        let mu = setup.strong_convexity()?;
        let (reason, cure) = if mu == 0.0 {
            ("needs strong convexity for this schedule", "give problem.l2 a value above 0")
        } else if setup.constraint().is_none() {
            ("needs a bounded set for this schedule", "give problem.constraint a ball or a box")
        } else if setup.settings().at("eta").is_set() {
            ("has no use for eta in this schedule", "remove eta")
        } else {
            return Ok(Self::StronglyConvex { mu });
        };
        Err(setup.refusal(reason, &format!("{cure}, or set schedule to \"convex\"")))
    }

    fn outer(self, k: f64, norm: f64) -> Outer {
        let (extrapolation, weight, eta, dual_share) = match self {
            Self::Convex { eta } => (1.0, 1.0, eta, eta),
            Self::StronglyConvex { mu } => (k / (k + 1.0), k + 1.0, k * mu / 2.0, (k + 1.0) * mu / 2.0),
        };
        Outer { extrapolation, weight, eta, dual_step: dual_share / (2.0 * norm * norm) }
    }

    /// λₜ and βₜ.
    fn inner(self, k: f64, t: f64) -> (f64, f64) {
        match self {
            Self::Convex { .. } => (t + 1.0, t / 2.0),
            Self::StronglyConvex { .. } => (t, (t + 1.0) / k + (t - 1.0) / 2.0),
        }
    }
}

struct Dcs {
    schedule: Schedule,
    /// ‖Λ‖.
    norm: f64,
    most_steps: f64,
    growth: f64,
    batch: Batch,
}

impl Dcs {
    fn new(setup: &mut Setup) -> Result<Self> {
        let norm = setup.spectrum(Operator::Laplacian)?.largest;
        let method = Self {
            schedule: Schedule::read(setup, norm)?,
            norm,
            most_steps: setup.settings().get("inner")?,
            growth: setup.settings().get("inner_growth")?,
            batch: Batch::read(setup)?,
        };
        let gradients = total(setup.iterations(), |k| method.steps(k));
        setup.predict(gradients, 2.0 * setup.iterations() as f64, setup.vector_bits());
        Ok(method)
    }

    /// Tₖ.
    fn steps(&self, k: f64) -> f64 {
        (self.growth * k).ceil().min(self.most_steps)
    }
}

impl Method for Dcs {
    fn is_entrywise(&self) -> bool {
        true
    }

    async fn run(&self, agent: &mut Agent) {
        let [mut x, mut before, mut x_hat, mut output] = std::array::from_fn(|_| agent.start());
        let [mut y, mut anchor, mut work] = agent.zeros();
        let mut weights = 0.0;
        loop {
            let k = agent.iterations() as f64 + 1.0;
            let Outer { extrapolation, weight, eta, dual_step } = self.schedule.outer(k, self.norm);
            each!((ahead in &mut work, x in &x, x_hat in &x_hat, before in &mut before) {
                *ahead = x + extrapolation * (x_hat - *before);
                *before = x;
            });
            agent.apply(Operator::Laplacian, &work, &mut anchor).await;
            math::add_scaled(&mut y, dual_step, &anchor);
            let message = agent.pack(&[Part::Vector(&y)]);
            let step = 1.0 / eta;
            // X − ΛY/η, which every local step is drawn to.
            agent.exchange(&message).await.affine(
                Operator::Laplacian,
                0,
                (0.0, -step),
                Some((1.0, &x)),
                &mut anchor,
            );
            let mut inner_weights = 0.0;
            for t in 1..=self.steps(k) as u64 {
                let (lambda, beta) = self.schedule.inner(k, t as f64);
                self.batch.gradient(agent, &x, &mut work);
                let shrink = 1.0 / (1.0 + beta);
                each!((u in &mut x, anchor in &anchor, g in &work) { *u = shrink * (anchor + beta * *u - step * g) });
                agent.project(&mut x);
                inner_weights += lambda;
                math::move_towards(&mut x_hat, lambda / inner_weights, &x);
            }
            weights += weight;
            math::move_towards(&mut output, weight / weights, &x_hat);
            agent.finish_iteration(&output).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::methods::testing::{assert_digits, assert_digits_with, error, run, run_with, try_run};
    use serde_json::json;

    #[test]
    fn the_convex_schedule_has_its_fingerprint_and_the_rate_1_over_n() {
        assert_digits(json!({"method": "dcs"}), 1.153163);
        for (method, iterations, expected) in [("dcs", 200, 0.16), ("dcs", 2000, 0.016), ("sdcs", 200, 0.16)]
        {
            let result = run(json!({"method": method}), iterations);
            assert!((error(&result) / expected - 1.0).abs() < 0.15, "{method}: {}", error(&result));
            assert_eq!(result.value("gradients"), Some(50.0 * iterations as f64 - 100.0));
        }
    }

    #[test]
    fn the_strongly_convex_schedule_has_its_fingerprint_and_needs_a_bounded_set() {
        let method = json!({"method": "dcs", "schedule": "strongly-convex"});
        let boxed = [("problem.constraint", json!({"box": [-2, 2]}))];
        assert_digits_with(method.clone(), &boxed, 2.135759);
        assert!((error(&run_with(method.clone(), 2000, &boxed)) - 1.3e-3).abs() < 6e-5);
        assert!(try_run(method, 1, &[]).unwrap_err().to_string().contains("bounded set"));
    }
}
