//! Modifiers on a user's own method, and in a study: tuning, `all`, the stored scenario and what is said.

use crate::workspace::{Heard, Workspace, assert_has, scenario};
use saddlenet::parts::Server;
use saddlenet::{
    Agent, ErrorKind, Message, Method, MethodSpec, Part, Result, RunResult, Scenario, Simulator,
};
use serde_json::{Value, json};
use std::sync::Arc;

/// Runs the block as a method with these modifiers, for so many iterations. Gives the warnings too.
macro_rules! run_own {
    ($with:expr, $iterations:expr, |$agent:ident, $x:ident| $body:block) => {{
        struct Own;
        impl Method for Own {
            async fn run(&self, $agent: &mut Agent) {
                let mut $x = $agent.start();
                loop {
                    $body
                    $agent.finish_iteration(&$x).await;
                }
            }
        }
        run(MethodSpec::new("own", "", |_| Ok(Own)), json!({"method": "own", "with": $with}), $iterations)
    }};
}

fn run(spec: MethodSpec, entry: Value, iterations: u64) -> Result<(RunResult, String)> {
    let problem = json!({"loss": "least-squares", "l2": 0.1, "data": {"generator": "regression", "features": 4, "rows_per_agent": 12}});
    let scenario =
        scenario(json!({"problem": problem, "algorithms": [entry], "stop": {"iterations": iterations}}));
    let heard = Arc::new(Heard::default());
    let mut runs = Simulator::new()
        .method(spec)
        .reporter(heard.clone())
        .run(&Scenario::parse(&scenario.to_string())?)?;
    Ok((runs.remove(0), heard.warnings()))
}

#[test]
fn a_users_method_gets_them_without_a_change() {
    let with =
        json!({"compressor": {"kind": "integers", "width": 3}, "estimator": "saga", "sampling": "reshuffle"});
    let (own, warnings) = run_own!(with, 20, |agent, x| {
        let [mut gradient] = agent.zeros();
        agent.batch_gradient(&x, 5, &mut gradient);
        agent.mix(&x.clone(), &mut x).await;
        saddlenet::add_scaled(&mut x, -0.05, &gradient);
    })
    .unwrap();
    let entry = json!({"method": "dgd", "step": 0.05, "batch": 5, "with": with});
    let built_in =
        Scenario::parse(&scenario(json!({"algorithms": [entry], "stop": {"iterations": 20}})).to_string())
            .unwrap();
    let built_in = Simulator::new().run(&built_in.set("problem.data.rows_per_agent", "12").unwrap()).unwrap();
    assert_eq!((own.digest(), &*warnings), (built_in[0].digest(), ""));
}

/// Gradient descent at a server, which then calls again with a vector that is far from x.
struct CallsTwice(Server);

impl Method for CallsTwice {
    async fn run(&self, agent: &mut Agent) {
        let (mut x, [mut own]) = (agent.start(), agent.zeros());
        let first = agent.pack(&[Part::Vector(&x)]);
        let mut member = self.0.join(agent, first);
        loop {
            member.request = agent.pack(&[Part::Vector(&x)]);
            let answer = |agent: &mut Agent, request: &Message| {
                agent.gradient(request.vector(0), &mut own);
                agent.pack(&[Part::Vector(&own)])
            };
            member.call(agent, answer, |reply| saddlenet::add_scaled(&mut x, -0.02, reply.vector(0))).await;
            member.request = agent.pack(&[Part::Vector(&[1e3, -7.0, 40.0, 2.0])]);
            member.call(agent, |agent, request| agent.pack(&[Part::Vector(request.vector(0))]), |_| ()).await;
            member.finish_iteration(agent, &x).await;
        }
    }
}

#[test]
fn each_call_of_a_server_has_its_own_mirrors() {
    let spec = MethodSpec::new("own", "", |setup| Server::new(setup, setup.agents()).map(CallsTwice));
    let topology = json!({"kind": "star"});
    let entry = json!({"method": "own", "topology": topology, "with": {"compressor": "integers", "down": "integers"}});
    assert!(run(spec, entry, 600).unwrap().0.value("gap").unwrap() < 1e-12);
}

#[test]
fn a_pass_has_each_row_once_and_a_full_table_gives_the_gradient() {
    let distance_from_gradient = |with: Value, batches: u64| {
        let (result, _) = run_own!(with, batches, |agent, x| {
            let [mut batch, mut whole, ones] = agent.zeros();
            agent.batch_gradient(&ones, 4, &mut batch);
            agent.gradient(&ones, &mut whole);
            saddlenet::each!((x in &mut x, batch in &batch, whole in &whole) { *x += batch - whole });
        })
        .unwrap();
        result.solution().iter().map(|x| saddlenet::norm(x)).fold(0.0, f64::max)
    };
    let (reshuffle, saga) = (json!({"sampling": "reshuffle"}), json!({"estimator": "saga"}));
    assert!(distance_from_gradient(reshuffle.clone(), 6) < 1e-12 && distance_from_gradient(saga, 7) < 1e-12);
    assert!(distance_from_gradient(reshuffle, 7) > 0.01 && distance_from_gradient(json!({}), 6) > 0.01);
}

