//! Stochastic PDHG (Chambolle, Ehrhardt, Richtárik, Schönlieb 2018) for min r(x) + Σₛ hₛ(Bₛx), with one
//! of the S blocks drawn in each iteration.

use crate::math::add_scaled;
use crate::methods::Sends;
use crate::methods::common::local_solver::{LocalSolver, Minimiser, typical_curvature};
use crate::methods::common::server::{Server, form_key, is_star_form};
use crate::methods::{Ability, MethodSpec, Setup};
use crate::settings::{Key, Shape};
use crate::{Agent, Message, Method, Part, Result, Vector, each};

pub(super) fn specs() -> Vec<MethodSpec> {
    let keys = [
        form_key("In the form `star` a block is a client; in the form `graph` it is an edge."),
        Key::new("sigma", Shape::positive(), "σ, the dual step.")
            .derived("0.99/‖B‖ for least squares on a star, else 0.99√(μL)/‖B‖, with L/100 for a μ of 0")
            .tuned(0.01, 100.0),
        Key::new("tau", Shape::positive(), "τ, the primal step.").derived("0.99²/(Sσ‖B‖²)"),
        Server::no_deadline_key(),
    ];
    let doc = "PDHG that updates one random client or edge at a time (Chambolle et al. 2018).";
    let spec = MethodSpec::new("spdhg", doc, Spdhg::new).sends(Sends::Uncompressible("one random block talks at a time, so mirrors would be far behind"))
        .also_called(["stochastic-pdhg"])
        .rule(
            "For min r(x) + Σhₛ(Bₛx) over S blocks, which are clients or edges; y, z and z̄ start at 0.\n\
             x ← the prox of τr at x − τz̄;  draw one block s\n\
             y⁺ = the prox of σ times the conjugate of hₛ, at yₛ + σBₛx\n\
             Δ = Bₛᵀ(y⁺ − yₛ);  yₛ ← y⁺;  z ← z + Δ;  z̄ ← z + SΔ",
        )
        .reference(
            "Chambolle, Ehrhardt, Richtárik and Schönlieb, Stochastic primal-dual hybrid gradient algorithm with \
             arbitrary sampling and imaging applications, SIAM Journal on Optimization, 2018.",
        )
        .choose_when(
            "The problem is convex, and messages are paid for by number rather than by time, since only one \
             client or edge talks in an iteration. It is the random rival of mt-pdhg's fixed rates.",
        )
        .keys(keys)
        .keys(LocalSolver::keys())
        .handles([Ability::Constraint, Ability::L1, Ability::Hubs])
        .per_iteration(
            "1 vector each way on one edge; a local minimisation at that client, or on a graph at all",
        );
    vec![spec]
}

struct Spdhg {
    sigma: f64,
    tau: f64,
    solver: LocalSolver,
    blocks: Blocks,
}

enum Blocks {
    /// r holds the l1 terms and the constraint. For least squares it holds the l2 terms too, given
    /// here, and Bₛ is the client's rows; otherwise Bₛ is the identity and hₛ the client's function.
    Clients { server: Server, least_squares_l2: Option<f64>, has_hub: bool },
    /// r is Σ fᵢ(xᵢ), and each edge requires xᵢ = xⱼ.
    Edges(Vec<(u32, u32)>),
}

