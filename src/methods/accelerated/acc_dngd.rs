//! Acc-DNGD-NSC (Qu, Li 2020): Nesterov's method on a tracked gradient.

use crate::methods::common::steps::{Batch, margin_of_fastest, step_key};
use crate::methods::common::tracker::Tracker;
use crate::methods::{MethodSpec, Setup};
use crate::network::Operator;
use crate::parts::Decay;
use crate::{Agent, Method, Part, Result, each};

pub(super) fn specs() -> Vec<MethodSpec> {
    let doc = "Nesterov's method on a tracked gradient, with a fixed or a vanishing step (Qu and Li 2020).";
    let keys = [
        step_key(
            "min(0.05, 0.3λ₂(I − W))/L, or ten times that with a decay; with the fastest weights, at most 0.2(1 + λmin(W))³/L",
        ),
        Decay::key_with_power(0.61),
        Batch::key(),
    ];
    let spec = MethodSpec::new("acc-dngd", doc, AccDngd::new)
        .keys(keys)
        .per_iteration("1 gradient, 1 round of 3 vectors")
        .also_called(["acc-dngd-nsc"])
        .rule(
            "The output is y. At first v = y, s = g(y) and a = √(αL).\n\
             x = mix(y) − αs;  v ← mix(v) − αs/a;  a falls, about as 2/k\n\
             y⁺ = (1−a)x + av;  s ← mix(s) + g(y⁺) − g(y);  y ← y⁺",
        )
        .reference(
            "Qu and Li, Accelerated distributed Nesterov gradient descent, IEEE Transactions on Automatic \
             Control, 2020.",
        )
        .choose_when(
            "You compare with the first accelerated form of gradient tracking, on a problem that is convex \
             but not strongly so. It needs a small step.",
        );
    vec![spec]
}

struct AccDngd {
    step: f64,
    decay: Decay,
    batch: Batch,
    /// a in the first iteration.
    first_share: f64,
}

impl AccDngd {
    fn new(setup: &mut Setup) -> Result<Self> {
        let iterations = setup.iterations() as f64;
        let smoothness = setup.smoothness()?;
        setup.predict(iterations + iterations.min(1.0), iterations, 3.0 * setup.vector_bits());
        let boldness = if setup.settings().at("decay").is_set() { 10.0 } else { 1.0 };
        let step = setup.parameter("step", |setup| {
            // Momentum outruns slow mixing, so the step shrinks with the gap.
            let share = boldness * (0.3 * setup.spectrum(Operator::Mixing)?.second).min(0.05);
            let margin = margin_of_fastest(setup)?;
            Ok(share.min(0.2 * margin * margin * margin) / smoothness)
        })?;
        if step * smoothness >= 1.0 {
            let cure = format!("give a step below {:.3e}", 1.0 / smoothness);
            return Err(setup.refusal("needs a step below 1/L", &cure));
        }
        let first_share = (step * smoothness).sqrt();
        Ok(Self { step, decay: Decay::read(setup)?, batch: Batch::read(setup)?, first_share })
    }
}

impl Method for AccDngd {
    fn is_entrywise(&self) -> bool {
        true
    }

    async fn run(&self, agent: &mut Agent) {
        let mut y = agent.start();
        let mut v = agent.start();
        let mut a = self.first_share;
        let mut step = self.step;
        let mut tracker = Tracker::new(agent, &y, self.batch);
        loop {
            let next_step = self.step * self.decay.at(agent.iterations() + 1);
            let long_step = step / a;
            let c = a * a * next_step / step;
            a = ((c * c + 4.0 * c).sqrt() - c) / 2.0;
            let message = agent.pack(&[Part::Vector(&y), Part::Vector(&v), Part::Vector(&tracker.estimate)]);
            let round = agent.exchange(&message).await;
            round.mix(0, &mut y);
            round.mix(1, &mut v);
            tracker.mix(&round, 2, message.vector(2));
            drop(round);
            each!((y in &mut y, v in &mut v, s in message.vector(2)) {
                *v -= long_step * s;
                *y = (1.0 - a) * (*y - step * s) + a * *v;
            });
            tracker.follow(agent, &y);
            step = next_step;
            agent.finish_iteration(&y).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::methods::testing::{L, assert_digits, error, exact_at, run, try_run};
    use serde_json::json;

    #[test]
    fn both_step_rules_have_their_fingerprints() {
        assert_digits(json!({"method": "acc-dngd"}), 0.1113738);
        assert_eq!(exact_at(json!({"method": "acc-dngd"}), &[]), Some(2189));
        let vanishing = json!({"method": "acc-dngd", "decay": {}});
        assert_digits(vanishing.clone(), 0.1553866);
        assert!(error(&run(vanishing, 5000)) < 6e-6);
    }

    #[test]
    fn a_large_step_diverges_and_a_larger_one_is_refused() {
        assert_eq!(run(json!({"method": "acc-dngd", "step": 0.2 / L}), 20_000).stop(), "diverged");
        let refusal = try_run(json!({"method": "acc-dngd", "step": 1.1 / L}), 1, &[]).unwrap_err();
        assert!(refusal.to_string().contains("below 1/L"), "{refusal}");
    }
}
