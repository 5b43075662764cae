//! Runs that are played again, resumed or replayed: what is compared, and what is taken from the record.

use crate::workspace::{Heard, Workspace, assert_has, scenario};
use saddlenet::{Agent, ErrorKind, Executor, Method, MethodSpec, Metric, Part, Scenario, Simulator};
use serde_json::{Value, json};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

/// Averages with its neighbours and counts its starts. It is fickle if each start begins somewhere else.
#[derive(Clone, Default)]
struct Counted {
    starts: Arc<AtomicU64>,
    is_fickle: bool,
    /// The iteration in which it also sends to a neighbour by name.
    sends_in: Option<u64>,
    sleeps: bool,
}

impl Method for Counted {
    async fn run(&self, agent: &mut Agent) {
        let earlier = if agent.id() == 0 { self.starts.fetch_add(1, Relaxed) } else { 0 };
        let mut x =
            vec![agent.id() as f64 + if self.is_fickle { earlier as f64 } else { 0.0 }; agent.dimension()];
        loop {
            agent.mix(&x.clone(), &mut x).await;
            if self.sends_in == Some(agent.iterations()) && agent.id() < 2 {
                let (other, message) = (1 - agent.id(), agent.pack(&[Part::Number(1.0)]));
                agent.send(other, &message);
                agent.receive(other).await;
            }
            if self.sleeps && agent.id() == 0 {
                std::thread::sleep(Duration::from_millis(3));
            }
            agent.finish_iteration(&x).await;
        }
    }
}

impl Counted {
    fn simulator(&self) -> Simulator {
        let method = self.clone();
        Simulator::new().method(MethodSpec::new("counted", "", move |_| Ok(method.clone())))
    }

    fn starts(&self) -> u64 {
        self.starts.swap(0, Relaxed)
    }
}

fn on_ring(agents: usize, mut changes: Value) -> Scenario {
    changes["network"]["topology"] = json!({"kind": "ring", "agents": agents});
    changes["network"]["links"]["latency"] = json!("1ms");
    changes["algorithms"] = json!(["counted"]);
    Scenario::parse(&scenario(changes).to_string()).unwrap()
}

#[test]
fn a_target_that_is_held_is_not_played_twice() {
    let method = Counted { is_fickle: true, ..Counted::default() };
    let scenario = on_ring(6, json!({"stop": {"target": {"consensus": 1e-6}, "hold": 3}}));
    let scenario = scenario.set("problem.start", r#"{"kind": "random", "shared": false}"#).unwrap();
    let run = method.simulator().run(&scenario).unwrap().remove(0);
    assert_eq!((run.stop(), method.starts()), ("target", 1));
    let spread = run.solution().iter().map(|x| (x[0] - 2.5).abs()).fold(0.0, f64::max);
    assert!((1e-5..1e-3).contains(&spread), "the solution is that of the passage: {spread}");
}

#[test]
fn a_method_that_differs_the_second_time_is_an_error() {
    // The run is stuck between two rows, so its last iteration is played again to be measured.
    let changes = json!({"network": {"links": {"budget": {"bits": 256 * 25}}}, "record": {"every": 10}});
    let steady = Counted::default();
    let run = steady.simulator().run(&on_ring(6, changes.clone())).unwrap().remove(0);
    assert_eq!((run.stop(), run.iterations(), steady.starts()), ("budget", 25, 2));
    let fickle = Counted { is_fickle: true, ..steady };
    let error = fickle.simulator().run(&on_ring(6, changes)).err().unwrap();
    assert_eq!(error.kind(), ErrorKind::Mismatch, "{error}");
}

#[test]
fn a_late_send_to_a_named_neighbour_changes_no_result() {
    let method = Counted { sends_in: Some(20), ..Counted::default() };
    let digest = |executor| {
        method.simulator().executor(executor).run(&on_ring(6, json!({}))).unwrap()[0].digest().to_owned()
    };
    assert_eq!(digest(Executor::Pool), digest(Executor::Threads));
}

#[test]
fn a_run_that_loses_its_workers_begins_again_and_is_compared() {
    if std::thread::available_parallelism().unwrap().get() < 2 {
        return;
    }
    let scenario = on_ring(400, json!({"stop": {"iterations": 100}, "record": {"every": 1}}));
    let alone = Counted::default().simulator().threads(1).run(&scenario).unwrap();
    let sleepy = Counted { sleeps: true, ..Counted::default() };
    let restarted = sleepy.simulator().run(&scenario).unwrap();
    assert!(sleepy.starts() > 1);
    assert_eq!(restarted[0].digest(), alone[0].digest());
    assert_eq!(restarted[0].trace("iteration"), alone[0].trace("iteration"));
    let error = Counted { is_fickle: true, ..sleepy }.simulator().run(&scenario).err().unwrap();
    assert_eq!(error.kind(), ErrorKind::Mismatch, "{error}");
}

#[test]
fn resuming_compares_the_fingerprints_of_the_users_code() {
    let (here, scenario, method) = (Workspace::empty(), on_ring(6, json!({})), Counted::default());
    let write = |folder, fingerprint: Option<&str>| {
        let heard = Arc::new(Heard::default());
        let simulator = method.simulator().reporter(heard.clone());
        let simulator = fingerprint.into_iter().fold(simulator, |it, text| it.fingerprint("counted", text));
        simulator.write(&scenario, here.path(folder)).map(|()| heard.warnings())
    };
    write("out", Some("first")).unwrap();
    assert!(!write("out", Some("first")).unwrap().contains("counted\" has"));
    assert_eq!(method.starts(), 1);
    let error = write("out", Some("second")).unwrap_err();
    assert!(error.is_bad_input() && error.to_string().contains("counted"), "{error}");

    let first = write("unknown", None).unwrap();
    let again = write("unknown", None).unwrap();
    assert!(again.lines().any(|line| line.contains("counted") && !first.contains(line)), "{again}");
}

/// Makes the folder `out` look like that of an earlier release.
fn backdate(here: &Workspace) {
    let mut folders = vec![here.path("out")];
    while let Some(folder) = folders.pop() {
        for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            if path.is_dir() {
                folders.push(path);
            } else if path.extension().is_some_and(|extension| extension == "json") {
                let text = std::fs::read_to_string(&path).unwrap();
                let now = format!("\"{}\"", env!("CARGO_PKG_VERSION"));
                std::fs::write(path, text.replace(&now, "\"0.1.0\"")).unwrap();
            }
        }
    }
}

