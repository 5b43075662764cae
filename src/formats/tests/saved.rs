//! Files that pandas, NumPy and SciPy saved. `tests/saved/make.py` writes them.

use super::*;

pub(super) fn saved(name: &str) -> Vec<u8> {
    std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/saved").join(name)).unwrap()
}

#[track_caller]
pub(super) fn holds_the_rows(name: &str, keys: Value) -> Dataset {
    let data = dataset(saved(name), keys).unwrap_or_else(|error| panic!("{name}: {error}"));
    assert_eq!(dense(&data.rows), [[1.5, -2.0], [0.0, 3.25], [4.0, 0.001]], "{name}");
    assert_eq!(data.labels, [7.0, 8.0, 7.0], "{name}");
    data
}

#[cfg(any(feature = "parquet", feature = "xlsx"))]
#[track_caller]
fn holds_the_visits(name: &str, mut keys: Value, row: usize) {
    keys["categorical"] = json!("one-hot");
    refused(
        dataset(saved(name), keys.clone()),
        &[&format!(":{row}: column 1 (\"ward\"): a value is missing")],
    );
    keys["missing"] = json!("mean");
    let data = dataset(saved(name), keys).unwrap();
    assert_eq!(format!("{:?}", dense(&data.rows)), "[[1.0, 41.0], [NaN, 30.0], [0.0, NaN]]");
    assert_eq!(data.text_columns[&0], ["a \"1\"", "b"]);
    assert_eq!(data.labels, [1.0, 0.0, 1.0]);
}

#[test]
fn matlab_files_are_read_dense_or_sparse() {
    for name in ["v4.mat", "v4-sparse.mat", "v6.mat", "v7-sparse.mat"] {
        let data = holds_the_rows(name, json!({}));
        assert_eq!(matches!(data.rows, Rows::Sparse(_)), name.contains("sparse"));
        noted(&data.notes, "the labels are the array \"y\"");
        let whole = saved(name);
        refused(dataset(&whole[..whole.len() - 9], json!({})), &["cut short"]);
    }
    let path = graph(saved("struct.mat"), json!({})).unwrap();
    assert_eq!(
        Vec::from_iter(path.edges.iter().map(|edge| (edge.from, edge.to))),
        [(0, 1), (1, 0), (1, 2), (2, 1)]
    );
    refused(dataset(saved("v6.mat"), json!({"label": "about"})), &["\"about\": this is not a matrix"]);
    refused(dataset(saved("v6.mat"), json!({"variable": "Z"})), &["\"X\" (3 × 2)"]);
    let mut newest = saved("v6.mat");
    newest[125] = 2;
    refused(dataset(newest, json!({})), &["7.3", "-v7"]);
}

#[cfg(feature = "npz")]
#[test]
fn npz_files_are_read_dense_or_sparse() {
    for name in ["plain.npz", "csr.npz", "csc.npz", "coo.npz"] {
        holds_the_rows(name, json!({}));
    }
    holds_the_rows("two.npz", json!({"variable": "train", "label": "labels"}));
    holds_the_rows("two.npz", json!({"label": "labels"}));
    refused(dataset(saved("two.npz"), json!({"variable": "train"})), &["more than one array", "\"label\""]);
    refused(dataset(saved("two.npz"), json!({"variable": "train", "label": "answers"})), &["does not fit"]);
    assert_eq!(dataset(saved("two.npz"), json!({"variable": "test"})).unwrap().labels, [7.0, 8.0]);
    refused(dataset(&saved("plain.npz")[..300], json!({})), &["cut short"]);
}

#[cfg(feature = "parquet")]
#[test]
fn parquet_files_are_read_however_they_are_packed() {
    for name in ["snappy", "gzip", "zstd", "lz4", "index", "lists"] {
        holds_the_rows(&format!("{name}.parquet"), json!({}));
    }
    holds_the_visits("visits.parquet", json!({}), 2);
    refused(dataset(saved("gzip.parquet"), json!({"skip": 1})), &["does not apply to a Parquet file"]);
    refused(dataset(&saved("gzip.parquet")[..900], json!({})), &["cannot be read"]);
}

