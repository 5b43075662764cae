//! Networks as files describe them, before any rule on repeats, loops or components is applied.

mod adjacency;
mod attributes;
mod builder;
mod declared;
mod edge_list;
mod ends;
mod gml;
mod graphml;
mod neighbours;
mod node_link;

use super::content::{self, Content};
use super::json::Json;
use super::market::{self, Market};
use super::options::{Options, refuse_keys};
use super::source::SourceText;
use super::square::{self, Kind};
use super::table::Input;
use crate::settings::Nanos;
use crate::{Key, Result, Settings, Shape};
use attributes::Attributes;
use std::path::PathBuf;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct GraphFile {
    /// Sorted by id if all ids are integers, else in order of first appearance.
    pub nodes: Vec<FileNode>,
    /// As written, repeats and self-loops included.
    pub edges: Vec<FileEdge>,
    /// What the file declares, if anything.
    pub directed: Option<bool>,
    /// GML, GraphML or JSON, where the order of the edges means nothing.
    pub is_markup: bool,
    /// A symmetric matrix, whose two entries for an edge are no repeat.
    pub lists_both_ways: bool,
    pub notes: Vec<String>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct FileNode {
    pub id: String,
    pub name: Option<String>,
    /// Longitude and latitude, in degrees.
    pub position: Option<[f64; 2]>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct FileEdge {
    /// Indices into the nodes.
    pub from: usize,
    pub to: usize,
    pub line: usize,
    /// One way.
    pub latency: Option<Nanos>,
    /// In kilometres; only if the scenario asks for lengths.
    pub length: Option<f64>,
    /// Bits per second.
    pub bandwidth: Option<u64>,
    pub loss: Option<f64>,
    pub cost: Option<f64>,
    pub weight: Option<f64>,
}

pub(crate) fn graph_keys() -> Vec<Key> {
    let mut keys = Options::keys(
        "GML, GraphML, node-link JSON, an edge list, or an adjacency matrix or list, plain or packed.",
    );
    keys.extend([
        Key::new("format", Shape::choice(["gml", "graphml", "node-link", "matrix-market", "edge-list", "adjacency", "adjacency-list"]), "The file's format.")
            .derived("found from the content"),
        Key::new(
            "columns",
            Shape::list(Shape::text()),
            "Names for an edge list's columns, in place of its header, such as [\"from\", \"to\", \"latency_ms\"].",
        ),
        Key::new("latency_unit", Shape::choice(["s", "ms", "us", "ns"]), "The unit of latencies that the file gives without one.")
            .derived("seconds"),
        Key::new("length_unit", Shape::choice(["km", "m", "mi"]), "The unit of the edges' `distance` or `length`. Those without a latency then get one, at 200 km per ms.")
            .derived("lengths are not used"),
    ]);
    keys
}

pub(crate) fn read_graph(settings: &Settings) -> Result<GraphFile> {
    let path = settings.get::<PathBuf>("file")?;
    let options = Options::read(settings)?;
    let (graph, notes) = super::load(&path, |bytes, notes| {
        content::read(bytes, &options, notes, |content, notes| parse(content, settings, &options, notes))
    })?;
    Ok(GraphFile { notes, ..graph })
}

fn parse(
    content: Content,
    settings: &Settings,
    options: &Options,
    notes: &mut Vec<String>,
) -> Result<GraphFile> {
    content.refuse_other_keys(settings, &["format"])?;
    let input = match content {
        Content::Other(input) => input,
        Content::Arrays(mut bundle) => {
            refuse_keys(settings, &["columns"], "a file of arrays")?;
            let matrix = bundle.take_matrix(
                settings.value()["variable"].as_str(),
                "name it in \"variable\"",
                notes,
            )?;
            return adjacency::from_rows(&matrix.into_rows(false)?);
        }
    };
    let mut attributes = Attributes::new(settings.word("latency_unit"), settings.word("length_unit"));
    // A table with types has no text, and so is of none of the formats that are known by theirs.
    let text = if let Input::Text(text) = input { text } else { "" };
    let json = Json::find(text);
    let format = match settings.word("format") {
        "" if json.is_some_and(node_link::recognises) => "node-link",
        "" if market::from_banner(text).is_some() => "matrix-market",
        "" if graphml::from_first_tag(text).is_some() => "graphml",
        "" if gml::from_graph(text).is_some() => "gml",
        "" if !settings.at("columns").is_set() && options.skip == 0 && neighbours::recognises(text) => {
            "adjacency-list"
        }
        "" => match adjacency::recognised(input, settings, options, notes)? {
            Some(graph) => return Ok(graph),
            None => "edge-list",
        },
        given => given,
    };
    if !matches!(format, "edge-list" | "adjacency") {
        refuse_keys(
            settings,
            &["skip", "header", "delimiter", "decimal", "columns"],
            &format!("a {format} file"),
        )?;
    }
    let graph = match format {
        "matrix-market" => adjacency::from_market(&Market::parse(text, notes)?)?,
        "adjacency" => adjacency::from_square(square::parse(input, options, Kind::Adjacency, notes)?, notes)?,
        "adjacency-list" => neighbours::parse(text, notes)?,
        "gml" => gml::parse(text, &mut attributes, notes)?,
        "graphml" => graphml::parse(text, &mut attributes, notes)?,
        "node-link" => {
            node_link::parse(json.unwrap_or(Json { source: SourceText(text), text }), &mut attributes, notes)?
        }
        _ => edge_list::parse(input, settings, options, &mut attributes, notes)?,
    };
    attributes.report(notes);
    Ok(GraphFile { is_markup: matches!(format, "gml" | "graphml" | "node-link"), ..graph })
}
