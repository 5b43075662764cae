//! A metric against a price. `page/chart.js` draws the same figure in the browser.

use super::canvas::{Canvas, FAINT_INK, Figure, LONGEST_NAME, Px, polyline, sentences};
use super::clip::{clipped, is_inside};
use super::look::Look;
use super::plot::{Plot, x_ticks};
use super::reference::Reference;
use super::scale::{Scale, extent, is_drawable};
use super::style::Style;
use crate::report::findings::Findings;
use crate::report::quantity::Price;
use crate::report::read::Curve;
use crate::report::text::{put, shorten};

const MARKERS_ON_A_LINE: f64 = 5.0;
/// Enough room around a range that was asked for to keep the ticks at its ends.
const HAIR: f64 = 1e-9;

/// Which curves are drawn. The numbers are places in the findings.
pub(in crate::report) struct View<'a> {
    pub point: usize,
    pub metric: usize,
    pub price: Price,
    pub goal: usize,
    pub labels: &'a [usize],
    /// Of the x and y axes. One with no value above 0 stays linear.
    pub logs: [bool; 2],
}

pub(in crate::report) fn curves(findings: &Findings, view: &View, look: &Look) -> Option<Figure> {
    let View { point, price, .. } = *view;
    let curves = findings.curves(point, view.metric, price, view.labels);
    let summary = &findings.summary;
    let metric = findings.metrics.get(view.metric)?;
    let [x_axis, y_axis] = &look.axes;
    let xs = || curves.iter().flat_map(|curve| curve.x.iter().copied());
    let ys = || curves.iter().flat_map(|curve| curve.median.iter().copied());
    let log_x = view.logs[0] && extent(xs(), true).is_some();
    let log_y = view.logs[1] && extent(ys(), true).is_some();
    let scale = |range: Option<[f64; 2]>, extent, log, padding| {
        Scale::new(range.or(extent), log, if range.is_some() { HAIR } else { padding })
    };
    let x = scale(x_axis.range, Some(extent(xs(), log_x)?), log_x, 0.02);
    let y = scale(y_axis.range, y_extent(&curves, &x, log_y), log_y, 0.04);
    let references =
        findings.request.references.iter().filter(|one| one.metric == *metric && one.price == price);
    let references =
        references.enumerate().map(|(place, one)| (one, Reference::style(place), one.pieces(&x, &y)));
    let references = Vec::from_iter(references.filter(|(.., pieces)| !pieces.is_empty()));

    let mut canvas = Canvas::new(look);
    let entry = |curve: &Curve| {
        (Style::of(curve.label).sample(), shorten(&summary.labels[curve.label], LONGEST_NAME) + &fate(curve))
    };
    let of_references =
        references.iter().map(|(one, style, _)| (style.sample(), shorten(&one.label, LONGEST_NAME)));
    let target = findings.goals.get(view.goal).map(|goal| &goal.target);
    let target =
        target.filter(|target| target.metric == *metric && (0.0..=1.0).contains(&y.along(target.value)));
    let of_target = target.map(|_| (rule("M-14 0h28"), "target".to_owned()));
    canvas.legend(28.0, curves.iter().map(entry).chain(of_references).chain(of_target));
    let x_title = x_axis.title(price.axis_title());
    let title = summary.metric(metric).title;
    let y_title = y_axis.title(&title);
    let plot = Plot::new(&mut canvas, x_title, |length| x_ticks(&x, length), (y_title, y));
    let mut notes = Vec::new();
    if let Some(target) = target {
        canvas.body +=
            &rule(&polyline([plot.frame.left, plot.frame.right].map(|x| [x, plot.y_of(target.value)])));
        notes.push(format!("The target is {}.", target.show()));
    }
    for (reference, style, pieces) in references {
        canvas.body += &style.line(&path(&plot, &pieces));
        notes.push(reference.caption());
    }
    let shown = |curve: &Curve| {
        (0..curve.x.len()).filter(|&row| is_drawable(curve.x[row], log_x)).collect::<Vec<_>>()
    };
    for curve in curves.iter().filter(|curve| curve.seeds > 1) {
        let rows = shown(curve).into_iter().take_while(|&row| !has_left(&plot, curve, row));
        let x_of = |row: usize| plot.frame.x_at(x.along(curve.x[row]).clamp(0.0, 1.0));
        let places = Vec::from_iter(rows.map(|row| [x_of(row), curve.low[row], curve.high[row]]));
        plot.band(&mut canvas, Style::of(curve.label), &places);
    }
    let is_cropped = look.axes.iter().any(|axis| axis.range.is_some());
    for (place, curve) in curves.iter().enumerate() {
        let pieces = pieces(&plot, &x, curve, &shown(curve), is_cropped);
        line(&mut canvas, &plot, curve, &pieces, (place as f64 + 0.5) / curves.len() as f64);
    }

    let any = |test: fn(f64) -> bool| {
        curves.iter().any(|curve| shown(curve).iter().any(|&row| test(curve.median[row])))
    };
    notes.push(sentences([
        (summary.seeds() > 1, "Median and range over seeds."),
        (curves.iter().any(has_diverged), "× marks a diverged run."),
        (log_y && any(|y| y <= 0.0), "Values of 0 or less lie on the lower edge."),
        (any(|y| !is_drawable(y, false)), "Values that are not finite are left out."),
        (
            curves.iter().any(|curve| shown(curve).is_empty()),
            "A run that spent none of this is off the log axis.",
        ),
        (view.logs != [log_x, log_y], "An axis with no value above 0 stays linear."),
    ]));
    notes.extend((!summary.sweep.keys.is_empty()).then(|| format!("At {}.", summary.sweep.show(point))));
    notes.retain(|note| !note.is_empty());
    let description = format!("{title} against {}", price.name());
    Some(canvas.finish(&description, &format!("{description}. {}", notes.join(" "))))
}

