//! The commands, their exit statuses and their messages.

use crate::workspace::{Workspace, assert_has, expect};
use serde_json::{Value, json};
use std::fs;
use std::path::Path;

#[test]
fn the_starter_runs_in_an_empty_folder_and_is_never_overwritten() {
    let here = Workspace::empty();
    here.ok("new");
    let said = here.ok("run scenario.json");
    assert_has(&said.out, &["extra", "optra", "To reach worst_gap"]);
    assert_has(&said.err, &["scenario-1"]);
    assert!(here.path("results/scenario-1/report.html").exists());
    assert_has(
        &here.ok("check scenario.json").out,
        &["ring, 12 agents", "600 rows", "L = ", "step = ", "1000 gradients"],
    );
    let with_study = here.read("scenario.json").replace("// \"", "\"");
    here.write("scenario.json", &with_study);
    assert_has(&here.ok("check scenario.json").out, &["Runs: 27"]);
    assert_has(&here.exits(2, "new").err, &["exists"]);
    assert_eq!(here.read("scenario.json"), with_study);
}

#[test]
fn bad_input_is_named_before_anything_is_written() {
    let sweep = |axes: Value| json!({"sweep": axes});
    let entry = |entry: Value| json!({"algorithms": ["dgd", entry]});
    for (changes, flags, expected) in [
        (
            json!({"stop": {"iteratons": 5}}),
            "",
            &["s.json:", "stop.iteratons", "did you mean \"iterations\""][..],
        ),
        (json!({}), "--set network.links.latency=-1", &["network.links.latency", "at least 0"]),
        (json!({}), "--set stop", &["KEY=VALUE"]),
        (json!({}), "--set algorithms.exra.step=1", &["did you mean \"extra\""]),
        (json!({}), "--shard 0/2", &["from 1 to N"]),
        (json!({}), "--set network.topology.agents=20000 --executor threads", &["--executor pool"]),
        (json!({}), "--set stop.target.accuracy=95", &["stop.target.accuracy", "at most 1"]),
        (json!({}), "--set stop.bits=1MB", &["stop.bits", "\"1Mbit\""]),
        (json!({}), "--set problem.data=rows.csv", &["{\"file\": \"rows.csv\"}"]),
        (json!({}), "--set network.topology=a.gml", &["{\"kind\": \"file\", \"file\": \"a.gml\"}"]),
        (sweep(json!({"algorithms.1.step": [1]})), "--set algorithms.0=null", &["by a number"]),
        (json!({"algorithms": []}), "", &["no method"]),
        (entry(json!("dgd")), "", &["algorithms.1", "\"dgd\" too"]),
        (entry(json!({"method": "extra", "tune": {"stp": true}})), "", &["did you mean \"step\""]),
        (entry(json!({"method": "extra", "tune": {"step": [2, 1]}})), "", &["tune.step", "[low, high]"]),
        (entry(json!("extra")), "--set problem.l1=1", &["algorithms.1", "l1 term"]),
        (sweep(json!({"network.links.loss": [0, 7]})), "", &["sweep.network.links.loss.1", "7 is not"]),
        (sweep(json!({"network.lnks.loss": [0]})), "", &["sweep.network.lnks.loss", "\"links\""]),
        (sweep(json!({"problem.l1": [1, 2]})), "", &["at problem.l1 = 1", "l1 term"]),
        (sweep(json!({"problem.l2": [1, 1]})), "", &["twice"]),
        (sweep(json!({"seed": [1, 2]})), "", &["`seeds`"]),
        (sweep(json!({"compute.time": [1], "compute": [{}]})), "", &["overwrites compute.time"]),
        (sweep(json!({"compute": [{}]})), "--set compute.cost=1", &["which --set gives"]),
        (json!({"adjust": [{"where": {"a": 1}, "set": {}}]}), "", &["adjust.0.where.a"]),
        (json!({"problem": {"loss": "hinge", "data": {"file": "gone.csv"}}}), "", &["no file", "gone.csv"]),
    ] {
        let here = Workspace::with(changes);
        let said = here.exits(2, &format!("run s.json --out out {flags}"));
        assert_has(&said.err, expected);
        assert!(said.out.is_empty() && !here.path("out").exists(), "{expected:?}");
    }
}

