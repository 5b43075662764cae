use super::*;
use crate::math;
use ndarray::array;

const FILES: &[(&str, &str)] = &[
    ("two", "4 1:3 2:4\n4 2:2\n2 3:1\n2 1:1\n"),
    ("from-zero", "2 0:9 1:2 4:9\n"),
    ("three.csv", "1,0,5\n0,1,7\n1,1,9\n2,1,9\n"),
    ("pets.csv", "a,b,kind\n1,0,dog\n0,1,cat\n1,1,dog\n"),
    ("dogs.csv", "a,b,kind\n2,0,dog\n3,0,dog\n"),
    ("wide.csv", "1,2,3,5\n1,2,3,7\n"),
    ("point.csv", "3,0,4\n"),
    ("points.csv", "1,0,0\n0,0,2\n"),
];

#[test]
fn labels_and_width_are_those_of_the_whole_file() {
    let keys = json!({"loss": "logistic", "intercept": true, "data": {"file": "two", "rows": 2, "normalize": "rows"}});
    let problem = build_with(FILES, &keys, 1).unwrap();
    assert_eq!(rows_of(&problem.local_data[0]), array![[0.6, 0.8, 0.0, 1.0], [0.0, 1.0, 0.0, 1.0]]);
    assert_eq!((&*problem.local_data[0].labels, problem.local_data[0].weight), (&[1.0, 1.0][..], 0.5));
    assert_eq!(problem.notes, ["the label 4 is taken as +1, and 2 as -1"]);
    let problem = build_with(FILES, &json!({"loss": "softmax", "data": {"file": "three.csv"}}), 1).unwrap();
    assert_eq!((problem.dimension, &*problem.local_data[0].labels), (6, &[0.0, 1.0, 2.0, 2.0][..]));
}

#[test]
fn test_files_are_aligned_with_the_training_data() {
    let test = |data: &str, test: &str| {
        let keys =
            json!({"loss": "hinge", "data": {"file": data, "normalize": "rows"}, "test": {"file": test}});
        let test = build_with(FILES, &keys, 1).unwrap().test.unwrap();
        (rows_of(&test), test.labels.to_vec())
    };
    assert_eq!(test("two", "from-zero"), (array![[1.0, 0.0, 0.0]], vec![-1.0]));
    assert_eq!(test("pets.csv", "dogs.csv"), (array![[1.0, 0.0], [1.0, 0.0]], vec![1.0, 1.0]));
}

#[test]
fn held_out_rows_are_no_agents() {
    let keys = generated("logistic", 50, 1);
    let whole = build(&keys, 1);
    let parted = build(&with(&keys, &json!({"test": 0.2})), 4);
    assert_eq!(parted.test.as_ref().unwrap().labels.len(), 10);
    let sorted = |problem: &Problem| {
        let mut all = Vec::from_iter(problem.local_data.iter().chain(&problem.test).flat_map(rows_of));
        all.sort_by(f64::total_cmp);
        all
    };
    assert_eq!(sorted(&parted), sorted(&whole));
}

#[test]
fn starts_are_read_or_drawn_and_projected() {
    let starts = |start: Value| {
        let keys =
            json!({"loss": "hinge", "data": {"file": "two"}, "constraint": {"ball": 2.5}, "start": start});
        Vec::from_iter(build_with(FILES, &keys, 2).unwrap().starts.iter().map(|start| start.to_vec()))
    };
    assert_eq!(starts(Value::Null), [[0.0; 3]]);
    assert_eq!(starts(json!({"file": "point.csv"})), [[1.5, 0.0, 2.0]]);
    assert_eq!(starts(json!({"file": "points.csv"})), [[1.0, 0.0, 0.0], [0.0, 0.0, 2.0]]);
    let apart = starts(json!({"kind": "random", "shared": false, "scale": 1000}));
    assert!(apart[0] != apart[1] && starts(json!("random")).len() == 1);
    assert_close(math::norm(&apart[1]), 2.5, 1e-15);
}

