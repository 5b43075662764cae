//! Forms of edge list that must be rewritten, line for line, before they are a table.

use crate::Result;
use crate::formats::number::{comment, integer};
use crate::formats::source::SourceText;
use std::borrow::Cow;

fn content_lines(text: &str) -> impl Iterator<Item = &str> {
    text.lines().map(str::trim).filter(|line| !line.is_empty() && comment(line).is_none())
}

pub(super) fn as_table<'a>(text: &'a str, notes: &mut Vec<String>) -> Result<Cow<'a, str>> {
    refuse_other_formats(text)?;
    let rewritten = |rewrite: fn(&str) -> String| text.lines().map(|line| rewrite(line) + "\n").collect();
    if is_dimacs(text) {
        notes.push("this is read as DIMACS: the lines that start with e or a are the edges".into());
        return Ok(rewritten(dimacs_line));
    }
    let is_tuple = |line: &str| line.starts_with('(') && line.contains(',') && line.contains(')');
    Ok(if content_lines(text).take(5).any(is_tuple) { rewritten(tuple_line) } else { text.into() })
}

/// The line and the value of a number that stands alone above the edges.
pub(super) fn lone_count(text: &str) -> Option<(usize, usize)> {
    let mut lines = content_lines(text);
    let first = lines.next()?;
    let count = first.parse().ok()?;
    lines.next()?.contains([' ', '\t', ',', ';']).then(|| (SourceText(text).line(first), count))
}

fn refuse_other_formats(text: &str) -> Result<()> {
    let first = content_lines(text).next().unwrap_or_default();
    let format = match &*first.split_whitespace().next().unwrap_or_default().to_lowercase() {
        "graph" | "digraph" | "strict" if first.contains('{') && !first.contains("{'") => "DOT",
        "*vertices" | "*network" => "Pajek's format",
        _ => return Ok(()),
    };
    Err(SourceText(text)
        .error(first, format!("networks in {format} are not read"))
        .cure("export it as GraphML, GML or an edge list"))
}

/// DIMACS has comments, and then a line such as "p edge 5 7" with the numbers of nodes and edges.
fn is_dimacs(text: &str) -> bool {
    let words = |line| Vec::from_iter(str::split_whitespace(line));
    content_lines(text).map(words).take_while(|words| words[0] != "e").take(1000).any(|words| match words[..]
    {
        ["p", kind, nodes, edges] => integer(kind).is_none() && integer(nodes).and(integer(edges)).is_some(),
        _ => false,
    })
}

/// An arc becomes "1 -> 2", which says that it has a direction.
fn dimacs_line(line: &str) -> String {
    match Vec::from_iter(line.split_whitespace())[..] {
        ["e", ..] => line.replacen('e', " ", 1),
        ["a", from, ref rest @ ..] => format!("{from} -> {}", rest.join(" ")),
        ["c" | "p" | "n" | "v", ..] => String::new(),
        _ => line.to_owned(),
    }
}

/// NetworkX prints the nodes of a grid as "(0, 1)", which are put in quotes. A line that is one tuple is an
/// edge as Python prints it, and loses its brackets.
fn tuple_line(line: &str) -> String {
    let mut tuples = Vec::new();
    let mut depth = 0usize;
    let mut start = 0;
    for (at, character) in line.char_indices() {
        match character {
            '{' | '#' if depth == 0 => break,
            '(' => {
                start = if depth == 0 { at } else { start };
                depth += 1;
            }
            ')' if depth > 0 => {
                depth -= 1;
                tuples.extend((depth == 0).then_some(start..at + 1));
            }
            _ => {}
        }
    }
    if let [only] = &tuples[..]
        && line[only.clone()] == *line.trim().trim_end_matches(',')
    {
        let inside = &line[only.start + 1..only.end - 1];
        let (nodes, dictionary) = inside.split_at(inside.find('{').unwrap_or(inside.len()));
        return quote_tuples(nodes).replace('\'', "") + dictionary;
    }
    let mut quoted = line.to_owned();
    for tuple in tuples.into_iter().rev() {
        quoted.insert(tuple.end, '"');
        quoted.insert(tuple.start, '"');
    }
    quoted
}

/// The tuples within a printed edge, which hold no further ones.
fn quote_tuples(nodes: &str) -> String {
    nodes.replace('(', "\"(").replace(')', ")\"")
}
