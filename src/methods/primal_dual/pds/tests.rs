use crate::methods::testing::whole_network::{
    LARGEST, SECOND, Stacked, gradient, laplacian, optimum, solution, squared_norm, variance,
};
use crate::methods::testing::{Change, L, error, run, run_with, try_run};
use crate::{RunResult, math};
use serde_json::{Value, json};

const MU: f64 = 0.1;
const SMOOTH: f64 = L - MU;
const RADIUS: f64 = 0.5;

fn entry(method: &str, operator: &str, schedule: &str) -> Value {
    json!({"method": method, "operator": operator, "schedule": schedule, "radius": RADIUS, "smoothness": L})
}

/// τ, λ and Δ; `caution` is 1 for PDS and 2 for SPDS.
fn geometry(schedule: &str, caution: f64) -> (f64, f64, f64) {
    let tau = (2.0 * caution * SMOOTH / MU).sqrt();
    (tau, tau / (1.0 + tau), if schedule == "convex" { f64::INFINITY } else { (2.0 * tau + 1.0).ceil() })
}

/// The factor min{2/N², λ^(N−Δ)} of both theorems.
fn rate(schedule: &str, caution: f64, n: f64) -> f64 {
    let (_, lambda, turn) = geometry(schedule, caution);
    (2.0 / (n * n)).min(libm::pow(lambda, n - turn))
}

/// f(X̄) − f*, and ‖AX̄‖.
fn errors(entry: &Value, iterations: u64, seed: u64) -> (f64, f64) {
    let changes = [("record.metrics", json!(["local_objective", "objective", "gap"])), ("seed", json!(seed))];
    let result = run_with(entry.clone(), iterations, &changes);
    let value = |name| result.value(name).unwrap();
    let x = solution(&result);
    let squared = if entry["operator"] == "incidence" {
        (laplacian(&x) * &x).sum()
    } else {
        squared_norm(&laplacian(&x))
    };
    (value("local_objective") - value("objective") + value("gap"), squared.max(0.0).sqrt())
}

/// A bound on ‖z*‖, from Aᵀz* = −∇f(x*).
fn dual_size(operator: &str) -> f64 {
    squared_norm(&gradient(&optimum())).sqrt() / if operator == "incidence" { SECOND.sqrt() } else { SECOND }
}

fn forms() -> impl Iterator<Item = (&'static str, &'static str)> {
    ["laplacian", "incidence"]
        .into_iter()
        .flat_map(|operator| [(operator, "convex"), (operator, "strongly-convex")])
}

/// Algorithm 2.2 with the strongly convex parameters of Theorem 2.2, as printed.
fn whole_network(iterations: u32) -> Stacked {
    let (tau, lambda, turn) = geometry("strongly-convex", 1.0);
    let [mut x, mut x_hat, mut earlier, mut low, mut before, mut z, mut sum] =
        std::array::from_fn(|_| Stacked::zeros((8, 6)));
    let mut weights = 0.0;
    let mut last = (0.0, 1.0);
    for k in (1..=iterations).map(f64::from) {
        let power = libm::pow(lambda, k - turn);
        let (tau, lambda, beta, p, reach) = match k <= turn {
            true => ((k - 1.0) / 2.0, (k - 1.0) / k, k, 2.0 * SMOOTH / k, k),
            false => (tau, lambda, turn / power, SMOOTH / (1.0 + tau), 2.0 * (1.0 + tau) / power.sqrt()),
        };
        let steps = (reach * RADIUS * LARGEST / SMOOTH).ceil();
        low = (&x + lambda * (&x_hat - earlier) + tau * low) / (1.0 + tau);
        let y = gradient(&low) - MU * &low;
        let q = SMOOTH * steps / (2.0 * beta * RADIUS * RADIUS);
        let mut v = x.clone();
        x_hat.fill(0.0);
        for t in (1..=steps as u32).map(f64::from) {
            let alpha = if t == 1.0 && k > 1.0 { last.0 * steps / (beta * last.1) } else { 1.0 };
            let eta = (p + MU) * (t - 1.0) + p * steps;
            z = z + laplacian(&(&v + alpha * (&v - before))) / q;
            before = v.clone();
            v = (eta * v + p * &x - &y - laplacian(&z)) / (MU + eta + p);
            x_hat = x_hat + &v / steps;
        }
        earlier = x;
        x = v;
        sum = sum + beta * &x_hat;
        weights += beta;
        last = (beta, steps);
    }
    sum / weights
}