#[test]
fn files_that_would_be_misread_are_refused() {
    let graph = r#"network.topology={"kind":"file","file":"f"}"#;
    let start = "problem.start.file=f --set network.topology.agents=2 --set network.topology.kind=path";
    let test = r#"problem={"loss":"logistic","data":{"file":"train"},"test":{"file":"f"}}"#;
    for (change, bad, expected, good) in [
        (graph, ",a,b,c\na,0,2,3\nb,2,0,1\nd,3,1,0\n", "no column is named \"d\"", "0,1,1\n1,2,1\n2,0,1\n"),
        (start, "0,1,2,3\n5,5,5,5\n", "header=False", "0.0,1,2,3\n5,5,5,5\n"),
        (
            test,
            "b,a,y\n1,2,1\n3,4,0\n",
            "\"b\" where the training file has \"a\"",
            "A,b,class\n2,1,1\n4,3,0\n",
        ),
        (
            "problem.data={\"file\":\"f\"}",
            "NAME x\nROWS\n N c\nCOLUMNS\n x c 1\nENDATA\n",
            "linear-program",
            &"1,2\n".repeat(6),
        ),
    ] {
        let here = Workspace::with(json!({"algorithms": ["dgd"]}));
        let check = format!("check s.json --set {change}");
        here.write("train", &format!("a,b,y\n{}", "1,2,0\n2,1,1\n1,2,1\n".repeat(2)));
        here.write("f", bad);
        assert_has(&here.exits(2, &check).err, &[expected]);
        here.write("f", good);
        here.ok(&check);
    }
}

#[test]
fn a_rule_that_cannot_end_the_run_is_named_once() {
    let here = Workspace::with(json!({"seeds": 2}));
    let said = |changes: &str| here.ok(&format!("run s.json --out out --force {changes}")).err;
    assert!(!said("").contains("warning"));
    let cut = said("--set stop.time=60s --set stop.gradients=5000 --set algorithms.dgd.iterations=9");
    assert_has(
        &cut,
        &["before stop.time or stop.gradients; raise stop.iterations", "raise algorithms.1.iterations"],
    );
    assert_eq!(cut.matches("warning").count(), 2);
    let timeless = r#"--set compute=null --set network.links=null --set stop.time=1 --set network.faults=[{"kind":"pause","agents":[0],"start":1,"end":2}]"#;
    assert_has(&said(timeless), &["no time passes", "stop.time is never", "network.faults never"]);
    let early = "--set algorithms=[\"optra\"] --set stop.gradients=3";
    assert_has(&said(early), &["30 iterations that its steps were set for", "`horizon`"]);
    assert!(!said(&format!("{early} --set algorithms.0.horizon=30")).contains("horizon"));
    // A round is 12 messages of 256 bits, and a few that are sent again.
    for (rule, stop, iterations) in [("rounds=7", "rounds", 7), ("bits=3kbit", "bits", 1)] {
        assert!(!said(&format!("--set stop.{rule}")).contains("warning"));
        let run = &here.runs("out")[2];
        assert_eq!((&run["stop"], &run["iterations"]), (&json!(stop), &json!(iterations)));
    }
}

#[test]
fn set_drops_entries_takes_numbers_for_names_and_knows_a_stored_scenario() {
    let here = Workspace::with(json!({"algorithms": ["extra", "dgd", {"method": "nids", "label": 7}]}));
    assert!(!here.ok("run s.json --out out --set algorithms.1=null --set name=1.10").err.contains("frozen"));
    assert_eq!(here.json("out/summary.json")["name"], "1.10");
    assert_eq!(Vec::from_iter(here.runs("out").iter().map(|run| run["label"].clone())), ["extra", "7"]);
    here.ok("replay out");
    assert_has(&here.ok("check out/scenario.json --set problem.l2=9").err, &["frozen"]);
}

#[test]
fn targets_are_tabled_from_the_easiest_and_a_joint_one_stays_one() {
    let stop = json!({"target": {"gap": 1e-4, "consensus": 1}});
    let record = json!({"targets": {"gap": [1e-2, 1]}});
    let here = Workspace::with(json!({"algorithms": ["extra"], "stop": stop, "record": record}));
    here.ok("run s.json --out out");
    let rows = here.rows("out/targets.csv");
    let levels = Vec::from_iter(rows.iter().map(|row| (&*row["target"], &*row["target_and"])));
    assert_eq!(levels, [("1", ""), ("0.01", ""), ("0.0001", "consensus ≤ 1")]);
}

