//! Acc-GT: accelerated gradient tracking with one round an iteration, also on a graph that changes.

use super::optra::next_theta;
use crate::methods::common::steps::{step_key, tracking_share};
use crate::{Ability, Agent, Method, MethodSpec, Operator, Part, Result, Setup, each};

pub(super) fn specs() -> Vec<MethodSpec> {
    let doc = "Accelerated gradient tracking, also on graphs that change (Li and Lin 2024).";
    let step = "min(0.05, 0.3λ₂, 0.11(1 + λmin(W))²)/L, with λ₂ that of I − W; on a graph that changes, at most \
                λ₂²/(2L), and less where a topology's own weights need it";
    let spec = MethodSpec::new("acc-gt", doc, AccGt::new)
        .keys([step_key(step)])
        .handles([Ability::TimeVarying])
        .also_called(["accelerated-gradient-tracking"])
        .per_iteration("1 gradient, 1 round of 3 vectors")
        .rule(
            "At first z = x. If μ > 0, θ = √(μα)/2; otherwise θ falls from 1, about as 2/k.\n\
             y = θz + (1−θ)x;  h⁺ = ∇fᵢ(y);  s ← mix(s) + h⁺ − h;  h ← h⁺;  c = μα/θ\n\
             z ← (mix(cy + z) − αs/θ)/(1 + c);  x ← θz + (1−θ)·mix(x)",
        )
        .reference(
            "Li and Lin, Accelerated gradient tracking over time-varying graphs for decentralized optimization, \
             Journal of Machine Learning Research, 2024.",
        )
        .choose_when(
            "The problem is badly conditioned, and the graph mixes well but may change from round to round. \
             Where few of its links are used in each round, the default step can be too large.",
        );
    vec![spec]
}

/// The default step, as a share of 1/L. Momentum outruns slow mixing, so it shrinks with the gap.
fn stable_share(setup: &mut Setup) -> f64 {
    let Ok(spectrum) = setup.spectrum(Operator::Mixing) else {
        // One-way sequences have no spectrum. The usual ones mix in about log₂m rounds.
        let rounds = libm::log2(setup.agents() as f64);
        return (1.0 / (rounds * rounds)).min(0.05);
    };
    let gap = spectrum.second;
    let margin = 2.0 - spectrum.largest;
    // A graph that changes can carry disagreement round in waves, which the momentum feeds.
    let for_waves = if setup.is_time_varying() { gap * gap / 2.0 } else { f64::INFINITY };
    // On one-way links it bears far less than tracking without momentum does.
    let plain = tracking_share(setup, f64::INFINITY);
    [0.3 * gap, 0.11 * margin * margin, for_waves, plain * plain.sqrt() / 2.0]
        .into_iter()
        .fold(0.05, f64::min)
}

struct AccGt {
    step: f64,
    convexity: f64,
}

impl AccGt {
    fn new(setup: &mut Setup) -> Result<Self> {
        let iterations = setup.iterations() as f64;
        setup.predict(iterations, iterations, 3.0 * setup.vector_bits());
        let step = setup.parameter("step", |setup| Ok(stable_share(setup) / setup.smoothness()?))?;
        Ok(Self { step, convexity: setup.strong_convexity()? })
    }
}

impl Method for AccGt {
    fn is_entrywise(&self) -> bool {
        true
    }

    async fn run(&self, agent: &mut Agent) {
        let &Self { step, convexity } = self;
        let mut theta = if convexity > 0.0 { ((convexity * step).sqrt() / 2.0).min(1.0) } else { 1.0 };
        let mut x = agent.start();
        let mut z = agent.start();
        let [mut tracked, mut gradient, mut next_gradient, mut work] = agent.zeros();
        loop {
            let long_step = step / theta;
            let c = convexity * long_step;
            each!((y in &mut work, z in &mut z, x in &x) {
                *y = theta * *z + (1.0 - theta) * x;
                *z += c * *y;
            });
            agent.gradient(&work, &mut next_gradient);
            let message = agent.pack(&[Part::Vector(&x), Part::Vector(&z), Part::Vector(&tracked)]);
            let round = agent.exchange(&message).await;
            round.mix(0, &mut x);
            round.mix(1, &mut z);
            // Only what was sent is taken away, so that s sums to the gradients at any precision.
            round.apply(Operator::Mixing, 2, &mut work);
            drop(round);
            each!((x in &mut x, z in &mut z, s in &mut tracked, d in &work, new in &next_gradient, old in &gradient) {
                *s += new - old - d;
                *z = (*z - long_step * *s) / (1.0 + c);
                *x = theta * *z + (1.0 - theta) * *x;
            });
            std::mem::swap(&mut gradient, &mut next_gradient);
            if convexity == 0.0 {
                theta = next_theta(theta);
            }
            agent.finish_iteration(&x).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::methods::testing::{
        L, assert_counts, assert_digits_with, broken_ring, exact_at, run, run_with, stiff,
    };
    use serde_json::json;

    #[test]
    fn it_has_its_fingerprints() {
        let usual = json!({"method": "acc-gt", "step": 0.05 / L});
        let convex = json!({"method": "acc-gt", "step": 0.05 / L, "strong_convexity": 0});
        for (algorithm, changes, digits, exact) in [
            (usual.clone(), vec![], 0.1005115, 368),
            (usual.clone(), vec![broken_ring()], 0.1176804, 369),
            (convex, vec![], 0.2913412, 2137),
        ] {
            assert_digits_with(algorithm.clone(), &changes, digits);
            assert_eq!(exact_at(algorithm, &changes), Some(exact));
        }
        assert_counts(usual, [20, 200, 20, 60]);
        assert_eq!(run(json!({"method": "acc-gt", "step": 0.5 / L}), 5000).stop(), "diverged");
    }

    #[test]
    fn it_gains_on_the_stiff_problem() {
        let (_file, stiff) = stiff();
        // The default step of NIDS is 1/L.
        let step =
            0.05 * run_with(json!({"method": "nids"}), 0, &stiff).parameters()["step"].as_f64().unwrap();
        assert_eq!(exact_at(json!({"method": "acc-gt", "step": step}), &stiff), Some(3943));
    }
}
