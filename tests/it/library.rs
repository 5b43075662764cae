//! What a caller of the library can bring and get back: functions, metrics, logs, progress and tables.

use saddlenet::{Agent, Error, Executor, Functions, Method, MethodSpec, Metric, Reporter, Result, RunResult};
use saddlenet::{Scenario, Simulator, Vector, add_scaled, dot};
use serde_json::{Value, json};
use std::sync::{Arc, Mutex};

fn scenario(problem: Value, algorithms: Value, stop: Value) -> Scenario {
    let network = json!({"topology": {"kind": "ring", "agents": 4}, "links": {"latency": "1ms"}});
    let compute = json!({"time": "8ms", "cost": 2});
    let all = json!({"problem": problem, "network": network, "compute": compute, "algorithms": algorithms, "stop": stop});
    Scenario::parse(&all.to_string()).unwrap()
}

fn regression() -> Value {
    json!({"loss": "least-squares", "l2": 0.1, "data": {"generator": "regression", "features": 3, "rows_per_agent": 8}})
}

fn probe(method: impl Method + Clone, logs: &[&'static str]) -> Simulator {
    Simulator::new().method(MethodSpec::new("probe", "", move |_| Ok(method.clone())).logs(logs.to_vec()))
}

fn run_probe(method: impl Method + Clone, logs: &[&'static str]) -> Result<RunResult> {
    Ok(probe(method, logs)
        .run(&scenario(regression(), json!(["probe"]), json!({"iterations": 3})))?
        .remove(0))
}

fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < tolerance), "{found:?} {expected:?}");
}

#[test]
fn values_and_row_gradients_agree_with_the_gradient_and_are_counted() {
    #[derive(Clone)]
    struct Checks;
    impl Method for Checks {
        async fn run(&self, agent: &mut Agent) {
            let x = [0.3, -1.0, 2.0];
            let [mut full, mut mean, mut pair] = agent.zeros();
            let mut single = vec![Vector::zeros(3); agent.rows()];
            loop {
                agent.gradient(&x, &mut full);
                let slope = (agent.value(&[0.4, -1.0, 2.0]) - agent.value(&[0.2, -1.0, 2.0])) / 0.2;
                assert_close(&[slope], &full, 1e-9);
                agent.row_gradients(&x, &Vec::from_iter(0..8), &mut single);
                mean.fill(0.0);
                single.iter().for_each(|row| add_scaled(&mut mean, 1.0 / 8.0, row));
                assert_close(&mean, &full, 1e-12);
                agent.gradient_on_rows(&x, &[5, 2], &mut pair);
                assert_close(&pair, &[0, 1, 2].map(|j| (single[5][j] + single[2][j]) / 2.0), 1e-12);
                agent.finish_iteration(&x).await;
            }
        }
    }
    let run = run_probe(Checks, &[]).unwrap();
    // An iteration takes 1 + 2·½ + 1 + ¼ full gradients.
    let counters =
        ["gradients", "samples", "function_values", "time", "cost"].map(|name| run.value(name).unwrap());
    assert_eq!(counters, [9.0, 54.0, 6.0, 0.078, 78.0]);
    assert_eq!(run.agents("function_values"), [6.0; 4]);
}

#[test]
fn an_agents_smoothness_is_the_largest_curvature_that_its_gradient_shows() {
    #[derive(Clone)]
    struct PowerIteration;
    impl Method for PowerIteration {
        async fn run(&self, agent: &mut Agent) {
            let [zero, mut at_zero, mut product] = agent.zeros();
            agent.gradient(&zero, &mut at_zero);
            let mut v = vec![1.0; 3];
            let mut length = 0.0;
            for _ in 0..2000 {
                agent.gradient(&v, &mut product);
                add_scaled(&mut product, -1.0, &at_zero);
                length = saddlenet::norm(&product);
                v = product.iter().map(|entry| entry / length).collect();
            }
            agent.log("ratio", agent.smoothness().unwrap() / length);
            agent.log("square", (agent.id() * agent.id()) as f64);
            loop {
                agent.finish_iteration(&zero).await;
            }
        }
    }
    let run = run_probe(PowerIteration, &["ratio", "square"]).unwrap();
    assert_close(&[run.value("ratio").unwrap(), run.value("square").unwrap()], &[1.0, 3.5], 1e-9);
    assert!(run.trace("square")[0].is_nan());
    let error = |logs| run_probe(PowerIteration, logs).unwrap_err().to_string();
    assert!(error(&["ratio"]).contains("it logs \"square\""));
    assert!(error(&["bits"]).contains("another use for the name \"bits\""));
}