/// The thin line that marks the target.
fn rule(path: &str) -> String {
    format!(r#"<path d="{path}" fill="none" stroke="{FAINT_INK}" stroke-width=".8" stroke-dasharray="3 3"/>"#)
}

fn has_diverged(curve: &Curve) -> bool {
    2 * curve.diverged >= curve.seeds
}

fn fate(curve: &Curve) -> String {
    match curve.diverged {
        0 => String::new(),
        all if all == curve.seeds => " (diverged)".to_owned(),
        some => format!(" ({some} of {} diverged)", curve.seeds),
    }
}

/// A run that blows up may stretch the axis only a little past its start, or it would flatten all the others.
fn y_extent(curves: &[Curve], x: &Scale, log_y: bool) -> Option<[f64; 2]> {
    let mut tame = Vec::new();
    let mut wild = Vec::new();
    for curve in curves {
        let shown = |values: &[f64]| {
            let rows = values.iter().zip(&curve.x).filter(|(_, spent)| is_inside([x.along(**spent), 0.0]));
            rows.map(|(y, _)| *y).filter(|&y| is_drawable(y, log_y)).collect::<Vec<_>>()
        };
        let median = shown(&curve.median);
        tame.extend(curve.median.iter().find(|&&y| has_diverged(curve) && is_drawable(y, log_y)));
        if has_diverged(curve) { &mut wild } else { &mut tame }.extend(median);
        if curve.diverged > 0 { &mut wild } else { &mut tame }
            .extend([shown(&curve.low), shown(&curve.high)].concat());
    }
    let [low, high] = extent(tame, log_y)?;
    let room = if high > low { (high - low) / 2.0 } else { high.abs() };
    let [floor, ceiling] = if log_y { [0.0, 100.0 * high] } else { [low - room, high + room] };
    extent(wild.into_iter().map(|y| y.clamp(floor, ceiling)).chain([low, high]), log_y)
}

/// Whether a diverged run is off the chart at this row.
fn has_left(plot: &Plot, curve: &Curve, row: usize) -> bool {
    has_diverged(curve) && (!is_drawable(curve.median[row], false) || plot.y.along(curve.median[row]) > 1.0)
}

/// The line in shares of the axes, with a gap at each value that is not finite. Unless the axes are cropped, all that
/// lies beyond them is a diverged run or a value of 0, and is put on their edge.
fn pieces(plot: &Plot, x: &Scale, curve: &Curve, rows: &[usize], is_cropped: bool) -> Vec<Vec<[f64; 2]>> {
    let mut pieces: Vec<Vec<[f64; 2]>> = vec![Vec::new()];
    let mut before = None;
    for &row in rows {
        let value = curve.median[row];
        let mut along = x.along(curve.x[row]);
        let height = plot.y.along(value);
        let leaves = has_left(plot, curve, row);
        if !is_drawable(value, false) {
            pieces.push(Vec::new());
        } else if let Some(piece) = pieces.last_mut() {
            if let Some((x_before, y_before)) = before.filter(|_| leaves) {
                along = x_before + (along - x_before) * (1.0 - y_before) / (height - y_before);
            }
            let is_cut = is_cropped && !leaves && height.is_finite();
            piece.push([along, if is_cut { height } else { height.clamp(0.0, 1.0) }]);
            before = Some((along, height.max(0.0)));
        }
        if leaves {
            break;
        }
    }
    pieces
}

fn path(plot: &Plot, pieces: &[Vec<[f64; 2]>]) -> String {
    pieces.iter().map(|piece| polyline(piece.iter().map(|&point| plot.frame.at(point)))).collect()
}

/// `phase`, from 0 to 1, staggers the markers so that lines that coincide can all be seen.
fn line(canvas: &mut Canvas, plot: &Plot, curve: &Curve, pieces: &[Vec<[f64; 2]>], phase: f64) {
    let style = Style::of(curve.label);
    canvas.body += &style.line(&path(plot, &Vec::from_iter(pieces.iter().flat_map(|piece| clipped(piece)))));
    let all = pieces.concat();
    let points =
        Vec::from_iter(all.iter().filter(|&&point| is_inside(point)).map(|&point| plot.frame.at(point)));
    let Some((&end, rest)) = points.split_last() else { return };
    let spacing = (plot.frame.right - plot.frame.left) / MARKERS_ON_A_LINE;
    let slot = |[x, _]: [f64; 2]| ((x - plot.frame.left) / spacing - phase).floor();
    for pair in rest.windows(2).filter(|pair| slot(pair[1]) > slot(pair[0]) && end[0] - pair[1][0] > 10.0) {
        canvas.body += &style.marker_at(pair[1]);
    }
    if has_diverged(curve) && all.last().is_some_and(|&last| is_inside(last)) {
        let cross = format!("M{} {}m-5-5 10 10m0-10-10 10", Px(end[0]), Px(end[1]));
        put!(
            canvas.body,
            r#"<path class="diverged" d="{cross}" fill="none" stroke="{}" stroke-width="2.4"/>"#,
            style.colour
        );
    } else {
        canvas.body += &style.marker_at(end);
    }
}
