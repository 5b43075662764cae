//! LED: exact diffusion with local steps.

use super::steps::LocalSteps;
use crate::{Agent, Method, MethodSpec, Operator, each};

pub(super) fn specs() -> Vec<MethodSpec> {
    let doc = "Exact diffusion with local steps (Alghunaim 2024).";
    let spec = MethodSpec::new("led", doc, |setup| LocalSteps::read(setup, 1.0, 1.0).map(Led))
        .keys(LocalSteps::keys("1/(LK)", 10))
        .also_called(["local-exact-diffusion"])
        .per_iteration("K gradients, 1 round")
        .rule(
            "y = x;  K times y ← y − α(g(y) + c)\n\
             x ← (y + mix(y))/2;  c ← c + (y − x)/(Kα)",
        )
        .reference(
            "Alghunaim, Local exact-diffusion for decentralized optimization and learning, IEEE Transactions on \
             Automatic Control, 2024.",
        )
        .choose_when(
            "Rounds cost more than gradients, and the agents' data differ. It sends half of what k-gt does, and \
             its step does not depend on the graph.",
        );
    vec![spec]
}

struct Led(LocalSteps);

impl Method for Led {
    fn is_entrywise(&self) -> bool {
        true
    }

    async fn run(&self, agent: &mut Agent) {
        let Self(steps) = self;
        let mut x = agent.start();
        // The correction is kept in the unit of a gradient, so that it stays right while the step decays.
        let [mut correction, mut work] = agent.zeros();
        loop {
            steps.take(agent, &mut x, &correction, &mut work);
            agent.apply(Operator::Mixing, &x, &mut work).await;
            let gain = 0.5 / steps.length(agent);
            each!((x in &mut x, c in &mut correction, d in &work) {
                *x -= d / 2.0;
                *c += gain * d;
            });
            agent.finish_iteration(&x).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::methods::testing::{assert_counts, assert_digits, exact_at};
    use serde_json::json;

    #[test]
    fn it_has_its_fingerprint_and_with_one_step_that_of_exact_diffusion() {
        assert_digits(json!({"method": "led"}), 0.05094262);
        assert_eq!(exact_at(json!({"method": "led"}), &[]), Some(152));
        assert_counts(json!({"method": "led"}), [200, 2000, 20, 20]);
        assert_digits(json!({"method": "led", "local_steps": 1}), 0.03436631);
    }
}
