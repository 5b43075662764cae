//! BEER (Zhao, Li, Li, Richtárik, Chi 2022): gradient tracking, with a mirror each for x and the tracker.

use crate::methods::common::descent::Descent;
use crate::methods::common::mirror::{Compression, Mirror};
use crate::methods::{MethodSpec, Setup};
use crate::network::Operator;
use crate::settings::{Key, Shape};
use crate::{Agent, Method, Result, each};

pub(super) fn specs() -> Vec<MethodSpec> {
    let gamma = Key::new("gamma", Shape::above(0.0, 1.0), "γ, the step of the gossip.")
        .derived("δ/2, where δ is the compressor's contraction")
        .tuned(0.1, 30.0);
    let spec = MethodSpec::new("beer", "Compressed gradient tracking (Zhao et al. 2022).", Beer::new)
        .keys(Descent::keys("0.2γ/L"))
        .keys([gamma, Key::compressor()])
        .per_iteration("1 gradient, 1 round of 2 compressed vectors")
        .rule("Q compresses. x̂ and v̂ are copies of x and v that the neighbours keep too. At first v = g(x).\n\
             x⁺ = x + γ(mix(x̂) − x̂) − αv;  v ← v + γ(mix(v̂) − v̂) + g(x⁺) − g(x);  x ← x⁺\n\
             Send Q(x − x̂) and Q(v − v̂), which are added to x̂ and v̂.")
        .reference("Zhao, Li, Li, Richtárik and Chi, BEER: fast O(1/T) rate for decentralized nonconvex optimization \
             with communication compression, NeurIPS, 2022.")
        .choose_when("Bits are scarce, the agents' data differ, and the loss need not be convex. It takes biased \
             compressors such as top-k.");
    vec![spec]
}

struct Beer {
    descent: Descent,
    gamma: f64,
    compression: Compression,
}

impl Beer {
    fn new(setup: &mut Setup) -> Result<Self> {
        let compression = Compression::read_contractive(setup)?;
        let iterations = setup.iterations() as f64;
        setup.predict(iterations + iterations.min(1.0), iterations, 2.0 * compression.bits(setup));
        let gamma = setup.parameter("gamma", |_| Ok(compression.delta / 2.0))?;
        Ok(Self { descent: Descent::read(setup, 0.2 * gamma)?, gamma, compression })
    }
}

impl Method for Beer {
    fn is_entrywise(&self) -> bool {
        true
    }

    async fn run(&self, agent: &mut Agent) {
        let Self { descent, compression, .. } = self;
        let mut x = agent.start();
        let [mut gradient, mut next] = agent.zeros();
        let gamma = self.gamma;
        let mut h = compression.mirror(agent, Operator::Mixing);
        let mut j = Mirror::zero(agent, Operator::Mixing);
        descent.gradient(agent, &x, &mut gradient);
        let mut v = gradient.clone();
        loop {
            let step = descent.step(agent);
            each!((x in &mut x, change in &mut h.change, own in &h.own, d in &h.disagreement, v in &v) {
                *x -= gamma * d + step * v;
                *change = *x - own;
            });
            descent.gradient(agent, &x, &mut next);
            each!((v in &mut v, change in &mut j.change, own in &j.own, d in &j.disagreement, new in &next, old in &gradient) {
                *v += new - old - gamma * d;
                *change = *v - own;
            });
            std::mem::swap(&mut gradient, &mut next);
            let message = agent.pack(&[compression.part(&h.change), compression.part(&j.change)]);
            let round = agent.exchange_difference(&message, 1.0).await;
            h.absorb(&round, &message, 0, 1.0);
            j.absorb(&round, &message, 1, 1.0);
            drop(round);
            agent.finish_iteration(&x).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::methods::testing::{L, assert_digits, exact_at};
    use serde_json::{Value, json};

    #[test]
    fn it_has_its_fingerprint() {
        let with = |q: Value| json!({"method": "beer", "step": 0.1 / L, "gamma": 0.5, "compressor": q});
        assert_digits(with(json!({"kind": "top-k", "k": 2})), 0.6411941);
        assert_eq!(exact_at(with(json!({"kind": "top-k", "k": 2})), &[]), Some(878));
        assert!(exact_at(with(json!({"kind": "qsgd", "levels": 4})), &[]).unwrap().abs_diff(878) < 20);
    }
}
