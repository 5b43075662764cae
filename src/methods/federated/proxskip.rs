//! ProxSkip, or Scaffnew (Mishchenko, Malinovsky, Stich, Richtárik 2022): corrected local steps, and
//! a round only when a common coin says so.

use crate::math::add_scaled;
use crate::methods::Modifier;
use crate::methods::common::descent::Descent;
use crate::methods::common::local_solver::condition_number;
use crate::methods::common::server::{form_key, is_star_form};
use crate::methods::{Ability, MethodSpec, Setup};
use crate::network::Operator;
use crate::settings::{Key, Shape};
use crate::{Agent, Method, Part, Result, Vector, each};

pub(super) fn specs() -> Vec<MethodSpec> {
    let keys = [
        Key::new("probability", Shape::above(0.0, 1.0), "p, the chance of a round in an iteration.")
            .derived(
                "1/√κ on a star, else min(1, 1/√(κ·gap)) for the gap of (I + W)/2; κ is 100 where μ is 0",
            )
            .tuned(0.1, 10.0),
        form_key("`star` takes the exact mean through the centre; `graph` mixes with the neighbours."),
    ];
    let doc = "Exact local steps that skip most rounds; also called Scaffnew (Mishchenko et al. 2022).";
    let spec = MethodSpec::new("proxskip", doc, ProxSkip::new)
        .also_called(["scaffnew"])
        .rule(
            "z = x − α(g(x) − h), where h starts at 0\n\
             with probability p, by a coin that all share:  x ← avg(z);  h ← h + p(x − z)/α\n\
             otherwise:  x ← z\n\
             avg is the exact mean on a star, and (z + mix(z))/2 on another graph.",
        )
        .reference(
            "Mishchenko, Malinovsky, Stich and Richtárik, ProxSkip: Yes! Local gradient steps provably lead to \
             communication acceleration! Finally!, ICML, 2022.",
        )
        .choose_when(
            "Rounds cost far more than gradients, and the problem is strongly convex but badly conditioned. It \
             is exact on unequal data, with rounds that grow as √κ. On a thin graph it can skip few.",
        )
        .keys(Descent::keys("1/L")).keys(keys);
    vec![spec.handles([Ability::Hubs]).per_iteration("1 gradient, and with probability p 1 round")]
}

struct ProxSkip {
    descent: Descent,
    probability: f64,
    /// In the star form.
    centre: Option<usize>,
}

impl ProxSkip {
    fn new(setup: &mut Setup) -> Result<Self> {
        let centre =
            if is_star_form(setup)? { Some(crate::methods::common::server::centre(setup)?) } else { None };
        if centre.is_some() && setup.compresses() {
            let reason = "on a star its corrections sum to zero only if all hold the same exact mean";
            return Err(setup.cannot_bear(Modifier::Compressor, reason, "use the form \"graph\""));
        }
        let probability = setup.parameter("probability", |setup| {
            let gap = if centre.is_some() { 1.0 } else { setup.spectrum(Operator::Mixing)?.second / 2.0 };
            Ok((1.0 / (condition_number(setup)? * gap).sqrt()).min(1.0))
        })?;
        Ok(Self { descent: Descent::read(setup, 1.0)?, probability, centre })
    }
}

impl Method for ProxSkip {
    fn is_entrywise(&self) -> bool {
        self.centre.is_none()
    }

    async fn run(&self, agent: &mut Agent) {
        let mut x = agent.start();
        let mut coin = agent.shared_stream("coin");
        let [mut work, mut h] = agent.zeros();
        let mut star = self.centre.map(|centre| Star::new(agent, centre));
        loop {
            let step = self.descent.step(agent);
            if !agent.is_hub() {
                self.descent.gradient(agent, &x, &mut work);
                each!((x in &mut x, g in &work, h in &h) { *x -= step * (g - h) });
            }
            if coin.chance(self.probability) {
                let share = if let Some(star) = &mut star {
                    star.excess(agent, &x, &mut work).await;
                    1.0
                } else {
                    agent.apply(Operator::Mixing, &x, &mut work).await;
                    0.5
                };
                let dual_step = share * self.probability / step;
                each!((x in &mut x, h in &mut h, d in &work) { (*x, *h) = (*x - share * d, *h - dual_step * d) });
            }
            agent.finish_iteration(&x).await;
        }
    }
}

/// One actor's part in averaging through a centre.
struct Star {
    centre: usize,
    neighbours: Vec<usize>,
    /// What rounding took off the centre's last mean. It goes into the next, or the sum of the h would drift from 0.
    carried: Vector,
}

impl Star {
    fn new(agent: &Agent, centre: usize) -> Self {
        let length = if agent.id() == centre { agent.dimension() } else { 0 };
        Self { centre, neighbours: agent.senders(), carried: Vector::zeros(length) }
    }

    /// `out` = z less the mean of those that reach the centre, or 0 if that is lost on the way back.
    async fn excess(&mut self, agent: &mut Agent, z: &[f64], out: &mut [f64]) {
        let own = agent.pack(&[Part::Vector(z)]);
        let mean = if agent.id() == self.centre {
            let mut count = f64::from(!agent.is_hub());
            each!((sum in &mut *out, z in own.vector(0)) { *sum = count * z });
            for &client in &self.neighbours {
                if let Some(message) = agent.receive(client).await {
                    add_scaled(out, 1.0, message.vector(0));
                    count += 1.0;
                }
            }
            // A hub that hears nothing repeats its last mean.
            let (sum, count) = if count > 0.0 { (&*out, count) } else { (z, 1.0) };
            add_scaled(&mut self.carried, 1.0 / count, sum);
            let mean = agent.pack(&[Part::Vector(&self.carried)]);
            add_scaled(&mut self.carried, -1.0, mean.vector(0));
            self.neighbours.iter().for_each(|&client| agent.send(client, &mean));
            Some(mean)
        } else {
            agent.send(self.centre, &own);
            agent.receive(self.centre).await
        };
        if !self.neighbours.is_empty() {
            agent.count_round();
        }
        each!((out in &mut *out, z in own.vector(0), mean in mean.as_ref().unwrap_or(&own).vector(0)) {
            *out = z - mean;
        });
    }
}

#[cfg(test)]
mod tests {
    use crate::methods::common::server::stars;
    use crate::methods::testing::{error, exact_at, run, run_with, try_run};
    use serde_json::json;

    #[test]
    fn it_is_exact_on_a_ring_with_two_rounds_in_three() {
        assert!(exact_at(json!({"method": "proxskip"}), &[]).unwrap().abs_diff(242) < 50);
        let rounds = run(json!({"method": "proxskip"}), 4000).value("rounds").unwrap();
        assert!((rounds / 4000.0 - 0.679).abs() < 0.025);
    }

    #[test]
    fn it_is_exact_on_a_star_with_one_round_in_five() {
        for star in stars() {
            let single = [star, ("network.precision", json!(32))];
            assert!(exact_at(json!({"method": "proxskip"}), &single[..1]).unwrap().abs_diff(384) < 120);
            let result = run_with(json!({"method": "proxskip"}), 4000, &single);
            assert!((result.value("rounds").unwrap() / 4000.0 - 0.212).abs() < 0.025);
            assert!(error(&result) < 1e-6);
        }
    }

    #[test]
    fn a_form_that_does_not_fit_the_network_is_refused() {
        let reason = |form, changes: &[_]| {
            try_run(json!({"method": "proxskip", "form": form}), 1, changes).err().unwrap().to_string()
        };
        assert!(reason("star", &[]).contains("needs a star"));
        assert!(reason("graph", &stars()[1..]).contains("cannot take hubs"));
    }
}