#[cfg(feature = "xlsx")]
#[test]
fn a_workbook_gives_its_first_sheet_or_the_named_one() {
    noted(&holds_the_rows("sheets.xlsx", json!({})).notes, "the sheet \"Rows\" is read");
    holds_the_visits("sheets.xlsx", json!({"sheet": "visits"}), 3);
    let links = graph(saved("sheets.xlsx"), json!({"sheet": "Links"})).unwrap();
    assert_eq!(
        Vec::from_iter(links.edges.iter().map(|edge| edge.latency)),
        [Some(2_000_000), Some(3_500_000)]
    );
    refused(dataset(saved("sheets.xlsx"), json!({"sheet": "Data"})), &["\"Rows\", \"Visits\""]);
}

#[test]
fn the_parts_of_a_file_share_one_limit_on_packing() {
    use std::io::Read;
    let mut budget = unpack::Budget::new(1000);
    budget.spend(limits::ANY_RATIO_BYTES - 100).unwrap();
    let mut measure = |size| budget.measure(std::io::repeat(0).take(size), |_| unreachable!());
    assert_eq!(measure(60).unwrap(), 60);
    assert!(measure(60).unwrap_err().to_string().contains("100 times its size"));
}

#[test]
fn json_records_give_the_rows_of_a_table() {
    let lines = "{\"a\": 1.5, \"b\": -2, \"y\": 7}\n\n{\"y\": 8, \"b\": 3.25, \"a\": 0}\n{\"a\": 4, \"b\": 1e-3, \"y\": 7}\n";
    let leaf = r#"{"users": ["v", "u"], "user_data": {
        "v": {"y": [7, 8], "x": [[1.5, -2], [0, 3.25]]}, "u": {"x": [[4, 0.001]], "y": [7]}}}"#;
    for text in [
        lines,
        &format!("[{}]", lines.replace("\n\n", "\n").trim().replace('\n', ",\n")),
        &lines.replace("\"a\": 1.5, \"b\": -2, \"y\": 7", "\"y\": 7, \"a\": 1.5, \"b\": -2"),
        "[1.5, -2, 7]\n[0, 3.25, 8]\n[4, 0.001, 7]",
        "{\"x\": [1.5, -2], \"y\": 7}\n{\"x\": [0, 3.25], \"y\": 8}\n{\"x\": [4, 0.001], \"y\": 7}",
        leaf,
    ] {
        let data = dataset(text, json!({})).unwrap_or_else(|error| panic!("{text}: {error}"));
        assert_eq!(dense(&data.rows), [[1.5, -2.0], [0.0, 3.25], [4.0, 0.001]], "{text}");
        assert_eq!(data.labels, [7.0, 8.0, 7.0], "{text}");
    }
    let owners = dataset(leaf, json!({})).unwrap().owners.unwrap();
    assert_eq!(owners.names, ["u", "v"]);
    assert_eq!(owners.values, [1.0, 1.0, 0.0]);

    let late = dataset(
        lines
            .replacen("\"b\": -2, ", "", 1)
            .replace("\"y\": 8, \"b\": 3.25, \"a\": 0", "\"a\": 0, \"b\": 3.25, \"y\": 8"),
        json!({"missing": "drop"}),
    );
    assert_eq!(late.unwrap().column_names, ["a", "b", "y"]);
    refused(dataset(lines.replace("3.25", "null"), json!({})), &[":3: column 2 (\"b\")", "missing"]);
    refused(dataset(lines.replace("3.25", "NaN"), json!({})), &[":3: column 2 (\"b\")", "missing"]);
    refused(dataset(lines.replace("1.5", ""), json!({})), &[":1:7: this is not valid JSON"]);
    refused(dataset(leaf.replace("[7, 8]", "[7]"), json!({})), &["the user \"v\""]);
    refused(
        dataset(r#"{"columns": ["a", "y"], "data": [[1, 2], [1, 0]]}"#, json!({})),
        &["orient=\"records\""],
    );
}
