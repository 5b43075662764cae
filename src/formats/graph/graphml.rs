//! GraphML.

use super::GraphFile;
use super::attributes::Attributes;
use super::declared::{Declared, Value};
use crate::cancel::checkpoint;
use crate::formats::source::{SourceText, count, quoted};
use crate::{Error, Result, limits};
use roxmltree::{Document, Node, ParsingOptions};
use std::collections::BTreeMap;

/// The text from the first line that starts with a tag.
pub(super) fn from_first_tag(text: &str) -> Option<&str> {
    let is_tag = |line: &&str| {
        ["<?xml", "<graphml", "<!--", "<!DOCTYPE", "<gexf"].iter().any(|tag| line.starts_with(tag))
    };
    text.lines().take(50).map(str::trim_start).find(is_tag).map(|line| &text[SourceText(text).offset(line)..])
}

pub(super) fn parse(text: &str, attributes: &mut Attributes, notes: &mut Vec<String>) -> Result<GraphFile> {
    let source = SourceText(text);
    let xml = from_first_tag(text).unwrap_or(text);
    if !text[..source.offset(xml)].trim().is_empty() {
        notes.push(format!("what stands above the first tag, in line {}, is skipped", source.line(xml)));
    }
    // A declaration is valid only at the very start, though people put comments above it.
    let xml = xml
        .find("<?xml ")
        .filter(|&at| xml[..at].trim_end().ends_with("-->") && !xml[..at].contains("<graphml"))
        .map_or(xml, |at| &xml[at..]);
    let document = document(source, xml)?;
    let reader = Reader::new(source, xml, document.root_element())?;
    let graph = reader.only_graph(document.root_element())?;
    let default = reader.direction(graph, "edgedefault", ["undirected", "directed"])?;
    let mut declared = Declared::new(source, attributes);
    let mut directed = None;
    for element in graph.children() {
        checkpoint();
        match element.tag_name().name() {
            "node" => declared.node(&reader.required(element, "id")?, &reader.data(element)?)?,
            "edge" => {
                let own = reader.direction(element, "directed", ["false", "true"])?.or(default);
                if *directed.get_or_insert(own) != own {
                    return Err(reader
                        .error(element, "the graph has both directed and undirected edges")
                        .cure("make all edges directed, and give a two-way link as two of them"));
                }
                let ends = [reader.required(element, "source")?, reader.required(element, "target")?];
                declared.edge(reader.place(element), ends, &reader.data(element)?)?;
            }
            "hyperedge" => return Err(reader.error(element, "hyperedges are not read").cure("use edges")),
            _ => {}
        }
    }
    declared.finish(directed.unwrap_or(default), notes)
}

fn document<'a>(source: SourceText<'a>, xml: &'a str) -> Result<Document<'a>> {
    check_tags(source, xml)?;
    limits::check_memory(200.0 * count(xml, b'<') as f64, "the XML tree")?;
    Document::parse_with_options(xml, ParsingOptions { allow_dtd: true, ..ParsingOptions::default() })
        .map_err(|error| {
            use roxmltree::Error::{NoRootNode, UnclosedRootNode, UnexpectedEndOfStream};
            let position = error.pos();
            let reason = error.to_string();
            let message =
                format!("this is not well-formed XML: {}", reason.replace(&format!(" at {position}"), ""));
            if matches!(error, NoRootNode | UnclosedRootNode | UnexpectedEndOfStream) {
                return source
                    .error_at_end(message)
                    .cure("the file may be cut short; save or fetch it again");
            }
            Error::input(message)
                .at_line(source.line(xml) + position.row as usize - 1)
                .at_column(position.col as usize)
                .cure("check the tags and quotes here, and write & as &amp; and < as &lt;")
        })
}

/// Refuses entities, which can blow up, and deep nesting, on which the XML parser would recurse.
fn check_tags(source: SourceText, xml: &str) -> Result<()> {
    if let Some(at) = xml.find("<!ENTITY") {
        return Err(source
            .error(&xml[at..], "XML entities are not read")
            .cure("write their text in their place"));
    }
    let mut rest = xml;
    let mut depth = 0usize;
    while let Some(at) = rest.find('<') {
        checkpoint();
        let tag = &rest[at..];
        let closers = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")];
        if let Some((inside, closer)) =
            closers.iter().find_map(|(opener, closer)| Some((tag.strip_prefix(opener)?, closer)))
        {
            rest = inside.split_once(closer).map_or("", |parts| parts.1);
            continue;
        }
        let mut quote = None;
        let is_end = |byte: u8| {
            match (quote, byte) {
                (None, b'"' | b'\'') => quote = Some(byte),
                (Some(open), _) if open == byte => quote = None,
                _ => {}
            }
            matches!(byte, b'>' | b'[') && quote.is_none()
        };
        let Some(end) = tag.bytes().position(is_end) else { break };
        rest = &tag[end + 1..];
        if tag.starts_with("<!") && tag[end..].starts_with('[') {
            return Err(source
                .error(tag, "declarations within the document type are not read")
                .cure("remove them"));
        } else if tag.starts_with("</") {
            depth = depth.saturating_sub(1);
        } else if !tag.starts_with("<!") && !tag[..end].ends_with('/') {
            depth += 1;
            limits::check_nesting(depth).map_err(|error| source.place(tag, error))?;
        }
    }
    Ok(())
}

