use super::*;

fn on_ring(faults: Value) -> Value {
    json!({"topology": sized("ring", 6), "faults": faults})
}

#[test]
fn outages_are_sorted_disjoint_and_cover_the_scheduled_times() {
    let mut stream = crate::Stream::new(0, "test", 0);
    for _ in 0..50 {
        let spans: Vec<_> = (0..6).map(|_| (stream.below(30) as u64, 1 + stream.below(6) as u64)).collect();
        let fault = |(start, length): &(u64, u64)| json!({"kind": "outage", "from": 0, "to": 1, "start": format!("{start}ns"), "duration": format!("{length}ns")});
        let network = build(on_ring(spans.iter().map(fault).collect()));
        let outages = &spec(&network, 0, 1).outages;
        assert!(outages.is_sorted_by(|a, b| a.end < b.start) && spec(&network, 1, 0).outages.is_empty());
        for time in 0..40 {
            let is_scheduled = spans.iter().any(|&(start, length)| (start..start + length).contains(&time));
            assert_eq!(outages.iter().any(|span| (span.start..span.end).contains(&time)), is_scheduled);
        }
    }
}

#[test]
fn a_partition_cuts_the_links_between_its_groups_and_the_rest() {
    let network = build(on_ring(json!([{"kind": "partition", "groups": [[0, 1], [2]], "start": "5ms"}])));
    let cut = links_where(&network, |spec| spec.outages == [Interval { start: 5 * MS, end: Nanos::MAX }]);
    assert_eq!(cut, [(0, 5), (1, 2), (2, 1), (2, 3), (3, 2), (5, 0)]);
    assert!(network.specs.len() == 2 && network.pauses.is_empty());
}

#[test]
fn pauses_go_to_their_nodes_and_churn_spares_the_hubs() {
    let faults = json!([
        {"kind": "pause", "layer": 0, "start": "1ms", "end": "3ms"},
        {"kind": "pause", "agents": [0, 2], "start": "2ms", "duration": "2ms"},
        {"kind": "churn", "mean_up": "9ms", "mean_down": "1ms"},
    ]);
    let pauses = build(json!({"topology": {"kind": "hierarchy", "fanout": [2]}, "faults": faults})).pauses;
    let scheduled =
        |node: usize| pauses[node].scheduled.iter().map(|s| (s.start / MS, s.end / MS)).collect::<Vec<_>>();
    assert_eq!([0, 1, 2].map(scheduled), [vec![(2, 4)], vec![], vec![(1, 4)]]);
    let churn = |node: usize| pauses[node].churn.map(|churn| (churn.mean_up / MS, churn.mean_down / MS));
    assert_eq!([0, 1, 2].map(churn), [Some((9, 1)), Some((9, 1)), None]);
}

#[test]
fn unclear_faults_are_refused() {
    for (fault, expected) in [
        (json!({"kind": "pause", "agents": [0]}), "faults.0: a pause must end"),
        (json!({"kind": "pause", "end": 1}), "which nodes"),
        (json!({"kind": "outage", "from": 0, "start": 2, "end": 1}), "faults.0.end: this is not after"),
        (json!({"kind": "outage", "from": 0, "end": 2, "duration": 1}), "keep one"),
        (json!({"kind": "partition", "groups": [[0, 1], [1]]}), "groups.1: node 1 is in two groups"),
        (json!({"kind": "partition", "groups": [0, 1]}), "one group or several"),
        (json!({"kind": "partition", "groups": [[0, 1, 2, 3, 4, 5]]}), "cuts no link"),
        (json!({"kind": "churn", "mean_up": 0, "mean_down": 1}), "mean_up: this cannot be 0"),
    ] {
        assert_refused(on_ring(json!([fault])), expected);
    }
}
