//! The network: a link's width is its traffic, and its colour the waiting for it, where that stands out.

use std::collections::BTreeMap;

use super::bars::traffic_histogram;
use super::canvas::{Canvas, Figure, INK, LONGEST_NAME, MARGIN, MIDDLE, Px, polyline};
use super::layout::{Layouts, fill_in};
use super::look::Look;
use super::scale::extent;
use crate::report::quantity::{Price, counted, duration};
use crate::report::read::{Node, Traffic};
use crate::report::text::{put, shorten};

const TALLEST: f64 = 330.0;
const PADDING: f64 = 24.0;
/// From no waiting to the most; each is darker than the last.
pub(super) const HEAT: [&str; 5] = ["#a9b4bf", "#e3ac5f", "#dd7a2c", "#bb4219", "#7a1a10"];
const WIDTHS: f64 = 12.0;
/// Up to these sizes, every link and node has a tip, and nodes have names.
pub(super) const TIPS: usize = 150;
pub(super) const NAMES: usize = 48;

/// Both directions of a link.
#[derive(Default)]
struct Edge {
    bits: [f64; 2],
    /// In the worse direction, and 0 unless it is a bottleneck.
    delay: f64,
}

impl Edge {
    fn total(&self) -> f64 {
        self.bits[0] + self.bits[1]
    }
}

