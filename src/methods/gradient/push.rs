//! Methods for one-way links: gradient push (Nedić, Olshevsky 2015), Push-DIGing (Nedić, Olshevsky,
//! Shi 2017), and push-pull (Pu, Shi, Xu, Nedić 2021) with its variant AB (Xin, Khan 2018).

use crate::methods::common::descent::Descent;
use crate::methods::common::steps::tracking_share;
use crate::methods::common::tracker::Tracker;
use crate::methods::{Ability, MethodSpec, Setup};
use crate::settings::{Key, Shape};
use crate::{Agent, Method, Part, Result, Round, each};

pub(super) fn specs() -> Vec<MethodSpec> {
    let doc =
        "DGD by push-sum, for one-way links; a constant step stops short of the optimum (Nedić et al. 2015).";
    let gradient_push = MethodSpec::new("gradient-push", doc, |setup| {
        Push::new(setup, 0.0, (1.0, 1.0), 1.0).map(GradientPush)
    })
    .handles([Ability::Nonsmooth])
    .inexact()
    .per_iteration("1 gradient, 1 round of a vector and a number")
    .also_called(["sgp", "stochastic-gradient-push", "subgradient-push"])
    .rule(
        "push(v) splits v equally among the agent and its receivers, and sums the shares that come.\n\
             At first u = x and w = 1.\n\
             u ← push(u − αg(x));  w ← push(w);  x ← u/w",
    )
    .reference(
        "Nedić and Olshevsky, Distributed optimization over time-varying directed graphs, IEEE \
             Transactions on Automatic Control, 2015. With mini-batches: Assran, Loizou, Ballas and Rabbat, \
             Stochastic gradient push for distributed deep learning, ICML, 2019.",
    )
    .choose_when("Links are one-way, and the loss has kinks or a rough answer will do.");
    let doc = "Gradient tracking by push-sum, for one-way links (Nedić et al. 2017).";
    let push_diging =
        MethodSpec::new("push-diging", doc, |setup| Push::new(setup, 1.0, (2.0, 1.0), 1.0).map(PushDiging))
            .per_iteration("1 gradient, 1 round of 2 vectors and a number")
            .rule(
                "push(v) splits v equally among the agent and its receivers, and sums the shares that come.\n\
             At first u = x, w = 1 and y = g(x).\n\
             u ← push(u − αy);  w ← push(w);  x⁺ = u/w;  y ← push(y) + g(x⁺) − g(x);  x ← x⁺",
            )
            .reference(
                "Nedić, Olshevsky and Shi, Achieving geometric convergence for distributed optimization over \
             time-varying graphs, SIAM Journal on Optimization, 2017.",
            )
            .choose_when("Links are one-way, and you want the exact optimum by push-sum alone.");
    let variant = "`ab` mixes x before the step and pushes the tracker after it, in a round of its own.";
    let doc =
        "Pulls iterates and pushes gradient trackers, for one-way links (Pu et al. 2021; Xin, Khan 2018).";
    let push_pull = MethodSpec::new("push-pull", doc, PushPull::new)
        .keys([Key::new("variant", Shape::choice(["push-pull", "ab"]), variant).default("push-pull")])
        .per_iteration("1 gradient, 2 vectors in 1 round (ab: in 2)")
        .rule("push(v) splits v equally among the agent and its receivers, and sums the shares that come.\n\
             At first y = g(x).\n\
             x⁺ = mix(x − αy);  y ← push(y) + g(x⁺) − g(x);  x ← x⁺\n\
             ab:  x⁺ = mix(x) − αy;  y ← push(y + g(x⁺) − g(x));  x ← x⁺")
        .reference("Pu, Shi, Xu and Nedić, Push-pull gradient methods for distributed optimization in networks, IEEE \
             Transactions on Automatic Control, 2021. Xin and Khan, A linear algorithm for optimization over \
             directed graphs with geometric convergence, IEEE Control Systems Letters, 2018.")
        .choose_when("Links are one-way, and you want the exact optimum. Unlike push-diging it divides by no weight, \
             which can be tiny on a lopsided graph.");
    let finish = |spec: MethodSpec, step: &'static str| {
        spec.keys(Descent::keys(step)).handles([Ability::Directed, Ability::TimeVarying])
    };
    let descent = "0.1/L; on a changing one-way graph with the gap ρ, at most ρ^1.5/L";
    let tracking = "0.1/L; on a directed graph with the gap ρ, at most ρ^1.5/L";
    vec![finish(gradient_push, descent), finish(push_diging, tracking), finish(push_pull, tracking)]
}

