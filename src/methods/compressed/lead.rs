//! LEAD (Liu, Li, Wang, Tang, Yan 2021): NIDS on compressed mirrors.

use crate::methods::common::descent::Descent;
use crate::methods::common::local_solver::condition_number;
use crate::methods::common::mirror::Compression;
use crate::methods::{MethodSpec, Setup};
use crate::network::Operator;
use crate::settings::{Key, Shape};
use crate::{Agent, Method, Result, each};

pub(super) fn specs() -> Vec<MethodSpec> {
    let keys = [
        Key::new("gamma", Shape::positive(), "γ, the dual step.")
            .derived("δ² for the compressor's contraction δ; if it is biased, at most δ/(2κ(1 − δ))")
            .tuned(0.3, 30.0),
        Key::new("gain", Shape::above(0.0, 1.0), "The share of a difference that a mirror takes.")
            .derived("0.5; for an unbiased compressor, at most δ")
            .tuned(0.1, 2.0),
        Key::compressor(),
    ];
    let spec = MethodSpec::new("lead", "Compressed NIDS, which converges linearly (Liu et al. 2021).", Lead::new)
        .keys(Descent::keys("1/L"))
        .keys(keys)
        .per_iteration("1 gradient, 1 compressed round")
        .rule("Q compresses. The neighbours keep h too, and a is the `gain`. It begins with one step x ← x − αg(x).\n\
             z = x − αg(x);  send q = Q(z − αd − h);  d ← d + γ/(2α)·(h + q − mix(h + q))\n\
             h ← h + aq;  x ← z − αd")
        .reference("Liu, Li, Wang, Tang and Yan, Linear convergent decentralized optimization with compression, \
             ICLR, 2021.")
        .choose_when("The problem is strongly convex and the compressor unbiased. With a fine one it needs hardly more \
             iterations than nids.");
    vec![spec]
}

struct Lead {
    descent: Descent,
    gamma: f64,
    gain: f64,
    compression: Compression,
}

impl Lead {
    fn new(setup: &mut Setup) -> Result<Self> {
        let compression = Compression::read(setup)?;
        let iterations = setup.iterations() as f64;
        setup.predict(iterations + iterations.min(1.0), iterations, compression.bits(setup));
        let gamma = setup.parameter("gamma", |setup| {
            let delta = compression.delta;
            if compression.unbiased || delta == 1.0 {
                return Ok(delta * delta);
            }
            // A biased mirror lags, and only the problem's curvature damps the swing that this starts in the dual.
            Ok((delta * delta).min(delta / (2.0 * condition_number(setup)? * (1.0 - delta))))
        })?;
        let gain = setup.parameter("gain", |_| Ok(compression.safe_gain().min(0.5)))?;
        Ok(Self { descent: Descent::read(setup, 1.0)?, gamma, gain, compression })
    }
}

impl Method for Lead {
    fn is_entrywise(&self) -> bool {
        true
    }

    async fn run(&self, agent: &mut Agent) {
        let mut x = agent.start();
        let mut h = self.compression.mirror(agent, Operator::Mixing);
        let [mut gradient, mut dual] = agent.zeros();
        let gain = self.gain;
        self.descent.gradient(agent, &x, &mut gradient);
        crate::math::add_scaled(&mut x, -self.descent.first_step, &gradient);
        loop {
            let step = self.descent.step(agent);
            self.descent.gradient(agent, &x, &mut gradient);
            each!((z in &mut x, change in &mut h.change, own in &h.own, dual in &dual, g in &gradient) {
                *z -= step * g;
                *change = *z - step * dual - own;
            });
            h.advance(agent, &self.compression, gain).await;
            let dual_step = self.gamma / (2.0 * step);
            each!((x in &mut x, dual in &mut dual, d in &h.disagreement, change in &h.change) {
                *dual += dual_step * (d + (1.0 - gain) * change);
                *x -= step * *dual;
            });
            agent.finish_iteration(&x).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::methods::testing::{assert_digits, error, exact_at, run_with};
    use serde_json::json;

    #[test]
    fn it_has_its_fingerprint() {
        let sparse = json!({"method": "lead", "gamma": 0.5, "compressor": {"kind": "top-k", "k": 2}});
        assert_digits(sparse.clone(), 0.2221410);
        assert_eq!(exact_at(sparse, &[]), Some(333));
        let unbiased = json!({"kind": "qsgd", "levels": 4, "unbiased": true});
        let iterations = exact_at(json!({"method": "lead", "gamma": 1, "compressor": unbiased}), &[]);
        assert!(iterations.unwrap().abs_diff(148) < 15, "{iterations:?}");
    }

    #[test]
    fn its_default_bears_a_coarse_biased_compressor_on_a_flat_problem() {
        let data = json!({"generator": "classification", "rows_per_agent": 10, "features": 50});
        let flat = [("problem", json!({"loss": "logistic", "l2": 0.01, "data": data, "split": "by-label"}))];
        let algorithm = json!({"method": "lead", "compressor": {"kind": "qsgd", "levels": 1}});
        assert!(error(&run_with(algorithm, 3000, &flat)) < 0.5);
    }
}