#[test]
fn a_scenario_in_a_legacy_code_page_is_read_with_a_note() {
    let here = Workspace::with(json!({"name": "Caf?"}));
    let bytes =
        here.read("s.json").bytes().map(|byte| if byte == b'?' { 0xe9 } else { byte }).collect::<Vec<_>>();
    fs::write(here.path("s.json"), bytes).unwrap();
    assert_has(&here.ok("run s.json --out out").err, &["note: ", "UTF-8"]);
    assert_eq!(here.json("out/summary.json")["name"], "Café");
}

#[test]
fn labels_stay_text_and_the_tables_add_up() {
    let label = "../a, \"b\" </script>";
    let here = Workspace::with(json!({"algorithms": [{"method": "extra", "label": label}]}));
    assert_eq!(here.ok("run s.json --out out --quiet --seed 5").err, "");
    let run = &here.runs("out")[0];
    let trace = here.rows("out/trace.csv");
    assert_eq!(
        (&run["label"], &run["seed"], &run["solution"]),
        (&json!(label), &json!(5), &json!("runs/0/solution.csv"))
    );
    assert_eq!((trace.len(), &*trace[30]["label"], &json!(trace[30]["digest"])), (31, label, &run["digest"]));
    for (file, column, total) in
        [("links", "bits", "bits"), ("links", "lost", "lost"), ("agents", "gradients", "total_gradients")]
    {
        let sum: u64 =
            here.rows(&format!("out/{file}.csv")).iter().map(|row| row[column].parse::<u64>().unwrap()).sum();
        assert!(sum > 0 && sum == run[total], "{column}");
    }
}

#[test]
fn a_run_that_diverges_says_so_and_the_others_finish() {
    let here = Workspace::with(json!({"algorithms": [{"method": "dgd", "step": 1e300}, "extra"]}));
    assert_has(&here.ok("run s.json --out out").err, &["\"dgd\"", "diverged"]);
    let runs = here.runs("out");
    assert_eq!(
        [&runs[0]["stop"], &runs[0]["objective"], &runs[1]["stop"]],
        ["diverged", "inf", "iterations"]
    );
    here.ok("replay out");
}

#[test]
fn force_removes_only_what_saddlenet_wrote_and_never_an_input() {
    let here = Workspace::with(json!({}));
    here.ok("run s.json --out out --set seeds=2");
    let own = ["out/notes.txt", "out/runs/0/notes.txt", "out/runs/3/notes.txt", "out/figures/mine.svg"];
    own.iter().for_each(|name| here.write(name, "mine"));
    assert_has(&here.exits(2, "run s.json --out out").err, &["not empty", "--force"]);
    here.ok("run s.json --out out --force");
    assert!(own.iter().all(|name| here.read(name) == "mine"));
    assert!(!here.path("out/runs/2").exists() && !here.path("out/runs/3/solution.csv").exists());

    for arguments in ["s.json --set problem.start.file=out/runs/0/solution.csv", "out/scenario.json"] {
        assert_has(
            &here.exits(2, &format!("run {arguments} --out out --force")).err,
            &["which this run reads"],
        );
    }
    here.ok("replay out");
    here.write("other/trace.csv", "mine");
    assert_has(&here.exits(2, "run s.json --out other --force").err, &["trace.csv"]);
    assert_eq!(here.read("other/trace.csv"), "mine");
}

#[test]
fn a_folder_that_is_being_written_is_refused() {
    let here = Workspace::with(json!({}));
    here.ok("run s.json --out out");
    let lock = fs::File::open(here.path("out/runs/lock")).unwrap();
    lock.lock().unwrap();
    for flag in ["--force", "--resume"] {
        assert_has(&here.exits(2, &format!("run s.json --out out {flag}")).err, &["another saddlenet"]);
    }
    assert_eq!(here.runs("out").len(), 2);
}

