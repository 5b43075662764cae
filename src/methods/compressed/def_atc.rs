//! DEF-ATC (Nassif, Vlaski, Carpentiero, Matta, Sayed 2024): diffusion with differential error feedback.

use crate::methods::common::descent::Descent;
use crate::methods::common::mirror::Compression;
use crate::methods::{Ability, MethodSpec, Setup};
use crate::network::Operator;
use crate::settings::{Key, Shape};
use crate::{Agent, Method, Result, each};

pub(super) fn specs() -> Vec<MethodSpec> {
    let keys = [
        Key::new("zeta", Shape::above(0.0, 1.0), "ζ, the damping of the mirrors.")
            .derived("0.9δ, where δ is the compressor's contraction")
            .tuned(0.1, 10.0),
        Key::new("gamma", Shape::above(0.0, 1.0), "γ, the step of the gossip.").default(0.5).tuned(0.1, 2.0),
        Key::compressor(),
    ];
    let doc =
        "Diffusion with error feedback; a constant step stops short of the optimum (Nassif et al. 2024).";
    let spec = MethodSpec::new("def-atc", doc, DefAtc::new)
        .keys(Descent::keys("0.1ζγ/L"))
        .keys(keys)
        .handles([Ability::Nonsmooth])
        .inexact()
        .per_iteration("1 gradient, 1 compressed round")
        .rule("Q compresses. x̂ is a copy of x that the neighbours keep too, so mix(x̂) takes no message.\n\
             u = x − αg(x)/ζ − x̂ + e;  send q = Q(u);  e ← u − q\n\
             x̂ ← x̂ + ζq;  x ← (1−γ)x̂ + γ·mix(x̂)")
        .reference("Nassif, Vlaski, Carpentiero, Matta and Sayed, Differential error feedback for \
             communication-efficient decentralized optimization, IEEE Sensor Array and Multichannel Signal \
             Processing Workshop, 2024.")
        .choose_when("Bits are scarce, gradients are noisy, and you take small steps anyway. What the compressor drops \
             is sent later.");
    vec![spec]
}

struct DefAtc {
    descent: Descent,
    zeta: f64,
    gamma: f64,
    compression: Compression,
}

impl DefAtc {
    fn new(setup: &mut Setup) -> Result<Self> {
        let compression = Compression::read_contractive(setup)?;
        let iterations = setup.iterations() as f64;
        setup.predict(iterations, iterations, compression.bits(setup));
        let zeta = setup.parameter("zeta", |_| Ok(0.9 * compression.delta))?;
        let gamma: f64 = setup.settings().get("gamma")?;
        Ok(Self { descent: Descent::read(setup, 0.1 * zeta * gamma)?, zeta, gamma, compression })
    }
}

impl Method for DefAtc {
    fn is_entrywise(&self) -> bool {
        true
    }

    async fn run(&self, agent: &mut Agent) {
        let mut x = agent.start();
        let mut phi = self.compression.mirror(agent, Operator::Mixing);
        let [mut gradient, mut error] = agent.zeros();
        let gamma = self.gamma;
        loop {
            let step = self.descent.step(agent) / self.zeta;
            self.descent.gradient(agent, &x, &mut gradient);
            each!((u in &mut phi.change, e in &mut error, x in &x, own in &phi.own, g in &gradient) {
                *e += x - step * g - own;
                *u = *e;
            });
            let sent = phi.advance(agent, &self.compression, self.zeta).await;
            each!((x in &mut x, e in &mut error, q in sent.vector(0), own in &phi.own, d in &phi.disagreement) {
                *e -= q;
                *x = own - gamma * d;
            });
            drop(sent);
            agent.finish_iteration(&x).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::methods::testing::{L, assert_digits, error, run};
    use serde_json::{Value, json};

    #[test]
    fn it_has_its_fingerprint_and_its_floors() {
        let with = |zeta: f64, q: Value| json!({"method": "def-atc", "step": 0.01 / L, "zeta": zeta, "compressor": q});
        let sparse = with(0.3, json!({"kind": "top-k", "k": 2}));
        assert_digits(sparse.clone(), 0.9836046);
        assert!((error(&run(sparse, 8000)) - 0.19).abs() < 0.005);
        assert!((error(&run(with(0.9, json!({"kind": "qsgd", "levels": 4})), 8000)) - 0.066).abs() < 0.001);
    }
}
