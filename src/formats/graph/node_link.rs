//! Node-link JSON, as NetworkX and D3 write it: a list of nodes and a list of edges, each an object.

use super::GraphFile;
use super::attributes::Attributes;
use super::declared::{Declared, Value};
use crate::cancel::checkpoint;
use crate::formats::json::Json;
use crate::{Error, Result};
use jsonc_parser::ast::{self, Object};
use jsonc_parser::common::Ranged;

pub(super) fn recognises(json: Json) -> bool {
    json.text.starts_with(['{', '/']) && json.text.contains("\"nodes\"")
}

fn not_node_link(json: Json, offset: usize, fault: &str) -> Error {
    let cure = "write the like of {\"nodes\": [{\"id\": 0}, {\"id\": 1}], \"edges\": [{\"source\": 0, \"target\": 1}]}, \
                as NetworkX's node_link_data does";
    json.error(offset, fault).cure(cure)
}

pub(super) fn parse(json: Json, attributes: &mut Attributes, notes: &mut Vec<String>) -> Result<GraphFile> {
    let root = json.parse()?;
    let root = root.as_ref().and_then(ast::Value::as_object);
    let lists = root
        .and_then(|root| root.get_array("nodes").zip(root.get_array("edges").or(root.get_array("links"))));
    let Some((nodes, edges)) = lists else {
        return Err(not_node_link(json, 0, "this JSON has no lists \"nodes\" and \"edges\" or \"links\""));
    };
    let mut graph = Declared::new(json.source, attributes);
    for (index, node) in nodes.elements.iter().enumerate() {
        let Some(object) = node.as_object() else {
            graph.node(&value(json, node), &[])?;
            continue;
        };
        // D3's nodes may lack ids, and its edges then give their places in the list.
        let by_place = || Value { text: index.to_string().into(), place: json.from(node.start()) };
        let id = object.get("id").map_or_else(by_place, |id| value(json, &id.value));
        graph.node(&id, &values(json, object))?;
    }
    for edge in &edges.elements {
        checkpoint();
        let end = |names: [&str; 2]| {
            let found = names.into_iter().find_map(|name| edge.as_object()?.get(name));
            let lacking = || not_node_link(json, edge.start(), &format!("this edge has no \"{}\"", names[0]));
            found.map(|end| value(json, &end.value)).ok_or_else(lacking)
        };
        let ends = [end(["source", "from"])?, end(["target", "to"])?];
        let mut values = edge.as_object().map(|object| values(json, object)).unwrap_or_default();
        values.retain(|(name, _)| !["source", "target", "from", "to", "key"].contains(name));
        graph.edge(json.from(edge.start()), ends, &values)?;
    }
    let directed = match root.and_then(|root| root.get("directed")).map(|entry| &entry.value) {
        None => None,
        Some(ast::Value::BooleanLit(flag)) => Some(flag.value),
        Some(other) => {
            return Err(json
                .error(other.start(), "\"directed\" is neither true nor false")
                .cure("write one of them"));
        }
    };
    graph.finish(directed, notes)
}

/// A list is a tuple, as the nodes of NetworkX's grids are, and is named as Python prints it.
fn value<'a>(json: Json<'a>, value: &ast::Value) -> Value<'a> {
    let text = match value.as_array() {
        Some(list) => {
            format!("({})", Vec::from_iter(list.elements.iter().map(|item| json.written(item))).join(", "))
        }
        None => json.written(value).to_owned(),
    };
    Value { text: text.into(), place: json.from(value.start()) }
}

fn values<'a, 'v>(json: Json<'a>, object: &'v Object) -> Vec<(&'v str, Value<'a>)> {
    object.properties.iter().map(|entry| (entry.name.as_str(), value(json, &entry.value))).collect()
}
