//! Regular, geometric, small-world and scale-free random graphs.

use super::keys::{agents_key, check_size, node_count, seed_key};
use super::lattice;
use super::layout::{Edges, Topology, lower_first};
use crate::Result;
use crate::cancel::checkpoint;
use crate::math::Stream;
use crate::network::Graph;
use crate::network::components::Components;
use crate::settings::{Key, Settings, Shape, Variant};
use std::collections::BTreeSet;
use std::f64::consts::PI;

pub(super) fn variants() -> Vec<Variant> {
    let variant = |name, doc, keys: &[Key]| {
        Variant::new(name, doc, [&[agents_key().required()], keys, &[seed_key()]].concat())
    };
    let degree = |doc| Key::new("degree", node_count(), doc);
    let radius = Key::new("radius", Shape::positive(), "Agents at most this far apart are linked.");
    let rewire = Key::new("rewire", Shape::between(0.0, 1.0), "The chance that an edge gets a new far end.");
    let attach = Key::new("attach", node_count(), "The edges that each new agent brings.");
    vec![
        variant(
            "random-regular",
            "A random graph in which all agents have the same degree.",
            &[degree("The neighbours of each agent.").derived("4, or all other agents if they are fewer")],
        ),
        variant(
            "geometric",
            "Agents scattered over the unit square, linked to those nearby.",
            &[radius.derived("√(2 ln(agents)/(π agents))")],
        ),
        variant(
            "small-world",
            "Watts and Strogatz's ring of near neighbours with some edges moved at random.",
            &[
                degree("The neighbours of each agent before any edge is moved; even.").default(4),
                rewire.default(0.1),
            ],
        ),
        variant(
            "scale-free",
            "Barabási and Albert's graph: each new agent prefers those with many links.",
            &[attach.default(2)],
        ),
    ]
}

/// Draws until the graph is connected: up to 1,000 times, fewer if it is large. `draw` also gives
/// the number of edges that it looked at.
pub(super) fn connected_draw(agents: usize, mut draw: impl FnMut() -> (Edges, usize)) -> Option<Graph> {
    let mut work = 0;
    for attempt in 1..=1000 {
        let (edges, looked_at) = draw();
        work += agents + looked_at;
        let graph = Graph::new(agents, 0, edges, false);
        if Components::of(&graph).count() == 1 {
            return Some(graph);
        }
        if attempt >= 3 && work > 2_000_000 {
            break;
        }
    }
    None
}

fn connected(
    settings: &Settings,
    agents: usize,
    key: &str,
    mut draw: impl FnMut() -> Edges,
) -> Result<Topology> {
    let graph = connected_draw(agents, || {
        let edges = draw();
        let count = edges.len();
        (edges, count)
    });
    graph.map(Topology::new).ok_or_else(|| {
        settings.error("no draw of this graph was connected").cure(format!("give a larger \"{key}\""))
    })
}

pub(super) fn regular(settings: &Settings, stream: &mut Stream) -> Result<Topology> {
    let agents: usize = settings.get("agents")?;
    let degree = settings.optional("degree")?.unwrap_or(4.min(agents - 1));
    if degree >= agents || agents * degree % 2 == 1 {
        let message = format!("no graph on {agents} agents has degree {degree} everywhere");
        let cure = "give a degree below the number of agents, and make one of the two even";
        return Err(settings.at("degree").error(message).cure(cure));
    }
    check_size(settings, agents as f64, (agents * degree / 2) as f64)?;
    let m = agents as u32;
    connected(settings, agents, "degree", || {
        if degree == 2 {
            // Pairing would give several rings, nearly always.
            let mut order: Vec<u32> = (0..m).collect();
            stream.shuffle(&mut order);
            (0..agents).map(|place| (order[place], order[(place + 1) % agents])).collect()
        } else if 2 * degree < agents {
            pair_off(m, degree, stream).into_iter().collect()
        } else {
            let absent = pair_off(m, agents - 1 - degree, stream);
            lattice::complete(m).into_iter().filter(|edge| !absent.contains(edge)).collect()
        }
    })
}

/// Pairs the nodes' free ends at random, again and again with those that gave a loop or a repeat.
fn pair_off(nodes: u32, degree: usize, stream: &mut Stream) -> BTreeSet<(u32, u32)> {
    let mut ends: Vec<u32> = (0..nodes).flat_map(|node| std::iter::repeat_n(node, degree)).collect();
    let mut edges = Vec::new();
    let mut present = BTreeSet::new();
    while !ends.is_empty() {
        stream.shuffle(&mut ends);
        let before = edges.len();
        for &[a, b] in std::mem::take(&mut ends).as_chunks().0 {
            checkpoint();
            let edge = lower_first((a, b));
            if a != b && present.insert(edge) { edges.push(edge) } else { ends.extend([a, b]) }
        }
        // The last ends may fit nowhere, so an edge is undone to give them new partners.
        if edges.len() == before && before > 0 {
            let edge = edges.swap_remove(stream.below(before));
            present.remove(&edge);
            ends.extend([edge.0, edge.1]);
        }
    }
    present
}

