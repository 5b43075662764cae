//! LT-ADMM: relaxed ADMM with a few gradient steps in place of the local minimisation.
//!
//! The paper has two weights, β and p, of which only the product matters. Here p is 1.

use super::steps::LocalSteps;
use crate::methods::Sends;
use crate::sim::{Channel, Flow};
use crate::{Ability, Agent, Key, Method, MethodSpec, Result, Setup, Shape, each};

pub(super) fn specs() -> Vec<MethodSpec> {
    let penalty = Key::new("penalty", Shape::positive(), "β, the pull towards each neighbour in one step.")
        .derived("1/(2K × the largest degree)")
        .tuned(0.03, 4.0);
    let doc = "ADMM with gradient steps for its minimisation; it bears lost messages (Ren et al. 2025).";
    let spec = MethodSpec::new("lt-admm", doc, LtAdmm::new).sends(Sends::Estimates)
        .keys(LocalSteps::keys("0.2/(LK)", 10))
        .keys([penalty])
        .handles([Ability::MessageLoss])
        .also_called(["local-training-admm"])
        .per_iteration("K gradients, 1 round with another vector for each neighbour")
        .rule(
            "Keep a zⱼ for each neighbour j, at first x.\n\
             c = βΣⱼ(x − zⱼ);  K times x ← x − αg(x) − c\n\
             Send 2x − zⱼ to each j. If q arrives from j, zⱼ ← (zⱼ + q)/2",
        )
        .reference(
            "Ren, Bastianello, Johansson and Parisini, Communication-efficient stochastic distributed learning, \
             arXiv:2501.13516, 2025.",
        )
        .choose_when("You want local steps and the exact optimum on links that lose messages for good.");
    vec![spec]
}

struct LtAdmm {
    steps: LocalSteps,
    penalty: f64,
}

impl LtAdmm {
    fn new(setup: &mut Setup) -> Result<Self> {
        let steps = LocalSteps::read(setup, 0.2, 1.0)?;
        let graph = setup.graph();
        let degree = (0..graph.nodes()).map(|node| graph.senders(node).len()).fold(1, usize::max);
        let penalty = setup.parameter("penalty", |_| Ok(0.5 / (steps.count as f64 * degree as f64)))?;
        Ok(Self { steps, penalty })
    }
}

impl Method for LtAdmm {
    async fn run(&self, agent: &mut Agent) {
        // A decay shrinks the pull with the step, which leaves the meaning of z as it is.
        let pull = self.penalty / self.steps.descent.first_step;
        let mut x = agent.start();
        let mut edges = Vec::from_iter(agent.senders().into_iter().map(|neighbour| (neighbour, x.clone())));
        let [mut correction, mut work] = agent.zeros();
        let mut channel = Channel::default();
        loop {
            correction.fill(0.0);
            for (_, z) in &edges {
                each!((c in &mut correction, x in &x, z in z) { *c += pull * (x - z) });
            }
            self.steps.take(agent, &mut x, &correction, &mut work);
            agent.count_round();
            for (slot, (neighbour, z)) in edges.iter().enumerate() {
                let message =
                    agent.pack_with(x.len(), |q| each!((q in q, x in &x, z in z) { *q = 2.0 * x - z }));
                let message = agent.encode(&message, Flow::Up, &mut channel, slot);
                agent.send(*neighbour, &message);
            }
            for (neighbour, z) in &mut edges {
                let Some(message) = agent.receive(*neighbour).await else { continue };
                each!((z in &mut *z, q in message.vector(0)) { *z = (*z + q) / 2.0 });
            }
            agent.finish_iteration(&x).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::methods::testing::{assert_counts, assert_digits, exact_at};
    use serde_json::json;

    #[test]
    fn it_has_its_fingerprint() {
        assert_digits(json!({"method": "lt-admm"}), 0.3312468);
        assert_eq!(exact_at(json!({"method": "lt-admm"}), &[]), Some(451));
        assert_counts(json!({"method": "lt-admm"}), [200, 2000, 20, 20]);
    }

    #[test]
    fn it_stays_exact_when_messages_are_lost_for_good() {
        for rule in ["stale", "self"] {
            let lossy = [("network.links", json!({"loss": 0.2, "on_loss": rule}))];
            let iterations = exact_at(json!({"method": "lt-admm"}), &lossy).unwrap();
            assert!(iterations.abs_diff(507) < 25, "{iterations}");
        }
    }
}