/// The steps, and the matrix C, whose columns sum to 1.
///
/// A sender splits its vector equally among itself and its receivers. Where the graph changes and
/// each round's W is doubly stochastic, C is that W.
struct Push {
    descent: Descent,
    uses_weights: bool,
}

impl Push {
    /// `first_gradients` come before the first iteration, and each has `rounds` of so many vectors and numbers.
    fn new(
        setup: &mut Setup,
        first_gradients: f64,
        (vectors, numbers): (f64, f64),
        rounds: f64,
    ) -> Result<Self> {
        let bits = vectors * setup.vector_bits() + numbers * f64::from(setup.precision());
        let iterations = setup.iterations() as f64;
        setup.predict(iterations + first_gradients.min(iterations), iterations * rounds, bits);
        let varies = setup.is_time_varying();
        let uses_weights = varies && setup.is_doubly_stochastic();
        // An agent that sends for some rounds without hearing is left a tiny weight, which magnifies its step.
        let is_delicate = first_gradients > 0.0 || (varies && !uses_weights);
        let share = if is_delicate { tracking_share(setup, 0.1) } else { 0.1 };
        Ok(Self { descent: Descent::read(setup, share)?, uses_weights })
    }

    /// What a vector is multiplied by before the next round pushes it.
    fn share(&self, agent: &mut Agent) -> f64 {
        if self.uses_weights { 1.0 } else { 1.0 / (agent.out_degree() + 1) as f64 }
    }

    /// This agent's row of C times the pushed vectors.
    fn gather(&self, round: &Round, part: usize, out: &mut [f64]) {
        if self.uses_weights { round.mix(part, out) } else { round.sum(part, out) }
    }
}

struct GradientPush(Push);

impl Method for GradientPush {
    async fn run(&self, agent: &mut Agent) {
        let Self(push) = self;
        let mut x = agent.start();
        let mut u = agent.start();
        let mut weight = [1.0];
        let [mut gradient] = agent.zeros();
        loop {
            let step = push.descent.step(agent);
            push.descent.gradient(agent, &x, &mut gradient);
            let share = push.share(agent);
            each!((u in &mut u, g in &gradient) { *u = share * (*u - step * g) });
            let message = agent.pack(&[Part::Vector(&u), Part::Number(share * weight[0])]);
            let round = agent.exchange(&message).await;
            push.gather(&round, 0, &mut u);
            push.gather(&round, 1, &mut weight);
            drop(round);
            each!((x in &mut x, u in &u) { *x = u / weight[0] });
            agent.finish_iteration(&x).await;
        }
    }
}

struct PushDiging(Push);

impl Method for PushDiging {
    async fn run(&self, agent: &mut Agent) {
        let Self(push) = self;
        let mut x = agent.start();
        let mut u = agent.start();
        let mut weight = [1.0];
        let mut tracker = Tracker::new(agent, &x, push.descent.batch);
        loop {
            let step = push.descent.step(agent);
            let share = push.share(agent);
            each!((u in &mut u, y in &mut tracker.estimate) { (*u, *y) = (share * (*u - step * *y), share * *y) });
            let message = agent.pack(&[
                Part::Vector(&u),
                Part::Vector(&tracker.estimate),
                Part::Number(share * weight[0]),
            ]);
            let round = agent.exchange(&message).await;
            for (part, out) in [&mut *u, &mut *tracker.estimate, &mut weight].into_iter().enumerate() {
                push.gather(&round, part, out);
            }
            drop(round);
            each!((x in &mut x, u in &u) { *x = u / weight[0] });
            tracker.follow(agent, &x);
            agent.finish_iteration(&x).await;
        }
    }
}