pub(super) fn geometric(settings: &Settings, stream: &mut Stream) -> Result<Topology> {
    let agents: usize = settings.get("agents")?;
    let m = agents as f64;
    let radius: f64 = settings.optional("radius")?.unwrap_or((2.0 * libm::log(m) / (PI * m)).sqrt());
    check_size(settings, m, (PI * radius * radius).min(1.0) * m * m / 2.0)?;
    let mut points = Vec::new();
    let topology = connected(settings, agents, "radius", || {
        points = (0..agents).map(|_| [stream.uniform(), stream.uniform()]).collect();
        close_pairs(&points, radius)
    })?;
    Ok(topology.drawn(|node| points[node]))
}

/// With cells at least `radius` wide, a point's neighbours are in the nine cells around it.
fn close_pairs(points: &[[f64; 2]], radius: f64) -> Edges {
    let side = ((1.0 / radius) as usize).clamp(1, points.len().isqrt());
    let cell_of = |point: &[f64; 2]| point.map(|x| ((x * side as f64) as usize).min(side - 1));
    let mut cells = vec![Vec::new(); side * side];
    for (node, point) in points.iter().enumerate() {
        let [column, row] = cell_of(point);
        cells[row * side + column].push((node as u32, *point));
    }
    let mut edges = Vec::new();
    for &(node, point) in cells.iter().flatten() {
        checkpoint();
        let [columns, rows] = cell_of(&point).map(|place| place.saturating_sub(1)..(place + 2).min(side));
        for &(other, [x, y]) in rows.flat_map(|row| cells[row * side..][columns.clone()].iter().flatten()) {
            let across = x - point[0];
            let up = y - point[1];
            edges.extend(
                (node < other && across * across + up * up <= radius * radius).then_some((node, other)),
            );
        }
    }
    edges.sort_unstable();
    edges
}

pub(super) fn small_world(settings: &Settings, stream: &mut Stream) -> Result<Topology> {
    let (agents, degree): (usize, usize) = (settings.get("agents")?, settings.get("degree")?);
    if degree % 2 == 1 {
        let cure = "give an even degree, for as many neighbours on each side";
        return Err(settings.at("degree").error(format!("{degree} is odd")).cure(cure));
    }
    let reach = degree.min(agents) / 2;
    let rewire = settings.get("rewire")?;
    check_size(settings, agents as f64, (agents * reach) as f64)?;
    let ring = lattice::circulant(agents as u32, 1..=reach as u32, false);
    let topology = connected(settings, agents, "degree", || {
        let mut edges: BTreeSet<_> = ring.iter().copied().map(lower_first).collect();
        let mut degrees = vec![degree.min(agents - 1); agents];
        for &(near, far) in &ring {
            checkpoint();
            if stream.chance(rewire) && degrees[near as usize] < agents - 1 {
                let mut new = near;
                while new == near || !edges.insert(lower_first((near, new))) {
                    new = stream.below(agents) as u32;
                }
                edges.remove(&lower_first((near, far)));
                degrees[far as usize] -= 1;
                degrees[new as usize] += 1;
            }
        }
        edges.into_iter().collect()
    })?;
    Ok(topology.drawn_on_circle())
}

pub(super) fn scale_free(settings: &Settings, stream: &mut Stream) -> Result<Topology> {
    let agents: usize = settings.get("agents")?;
    let attach = settings.get::<usize>("attach")?.min(agents - 1);
    check_size(settings, agents as f64, (agents * attach) as f64)?;
    let mut edges = lattice::complete(attach as u32 + 1);
    let mut last_chosen_by = vec![0; agents];
    for new in attach as u32 + 1..agents as u32 {
        checkpoint();
        let older = edges.len();
        while edges.len() < older + attach {
            // An end of a random edge is a node drawn in proportion to its degree.
            let (a, b) = edges[stream.below(older)];
            let chosen = if stream.chance(0.5) { a } else { b };
            if std::mem::replace(&mut last_chosen_by[chosen as usize], new) != new {
                edges.push((chosen, new));
            }
        }
    }
    Ok(Topology::undirected(agents, edges))
}
