//! SONATA, in which each agent minimises its own function corrected by a tracked gradient, and
//! Acc-SONATA, which runs it on a sequence of better conditioned problems.

use crate::methods::Sends;
use crate::methods::common::fast_mix::FastMix;
use crate::parts::LocalSolver;
use crate::{Agent, Key, Method, MethodSpec, Need, Result, Setup, Shape, each};
use serde_json::json;

pub(super) fn specs() -> Vec<MethodSpec> {
    let keys = || {
        let doc = "β, a bound on how far any agent's Hessian is from their mean.";
        let similarity = Key::new("similarity", Shape::non_negative(), doc)
            .derived("from the data for least squares, otherwise L − μ")
            .tuned(0.01, 3.0);
        [similarity].into_iter().chain(FastMix::keys()).chain(LocalSolver::keys())
    };
    let doc = "Local minimisations with a tracked gradient, fast where the data are alike (Sun et al. 2022).";
    let plain = MethodSpec::new("sonata", doc, Sonata::plain).sends(Sends::INNER_LOOPS)
        .keys(keys())
        .per_iteration("1 local minimisation, 1 gradient, 2K rounds")
        .rule(
            "At first y = ∇fᵢ(x). gossip(v) is K rounds of mix(v), with momentum.\n\
             x⁺ = gossip(the u that minimises fᵢ(u) + ⟨y − ∇fᵢ(x), u⟩ + β/2·‖u − x‖²)\n\
             y ← gossip(y + ∇fᵢ(x⁺) − ∇fᵢ(x));  x ← x⁺",
        )
        .reference(
            "Sun, Scutari and Daneshmand, Distributed optimization based on gradient tracking revisited: \
             enhancing convergence rate via surrogation, SIAM Journal on Optimization, 2022.",
        )
        .choose_when(
            "Rounds cost far more than gradients, and the agents hold many rows from one source. The iterations \
             grow as β/μ, not as L/μ. Beyond least squares, give or tune `similarity`.",
        );
    let inner = Key::new("inner", Shape::count(), "T, the steps of SONATA in one iteration.");
    let doc = "SONATA with momentum, near the fewest rounds where the data are alike (Tian et al. 2022).";
    let accelerated = MethodSpec::new("acc-sonata", doc, Sonata::accelerated)
        .sends(Sends::INNER_LOOPS)
        .keys(keys())
        .keys([inner.derived("⌈ln(β/μ)⌉").tuned(0.1, 3.0)])
        .needs([Need::StrongConvexity])
        .also_called(["accelerated-sonata"])
        .per_iteration("T local minimisations, T gradients, 2TK rounds")
        .rule(
            "At first v = x, and a = √(μ/β).\n\
             x⁻ = x;  take T steps of sonata on fᵢ(u) + (β − μ)/2·‖u − v‖²\n\
             v⁺ = x + (1−a)/(1+a)·(x − x⁻);  sonata's y ← y + (β − μ)(v − v⁺);  v ← v⁺",
        )
        .reference(
            "Tian, Scutari, Cao and Gasnikov, Acceleration in distributed optimization under similarity, \
             AISTATS, 2022.",
        )
        .choose_when("As sonata, where β is still far above μ. The iterations grow as √(β/μ).");
    vec![plain, accelerated]
}

struct Sonata {
    similarity: f64,
    /// τ, the weight of the pull towards v. It is 0 without acceleration.
    pull: f64,
    momentum: f64,
    inner: u64,
    gossip: FastMix,
    solver: LocalSolver,
}

impl Sonata {
    fn plain(setup: &mut Setup) -> Result<Self> {
        // The bound is far above what data from one source need.
        for (similarity, depth) in [(0.001, 0.3), (0.03, 0.15)] {
            setup.tune_from(json!({"similarity": similarity, "depth": depth, "local_steps": 10}));
        }
        Ok(Self {
            similarity: setup.parameter("similarity", Setup::similarity)?,
            pull: 0.0,
            momentum: 0.0,
            inner: 1,
            gossip: FastMix::read(setup)?,
            solver: LocalSolver::read(setup)?,
        })
    }

    fn accelerated(setup: &mut Setup) -> Result<Self> {
        let plain = Self::plain(setup)?;
        let similarity = plain.similarity;
        let convexity = setup.strong_convexity()?;
        if similarity <= convexity {
            let reason = format!("needs a similarity above μ = {convexity:.3e}, and it is {similarity:.3e}");
            return Err(setup.refusal(&reason, "use sonata, which momentum cannot speed up here"));
        }
        let ratio = similarity / convexity;
        Ok(Self {
            pull: similarity - convexity,
            momentum: (ratio.sqrt() - 1.0) / (ratio.sqrt() + 1.0),
            inner: setup.parameter("inner", |_| Ok(libm::log(ratio).ceil().max(1.0) as u64))?,
            ..plain
        })
    }
}