#[test]
fn a_row_that_the_agent_lacks_is_an_error() {
    #[derive(Clone)]
    struct Asks(&'static [usize]);
    impl Method for Asks {
        async fn run(&self, agent: &mut Agent) {
            let [x, mut gradient] = agent.zeros();
            agent.gradient_on_rows(&x, self.0, &mut gradient);
            agent.finish_iteration(&x).await;
        }
    }
    assert!(run_probe(Asks(&[1, 8]), &[]).unwrap_err().to_string().contains("row 8, but holds 8"));
    assert!(run_probe(Asks(&[]), &[]).unwrap_err().to_string().contains("no rows"));
}

/// fᵢ(x) = ½‖x − (i, −i)‖², which is undefined once x₀ passes `limit`.
#[derive(Clone, Copy)]
struct Bowls {
    limit: f64,
    tells_optimum: bool,
}

impl Bowls {
    fn offset(self, agent: usize, x: &[f64]) -> Result<[f64; 2]> {
        if x[0] > self.limit {
            return Err(Error::failure("off the map"));
        }
        Ok([x[0] - agent as f64, x[1] + agent as f64])
    }

    fn run(self, problem: Value, algorithms: Value, stop: Value) -> Result<Vec<RunResult>> {
        Simulator::new()
            .problem("bowls", "", [], move |_, _, _| Ok(self))
            .run(&scenario(problem, algorithms, stop))
    }
}

impl Functions for Bowls {
    fn dimension(&self) -> usize {
        2
    }

    fn value(&self, agent: usize, x: &[f64]) -> Result<f64> {
        self.offset(agent, x).map(|offset| dot(&offset, &offset) / 2.0)
    }

    fn gradient(&self, agent: usize, x: &[f64], out: &mut [f64]) -> Result<()> {
        self.offset(agent, x).map(|offset| add_scaled(out, 1.0, &offset))
    }

    fn smoothness(&self, _: usize) -> Option<f64> {
        Some(1.0)
    }

    fn strong_convexity(&self) -> Option<f64> {
        Some(1.0)
    }

    fn optimum(&self) -> Option<Vector> {
        self.tells_optimum.then(|| [1.5, -1.5][..].into())
    }
}

#[test]
fn a_problem_of_ones_own_is_solved_with_its_optimum_given_or_found() {
    let methods = json!(["extra", "opapc", "admm", "pds", "asy-sonata", {"method": "nids", "batch": 3}]);
    for (tells_optimum, l2) in [(true, 0.0), (false, 0.0), (true, 0.5)] {
        let bowls = Bowls { limit: f64::INFINITY, tells_optimum };
        let stop = json!({"target": {"distance": 1e-4}, "iterations": 5000});
        for run in bowls.run(json!({"loss": "bowls", "l2": l2}), methods.clone(), stop).unwrap() {
            assert_eq!(run.stop(), "target", "{}", run.label());
            assert_close(&run.solution()[2], &[1.5 / (1.0 + l2), -1.5 / (1.0 + l2)], 1e-3);
        }
    }
}

#[test]
fn a_function_that_fails_ends_the_run_with_its_reason() {
    let bowls = Bowls { limit: 1.0, tells_optimum: false };
    let error = |problem, algorithms| bowls.run(problem, algorithms, json!({})).unwrap_err().to_string();
    let in_method = error(json!({"loss": "bowls"}), json!([{"method": "dgd", "step": 0.5}]));
    assert!(in_method.contains("agent 3 failed in iteration 2: off the map"), "{in_method}");
    let in_metric = error(json!({"loss": "bowls"}), json!([{"method": "dgd", "step": 0.9}]));
    assert!(in_metric.contains("at iteration 1: the function of agent 0 failed: off the map"), "{in_metric}");
    let with_data = error(json!({"loss": "bowls", "data": {"generator": "regression"}}), json!(["dgd"]));
    assert!(with_data.starts_with("problem.data: the problem \"bowls\" has no rows"), "{with_data}");
}

#[test]
fn a_metric_of_ones_own_is_a_target_and_reaches_the_report() {
    let length = Metric::new("length", "", |outputs| Ok(saddlenet::norm(outputs.mean))).higher_is_better();
    let simulator = Simulator::new().metric(length);
    let scenario = scenario(regression(), json!(["extra"]), json!({"target": {"length": 0.5}}));
    let lengths = simulator.run(&scenario).unwrap()[0].trace("length");
    assert!(matches!(lengths[..], [0.0, .., before, last] if before < 0.5 && last >= 0.5), "{lengths:?}");
    let folder = tempfile::tempdir().unwrap();
    simulator.write(&scenario, folder.path()).unwrap();
    simulator.replay(folder.path()).unwrap();
    let page = std::fs::read_to_string(folder.path().join("report.html")).unwrap();
    assert!(page.contains("length ≥ 0.5") && page.contains(">length</option>"));
    let broken = Simulator::new().metric(Metric::new("length", "", |_| Err(Error::failure("no ruler"))));
    assert!(broken.run(&scenario).unwrap_err().to_string().contains("the metric length failed: no ruler"));
}

/// Cancels once a run has finished.
#[derive(Default)]
struct Impatient {
    heard: Mutex<Vec<String>>,
    done: Mutex<f64>,
}

impl Reporter for Impatient {
    fn warn(&self, text: &str) {
        self.heard.lock().unwrap().push(text.to_owned());
    }

    fn progress(&self, _: &str, done: f64, _: usize) {
        *self.done.lock().unwrap() = done;
    }

    fn is_cancelled(&self) -> bool {
        *self.done.lock().unwrap() >= 1.0
    }
}

#[test]
fn a_reporter_hears_warnings_and_cancels_endless_runs() {
    let endless = |method| json!({"method": method, "iterations": 1u64 << 50});
    let algorithms = json!([{"method": "dgd", "step": 1e3}, endless("extra"), endless("ad-psgd")]);
    for (executor, agents) in [(Executor::Pool, "4"), (Executor::Threads, "4"), (Executor::Pool, "1")] {
        let reporter = Arc::new(Impatient::default());
        let simulator = Simulator::new().executor(executor).threads(3).reporter(reporter.clone());
        let scenario = scenario(regression(), algorithms.clone(), json!({}));
        let runs = simulator.run(&scenario.set("network.topology.agents", agents).unwrap()).unwrap();
        assert_eq!(Vec::from_iter(runs.iter().map(RunResult::stop)), ["diverged"]);
        assert!(reporter.heard.lock().unwrap().iter().any(|text| text.contains("diverged at iteration")));
    }
}

#[test]
fn a_result_has_its_tuned_parameters_and_its_tables() {
    let scenario = scenario(regression(), json!(["nids"]), json!({"target": {"worst_gap": 1e-6}}));
    let run = Simulator::new().run(&scenario.set("tune", "{}").unwrap()).unwrap().remove(0);
    assert!(run.tuned()["step"].is_number() && run.tuned()["step"] == run.parameters()["step"]);
    assert_eq!(run.links("from"), [0.0, 0.0, 1.0, 1.0, 2.0, 2.0, 3.0, 3.0]);
    assert_eq!(run.links("to"), [1.0, 3.0, 0.0, 2.0, 1.0, 3.0, 0.0, 2.0]);
    assert_eq!(Some(run.links("bits").iter().sum()), run.value("bits"));
    assert_eq!(run.agents("gradients"), [run.value("gradients").unwrap(); 4]);
    assert!(run.agents("colour").is_empty());
}

#[test]
fn a_users_problem_may_be_called_quadratic() {
    let bowls = Bowls { limit: f64::INFINITY, tells_optimum: true };
    let simulator = Simulator::new().problem("quadratic", "", [], move |_, _, _| Ok(bowls));
    let problem = json!({"loss": "quadratic"});
    let scenario = scenario(problem, json!([{"method": "extra", "step": 0.3}]), json!({"iterations": 500}));
    assert_close(&simulator.run(&scenario).unwrap()[0].solution()[2], &[1.5, -1.5], 1e-6);
}
