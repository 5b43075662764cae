//! The report of whole folders whose answers are known.

use std::fs;

use proptest::prelude::*;
use serde_json::json;
use tempfile::TempDir;
use unicode_width::UnicodeWidthStr;

use super::fixture::{Geometric, latency_sweep, write_folder};
use super::*;

fn reported(targets: &[f64], runs: &[Geometric]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    write_folder(folder.path(), targets, runs);
    write(folder.path()).unwrap();
    folder
}

fn read(folder: &TempDir, name: &str) -> String {
    fs::read_to_string(folder.path().join(name)).unwrap()
}

/// The page's words from the first `start` to the next `end`.
fn words(folder: &TempDir, start: &str, end: &str) -> String {
    let page = read(folder, PAGE);
    let part = page.split_once(start).unwrap().1.split_once(end).unwrap().0;
    part.split('<').map(|piece| piece.split_once('>').map_or(piece, |(_, text)| text)).collect()
}

fn answer(folder: &TempDir) -> String {
    words(folder, r#"<p class="answer">"#, r#"<p class="description">"#)
}

#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}

/// 4⁻⁵ and 2⁻¹⁰ are the first powers below 1e-3.
fn rivals() -> Vec<Geometric> {
    [("chatty", 0.25, 5), ("quiet", 0.5, 1), ("stuck", 0.999, 1), ("wild", 1e5, 1)]
        .map(|(l, rate, rounds)| Geometric::new(l, rate, rounds))
        .into()
}

#[test]
fn the_page_opens_with_who_was_first_and_who_was_cheapest() {
    let folder = reported(&[1e-3], &rivals());
    assert_eq!(
        answer(&folder),
        "chatty reached gap ≤ 0.001 first, in 75 ms of simulated time, for 5 gradients, 25 rounds and 19.2 kbit; \
         quiet took 47% longer. quiet was the cheapest, at a cost of 10.stuck did not reach it. wild diverged. \
         These are first passages; set stop.hold to 3 to count only targets that stay met.\
         gap: F(x̄) − F*, how far the objective is above its minimum."
    );
    assert_has(&read(&folder, "figures/gap-vs-time.svg"), "wild (diverged)");
    assert_has(
        &words(&folder, r#"id="network""#, "</section>"),
        "Messages were waited for longest on the link from agent 0 to agent 1: about 500 ms",
    );
}

#[test]
fn ties_are_ties_and_without_time_the_ranking_is_by_what_differs() {
    let twins = [Geometric::new("a", 0.5, 1), Geometric::new("b", 0.5, 1)];
    assert_has(&answer(&reported(&[1e-3], &twins)), "a and b tied: each reached gap ≤ 0.001 in 110 ms");
    let timeless = [("a", 0.5, 1), ("b", 0.25, 2)].map(|(label, rate, rounds)| Geometric {
        seconds_per_gradient: 0.0,
        seconds_per_round: 0.0,
        ..Geometric::new(label, rate, rounds)
    });
    let answer = answer(&reported(&[1e-3], &timeless));
    assert_has(&answer, "b reached gap ≤ 0.001 with the fewest gradients, after 5 gradients");
    assert_has(&answer, "No simulated time passed, so the ranking is by gradients.");
}

#[test]
fn without_a_target_a_level_is_chosen_and_declared() {
    // 0.9¹⁰⁰ is 2.7e-5, and 0.8⁴² is the first power below 1e-4.
    let folder = reported(
        &[],
        &[Geometric::new("a", 0.9, 1), Geometric::new("b", 0.8, 1), Geometric::new("c", 9.0, 1)],
    );
    assert_has(&answer(&folder), "b reached gap ≤ 1e-4 first, in 462 ms");
    assert_has(&answer(&folder), "The scenario sets no target");
    assert_has(
        &table(folder.path(), TableStyle::Csv, &Changes::default()).unwrap(),
        "b,gap,0.0001,,report,reached,1,1,42,",
    );
    assert!(!closing_table(folder.path()).unwrap().contains("To reach"));
}

#[test]
fn a_seed_that_misses_the_target_counts_as_infinite() {
    let seeds = |label, rates: [f64; 3]| {
        (0..).zip(rates).map(move |(seed, rate)| Geometric { seed, ..Geometric::new(label, rate, 1) })
    };
    let runs: Vec<_> =
        seeds("mostly", [0.25, 0.5, 0.999]).chain(seeds("rarely", [0.25, 0.999, 2.0])).collect();
    let folder = reported(&[1e-3], &runs);
    let csv = read(&folder, "targets.csv");
    assert_has(&csv, "mostly,gap,0.001,,scenario,reached,3,2,10,5,,");
    assert_has(&csv, "rarely,gap,0.001,,scenario,not reached,3,1,,5,,");
    assert_has(&read(&folder, "targets.md"), "| mostly | 2/3 | 10 (≥ 5) |");
    assert_has(&read(&folder, "targets.tex"), r"rarely & 1/3 & \multicolumn{6}{c}{not reached}");
    assert_has(&closing_table(folder.path()).unwrap(), "2 iterations, 1 diverged");
}

#[test]
fn a_sweep_says_where_the_winner_changes() {
    let folder = reported(&[1e-3], &latency_sweep(1));
    assert_has(&answer(&folder), "first? chatty at latency 100us and 1ms; quiet at 10ms and 100ms.");
    assert_has(&answer(&folder), "most cheaply? quiet, at all 4 points");
    let on_rings = |agents| {
        latency_sweep(1).into_iter().map(move |mut run| {
            run.sweep["network.topology"] = json!({"kind": "ring", "agents": agents});
            Geometric { agents, ..run }
        })
    };
    let folder = reported(&[1e-3], &[4, 8, 12].into_iter().flat_map(on_rings).skip(2).collect::<Vec<_>>());
    assert_has(&answer(&folder), "quiet at 6 of 11 points; chatty at 5.");
    assert_has(
        &read(&folder, "figures/winners-by-time.svg"),
        "latency = 1ms, topology = agents 8\nchatty: 100 ms",
    );
}

#[test]
fn users_text_stays_text_everywhere() {
    let labels = ["=1+1", "\u{1b}[2Ja\nb", &"long ".repeat(60), "../x\",|_", "</script><u>&"];
    let mut runs = labels.map(|label| Geometric::new(label, 0.5, 1)).to_vec();
    runs.extend(
        runs.clone().into_iter().map(|run| Geometric { sweep: json!({"@<u>&": "-<u>&\u{7}"}), ..run }),
    );
    let folder = reported(&[1e-3], &runs);
    let page = read(&folder, PAGE);
    let terminal = closing_table(folder.path()).unwrap();
    assert_eq!((page.matches("</script>").count(), page.matches("<u>&").count()), (2, 0));
    assert!(
        terminal.lines().all(|line| line.width() <= 120 && !line.contains(char::is_control)),
        "{terminal}"
    );
    let csv = read(&folder, "targets.csv");
    let rows = csv::ReaderBuilder::new().has_headers(false).from_reader(csv.as_bytes()).into_records();
    let cells: Vec<String> =
        rows.flat_map(|row| row.unwrap().iter().map(String::from).collect::<Vec<_>>()).collect();
    assert!(
        cells.iter().all(|cell| !cell.starts_with(['=', '+', '-', '@']))
            && cells.contains(&labels[3].to_owned())
    );
    for entry in fs::read_dir(folder.path().join(FIGURES)).unwrap() {
        let (path, svg) =
            entry.map(|entry| (entry.path(), fs::read_to_string(entry.path()).unwrap())).unwrap();
        assert!(files(folder.path()).contains(&path) && !svg.contains("NaN"), "{path:?}");
        assert!(roxmltree::Document::parse(&svg).unwrap().descendants().all(|node| !node.has_tag_name("u")));
    }
}

#[test]
fn long_traces_and_large_networks_make_a_small_page() {
    let folder = reported(
        &[1e-3],
        &[Geometric { iterations: 20_000, agents: 20_000, ..Geometric::new("a", 0.999, 1) }],
    );
    assert!(read(&folder, PAGE).len() < 100_000);
    assert_has(&read(&folder, "figures.json"), "20,000 nodes and 40,000 directed links are too many to draw");
    assert_has(&read(&folder, PAGE), "from agent 0 to agent 1");
}

#[test]
fn writing_again_removes_our_stale_figures_and_nothing_else() {
    let folder = reported(&[1e-3], &latency_sweep(1));
    let stale = folder.path().join("figures/winners-by-time.svg");
    let theirs = folder.path().join("figures/mine.svg");
    fs::copy(&stale, &theirs).unwrap();
    write_folder(folder.path(), &[1e-3], &[]);
    write(folder.path()).unwrap();
    assert!(!stale.exists() && theirs.exists());
    assert_eq!(answer(&folder), "The folder holds no finished run.");
}

#[test]
fn damage_is_named_and_leaves_the_old_report() {
    type Damage = fn(&str) -> String;
    let cases: [(&str, Damage, &str); 8] = [
        ("summary.json", |text| text.replace(r#""format":1"#, r#""format":2"#), "install a newer saddlenet"),
        ("summary.json", |text| text[..99].to_owned(), "summary.json:1:99: the file ends too soon"),
        (
            "summary.json",
            |text| text.replace(r#""bits":"#, r#""bits":-"#),
            "summary.json:1:373: invalid value",
        ),
        ("trace.csv", |text| text.replace("time", "tim"), "trace.csv:1: the column `time` is missing"),
        ("trace.csv", |text| text[..text.len() - 9].to_owned(), "trace.csv:405: this row has"),
        (
            "trace.csv",
            |text| text.lines().take(150).collect::<Vec<_>>().join("\n"),
            "the last row of run 1 is missing",
        ),
        (
            "links.csv",
            |text| text.replacen("\n0,0,1", "\n0,x,1", 1),
            r#"links.csv:2: `from` must be a whole number, not "x""#,
        ),
        ("agents.csv", |text| text.replace("\n2,3,", "\n9,3,"), "rows of run 2 are missing"),
    ];
    let folder = reported(&[1e-3], &rivals());
    let page = read(&folder, PAGE);
    for (file, damage, message) in cases {
        let sound = read(&folder, file);
        fs::write(folder.path().join(file), damage(&sound)).unwrap();
        let error = write(folder.path()).unwrap_err();
        assert_has(&error.to_string(), message);
        assert!(error.is_bad_input() && read(&folder, PAGE) == page);
        fs::write(folder.path().join(file), sound).unwrap();
    }
}

fn odd_run() -> impl Strategy<Value = Geometric> {
    let rate = prop::sample::select(vec![0.0, 1e-200, -0.5, 0.5, 1.0, 3.0, 1e200]);
    let swept = prop::sample::select(vec![
        json!(0),
        json!("1ms"),
        json!(-2.5),
        json!("unlimited"),
        json!([1]),
        json!({}),
    ]);
    let seconds = prop::sample::select(vec![0.0, 1e-9, 1e9]);
    (0..3u8, rate, [swept.clone(), swept.clone(), swept], 0..4usize, 0..4u64, 0..2u64, seconds, 2..5u64)
        .prop_map(|(label, rate, values, keys, iterations, rounds, seconds, agents)| Geometric {
            sweep: ["a", "b.a", "c"].into_iter().zip(values).take(keys).collect(),
            iterations,
            seconds_per_gradient: seconds,
            seconds_per_round: seconds,
            agents,
            ..Geometric::new(&label.to_string(), rate, rounds)
        })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 100, failure_persistence: None, rng_seed: prop::test_runner::RngSeed::Fixed(2), ..ProptestConfig::default() })]
    #[test]
    fn odd_runs_give_sound_figures(runs in prop::collection::vec(odd_run(), 1..7), targets in prop::sample::subsequence(vec![2.0, 0.3, 0.0], 0..3), narrow in prop::bool::weighted(0.2)) {
        let folder = reported(&targets, &runs);
        if narrow {
            let keys = json!({"width": 53, "x_scale": "log", "y_range": [0.1, 0.6], "formats": ["svg", "pdf"]});
            redraw(folder.path(), &Changes { keys: keys.as_object().unwrap().clone(), ..Changes::default() }).unwrap();
        }
        for path in files(folder.path()).into_iter().filter(|path| path.extension().is_some_and(|end| end == "svg")) {
            let Ok(svg) = fs::read_to_string(&path) else { continue };
            let is_far_off = |word: &str| word.contains('.') && word.parse::<f64>().is_ok_and(|number| number.abs() > 1e5);
            let parsed = roxmltree::Document::parse(&svg).unwrap();
            let mut places = parsed.descendants().flat_map(|node| node.attributes()).flat_map(|a| a.value().split(['M', ' ', '(', ')']));
            prop_assert!(!svg.contains("NaN") && !places.any(is_far_off), "{path:?}: {svg}");
        }
        prop_assert!(!words(&folder, "<main>", "</main>").contains("NaN"));
        prop_assert!(!closing_table(folder.path()).unwrap().contains("NaN"));
    }
}
