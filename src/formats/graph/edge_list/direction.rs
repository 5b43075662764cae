//! What an edge list says of its direction.

use crate::formats::graph::FileEdge;
use crate::formats::graph::adjacency::is_one_way;
use crate::formats::number::comment;

/// What a line such as "# Directed graph", "% asym" or "# type: undirected" declares.
fn declared(line: &str) -> Option<bool> {
    const FILLERS: [&str; 10] = ["", "this", "is", "a", "an", "are", "graph", "edges", "type", "direction"];
    let mut words = line.split(|c: char| !c.is_alphanumeric()).filter(|word| !FILLERS.contains(word));
    match words.next()? {
        "directed" | "asym" => Some(!matches!(words.next(), Some("false" | "no" | "0"))),
        "undirected" | "sym" => Some(false),
        _ => None,
    }
}

/// `head` is the text above the table. `has_arrows` is whether the rows themselves say that they are directed.
pub(super) fn of(head: &str, has_arrows: bool, edges: &[FileEdge], notes: &mut Vec<String>) -> Option<bool> {
    let lines = head.trim_start().lines().map(|line| comment(line).unwrap_or(line).trim().to_lowercase());
    let lines = Vec::from_iter(lines);
    // SNAP and KONECT say so in the first line. But SNAP also calls a graph directed that lists each edge both ways.
    let is_plain = |line: &String| {
        (line.starts_with("directed graph") || line.starts_with("asym "))
            && !line.contains("each unordered pair")
    };
    if lines.first().is_some_and(is_plain) && comment(head.trim_start()).is_some() {
        return Some(true);
    }
    match lines.iter().find_map(|line| declared(line)).or(has_arrows.then_some(true)) {
        Some(true) if is_one_way(edges) => {
            notes.push("the file says that its edges are directed; \"directed\": false overrules it".into());
            Some(true)
        }
        Some(true) => None,
        Some(false) => Some(false),
        None => {
            let mentions =
                |line: &String| line.split(|c: char| !c.is_alphabetic()).any(|word| word == "directed");
            if lines.iter().any(mentions) && is_one_way(edges) {
                notes.push("the edges go both ways unless \"directed\" is set to true".into());
            }
            None
        }
    }
}