#[test]
fn the_first_call_that_a_modifier_cannot_take_ends_the_run() {
    let sign = json!({"compressor": "sign"});
    let ended = [
        run_own!(sign, 1, |agent, x| {
            let message = agent.pack(&[Part::Vector(&x)]);
            agent.send(agent.receivers()[0], &message);
            x.fill(0.0);
        }),
        run_own!(sign, 1, |agent, x| {
            let message = agent.pack(&[Part::Vector(&x)]);
            x[0] = agent.exchange(&message).await.received().count() as f64;
        }),
        run_own!(sign, 1, |agent, x| {
            let message = agent.pack(&[Part::Vector(&x)]);
            agent.exchange_difference(&message, 1.0).await.mix(0, &mut x);
        }),
        run_own!(sign, 1, |agent, x| {
            for _ in 0..65 {
                agent.mix(&x.clone(), &mut x).await;
            }
        }),
        run_own!(json!({"estimator": "saga"}), 1, |agent, x| {
            agent.gradient_on_rows(&x.clone(), &[0], &mut x)
        }),
        run_own!(json!({"down": "sign"}), 1, |agent, x| { x.fill(0.0) }),
    ];
    let reasons = [
        "one neighbour",
        "neighbour's vector",
        "own mirror",
        "64 rounds",
        "rows that it chooses",
        "no `Server`",
    ];
    for (outcome, reason) in ended.into_iter().zip(reasons) {
        let error = outcome.err().unwrap();
        assert_eq!(error.kind(), ErrorKind::Unsuited);
        assert_has(&error.to_string(), &["with.", reason, "help: remove"]);
    }
}

#[test]
fn a_modifier_without_effect_and_a_loss_of_exactness_are_told() {
    for with in [json!({"compressor": "sign"}), json!({"sampling": "reshuffle"})] {
        let (_, warnings) = run_own!(with, 2, |agent, x| { agent.gradient(&x.clone(), &mut x) }).unwrap();
        assert_has(&warnings, &["had no effect"]);
    }
    let said = |memory: &str| {
        let entry = json!({"method": "nids", "with": {"compressor": "integers", "memory": memory}});
        Workspace::with(json!({"algorithms": [entry]})).ok("run s.json --out out").err
    };
    assert!(said("none").contains("stop short of the optimum") && !said("mirror").contains("stop short"));
    assert_has(
        &Workspace::empty().ok("list fedavg").out,
        &["bears under `with`: compressor, down, memory, sampling, estimator"],
    );
}

#[test]
fn the_stored_scenario_spells_out_what_was_derived() {
    let entry = json!({"method": "dgd", "decay": "cosine", "with": {"compressor": "sign"}});
    let workspace = Workspace::with(json!({"algorithms": [entry]}));
    workspace.ok("run s.json --out out");
    let stored = &workspace.json("out/scenario.json")["algorithms"][0];
    assert_eq!(stored["decay"], json!({"kind": "cosine", "horizon": 30}));
    assert!(stored["with"]["gamma"].as_f64().unwrap() < 1.0);
    workspace.ok("replay out");
    workspace.ok("run out/scenario.json --out again");
    assert_eq!(workspace.digests("out"), workspace.digests("again"));
    workspace.ok("run out/scenario.json --out longer --set stop.iterations=50");
    assert_eq!(workspace.runs("longer")[0]["parameters"]["decay"]["horizon"], 30);
}

#[test]
fn tuning_searches_their_free_numbers_and_leaves_the_given_ones() {
    let entries = json!([
        {"method": "nids", "label": "free", "with": {"compressor": "top-k"}},
        {"method": "nids", "label": "given", "with": {"compressor": {"kind": "top-k", "bits": 140}, "gamma": 0.5}},
    ]);
    let stop = json!({"target": {"distance": 1e-4}});
    let workspace = Workspace::with(
        json!({"algorithms": entries, "stop": stop, "tune": {"minimize": "bits", "trials": 40}}),
    );
    workspace.ok("run s.json --out out");
    let runs = workspace.runs("out");
    assert!(runs.iter().all(|run| run["stop"] == "target"));
    let [free, given] = [0, 1].map(|run| &runs[run]["parameters"]["with"]);
    assert_eq!(*given, json!({"compressor": {"kind": "top-k", "bits": 140}, "gamma": 0.5}));
    assert_eq!(free["compressor"]["kind"], "top-k");
    assert_has(&workspace.read("out/tuning.csv"), &["with.gamma", "with.compressor.k"]);
    workspace.ok("replay out");
}

#[test]
fn all_gives_each_method_what_it_bears() {
    let all = json!({"all": {"with": {"compressor": "sign", "down": "sign"}}});
    let workspace = Workspace::with(json!({"algorithms": all, "stop": {"target": {"gap": 0.1}}}));
    let out = workspace.ok("check s.json").out;
    let block =
        |method: &str| out.split("\n\n").find(|block| block.starts_with(&format!("{method} ("))).unwrap();
    assert_has(block("nids"), &["with", "sign"]);
    assert!(block("lead").contains("sign") && !block("lead").contains("with"));
    assert!(!block("mudag").contains("sign"));
    assert!(block("lbfgs").contains("sign") && !block("lbfgs").contains("down"));
    assert_has(
        &workspace.exits(2, "check s.json --set algorithms.all.with.estimator=saga").err,
        &["give a `batch`"],
    );
    let misspelt = workspace.exits(2, "check s.json --set algorithms.all.with.compresor=sign").err;
    assert_has(&misspelt, &["algorithms.all.with.compresor", "did you mean \"compressor\""]);
}
