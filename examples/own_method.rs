//! A method of your own, with saddlenet's whole command line around it:
//!
//!     cargo run --release --example own_method -- run examples/own_method.json

use saddlenet::{Agent, Key, Method, MethodSpec, Setup, Shape, Simulator, each};

/// Diffusion with heavy-ball momentum: step, then mix.
struct Momentum {
    step: f64,
    momentum: f64,
}

impl Method for Momentum {
    async fn run(&self, agent: &mut Agent) {
        let mut x = agent.start();
        let [mut gradient, mut velocity, mut ahead] = agent.zeros();
        loop {
            agent.gradient(&x, &mut gradient);
            each!((ahead in &mut ahead, v in &mut velocity, x in &x, g in &gradient) {
                *v = self.momentum * *v + g;
                *ahead = x - self.step * *v;
            });
            agent.mix(&ahead, &mut x).await;
            agent.finish_iteration(&x).await;
        }
    }
}

fn main() -> std::process::ExitCode {
    let spec = MethodSpec::new("momentum", "Diffusion with momentum.", |setup: &mut Setup| {
        let step = setup.parameter("step", |setup| Ok(0.01 / setup.smoothness()?))?;
        Ok(Momentum { step, momentum: setup.settings().get("momentum")? })
    });
    let step = Key::new("step", Shape::positive(), "The step size.").derived("0.01/L").tuned(0.01, 100.0);
    let momentum = Key::new("momentum", Shape::between(0.0, 1.0), "The velocity's memory.").default(0.9);
    Simulator::new().method(spec.keys([step, momentum])).main()
}