struct PushPull {
    push: Push,
    is_ab: bool,
}

impl PushPull {
    fn new(setup: &mut Setup) -> Result<Self> {
        let is_ab = setup.settings().word("variant") == "ab";
        if is_ab && !setup.connects_by_turns() {
            let reason =
                "as ab sends each vector in every other round, and here that does not link all agents";
            return Err(setup.refusal(reason, "use the variant \"push-pull\""));
        }
        let rounds = if is_ab { 2.0 } else { 1.0 };
        Ok(Self { push: Push::new(setup, 1.0, (2.0 / rounds, 0.0), rounds)?, is_ab })
    }
}

impl Method for PushPull {
    async fn run(&self, agent: &mut Agent) {
        let push = &self.push;
        let mut x = agent.start();
        let mut tracker = Tracker::new(agent, &x, push.descent.batch);
        loop {
            let step = push.descent.step(agent);
            if self.is_ab {
                let message = agent.pack(&[Part::Vector(&x)]);
                agent.exchange(&message).await.mix(0, &mut x);
                crate::math::add_scaled(&mut x, -step, &tracker.estimate);
                tracker.follow(agent, &x);
                let share = push.share(agent);
                each!((y in &mut tracker.estimate) { *y *= share });
                let message = agent.pack(&[Part::Vector(&tracker.estimate)]);
                push.gather(&agent.exchange(&message).await, 0, &mut tracker.estimate);
            } else {
                let share = push.share(agent);
                each!((x in &mut x, y in &mut tracker.estimate) { (*x, *y) = (*x - step * *y, share * *y) });
                let message = agent.pack(&[Part::Vector(&x), Part::Vector(&tracker.estimate)]);
                let round = agent.exchange(&message).await;
                round.mix(0, &mut x);
                push.gather(&round, 1, &mut tracker.estimate);
                drop(round);
                tracker.follow(agent, &x);
            }
            agent.finish_iteration(&x).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::methods::testing::{L, assert_digits_with, directed_graph, error, exact_at, run_with};
    use serde_json::{Value, json};

    fn exact_methods() -> [(Value, f64, u64); 3] {
        [
            (json!({"method": "push-diging"}), 0.5128700, 902),
            (json!({"method": "push-pull"}), 0.4885750, 815),
            (json!({"method": "push-pull", "variant": "ab"}), 0.4949973, 820),
        ]
    }

    #[test]
    fn the_trackers_have_their_fingerprints() {
        for (algorithm, digits, exact) in exact_methods() {
            assert_digits_with(algorithm.clone(), &[directed_graph()], digits);
            assert_eq!(exact_at(algorithm, &[directed_graph()]), Some(exact));
        }
    }

    #[test]
    fn gradient_push_has_its_fingerprint_and_its_floor() {
        let algorithm = json!({"method": "gradient-push", "step": 0.01 / L});
        assert_digits_with(algorithm.clone(), &[directed_graph()], 0.9398306);
        assert!((error(&run_with(algorithm, 8000, &[directed_graph()])) - 0.015).abs() < 0.0005);
    }

    #[test]
    fn default_steps_are_stable_on_a_long_one_way_ring() {
        let ring = [("network.topology", json!({"kind": "ring", "agents": 20, "directed": true}))];
        for method in ["push-diging", "push-pull"] {
            let result = run_with(json!({"method": method}), 6000, &ring);
            assert!(error(&result) < 0.5, "{method}: {}", error(&result));
        }
    }

    #[test]
    fn they_converge_on_a_graph_that_changes() {
        let matchings = [("network.matchings", json!({}))];
        for (algorithm, ..) in exact_methods() {
            assert!(exact_at(algorithm.clone(), &matchings).is_some(), "{algorithm}");
        }
        let decaying = json!({"method": "gradient-push", "decay": {"power": 1, "after": 100}});
        assert!(error(&run_with(decaying, 10_000, &matchings)) < 0.02);
    }
}