#[test]
fn replay_names_what_differs() {
    let here = Workspace::with_data_file(json!({"seed": 7}));
    here.ok("run s.json --out out");
    assert_has(&here.ok("replay out --executor threads").out, &["identical"]);
    let row = &here.rows("out/trace.csv")[31 + 12];
    let time = format!("time {} s", row["time"]);
    let final_gap = here.runs("out")[0]["gap"].to_string();
    for (file, old, new, expected) in [
        (
            "out/trace.csv",
            &*row["digest"],
            "0",
            &["run 1", "\"dgd\"", "seed 7", "iteration 12,", &time, "digest"][..],
        ),
        ("out/trace.csv", &*row["objective"], "1", &["iteration 12,", "objective"]),
        ("out/trace.csv", "dgd,7,3,", "dgd,7,4,", &["iteration is \"4\" there, and \"3\" in"]),
        ("out/summary.json", &*final_gap, "0", &["summary.json", "run 0", "gap"]),
        ("out/summary.json", "\"run\": 1", "\"run\": 0", &["listed twice"]),
        ("out/runs/1/solution.csv", ",", "1e9,", &["solution.csv", "line 1, column 1"]),
        ("out/scenario.json", "\"2ms\"", "\"3ms\"", &["run 0", "iteration 1,", "2 of 2"]),
        ("data.csv", "4,4,1", "4,4,2", &["data.csv", "has changed"]),
    ] {
        let clean = here.read(file);
        here.write(file, &clean.replacen(old, new, 1));
        assert_has(&here.exits(1, "replay out").err, expected);
        here.write(file, &clean);
    }
    here.exits(2, "replay nowhere");
}

#[test]
fn a_moved_folder_still_runs_and_replays() {
    let here =
        Workspace::with_data_file(json!({"sweep": {"problem.data.file": ["data.csv", "more/data.csv"]}}));
    here.write("more/data.csv", &here.read("data.csv").replace('4', "9"));
    here.ok("run s.json --out results/out");
    let hash = blake3::hash(here.read("data.csv").as_bytes()).to_hex();
    assert_eq!(here.json("results/out/scenario.json")["inputs"]["../../data.csv"], hash.as_str());

    let there = Workspace::empty();
    fs::rename(here.path("results/out"), there.path("alone")).unwrap();
    fs::remove_dir(here.path("results")).unwrap();
    there.ok("replay alone");
    there.ok("run alone/scenario.json --out again");
    assert_eq!(there.digests("alone"), there.digests("again"));

    here.ok("run s.json --out out");
    fs::rename(here.path(""), there.path("with data")).unwrap();
    expect(0, there.command("replay").arg("with data/out"));
}

#[test]
fn every_method_replays_from_its_stored_parameters() {
    let here = Workspace::with(json!({"stop": {"iterations": 3}}));
    let list = here.ok("list methods").out;
    let names = list.lines().filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    let flags = "--set network.topology.kind=star --set algorithms=";
    let suits = |name: &&str| {
        here.command(&format!("check s.json {flags}[\"{name}\"]")).output().unwrap().status.success()
    };
    let suited: Vec<&str> = names.filter(|name| name.starts_with(char::is_lowercase)).filter(suits).collect();
    assert!(suited.contains(&"optra") && suited.len() > 20, "{suited:?}");
    here.ok(&format!("run s.json --out out {flags}{}", json!(suited)));
    here.ok("replay out");
    let stored = here.json("out/scenario.json");
    for (entry, run) in stored["algorithms"].as_array().unwrap().iter().zip(here.runs("out")) {
        assert_eq!(entry["step"], run["parameters"]["step"], "{entry}");
    }
    here.ok("run out/scenario.json --out again");
    let parameters = |folder| Vec::from_iter(here.runs(folder).iter().map(|run| run["parameters"].clone()));
    assert_eq!(parameters("out"), parameters("again"));
}

#[test]
fn the_timeline_holds_every_span_up_to_its_cap() {
    let here = Workspace::with(json!({"algorithms": ["dgd"], "sweep": {"record.timeline": [100_000, 50]}}));
    here.ok("run s.json --out out --set network.links.loss=0");
    for (run, kept) in here.runs("out").iter().zip([30 * (6 + 12), 50]) {
        let timeline = here.json(&format!("out/{}", run["timeline"].as_str().unwrap()));
        let spans = Vec::from_iter(
            timeline["traceEvents"].as_array().unwrap().iter().filter(|event| event["ph"] == "X"),
        );
        assert_eq!(
            spans.len() as u64 + timeline["otherData"]["spans_left_out"].as_u64().unwrap(),
            30 * (6 + 12)
        );
        assert!(spans.len() <= kept && spans.len() > kept / 2);
        assert!(
            spans.iter().all(|span| span["dur"] == if span["name"] == "gradient" { 2000.0 } else { 1000.0 })
        );
    }
}

