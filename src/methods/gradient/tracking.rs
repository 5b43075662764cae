//! Gradient tracking: DIGing (Nedić, Olshevsky, Shi 2017) and NEXT (Di Lorenzo, Scutari 2016).

use crate::methods::common::steps::{Batch, step_key, tracking_share};
use crate::methods::common::tracker::{Tracker, diging_share};
use crate::methods::{Ability, MethodSpec, Setup};
use crate::network::Operator;
use crate::parts::Decay;
use crate::{Agent, Method, Part, Result, each};

pub(super) fn specs() -> Vec<MethodSpec> {
    let spec = |name, doc, order, step| {
        MethodSpec::new(name, doc, move |setup| Tracking::new(setup, order))
            .keys([step_key(step), Decay::key(), Batch::key()])
            .handles([Ability::TimeVarying])
            .per_iteration("1 gradient, 1 round of 2 vectors")
    };
    let doc = "Gradient tracking that mixes, then steps (Nedić et al. 2017).";
    let diging = spec("diging", doc, Order::MixFirst, "min(0.2, 0.45(1 + λmin(W))²)/L")
        .also_called(["gradient-tracking", "gt", "dsgt", "gt-dsgd"])
        .rule(
            "y follows the agents' mean gradient. At first y = g(x).\n\
             x⁺ = mix(x) − αy;  y ← mix(y) + g(x⁺) − g(x);  x ← x⁺",
        )
        .reference(
            "Nedić, Olshevsky and Shi, Achieving geometric convergence for distributed optimization over \
             time-varying graphs, SIAM Journal on Optimization, 2017.",
        )
        .choose_when(
            "You want the exact optimum where the agents' data differ and the graph may change, or the loss \
             is not convex. It sends two vectors a round. `dsgt` names this form; most public code for DSGT steps and then mixes, which is `next`.",
        );
    let doc = "Gradient tracking that steps, then mixes (Di Lorenzo and Scutari 2016).";
    let next = spec("next", doc, Order::StepFirst, "min(0.2, 1 + λmin(W))/L")
        .handles([Ability::Constraint, Ability::L1])
        .rule("y follows the agents' mean gradient. At first y = g(x).\n\
             x⁺ = mix(prox(x − αy));  y ← mix(y) + g(x⁺) − g(x);  x ← x⁺\n\
             prox applies the l1 term and the constraint, if there are any.")
        .reference("Di Lorenzo and Scutari, NEXT: in-network nonconvex optimization, IEEE Transactions on Signal and \
             Information Processing over Networks, 2016.")
        .choose_when("You want gradient tracking with an l1 term or a constraint, or with a larger step than diging \
             bears.");
    vec![diging, next]
}

#[derive(Clone, Copy, PartialEq)]
enum Order {
    MixFirst,
    StepFirst,
}

struct Tracking {
    order: Order,
    step: f64,
    decay: Decay,
    batch: Batch,
}

impl Tracking {
    fn new(setup: &mut Setup, order: Order) -> Result<Self> {
        let iterations = setup.iterations() as f64;
        setup.predict(iterations + iterations.min(1.0), iterations, 2.0 * setup.vector_bits());
        let step = setup.parameter("step", |setup| {
            let share = match order {
                Order::MixFirst => diging_share(setup)?,
                Order::StepFirst => {
                    let margin = 2.0 - setup.spectrum(Operator::Mixing)?.largest;
                    tracking_share(setup, margin.min(0.2))
                }
            };
            Ok(share / setup.smoothness_or_nominal()?)
        })?;
        Ok(Self { order, step, decay: Decay::read(setup)?, batch: Batch::read(setup)? })
    }
}

impl Method for Tracking {
    fn is_entrywise(&self) -> bool {
        true
    }

    async fn run(&self, agent: &mut Agent) {
        let mut x = agent.start();
        let mut tracker = Tracker::new(agent, &x, self.batch);
        loop {
            let step = self.step * self.decay.factor(agent);
            if self.order == Order::StepFirst {
                each!((x in &mut x, y in &tracker.estimate) { *x -= step * y });
                agent.prox(step, &mut x);
            }
            let message = agent.pack(&[Part::Vector(&x), Part::Vector(&tracker.estimate)]);
            let round = agent.exchange(&message).await;
            round.mix(0, &mut x);
            if self.order == Order::MixFirst {
                each!((x in &mut x, y in message.vector(1)) { *x -= step * y });
            }
            tracker.mix(&round, 1, message.vector(1));
            drop(round);
            tracker.follow(agent, &x);
            agent.finish_iteration(&x).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::methods::testing::{L, assert_digits, error, exact_at, run_with};
    use serde_json::json;

    #[test]
    fn they_have_their_fingerprints() {
        for (method, digits, exact) in [("diging", 0.2884811, 433), ("next", 0.2816805, 437)] {
            assert_digits(json!({"method": method, "step": 0.2 / L}), digits);
            assert_eq!(exact_at(json!({"method": method}), &[]), Some(exact));
        }
    }

    #[test]
    fn the_default_steps_hold_where_w_has_an_eigenvalue_near_minus_one() {
        let edges: Vec<[usize; 2]> = (0..16).map(|edge| [edge / 4, 4 + edge % 4]).collect();
        let bipartite = [("network.topology", json!({"kind": "edges", "edges": edges}))];
        assert!(exact_at(json!({"method": "diging"}), &bipartite).is_some());
        assert!(exact_at(json!({"method": "next"}), &bipartite).is_some());
    }

    #[test]
    fn they_are_exact_on_changing_graphs_and_next_with_a_proximal_step() {
        let matchings = [("network.matchings", json!({"count": 4}))];
        assert!(exact_at(json!({"method": "diging", "step": 0.02}), &matchings).is_some());
        for change in [("problem.l1", json!(0.2)), ("problem.constraint", json!({"ball": 0.5}))] {
            assert!(error(&run_with(json!({"method": "next"}), 1000, &[change])) < 1e-7);
        }
    }
}
