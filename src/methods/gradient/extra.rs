//! EXTRA (Shi, Ling, Wu, Yin 2015), and PG-EXTRA, which adds a proximal step.

use crate::methods::common::steps::{Batch, step_key};
use crate::methods::{Ability, MethodSpec, Setup};
use crate::network::Operator;
use crate::{Agent, Method, Result, each};

pub(super) fn specs() -> Vec<MethodSpec> {
    let spec = |name, doc| {
        MethodSpec::new(name, doc, Extra::new)
            .keys([step_key("min(0.5, 0.9(1 + λmin(W)))/L"), Batch::key()])
            .per_iteration("1 gradient, 1 round")
    };
    let extra = spec("extra", "DGD with a running correction that makes it exact (Shi et al. 2015).")
        .rule("v = mix(x);  x⁺ = v − αg(x) − c;  c ← c + (x − v)/2;  x ← x⁺")
        .reference("Shi, Ling, Wu and Yin, EXTRA: an exact first-order algorithm for decentralized consensus \
             optimization, SIAM Journal on Optimization, 2015.")
        .choose_when("You want the classic exact method, at one vector a round. nids costs the same and bears a larger \
             step.");
    let proximal = spec("pg-extra", "EXTRA with a proximal step (Shi et al. 2015).")
        .handles([Ability::Constraint, Ability::OwnSets, Ability::L1])
        .also_called(["proximal-extra"])
        .rule(
            "v = mix(x);  x⁺ = prox(v − αg(x) − c);  c ← c + (x − v)/2;  x ← x⁺\n\
             prox applies the l1 term and the constraint, if there are any.",
        )
        .reference(
            "Shi, Ling, Wu and Yin, A proximal gradient algorithm for decentralized composite optimization, \
             IEEE Transactions on Signal Processing, 2015.",
        )
        .choose_when("You want EXTRA on a problem with an l1 term or a constraint.");
    vec![extra, proximal]
}

struct Extra {
    step: f64,
    batch: Batch,
}

impl Extra {
    fn new(setup: &mut Setup) -> Result<Self> {
        let iterations = setup.iterations() as f64;
        setup.predict(iterations, iterations, setup.vector_bits());
        let step = setup.parameter("step", |setup| {
            let stable = 2.0 - setup.spectrum(Operator::Mixing)?.largest;
            Ok((0.9 * stable).min(0.5) / setup.smoothness_or_nominal()?)
        })?;
        Ok(Self { step, batch: Batch::read(setup)? })
    }
}

impl Method for Extra {
    fn is_entrywise(&self) -> bool {
        true
    }

    async fn run(&self, agent: &mut Agent) {
        let mut x = agent.start();
        let step = self.step;
        let [mut gradient, mut mixed, mut correction] = agent.zeros();
        loop {
            self.batch.gradient(agent, &x, &mut gradient);
            let message = agent.pack(&[crate::Part::Vector(&x)]);
            agent.exchange(&message).await.mix(0, &mut mixed);
            // The correction takes x as it was sent, so that rounding to 32 bits leaves its sum at zero.
            each!((x in &mut x, c in &mut correction, sent in message.vector(0), mixed in &mixed, g in &gradient) {
                *x = mixed - step * g - *c;
                *c += (sent - mixed) / 2.0;
            });
            agent.prox(step, &mut x);
            agent.finish_iteration(&x).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::methods::testing::{L, assert_digits, assert_digits_with, exact_at};
    use serde_json::json;

    #[test]
    fn they_have_their_fingerprints() {
        assert_digits(json!({"method": "extra", "step": 0.5 / L}), 0.04109139);
        assert_eq!(exact_at(json!({"method": "extra"}), &[]), Some(192));
        assert_digits_with(json!({"method": "pg-extra"}), &[("problem.l1", json!(0.2))], 0.05060722);
    }
}
