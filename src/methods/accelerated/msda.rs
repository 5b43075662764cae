//! MSDA (Scaman, Bach, Bubeck, Lee, Massoulié 2017): accelerated dual ascent over Chebyshev gossip.

use crate::methods::Sends;
use crate::methods::common::local_solver::LocalSolver;
use crate::methods::common::steps::step_key;
use crate::methods::{Chebyshev, MethodSpec, Need, Setup};
use crate::{Agent, Method, Result, each};

pub(super) fn specs() -> Vec<MethodSpec> {
    let doc = "Accelerated dual ascent, optimal in rounds for strongly convex problems (Scaman et al. 2017).";
    let spec = MethodSpec::new("msda", doc, Msda::new)
        .sends(Sends::INNER_LOOPS)
        .keys([step_key("μ over the largest eigenvalue that the Chebyshev gossip can have")])
        .keys(LocalSolver::keys())
        .keys([Chebyshev::operator_key(), Chebyshev::depth_key("⌊√(λₘ/λ₂)⌋")])
        .needs([Need::StrongConvexity])
        .per_iteration("1 local minimisation, K rounds")
        .rule(
            "P(v) is about v less the agents' mean, found by K rounds of Chebyshev gossip.\n\
             x = the minimiser of fᵢ(x) − ⟨u, x⟩\n\
             y⁺ = u − αP(x);  u ← y⁺ + β(y⁺ − y);  y ← y⁺,  with β about (√κ − 1)/(√κ + 1)",
        )
        .reference(
            "Scaman, Bach, Bubeck, Lee and Massoulié, Optimal algorithms for smooth and strongly convex \
             distributed optimization in networks, ICML, 2017.",
        )
        .choose_when(
            "The problem is strongly convex, and rounds cost so much that a local minimisation is cheap \
             beside them.",
        );
    vec![spec]
}

struct Msda {
    gossip: Chebyshev,
    eta: f64,
    momentum: f64,
    solver: LocalSolver,
}

impl Msda {
    fn new(setup: &mut Setup) -> Result<Self> {
        let gossip = Chebyshev::read(setup, false)?;
        let eta = setup.parameter("step", |setup| Ok(setup.strong_convexity()? / (1.0 + gossip.spread())))?;
        let r = gossip.decay();
        let root = (setup.smoothness()? / setup.strong_convexity()?).sqrt() * (1.0 + r) / (1.0 - r);
        Ok(Self { gossip, eta, momentum: (root - 1.0) / (root + 1.0), solver: LocalSolver::read(setup)? })
    }
}

impl Method for Msda {
    async fn run(&self, agent: &mut Agent) {
        let mut local = self.solver.minimiser(agent, 0.0);
        let &Self { eta, momentum, .. } = self;
        let [mut u, mut y, mut disagreement] = agent.zeros();
        loop {
            local.solve(agent, &u);
            self.gossip.apply(agent, &local.x, &mut disagreement).await;
            each!((u in &mut u, y in &mut y, d in &disagreement) {
                let new = *u - eta * d;
                *u = new + momentum * (new - *y);
                *y = new;
            });
            agent.finish_iteration(&local.x).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::methods::testing::{assert_digits, exact_at, run, try_run};
    use serde_json::json;

    #[test]
    fn it_has_its_fingerprint() {
        assert_digits(json!({"method": "msda"}), 0.1033856);
        assert_eq!(exact_at(json!({"method": "msda"}), &[]), Some(145));
        assert_eq!(run(json!({"method": "msda"}), 5).value("rounds"), Some(10.0));
        let refused = try_run(json!({"method": "msda", "strong_convexity": 0}), 5, &[]);
        assert!(refused.is_err_and(|error| error.to_string().contains("needs strong convexity")));
    }
}