#[test]
fn the_agents_follow_the_whole_network_form() {
    let found = solution(&run(entry("pds", "laplacian", "strongly-convex"), 45));
    assert!(squared_norm(&(found - whole_network(45))) < 1e-22);
}

#[test]
fn pds_keeps_within_theorem_2_2() {
    let primal = 2.0 * SMOOTH * squared_norm(&optimum());
    for ((operator, schedule), n) in forms().flat_map(|form| [1, 5, 30, 110].map(|n| (form, n))) {
        let (excess, residual) = errors(&entry("pds", operator, schedule), n, 0);
        let rate = rate(schedule, 1.0, n as f64);
        let dual = (dual_size(operator) + 1.0) / (2.0 * RADIUS);
        assert!(excess <= rate * primal, "{operator}, {schedule}, {n}: {excess}");
        assert!(
            residual <= rate * (SMOOTH * dual * dual + primal),
            "{operator}, {schedule}, {n}: {residual}"
        );
    }
}

#[test]
fn spds_keeps_within_theorem_3_2_on_average() {
    // σ² is taken at the optimum, near which the iterations that weigh most are.
    let variance = variance(&optimum());
    let factor = 0.05;
    let seeds = 4;
    let primal = 4.0 * SMOOTH * squared_norm(&optimum()) + SMOOTH * variance / factor;
    for ((operator, schedule), n) in forms().flat_map(|form| [10, 70].map(|n| (form, n))) {
        let mut entry = entry("spds", operator, schedule);
        entry["batch_factor"] = json!(factor);
        let runs: Vec<(f64, f64)> = (0..seeds).map(|seed| errors(&entry, n, seed)).collect();
        let mean = |part: fn(&(f64, f64)) -> f64| runs.iter().map(part).sum::<f64>() / seeds as f64;
        let rate = rate(schedule, 2.0, n as f64);
        let dual = (dual_size(operator) + 1.0) / RADIUS;
        assert!(mean(|run| run.0) <= rate * primal, "{operator}, {schedule}, {n}: {runs:?}");
        assert!(
            mean(|run| run.1) <= rate * (SMOOTH * dual * dual / 8.0 + primal),
            "{operator}, {schedule}, {n}: {runs:?}"
        );
    }
}

#[test]
fn spds_draws_the_theorems_batches_and_nears_the_optimum() {
    let mut entry = entry("spds", "laplacian", "strongly-convex");
    entry["batch_factor"] = json!(1);
    let (tau, lambda, turn) = geometry("strongly-convex", 2.0);
    let n = 70.0;
    let batch = |k: f64| match k <= turn {
        true => turn * k / (4.0 * SMOOTH / k * SMOOTH),
        false => {
            (1.0 + tau) * (1.0 + tau) * turn
                / (SMOOTH * SMOOTH * libm::pow(lambda, (k + n - 2.0 * turn) / 2.0))
        }
    };
    let result = run(entry, 70);
    assert_eq!(result.value("samples"), Some((1..=70).map(|k| batch(k.into()).ceil()).sum()));
    assert!(error(&result) < 0.03, "{}", error(&result));
}

#[test]
fn collecting_samples_during_the_rounds_saves_time_and_changes_nothing_else() {
    let timed = |sample_time: f64, overlap: bool| {
        let entry = json!({"method": "spds", "sample_time": sample_time, "overlap": overlap, "radius": 0.01, "batch_factor": 1e-9});
        run_with(entry, 10, &[("network.links.latency", json!(1))])
    };
    // Each of the ten iterations has one sample and two rounds, and the first sample has nothing to overlap.
    for (sample_time, overlap, time) in [(3.0, false, 50.0), (3.0, true, 32.0), (0.5, true, 20.5)] {
        let result = timed(sample_time, overlap);
        assert_eq!(result.value("time"), Some(time));
        assert_eq!(solution(&result), solution(&timed(0.0, true)));
    }
}