#[test]
fn a_folder_of_another_version_replays_and_resumes_only_if_it_is_whole() {
    let here = Workspace::with(json!({}));
    here.ok("run s.json --out out");
    backdate(&here);
    assert_has(&here.ok("replay out").err, &["0.1.0"]);
    let before = here.read("out/summary.json");
    here.ok("run s.json --out out --resume");
    assert_eq!(here.read("out/summary.json"), before);

    std::fs::remove_dir_all(here.path("out/runs/1")).unwrap();
    assert_has(&here.exits(2, "run s.json --out out --resume").err, &["0.1.0"]);
}

#[test]
fn a_replay_takes_its_parameters_and_metrics_from_the_folder() {
    struct Constant(f64);
    impl Method for Constant {
        async fn run(&self, agent: &mut Agent) {
            loop {
                agent.finish_iteration(&vec![self.0; agent.dimension()]).await;
            }
        }
    }
    let release = |default: f64| {
        let key = saddlenet::Key::new("level", saddlenet::Shape::number(), "");
        let build =
            move |setup: &mut saddlenet::Setup| Ok(Constant(setup.parameter("level", |_| Ok(default))?));
        Simulator::new().method(MethodSpec::new("counted", "", build).keys([key]))
    };
    let here = Workspace::empty();
    release(1.0).write(&on_ring(6, json!({})), here.path("out")).unwrap();
    let later = release(2.0).metric(Metric::new("added", "", |_| Err(saddlenet::Error::failure("measured"))));
    later.replay(here.path("out")).unwrap();
    assert_eq!(
        release(2.0).run(&Scenario::open(here.path("out/scenario.json")).unwrap()).unwrap()[0].solution()[0]
            [0],
        1.0
    );
}

#[test]
fn a_search_that_could_not_be_kept_changes_no_other() {
    let here = Workspace::with(json!({
        "network": {"topology": {"kind": "ring", "agents": 5}, "links": {"latency": "1ms"}},
        "algorithms": ["extra", "nids", "diging", "dgd"],
        "stop": {"target": {"worst_gap": 1e-4}},
        "tune": {"trials": 12},
    }));
    here.ok("run s.json --out whole --threads 1");
    for entry in 0..4 {
        here.ok("run s.json --out out --force --threads 1");
        std::fs::remove_file(here.path(&format!("out/runs/tuning-{entry}.json"))).unwrap();
        std::fs::remove_dir_all(here.path(&format!("out/runs/{entry}"))).unwrap();
        here.ok("run s.json --out out --resume --threads 1");
        assert_eq!(here.json("out/summary.json")["tuning"], here.json("whole/summary.json")["tuning"]);
    }
}
