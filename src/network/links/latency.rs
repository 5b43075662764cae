//! Latencies that differ from link to link.

use super::recorded::{describe, fill_with_median};
use crate::Result;
use crate::math::Stream;
use crate::network::graph::{LinkEnds, all_links};
use crate::network::measured::Measured;
use crate::network::topology::Topology;
use crate::network::{Delay, counted, delay, named_rows};
use crate::settings::{Duration, Key, Nanos, Settings, Shape, Variant};

/// Light in glass fibre.
pub(in crate::network) const KM_PER_MS: f64 = 200.0;
const EARTH_RADIUS_KM: f64 = 6371.0;

pub(super) fn shape() -> Shape {
    let once = Key::new("per_link", Shape::flag(), "Draws once for each link, instead of for each message.");
    let mut kinds = Vec::from(delay::distributions());
    kinds.iter_mut().for_each(|kind| kind.keys.push(once.clone().default(false)));
    let missing = Key::new(
        "missing",
        Shape::duration(),
        "For links measured in neither direction; needed if there are any.",
    );
    let matrix =
        Measured::keys("the rows named as the nodes are, else row i for node i").into_iter().chain([missing]);
    let distance = [
        Key::new("km_per_ms", Shape::between(1e-3, 1e9), "The speed of a signal.").default(KM_PER_MS),
        Key::new("base", Shape::duration(), "Added to every link's latency.").default(0),
    ];
    kinds.extend([
        Variant::new("matrix", "Measured latencies from a file.", matrix),
        Variant::new(
            "distance",
            "The great-circle distance between the nodes' coordinates, at a fixed speed.",
            distance,
        ),
    ]);
    Shape::either([Shape::tagged("kind", [], kinds), Shape::duration()])
}

/// A constant for each of `links`, or `None` if they all share one [`Delay`].
pub(super) fn by_link(
    settings: &Settings,
    links: &[LinkEnds],
    topology: &Topology,
    stream: &mut Stream,
    notes: &mut Vec<String>,
) -> Result<Option<Vec<Nanos>>> {
    match settings.word("kind") {
        "matrix" => from_matrix(settings, links, topology, notes).map(Some),
        "distance" => from_distance(settings, links, topology, notes).map(Some),
        _ if settings.optional("per_link")? == Some(true) => {
            let delay = Delay::build(settings)?;
            Ok(Some(links.iter().map(|_| delay.draw(stream)).collect()))
        }
        _ => Ok(None),
    }
}

/// By link of a map, the time to travel the great circle; `None` where an end has no coordinates.
pub(super) fn travel_times(topology: &Topology, km_per_ms: f64) -> Vec<Option<Nanos>> {
    let time = |link: LinkEnds| {
        let [from, to] = [link.from, link.to].map(|node| topology.positions[node as usize]);
        let [[east_a, north_a], [east_b, north_b]] = [from?, to?].map(|place| place.map(f64::to_radians));
        let [up, across] = [north_b - north_a, east_b - east_a].map(|angle| libm::sin(angle / 2.0));
        let haversine = up * up + libm::cos(north_a) * libm::cos(north_b) * across * across;
        let km = 2.0 * EARTH_RADIUS_KM * libm::asin(haversine.clamp(0.0, 1.0).sqrt());
        Some((km / km_per_ms * 1e6).round() as Nanos)
    };
    all_links(&topology.graph).map(time).collect()
}

fn from_distance(
    settings: &Settings,
    links: &[LinkEnds],
    topology: &Topology,
    notes: &mut Vec<String>,
) -> Result<Vec<Nanos>> {
    let times = if topology.is_map { travel_times(topology, settings.get("km_per_ms")?) } else { Vec::new() };
    let Some(times) = fill_with_median(&times, "coordinates at an end", "ms", 1e6, notes) else {
        let cure =
            "use a GML or GraphML file whose nodes have a Latitude and a Longitude, or give a duration";
        return Err(settings.error("no link has coordinates at both ends").cure(cure));
    };
    let base = delay::nanos(settings, "base")?;
    Ok(links.iter().map(|link| base + times[link.index as usize]).collect())
}

fn from_matrix(
    settings: &Settings,
    links: &[LinkEnds],
    topology: &Topology,
    notes: &mut Vec<String>,
) -> Result<Vec<Nanos>> {
    let measured = Measured::read(settings, notes)?;
    let sites = sites(settings, &measured, topology, notes)?;
    let missing = settings.optional("missing")?.map(|Duration(nanos)| nanos);
    let latency = |link: &LinkEnds| {
        measured.latency(sites[link.from as usize], sites[link.to as usize]).or(missing).ok_or_else(|| {
            let message =
                format!("the matrix has no latency for {} or its way back", describe(link, topology));
            settings.error(message).cure("give a duration for such links in \"missing\"")
        })
    };
    links.iter().map(latency).collect()
}

/// By node, its row of the matrix.
fn sites(
    settings: &Settings,
    measured: &Measured,
    topology: &Topology,
    notes: &mut Vec<String>,
) -> Result<Vec<usize>> {
    let nodes = topology.graph.nodes();
    let rows = measured.names.len();
    let wrong_size = |key, found| {
        let error = settings.at(key).error(format!("{found}, and the graph has {}", counted(nodes, "node")));
        error.cure("list one row of the matrix for each agent and hub in \"sites\"")
    };
    if let Some(sites) = measured.stated_sites(settings)? {
        let found = format!("this list has {}", counted(sites.len(), "site"));
        return if sites.len() == nodes { Ok(sites) } else { Err(wrong_size("sites", found)) };
    }
    match named_rows::by_name(&measured.names, topology) {
        Some(matched) => Ok(matched),
        None if rows != nodes => Err(wrong_size("file", format!("the matrix has {}", counted(rows, "row")))),
        None => {
            let cure = "mend the name, or list each node's row in \"sites\"";
            named_rows::by_place(&measured.names, topology, &settings.at("file"), cure, notes)
        }
    }
}
