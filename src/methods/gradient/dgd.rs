//! Decentralized gradient descent, and D-PSGD, which is the same with mini-batches.

use crate::methods::common::steps::{Batch, DESCENT_STEP, descent_share, step_key, step_or};
use crate::methods::{Ability, MethodSpec, Setup};
use crate::parts::Decay;
use crate::{Agent, Method, Result, each};

pub(super) fn specs() -> Vec<MethodSpec> {
    let spec = |name, doc, batch| {
        MethodSpec::new(name, doc, Dgd::new)
            .keys([step_key(DESCENT_STEP), Decay::key(), batch])
            .handles([
                Ability::Nonsmooth,
                Ability::Constraint,
                Ability::OwnSets,
                Ability::L1,
                Ability::TimeVarying,
            ])
            .inexact()
            .per_iteration("1 gradient, 1 round")
    };
    let dgd = spec(
        "dgd",
        "Mix, then step. With a constant step it stops short of the optimum.",
        Batch::key(),
    )
    .also_called(["decentralized-gradient-descent", "distributed-subgradient"])
    .rule(
        "x ← prox(mix(x) − αg(x))\n\
             prox applies the l1 term and the constraint, if there are any.",
    )
    .reference(
        "Nedić and Ozdaglar, Distributed subgradient methods for multi-agent optimization, IEEE \
             Transactions on Automatic Control, 2009.",
    )
    .choose_when(
        "You want the simplest baseline, or the loss has kinks. Where the agents' data differ, only a \
             decaying step reaches the optimum.",
    );
    let stochastic = spec("d-psgd", "DGD with mini-batches (Lian et al. 2017).", Batch::key().default(0.2))
        .also_called(["dsgd", "d-sgd", "dpsgd", "decentralized-sgd"])
        .rule(
            "x ← prox(mix(x) − αg(x)), with g from a mini-batch\n\
             prox applies the l1 term and the constraint, if there are any.",
        )
        .reference(
            "Lian, Zhang, Zhang, Hsieh, Zhang and Liu, Can decentralized algorithms outperform centralized \
             algorithms? A case study for decentralized parallel stochastic gradient descent, NeurIPS, 2017.",
        )
        .choose_when(
            "You want the usual baseline of decentralized learning. It does well where the agents' data are \
             alike.",
        );
    vec![dgd, stochastic]
}

struct Dgd {
    step: f64,
    decay: Decay,
    batch: Batch,
}

impl Dgd {
    fn new(setup: &mut Setup) -> Result<Self> {
        let iterations = setup.iterations() as f64;
        setup.predict(iterations, iterations, setup.vector_bits());
        let share = descent_share(setup)?;
        Ok(Self { step: step_or(setup, share)?, decay: Decay::read(setup)?, batch: Batch::read(setup)? })
    }
}

impl Method for Dgd {
    fn is_entrywise(&self) -> bool {
        true
    }

    async fn run(&self, agent: &mut Agent) {
        let mut x = agent.start();
        let [mut gradient, mut mixed] = agent.zeros();
        loop {
            let step = self.step * self.decay.factor(agent);
            self.batch.gradient(agent, &x, &mut gradient);
            agent.mix(&x, &mut mixed).await;
            each!((x in &mut x, mixed in &mixed, g in &gradient) { *x = mixed - step * g });
            agent.prox(step, &mut x);
            agent.finish_iteration(&x).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::methods::testing::{L, assert_digits, error, run};
    use serde_json::json;

    #[test]
    fn it_has_its_fingerprint_and_its_floor() {
        assert_digits(json!({"method": "dgd", "step": 0.1 / L}), 0.6729598);
        assert!((error(&run(json!({"method": "dgd"}), 3000)) - 0.34).abs() < 0.005);
    }

    #[test]
    fn mini_batches_with_a_decaying_step_pass_the_floor() {
        let result =
            run(json!({"method": "d-psgd", "batch": 5, "decay": {"power": 1, "after": 100}}), 20_000);
        assert!(error(&result) < 0.06, "{}", error(&result));
        assert_eq!(result.value("samples"), Some(100_000.0));
    }
}
