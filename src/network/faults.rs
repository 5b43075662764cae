//! The schedule of faults: links that fail and nodes that pause.

use super::delay::{nanos, positive_nanos};
use super::graph::{LinkEnds, all_links};
use super::links::Links;
use super::topology::Topology;
use super::{Churn, Interval, Pauses, Presence};
use super::{liars, presence, selection};
use crate::Result;
use crate::settings::{Key, Nanos, Settings, Shape, Variant};

pub(super) fn key() -> Key {
    let spells = [
        span("mean_up", "The mean time between two pauses.").required(),
        span("mean_down", "The mean length of a pause.").required(),
    ];
    let of_nodes = [
        Variant::new(
            "pause",
            "The selected nodes stop, and return when it ends.",
            timed(&selection::node_keys()),
        ),
        Variant::new(
            "churn",
            "The selected nodes, or else all agents, pause and return at random.",
            selection::node_keys().into_iter().chain(spells),
        ),
        presence::variant(),
        liars::variant(),
    ];
    key_of(link_faults().into_iter().chain(of_nodes))
}

/// For an underlay, whose nodes do nothing that could pause.
pub(super) fn link_faults_key() -> Key {
    key_of(link_faults())
}

fn key_of(kinds: impl IntoIterator<Item = Variant>) -> Key {
    Key::new("faults", Shape::list(Shape::tagged("kind", [], kinds)), "What goes wrong, and when.")
}

fn link_faults() -> [Variant; 2] {
    let groups = Shape::list(selection::group_shape());
    let groups = Key::new("groups", groups, "Lists of nodes; the nodes in no list form one more group.");
    [
        Variant::new("outage", "The selected links fail.", timed(&selection::link_keys())),
        Variant::new("partition", "Every link between two groups fails.", timed(&[groups.required()])),
    ]
}

fn span(name: &'static str, doc: &'static str) -> Key {
    Key::new(name, Shape::duration(), doc)
}

fn timed(keys: &[Key]) -> Vec<Key> {
    let times = [
        span("start", "The simulated time at which the fault begins.").default(0),
        span("end", "The time at which it is over; with neither this nor `duration` it lasts for ever."),
        span("duration", "How long it lasts, in place of `end`."),
    ];
    [keys, &times].concat()
}

/// Adds the outages to `links`, and returns the pauses by node; none if no node pauses.
pub(super) fn build(settings: &Settings, topology: &Topology, links: &mut Links) -> Result<Vec<Pauses>> {
    let graph = &topology.graph;
    let mut pauses = Vec::<Pauses>::new();
    for fault in settings.items() {
        match fault.word("kind") {
            "pause" => {
                let span = interval(&fault)?;
                if span.end == Nanos::MAX {
                    let error = fault.error("a pause must end, or the other nodes would wait for ever");
                    let cure =
                        "add \"end\" or \"duration\"; to cut a node off for good, use an outage of its links";
                    return Err(error.cure(cure));
                }
                pauses.resize(graph.nodes(), Pauses::default());
                for node in selection::nodes(&fault, topology)? {
                    insert(&mut pauses[node as usize].scheduled, span);
                }
            }
            "churn" => {
                let mean_up = positive_nanos(&fault, "mean_up")?;
                let mean_down = positive_nanos(&fault, "mean_down")?;
                let nodes = selection::optional_nodes(&fault, topology)?;
                pauses.resize(graph.nodes(), Pauses::default());
                for node in nodes.unwrap_or_else(|| (0..graph.agents() as u32).collect()) {
                    pauses[node as usize].churn = Some(Churn { mean_up, mean_down });
                }
            }
            "availability" | liars::BYZANTINE => {}
            kind => {
                let failing = match kind {
                    "partition" => cut(&fault.at("groups"), topology)?,
                    _ => selection::links(&fault, topology)?,
                };
                let span = interval(&fault)?;
                links.edit_alike(&failing, |spec| insert(&mut spec.outages, span));
            }
        }
    }
    Ok(pauses)
}

/// When the clients are online, by the faults that say so.
pub(super) fn presence(
    settings: &Settings,
    topology: &Topology,
    notes: &mut Vec<String>,
) -> Result<Presence> {
    let mut presence = Presence::default();
    for fault in settings.items().iter().filter(|fault| fault.word("kind") == "availability") {
        presence.add(fault, topology, notes)?;
    }
    topology.graph.star_centre().into_iter().for_each(|server| presence.keep_online(server, notes));
    Ok(presence)
}

fn interval(fault: &Settings) -> Result<Interval> {
    let start = nanos(fault, "start")?;
    let end = match (fault.at("end").is_set(), fault.at("duration").is_set()) {
        (false, false) => Nanos::MAX,
        (true, false) => nanos(fault, "end")?,
        (false, true) => start + positive_nanos(fault, "duration")?,
        (true, true) => return Err(fault.error("both \"end\" and \"duration\" are given").cure("keep one")),
    };
    if end <= start {
        return Err(fault
            .at("end")
            .error("this is not after \"start\"")
            .cure("give a later time, or a \"duration\""));
    }
    Ok(Interval { start, end })
}

/// Keeps `spans` sorted and disjoint by joining those that `new` overlaps or touches.
pub(super) fn insert(spans: &mut Vec<Interval>, new: Interval) {
    let met = spans.partition_point(|span| span.end < new.start)
        ..spans.partition_point(|span| span.start <= new.end);
    let join = |a: Interval, b: &Interval| Interval { start: a.start.min(b.start), end: a.end.max(b.end) };
    let joined = spans[met.clone()].iter().fold(new, join);
    spans.splice(met, [joined]);
}

/// The links whose ends are in different groups.
fn cut(groups: &Settings, topology: &Topology) -> Result<Vec<LinkEnds>> {
    // Read as groups of one, a flat list would also cut the listed nodes off from each other.
    let is_flat = groups.items().iter().all(|item| !item.value().is_array());
    if is_flat && groups.items().len() > 1 {
        let cure = "give a list of lists: [[0, 1]] cuts two nodes off together, and [[0], [1]] each alone";
        return Err(groups.error("this could be one group or several").cure(cure));
    }
    let mut group_of = vec![None; topology.graph.nodes()];
    for (number, group) in groups.items().iter().enumerate() {
        for node in selection::group(group, topology)? {
            if group_of[node as usize].replace(number).is_some() {
                return Err(group.error(format!("node {node} is in two groups")).cure("keep it in one"));
            }
        }
    }
    let crosses = |link: &LinkEnds| group_of[link.from as usize] != group_of[link.to as usize];
    let links: Vec<LinkEnds> = all_links(&topology.graph).filter(crosses).collect();
    if links.is_empty() {
        return Err(groups.error("this cuts no link").cure("split the nodes into at least two groups"));
    }
    Ok(links)
}
