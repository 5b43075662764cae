//! Decentralized ADMM (Shi, Ling, Yuan, Wu, Yin 2014), and its relaxed form (Bastianello, Carli,
//! Schenato, Todescato 2021), which keeps a variable for each link and so bears lost messages.

use crate::methods::Sends;
use crate::methods::common::local_solver::{LocalSolver, typical_curvature};
use crate::methods::{Ability, MethodSpec, Setup};
use crate::network::Operator;
use crate::settings::{Key, Shape};
use crate::sim::{Channel, Flow};
use crate::{Agent, Method, Part, Result, Vector, each, math};

pub(super) fn specs() -> Vec<MethodSpec> {
    let keys = |formula| {
        let penalty =
            Key::new("penalty", Shape::positive(), "The penalty on disagreement; any value converges.");
        [penalty.derived(formula).tuned(0.01, 100.0)].into_iter().chain(LocalSolver::keys())
    };
    let plain = MethodSpec::new(
        "admm",
        "A local minimisation, then a dual step (Shi et al. 2014).",
        Admm::new,
    )
    .also_called(["d-admm", "decentralized-admm", "consensus-admm"])
    .rule(
        "With penalty c, d neighbours j, and a dual y that starts at 0:\n\
                 x ← the v that minimises f(v) + ⟨y − c(d·x + Σxⱼ), v⟩ + c·d‖v‖²\n\
                 exchange the new x;  y ← y + c(d·x − Σxⱼ)",
    )
    .reference(
        "Shi, Ling, Yuan, Wu and Yin, On the linear convergence of the ADMM in decentralized consensus \
                 optimization, IEEE Transactions on Signal Processing, 2014.",
    )
    .choose_when(
        "Computing is cheap beside a round. It needs few rounds and converges with any penalty, but each \
                 local minimisation takes many gradients.",
    )
    .keys(keys("√(μL/(λ₂‖degree + adjacency‖)), with L/100 for a μ of 0"));
    let doc = "ADMM that stays exact when messages are lost (Bastianello et al. 2021).";
    let relaxation = "The share of a neighbour's message that is taken; below 1, and 0.5 gives plain ADMM.";
    let relaxed = MethodSpec::new("relaxed-admm", doc, RelaxedAdmm::new).sends(Sends::Estimates)
        .also_called(["r-admm"])
        .rule(
            "With penalty p and relaxation a, the agent keeps a vector zⱼ for each of its d neighbours.\n\
             x = the v that minimises f(v) − ⟨Σzⱼ, v⟩ + p·d‖v‖²/2\n\
             send 2p·x − zⱼ to each j\n\
             if q arrives from j:  zⱼ ← (1 − a)zⱼ + a·q",
        )
        .reference(
            "Bastianello, Carli, Schenato and Todescato, Asynchronous distributed optimization over lossy networks \
             via relaxed ADMM: stability and linear convergence, IEEE Transactions on Automatic Control, 2021.",
        )
        .choose_when("As for admm, on links that lose messages and do not repeat them: it stays exact there.")
        .keys(keys("twice that of admm"))
        .keys([Key::new("relaxation", Shape::above(0.0, 1.0), relaxation)
            .default(0.5)
            .tuned_between(0.3, 1.0)])
        .handles([Ability::MessageLoss]);
    let finish = |spec: MethodSpec| {
        spec.handles([Ability::Constraint, Ability::OwnSets, Ability::L1, Ability::LinearCosts])
            .per_iteration("1 local minimisation, 1 round")
    };
    vec![finish(plain), finish(relaxed)]
}

fn balanced_penalty(setup: &mut Setup) -> Result<f64> {
    let signless = setup.signless_norm();
    Ok(typical_curvature(setup)? / (setup.spectrum(Operator::Laplacian)?.second * signless).sqrt())
}

struct Admm {
    penalty: f64,
    solver: LocalSolver,
    starts_agree: bool,
}

impl Admm {
    fn new(setup: &mut Setup) -> Result<Self> {
        let penalty = setup.parameter("penalty", balanced_penalty)?;
        Ok(Self { penalty, solver: LocalSolver::read(setup)?, starts_agree: setup.starts_agree() })
    }
}