fn sets() -> [(Value, &'static str); 5] {
    [
        (json!({"ball": 0.5}), "euclidean"),
        (json!({"box": [-0.3, 0.4]}), "euclidean"),
        (json!({"simplex": 2}), "euclidean"),
        (json!({"simplex": 2}), "entropy"),
        (json!({"simplex": 0.5}), "entropy"),
    ]
}

#[test]
fn it_reaches_the_optimum_within_each_set() {
    for (set, distance) in sets() {
        let entry = json!({"method": "pds", "distance": distance, "schedule": "convex", "radius": 1});
        let result = run_with(entry, 150, &[("problem.constraint", set.clone())]);
        assert!(error(&result) < 0.02, "{set}, {distance}: {}", error(&result));
        if let Some(total) = set["simplex"].as_f64() {
            assert!(result.solution().iter().all(|x| (math::sum(x) - total).abs() < 1e-12));
        }
    }
}

fn with_equality(entry: Value, iterations: u64, more: &[Change]) -> crate::Result<RunResult> {
    let changes = [
        ("problem.equality", json!({"rows": 3})),
        ("problem.reduction", json!("mean")),
        ("network.topology", json!({"kind": "star", "agents": 3})),
        ("record.metrics", json!(["distance", "feasibility"])),
    ];
    try_run(entry, iterations, &[&changes, more].concat())
}

#[test]
fn algorithm_4_1_reaches_the_optimum_of_the_constrained_problem() {
    let geometric = json!({"method": "pds", "schedule": "strongly-convex"});
    let free = with_equality(geometric.clone(), 40, &[]).unwrap();
    assert!(error(&free) < 1e-5 && free.value("feasibility").unwrap() < 1e-5, "{}", error(&free));
    assert_eq!(free.value("total_gradients"), Some(40.0));
    let more_leaves = with_equality(geometric.clone(), 40, &[("network.topology.agents", json!(6))]).unwrap();
    assert!(math::squared_distance(&free.solution()[0], &more_leaves.solution()[0]) < 1e-24);
    for (set, distance) in sets() {
        let entry = json!({"method": "pds", "distance": distance, "schedule": "convex"});
        let result = with_equality(entry, 200, &[("problem.constraint", set.clone())]).unwrap();
        assert!(error(&result) < 0.01, "{set}, {distance}: {}", error(&result));
    }
    assert!(error(&with_equality(json!({"method": "spds"}), 30, &[]).unwrap()) < 0.05);
}

#[test]
fn what_cannot_run_is_refused_with_a_cure() {
    let plain = json!({"method": "pds"});
    let geometric = json!({"method": "pds", "schedule": "strongly-convex"});
    let lossy = [("network.links", json!({"loss": 0.1, "on_loss": "self"}))];
    for (outcome, words) in [
        (try_run(geometric.clone(), 1000, &[]), "rounds for 1000 iterations"),
        (try_run(geometric.clone(), 1 << 53, &[]), "over 1e300 rounds"),
        (
            try_run(json!({"method": "spds", "schedule": "strongly-convex", "batch_factor": 1e6}), 150, &[]),
            "samples",
        ),
        (try_run(json!({"method": "pds", "radius": 1e30}), 5, &[]), "rounds"),
        (try_run(geometric, 5, &[("problem.l2", json!(0))]), "strong convexity"),
        (try_run(json!({"method": "pds", "distance": "entropy"}), 5, &[]), "needs a simplex"),
        (
            with_equality(plain.clone(), 5, &[("network.topology", json!({"kind": "ring", "agents": 4}))]),
            "a star",
        ),
        (with_equality(plain, 5, &lossy), "every message"),
    ] {
        let refusal = outcome.unwrap_err().to_string();
        assert!(refusal.contains(words), "{refusal}");
    }
}

#[test]
fn unasked_the_geometric_schedule_is_taken_only_where_it_can_be_paid_for() {
    let watch = [("stop.target", json!({"distance": 0.01}))];
    for (iterations, schedule) in [(100, "strongly-convex"), (1000, "convex")] {
        let [unasked, asked] = [json!({"method": "pds"}), json!({"method": "pds", "schedule": schedule})]
            .map(|entry| run_with(entry, iterations, &watch));
        assert_eq!((unasked.digest(), unasked.stop()), (asked.digest(), "target"));
    }
}

#[test]
fn the_average_outlives_its_weights() {
    // Alone, an agent needs no rounds, and βₖ passes 1e308 within these iterations.
    let alone = [("network.topology.agents", json!(1)), ("problem.l2", json!(10))];
    assert!(error(&run_with(json!({"method": "pds", "schedule": "strongly-convex"}), 5000, &alone)) < 1e-12);
}

#[test]
fn a_given_horizon_makes_the_run_independent_of_the_iterations_allowed() {
    let cut = [("stop.rounds", json!(300))];
    let digests = |entry: Value| {
        [12, 40].map(|iterations| run_with(entry.clone(), iterations, &cut).digest().to_owned())
    };
    let [short, long] = digests(json!({"method": "spds", "radius": 2}));
    assert_ne!(short, long);
    assert_eq!(digests(json!({"method": "spds", "radius": 2, "horizon": 12})), [short.clone(), short]);

    let mut geometric = json!({"method": "pds", "schedule": "strongly-convex"});
    assert!(try_run(geometric.clone(), 1000, &cut).is_err());
    geometric["horizon"] = json!(50);
    assert_eq!(run_with(geometric, 1000, &cut).stop(), "rounds");
}

#[test]
fn the_theorys_radius_is_2_17_with_the_multiplier_from_the_rings_fourier_modes() {
    let slopes = gradient(&optimum());
    for (operator, power) in [("laplacian", 2.0), ("incidence", 1.0)] {
        let term = |mode: usize, j: usize| {
            let angle = |i: usize| std::f64::consts::TAU * (mode * i) as f64 / 8.0;
            let part = |wave: fn(f64) -> f64| (0..8).map(|i| slopes[[i, j]] * wave(angle(i))).sum::<f64>();
            let [cosine, sine] = [part(libm::cos), part(libm::sin)];
            (cosine * cosine + sine * sine) / 8.0 / libm::pow(2.0 - 2.0 * libm::cos(angle(1)), power)
        };
        let multiplier = (1..8)
            .flat_map(|mode| (0..6).map(move |j| (mode, j)))
            .map(|(mode, j)| term(mode, j))
            .sum::<f64>()
            .sqrt();
        let expected = (multiplier + 1.0) / (4.0 * (squared_norm(&optimum()) / 2.0).sqrt());
        let result = run(json!({"method": "pds", "radius": "theory", "operator": operator}), 1);
        assert!(
            (result.parameters()["radius"].as_f64().unwrap() / expected - 1.0).abs() < 1e-5,
            "{operator}"
        );
    }
}

#[test]
fn under_linear_constraints_the_theory_takes_the_multipliers_that_the_run_finds() {
    for more in [vec![], vec![("problem.inequality", json!({"rows": 6}))]] {
        let solved = with_equality(json!({"method": "mt-pdhg"}), 5000, &more).unwrap();
        let expected =
            (math::norm(solved.multipliers()) + 1.0) / (8f64.sqrt() * math::norm(&solved.solution()[0]));
        let result = with_equality(json!({"method": "pds", "radius": "theory"}), 1, &more).unwrap();
        assert!((result.parameters()["radius"].as_f64().unwrap() / expected - 1.0).abs() < 1e-7);
    }
}

#[test]
fn with_the_default_radius_no_graph_takes_more_gradients_than_the_complete_one() {
    let gradients = ["complete", "star", "ring", "path"].map(|kind| {
        let topology = ("network.topology", json!({"kind": kind, "agents": 20}));
        let changes = [topology, ("stop.target", json!({"worst_gap": 0.1})), ("record.every", json!(1))];
        run_with(json!({"method": "pds", "schedule": "convex"}), 300, &changes).iterations()
    });
    assert!(gradients[0] < 300 && gradients.iter().all(|&count| count <= gradients[0] + 2), "{gradients:?}");
}
