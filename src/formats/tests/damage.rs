//! Damaged input gets a result that keeps its promises, or an error; never a panic.

use super::*;
use crate::math::SparseRows;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};

const SPLINTERS: [&str; 40] = [
    "",
    "\n",
    "\r",
    " ",
    "\t",
    ",",
    ";",
    ":",
    ".",
    "\"",
    "'",
    "#",
    "%",
    "-",
    "[",
    "]",
    "{",
    "}",
    "<",
    ">",
    "&",
    "/",
    "0",
    "1",
    "e",
    "é",
    "\u{A0}",
    "\u{FEFF}",
    "\0",
    "nan",
    "1e999",
    "1,234",
    "4294967296",
    "18446744073709551615",
    ",,,\n",
    "\n\"\"\n",
    "RHS",
    "graph [",
    "<!--",
    "&#x110000;",
];

fn samples() -> Vec<Vec<u8>> {
    let texts = [
        CSV,
        LIBSVM,
        EDGES,
        GML,
        GRAPHML,
        MARKET,
        LATENCY_CSV,
        LATENCY_JSON,
        MPS,
        "0 1 {'weight': 2}\n1 2 {}\n",
        ",0,1\n0,,1\n1,1,\n",
        "1;2,5\n3;4\n",
        "[[0, 1], [1, 0]]",
        "0 1 2\n1 2\n2\n",
        "{\"a\": 1, \"x\": [2, 3]}\n{\"a\": 4, \"x\": [5, 6]}\n",
        r#"{"nodes": [{"id": 0}, {"id": 1}], "edges": [{"source": 0, "target": 1}]}"#,
        "c ring\np edge 3 3\ne 1 2\ne 2 3\ne 3 1\n",
        "(0, 0) (0, 1) {}\n(0, 1) (1, 1) {}\n",
        ",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0\n",
        "%%MatrixMarket matrix array real skew-symmetric\n2 2\n1\n",
    ];
    let binary = [npy("<f8", "(2, 2)", true, &doubles(&[1.0; 4])), idx(&[2, 1, 2], &[0, 1, 2, 3])];
    let saved = [
        "v4-sparse.mat",
        "v6.mat",
        "struct.mat",
        "csr.npz",
        "plain.npz",
        "sheets.xlsx",
        "lists.parquet",
        "cells.mat",
        "words.npz",
        "total.xlsx",
        "columns.json",
    ];
    let binary = binary.into_iter().chain(saved.map(saved::saved));
    texts.map(Vec::from).into_iter().chain(binary).chain(packed(CSV.repeat(3).as_bytes())).collect()
}

/// A sample in which a few stretches are replaced by a splinter, a byte or another stretch.
fn damaged() -> impl Strategy<Value = Vec<u8>> {
    let length = prop_oneof![4 => 0..3usize, 2 => 0..30usize, 1 => Just(1000)];
    let edit = (any::<Index>(), length, 0..6, select(&SPLINTERS[..]), any::<u8>(), any::<Index>());
    (select(samples()), prop::collection::vec(edit, 1..4)).prop_map(|(mut bytes, edits)| {
        for (start, length, kind, splinter, byte, other) in edits {
            let start = start.index(bytes.len() + 1);
            let new = match kind {
                0 => vec![byte],
                1 => bytes.iter().skip(other.index(bytes.len() + 1)).take(byte.into()).copied().collect(),
                _ => splinter.into(),
            };
            bytes.splice(start..bytes.len().min(start + length), new);
        }
        bytes
    })
}

fn splinters() -> impl Strategy<Value = Vec<u8>> {
    prop::collection::vec(select(&SPLINTERS[..]), 0..16).prop_map(|parts| parts.concat().into())
}

fn check<T>(result: Result<T>, is_sound: impl FnOnce(&T) -> bool) {
    match result {
        Ok(value) => assert!(is_sound(&value)),
        Err(error) => assert!(error.is_bad_input() && error.to_string().contains("help: "), "{error}"),
    }
}

fn is_sound(rows: &SparseRows) -> bool {
    let in_order = |row| rows.row(row).0.is_sorted_by(|a, b| a < b);
    (0..rows.height()).all(in_order)
        && rows.columns.iter().all(|&column| (column as usize) < rows.width)
        && finite(&rows.values)
}

fn finite<'a>(values: impl IntoIterator<Item = &'a f64>) -> bool {
    values.into_iter().all(|value| value.is_finite())
}

fn read_in_every_way(path: &Path) {
    let table_keys =
        [json!({}), json!({"header": true}), json!({"header": false, "skip": 1, "delimiter": "whitespace"})];
    let data_keys = [
        json!({"format": "libsvm"}),
        json!({"labels": path}),
        json!({"label": 0, "ignore": [1]}),
        json!({"categorical": "one-hot"}),
    ];
    for keys in table_keys.iter().chain(&data_keys) {
        check(with_keys(path, keys.clone(), read_data), |data| {
            let rows_are_sound = match &data.rows {
                Rows::Dense(matrix) => finite(matrix),
                Rows::Sparse(rows) => is_sound(rows),
            };
            rows_are_sound
                && finite(&data.labels)
                && data.labels.len() == data.rows.height()
                && !data.labels.is_empty()
        });
    }
    let graph_keys = ["gml", "graphml", "matrix-market"].map(|format| json!({"format": format}));
    for keys in table_keys.into_iter().chain(graph_keys) {
        check(with_keys(path, keys, read_graph), |graph| {
            graph.edges.iter().all(|edge| edge.from.max(edge.to) < graph.nodes.len())
        });
    }
    check(read_matrix(path), |matrix| finite(&matrix.values) && !matrix.values.is_empty());
    check(read_latency_matrix(path), |matrix| {
        let side = matrix.names.len();
        matrix.values.len() == side
            && matrix.values.iter().all(|row| row.len() == side && finite(row.iter().flatten()))
    });
    check(read_mps(path), |program| {
        let ordered = program.bounds.iter().chain(&program.row_bounds).all(|(lower, upper)| lower <= upper);
        ordered
            && is_sound(&program.rows)
            && finite(&program.cost)
            && program.row_bounds.len() == program.rows.height()
    });
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..Config::with_cases(1500) })]

    #[test]
    fn no_reader_panics(bytes in prop_oneof![5 => damaged(), 1 => splinters()]) {
        with_file(bytes, read_in_every_way);
    }

    #[test]
    fn any_table_of_numbers_reads_back_exactly(
        rows in (1..5usize).prop_flat_map(|width| {
            let number = prop_oneof![prop::num::f64::NORMAL, (-9..9).prop_map(f64::from), -1.0..1.0];
            prop::collection::vec(prop::collection::vec(number, width + 1), 1..6)
        }),
        (delimiter, mark) in select(vec![(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", "."), (", ", ".")]),
        has_header: bool,
    ) {
        let line = |cells: Vec<String>| cells.join(delimiter) + "\n";
        let header = line((0..rows[0].len()).map(|column| format!("x{column}")).collect());
        let body = rows.iter().map(|row| line(row.iter().map(|x| format!("{x:?}").replace('.', mark)).collect()));
        let text = header.repeat(has_header.into()) + &body.collect::<String>();
        let matrix = with_file(text, read_matrix).unwrap().values;
        prop_assert_eq!(matrix.outer_iter().map(|row| row.to_vec()).collect::<Vec<_>>(), rows);
    }
}
