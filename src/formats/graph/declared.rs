//! What GML and GraphML share: nodes that are declared, with named attributes, and edges between them.

use super::attributes::{Attributes, Field};
use super::builder::{Builder, check_size};
use super::{FileEdge, GraphFile};
use crate::Result;
use crate::formats::cell::Cell;
use crate::formats::number::{Numbers, is_missing, unwrapped};
use crate::formats::source::{LineCounter, SourceText, listed, quoted};
use crate::formats::units::plain;
use std::borrow::Cow;

/// An id or the value of an attribute.
#[derive(Clone)]
pub(super) struct Value<'a> {
    pub text: Cow<'a, str>,
    /// A slice of the file that starts where the value is written.
    pub place: &'a str,
}

pub(super) struct Declared<'a, 'b> {
    source: SourceText<'a>,
    attributes: &'b mut Attributes,
    builder: Builder,
    lines: LineCounter<'a>,
    /// The ends of each edge, which may be declared after it.
    ends: Vec<[Value<'a>; 2]>,
    misplaced: Vec<String>,
}

impl<'a, 'b> Declared<'a, 'b> {
    pub fn new(source: SourceText<'a>, attributes: &'b mut Attributes) -> Self {
        let lines = LineCounter::new(source);
        Self {
            source,
            attributes,
            builder: Builder::default(),
            lines,
            ends: Vec::new(),
            misplaced: Vec::new(),
        }
    }

    pub fn node(&mut self, id: &Value<'a>, values: &[(&str, Value<'a>)]) -> Result<()> {
        if self.builder.find(&id.text).is_some() {
            let message = format!("the node id {} is declared twice", quoted(&id.text));
            return Err(self.source.error(id.place, message).cure("give each node an id of its own"));
        }
        let find = |names: &[&str]| {
            names
                .iter()
                .find_map(|wanted| values.iter().find(|(name, _)| plain(name) == *wanted))
                .map(|pair| &pair.1)
        };
        let degrees = |names: &[&str]| {
            let value =
                find(names).filter(|value| !is_missing(unwrapped(&value.text)) && value.text != "None");
            let number = |value: &Value| {
                let parsed = Numbers::for_one(&value.text).parse(unwrapped(&value.text));
                parsed.map_err(|error| self.source.place(value.place, error.within(names[0])))
            };
            value.map(number).transpose()
        };
        let position = match (degrees(&["longitude", "lon", "lng", "long"])?, degrees(&["latitude", "lat"])?)
        {
            (Some(longitude @ -180.0..=360.0), Some(latitude @ -90.0..=90.0)) => Some([longitude, latitude]),
            (None, None) => None,
            _ => {
                self.misplaced.push(id.text.to_string());
                None
            }
        };
        let place = self.builder.node(&id.text)?;
        let node = &mut self.builder.nodes[place];
        node.name =
            find(&["label", "name"]).map(|name| name.text.to_string()).filter(|name| !name.is_empty());
        node.position = position;
        Ok(())
    }

    /// `place` is where the edge starts; edges come in the file's order.
    pub fn edge(&mut self, place: &'a str, ends: [Value<'a>; 2], values: &[(&str, Value<'a>)]) -> Result<()> {
        let mut edge = FileEdge { line: self.lines.line(place), ..FileEdge::default() };
        for (name, value) in values {
            let field = match *name {
                // Newman's networks call their weights so.
                "value" if values.len() == 1 && value.text.parse::<f64>().is_ok() => Some(Field::WEIGHT),
                name => self.attributes.field(name),
            };
            if let Some(field) = field {
                let set = self.attributes.set(
                    &mut edge,
                    field,
                    Cell::written(&value.text),
                    &Numbers::for_one(&value.text),
                );
                set.map_err(|error| self.source.place(value.place, error.within(name)))?;
            }
        }
        if self.ends.len().is_power_of_two() {
            check_size(0, 2 * self.ends.len())?;
        }
        self.ends.push(ends);
        self.builder.edges.push(edge);
        Ok(())
    }

    pub fn finish(mut self, directed: Option<bool>, notes: &mut Vec<String>) -> Result<GraphFile> {
        for (index, ends) in self.ends.iter().enumerate() {
            let [from, to] = ends.each_ref().map(|end| {
                self.builder.find(&end.text).ok_or_else(|| {
                    let message =
                        format!("this edge ends at {}, which is the id of no node", quoted(&end.text));
                    self.source.error(end.place, message).cure("declare that node, or mend the id")
                })
            });
            let edge = &mut self.builder.edges[index];
            edge.from = from?;
            edge.to = to?;
        }
        if !self.misplaced.is_empty() {
            let ids = listed(&self.misplaced);
            notes.push(format!(
                "these nodes have half a position, or one off the globe, and count as having none: {ids}"
            ));
        }
        self.builder.finish(directed, notes)
    }
}
