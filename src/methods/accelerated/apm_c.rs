//! APM-C (Li, Fang, Yin, Lin 2018): an accelerated penalty method whose gossip grows deeper.

use crate::methods::Sends;
use crate::methods::api::prediction::total;
use crate::methods::common::steps::Batch;
use crate::methods::{MethodSpec, Setup};
use crate::network::Operator;
use crate::settings::{Key, Shape};
use crate::{Agent, Message, Method, Part, Result, each};

pub(super) fn specs() -> Vec<MethodSpec> {
    let depth = "c: iteration k takes ⌈c·ln k/√g⌉ rounds, where g is the gap of I − W.";
    let keys = [
        Key::new("penalty", Shape::positive(), "β₀, the weight of disagreement.")
            .default(1e4)
            .tuned(1e-4, 100.0),
        Key::new("depth_factor", Shape::above(0.0, 1e3), depth).default(3).tuned(0.03, 3.0),
        Batch::key(),
    ];
    let doc = "Nesterov's method on a growing penalty, with ever deeper gossip (Li et al. 2018).";
    let spec = MethodSpec::new("apm-c", doc, ApmC::new)
        .sends(Sends::INNER_LOOPS)
        .keys(keys)
        .per_iteration("1 gradient, ⌈c·ln k/√g⌉ rounds")
        .rule(
            "θ falls from 1, about as 2/k. x⁻ and θ⁻ are those of the iteration before.\n\
             y = x + θ(1/θ⁻ − 1)(x − x⁻);  z = y − g(y)/L\n\
             u = z after about c·ln k/√gap rounds of mix with momentum;  x ← (Lθ²z + β₀u)/(Lθ² + β₀)",
        )
        .reference(
            "Li, Fang, Yin and Lin, Decentralized accelerated gradient methods with increasing penalty \
             parameters, IEEE Transactions on Signal Processing, 2020 (preprint 2018).",
        )
        .choose_when("Gradients cost far more than rounds, and the problem is convex but not strongly so.");
    vec![spec]
}

struct ApmC {
    smoothness: f64,
    penalty: f64,
    /// c/√g.
    depth_scale: f64,
    /// λₘ of I − W.
    largest: f64,
    /// ν, of the gossip.
    momentum: f64,
    batch: Batch,
}

impl ApmC {
    fn new(setup: &mut Setup) -> Result<Self> {
        let spectrum = setup.spectrum(Operator::Mixing)?;
        let gap = (spectrum.second / spectrum.largest).min(1.0);
        let root = (gap * (2.0 - gap)).sqrt();
        let method = Self {
            smoothness: setup.smoothness()?,
            penalty: setup.settings().get("penalty")?,
            depth_scale: setup.settings().get::<f64>("depth_factor")? / gap.sqrt(),
            largest: spectrum.largest,
            momentum: (1.0 - root) / (1.0 + root),
            batch: Batch::read(setup)?,
        };
        let rounds = total(setup.iterations(), |k| method.depth(k));
        setup.predict(setup.iterations() as f64, rounds, setup.vector_bits());
        Ok(method)
    }

    fn depth(&self, k: f64) -> f64 {
        (self.depth_scale * libm::log(k)).ceil()
    }

    /// Brings `u` nearer to the agents' mean.
    async fn gossip(&self, agent: &mut Agent, rounds: u64, u: &mut [f64]) {
        let weights = (1.0 + self.momentum, -(1.0 + self.momentum) / self.largest);
        let mut before: Option<Message> = None;
        for _ in 0..rounds {
            let message = agent.pack(&[Part::Vector(u)]);
            let earlier = (-self.momentum, before.as_ref().unwrap_or(&message).vector(0));
            agent.exchange(&message).await.affine(Operator::Mixing, 0, weights, Some(earlier), u);
            before = Some(message);
        }
    }
}

impl Method for ApmC {
    fn is_entrywise(&self) -> bool {
        true
    }

    async fn run(&self, agent: &mut Agent) {
        let mut x = agent.start();
        let mut before = agent.start();
        let mut theta = 1.0f64;
        let [mut z, mut u] = agent.zeros();
        let step = 1.0 / self.smoothness;
        loop {
            let next = theta * ((theta * theta + 4.0).sqrt() - theta) / 2.0;
            let momentum = next * (1.0 - theta) / theta;
            theta = next;
            each!((y in &mut z, x in &x, before in &before) { *y = x + momentum * (x - before) });
            self.batch.gradient(agent, &z, &mut u);
            each!((z in &mut z, u in &mut u) {
                *z -= step * *u;
                *u = *z;
            });
            self.gossip(agent, self.depth(agent.iterations() as f64 + 1.0) as u64, &mut u).await;
            let pull = self.penalty / (self.smoothness * theta * theta + self.penalty);
            std::mem::swap(&mut x, &mut before);
            each!((x in &mut x, z in &z, u in &u) { *x = z + pull * (u - z) });
            agent.finish_iteration(&x).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::methods::testing::{assert_digits, error, run};
    use serde_json::json;

    #[test]
    fn it_has_its_fingerprint_and_shallow_gossip_leaves_an_error() {
        assert_digits(json!({"method": "apm-c"}), 0.001175414);
        for (factor, expected) in [(3.0, 1.3e-10), (1.0, 1.2e-5), (0.2, 0.12)] {
            let found = error(&run(json!({"method": "apm-c", "depth_factor": factor}), 5000));
            assert!((found / expected - 1.0).abs() < 0.05, "c = {factor}: {found}");
        }
    }
}
