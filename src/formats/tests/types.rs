//! What a file's types and structure say is kept, and never guessed again. `tests/saved/make.py` writes the files.

use super::saved::{holds_the_rows, saved};
use super::*;

/// With the column of owners, and as test data if these have keys of their own.
fn read_owned(
    path: &Path,
    mut keys: Value,
    owner: Option<&str>,
    test_keys: Option<Value>,
) -> Result<Dataset> {
    keys["file"] = json!(path);
    let owner = owner.map(Value::from);
    let (test_keys, owner) = (test_keys.as_ref().map(Settings::root), owner.as_ref().map(Settings::root));
    read_dataset(&Request { settings: Settings::root(&keys), test_keys, owner })
}

fn owners(data: &Dataset) -> Vec<&str> {
    let owners = data.owners.as_ref().unwrap();
    owners.values.iter().map(|&owner| &*owners.names[owner as usize]).collect()
}

fn edges(graph: &GraphFile) -> Vec<(usize, usize)> {
    graph.edges.iter().map(|edge| (edge.from, edge.to)).collect()
}

#[cfg(feature = "parquet")]
#[test]
fn parquet_texts_stay_texts() {
    let data = dataset(saved("codes.parquet"), json!({"categorical": "one-hot"})).unwrap();
    assert_eq!(data.text_columns[&0], ["007", "7", "NA"]);
    assert_eq!(data.text_columns[&1], ["#3", "1,5", "2"]);
    refused(dataset(saved("codes.parquet"), json!({})), &["\"007\" is a text"]);
    let data = dataset(saved("codes.parquet"), json!({"label": "code", "ignore": ["wards"]})).unwrap();
    assert_eq!(data.label_names, ["007", "7", "NA"]);
}

#[cfg(feature = "parquet")]
#[test]
fn an_index_a_time_and_a_list_are_no_feature_or_label_by_chance() {
    noted(&holds_the_rows("named-index.parquet", json!({})).notes, "\"patient\" is a data frame's index");
    refused(dataset(saved("times.parquet"), json!({"label": "y"})), &["\"seen\"", "not a number"]);
    holds_the_rows("times.parquet", json!({"ignore": ["seen"]}));
    holds_the_rows("last-list.parquet", json!({"ignore": ["embedding"]}));
    assert_eq!(dataset(saved("last-list.parquet"), json!({})).unwrap().labels, [7.0, 8.0, 7.0]);
    refused(dataset(saved("unnamed-label.parquet"), json!({})), &["the end of a list", "\"label\""]);
}

#[test]
fn json_is_read_as_python_writes_it() {
    holds_the_rows("columns.json", json!({}));
    holds_the_rows("rows.json", json!({}));
    let one = dataset("{\"a\": 1.5, \"note\": \"1,5\", \"y\": 2}\n", json!({"ignore": ["note"]})).unwrap();
    assert_eq!((dense(&one.rows), one.labels), (vec![vec![1.5]], vec![2.0]));
    let gaps = "{\"x\": [1, NaN], \"y\": 2}\n{\"x\": null, \"y\": 3}\n{\"x\": [4, 5], \"y\": 6}\n";
    let data = dataset(gaps, json!({"missing": "drop"})).unwrap();
    assert_eq!(format!("{:?}", dense(&data.rows)), "[[1.0, NaN], [NaN, NaN], [4.0, 5.0]]");
    refused(dataset(gaps.replace("NaN", "Infinity"), json!({"missing": "drop"})), &[":1:", "finite"]);

    let quoted = "{\"dose\": \"1.5\", \"zip\": \"01067\", \"y\": \"1\"}\n{\"dose\": \"2\", \"zip\": \"20095\", \"y\": \"0\"}\n";
    let data = dataset(quoted, json!({"categorical": "one-hot"})).unwrap();
    assert_eq!((dense(&data.rows), &data.labels), (vec![vec![1.5, 0.0], vec![2.0, 1.0]], &vec![1.0, 0.0]));
    noted(&data.notes, "the texts in the column \"dose\" are read as numbers");
}

#[cfg(feature = "xlsx")]
#[test]
fn a_workbook_s_prose_totals_merged_cells_and_formulas_are_no_data() {
    let data = holds_the_rows("total.xlsx", json!({}));
    noted(&data.notes, "the sheet \"Rows\" is read");
    noted(&data.notes, "line 5, is the total");
    let keys = json!({"sheet": "Merged", "ignore": [1]});
    let data = with_file(saved("total.xlsx"), |path| read_owned(path, keys, Some("site"), None)).unwrap();
    assert_eq!(owners(&data), ["Oslo", "Oslo", "Lima"]);
    refused(dataset(saved("total.xlsx"), json!({"sheet": "Formulas"})), &[":2:", "formula"]);
}

