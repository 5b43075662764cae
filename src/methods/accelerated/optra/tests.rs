//! OPTRA, OPTRA-N and the schemes behind them, against the paper's own form of them and its theorems.

use crate::methods::testing::whole_network::{
    LARGEST, SECOND, Stacked, gradient, laplacian, optimum, solution, squared_norm,
};
use crate::methods::testing::{L, error, exact_at, run, run_with, try_run};
use serde_json::{Value, json};

const GAP: f64 = SECOND / LARGEST;
const NU: f64 = 0.7;

/// An entry of `algorithms`, with its A and B, the scale of its τ, and λ₂(B).
struct Scheme {
    entry: Value,
    a: fn(&Stacked) -> Stacked,
    b: fn(&Stacked) -> Stacked,
    dual_scale: f64,
    second: f64,
}

/// ACCGOSSIP as printed, with K = 3.
fn accelerated_gossip(x: &Stacked) -> Stacked {
    let c1 = (1.0 + GAP) / (1.0 - GAP);
    let step = |z: &Stacked| c1 * (z - laplacian(z) * (2.0 / (SECOND + LARGEST)));
    let mut a = (1.0, c1);
    let mut z = (x.clone(), step(x));
    for _ in 1..3 {
        a = (a.1, 2.0 * c1 * a.1 - a.0);
        z = (z.1.clone(), 2.0 * step(&z.1) - z.0);
    }
    x - z.1 / a.1
}

fn c2() -> f64 {
    let power = libm::pow((1.0 - GAP.sqrt()) / (1.0 + GAP.sqrt()), 3.0);
    1.0 / (1.0 + 2.0 * power / (1.0 + power * power))
}

fn mix(x: &Stacked) -> Stacked {
    x - laplacian(x) / 3.0
}

fn schemes() -> Vec<Scheme> {
    let mut schemes = vec![
        Scheme {
            entry: json!({"method": "optra"}),
            a: |x| x - c2() * accelerated_gossip(x),
            b: accelerated_gossip,
            dual_scale: c2(),
            second: 2.0 - 1.0 / c2(),
        },
        Scheme {
            entry: json!({"method": "optra-n"}),
            a: |x| x - laplacian(x) / LARGEST,
            b: |x| laplacian(x) / LARGEST,
            dual_scale: 1.0,
            second: GAP,
        },
    ];
    for (accelerated, output) in [(false, "mean"), (true, "last")] {
        let entry = |matrices| json!({"method": "primal-dual", "matrices": matrices, "accelerated": accelerated, "output": output});
        schemes.push(Scheme {
            entry: entry("lazy"),
            a: |x| (x + mix(x)) / 2.0,
            b: |x| x - mix(x),
            dual_scale: 3.0 / LARGEST,
            second: SECOND / 3.0,
        });
        schemes.push(Scheme {
            entry: entry("squared"),
            a: |x| mix(&mix(x)),
            b: |x| laplacian(&laplacian(x)) / 9.0,
            dual_scale: 9.0 / (LARGEST * LARGEST),
            second: SECOND * SECOND / 9.0,
        });
    }
    for scheme in &mut schemes {
        (scheme.entry["nu"], scheme.entry["smoothness"]) = (json!(NU), json!(L));
    }
    schemes
}

impl Scheme {
    fn is_plain(&self) -> bool {
        self.entry["accelerated"] == false
    }

    /// γ and τ.
    fn steps(&self, iterations: u64) -> (f64, f64) {
        let horizon = if self.is_plain() { 1.0 } else { iterations as f64 };
        (NU / (NU * L + horizon), self.dual_scale / (NU * horizon))
    }

    /// The running mean of (12).
    fn plain(&self, mut x: Stacked, iterations: u64) -> Stacked {
        let (gamma, tau) = self.steps(iterations);
        let zero = 0.0 * &x;
        let mut y = zero.clone();
        let mut y_hat = zero.clone();
        let mut sum = zero;
        for _ in 0..iterations {
            x = (self.a)(&(&x - gamma * (gradient(&x) + y_hat)));
            let y_next = &y + tau * (self.b)(&x);
            y_hat = 2.0 * &y_next - y;
            y = y_next;
            sum += &x;
        }
        sum / iterations as f64
    }

    /// (15) with (16), run `phases` times, each from the U and Y that the last one ended with.
    fn accelerated(&self, x: Stacked, iterations: u64, phases: u64) -> Stacked {
        let y_hat = self.steps(iterations).1 * (self.b)(&x);
        let first = self.phase(x.clone(), 0.0 * x, y_hat, iterations);
        (1..phases).fold(first, |(u, y), _| self.phase(u, y.clone(), y, iterations)).0
    }