#[test]
fn list_schema_and_completions_describe_the_program() {
    let here = Workspace::empty();
    assert_has(
        &here.ok("list").out,
        &["1 gradient, 1 round", "tolerates:", "needs:", "logistic", "torus", "top-k", "kkt"],
    );
    assert_has(&here.ok("list optra").out, &["nu", "tuned from", "default:"]);
    assert_has(&here.exits(2, "list optr").err, &["did you mean \"optra\""]);
    assert_has(&here.ok("completions bash").out, &["--resume"]);
    let reference = here.ok("schema --markdown").out;
    assert_has(&reference, &["at most 1e100", "one of \".\", \",\"", "| 16, 32 or 64; or \"bfloat16\" |"]);
    let schema = here.ok("schema").out;
    let parsed: Value = serde_json::from_str(&schema).unwrap();
    assert_eq!(parsed["required"], json!(["problem", "network", "algorithms"]));
    for reference in schema.split("\"$ref\": \"#").skip(1) {
        assert!(parsed.pointer(reference.split('"').next().unwrap()).is_some());
    }
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let here = Workspace::with(json!({}));
    for arguments in ["schema", "run s.json --out out --quiet"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        assert_eq!(expect(0, here.command(arguments).stdout(writer)).err, "");
    }
}

#[test]
fn results_of_format_1_still_open() {
    let here = Workspace::empty();
    let frozen = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/format-1");
    for name in [
        "summary.json",
        "scenario.json",
        "trace.csv",
        "links.csv",
        "agents.csv",
        "runs/0/solution.csv",
        "runs/1/solution.csv",
    ] {
        here.write(&format!("old/{name}"), &fs::read_to_string(frozen.join(name)).unwrap());
    }
    assert_has(&here.ok("replay old").out, &["Runs: 2"]);
    assert_has(&here.ok("report old --table latex").out, &["\\begin{tabular}", "extra"]);
    assert!(here.path("old/report.html").exists());
}

fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let (from, to) = (entry.path(), to.join(entry.file_name()));
        if from.is_dir() {
            copy(&from, &to);
        } else {
            fs::copy(from, to).unwrap();
        }
    }
}

#[test]
fn results_of_release_0_2_still_open_replay_and_resume() {
    let here = Workspace::empty();
    copy(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/release-0.2"), &here.path("."));
    for name in ["phones", "threats", "dispatch"] {
        let digests = here.digests(name);
        assert_has(&here.ok(&format!("replay {name}")).out, &["Runs: 2"]);
        here.ok(&format!("report {name}"));
        here.ok(&format!("run {name}/scenario.json --out {name}-again"));
        here.ok(&format!("run {name}.json --out {name} --resume"));
        assert_eq!([here.digests(&format!("{name}-again")), here.digests(name)], [digests.clone(), digests]);
    }
}

#[test]
fn a_tuned_study_of_format_1_still_opens_replays_and_resumes() {
    let here = Workspace::empty();
    copy(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/format-1-studies"), &here.path("."));
    let digests = here.digests("out");
    assert_has(&here.ok("replay out").out, &["Runs: 3"]);
    here.ok("report out");
    assert_has(&here.read("out/targets.md"), &["EXTRA", "14.3 ms"]);
    assert!(here.path("out/figures/worst_gap-vs-time.svg").exists());
    here.ok("run out/scenario.json --out again");
    here.ok("run s.json --out out --resume");
    assert_eq!([here.digests("again"), here.digests("out")], [digests.clone(), digests]);
}

#[test]
fn results_from_before_a_default_changed_replay_as_they_were_made() {
    let here =
        Workspace::with(json!({"algorithms": [{"method": "mt-pdhg", "penalty": "objective"}], "seeds": 2}));
    here.ok("run s.json --out old --set stop.iterations=5");
    // Under a sweep over methods, a stored scenario spells out none of an entry's defaults.
    let mut stored = here.json("old/scenario.json");
    stored["algorithms"] = json!([{"method": "mt-pdhg"}]);
    here.write("old/scenario.json", &stored.to_string());
    assert_has(&here.ok("replay old").out, &["Runs: 2"]);
    here.ok("run old/scenario.json --out new");
    assert_ne!(here.digests("old"), here.digests("new"));
}

#[test]
#[ignore = "needs `saddlenet schema --markdown > docs/scenario.md` after any change to a key"]
fn the_scenario_reference_is_current() {
    let written = fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/scenario.md")).unwrap();
    assert!(Workspace::empty().ok("schema --markdown").out == written, "docs/scenario.md is out of date");
}
