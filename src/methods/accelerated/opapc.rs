//! OPAPC (Kovalev, Salim, Richtárik 2020): an accelerated primal method over Chebyshev gossip.

use crate::methods::Sends;
use crate::methods::common::steps::{Batch, step_key};
use crate::methods::{Chebyshev, MethodSpec, Need, Setup};
use crate::{Agent, Method, Result, each};

pub(super) fn specs() -> Vec<MethodSpec> {
    let doc = "Optimal in gradients and rounds for strongly convex problems (Kovalev et al. 2020).";
    let spec = MethodSpec::new("opapc", doc, Opapc::new).sends(Sends::INNER_LOOPS)
        .keys([step_key("1/(4τL), with τ about 1/(2√κ)"), Batch::key()])
        .keys([Chebyshev::operator_key(), Chebyshev::depth_key("⌊√(λₘ/λ₂)⌋")])
        .needs([Need::StrongConvexity])
        .per_iteration("1 gradient, K rounds")
        .rule("P(v) is about v less the agents' mean, found by K rounds of Chebyshev gossip.\n\
             At first f = x. τ is about 1/(2√κ), and θ about 1/α.\n\
             z = τx + (1−τ)f;  b = x − α(g(z) − μz);  y ← y + θP((b − αy)/(1 + αμ))\n\
             x⁺ = (b − αy)/(1 + αμ);  f ← z + 2τ/(2−τ)·(x⁺ − x);  x ← x⁺")
        .reference("Kovalev, Salim and Richtárik, Optimal and practical algorithms for smooth and strongly convex \
             decentralized optimization, NeurIPS, 2020.")
        .choose_when("The problem is strongly convex and badly conditioned, the graph mixes slowly, and both gradients \
             and rounds count.");
    vec![spec]
}

struct Opapc {
    gossip: Chebyshev,
    convexity: f64,
    tau: f64,
    eta: f64,
    batch: Batch,
}

impl Opapc {
    fn new(setup: &mut Setup) -> Result<Self> {
        let gossip = Chebyshev::read(setup, false)?;
        let iterations = setup.iterations() as f64;
        setup.predict(iterations, iterations * gossip.depth() as f64, setup.vector_bits());
        let smoothness = setup.smoothness()?;
        let convexity = setup.strong_convexity()?;
        let r = gossip.decay();
        let tau = ((1.0 + r) / (2.0 * (smoothness / convexity).sqrt() * (1.0 - r))).min(1.0);
        let eta = setup.parameter("step", |_| Ok(1.0 / (4.0 * tau * smoothness)))?;
        Ok(Self { gossip, convexity, tau, eta, batch: Batch::read(setup)? })
    }
}

impl Method for Opapc {
    fn is_entrywise(&self) -> bool {
        true
    }

    async fn run(&self, agent: &mut Agent) {
        let &Self { convexity, tau, eta, .. } = self;
        let theta = 1.0 / (eta * (1.0 + self.gossip.spread()));
        let shrink = 1.0 / (1.0 + eta * convexity);
        let momentum = 2.0 * tau / (2.0 - tau);
        // `point` is G, where the gradient is taken. F is needed only to make the next one.
        let mut x = agent.start();
        let mut point = agent.start();
        let [mut y, mut half, mut work] = agent.zeros();
        loop {
            self.batch.gradient(agent, &point, &mut work);
            each!((half in &mut half, x in &x, point in &point, y in &y, g in &work) {
                *half = shrink * (x - eta * (g - convexity * point + y));
            });
            self.gossip.apply(agent, &half, &mut work).await;
            each!((x in &mut x, point in &mut point, y in &mut y, half in &half, d in &work) {
                let new = half - shrink * eta * theta * d;
                let f = *point + momentum * (new - *x);
                *x = new;
                *point = tau * new + (1.0 - tau) * f;
                *y += theta * d;
            });
            agent.finish_iteration(&x).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::methods::testing::{assert_digits, exact_at, run, try_run};
    use serde_json::json;

    #[test]
    fn it_has_its_fingerprint() {
        assert_digits(json!({"method": "opapc"}), 0.06150832);
        assert_eq!(exact_at(json!({"method": "opapc"}), &[]), Some(153));
        assert_eq!(run(json!({"method": "opapc"}), 5).value("rounds"), Some(10.0));
        let refused = try_run(json!({"method": "opapc", "strong_convexity": 0}), 5, &[]);
        assert!(refused.is_err_and(|error| error.to_string().contains("needs strong convexity")));
    }
}