impl Method for Sonata {
    async fn run(&self, agent: &mut Agent) {
        let &Self { pull, momentum, .. } = self;
        let weight = self.similarity + pull;
        let mut local = self.solver.minimiser(agent, weight);
        let mut x = agent.start();
        let mut before = agent.start();
        let mut centre = agent.start();
        let [mut gradient, mut next] = agent.zeros();
        let mut room = agent.zeros();
        agent.gradient(&x, &mut gradient);
        let mut y = gradient.clone();
        loop {
            for _ in 0..self.inner {
                each!((linear in &mut next, x in &x, y in &y, g in &gradient) { *linear = weight * x + g - y });
                local.solve(agent, &next);
                next.assign(&local.x);
                self.gossip.apply(agent, &mut next, &mut room).await;
                each!((y in &mut y, x in &mut x, next in &next) {
                    *y += pull * (next - *x);
                    *x = next;
                });
                agent.gradient(&x, &mut next);
                each!((y in &mut y, old in &mut gradient, new in &next) {
                    *y += new - *old;
                    *old = new;
                });
                self.gossip.apply(agent, &mut y, &mut room).await;
            }
            each!((y in &mut y, centre in &mut centre, before in &mut before, x in &x) {
                let ahead = x + momentum * (x - *before);
                *y += pull * (*centre - ahead);
                *centre = ahead;
                *before = x;
            });
            agent.finish_iteration(&x).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::methods::testing::{
        assert_digits, bipartite, data_file, exact_at, feature, run, run_with, stiff, try_run,
    };
    use serde_json::json;

    #[test]
    fn they_have_their_fingerprints() {
        for (algorithm, digits, exact, rounds) in [
            (json!({"method": "sonata"}), 0.0002652840, 63, 20.0),
            (json!({"method": "sonata", "gossip": "plain", "depth": 1}), 0.2710360, 340, 2.0),
            (json!({"method": "acc-sonata"}), 0.00002182834, 45, 60.0),
        ] {
            assert_digits(algorithm.clone(), digits);
            assert_eq!(exact_at(algorithm.clone(), &[]), Some(exact), "{algorithm}");
            let first = run(algorithm, 1);
            assert!((first.parameters()["similarity"].as_f64().unwrap() - 2.537051).abs() < 5e-7);
            assert_eq!(first.value("rounds"), Some(rounds));
            assert_eq!(first.value("bits"), Some(rounds * 16.0 * 6.0 * 64.0));
        }
        // One gradient to start the tracker and one the solver; then each inner step has the solver's two and its own.
        let capped = run(json!({"method": "acc-sonata", "local_steps": 2}), 5);
        assert_eq!(capped.value("gradients"), Some(2.0 + 5.0 * 3.0 * 3.0));
    }

    #[test]
    fn momentum_gains_on_the_stiff_problem() {
        let (_file, stiff) = stiff();
        assert_eq!(exact_at(json!({"method": "sonata"}), &stiff), Some(5215));
        assert_eq!(exact_at(json!({"method": "acc-sonata"}), &stiff), Some(547));
    }

    #[test]
    fn with_equal_hessians_one_iteration_is_exact_and_momentum_is_refused() {
        let file = data_file(|_, row, column| feature(0, row, column));
        let alike = [("problem.data.file", json!(file.path()))];
        assert_eq!(exact_at(json!({"method": "sonata", "depth": 100, "tolerance": 0}), &alike), Some(1));
        let refusal = try_run(json!({"method": "acc-sonata"}), 1, &alike).unwrap_err().to_string();
        assert!(
            refusal.contains("needs a similarity above μ") && refusal.contains("use sonata"),
            "{refusal}"
        );
    }

    #[test]
    fn one_plain_mix_diverges_on_a_bipartite_graph() {
        let data = ("problem.data", json!({"generator": "regression", "features": 6, "rows_per_agent": 30}));
        let changes = [bipartite(8), data];
        let shallow = json!({"method": "sonata", "gossip": "plain", "depth": 1});
        assert_eq!(run_with(shallow, 1000, &changes).stop(), "diverged");
        for gossip in ["fast", "plain"] {
            assert!(exact_at(json!({"method": "sonata", "gossip": gossip}), &changes).is_some(), "{gossip}");
        }
    }
}