struct Reader<'a> {
    source: SourceText<'a>,
    xml: &'a str,
    /// The attribute's name for each key's id.
    names: BTreeMap<&'a str, &'a str>,
    /// The kind of element, the key's id, and its default.
    defaults: Vec<(&'a str, &'a str, Value<'a>)>,
}

fn children<'a>(parent: Node<'a, 'a>, tag: &'static str) -> impl Iterator<Item = Node<'a, 'a>> {
    parent.children().filter(move |child| child.tag_name().name() == tag)
}

impl<'a> Reader<'a> {
    fn new(source: SourceText<'a>, xml: &'a str, root: Node<'a, 'a>) -> Result<Self> {
        let mut reader = Self { source, xml, names: BTreeMap::new(), defaults: Vec::new() };
        if root.tag_name().name() != "graphml" {
            let message = format!("this XML file is {}, not GraphML", quoted(root.tag_name().name()));
            return Err(reader.error(root, message).cure("export the network as GraphML or GML"));
        }
        for key in children(root, "key") {
            let id = key.attribute("id").unwrap_or_default();
            if reader.names.insert(id, key.attribute("attr.name").unwrap_or(id)).is_some() {
                return Err(reader
                    .error(key, format!("the key {} is declared twice", quoted(id)))
                    .cure("rename one"));
            }
            if let Some(default) = children(key, "default").next() {
                reader.defaults.push((key.attribute("for").unwrap_or("all"), id, reader.content(default)));
            }
        }
        Ok(reader)
    }

    fn place(&self, element: Node) -> &'a str {
        &self.xml[element.range().start..]
    }

    fn error(&self, element: Node, message: impl Into<String>) -> Error {
        self.source.error(self.place(element), message)
    }

    fn only_graph(&self, root: Node<'a, 'a>) -> Result<Node<'a, 'a>> {
        let mut graphs = root.descendants().filter(|element| element.tag_name().name() == "graph");
        match (graphs.next(), graphs.next()) {
            (Some(graph), None) => Ok(graph),
            (None, _) => {
                Err(self.error(root, "the file holds no graph").cure("check that this is the right file"))
            }
            (_, Some(second)) => Err(self
                .error(second, "this is a second graph, or one within a node")
                .cure("keep one graph, without groups")),
        }
    }

    /// `words` are those for undirected and for directed.
    fn direction(&self, element: Node, name: &str, words: [&str; 2]) -> Result<Option<bool>> {
        let Some(given) = element.attribute(name) else { return Ok(None) };
        let is = |index: usize| given.trim().eq_ignore_ascii_case(words[index]) || given == index.to_string();
        if !is(0) && !is(1) {
            return Err(self
                .error(element, format!("{name} is {}", quoted(given)))
                .cure(format!("write {}", words.join(" or "))));
        }
        Ok(Some(is(1)))
    }

    fn required(&self, element: Node<'a, 'a>, name: &str) -> Result<Value<'a>> {
        match element.attribute(name).map(str::trim) {
            Some(text) if !text.is_empty() => Ok(Value { text: text.into(), place: self.place(element) }),
            _ => Err(self
                .error(element, format!("this {} has no {name}", element.tag_name().name()))
                .cure("add it")),
        }
    }

    /// The element's own text, which comments may interrupt.
    fn content(&self, element: Node) -> Value<'a> {
        let text: String =
            element.children().filter(Node::is_text).filter_map(|child| child.text()).collect();
        Value {
            text: text.trim().to_owned().into(),
            place: self.place(element.first_child().unwrap_or(element)),
        }
    }

    /// The element's attributes by name, with the defaults of those that it leaves out.
    fn data(&self, element: Node<'a, 'a>) -> Result<Vec<(&'a str, Value<'a>)>> {
        let mut values = Vec::new();
        for data in children(element, "data") {
            let Some(id) = data.attribute("key") else {
                return Err(self.error(data, "this data has no key").cure("add it"));
            };
            values.push((id, self.content(data)));
        }
        for (owner, id, default) in &self.defaults {
            if (*owner == "all" || *owner == element.tag_name().name())
                && values.iter().all(|(given, _)| given != id)
            {
                values.push((id, default.clone()));
            }
        }
        // Files typed by hand often leave their keys undeclared, and use the name as the id.
        Ok(values.into_iter().map(|(id, value)| (*self.names.get(id).unwrap_or(&id), value)).collect())
    }
}
