//! TiCoPD (Liu, Yau, Wai 2025): a slow primal-dual iteration on fast, compressed mirrors.

use crate::methods::common::mirror::Compression;
use crate::methods::common::steps::Batch;
use crate::methods::{MethodSpec, Setup};
use crate::network::Operator;
use crate::parts::Decay;
use crate::settings::{Key, Shape};
use crate::{Agent, Method, Result, each};

pub(super) fn specs() -> Vec<MethodSpec> {
    let keys = [
        Key::new("alpha", Shape::positive(), "α, the primal step.").derived("0.5/L").tuned(0.03, 30.0),
        Key::new("theta", Shape::positive(), "θ, the penalty on disagreement between mirrors.")
            .derived("0.5√δ/(αλₘ), where δ is the contraction of an iteration's mirror rounds")
            .tuned(0.05, 4.0),
        Key::new("eta", Shape::positive(), "η, the dual step.").derived("θδ/4").tuned(0.01, 10.0),
        Key::new("beta", Shape::between(f64::NEG_INFINITY, 1.0), "β, the weight of x against its mirror.")
            .derived("1 − αθλₘ"),
        Key::new("gamma", Shape::above(0.0, 1.0), "γ, the share of a difference that a mirror takes.")
            .derived("1; for an unbiased compressor, its contraction"),
        Key::new("mirror_rounds", Shape::count(), "The mirror updates K in one iteration.").default(1),
        Key::compressor(),
        Decay::key(),
        Batch::key(),
    ];
    let doc = "Two-timescale primal-dual steps with compressed differences (Liu et al. 2025).";
    let spec = MethodSpec::new("ticopd", doc, Ticopd::new)
        .keys(keys)
        .per_iteration("1 gradient, K compressed rounds")
        .rule("Q compresses. x̂ is a copy of x that the neighbours keep too, and lap(v) = Σⱼ(v − vⱼ) over them.\n\
             K times: send q = Q(x − x̂);  x̂ ← x̂ + γq\n\
             x ← βx + (1−β)x̂ − α(g(x) + y + θ·lap(x̂));  y ← y + η·lap(x̂)")
        .reference("Liu, Yau and Wai, A two-timescale primal-dual algorithm for decentralized optimization with \
             compression, ICASSP, 2025.")
        .choose_when("Bits are scarce, the agents' data differ widely, and the loss need not be convex. It is exact \
             with a constant step and one compressed vector a round.");
    vec![spec]
}

struct Ticopd {
    alpha: f64,
    theta: f64,
    eta: f64,
    beta: f64,
    gamma: f64,
    mirror_rounds: u64,
    compression: Compression,
    decay: Decay,
    batch: Batch,
}

impl Ticopd {
    fn new(setup: &mut Setup) -> Result<Self> {
        let compression = Compression::read(setup)?;
        let mirror_rounds: u64 = setup.settings().get("mirror_rounds")?;
        let gamma = setup.parameter("gamma", |_| Ok(compression.safe_gain()))?;
        let each_round = compression.delta * (gamma / compression.safe_gain()).min(1.0);
        let delta = 1.0 - libm::pow(1.0 - each_round, mirror_rounds as f64);

        let norm = |setup: &mut Setup| Ok(setup.spectrum(Operator::Laplacian)?.largest);
        let alpha = setup.parameter("alpha", |setup| Ok(0.5 / setup.smoothness_or_nominal()?))?;
        let theta = setup.parameter("theta", |setup| Ok(0.5 * delta.sqrt() / (alpha * norm(setup)?)))?;
        // The dual must move more slowly than the mirrors that it is driven by.
        let eta = setup.parameter("eta", |_| Ok(theta * delta / 4.0))?;
        let beta = setup.parameter("beta", |setup| Ok(1.0 - alpha * theta * norm(setup)?))?;

        let iterations = setup.iterations() as f64;
        setup.predict(iterations, iterations * mirror_rounds as f64, compression.bits(setup));
        let decay = Decay::read(setup)?;
        let batch = Batch::read(setup)?;
        Ok(Self { alpha, theta, eta, beta, gamma, mirror_rounds, compression, decay, batch })
    }
}

