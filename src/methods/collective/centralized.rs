//! Gradient descent on the whole problem, plain or with Nesterov's momentum, by one all-reduce in each step.

use super::replicas::Replicas;
use crate::methods::Sends;
use crate::methods::common::descent::Descent;
use crate::parts::AllReduce;
use crate::{Ability, Agent, Key, Method, MethodSpec, Need, Result, Setup, Shape, add_scaled, each};
use serde_json::{Value, json};

pub(super) fn specs() -> Vec<MethodSpec> {
    let momentum = Key::new(
        "momentum",
        Shape::either([Shape::between(0.0, 1.0), Shape::choice(["nesterov"])]),
        "β; \"nesterov\" takes (√κ − 1)/(√κ + 1), or k/(k + 3) in iteration k where μ is 0.",
    );
    let doc = "Gradient descent or Nesterov's method on all the data, by an all-reduce in each step.";
    let spec = MethodSpec::new("centralized", doc, Centralized::new).sends(Sends::Estimates)
        .also_called(["all-reduce-sgd", "minibatch-sgd", "parallel-sgd", "data-parallel"])
        .rule(
            "y starts at x, and mean(v) is the exact mean over all agents.\n\
             x⁺ = prox(y − α·mean(g(y)))\n\
             y ← x⁺ + β(x⁺ − x);  x ← x⁺",
        )
        .reference(
            "Nesterov, A method of solving a convex programming problem with convergence rate O(1/k²), Soviet \
             Mathematics Doklady, 1983. The ring: Patarasuk and Yuan, Bandwidth optimal all-reduce algorithms \
             for clusters of workstations, Journal of Parallel and Distributed Computing, 2009.",
        )
        .choose_when(
            "The yardstick for gossip: neither the graph nor unequal data cost it an iteration. It does best \
             where latency is low and nobody straggles, since each step takes many hops and waits for all.",
        )
        .per_iteration("1 gradient, 1 all-reduce")
        .keys(Descent::keys("1/L, or a tenth of that with mini-batches"))
        .keys([momentum.default(0).tuned_among_or_between([json!(0), json!("nesterov")], 0.2, 0.98), AllReduce::key()])
        .handles([Ability::Nonsmooth, Ability::Constraint, Ability::L1, Ability::Directed, Ability::Hubs])
        .needs([Need::EveryMessage]);
    vec![spec]
}

struct Centralized {
    replicas: Replicas,
    descent: Descent,
    /// `None` is k/(k + 3).
    momentum: Option<f64>,
}

impl Centralized {
    fn new(setup: &mut Setup) -> Result<Self> {
        let momentum = match setup.settings().get::<Value>("momentum")?.as_f64() {
            None if setup.strong_convexity()? > 0.0 => {
                let root = (setup.smoothness_or_nominal()? / setup.strong_convexity()?).sqrt();
                Some((root - 1.0) / (root + 1.0))
            }
            given => given,
        };
        let descent = Descent::read_for_full_gradients(setup, 1.0)?;
        Ok(Self { replicas: Replicas::new(setup, 1)?, descent, momentum })
    }
}

impl Method for Centralized {
    async fn run(&self, agent: &mut Agent) {
        let mut x = self.replicas.start(agent).await;
        let mut y = x.clone();
        let [mut gradient] = agent.zeros();
        loop {
            let k = agent.iterations() as f64;
            let momentum = self.momentum.unwrap_or(k / (k + 3.0));
            let step = self.descent.step(agent);
            if !agent.is_hub() {
                self.descent.gradient(agent, &y, &mut gradient);
            }
            self.replicas.all_reduce.mean(agent, &mut gradient).await;
            add_scaled(&mut y, -step, &gradient);
            agent.prox(step, &mut y);
            each!((x in &mut x, y in &mut y) {
                let new = *y;
                *y += momentum * (new - *x);
                *x = new;
            });
            agent.finish_iteration(&x).await;
        }
    }
}
