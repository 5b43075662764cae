//! Tests of the readers, through real files.

mod damage;
mod datasets;
mod graphs;
mod matrices;
mod misreads;
mod programs;
mod public_data;
mod saved;
mod saved_forms;
mod types;

use super::*;
use crate::Settings;
use crate::math::Rows;
use serde_json::{Value, json};
use std::fmt::Debug;
use std::io::Write;

const CSV: &str = "x1,x2,kind\n1.5,-2,café\n0,3.25,tea\n4,1e-3,café\n";
const LIBSVM: &str = "+1 1:0.5 3:-2\n-1 2:1.25\n-1\n+1 1:4 4:1e-3\n";
const EDGES: &str =
    "from,to,latency_ms,bandwidth,loss\nZürich,Bern,1.5,10Mbps,0.01\nBern,Genève,2,1Gbps,2%\n";
const GML: &str = r#"graph [
  node [ id 7 label "Z&#252;rich &amp; more" Longitude 8.5 Latitude 47.4 graphics [ x 1 ] ]
  edge [ source 7 target 2 LinkSpeedRaw 1000000000.0 LinkLabel "1 Gbps" ]
  node [ id 2 label "Genève" ]
  edge [ source 2 target 2 delay "3ms" ]
]
"#;
const GRAPHML: &str = r#"<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns"><key id="a" for="node" attr.name="label"/>
  <key id="b" for="node" attr.name="Longitude"/><key id="c" for="node" attr.name="Latitude"/>
  <key id="d" for="edge" attr.name="LinkSpeedRaw"/><key id="e" for="edge" attr.name="delay"/>
  <graph edgedefault="undirected">
    <node id="7"><data key="a">Zürich &amp; more</data><data key="b">8.5</data><data key="c">47.4</data></node>
    <edge source="7" target="2"><data key="d">1e9</data></edge>
    <node id="2"><data key="a">Genève</data></node>
    <edge source="2" target="2"><data key="e">3ms</data></edge>
  </graph>
</graphml>
"#;
const MARKET: &str = "%%MatrixMarket matrix coordinate real symmetric\n% made up\n3 3 2\n2 1 0.5\n3 2 0.25\n";
const LATENCY_CSV: &str = "site,Köln,Oslo,Rome\nKöln,0,12.5,\nOslo,13,0,40.25\nRome,20,41,0\n";
const LATENCY_JSON: &str = r#"{"data": {
  "Köln": {"Oslo": 12.5, "Köln": 0},
  "Oslo": {"Rome": 40.25, "Köln": 13, "Oslo": 0},
  "Rome": {"Köln": 20, "Oslo": 41, "Rome": 0}
}}
"#;
const MPS: &str = "NAME          SMALL
ROWS
 N  COST
 L  TOP
 G  FLOOR
 E  SUM
COLUMNS
    X         COST               1.5   TOP                 1.
    X         SUM                 2.
    Y         COST               -2.   FLOOR               .5
    Y         SUM                 1.
RHS
    B         TOP                 4.   COST               -7.
    B         SUM                 3.
RANGES
    R         TOP                2.5
BOUNDS
 UP LIMIT     X                   8.
 MI LIMIT     Y
ENDATA
";

fn with_file<T>(content: impl AsRef<[u8]>, read: impl FnOnce(&Path) -> T) -> T {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(content.as_ref()).unwrap();
    read(file.path())
}

fn with_keys<T>(path: &Path, mut keys: Value, read: fn(&Settings) -> T) -> T {
    keys["file"] = json!(path);
    read(&Settings::root(&keys))
}

fn read_data(settings: &Settings) -> Result<Dataset> {
    read_dataset(&Request { settings: settings.clone(), test_keys: None, owner: None })
}

fn dataset(content: impl AsRef<[u8]>, keys: Value) -> Result<Dataset> {
    with_file(content, |path| with_keys(path, keys, read_data))
}

fn graph(content: impl AsRef<[u8]>, keys: Value) -> Result<GraphFile> {
    with_file(content, |path| with_keys(path, keys, read_graph))
}

fn dense(rows: &Rows) -> Vec<Vec<f64>> {
    let row = |index| {
        let mut row = vec![0.0; rows.width()];
        rows.for_each_in_row(index, |column, value| row[column] = value);
        row
    };
    (0..rows.height()).map(row).collect()
}

/// Asserts that the input is refused with a cure, and that the message holds each of `parts`.
#[track_caller]
fn refused<T: Debug>(result: Result<T>, parts: &[&str]) {
    let error = result.unwrap_err();
    let message = error.to_string();
    assert!(error.is_bad_input() && error.file().is_some() && message.contains("help: "), "{message}");
    parts.iter().for_each(|part| assert!(message.contains(part), "{part:?} is not in: {message}"));
}

#[track_caller]
fn noted(notes: &[String], part: &str) {
    assert!(notes.iter().any(|note| note.contains(part)), "{part:?} is not in {notes:?}");
}

fn npy(kind: &str, shape: &str, column_major: bool, data: &[u8]) -> Vec<u8> {
    let order = if column_major { "True" } else { "False" };
    let header = format!("{{'descr': '{kind}', 'fortran_order': {order}, 'shape': {shape}, }}  \n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data].concat()
}

fn doubles(values: &[f64]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

fn idx(shape: &[u32], data: &[u8]) -> Vec<u8> {
    let sides = shape.iter().flat_map(|side| side.to_be_bytes());
    [0, 0, 8, shape.len() as u8].into_iter().chain(sides).chain(data.iter().copied()).collect()
}

/// The bytes as gz, bz2, xz and zst.
fn packed(bytes: &[u8]) -> [Vec<u8>; 4] {
    let mut gz = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    let mut bz2 = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    let mut xz = lzma_rust2::XzWriter::new(Vec::new(), lzma_rust2::XzOptions::with_preset(0)).unwrap();
    for writer in [&mut gz as &mut dyn Write, &mut bz2, &mut xz] {
        writer.write_all(bytes).unwrap();
    }
    let zst = ruzstd::encoding::compress_to_vec(bytes, ruzstd::encoding::CompressionLevel::Fastest);
    [gz.finish().unwrap(), bz2.finish().unwrap(), xz.finish().unwrap(), zst]
}