/// `None` if the run has no links.
pub(in crate::report) fn network(
    traffic: &Traffic,
    label: &str,
    look: &Look,
    layouts: &mut Layouts,
) -> Option<Figure> {
    if !traffic.whole || traffic.links.is_empty() {
        return (traffic.link_count > 0).then(|| traffic_histogram(traffic, label, look));
    }
    let nodes: Vec<&Node> = traffic.nodes.values().collect();
    let mut edges: BTreeMap<[usize; 2], Edge> = BTreeMap::new();
    let bottlenecks = traffic.bottlenecks().len();
    for (rank, link) in traffic.links.iter().enumerate() {
        let [from, to] = [link.from, link.to].map(|id| nodes.partition_point(|node| node.id < id));
        let edge = edges.entry([from.min(to), from.max(to)]).or_default();
        edge.bits[usize::from(from > to)] += link.bits;
        if rank < bottlenecks {
            edge.delay = edge.delay.max(link.delay);
        }
    }
    let ends: Vec<[usize; 2]> = edges.keys().copied().collect();
    let places = given_places(&nodes, &ends).unwrap_or_else(|| layouts.of(nodes.len(), ends));
    let (places, height) = fit_to_canvas(&places, look.width);

    let mut canvas = Canvas::new(look);
    let most_bits = edges.values().map(Edge::total).fold(1.0, f64::max);
    let most_delay = edges.values().map(|edge| edge.delay).fold(0.0, f64::max);
    let thickest = (30.0 / (edges.len() as f64).sqrt()).clamp(0.7, 3.6);
    let stroke = |heat: usize, width: usize| {
        let width = Px((thickest * width as f64 / WIDTHS).max(0.4));
        format!(r#"fill="none" stroke="{}" stroke-width="{width}" stroke-linecap="round""#, HEAT[heat])
    };
    let width_of = |bits: f64| (WIDTHS * bits / most_bits).round() as usize;
    // Links that look alike share a path, which keeps large drawings small. The hottest go on top.
    let mut alike: BTreeMap<(usize, usize), Vec<_>> = BTreeMap::new();
    for (ends, edge) in &edges {
        let heat = (edge.delay / most_delay * (HEAT.len() - 1) as f64).ceil() as usize;
        alike.entry((heat.min(HEAT.len() - 1), width_of(edge.total()))).or_default().push((ends, edge));
    }
    for ((heat, width), members) in alike {
        let segment = |ends: &[usize; 2]| link_path(*ends, &places);
        put!(canvas.body, "<g {}>", stroke(heat, width));
        if edges.len() > TIPS {
            put!(
                canvas.body,
                r#"<path d="{}"/>"#,
                members.iter().map(|(ends, _)| segment(ends)).collect::<String>()
            );
        } else {
            for (ends, edge) in members {
                let [a, b] = ends.map(|node| nodes[node].show());
                let [there, back] = edge.bits.map(|bits| Price::Bits.show(bits));
                let mut tip = format!("{a} → {b}: {there}\nback: {back}");
                if edge.delay > 0.0 {
                    put!(tip, "\nwaited for: {}", duration(edge.delay));
                }
                canvas.with_tip("", &tip, |canvas| put!(canvas.body, r#"<path d="{}"/>"#, segment(ends)));
            }
        }
        canvas.body += "</g>";
    }
    let straggler = traffic.straggler().map(|node| node.id);
    draw_nodes(&mut canvas, &nodes, &places, straggler, height);

    canvas.bottom = height;
    let sample = |heat, width| format!(r#"<path d="M-8 0h16" {}/>"#, stroke(heat, width));
    let mut amounts = extent(edges.values().map(Edge::total), false)?
        .map(|bits| (sample(0, width_of(bits)), Price::Bits.show(bits)))
        .to_vec();
    amounts.dedup_by(|a, b| a.1 == b.1);
    if most_delay > 0.0 {
        amounts.push((heat_sample(), format!("up to {} of waiting", duration(most_delay))));
    }
    amounts.extend(
        nodes.iter().any(|node| node.is_hub).then(|| (shape(true, [0.0; 2], 4.5, false), "hub".to_owned())),
    );
    amounts.extend(straggler.map(|_| (shape(false, [0.0; 2], 4.5, true), "busiest agent".to_owned())));
    canvas.legend(20.0, amounts);
    let size = format!(
        "{} and {}",
        counted(traffic.agent_count as f64, "agent"),
        counted(edges.len() as f64, "link")
    );
    let caption = format!(
        "{}: {size}. Width is the bits sent both ways in the whole run.",
        shorten(label, LONGEST_NAME)
    );
    Some(canvas.finish("The network and its traffic", &caption))
}

/// All of [`HEAT`] side by side, for a legend.
pub(super) fn heat_sample() -> String {
    let swatch = |(fill, x)| format!(r#"<path d="M{x}-4h4v8h-4z" fill="{fill}"/>"#);
    HEAT.iter().zip((-10..).step_by(4)).map(swatch).collect()
}

/// A link bends around any node in its way, or a torus would look like a grid.
fn link_path(ends: [usize; 2], places: &[[f64; 2]]) -> String {
    let [[x, y], [u, v]] = ends.map(|node| places[node]);
    let length = libm::hypot(u - x, v - y);
    let [dx, dy] = [(u - x) / length, (v - y) / length];
    let is_in_the_way = |&[a, b]: &[f64; 2]| {
        (4.0..length - 4.0).contains(&((a - x) * dx + (b - y) * dy))
            && ((a - x) * dy - (b - y) * dx).abs() < 1.0
    };
    if places.len() > TIPS || !places.iter().any(is_in_the_way) {
        return polyline([[x, y], [u, v]]);
    }
    let bend = (0.2 * length).min(30.0);
    let control = [x.midpoint(u) + bend * dy, y.midpoint(v) - bend * dx];
    format!("M{} {}Q{} {} {} {}", Px(x), Px(y), Px(control[0]), Px(control[1]), Px(u), Px(v))
}

pub(super) fn shape(is_hub: bool, [x, y]: [f64; 2], radius: f64, is_dark: bool) -> String {
    let paint = format!(
        r#"fill="{}" stroke="{INK}" stroke-width="{}""#,
        if is_dark { INK } else { "#fff" },
        Px((radius / 4.0).min(1.0))
    );
    if is_hub {
        format!(
            r#"<rect x="{}" y="{}" width="{2}" height="{2}" {paint}/>"#,
            Px(x - radius),
            Px(y - radius),
            Px(2.0 * radius)
        )
    } else {
        format!(r#"<circle cx="{}" cy="{}" r="{}" {paint}/>"#, Px(x), Px(y), Px(radius))
    }
}

fn draw_nodes(
    canvas: &mut Canvas,
    nodes: &[&Node],
    places: &[[f64; 2]],
    straggler: Option<u64>,
    height: f64,
) {
    let apart = |a: &[f64; 2], b: &[f64; 2]| libm::hypot(a[0] - b[0], a[1] - b[1]) >= 19.0;
    let numbered = nodes.len() <= NAMES
        && nodes.iter().all(|node| node.name.is_empty())
        && places.iter().enumerate().all(|(n, a)| places[..n].iter().all(|b| apart(a, b)));
    let radius = if numbered { 8.5 } else { (34.0 / (nodes.len() as f64).sqrt()).clamp(0.8, 4.0) };
    for (node, &place) in nodes.iter().zip(places) {
        let is_slowest = straggler == Some(node.id);
        let draw = |canvas: &mut Canvas| {
            canvas.body +=
                &shape(node.is_hub, place, if is_slowest { radius.max(4.5) } else { radius }, is_slowest);
            if numbered {
                let attributes =
                    format!(r#"{MIDDLE} font-size="10" fill="{}""#, if is_slowest { "#fff" } else { INK });
                canvas.text([place[0], place[1] - 0.7], &attributes, &node.id.to_string());
            }
        };
        if nodes.len() <= TIPS {
            canvas.with_tip("", &format!("{}\ncomputing: {}", node.show(), duration(node.seconds[0])), draw);
            canvas.reserve(place, radius);
        } else if nodes.len() <= 10 * TIPS || is_slowest {
            draw(canvas);
        }
    }
    for (node, &place) in nodes.iter().zip(places).filter(|_| nodes.len() <= NAMES && !numbered) {
        let name = if node.name.is_empty() { node.id.to_string() } else { shorten(&node.name, 18) };
        canvas.name_point(place, &name, 9.5, [MARGIN, 0.0, canvas.width - MARGIN, height]);
    }
}

/// The topology's own places, if it gives most of them.
pub(super) fn given_places(nodes: &[&Node], edges: &[[usize; 2]]) -> Option<Vec<[f64; 2]>> {
    let known = || nodes.iter().filter_map(|node| node.place);
    let first = known().next()?;
    if 2 * known().count() <= nodes.len() || known().all(|place| place == first) {
        return None;
    }
    // On a map a degree of longitude shrinks with the latitude.
    let is_map = nodes.iter().any(|node| !node.name.is_empty())
        && known().all(|[x, y]| x.abs() <= 180.0 && y.abs() <= 90.0);
    let [south, north] = extent(known().map(|[_, y]| y), false)?;
    let squeeze = if is_map { libm::cos(south.midpoint(north).to_radians()).max(0.3) } else { 1.0 };
    Some(fill_in(nodes.iter().map(|node| node.place.map(|[x, y]| [squeeze * x, -y])).collect(), edges))
}

/// Scales both directions alike. Also gives the height taken.
pub(super) fn fit_to_canvas(places: &[[f64; 2]], width: f64) -> (Vec<[f64; 2]>, f64) {
    let [[left, right], [top, bottom]] =
        [0, 1].map(|axis| extent(places.iter().map(|place| place[axis]), false).unwrap_or_default());
    let zoom = ((width - 2.0 * PADDING) / (right - left))
        .min((TALLEST.min(0.7 * width) - PADDING) / (bottom - top))
        .min(1e100);
    let moved = |[x, y]: &[f64; 2]| {
        [width / 2.0 + zoom * (x - left.midpoint(right)), PADDING * 0.75 + zoom * (y - top)]
    };
    (places.iter().map(moved).collect(), zoom * (bottom - top) + 1.5 * PADDING)
}
