//! OPAPC (Kovalev, Salim, Richtárik 2020) and MSDA (Scaman, Bach, Bubeck, Lee, Massoulié 2017):
//! acceleration over Chebyshev gossip, in the primal and in the dual, for strongly convex problems.

use super::local::LocalSolver;
use super::steps::{Batch, step_key};
use super::{Chebyshev, MethodSpec, Need, Setup};
use crate::{Agent, Method, Result, each};

pub(super) fn specs() -> Vec<MethodSpec> {
    let primal = "Optimal in gradients and rounds for strongly convex problems (Kovalev et al. 2020).";
    let primal = MethodSpec::new("opapc", primal, Opapc::new)
        .keys([step_key("1/(4τL), with τ about 1/(2√κ)"), Batch::key()])
        .per_iteration("1 gradient, K rounds");
    let dual =
        "Accelerated dual ascent, optimal in rounds for strongly convex problems (Scaman et al. 2017).";
    let dual = MethodSpec::new("msda", dual, Msda::new)
        .keys([step_key("μ over the largest eigenvalue that the Chebyshev gossip can have")])
        .keys(LocalSolver::keys())
        .per_iteration("1 local minimisation, K rounds");
    let finish = |spec: MethodSpec| {
        spec.keys([Chebyshev::operator_key(), Chebyshev::depth_key("⌊√(λₘ/λ₂)⌋")])
            .needs([Need::StrongConvexity])
    };
    vec![finish(primal), finish(dual)]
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
        let (gossip, iterations) = (Chebyshev::read(setup, false)?, setup.iterations() as f64);
        setup.predict(iterations, iterations * gossip.depth() as f64, setup.vector_bits());
        let (smoothness, convexity, r) = (setup.smoothness()?, setup.strong_convexity()?, gossip.decay());
        let tau = ((1.0 + r) / (2.0 * (smoothness / convexity).sqrt() * (1.0 - r))).min(1.0);
        let eta = setup.parameter("step", |_| Ok(1.0 / (4.0 * tau * smoothness)))?;
        Ok(Self { gossip, convexity, tau, eta, batch: Batch::read(setup)? })
    }
}

impl Method for Opapc {
    async fn run(&self, agent: &mut Agent) {
        let &Self { convexity, tau, eta, .. } = self;
        let (theta, shrink) = (1.0 / (eta * (1.0 + self.gossip.spread())), 1.0 / (1.0 + eta * convexity));
        let momentum = 2.0 * tau / (2.0 - tau);
        // `point` is G, where the gradient is taken. F is needed only to make the next one.
        let (mut x, mut point) = (agent.start(), agent.start());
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
                (*x, *point, *y) = (new, tau * new + (1.0 - tau) * f, *y + theta * d);
            });
            agent.finish_iteration(&x).await;
        }
    }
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
        let (mut local, &Self { eta, momentum, .. }) = (self.solver.minimiser(agent, 0.0), self);
        let [mut u, mut y, mut disagreement] = agent.zeros();
        loop {
            local.solve(agent, &u);
            self.gossip.apply(agent, &local.x, &mut disagreement).await;
            each!((u in &mut u, y in &mut y, d in &disagreement) {
                let new = *u - eta * d;
                (*u, *y) = (new + momentum * (new - *y), new);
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
    fn they_have_their_fingerprints() {
        for (method, digits, exact) in [("opapc", 0.06150832, 153), ("msda", 0.1033856, 145)] {
            assert_digits(json!({"method": method}), digits);
            assert_eq!(exact_at(json!({"method": method}), &[]), Some(exact));
            assert_eq!(run(json!({"method": method}), 5).value("rounds"), Some(10.0));
            let refused = try_run(json!({"method": method, "strong_convexity": 0}), 5, &[]);
            assert!(refused.is_err_and(|error| error.to_string().contains("needs strong convexity")));
        }
    }
}
