//! A temporary folder in which the `saddlenet` command is run.

use saddlenet::Reporter;
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Mutex;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_saddlenet");

pub struct Workspace(tempfile::TempDir);

pub struct Said {
    pub out: String,
    pub err: String,
}

#[derive(Default)]
pub struct Heard {
    notes: Mutex<String>,
    warnings: Mutex<String>,
}

impl Reporter for Heard {
    fn note(&self, text: &str) {
        *self.notes.lock().unwrap() += &format!("{text}\n");
    }

    fn warn(&self, text: &str) {
        *self.warnings.lock().unwrap() += &format!("{text}\n");
    }
}

impl Heard {
    pub fn notes(&self) -> String {
        self.notes.lock().unwrap().clone()
    }

    pub fn warnings(&self) -> String {
        self.warnings.lock().unwrap().clone()
    }
}

/// Two methods on six agents, over links that lose messages, with `changes` to its top-level keys.
pub fn scenario(changes: Value) -> Value {
    let mut scenario = json!({
        "problem": {"loss": "least-squares", "l2": 0.1, "data": {"generator": "regression", "features": 4}},
        "network": {"topology": {"kind": "ring", "agents": 6}, "links": {"latency": "1ms", "loss": 0.1}},
        "compute": {"time": "2ms"},
        "algorithms": [{"method": "extra"}, {"method": "dgd"}],
        "stop": {"iterations": 30},
    });
    changes.as_object().unwrap().iter().for_each(|(key, value)| scenario[key] = value.clone());
    scenario
}

pub fn expect(status: i32, command: &mut Command) -> Said {
    let output = command.output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert_eq!(output.status.code(), Some(status), "{command:?}\n{out}\n{err}");
    Said { out, err }
}

#[track_caller]
pub fn assert_has(text: &str, parts: &[&str]) {
    assert!(parts.iter().all(|part| text.contains(part)), "{parts:?} are not all in:\n{text}");
}

impl Workspace {
    pub fn empty() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With [`scenario`] as `s.json`.
    pub fn with(changes: Value) -> Self {
        let workspace = Self::empty();
        workspace.write("s.json", &format!("{:#}", scenario(changes)));
        workspace
    }

    /// The same, with its data in `data.csv`.
    pub fn with_data_file(mut changes: Value) -> Self {
        changes["problem"] = json!({"loss": "least-squares", "l2": 0.1, "data": {"file": "data.csv"}});
        let workspace = Self::with(changes);
        workspace.write(
            "data.csv",
            &String::from_iter((0..24).map(|n| format!("{},{},{}\n", n % 5, n % 7, n % 3))),
        );
        workspace
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), text).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    pub fn runs(&self, folder: &str) -> Vec<Value> {
        self.json(&format!("{folder}/summary.json"))["runs"].as_array().unwrap().clone()
    }

    pub fn digests(&self, folder: &str) -> Vec<Value> {
        self.runs(folder).iter().map(|run| run["digest"].clone()).collect()
    }

    pub fn rows(&self, name: &str) -> Vec<BTreeMap<String, String>> {
        csv::Reader::from_path(self.path(name)).unwrap().deserialize().map(Result::unwrap).collect()
    }

    /// `arguments` are parted by spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(PROGRAM);
        command.args(arguments.split_whitespace()).current_dir(self.0.path()).env_remove("SADDLENET_DATA");
        command
    }

    pub fn exits(&self, status: i32, arguments: &str) -> Said {
        expect(status, &mut self.command(arguments))
    }

    pub fn ok(&self, arguments: &str) -> Said {
        self.exits(0, arguments)
    }

    /// Both folders hold the same results, byte for byte.
    pub fn assert_same_results(&self, one: &str, other: &str) {
        let solutions = self.runs(one).into_iter().map(|run| run["solution"].as_str().unwrap().to_owned());
        let top = ["summary.json", "trace.csv", "links.csv", "agents.csv", "scenario.json", "targets.csv"];
        for name in top.map(String::from).into_iter().chain(solutions) {
            let [one, other] = [one, other].map(|folder| self.read(&format!("{folder}/{name}")));
            let first = one.lines().zip(other.lines()).find(|(a, b)| a != b && !a.contains("\"stored_in\""));
            assert_eq!((first, one.lines().count()), (None, other.lines().count()), "{name}");
        }
    }
}
