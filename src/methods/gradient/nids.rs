//! NIDS (Li, Shi, Yan 2019) and exact diffusion (Yuan, Ying, Zhao, Sayed 2019), whose steps do not
//! depend on the graph. Without a proximal step they differ only in that NIDS skips the first round.

use crate::methods::common::steps::{Batch, step_key, step_or};
use crate::methods::{Ability, MethodSpec, Setup};
use crate::network::Operator;
use crate::{Agent, Method, Result, each};

pub(super) fn specs() -> Vec<MethodSpec> {
    let spec = |name, doc, first_round| {
        MethodSpec::new(name, doc, move |setup| Nids::new(setup, first_round))
            .keys([step_key("1/L"), Batch::key()])
            .per_iteration("1 gradient, 1 round")
    };
    let nids = spec("nids", "Exact and proximal, with any step below 2/L on any graph (Li et al. 2019).", 1)
        .handles([Ability::Constraint, Ability::OwnSets, Ability::L1])
        .rule(
            "At first p = x. The first iteration has no round, and leaves c at 0.\n\
             p⁺ = x − αg(x);  v = x + p⁺ − p;  c ← c + (mix(v) − v)/2;  x ← prox(p⁺ + c);  p ← p⁺\n\
             prox applies the l1 term and the constraint, if there are any.",
        )
        .reference(
            "Li, Shi and Yan, A decentralized proximal-gradient method with network independent step-sizes \
             and separated convergence rates, IEEE Transactions on Signal Processing, 2019.",
        )
        .choose_when(
            "A good first choice for a smooth convex problem on a fixed graph: it is exact, sends one vector \
             a round, and needs only L.",
        );
    let doc = "Step, correct, then mix; exact with any step below 2/L (Yuan et al. 2019).";
    let diffusion = spec("exact-diffusion", doc, 0)
        .also_called(["d2"])
        .rule(
            "At first p = x.\n\
             p⁺ = x − αg(x);  v = x + p⁺ − p;  x ← (v + mix(v))/2;  p ← p⁺",
        )
        .reference(
            "Yuan, Ying, Zhao and Sayed, Exact diffusion for distributed optimization and learning, part I: \
             algorithm development, IEEE Transactions on Signal Processing, 2019. With mini-batches: Tang, \
             Lian, Yan, Zhang and Liu, D²: decentralized training over decentralized data, ICML, 2018.",
        )
        .choose_when(
            "The agents' data differ, and diffusion or d-psgd stops too far from the optimum. It costs no \
             more than they do, but needs a fixed graph. `d2` names this form, with (I + W)/2; some public code for D² mixes with W itself.",
        );
    vec![nids, diffusion]
}

struct Nids {
    step: f64,
    batch: Batch,
    /// The iteration, from 0, in which the agents first talk.
    first_round: u64,
}

impl Nids {
    fn new(setup: &mut Setup, first_round: u64) -> Result<Self> {
        let iterations = setup.iterations();
        setup.predict(iterations as f64, iterations.saturating_sub(first_round) as f64, setup.vector_bits());
        Ok(Self { step: step_or(setup, 1.0)?, batch: Batch::read(setup)?, first_round })
    }
}

impl Method for Nids {
    fn is_entrywise(&self) -> bool {
        true
    }

    async fn run(&self, agent: &mut Agent) {
        let mut x = agent.start();
        let mut psi = agent.start();
        let step = self.step;
        // The correction is Z − Ψ. Kept apart, it sums to zero over the agents at any precision.
        let [mut work, mut correction] = agent.zeros();
        loop {
            self.batch.gradient(agent, &x, &mut work);
            each!((x in &mut x, psi in &mut psi, g in &work) {
                let new = *x - step * g;
                *x = *x + new - *psi;
                *psi = new;
            });
            if agent.iterations() >= self.first_round {
                agent.apply(Operator::Mixing, &x, &mut work).await;
            } else {
                work.fill(0.0);
            }
            each!((x in &mut x, c in &mut correction, psi in &psi, d in &work) {
                *c -= d / 2.0;
                *x = psi + *c;
            });
            agent.prox(step, &mut x);
            agent.finish_iteration(&x).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::methods::testing::{assert_digits, exact_at, run};
    use serde_json::json;

    #[test]
    fn they_have_their_fingerprints() {
        for (method, digits, exact, rounds) in
            [("nids", 0.04533719, 149, 4.0), ("exact-diffusion", 0.03436631, 146, 5.0)]
        {
            assert_digits(json!({"method": method}), digits);
            assert_eq!(exact_at(json!({"method": method}), &[]), Some(exact));
            assert_eq!(run(json!({"method": method}), 5).value("rounds"), Some(rounds));
        }
        assert_eq!(exact_at(json!({"method": "nids"}), &[("problem.l1", json!(0.2))]), Some(150));
    }
}