    fn phase(
        &self,
        mut x: Stacked,
        mut y: Stacked,
        mut y_hat: Stacked,
        iterations: u64,
    ) -> (Stacked, Stacked) {
        let (gamma, tau) = self.steps(iterations);
        let mut u = x.clone();
        let mut theta = 1.0f64;
        for _ in 0..iterations {
            let next = 1.0 / (0.5 + (0.25 + 1.0 / (theta * theta)).sqrt());
            let u_next = (self.a)(&(&x - gamma * (gradient(&x) + y_hat)));
            x = &u_next + (next / theta - next) * (&u_next - u);
            let y_next = &y + tau / theta * (self.b)(&(&x / next + (1.0 - 1.0 / next) * &u_next));
            y_hat = &y_next + theta / next * (&y_next - y);
            u = u_next;
            y = y_next;
            theta = next;
        }
        (u, y)
    }
}

#[test]
fn the_agents_follow_the_whole_network_form_from_starts_apart() {
    let apart = [("problem.start", json!({"kind": "random", "shared": false}))];
    for scheme in schemes() {
        let [start, found] =
            [0, 40].map(|iterations| solution(&run_with(scheme.entry.clone(), iterations, &apart)));
        let expected =
            if scheme.is_plain() { scheme.plain(start, 40) } else { scheme.accelerated(start, 40, 1) };
        assert!(squared_norm(&(found - expected)) < 1e-22, "{}", scheme.entry);
    }
}

/// Theorems 5 to 7 hide their constants. These are the usual ones: the start's distance from the
/// saddle point in the steps' metric, over k, or for Nesterov's weights over (k + 1)²/4.
#[test]
fn the_bregman_distance_keeps_within_the_theorems_bounds() {
    let primal = squared_norm(&optimum());
    let dual = squared_norm(&gradient(&optimum()));
    for (scheme, iterations) in schemes().iter().flat_map(|scheme| [1, 10, 100, 1000].map(|k| (scheme, k))) {
        let (gamma, tau) = scheme.steps(iterations);
        let k = iterations as f64;
        let weight = if scheme.is_plain() { k } else { (k + 1.0) * (k + 1.0) / 4.0 };
        let bound = (primal / gamma + dual / (tau * scheme.second)) / (2.0 * weight);
        let result = run_with(scheme.entry.clone(), iterations, &[("record.metrics", json!(["bregman"]))]);
        let found = result.value("bregman").unwrap();
        assert!(found <= bound, "{} after {k}: {found} > {bound}", scheme.entry);
    }
}

#[test]
fn the_plain_schemes_last_iterate_is_exact() {
    for matrices in ["lazy", "squared"] {
        assert!(exact_at(json!({"method": "primal-dual", "matrices": matrices}), &[]).is_some());
    }
}

#[test]
fn a_restart_runs_the_scheme_again_from_its_last_point_and_sends_nothing_more() {
    let apart = [("problem.start", json!({"kind": "random", "shared": false}))];
    for scheme in schemes().iter().filter(|scheme| !scheme.is_plain()) {
        let mut entry = scheme.entry.clone();
        entry["horizon"] = json!(7);
        let unbroken = run_with(entry.clone(), 21, &apart);
        entry["restart"] = json!(true);
        let [start, end] = [0, 21].map(|iterations| run_with(entry.clone(), iterations, &apart));
        let expected = scheme.accelerated(solution(&start), 7, 3);
        assert!(squared_norm(&(solution(&end) - expected)) < 1e-22, "{entry}");
        assert_eq!(end.value("bits"), unbroken.value("bits"));
    }
}

#[test]
fn restarts_converge_linearly_whatever_the_iterations_allowed() {
    for method in ["optra", "optra-n"] {
        assert!(error(&run(json!({"method": method, "horizon": 10}), 500)) > 1.0);
        let entry = json!({"method": method, "restart": true});
        let [needed, with_more] =
            [30_000, 50_000].map(|allowed| exact_at(entry.clone(), &[("stop.iterations", json!(allowed))]));
        assert!(needed.is_some() && needed == with_more, "{method}: {needed:?} and {with_more:?}");
    }
    let refusal = try_run(json!({"method": "primal-dual", "restart": true}), 1, &[]).unwrap_err();
    assert!(refusal.to_string().contains("only when accelerated"));
}

#[test]
fn the_theorys_nu_is_the_ratio_of_theorems_6_and_7() {
    let ratio = (squared_norm(&optimum()) / squared_norm(&gradient(&optimum()))).sqrt();
    for (method, factor) in [("optra", 1.0), ("optra-n", GAP.sqrt()), ("primal-dual", GAP.sqrt())] {
        let result = run(json!({"method": method, "nu": "theory"}), 5);
        let nu = result.parameters()["nu"].as_f64().unwrap();
        assert!((nu / (factor * ratio) - 1.0).abs() < 1e-5, "{method}: {nu}");
        assert_eq!(result.digest(), run(json!({"method": method, "nu": nu}), 5).digest());
    }
    let unsolved = [("problem.nonconvex", json!(5)), ("record.metrics", json!(["objective"]))];
    let refusal = try_run(json!({"method": "optra", "nu": "theory"}), 5, &unsolved).unwrap_err().to_string();
    assert!(refusal.contains("from the theory, since the problem is not convex"), "{refusal}");
}
