//! An exact method whose step comes from local line searches (Kuruzov, Scutari, Gasnikov 2024).

use crate::methods::common::tree::diameter;
use crate::{
    Agent, Key, Method, MethodSpec, Need, Operator, Part, Result, Setup, Shape, add_scaled, dot, each,
};

pub(super) fn specs() -> Vec<MethodSpec> {
    let doc = "Exact, with a step from line searches; it is told neither L, μ nor the spectrum (Kuruzov et al. 2024).";
    let step = Key::new("step", Shape::positive(), "The step from which the first line search starts.");
    let spec = MethodSpec::new("parameter-free", doc, ParameterFree::new)
        .rule(
            "lazy(v) is (v + mix(v))/2, and k counts the iterations from 0.\n\
             z = lazy(x);  h = g(z);  e = lazy(u + h)\n\
             t = α(k + 2)/(k + 1), halved until f(z − te) ≤ f(z) − t⟨h, e⟩ + t‖e‖²/2\n\
             α ← the least t of all agents\n\
             u ← e − h + (x − z)/α;  x ← z − αe",
        )
        .reference(
            "Kuruzov, Scutari and Gasnikov, Achieving linear convergence with parameter-free algorithms in \
             decentralized optimization, NeurIPS, 2024.",
        )
        .choose_when(
            "The problem is smooth and convex, and L is unknown or far above the curvature near the optimum. \
             Agreeing on each step takes as many short rounds as the graph's diameter, so latency must be low.",
        )
        .per_iteration(
            "1 gradient, 2 or more values of fᵢ, 2 rounds, and as many rounds of one number as the diameter",
        )
        .keys([step.default(1).tuned(0.01, 100.0)])
        .needs([Need::EveryMessage]);
    vec![spec]
}

struct ParameterFree {
    first_step: f64,
    diameter: usize,
}

impl ParameterFree {
    fn new(setup: &mut Setup) -> Result<Self> {
        if !setup.is_convex() {
            return Err(setup.refusal("needs a convex problem", "use a method such as nids or diging"));
        }
        let diameter = diameter(setup);
        let iterations = setup.iterations() as f64;
        let rounds = 2.0 + diameter as f64;
        let number_bits = f64::from(setup.precision());
        let bits = 2.0 * setup.vector_bits() + diameter as f64 * number_bits;
        setup.predict(iterations, iterations * rounds, bits / rounds);
        Ok(Self { first_step: setup.settings().get("step")?, diameter })
    }

    /// The least of the agents' numbers, as the wire rounds them. Each passes on the least that it has seen.
    async fn least(&self, agent: &mut Agent, mut number: f64) -> f64 {
        for _ in 0..self.diameter {
            let message = agent.pack(&[Part::Number(number)]);
            let round = agent.exchange(&message).await;
            number =
                round.received().fold(message.number(0), |least, heard| least.min(heard.message.number(0)));
        }
        number
    }
}

/// This agent's next step from `z` against `direction`. It starts a little above the `last`.
fn line_search(
    agent: &mut Agent,
    last: f64,
    [z, gradient, direction]: [&[f64]; 3],
    trial: &mut [f64],
) -> f64 {
    let value = agent.value(z);
    let slope = dot(gradient, direction);
    let square = dot(direction, direction);
    // Below this, rounding would decide the test. It is false for NaN too, so the search always ends.
    let is_telling = |step: f64| step * square > 1e-10 * value.abs();
    if !is_telling(last) {
        return last;
    }
    let k = agent.iterations() as f64;
    let mut step = (last * (k + 2.0) / (k + 1.0)).min(f64::MAX);
    while is_telling(step) {
        each!((trial in &mut *trial, z in z, direction in direction) { *trial = z - step * direction });
        let bound = value - step * slope + step * square / 2.0;
        if agent.value(trial) - bound <= 0.0 {
            break;
        }
        step /= 2.0;
    }
    step
}

impl Method for ParameterFree {
    async fn run(&self, agent: &mut Agent) {
        let mut x = agent.start();
        let [mut dual, mut gradient, mut direction, mut apart, mut work] = agent.zeros();
        let mut step = self.first_step;
        loop {
            // The dual takes only products with I − W, so that it sums to zero over the agents at any precision.
            agent.apply(Operator::Mixing, &x, &mut apart).await;
            add_scaled(&mut x, -0.5, &apart);
            agent.gradient(&x, &mut gradient);
            each!((direction in &mut direction, dual in &dual, g in &gradient) { *direction = dual + g });
            agent.apply(Operator::Mixing, &direction, &mut work).await;
            add_scaled(&mut direction, -0.5, &work);
            add_scaled(&mut dual, -0.5, &work);
            let own = line_search(agent, step, [&x, &gradient, &direction], &mut work);
            step = self.least(agent, own).await;
            add_scaled(&mut dual, 0.5 / step, &apart);
            add_scaled(&mut x, -step, &direction);
            agent.finish_iteration(&x).await;
        }
    }
}
