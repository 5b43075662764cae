//! Mudag: Nesterov's method, with a deep gossip of a tracked point in place of the mean.

use crate::methods::Sends;
use crate::methods::common::fast_mix::FastMix;
use crate::methods::common::steps::step_key;
use crate::{Agent, Method, MethodSpec, Need, Result, Setup, each};

pub(super) fn specs() -> Vec<MethodSpec> {
    let doc = "Nesterov's method over deep gossip, with as few gradients as on one machine (Ye et al. 2023).";
    let spec = MethodSpec::new("mudag", doc, Mudag::new).sends(Sends::INNER_LOOPS)
        .keys([step_key("1/L").tuned(0.1, 10.0)])
        .keys(FastMix::keys())
        .needs([Need::StrongConvexity])
        .per_iteration("1 gradient, K rounds")
        .rule(
            "At first y = b = x. gossip(v) is K rounds of mix(v), with momentum.\n\
             b⁺ = y − α∇fᵢ(y);  x⁺ = gossip(x + b⁺ − b)\n\
             y ← x⁺ + (1 − √(αμ))/(1 + √(αμ))·(x⁺ − x);  x ← x⁺;  b ← b⁺",
        )
        .reference(
            "Ye, Luo, Zhou and Zhang, Multi-consensus decentralized accelerated gradient descent, Journal of \
             Machine Learning Research, 2023.",
        )
        .choose_when(
            "Gradients cost far more than rounds. With enough rounds, `smoothness` and `strong_convexity` may be \
             those of the agents' mean function, which are often far better.",
        );
    vec![spec]
}

struct Mudag {
    step: f64,
    momentum: f64,
    gossip: FastMix,
}

impl Mudag {
    fn new(setup: &mut Setup) -> Result<Self> {
        let step = setup.parameter("step", |setup| Ok(1.0 / setup.smoothness()?))?;
        let root = (step * setup.strong_convexity()?).sqrt().min(1.0);
        let gossip = FastMix::read(setup)?;
        let iterations = setup.iterations() as f64;
        setup.predict(iterations, iterations * gossip.depth as f64, setup.vector_bits());
        Ok(Self { step, momentum: (1.0 - root) / (1.0 + root), gossip })
    }
}

impl Method for Mudag {
    fn is_entrywise(&self) -> bool {
        true
    }

    async fn run(&self, agent: &mut Agent) {
        let &Self { step, momentum, .. } = self;
        let mut x = agent.start();
        let mut y = agent.start();
        let mut stepped = agent.start();
        let [mut next] = agent.zeros();
        let mut room = agent.zeros();
        loop {
            agent.gradient(&y, &mut next);
            each!((next in &mut next, stepped in &mut stepped, x in &x, y in &y) {
                let new = y - step * *next;
                *next = x + (new - *stepped);
                *stepped = new;
            });
            self.gossip.apply(agent, &mut next, &mut room).await;
            each!((y in &mut y, x in &mut x, next in &next) {
                *y = next + momentum * (next - *x);
                *x = next;
            });
            agent.finish_iteration(&x).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::methods::testing::{assert_counts, assert_digits, exact_at, run, stiff, try_run};
    use serde_json::json;

    #[test]
    fn it_has_its_fingerprint() {
        assert_digits(json!({"method": "mudag"}), 0.0002776101);
        assert_eq!(exact_at(json!({"method": "mudag"}), &[]), Some(58));
        assert_counts(json!({"method": "mudag"}), [20, 200, 200, 200]);
        let (_file, stiff) = stiff();
        // This is the count in extended precision, and Nesterov's. A gossip that lets the sum drift moves it.
        assert_eq!(exact_at(json!({"method": "mudag"}), &stiff), Some(471));
        let refused = try_run(json!({"method": "mudag", "strong_convexity": 0}), 5, &[]);
        assert!(refused.is_err_and(|error| error.to_string().contains("needs strong convexity")));
    }

    #[test]
    fn over_an_exact_mean_it_is_nesterovs_method() {
        assert_digits(json!({"method": "mudag", "depth": 100}), 0.0002720860);
    }

    #[test]
    fn three_rounds_diverge_though_one_does_not() {
        assert_eq!(run(json!({"method": "mudag", "depth": 3}), 5000).stop(), "diverged");
        assert!(exact_at(json!({"method": "mudag", "depth": 1}), &[]).is_some());
    }
}
