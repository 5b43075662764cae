//! The report page in headless Chromium. `browser.js` works the controls, and these tests judge what it saw.

#[path = "../../src/report/fixture.rs"]
mod fixture;

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

use fixture::{Geometric, latency_sweep, write_folder};

const MARKUP: &str = "</script><b>bold";

fn saddlenet(arguments: &[&str], folder: &Path) {
    let output =
        Command::new(env!("CARGO_BIN_EXE_saddlenet")).args(arguments).current_dir(folder).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

/// Chromium's own sandbox does not start for root.
fn is_root() -> bool {
    Command::new("id").arg("-u").output().is_ok_and(|id| id.stdout.trim_ascii() == b"0")
}

/// Opens the folder's page, and fails on any console message, request, broken drawing or clipped text.
fn browse(folder: &Path, width: u32) -> Value {
    let scratch = tempfile::tempdir().unwrap();
    let page = fs::read_to_string(folder.join("report.html")).unwrap();
    let copy = scratch.path().join("page.html");
    // In a frame, since Chromium makes no window as narrow as a phone.
    let page = format!("{page}<script>{}</script>", include_str!("browser.js"));
    let page = page.replace('&', "&amp;").replace('"', "&quot;");
    let frame = format!(r#"<iframe width="{width}" height="800" srcdoc="{page}"></iframe>"#);
    fs::write(&copy, format!(r#"<!doctype html><meta charset="utf-8"><pre></pre>{frame}"#)).unwrap();
    let output = Command::new("chromium")
        .args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"])
        .args(["--disable-background-networking", "--disable-component-update", "--enable-logging=stderr"])
        .args(is_root().then_some("--no-sandbox"))
        .arg(format!("--user-data-dir={}", scratch.path().join("profile").display()))
        .args(["--window-size=1320,900", "--dump-dom"])
        .arg(&copy)
        .output()
        .expect("chromium must be on PATH");
    let dom = String::from_utf8_lossy(&output.stdout);
    let log = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && !log.contains(":CONSOLE"), "{log}");
    let seen = dom.split_once("<pre>").and_then(|(_, body)| body.split_once("</pre>")).expect("a page").0;
    let seen = seen.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&");
    let seen: Value = serde_json::from_str(&seen).expect("the test script must run to its end");
    assert_eq!([&seen["broken"], &seen["requests"], &seen["boldWords"]], [&json!([]), &json!(0), &json!(0)]);
    assert_eq!([&seen["opening"]["clipped"], &seen["opening"]["width"]], [&json!([]), &json!([width, true])]);
    assert_eq!(seen["coveredButtons"], 0);
    seen
}

#[track_caller]
fn assert_shows(seen: &Value, part: &str) {
    assert!(seen.to_string().contains(part), "{part:?} is not in {seen}");
}

/// The text of a figure, and the corners of its curves.
fn drawing(svg: &str) -> (Vec<String>, Vec<f64>) {
    let svg = roxmltree::Document::parse(svg).unwrap();
    let words =
        svg.descendants().filter(|node| node.is_text()).flat_map(|node| node.text().unwrap().split(' '));
    let mut words: Vec<String> = words.map(String::from).collect();
    words.sort();
    let lines = svg.descendants().filter(|node| node.attribute("stroke-width") == Some("1.7"));
    let corners =
        lines.flat_map(|line| line.attribute("d").unwrap().split(['M', ' '])).filter_map(|n| n.parse().ok());
    (words, corners.collect())
}

#[test]
#[ignore = "needs chromium on PATH"]
fn the_controls_work_and_labels_stay_text() {
    let folder = tempfile::tempdir().unwrap();
    let mut runs = latency_sweep(3);
    let wild = |run: &Geometric| Geometric { label: MARKUP.to_owned(), rate: 1e5, ..run.clone() };
    runs.extend(runs.iter().filter(|run| run.label == "quiet").map(wild).collect::<Vec<_>>());
    write_folder(folder.path(), &[0.1, 1e-3], &runs);
    saddlenet(&["report", "."], folder.path());
    let seen = browse(folder.path(), 1200);

    let opening = &seen["opening"];
    assert_shows(
        &opening["answer"],
        "gap ≤ 0.001 first? chatty at latency 100us; chatty and quiet alike at 1ms",
    );
    assert_eq!(opening["legend"], json!(["chatty", "quiet", format!("{MARKUP} (diverged)")]));
    assert_eq!([&opening["curves"], &opening["bands"], &opening["crosses"]], [3, 2, 1]);
    assert_shows(&opening["ticks"], r#""0","0.2""#);
    assert_shows(&opening["strip"], "Latency (ms)");
    assert_shows(&seen["title"], MARKUP);
    assert_shows(&seen["hover"], "quiet");
    assert_shows(&seen["linkTip"], "back: ");
    assert_eq!((&seen["hidden"]["curves"], &seen["restored"]), (&json!(2), opening));
    assert_shows(&seen["linear"]["ticks"], r#""0.2","0.4""#);
    assert_shows(&seen["bits"]["chart"], "Bits sent");
    assert_shows(&seen["consensus"]["notes"], "An axis with no value above 0 stays linear.");
    assert_shows(&opening["network"], "chatty: 6 agents");
    assert_shows(&seen["label"]["network"], "quiet: 6 agents");
    assert_eq!([&opening["table"][0], &seen["point"]["table"][0]], ["chatty", "quiet"]);
    assert_shows(&seen["point"]["notes"], "At latency = 100ms.");
    assert_shows(&seen["rank"]["strip"], "Least gradients");
    assert_shows(&seen["rank"]["verdict"], "with the fewest gradients");
    assert_eq!([&seen["rank"]["table"][0], &seen["rank"]["columns"][1]], ["chatty", "gradients"]);
    assert_eq!(seen["savedAs"], "gap-vs-time-at-latency-100us.svg");
    assert_shows(&seen["goal"]["verdict"], "quiet reached gap ≤ 0.1 first");

    // The script and the Rust code must draw the same figure, up to their measures of text.
    let (saved_words, saved) = drawing(seen["saved"].as_str().unwrap());
    let (words, written) =
        drawing(&fs::read_to_string(folder.path().join("figures/gap-vs-time.svg")).unwrap());
    assert_eq!((saved_words, saved.len()), (words, written.len()));
    assert!(written.len() > 300 && saved.iter().zip(&written).all(|(a, b)| (a - b).abs() < 4.0));
}

#[test]
#[ignore = "needs chromium on PATH"]
fn the_page_of_a_simulated_run_finds_its_slow_link() {
    let folder = tempfile::tempdir().unwrap();
    let scenario = json!({
        "problem": {"loss": "least-squares", "data": {"generator": "regression", "features": 5, "rows_per_agent": 10}},
        "network": {
            "topology": {"kind": "ring", "agents": 8},
            "links": {"latency": "1ms"},
            "overrides": [{"from": 4, "to": 5, "latency": "30ms"}, {"from": 5, "to": 4, "latency": "20ms"}],
        },
        "algorithms": [{"method": "extra"}, {"method": "dgd", "label": MARKUP}, {"method": "extra", "label": "wild", "step": 50}],
        "stop": {"iterations": 200, "target": {"gap": 1e-9}},
        "report": {"references": [{"label": MARKUP, "on": "gap-vs-time", "factor": 1e-3, "power": -1}]},
    });
    fs::write(folder.path().join("scenario.json"), scenario.to_string()).unwrap();
    saddlenet(&["run", "scenario.json", "--out", "out", "--quiet"], folder.path());
    let opening = &browse(&folder.path().join("out"), 1200)["opening"];
    assert_shows(&opening["answer"], "Only extra reached gap ≤ 1e-9");
    assert_eq!(opening["legend"], json!(["extra", MARKUP, "wild (diverged)"]));
    assert_eq!([&opening["guides"], &opening["references"]], [&json!([MARKUP, "target"]), &json!(1)]);
    assert_shows(&opening["holdUp"], "from agent 4 to agent 5");
}

#[test]
#[ignore = "needs chromium on PATH"]
fn a_phone_holds_a_long_tie_of_methods_on_topologies() {
    let folder = tempfile::tempdir().unwrap();
    // A triangle is both of these, so all four pairs tie.
    let topologies = ["ring", "complete"].map(|kind| json!({"kind": kind, "agents": 3}));
    let scenario = json!({
        "problem": {"loss": "least-squares", "data": {"generator": "regression", "features": 5, "rows_per_agent": 10}},
        "network": {"topology": topologies[0], "links": {"latency": "1ms"}},
        "algorithms": [{"method": "extra"}, {"method": "extra", "label": "the same again"}],
        "stop": {"iterations": 500, "target": {"gap": 1e-3}},
        "sweep": {"network.topology": topologies},
    });
    fs::write(folder.path().join("scenario.json"), scenario.to_string()).unwrap();
    saddlenet(&["run", "scenario.json", "--out", "out", "--quiet"], folder.path());
    assert_shows(&browse(&folder.path().join("out"), 390)["opening"]["answer"], "the same again on complete");
}

#[test]
#[ignore = "needs chromium on PATH"]
fn a_phone_shows_the_deciding_column() {
    let folder = tempfile::tempdir().unwrap();
    let mut runs = latency_sweep(3);
    runs.iter_mut().for_each(|run| run.label += "_with_a_long_name_that_has_no_place_to_break");
    write_folder(folder.path(), &[1e-3], &runs);
    saddlenet(&["report", "."], folder.path());
    let opening = &browse(folder.path(), 390)["opening"];
    assert_shows(&opening["verdict"], "of simulated time");
    let columns = opening["columns"].as_array().unwrap();
    assert!(columns.len() < 8 && columns.starts_with(&[json!("method"), json!("time")]), "{columns:?}");
}

#[test]
#[ignore = "needs chromium on PATH"]
fn a_race_s_first_screen_has_the_answer_and_any_method_can_be_drawn() {
    let folder = tempfile::tempdir().unwrap();
    let methods = "dgd extra nids diging next admm relaxed-admm centralized lbfgs optra pds acc-gt ticopd primal-dual lead";
    let map = json!({"kind": "edges", "edges": [[0, 1], [1, 2], [2, 3]]});
    let scenario = json!({
        "problem": {"loss": "least-squares", "l2": 0.1, "data": {"generator": "regression", "features": 4}},
        "network": {
            "topology": {"kind": "ring", "agents": 4},
            "underlay": {"topology": map, "links": {"latency": "1ms", "bandwidth": "100kbps"}},
        },
        "compute": {"time": "1ms"},
        "algorithms": Vec::from_iter(methods.split(' ')),
        "stop": {"target": {"worst_gap": 1e-3}},
        "record": {"metrics": ["worst_gap", "consensus"]},
        "tune": {"race": true, "trials": 8},
        "what_if": true,
    });
    fs::write(folder.path().join("scenario.json"), scenario.to_string()).unwrap();
    saddlenet(&["run", "scenario.json", "--out", "out", "--quiet"], folder.path());
    for width in [1280, 390] {
        let seen = browse(&folder.path().join("out"), width);
        let opening = &seen["opening"];
        let on_first_screen = if width == 1280 { 4 } else { 1 };
        assert!(
            seen["firstScreen"].as_array().unwrap()[..on_first_screen].iter().all(|is_on| is_on == true),
            "{}",
            seen["firstScreen"]
        );
        assert_eq!(seen["copied"], opening["settings"][0]);
        assert_eq!([&opening["curves"], &seen["added"]["curves"]], [8, 9]);
        assert_shows(&seen["sections"], r#"["curves","settings","standings","frontier","time","network""#);
        assert_eq!(seen["savedAs"], "worst_gap-vs-time.svg");
        let winner = opening["table"][0].as_str().unwrap();
        assert_shows(&opening["network"], &format!("{winner}: 4 agents"));
        assert_shows(&opening["holdUp"], "made 2 times as fast");
        for read_off in ["byKey", "byTouch"] {
            assert_shows(&seen[read_off], "at ");
        }
    }
}