impl Method for Ticopd {
    fn is_entrywise(&self) -> bool {
        true
    }

    async fn run(&self, agent: &mut Agent) {
        let mut x = agent.start();
        let mut mirror = self.compression.mirror(agent, Operator::Laplacian);
        let [mut gradient, mut y] = agent.zeros();
        loop {
            self.batch.gradient(agent, &x, &mut gradient);
            for _ in 0..self.mirror_rounds {
                mirror.aim_at(&x);
                mirror.advance(agent, &self.compression, self.gamma).await;
            }
            let factor = self.decay.factor(agent);
            let theta = self.theta;
            let alpha = factor * self.alpha;
            let eta = factor * self.eta;
            let pull = factor * (1.0 - self.beta);
            each!((x in &mut x, y in &mut y, own in &mirror.own, d in &mirror.disagreement, g in &gradient) {
                *x += pull * (own - *x) - alpha * (g + *y + theta * d);
                *y += eta * d;
            });
            agent.finish_iteration(&x).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::methods::testing::{exact_at, feature, run, target};
    use serde_json::json;
    use std::array::from_fn;

    type Rows = [[f64; 6]; 8];

    fn gradient(agent: usize, x: &[f64; 6]) -> [f64; 6] {
        let residual = |row| (0..6).map(|c| feature(agent, row, c) * x[c]).sum::<f64>() - target(agent, row);
        from_fn(|c| (0..10).map(|row| feature(agent, row, c) * residual(row)).sum::<f64>() + 0.1 * x[c])
    }

    fn top_two(v: [f64; 6]) -> [f64; 6] {
        let rank = |c: usize| (0..6).filter(|&o| (v[o].abs(), c) > (v[c].abs(), o)).count();
        from_fn(|c| if rank(c) < 2 { v[c] } else { 0.0 })
    }

    #[test]
    fn it_follows_the_matrix_form() {
        let alpha = 0.05;
        let theta = 2.0;
        let eta = 0.2;
        let gamma = 0.8;
        let beta = 1.0 - alpha * theta * 4.0;
        for rounds in [1, 3] {
            let [mut x, mut mirror, mut y]: [Rows; 3] = Default::default();
            for _ in 0..40 {
                for i in (0..8).cycle().take(8 * rounds) {
                    let q = top_two(from_fn(|c| x[i][c] - mirror[i][c]));
                    mirror[i] = from_fn(|c| mirror[i][c] + gamma * q[c]);
                }
                for i in 0..8 {
                    let g = gradient(i, &x[i]);
                    for c in 0..6 {
                        let d = 2.0 * mirror[i][c] - mirror[(i + 1) % 8][c] - mirror[(i + 7) % 8][c];
                        x[i][c] = beta * x[i][c] + (1.0 - beta) * mirror[i][c]
                            - alpha * (g[c] + y[i][c] + theta * d);
                        y[i][c] += eta * d;
                    }
                }
            }
            let algorithm = json!({
                "method": "ticopd", "alpha": alpha, "theta": theta, "eta": eta, "gamma": gamma,
                "mirror_rounds": rounds, "compressor": {"kind": "top-k", "k": 2},
            });
            let result = run(algorithm, 40);
            for (found, expected) in result.solution().iter().zip(&x) {
                assert!(crate::math::squared_distance(found, expected) < 1e-24, "{found:?} {expected:?}");
            }
            assert_eq!(result.value("bits"), Some((40 * rounds * 16 * 2 * (64 + 3)) as f64));
        }
    }

    #[test]
    fn more_mirror_rounds_take_fewer_iterations() {
        let compressor = json!({"kind": "qsgd", "levels": 1, "unbiased": true});
        let iterations = |rounds: u64| {
            exact_at(json!({"method": "ticopd", "compressor": compressor, "mirror_rounds": rounds}), &[])
                .unwrap()
        };
        assert!(2 * iterations(8) < iterations(1));
    }
}
