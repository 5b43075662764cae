//! Agreeing on the mean of the starting points, with no function to minimise.

use crate::methods::common::mirror::Compression;
use crate::methods::{Ability, Chebyshev, MethodSpec, Setup};
use crate::{Agent, Key, Method, Operator, Part, Result, Shape, add_scaled};
use serde_json::Value;

pub(super) fn specs() -> Vec<MethodSpec> {
    let gamma = Key::new("gamma", Shape::above(0.0, 1.0), "γ, the step of compressed gossip.")
        .derived("δ, the compressor's contraction")
        .tuned(0.1, 30.0);
    let doc = "X ← WX: the agents approach the mean of their starting points. With a compressor it is CHOCO-Gossip.";
    let plain = MethodSpec::new("averaging", doc, Averaging::new)
        // Here the compressor is what a study asks about, so tuning does not choose one.
        .keys([Key::compressor().tuned_among::<Value>([]), gamma])
        .handles([Ability::TimeVarying])
        .also_called(["gossip", "average-consensus", "choco-gossip"])
        .rule(
            "x ← mix(x)\n\
             With a compressor Q, and a copy x̂ of x that the neighbours keep too:\n\
             send Q(x − x̂), which is added to x̂;  x ← x + γ(mix(x̂) − x̂)",
        )
        .reference(
            "Xiao and Boyd, Fast linear iterations for distributed averaging, Systems & Control Letters, 2004. \
             Koloskova, Stich and Jaggi, Decentralized stochastic optimization and gossip algorithms with \
             compressed communication, ICML, 2019.",
        )
        .choose_when(
            "You study a topology, its weights or a compressor alone. Set the agents apart with `problem.start`, \
             and watch `consensus`.",
        );
    let doc = "Averaging with Chebyshev's momentum, which needs about the square root of the rounds.";
    let accelerated = MethodSpec::new("chebyshev-averaging", doc, Accelerated::new)
        .keys([Chebyshev::operator_key()])
        .also_called(["chebyshev-gossip", "accelerated-gossip"])
        .rule(
            "G is the Laplacian or I − W, and λ₂ and λₘ are its extreme eigenvalues above 0.\n\
             x⁺ = w(x − 2Gx/(λ₂ + λₘ)) + (1−w)x⁻;  x⁻ ← x;  x ← x⁺\n\
             w is 1 in the first round, and then follows Chebyshev's recurrence.",
        )
        .reference(
            "Scaman, Bach, Bubeck, Lee and Massoulié, Optimal algorithms for smooth and strongly convex \
             distributed optimization in networks, ICML, 2017.",
        )
        .choose_when("You want the mean in few rounds, on a fixed graph that mixes slowly.");
    let finish = |spec: MethodSpec| {
        MethodSpec { optimizes: false, ..spec }.handles([Ability::Nonsmooth]).per_iteration("1 round")
    };
    vec![finish(plain), finish(accelerated)]
}

/// Each message has this many `bits`.
fn prepare(setup: &mut Setup, bits: f64) {
    if setup.starts_agree() {
        let note =
            "all agents start at one point, so there is nothing to average; problem.start can set them apart";
        setup.note(note);
    }
    setup.predict(0.0, setup.iterations() as f64, bits);
}

enum Averaging {
    Plain,
    Choco { compression: Compression, gamma: f64 },
}

impl Averaging {
    fn new(setup: &mut Setup) -> Result<Self> {
        let is_compressed = setup.settings().at("compressor").get::<String>("kind")? != "none";
        if !is_compressed && setup.settings().optional::<f64>("gamma")?.is_none() {
            prepare(setup, setup.vector_bits());
            return Ok(Self::Plain);
        }
        if setup.is_time_varying() {
            let reason = "cannot take a compressor or gamma on a time-varying graph, where a neighbour misses \
                          changes to a mirror";
            return Err(setup.refusal(reason, "remove those keys, or use a fixed graph"));
        }
        let compression = Compression::read_contractive(setup)?;
        prepare(setup, compression.bits(setup));
        let gamma = setup.parameter("gamma", |_| Ok(compression.contraction()))?;
        Ok(Self::Choco { compression, gamma })
    }
}

impl Method for Averaging {
    fn is_entrywise(&self) -> bool {
        true
    }

    async fn run(&self, agent: &mut Agent) {
        let mut x = agent.start();
        let Self::Choco { compression, gamma } = self else {
            loop {
                let message = agent.pack(&[Part::Vector(&x)]);
                agent.exchange(&message).await.mix(0, &mut x);
                agent.finish_iteration(&x).await;
            }
        };
        let mut mirror = compression.mirror(agent, Operator::Mixing);
        loop {
            mirror.aim_at(&x);
            mirror.advance(agent, compression, 1.0).await;
            add_scaled(&mut x, -gamma, &mirror.disagreement);
            agent.finish_iteration(&x).await;
        }
    }
}

