//! Each agent minimises its own function, and nobody communicates.

use crate::methods::Sends;
use crate::methods::common::descent::Descent;
use crate::{Ability, Agent, Method, MethodSpec, Result, Setup, add_scaled};

pub(super) fn specs() -> Vec<MethodSpec> {
    let doc = "Each agent descends on its own data, and nobody communicates.";
    let spec = MethodSpec::new("alone", doc, Alone::new)
        .sends(Sends::Uncompressible("it sends nothing"))
        .also_called(["local-only", "no-communication"])
        .rule("x ← prox(x − α·g(x))")
        .reference("A baseline without a paper of its own.")
        .choose_when(
            "To see what communication buys. Judge it by `worst_gap` or `accuracy`, since `gap` and \
             `objective` are taken at the agents' mean, which none of them holds.",
        )
        .per_iteration("1 gradient, no message")
        .keys(Descent::keys("1/L, or a tenth of that with mini-batches"))
        .handles([Ability::Nonsmooth, Ability::Constraint, Ability::OwnSets, Ability::L1])
        .handles([Ability::Directed, Ability::TimeVarying, Ability::Hubs])
        .inexact();
    vec![spec]
}

struct Alone(Descent);

impl Alone {
    fn new(setup: &mut Setup) -> Result<Self> {
        setup.predict_messages(setup.iterations() as f64, 0.0, 0.0, 0.0);
        Descent::read_for_full_gradients(setup, 1.0).map(Self)
    }
}

impl Method for Alone {
    fn is_entrywise(&self) -> bool {
        true
    }

    async fn run(&self, agent: &mut Agent) {
        let mut x = agent.start();
        let [mut gradient] = agent.zeros();
        loop {
            if !agent.is_hub() {
                let step = self.0.step(agent);
                self.0.gradient(agent, &x, &mut gradient);
                add_scaled(&mut x, -step, &gradient);
                agent.prox(step, &mut x);
            }
            agent.finish_iteration(&x).await;
        }
    }
}
