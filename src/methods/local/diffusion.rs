//! Diffusion, which steps and then mixes, alone or with one of three kinds of momentum.

use super::steps::LocalSteps;
use crate::{Ability, Agent, Key, Method, MethodSpec, Operator, Result, Setup, Shape, each};
use serde_json::json;

const KINDS: [&str; 3] = ["local", "quasi-global", "decentlam"];
/// At 1 the default step would be 0.
const MOST_BETA: f64 = 0.999_999;

pub(super) fn specs() -> Vec<MethodSpec> {
    let doc =
        "Step, then mix, with or without momentum; it stops short of the optimum (Chen and Sayed 2012).";
    let spec = MethodSpec::new("diffusion", doc, Diffusion::new)
        .keys(LocalSteps::keys("0.1(1 − β)/(LK), with β = 0 if there is no momentum", 1))
        .keys([momentum_key()])
        .handles([Ability::Nonsmooth, Ability::TimeVarying])
        .inexact()
        .also_called(["atc", "atc-diffusion", "adapt-then-combine"])
        .per_iteration("K gradients, 1 round")
        .rule(
            "K times x ← x − αg(x);  x ← mix(x)\n\
             With momentum, written for K = 1:\n\
             local:         u ← βu + g(x);  x ← mix(x − αu)\n\
             quasi-global:  x⁺ = mix(x − α(βu + g(x)));  u ← βu + (1−β)(x − x⁺)/α;  x ← x⁺\n\
             decentlam:     u ← βu + (x − mix(x − αg(x)))/α;  x ← x − αu",
        )
        .reference(
            "Chen and Sayed, Diffusion adaptation strategies for distributed optimization and learning over \
             networks, IEEE Transactions on Signal Processing, 2012. Lin, Karimireddy, Stich and Jaggi, \
             Quasi-global momentum: accelerating decentralized deep learning on heterogeneous data, ICML, 2021. \
             Yuan, Chen, Huang, Zhang, Pan, Xu and Yin, DecentLaM: decentralized momentum SGD for large-batch \
             deep training, ICCV, 2021.",
        )
        .choose_when(
            "You train a neural network or compare topologies, and a rough answer will do. Where the agents' \
             data differ, quasi-global momentum and DecentLaM end nearer to the optimum than local momentum.",
        );
    vec![spec]
}

fn momentum_key() -> Key {
    let object = Shape::object([
        Key::new("kind", Shape::choice(KINDS), "What the momentum is made of.").required(),
        Key::new("beta", Shape::between(0.0, MOST_BETA), "β, the share of the momentum that is kept.")
            .derived(
                "0.9; for quasi-global at least (1 − λmin(W))/2, and for decentlam 0.3 if the graph changes \
                 or messages are lost for good",
            )
            .tuned_between(0.3, 0.97),
    ]);
    let doc = "`local` sums the agent's own gradients, `quasi-global` its moves, and `decentlam` its gradients \
               and its disagreement. Without it, none.";
    Key::new("momentum", Shape::either([Shape::choice(KINDS), object]), doc)
        .tuned_among(KINDS.map(|kind| json!({"kind": kind})))
}

#[derive(Clone, Copy)]
enum Momentum {
    None,
    Local,
    QuasiGlobal,
    DecentLam,
}

impl Momentum {
    /// The kind, and β.
    fn read(setup: &mut Setup) -> Result<(Self, f64)> {
        let settings = setup.settings().at("momentum");
        let name = match settings.optional::<String>("kind")? {
            None => setup.settings().optional("momentum")?,
            name => name,
        };
        let kind = match name.as_deref() {
            None => return Ok((Self::None, 0.0)),
            Some("local") => Self::Local,
            Some("quasi-global") => Self::QuasiGlobal,
            Some(_) => Self::DecentLam,
        };
        let is_steady = !setup.is_time_varying() && !setup.drops_messages();
        let beta = match (settings.optional("beta")?, kind) {
            (Some(given), _) => given,
            // This momentum acts on the gossip too, and pumps up the disagreement that uneven rounds leave.
            (None, Self::DecentLam) if !is_steady => 0.3,
            // This one overshoots by about 1 − β, which an eigenvalue of W near −1 cannot absorb.
            (None, Self::QuasiGlobal) if !setup.is_time_varying() => {
                (setup.spectrum(Operator::Mixing)?.largest / 2.0).clamp(0.9, MOST_BETA)
            }
            (None, _) => 0.9,
        };
        Ok((kind, setup.constant("beta", beta)))
    }
}