impl Method for Admm {
    async fn run(&self, agent: &mut Agent) {
        let penalty = self.penalty;
        let weight = 2.0 * penalty * agent.senders().len() as f64;
        let mut local = self.solver.minimiser(agent, weight);
        let [mut u, mut y, mut disagreement] = agent.zeros();
        if !self.starts_agree {
            agent.apply(Operator::Laplacian, &local.x, &mut disagreement).await;
            agent.end_setup();
        }
        loop {
            each!((u in &mut u, x in &local.x, y in &y, d in &disagreement) { *u = weight * x - penalty * d - y });
            local.solve(agent, &u);
            agent.apply(Operator::Laplacian, &local.x, &mut disagreement).await;
            math::add_scaled(&mut y, penalty, &disagreement);
            agent.finish_iteration(&local.x).await;
        }
    }
}

struct RelaxedAdmm {
    penalty: f64,
    relaxation: f64,
    solver: LocalSolver,
}

impl RelaxedAdmm {
    fn new(setup: &mut Setup) -> Result<Self> {
        let penalty = setup.parameter("penalty", |setup| Ok(2.0 * balanced_penalty(setup)?))?;
        Ok(Self {
            penalty,
            relaxation: setup.settings().get("relaxation")?,
            solver: LocalSolver::read(setup)?,
        })
    }
}

impl Method for RelaxedAdmm {
    async fn run(&self, agent: &mut Agent) {
        let &Self { penalty, relaxation, solver } = self;
        let neighbours = agent.senders();
        let mut local = solver.minimiser(agent, penalty * neighbours.len() as f64);
        let [mut work] = agent.zeros();
        // Each z begins at p·x⁰; at 0, the first minimisation would forget the start.
        math::add_scaled(&mut work, penalty, &local.x);
        let mut links: Vec<(usize, Vector)> = neighbours.into_iter().map(|j| (j, work.clone())).collect();
        let mut channel = Channel::default();
        loop {
            math::weighted_sum(&mut work, links.iter().map(|(_, z)| (1.0, &**z)));
            local.solve(agent, &work);
            for (slot, (neighbour, z)) in links.iter().enumerate() {
                each!((q in &mut work, x in &local.x, z in z) { *q = 2.0 * penalty * x - z });
                let message = agent.pack(&[Part::Vector(&work)]);
                let message = agent.encode(&message, Flow::Up, &mut channel, slot);
                agent.send(*neighbour, &message);
            }
            for (neighbour, z) in &mut links {
                if let Some(message) = agent.receive(*neighbour).await {
                    each!((z in &mut *z, q in message.vector(0)) { *z += relaxation * (q - *z) });
                }
            }
            if !links.is_empty() {
                agent.count_round();
            }
            agent.finish_iteration(&local.x).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::methods::testing::{assert_digits, error, exact_at, run_with};
    use serde_json::json;

    #[test]
    fn they_share_a_fingerprint() {
        for method in ["admm", "relaxed-admm"] {
            assert_digits(json!({"method": method}), 0.02188046);
            assert_eq!(exact_at(json!({"method": method}), &[]), Some(128));
        }
    }

    #[test]
    fn they_take_an_l1_term_and_starts_apart() {
        let changes =
            [("problem.l1", json!(0.2)), ("problem.start", json!({"kind": "random", "shared": false}))];
        for method in ["admm", "relaxed-admm"] {
            assert!(exact_at(json!({"method": method}), &changes).unwrap() < 300);
        }
    }

    #[test]
    fn only_the_relaxed_form_bears_loss() {
        for rule in ["stale", "self"] {
            let lossy = [("network.links", json!({"loss": 0.2, "on_loss": rule}))];
            assert!(exact_at(json!({"method": "relaxed-admm"}), &lossy).unwrap().abs_diff(161) < 30);
            assert!(error(&run_with(json!({"method": "admm"}), 300, &lossy)) > 1e-3);
        }
    }
}