#[test]
fn a_last_row_of_sums_goes_only_if_it_is_named_so() {
    let rows = "id,a,y\np,1,0\nq,2.5,1\nr,4,1\nNAME,7.5,2\n";
    let read = |name| dataset(rows.replace("NAME", name), json!({"ignore": ["id"]})).unwrap();
    assert_eq!(read("Grand total").labels, [0.0, 1.0, 1.0]);
    assert_eq!(read("s").labels.len(), 4);
    noted(&read("s").notes, "holds the sum of each column");
}

#[cfg(feature = "npz")]
#[test]
fn training_and_test_arrays_are_told_apart() {
    noted(&holds_the_rows("keras.npz", json!({})).notes, "one-hot");
    for keys in [json!({}), json!({"variable": "x_train", "label": "y_train"})] {
        let test =
            with_file(saved("keras.npz"), |path| read_owned(path, keys, None, Some(json!({})))).unwrap();
        assert_eq!(
            (dense(&test.rows), test.labels),
            (vec![vec![1.5, -2.0], vec![0.0, 3.25]], vec![7.0, 8.0])
        );
    }
    noted(&holds_the_rows("csr.npz", json!({})).notes, "the sparse matrix's last column");
}

#[cfg(feature = "npz")]
#[test]
fn arrays_of_text_are_labels_or_owners() {
    let data = with_file(saved("words.npz"), |path| read_owned(path, json!({}), Some("site"), None)).unwrap();
    assert_eq!(owners(&data), ["b", "b", "a"]);
    assert_eq!((data.labels, data.label_names), (vec![1.0, 0.0, 1.0], vec!["café".into(), "tea".into()]));
    refused(dataset(saved("words.npz"), json!({"variable": "z"})), &["complex"]);
}

#[test]
fn matlab_cells_hold_each_owner_s_rows() {
    for keys in [json!({}), json!({"variable": "A", "label": "b"})] {
        assert_eq!(owners(&holds_the_rows("cells.mat", keys)), ["0", "0", "1"]);
    }
}

#[test]
fn partitions_own_their_files_rows() {
    let folder = tempfile::tempdir().unwrap();
    for (name, row) in
        [("site=S%C3%A3o Paulo/year=1/a", 1), ("site=S%C3%A3o Paulo/year=2/a", 2), ("site=Lima/year=1/a", 3)]
    {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, format!("{{\"x\": {row}, \"y\": 0}}\n")).unwrap();
    }
    let data = read_owned(folder.path(), json!({}), Some("site"), None).unwrap();
    assert_eq!(
        (owners(&data), dense(&data.rows).concat()),
        (vec!["Lima", "São Paulo", "São Paulo"], vec![3.0, 1.0, 2.0])
    );
    noted(&data.notes, "not read as features: \"year\"");
    assert_eq!(owners(&read_owned(folder.path(), json!({}), None, None).unwrap())[0], "Lima/1");
    refused(read_owned(folder.path(), json!({}), Some("ward"), None), &["no column is named \"ward\""]);
}

#[test]
fn adjacency_lists_and_a_count_of_nodes_are_no_edges() {
    let square = "#make.py\n# GMT Sat Jan  2 09:00:00 2027\n# \n(0, 0) (1, 0) (0, 1)\n(0, 1) (1, 1)\n(1, 0) (1, 1)\n(1, 1)\n";
    for text in [square, "0 2 1\n1 3\n2 3\n3\n"] {
        assert_eq!(edges(&graph(text, json!({})).unwrap()), [(0, 2), (0, 1), (1, 3), (2, 3)]);
    }
    let ring = graph("3\n0 1\n1 2\n2 0\n", json!({})).unwrap();
    assert_eq!((ring.nodes.len(), edges(&ring)), (3, vec![(0, 1), (1, 2), (2, 0)]));
    refused(graph("5\n0 1\n1 2\n2 0\n", json!({})), &[":1:", "3 nodes"]);
}

#[test]
fn edges_give_bytes_lengths_and_numpy_s_numbers() {
    let table = "from,to,bandwidth_MB_s,distance,latency_ms\na,b,2,1500,np.float64(2.5)\n";
    let plain = graph(table, json!({})).unwrap();
    let FileEdge { bandwidth, length, latency, .. } = plain.edges[0];
    assert_eq!((bandwidth, length, latency), (Some(16_000_000), None, Some(2_500_000)));
    noted(&plain.notes, "length_unit");
    assert_eq!(graph(table, json!({"length_unit": "m"})).unwrap().edges[0].length, Some(1.5));
    let shouted = graph(table.replace("MB_s", "MBPS"), json!({})).unwrap();
    assert_eq!(shouted.edges[0].bandwidth, Some(2_000_000));
    noted(&shouted.notes, "read as bits");
}