#[test]
fn uses_seed_tells_whether_the_seed_matters() {
    let fixed = json!({"loss": "softmax", "data": {"generator": "multiclass", "seed": 3}, "start": {"kind": "random", "seed": 1}});
    for more in [
        json!({}),
        json!({"test": 0.1, "split": {"kind": "dirichlet", "seed": 2}}),
        json!({"data": "multiclass"}),
        json!({"split": "shuffled"}),
        json!({"split": "dirichlet"}),
        json!({"start": "random"}),
        json!({"loss": "mlp", "start": null}),
        json!({"equality": {"rows": 2}}),
    ] {
        let keys =
            Validator::new(Path::new(".")).check(&Problem::shape(&[]), &with(&fixed, &more), "").unwrap();
        let [first, second] = [1, 2].map(|seed| {
            let problem = build_in(Path::new("."), &keys, 3, seed).unwrap();
            (problem.local_value(0, problem.start(0)), problem.linear.map(|linear| linear.right))
        });
        assert_eq!(Problem::uses_seed(&Settings::root(&keys)), first != second, "{more}");
    }
}

#[test]
fn generated_features_have_their_covariance() {
    let covariance = |data: Value, i: usize, j: usize| {
        let data = with(&data, &json!({"rows": 20_000, "features": 3}));
        let rows = rows_of(&build(&json!({"loss": "huber", "data": data}), 1).local_data[0]);
        rows.rows().into_iter().map(|row| row[i] * row[j]).sum::<f64>() / 20_000.0
    };
    let correlated = json!({"generator": "correlated", "omega": 0.8});
    let skewed = json!({"generator": "regression", "condition": 100});
    assert_close(covariance(correlated.clone(), 0, 0), 1.0 / 0.36, 0.03);
    assert_close(covariance(correlated, 0, 2), 0.64 / 0.36, 0.04);
    assert_close(covariance(skewed.clone(), 0, 0) / covariance(skewed, 2, 2), 100.0, 0.04);
}

#[test]
fn bad_input_names_its_place_and_its_cure() {
    let cases = [
        (
            json!({"data": {"file": "three.csv"}}),
            1,
            "problem.data: the labels take 3 values: 5, 7, 9\n  help: this loss takes two",
        ),
        (json!({"data": {"file": "dogs.csv"}}), 1, "problem.data: the labels take 1 value: \"dog\""),
        (json!({"loss": "huber", "data": {"file": "pets.csv"}}), 1, "problem.data: the labels are text"),
        (json!({}), 5, "problem.data: there are 5 agents but only 4 rows of data\n  help: every agent needs"),
        (
            json!({"data": {"file": "two", "rows": 9}}),
            1,
            "problem.data.rows: 9 rows are asked for, but the file has 4",
        ),
        (json!({"split": "one-class"}), 3, "problem.split: there are 2 classes for 3 agents"),
        (
            json!({"split": "one-class", "data": {"file": "two", "rows": 2}}),
            2,
            "problem.split: no row of agent 0's",
        ),
        (json!({"test": 0.01}), 1, "problem.test: this share holds out 0 of 4 rows"),
        (json!({"test": {"file": "wide.csv"}}), 1, "problem.test: the label 5 does not occur"),
        (
            json!({"test": {"file": "three.csv"}}),
            1,
            "problem.test: the test rows have 2 features, and the training rows 3",
        ),
        (
            json!({"start": {"file": "points.csv"}}),
            3,
            "has 2 rows of 3 numbers\n  help: give one row of 3 numbers",
        ),
        (json!({"equality": {"file": "point.csv"}}), 3, "has 3 columns\n  help: give the 3 entries"),
        (json!({"data": "regression"}), 1, "problem.data.generator: the data of \"regression\" do not suit"),
        (json!({"data": {"generator": "classification", "rows": 4e9, "features": 1e8}}), 1, "GiB of memory"),
        (json!({"loss": "mlp", "hidden": [1e5, 1e5]}), 1, "problem: the model has more than"),
        (json!({"hidden": [3]}), 1, "problem.hidden: loss \"logistic\" has no such key"),
        (
            json!({"loss": "linear-program", "l2": 1}),
            1,
            "problem.l2: this key does not apply to a linear program",
        ),
    ];
    for (more, agents, expected) in cases {
        let keys = with(&json!({"loss": "logistic", "data": {"file": "two"}}), &more);
        let error = build_with(FILES, &keys, agents).err().unwrap();
        assert!(error.is_bad_input() && error.to_string().contains(expected), "{error}");
    }
}