impl Spdhg {
    fn new(setup: &mut Setup) -> Result<Self> {
        let graph = setup.graph();
        if !setup.is_convex() {
            return Err(setup.refusal("needs a convex problem", "use a method such as scaffold or nids"));
        }
        Server::refuse_deadline(setup)?;
        let (blocks, count) = if is_star_form(setup)? {
            let least_squares_l2 = setup.is_least_squares().then_some(setup.l2());
            let has_hub = graph.nodes() > graph.agents();
            (Blocks::Clients { server: Server::new(setup, 1)?, least_squares_l2, has_hub }, graph.agents())
        } else {
            (Blocks::Edges(graph.edges().to_vec()), graph.edges().len().max(1))
        };
        let groups = if graph.nodes() > graph.agents() { 1 } else { count };
        if ![1, groups].contains(&setup.dual_costs().len()) {
            let reason = format!("cannot match the entries of compute.dual_cost to its {count} blocks");
            return Err(
                setup.refusal(&reason, "give one number or, without hubs, one for each client or edge")
            );
        }
        // Where B holds no data, the steps must bring in the problem's scale.
        let (norm, scale) = match blocks {
            Blocks::Clients { least_squares_l2: Some(l2), .. } => ((setup.smoothness()? - l2).sqrt(), 1.0),
            Blocks::Clients { .. } => (1.0, typical_curvature(setup)?),
            Blocks::Edges(_) => (2f64.sqrt(), typical_curvature(setup)?),
        };
        let sigma = setup.parameter("sigma", |_| Ok(0.99 * scale / norm))?;
        let tau = setup.parameter("tau", |_| Ok(0.99 * 0.99 / (count as f64 * sigma * norm * norm)))?;
        Ok(Self { sigma, tau, solver: LocalSolver::read(setup)?, blocks })
    }

    async fn on_star(&self, agent: &mut Agent, server: Server, least_squares_l2: Option<f64>, block: usize) {
        let tau = self.tau;
        let clients = server.agents as f64;
        let shrink = 1.0 / (1.0 + tau * clients * least_squares_l2.unwrap_or(0.0));
        let mut x = agent.start();
        let [mut z, mut z_bar, dual, change] = agent.zeros();
        let local = self.solver.smooth_part().minimiser(agent, self.sigma);
        let mut client = Client { sigma: self.sigma, least_squares_l2, block, local, dual, change };
        let first = agent.pack(&[Part::Vector(&x)]);
        let mut member = server.join(agent, first);
        loop {
            if member.is_server {
                each!((x in &mut x, z_bar in &mut z_bar, z in &z) { (*x, *z_bar) = (shrink * (*x - tau * *z_bar), z) });
                agent.prox(shrink * tau * clients, &mut x);
                member.request = agent.pack(&[Part::Vector(&x)]);
            }
            let collect = |reply: &Message| {
                add_scaled(&mut z, 1.0, reply.vector(0));
                add_scaled(&mut z_bar, 1.0 + clients, reply.vector(0));
            };
            member.call(agent, |agent, request| client.update(agent, request.vector(0)), collect).await;
            agent.finish_iteration(&x).await;
        }
    }

    async fn on_graph(&self, agent: &mut Agent, edges: &[(u32, u32)]) {
        let &Self { sigma, tau, .. } = self;
        let count = edges.len() as f64;
        let own = agent.id() as u32;
        let mut local = self.solver.minimiser(agent, 1.0 / tau);
        let mut stream = agent.shared_stream("edges");
        let [mut z, mut z_bar, mut u] = agent.zeros();
        loop {
            each!((u in &mut u, z_bar in &mut z_bar, x in &local.x, z in &z) { (*u, *z_bar) = (x / tau - *z_bar, z) });
            local.solve(agent, &u);
            let block = stream.below(edges.len());
            if let Some(&(first, second)) = edges.get(block) {
                agent.count_round();
                if own == first {
                    agent.dual_update(block);
                }
                if own == first || own == second {
                    let other = (first ^ second ^ own) as usize;
                    let sent = agent.pack(&[Part::Vector(&local.x)]);
                    agent.send(other, &sent);
                    if let Some(theirs) = agent.receive(other).await {
                        each!((z in &mut z, z_bar in &mut z_bar, x in sent.vector(0), theirs in theirs.vector(0)) {
                            *z += sigma * (x - theirs);
                            *z_bar = *z + count * sigma * (x - theirs);
                        });
                    }
                }
            }
            agent.finish_iteration(&local.x).await;
        }
    }
}

