//! GML: keys with values, nested in square brackets.

use super::GraphFile;
use super::attributes::Attributes;
use super::declared::{Declared, Value};
use crate::cancel::checkpoint;
use crate::formats::number::comment;
use crate::formats::source::{SourceText, quoted};
use crate::{Error, Result, limits};
use html_escape::decode_html_entities;

/// The text from the `graph [` that opens the network.
pub(super) fn from_graph(text: &str) -> Option<&str> {
    let lines = text.lines().take(1000).filter(|line| comment(line).is_none());
    let words = lines.flat_map(|line| line.split([' ', '\t', '[', '\u{A0}']));
    let graphs = words.filter(|word| word.eq_ignore_ascii_case("graph"));
    graphs
        .map(|word| &text[SourceText(text).offset(word)..])
        .find(|rest| rest["graph".len()..].trim_start().starts_with('['))
}

pub(super) fn parse(text: &str, attributes: &mut Attributes, notes: &mut Vec<String>) -> Result<GraphFile> {
    let source = SourceText(text);
    let Some(start) = from_graph(text) else {
        return Err(Error::input("there is no \"graph [\" in this file").cure("check that it is GML"));
    };
    let is_title = |line: &&str| {
        !line.is_empty()
            && comment(line).is_none()
            && !line.starts_with("Creator")
            && !line.starts_with("Version")
    };
    if let Some(title) = text[..source.offset(start)].lines().map(str::trim).find(is_title) {
        notes.push(format!("what stands above the graph is skipped, from line {} on", source.line(title)));
    }
    let mut tokens = Tokens { source, rest: &start["graph".len()..] };
    tokens.next()?;
    let mut graph = Declared::new(source, attributes);
    let mut directed = None;
    while let Some((key, value)) = tokens.entry(start)? {
        match (&*key.to_ascii_lowercase(), value) {
            ("node", "[") => {
                let mut values = tokens.list(key, 2)?;
                graph.node(&take(source, &mut values, "id", key)?, &values)?;
            }
            ("edge", "[") => {
                let mut values = tokens.list(key, 2)?;
                let ends =
                    [take(source, &mut values, "source", key)?, take(source, &mut values, "target", key)?];
                graph.edge(key, ends, &values)?;
            }
            (_, "[") => drop(tokens.list(key, 2)?),
            ("directed", "0" | "1") => directed = Some(value == "1"),
            ("directed", _) => {
                return Err(source.error(value, "\"directed\" is neither 0 nor 1").cure("write one of them"));
            }
            ("node" | "edge", _) => {
                return Err(source.error(value, format!("a [ must follow \"{key}\"")).cure("add it"));
            }
            _ => {}
        }
    }
    if let Some(extra) = tokens.next()? {
        return Err(source
            .error(extra, format!("{} stands after the end of the graph", quoted(extra)))
            .cure("keep one graph in a file, and check the brackets above"));
    }
    // GML's graphs are undirected unless they say otherwise.
    graph.finish(directed.or(Some(false)), notes)
}

/// Removes the one value of a key that a node or an edge must have.
fn take<'a>(
    source: SourceText,
    values: &mut Vec<(&str, Value<'a>)>,
    wanted: &str,
    owner: &str,
) -> Result<Value<'a>> {
    let found: Vec<_> = values.extract_if(.., |(key, _)| key.eq_ignore_ascii_case(wanted)).collect();
    match <[_; 1]>::try_from(found) {
        Ok([(_, value)]) => Ok(value),
        Err(found) => {
            let message = format!("this {owner} has {} values for \"{wanted}\"", found.len());
            Err(source.error(owner, message).cure("give it one"))
        }
    }
}

struct Tokens<'a> {
    source: SourceText<'a>,
    rest: &'a str,
}

impl<'a> Tokens<'a> {
    /// A bracket, a word, or a string with its quotes.
    fn next(&mut self) -> Result<Option<&'a str>> {
        checkpoint();
        let mut text = self.rest.trim_start();
        while text.starts_with('#') {
            text = SourceText(text).after_lines(1).trim_start();
        }
        let length = match text.bytes().next() {
            None => return Ok(None),
            Some(b'[' | b']') => 1,
            Some(b'"') => {
                let unclosed = || self.source.error(text, "this quote is never closed").cure("close it");
                text[1..].find('"').ok_or_else(unclosed)? + 2
            }
            _ => text.find(|c: char| c.is_whitespace() || matches!(c, '[' | ']' | '"')).unwrap_or(text.len()),
        };
        let token;
        (token, self.rest) = text.split_at(length);
        Ok(Some(token))
    }

    /// The next key and value of the list that starts at `opening`; `None` at its closing bracket.
    fn entry(&mut self, opening: &str) -> Result<Option<(&'a str, &'a str)>> {
        let source = self.source;
        let unclosed = || {
            source
                .error(opening, "the bracket that opens here is never closed")
                .cure("add the ], or fetch the whole file again")
        };
        let key = self.next()?.ok_or_else(unclosed)?;
        if key == "]" {
            return Ok(None);
        }
        if !key.starts_with(|c: char| c.is_alphabetic() || c == '_') {
            let message = format!("{} stands where a key is expected", quoted(key));
            return Err(source
                .error(key, message)
                .cure("give each key one value, and put text in straight double quotes"));
        }
        match self.next()?.ok_or_else(unclosed)? {
            "]" => {
                Err(source.error(key, format!("the key {} has no value", quoted(key))).cure("give it one"))
            }
            value => Ok(Some((key, value))),
        }
    }

    /// The plain values of a list whose bracket was just read. Lists within it are passed over.
    fn list(&mut self, opening: &str, depth: usize) -> Result<Vec<(&'a str, Value<'a>)>> {
        limits::check_nesting(depth).map_err(|error| self.source.place(opening, error))?;
        let mut values = Vec::new();
        while let Some((key, value)) = self.entry(opening)? {
            match (key, value) {
                ("node" | "edge", "[") => {
                    let message = format!(
                        "this {key} lies within the list that opens in line {}",
                        self.source.line(opening)
                    );
                    return Err(self.source.error(key, message).cure("close that list with ]"));
                }
                (_, "[") => drop(self.list(key, depth + 1)?),
                _ => values.push((
                    key,
                    Value { text: decode_html_entities(value.trim_matches('"').trim()), place: value },
                )),
            }
        }
        Ok(values)
    }
}
