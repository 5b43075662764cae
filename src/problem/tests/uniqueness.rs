//! Which problems are known to have many minimisers.

use super::{build, build_with, generated, with};
use serde_json::json;

#[test]
fn differences_alone_leave_the_level_open_unless_something_else_fixes_it() {
    let files = [
        ("differences.csv", "1,-1,0,0.2\n0,1,-1,0.1\n1,0,-1,0.31\n"),
        ("anchored.csv", "1,-1,0,0.2\n0,1e-6,-1e-6,0.1\n1,0,0,0.31\n"),
        ("level.csv", "1,1,1,2\n"),
        ("gap.csv", "1,-1,0,2\n"),
    ];
    let keys = json!({"loss": "least-squares", "data": {"file": "differences.csv"}});
    for (more, expected) in [
        (json!({}), true),
        (json!({"loss": "huber"}), true),
        (json!({"constraint": {"ball": 5}}), true),
        (json!({"constraint": {"box": [-5, 5]}}), true),
        (json!({"equality": {"file": "gap.csv"}}), true),
        (json!({"equality": {"file": "level.csv"}}), false),
        (json!({"constraint": {"ball": 0.01}}), false),
        (json!({"constraint": {"box": [0, 0.1]}}), false),
        (json!({"l2": 1e-9}), false),
        (json!({"data": {"file": "anchored.csv"}}), false),
    ] {
        let problem = build_with(&files, &with(&keys, &more), 3).unwrap();
        assert_eq!(problem.may_have_many_minimisers(), expected, "{more}");
    }
}

#[test]
fn few_rows_and_symmetric_models_have_many_minimisers() {
    for (loss, rows, l2, expected) in [
        ("least-squares", 4, 0.0, true),
        ("least-squares", 6, 0.0, false),
        ("logistic", 200, 0.0, false),
        ("softmax", 200, 0.0, true),
        ("softmax", 200, 0.1, false),
        ("mlp", 200, 0.1, true),
    ] {
        let problem = build(&with(&generated(loss, rows, 5), &json!({"l2": l2})), 2);
        assert_eq!(problem.may_have_many_minimisers(), expected, "{loss} {rows} {l2}");
    }
}