impl Method for Spdhg {
    async fn run(&self, agent: &mut Agent) {
        match self.blocks {
            Blocks::Clients { server, least_squares_l2, has_hub } => {
                // A hierarchy prices dual updates by layer.
                let block = if has_hub { 0 } else { agent.id() };
                self.on_star(agent, server, least_squares_l2, block).await;
            }
            Blocks::Edges(ref edges) => self.on_graph(agent, edges).await,
        }
    }
}

struct Client {
    sigma: f64,
    least_squares_l2: Option<f64>,
    block: usize,
    local: Minimiser,
    /// Bᵀy, which is all that is needed of y.
    dual: Vector,
    change: Vector,
}

impl Client {
    /// The dual proximal step at the server's `x`. Returns Δ.
    fn update(&mut self, agent: &mut Agent, x: &[f64]) -> Message {
        let sigma = self.sigma;
        if let Some(l2) = self.least_squares_l2 {
            // y⁺ = (y + σ(Bx − b))/(1 + σ), and Bᵀ(Bx − b) is the gradient without its l2 term.
            agent.gradient(x, &mut self.change);
            let share = sigma / (1.0 + sigma);
            each!((change in &mut self.change, x in x, dual in &self.dual) { *change = share * (*change - l2 * x - dual) });
        } else {
            // By Moreau's identity, y⁺ = y + σx − σ·prox of f/σ at (y + σx)/σ.
            each!((u in &mut self.change, x in x, dual in &self.dual) { *u = dual + sigma * x });
            self.local.solve(agent, &self.change);
            each!((change in &mut self.change, x in x, near in &self.local.x) { *change = sigma * (x - near) });
        }
        agent.dual_update(self.block);
        let reply = agent.pack(&[Part::Vector(&self.change)]);
        add_scaled(&mut self.dual, 1.0, reply.vector(0));
        reply
    }
}

#[cfg(test)]
mod tests {
    use crate::methods::common::server::stars;
    use crate::methods::testing::{exact_at, run, run_with, try_run};
    use serde_json::json;

    #[test]
    fn least_squares_on_a_star_take_one_gradient_an_iteration() {
        for star in stars().map(|star| [star]) {
            assert!(exact_at(json!({"method": "spdhg"}), &star).unwrap().abs_diff(527) < 120);
            let result = run_with(json!({"method": "spdhg"}), 100, &star);
            assert_eq!(["total_gradients", "dual_updates"].map(|name| result.value(name)), [Some(100.0); 2]);
        }
    }

    #[test]
    fn on_a_ring_one_edge_talks_in_an_iteration() {
        let iterations = exact_at(json!({"method": "spdhg", "sigma": 0.7}), &[]).unwrap();
        assert!(iterations.abs_diff(960) < 150, "{iterations}");
        assert_eq!(run(json!({"method": "spdhg"}), 100).value("messages"), Some(200.0));
    }

    #[test]
    fn each_form_takes_an_l1_term_with_either_loss() {
        for (form, loss) in [("star", "least-squares"), ("star", "huber"), ("graph", "huber")] {
            let changes = [stars()[0].clone(), ("problem.loss", json!(loss)), ("problem.l1", json!(0.2))];
            assert!(exact_at(json!({"method": "spdhg", "form": form}), &changes).is_some(), "{form} {loss}");
        }
    }

    #[test]
    fn dual_costs_are_listed_by_edge() {
        let cost = |costs| try_run(json!({"method": "spdhg"}), 10, &[("compute.dual_cost", costs)]);
        assert_eq!(cost(json!(vec![2; 8])).unwrap().value("cost"), Some(20.0));
        assert!(cost(json!([1, 2])).is_err_and(|error| error.to_string().contains("its 8 blocks")));
    }

    #[test]
    fn a_problem_that_is_not_convex_is_refused() {
        let changes = [("problem.nonconvex", json!(5)), ("record.metrics", json!(["objective"]))];
        let refused = try_run(json!({"method": "spdhg"}), 1, &changes);
        assert!(refused.is_err_and(|error| error.to_string().contains("needs a convex problem")));
    }
}