struct Diffusion {
    steps: LocalSteps,
    momentum: Momentum,
    beta: f64,
}

impl Diffusion {
    fn new(setup: &mut Setup) -> Result<Self> {
        let (momentum, beta) = Momentum::read(setup)?;
        Ok(Self { steps: LocalSteps::read(setup, 0.1 * (1.0 - beta), 1.0)?, momentum, beta })
    }
}

impl Method for Diffusion {
    fn is_entrywise(&self) -> bool {
        true
    }

    async fn run(&self, agent: &mut Agent) {
        let &Self { ref steps, momentum, beta } = self;
        let mut x = agent.start();
        let [mut u, mut y, mut work] = agent.zeros();
        loop {
            let step = steps.descent.step(agent);
            y.assign(&x);
            for _ in 0..steps.count {
                steps.descent.gradient(agent, &y, &mut work);
                match momentum {
                    Momentum::None | Momentum::DecentLam => crate::add_scaled(&mut y, -step, &work),
                    Momentum::Local => each!((y in &mut y, u in &mut u, g in &work) {
                        *u = beta * *u + g;
                        *y -= step * *u;
                    }),
                    Momentum::QuasiGlobal => {
                        each!((y in &mut y, u in &u, g in &work) { *y -= step * (beta * u + g) });
                    }
                }
            }
            agent.mix(&y, &mut work).await;
            let length = steps.length(agent);
            match momentum {
                Momentum::None | Momentum::Local => std::mem::swap(&mut x, &mut work),
                Momentum::QuasiGlobal => each!((x in &mut x, u in &mut u, mixed in &work) {
                    *u = beta * *u + (1.0 - beta) * (*x - mixed) / length;
                    *x = mixed;
                }),
                Momentum::DecentLam => each!((x in &mut x, u in &mut u, mixed in &work) {
                    *u = beta * *u + (*x - mixed) / length;
                    *x -= length * *u;
                }),
            }
            agent.finish_iteration(&x).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::KINDS;
    use crate::methods::testing::{L, assert_counts, assert_digits, bipartite, error, run, run_with};
    use serde_json::{Value, json};

    #[test]
    fn each_form_has_its_fingerprint_and_its_floor() {
        for (share, local_steps, momentum, digits, floor) in [
            (0.1, 1, Value::Null, 0.6463785, 0.258),
            (0.01, 1, Value::Null, 0.9499233, 0.0284),
            (0.02, 10, Value::Null, 0.5440742, 0.45),
            (0.01, 1, json!("local"), 0.7509462, 0.258),
            (0.01, 1, json!("quasi-global"), 0.9004331, 0.0284),
            (0.01, 1, json!({"kind": "decentlam", "beta": 0.9}), 0.6559034, 0.0284),
        ] {
            let algorithm = json!({"method": "diffusion", "step": share / L, "local_steps": local_steps, "momentum": momentum});
            assert_digits(algorithm.clone(), digits);
            assert_counts(algorithm.clone(), [20 * local_steps, 200 * local_steps, 20, 20]);
            let found = error(&run(algorithm.clone(), 5000 / local_steps));
            assert!((found / floor - 1.0).abs() < 0.01, "{algorithm}: {found}");
        }
        assert_digits(json!({"method": "diffusion"}), 0.6463785);
        assert_digits(json!({"method": "diffusion", "momentum": "decentlam"}), 0.6559034);
    }

    #[test]
    fn a_momentum_of_zero_is_none_for_any_number_of_local_steps() {
        let with = |momentum: Value| {
            error(&run(
                json!({"method": "diffusion", "local_steps": 3, "decay": {}, "momentum": momentum}),
                20,
            ))
        };
        for kind in KINDS {
            assert!((with(json!({"kind": kind, "beta": 0})) - with(Value::Null)).abs() < 1e-13, "{kind}");
        }
    }

    #[test]
    fn the_default_beta_holds_where_the_usual_one_diverges() {
        let matchings = ("network.matchings", json!({}));
        for (kind, change) in [("decentlam", matchings), ("quasi-global", bipartite(32))] {
            let data =
                ("problem.data", json!({"generator": "regression", "features": 3, "rows_per_agent": 9}));
            let changes = [change, data];
            let with =
                |momentum| run_with(json!({"method": "diffusion", "momentum": momentum}), 1500, &changes);
            assert_eq!(with(json!({"kind": kind, "beta": 0.9})).stop(), "diverged", "{kind}");
            assert!(error(&with(json!(kind))) < 0.3, "{kind}");
        }
    }
}
