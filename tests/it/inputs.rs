//! Users' data through the command: folders, owners, and data that do not fit.

use crate::workspace::{PROGRAM, Workspace, assert_has, expect};
use serde_json::json;
use std::process::Command;

#[test]
fn a_folder_of_data_replays_until_one_of_its_files_changes() {
    // The folder's name is also a word of the scenario, which must not be taken for its path.
    let problem = json!({"loss": "least-squares", "data": {"file": "rows", "normalize": "rows"}});
    let network = json!({"topology": {"kind": "ring", "agents": 2}});
    let workspace = Workspace::with(json!({"problem": problem, "network": network}));
    workspace.write("rows/a.csv", "1,2,3\n4,5,6\n");
    workspace.write("rows/b.csv", "7,8,9\n");
    workspace.ok("run s.json --out out");
    workspace.ok("replay out");
    std::fs::rename(workspace.path("rows/a.csv"), workspace.path("rows/c.csv")).unwrap();
    assert_has(&workspace.exits(1, "replay out").err, &["has changed"]);
}

#[test]
fn a_sweep_over_networks_matches_the_owners_to_each_ones_names() {
    let split = json!({"kind": "by-column", "column": "site"});
    let workspace = Workspace::with(json!({
        "problem": {"loss": "least-squares", "data": {"file": "a.csv"}, "split": split},
        "network": {"topology": {"kind": "edges", "edges": [[0, 1]]}},
        "algorithms": ["dgd"],
        "stop": {"iterations": 1},
        "sweep": {"network.topology.names": [["a", "b"], ["b", "a"]]},
    }));
    workspace.write("a.csv", "site,x,y\na,1,2\nb,3,4\na,5,6\n");
    workspace.ok("run s.json --out out");
    let samples =
        Vec::from_iter(workspace.rows("out/agents.csv").iter().map(|agent| agent["samples"].clone()));
    assert_eq!(samples, ["2", "1", "1", "2"]);
}

#[cfg(target_os = "linux")]
#[test]
fn data_past_the_limit_on_memory_are_refused() {
    let data = json!({"generator": "regression", "rows": 1_000_000, "features": 200});
    let workspace = Workspace::with(json!({"problem": {"loss": "least-squares", "data": data}}));
    let mut limited = Command::new("sh");
    limited
        .args(["-c", "ulimit -v 1000000 && exec \"$0\" check \"$1\"", PROGRAM])
        .arg(workspace.path("s.json"));
    // Each thread's stack counts against the limit, so a machine with many cores must not start one for each.
    limited.env("RAYON_NUM_THREADS", "2");
    assert_has(&expect(2, &mut limited).err, &["generating the data needs", "ulimit -v"]);
}

#[test]
fn test_metrics_are_those_worked_out_by_hand() {
    let metrics = ["accuracy", "mean_accuracy", "pooled_accuracy", "own_accuracy", "auc", "test_loss"];
    let workspace = Workspace::with(json!({
        "problem": {
            "loss": "hinge",
            "data": {"file": "train.csv"},
            "test": {"file": "test.csv"},
            "split": {"kind": "by-column", "column": "site"},
            "start": {"file": "start.csv"},
        },
        "network": {"topology": {"kind": "ring", "agents": 2}},
        "algorithms": ["dgd"],
        "stop": {"target": {"auc": 0.5}},
        "record": {"metrics": metrics},
    }));
    workspace.write("train.csv", "site,x,y\na,1,1\nb,-1,-1\n");
    workspace.write("test.csv", "site,x,y\nb,2,1\na,-1,-1\na,1,-1\nb,1,1\nstranger,-2,-1\n");
    // Agent a and the mean go by the sign of x, and b against it.
    workspace.write("start.csv", "3\n-1\n");
    workspace.ok("run s.json --out out");
    let run = &workspace.runs("out")[0];
    assert_eq!(run["iterations"], 0);
    assert_eq!(metrics.map(|name| run[name].as_f64().unwrap()), [0.2, 0.5, 0.8, 0.25, 5.5 / 6.0, 0.4]);
    let scores = |column: &str| {
        Vec::from_iter(workspace.rows("out/test.csv").iter().map(|row| row[column].parse().ok()))
    };
    assert_eq!(scores("accuracy"), [Some(0.8), Some(0.2)]);
    assert_eq!(scores("own_accuracy"), [Some(0.5), Some(0.0)]);
    assert_eq!(scores("own_auc"), [None, None]);
    assert_has(&workspace.read("out/report.html"), &["of the worst agent"]);
    let regression = "check s.json --set problem.loss=least-squares --set stop.target=null";
    assert_has(&workspace.exits(2, regression).err, &["does not classify", "test_loss"]);
    assert_has(&workspace.ok(&format!("{regression} --set record=null")).out, &["test_loss"]);
}

#[test]
fn no_field_and_no_sample_is_lost_to_its_name() {
    let check = |status: i32, text: &str| {
        let problem = json!({"loss": "logistic", "data": {"file": "rows"}});
        let here = Workspace::with(
            json!({"problem": problem, "network": {"topology": {"kind": "path", "agents": 2}}}),
        );
        here.write("rows", text);
        here.exits(status, "check s.json")
    };
    assert_has(
        &check(2, &"{\"a.b\": 1, \"a\": {\"b\": 5}, \"y\": 1}\n".repeat(2)).err,
        &["two fields", "a.b"],
    );
    assert_has(&check(0, "dose,label\n1,AML\n2,ALL\n3,AML\n6,ALL\n").out, &["4 rows"]);
}