struct Accelerated(Chebyshev);

impl Accelerated {
    fn new(setup: &mut Setup) -> Result<Self> {
        prepare(setup, setup.vector_bits());
        let operator = Chebyshev::operator(setup);
        Ok(Self(Chebyshev::new(operator, setup.spectrum(operator)?, setup.iterations())))
    }
}

impl Method for Accelerated {
    fn is_entrywise(&self) -> bool {
        true
    }

    async fn run(&self, agent: &mut Agent) {
        let mut x = agent.start();
        let mut recursion = self.0.recursion();
        let mut before = None;
        loop {
            let message = agent.pack(&[Part::Vector(&x)]);
            recursion.step(&agent.exchange(&message).await, before.as_ref(), &mut x);
            before = Some(message);
            agent.finish_iteration(&x).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::methods::testing::whole_network::{Stacked, laplacian, solution, squared_norm};
    use crate::methods::testing::{Change, broken_ring, run_with, try_run};
    use ndarray::Axis;
    use serde_json::json;
    use std::f64::consts::PI;

    fn apart() -> [Change; 1] {
        [("problem.start", json!({"kind": "random", "shared": false}))]
    }

    #[test]
    fn compressed_it_follows_the_matrix_form() {
        let algorithm = json!({"method": "averaging", "compressor": {"kind": "top-k", "k": 2}, "gamma": 0.5});
        let mut x = solution(&run_with(algorithm.clone(), 0, &apart()));
        let mut mirror = Stacked::zeros((8, 6));
        for _ in 0..30 {
            let lack = &x - &mirror;
            for ((i, j), value) in lack.indexed_iter() {
                if lack.row(i).iter().filter(|other| other.abs() > value.abs()).count() < 2 {
                    mirror[[i, j]] += value;
                }
            }
            x = x - laplacian(&mirror) * (0.5 / 3.0);
        }
        let result = run_with(algorithm, 30, &apart());
        assert!(squared_norm(&(solution(&result) - x)) < 1e-24);
        assert_eq!(result.value("bits"), Some(30.0 * 16.0 * 2.0 * (64.0 + 3.0)));
    }

    #[test]
    fn with_any_compressor_it_ends_at_the_exact_mean() {
        for compressor in [
            json!("sign"),
            json!({"kind": "top-k", "k": 1}),
            json!({"kind": "rand-k", "k": 1}),
            json!({"kind": "qsgd", "levels": 1}),
            json!({"kind": "qsgd", "levels": 4, "unbiased": true}),
        ] {
            let after = |iterations| {
                solution(&run_with(
                    json!({"method": "averaging", "compressor": compressor}),
                    iterations,
                    &apart(),
                ))
            };
            let mean = after(0).sum_axis(Axis(0)) / 8.0;
            assert!(squared_norm(&(after(1500) - mean)) < 1e-20, "{compressor}");
        }
    }

    #[test]
    fn only_plain_averaging_takes_a_graph_that_changes() {
        assert!(try_run(json!({"method": "averaging"}), 1, &[broken_ring()]).is_ok());
        let refused = try_run(json!({"method": "averaging", "compressor": "sign"}), 1, &[broken_ring()]);
        assert!(refused.is_err_and(|error| error.to_string().contains("time-varying")));
    }

    /// The slowest mode of a ring of 8, about a mean of 3, shrinks by a factor known in closed form.
    #[test]
    fn the_slowest_mode_shrinks_as_theory_says() {
        let mode = |agent: usize| libm::cos(PI * agent as f64 / 4.0);
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(
            &file,
            (0..8).map(|agent| format!("{:?},0,0,0,0,0\n", 3.0 + mode(agent))).collect::<String>(),
        )
        .unwrap();
        let second = 2.0 - 2.0 * libm::cos(PI / 4.0);
        let largest = 4.0;
        let plain = libm::pow(1.0 - second / 3.0, 9.0);
        let chebyshev = 1.0 / libm::cosh(9.0 * libm::acosh((largest + second) / (largest - second)));
        for (method, factor) in [("averaging", plain), ("chebyshev-averaging", chebyshev)] {
            let result =
                run_with(json!({"method": method}), 9, &[("problem.start", json!({"file": file.path()}))]);
            for (agent, x) in result.solution().iter().enumerate() {
                assert!((x[0] - 3.0 - factor * mode(agent)).abs() < 1e-12, "{method}");
            }
        }
    }
}
