//! Scenarios with arrays from memory: they run as with files, and their result folders stand alone.

use super::{Destination, Existing, Plan, Silent, Simulator, replay, run_study};
use crate::memory_file::MemoryFile;
use crate::{Result, Scenario};
use ndarray::{Array1, Array2, array, s};
use std::fs;
use std::path::Path;

fn bare() -> Scenario {
    let text = r#"{
        "problem": {"loss": "logistic", "l2": 0.1, "data": {"generator": "classification", "normalize": "rows"}},
        "algorithms": [{"method": "extra", "step": 0.2}], "stop": {"iterations": 7}
    }"#;
    Scenario::parse(text).unwrap()
}

fn rows() -> (Array2<f64>, Array1<f64>) {
    let features = array![[1.0, 2.0], [-1.0, 0.5], [3.0, -2.0], [0.25, 4.0], [2.0, 2.0], [-3.0, 1.0]];
    (features, array![1.0, 0.0, 1.0, 0.0, 1.0, 0.0])
}

fn path_of_three() -> Array2<f64> {
    array![[0.0, 1.0, 0.0], [1.0, 0.0, 1.0], [0.0, 1.0, 0.0]]
}

fn from_memory() -> Result<Scenario> {
    let (features, labels) = rows();
    // The starts are a transposed view, whose memory is not in the order of its rows.
    bare()
        .data(features.view(), labels.view())?
        .test_data(features.slice(s![..2, ..]), labels.slice(s![..2]))?
        .graph(path_of_three().view())?
        .weights(array![[0.75, 0.25, 0.0], [0.25, 0.25, 0.5], [0.0, 0.5, 0.5]].view())?
        .start(array![[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]].t())
}

fn digest(scenario: &Scenario) -> String {
    Simulator::new().run(scenario).unwrap()[0].digest().to_owned()
}

fn write(scenario: &Scenario, folder: &Path, existing: Existing) -> Result<()> {
    let simulator = Simulator::new();
    let plan = Plan::new(scenario, &simulator.engine.registry)?;
    let destination = Destination { path: Some(folder.to_owned()), existing, shard: None };
    run_study(&simulator.engine, &plan, destination, &Silent)?.failure.map_or(Ok(()), Err)
}

#[test]
fn arrays_give_the_result_of_the_same_numbers_in_files() {
    let folder = tempfile::tempdir().unwrap();
    let file = |name: &str, text: &str| {
        fs::write(folder.path().join(name), text).unwrap();
        serde_json::json!({"file": folder.path().join(name)}).to_string()
    };
    let changes = [
        ("problem.data", file("rows.csv", "1,2,1\n-1,0.5,0\n3,-2,1\n0.25,4,0\n2,2,1\n-3,1,0\n")),
        ("problem.data.normalize", "rows".into()),
        ("problem.start", file("start.csv", "1,4\n2,5\n3,6\n")),
        ("network.topology", r#"{"kind": "path", "agents": 3}"#.into()),
        ("network.weights", "[[0.75, 0.25, 0], [0.25, 0.25, 0.5], [0, 0.5, 0.5]]".into()),
    ];
    let from_files = changes.iter().fold(bare(), |scenario, (key, value)| scenario.set(key, value).unwrap());
    assert_eq!(digest(&from_memory().unwrap()), digest(&from_files));
}

#[test]
fn each_agent_keeps_the_rows_that_it_was_given() {
    let (features, labels) = rows();
    let parts = [0..1, 1..4, 4..6].map(|run| (features.slice(s![run.clone(), ..]), labels.slice(s![run])));
    let scenario = bare().set("problem.data.shuffle", "true").unwrap().agent_data(&parts).unwrap();
    let scenario = scenario.graph(path_of_three().view()).unwrap();
    let registry = Simulator::new().engine.registry;
    let resolved = scenario.resolve(&registry).unwrap();
    let instance = super::Instance::build(&resolved.settings(), &registry, &Default::default()).unwrap();
    let held = Vec::from_iter(instance.problem.local_data.iter().map(|local| local.labels.to_vec()));
    assert_eq!(held, [vec![1.0], vec![-1.0, 1.0, -1.0], vec![1.0, -1.0]]);
}

#[test]
fn a_matrix_that_is_not_symmetric_is_a_directed_graph() {
    let cycle = array![[0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [1.0, 0.0, 0.0]];
    let registry = Simulator::new().engine.registry;
    let scenario = bare().graph(cycle.view()).unwrap();
    let resolved = scenario.resolve(&registry).unwrap();
    let instance = super::Instance::build(&resolved.settings(), &registry, &Default::default()).unwrap();
    let graph = &instance.network.graph;
    assert!(graph.is_directed() && graph.link(0, 1).is_some() && graph.link(1, 0).is_none());
}

#[test]
fn a_moved_folder_replays_and_force_removes_only_saved_arrays() {
    let root = tempfile::tempdir().unwrap();
    let first = root.path().join("first");
    let moved = root.path().join("moved");
    write(&from_memory().unwrap(), &first, Existing::Refuse).unwrap();
    fs::rename(&first, &moved).unwrap();
    assert!(!fs::read_to_string(moved.join("scenario.json")).unwrap().contains("memory:"));
    assert_eq!(replay(&Simulator::new().engine, &moved, &Silent).unwrap().0, 1);
    write(&from_memory().unwrap(), &moved, Existing::Resume).unwrap();

    let saved = || fs::read_dir(moved.join("inputs")).unwrap().count();
    assert_eq!(saved(), 7);
    fs::write(moved.join("inputs/mine.npy"), "").unwrap();
    write(&bare().graph(path_of_three().view()).unwrap(), &moved, Existing::Replace).unwrap();
    assert_eq!(saved(), 2);
    assert!(moved.join("inputs/mine.npy").exists());
}

#[test]
fn an_array_lives_as_long_as_a_scenario_names_it() {
    let first = bare().start(array![[0.125, 77.0]].view()).unwrap();
    let path = first.given["problem"]["start"]["file"].as_str().unwrap().to_owned();
    let second = first.clone().start(array![[0.125, 78.0]].view()).unwrap();
    assert!(MemoryFile::find(&path).is_some());
    drop(first);
    assert!(MemoryFile::find(&path).is_none());
    drop(second);
}

#[test]
fn wrong_shapes_and_gaps_are_bad_input() {
    let (features, labels) = rows();
    let narrow = features.slice(s![.., ..1]);
    let run = |scenario: Scenario| Simulator::new().run(&scenario).map(|_| scenario);
    for (result, expected) in [
        (bare().data(features.view(), labels.slice(s![..5])), "problem.data: there are 5 labels for 6 rows"),
        (bare().data(array![[1.0, f64::NAN]].view(), array![1.0].view()), "entry [0, 1] is NaN"),
        (bare().agent_data(&[]), "no agent"),
        (
            bare().agent_data(&[(features.view(), labels.view()), (narrow, labels.view())]),
            "agent 1: there are 1",
        ),
        (bare().graph(features.view()), "network.topology: the matrix is 6 × 2"),
        (bare().weights(array![[f64::INFINITY]].view()), "is inf"),
        (bare().start(Array2::zeros((0, 2)).view()), "empty"),
        (from_memory().unwrap().start(features.view()).and_then(run), "6 rows of 2 numbers"),
        (
            from_memory().unwrap().array("stop.iterations", labels.view().into_dyn()).and_then(run),
            "not allowed",
        ),
    ] {
        let error = result.unwrap_err();
        assert!(error.is_bad_input() && error.to_string().contains(expected), "{error}");
    }
}
