//! K-GT: gradient tracking with local steps.

use super::steps::LocalSteps;
use crate::methods::common::tracker::diging_share;
use crate::{Agent, Key, Method, MethodSpec, Operator, Part, Result, Setup, Shape, each};

pub(super) fn specs() -> Vec<MethodSpec> {
    let outer =
        Key::new("outer_step", Shape::positive(), "η, a factor on the move that the local steps made.");
    let spec = MethodSpec::new("k-gt", "Gradient tracking with local steps (Liu et al. 2023).", KGt::new)
        .keys(LocalSteps::keys("min(0.2, 0.45(1 + λmin(W))²)/(LK)", 10))
        .keys([outer.default(1).tuned(0.1, 10.0)])
        .also_called(["kgt"])
        .per_iteration("K gradients, 1 round of 2 vectors")
        .rule(
            "y = x;  K times y ← y − α(g(y) + c);  z = (x − y)/(Kα)\n\
             x ← mix(x − η(x − y));  c ← c + mix(z) − z",
        )
        .reference(
            "Liu, Lin, Koloskova and Stich, Decentralized gradient tracking with local steps, Optimization \
             Methods and Software, 2025 (preprint 2023).",
        )
        .choose_when(
            "Rounds cost more than mini-batch gradients, and the agents' data differ. On a graph that mixes \
             slowly, a smaller step is often faster.",
        );
    vec![spec]
}

struct KGt {
    steps: LocalSteps,
    outer_step: f64,
}

impl KGt {
    fn new(setup: &mut Setup) -> Result<Self> {
        let share = diging_share(setup)?;
        Ok(Self {
            steps: LocalSteps::read(setup, share, 2.0)?,
            outer_step: setup.settings().get("outer_step")?,
        })
    }
}

impl Method for KGt {
    fn is_entrywise(&self) -> bool {
        true
    }

    async fn run(&self, agent: &mut Agent) {
        let mut x = agent.start();
        let [mut y, mut correction, mut work] = agent.zeros();
        loop {
            y.assign(&x);
            self.steps.take(agent, &mut y, &correction, &mut work);
            let length = self.steps.length(agent);
            each!((x in &mut x, z in &mut work, y in &y) {
                *z = (*x - y) / length;
                *x -= self.outer_step * (*x - y);
            });
            let message = agent.pack(&[Part::Vector(&x), Part::Vector(&work)]);
            let round = agent.exchange(&message).await;
            round.mix(0, &mut x);
            // This takes z as it was sent, so that the corrections sum to zero at any precision.
            round.apply(Operator::Mixing, 1, &mut work);
            drop(round);
            crate::add_scaled(&mut correction, -1.0, &work);
            agent.finish_iteration(&x).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::methods::testing::{assert_counts, assert_digits, error, exact_at, run};
    use serde_json::json;

    #[test]
    fn it_has_its_fingerprint() {
        assert_digits(json!({"method": "k-gt"}), 0.2937599);
        assert_eq!(exact_at(json!({"method": "k-gt"}), &[]), Some(446));
        assert_counts(json!({"method": "k-gt", "batch": 3}), [200, 600, 20, 40]);
    }

    #[test]
    fn with_one_local_step_only_the_product_of_the_two_steps_matters() {
        let with = |step: f64, outer: f64| {
            error(&run(json!({"method": "k-gt", "local_steps": 1, "step": step, "outer_step": outer}), 20))
        };
        assert!((with(0.01, 4.0) - with(0.04, 1.0)).abs() < 1e-12);
    }
}
