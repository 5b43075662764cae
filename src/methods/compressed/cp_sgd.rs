//! CP-SGD (Xie, Yi, Wang, Cao, Ren 2024): a primal-dual method on compressed mirrors.

use crate::methods::common::descent::Descent;
use crate::methods::common::mirror::Compression;
use crate::methods::{MethodSpec, Setup};
use crate::network::Operator;
use crate::settings::{Key, Shape};
use crate::{Agent, Method, Result, each};

pub(super) fn specs() -> Vec<MethodSpec> {
    let keys = [
        Key::new("gamma", Shape::positive(), "γ, the penalty on disagreement.")
            .derived("0.5δ/(ηλₘ), where η is the step and δ the compressor's contraction")
            .tuned(0.1, 10.0),
        Key::new("omega", Shape::positive(), "ω, the weight of the dual variable.")
            .derived("√(γδ/(8η))")
            .tuned(0.1, 4.0),
        Key::new("gain", Shape::above(0.0, 1.0), "αₓ, the share of a difference that a mirror takes.")
            .derived("0.5; for an unbiased compressor, at most δ")
            .tuned(0.1, 2.0),
        Key::compressor(),
    ];
    let spec = MethodSpec::new("cp-sgd", "Compressed primal-dual SGD (Xie et al. 2024).", CpSgd::new)
        .keys(Descent::keys("0.2/L"))
        .keys(keys)
        .per_iteration("1 gradient, 1 compressed round")
        .rule("Q compresses. x̂ is a copy of x that the neighbours keep too, and lap(v) = Σⱼ(v − vⱼ) over them.\n\
             Send q = Q(x − x̂);  d = lap(x̂ + q);  x̂ ← x̂ + αₓq\n\
             x ← x − η(γd + ωv + g(x));  v ← v + ηωd")
        .reference("Xie, Yi, Wang, Cao and Ren, A communication-efficient stochastic gradient descent algorithm for \
             distributed nonconvex optimization, arXiv:2403.01322, 2024.")
        .choose_when("Bits are scarce and the agents' data differ. It is exact with one compressed vector a round, \
             biased or not.");
    vec![spec]
}

struct CpSgd {
    descent: Descent,
    gamma: f64,
    omega: f64,
    gain: f64,
    compression: Compression,
}

impl CpSgd {
    fn new(setup: &mut Setup) -> Result<Self> {
        let compression = Compression::read(setup)?;
        let descent = Descent::read(setup, 0.2)?;
        let delta = compression.delta;
        let step = descent.first_step;
        let iterations = setup.iterations() as f64;
        setup.predict(iterations, iterations, compression.bits(setup));
        let gamma = setup.parameter("gamma", |setup| {
            Ok(0.5 * delta / (step * setup.spectrum(Operator::Laplacian)?.largest))
        })?;
        let omega = setup.parameter("omega", |_| Ok((gamma * delta / (8.0 * step)).sqrt()))?;
        let gain = setup.parameter("gain", |_| Ok(compression.safe_gain().min(0.5)))?;
        Ok(Self { descent, gamma, omega, gain, compression })
    }
}

impl Method for CpSgd {
    fn is_entrywise(&self) -> bool {
        true
    }

    async fn run(&self, agent: &mut Agent) {
        let &Self { gamma, omega, gain, .. } = self;
        let mut x = agent.start();
        let mut mirror = self.compression.mirror(agent, Operator::Laplacian);
        let [mut gradient, mut v] = agent.zeros();
        loop {
            let step = self.descent.step(agent);
            self.descent.gradient(agent, &x, &mut gradient);
            mirror.aim_at(&x);
            mirror.advance(agent, &self.compression, gain).await;
            each!((x in &mut x, v in &mut v, s in &mirror.disagreement, change in &mirror.change, g in &gradient) {
                // The step sees the whole difference, of which the mirrors took only a share.
                let d = s + (1.0 - gain) * change;
                *x -= step * (gamma * d + omega * *v + g);
                *v += step * omega * d;
            });
            agent.finish_iteration(&x).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::methods::testing::{assert_digits, exact_at};
    use serde_json::{Value, json};

    #[test]
    fn it_has_its_fingerprint() {
        let with =
            |q: Value| json!({"method": "cp-sgd", "step": 0.05, "gamma": 2, "omega": 1, "compressor": q});
        assert_digits(with(json!({"kind": "top-k", "k": 2})), 1.089555);
        assert_eq!(exact_at(with(json!({"kind": "top-k", "k": 2})), &[]), Some(2261));
        assert!(exact_at(with(json!({"kind": "qsgd", "levels": 4})), &[]).unwrap().abs_diff(2272) < 100);
    }
}
