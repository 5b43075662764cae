//! CHOCO-SGD (Koloskova, Stich, Jaggi 2019): a gradient step, then gossip on compressed mirrors.

use crate::methods::common::descent::Descent;
use crate::methods::common::mirror::Compression;
use crate::methods::{Ability, MethodSpec, Setup};
use crate::network::Operator;
use crate::settings::{Key, Shape};
use crate::{Agent, Method, Result, each};

pub(super) fn specs() -> Vec<MethodSpec> {
    let gamma = Key::new("gamma", Shape::above(0.0, 1.0), "γ, the step of the gossip.");
    let doc =
        "SGD with compressed gossip; a constant step stops short of the optimum (Koloskova et al. 2019).";
    let spec = MethodSpec::new("choco-sgd", doc, Choco::new)
        .keys(Descent::keys("0.1γ/L"))
        .keys([gamma.derived("δ, the compressor's contraction").tuned(0.1, 30.0), Key::compressor()])
        .handles([Ability::Nonsmooth])
        .inexact()
        .per_iteration("1 gradient, 1 compressed round")
        .also_called(["choco"])
        .rule("Q compresses. x̂ is a copy of x that the neighbours keep too, so mix(x̂) takes no message.\n\
             x ← x − αg(x);  send Q(x − x̂), which is added to x̂;  x ← x + γ(mix(x̂) − x̂)")
        .reference("Koloskova, Stich and Jaggi, Decentralized stochastic optimization and gossip algorithms with \
             compressed communication, ICML, 2019.")
        .choose_when("You want the usual baseline with compression. It does well where the agents' data are alike, and \
             takes biased compressors such as top-k.");
    vec![spec]
}

struct Choco {
    descent: Descent,
    gamma: f64,
    compression: Compression,
}

impl Choco {
    fn new(setup: &mut Setup) -> Result<Self> {
        let compression = Compression::read_contractive(setup)?;
        let iterations = setup.iterations() as f64;
        setup.predict(iterations, iterations, compression.bits(setup));
        let gamma = setup.parameter("gamma", |_| Ok(compression.delta))?;
        Ok(Self { descent: Descent::read(setup, 0.1 * gamma)?, gamma, compression })
    }
}

impl Method for Choco {
    fn is_entrywise(&self) -> bool {
        true
    }

    async fn run(&self, agent: &mut Agent) {
        let mut x = agent.start();
        let mut mirror = self.compression.mirror(agent, Operator::Mixing);
        let [mut gradient] = agent.zeros();
        let gamma = self.gamma;
        loop {
            let step = self.descent.step(agent);
            self.descent.gradient(agent, &x, &mut gradient);
            each!((x in &mut x, change in &mut mirror.change, own in &mirror.own, g in &gradient) {
                *x -= step * g;
                *change = *x - own;
            });
            mirror.advance(agent, &self.compression, 1.0).await;
            each!((x in &mut x, d in &mirror.disagreement) { *x -= gamma * d });
            agent.finish_iteration(&x).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::methods::testing::{L, assert_digits, error, run};
    use serde_json::{Value, json};

    #[test]
    fn it_has_its_fingerprint_and_one_floor_for_any_compressor() {
        let with = |q: Value| json!({"method": "choco-sgd", "step": 0.01 / L, "gamma": 0.5, "compressor": q});
        assert_digits(with(json!({"kind": "top-k", "k": 2})), 0.9644874);
        for compressor in [json!({"kind": "top-k", "k": 2}), json!({"kind": "qsgd", "levels": 4})] {
            assert!((error(&run(with(compressor), 8000)) - 0.060).abs() < 0.001);
        }
    }
}
