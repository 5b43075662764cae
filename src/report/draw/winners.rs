//! Who wins where in a sweep. Over one key with sizes: what each label took, above a strip of the winners.

use super::bars::ranked_bars;
use super::canvas::{
    Canvas, END, FAINT_INK, Figure, LONGEST_NAME, MIDDLE, START, fit, polyline, sentences, text_width,
};
use super::categories::by_category;
use super::look::Look;
use super::plot::Plot;
use super::scale::{Scale, Tick};
use super::style::Style;
use super::winner_map::winner_map;
use crate::report::quantity::{Price, significant};
use crate::report::read::{Overview, SweptKey};
use crate::report::standings::{Goal, Ranking, Standing};
use crate::report::text::{list, put, shorten};

const STRIP: f64 = 22.0;

/// `None` if nothing is swept.
pub(in crate::report) fn winners(
    summary: &Overview,
    goal: &Goal,
    price: Price,
    look: &Look,
) -> Option<Figure> {
    let mut canvas = Canvas::new(look);
    let keys = &summary.sweep.keys;
    let note = match summary.sweep.varied()[..] {
        [] if summary.compares_methods() => return None,
        // The swept values have become the labels.
        [] => ranked_bars(&mut canvas, summary, (goal, price), look),
        [key] => match &keys[key].sizes {
            Some(sizes) => along_one_key(&mut canvas, summary, (goal, price), (&keys[key], sizes), look),
            None => by_category(&mut canvas, summary, (goal, price), &keys[key], look),
        },
        [one, other, ref rest @ ..] => {
            winner_map(&mut canvas, summary, (goal, price), [one, other], rest, look)
        }
    };
    let seeds = if summary.seeds() > 1 { ", by the median over seeds" } else { "" };
    let caption = format!("Least {} to reach {}{seeds}. {note}", price.name(), goal.target.show());
    Some(canvas.finish(&format!("Who wins where, by {}", price.name()), &caption))
}

/// All that an axis of this price must hold.
pub(super) fn amounts(goal: &Goal, price: Price) -> impl Iterator<Item = f64> + Clone {
    let arrivals = goal.standings.iter().flatten().filter(|standing| standing.arrived());
    arrivals.flat_map(move |s| [s.took[price].low, s.took[price].median, s.took[price].high])
}

/// Names every label, and says which never reached the goal.
pub(super) fn legend(
    canvas: &mut Canvas,
    summary: &Overview,
    goal: &Goal,
    sample: fn(Style) -> String,
    width: f64,
) {
    let entry = |(label, name): (usize, &String)| {
        let arrived =
            goal.standings.iter().flatten().any(|standing| standing.label == label && standing.arrived());
        (sample(Style::of(label)), shorten(name, LONGEST_NAME) + if arrived { "" } else { " (not reached)" })
    };
    canvas.legend(width, summary.labels.iter().enumerate().map(entry));
}

/// The fill of an area that these labels won.
pub(super) fn tint(winners: &[usize], strength: f64) -> String {
    match winners {
        [] => r##"fill="#f6f8fa""##.to_owned(),
        [winner] => format!(r#"fill="{}" fill-opacity="{strength:.2}""#, Style::of(*winner).colour),
        _ => r##"fill="#d9dee3""##.to_owned(),
    }
}

/// Writes who won an area: markers and a name if they fit, markers alone if not.
pub(super) fn name_winners(
    canvas: &mut Canvas,
    summary: &Overview,
    winners: &[usize],
    [x, y]: [f64; 2],
    room: f64,
) {
    let name = match winners {
        [] => "nobody".to_owned(),
        [winner] => summary.labels[*winner].clone(),
        _ => "tie".to_owned(),
    };
    let markers = 11.0 * winners.len() as f64;
    let named = markers + 2.0 + text_width(&name);
    let width = if named + 4.0 <= room { named } else { markers };
    if width > room || width == 0.0 {
        return canvas.text([x, y], MIDDLE, &fit(if winners.is_empty() { "–" } else { "=" }, room));
    }
    for (place, &winner) in winners.iter().enumerate() {
        canvas.body += &Style::of(winner).marker_at([x - width / 2.0 + 11.0 * place as f64 + 5.0, y]);
    }
    if width == named {
        canvas.text([x - width / 2.0 + markers + 2.0, y], START, &name);
    }
}

/// Marks what `draw` adds as this sweep point, for the page's script, and says who won there.
pub(super) fn as_point(
    canvas: &mut Canvas,
    summary: &Overview,
    point: usize,
    (ranking, price): (&Ranking, Price),
    draw: impl FnOnce(&mut Canvas),
) {
    let name = |standing: &Standing| shorten(&summary.labels[standing.label], 40);
    let mut tip = summary.sweep.show(point);
    match ranking.least() {
        Some(least) => {
            put!(tip, "\n{}: {}", list(ranking.winners.iter().map(|s| name(s))), price.phrase(least))
        }
        None => tip += "\nNobody reached the target",
    }
    if let Some((next, margin)) = ranking.runner_up.zip(ranking.margin()) {
        put!(tip, "\n{}: {}× as much", name(next), significant(margin, 3));
    }
    canvas.with_tip(&format!(r#" data-go-to="{point}""#), &tip, draw);
}

fn along_one_key(
    canvas: &mut Canvas,
    summary: &Overview,
    (goal, price): (&Goal, Price),
    (key, sizes): (&SweptKey, &[f64]),
    look: &Look,
) -> String {
    let [x_axis, y_axis] = &look.axes;
    let (places, to_scale) = places(sizes, x_axis.log);
    let y = y_axis.over(amounts(goal, price), 0.06);
    let on_edge = y.log && amounts(goal, price).any(|amount| amount == 0.0);
    legend(canvas, summary, goal, Style::sample, 28.0);
    let strip_top = canvas.bottom + 6.0;
    canvas.bottom += STRIP;
    let tick = |(&at, text): (&f64, &String)| Tick { at, text: text.clone(), exponent: None };
    let ticks = |_| places.iter().zip(key.ticks()).map(tick).collect();
    let plot = Plot::new(canvas, x_axis.title(&key.title), ticks, (y_axis.title(price.target_title()), y));
    let frame = plot.frame;

    for label in 0..summary.labels.len() {
        let style = Style::of(label);
        let at_point = |(standings, &along): (&Vec<Standing>, &f64)| {
            let standing = standings.iter().find(|standing| standing.label == label && standing.arrived())?;
            Some((frame.x_at(along), standing.took[price]))
        };
        let took: Vec<_> = goal.standings.iter().zip(&places).map(at_point).collect();
        for stretch in took.split(Option::is_none).filter(|stretch| !stretch.is_empty()) {
            let band: Vec<_> = stretch.iter().flatten().map(|(x, took)| [*x, took.low, took.high]).collect();
            plot.band(canvas, style, &band);
            let points = stretch.iter().flatten().map(|(x, took)| [*x, plot.y_of(took.median)]);
            canvas.body += &style.line(&polyline(points.clone()));
            canvas.body.extend(points.step_by(places.len().div_ceil(24)).map(|point| style.marker_at(point)));
        }
    }

    let border = |point: usize| match point {
        0 => frame.left,
        _ => places.get(point).map_or(frame.right, |next| frame.x_at(places[point - 1].midpoint(*next))),
    };
    let rankings: Vec<Ranking> =
        goal.standings.iter().map(|standings| Ranking::new(standings, price)).collect();
    let mut first = 0;
    for stretch in rankings.chunk_by(|a, b| a.labels() == b.labels()) {
        let left = border(first);
        let right = border(first + stretch.len());
        let won = stretch[0].labels();
        canvas.rectangle([left, strip_top], [(right - left - 1.0).max(0.5), STRIP], &tint(&won, 0.25));
        name_winners(canvas, summary, &won, [left.midpoint(right), strip_top + STRIP / 2.0], right - left);
        first += stretch.len();
    }
    canvas.text([frame.left - 6.0, strip_top + STRIP / 2.0], &format!(r#"{END} fill="{FAINT_INK}""#), "Wins");
    for (point, ranking) in rankings.iter().enumerate() {
        let size = [border(point + 1) - border(point), frame.bottom - strip_top];
        as_point(canvas, summary, point, (ranking, price), |canvas| {
            canvas.rectangle([border(point), strip_top], size, r#"fill="none""#)
        });
    }
    let cases = [
        (summary.seeds() > 1, "Bands are ranges."),
        (goal.standings.iter().flatten().any(|s| !s.arrived()), "Lines break where it was not reached."),
        (on_edge, "Values of 0 lie on the lower edge."),
        (!to_scale, "The horizontal axis is not to scale."),
    ];
    sentences(cases)
}

/// Where each value lies along the axis, and whether that is fair to its size.
fn places(sizes: &[f64], chosen_log: Option<bool>) -> (Vec<f64>, bool) {
    let count = sizes.len() as f64;
    let even: Vec<f64> = (0..sizes.len()).map(|place| (place as f64 + 0.5) / count).collect();
    let on = |log: bool| {
        let scale = Scale::new(Some([sizes[0], sizes[sizes.len() - 1]]), log, 0.5 / (count - 1.0));
        let places: Vec<f64> = sizes.iter().map(|&size| scale.along(size)).collect();
        let closest = places.windows(2).map(|pair| pair[1] - pair[0]).fold(1.0, f64::min);
        let is_wanted = chosen_log.map_or(closest >= 0.35 / count, |chosen| chosen == log);
        (places.iter().all(|place| place.is_finite()) && is_wanted).then_some((closest, places))
    };
    let roomiest = [false, true].into_iter().filter_map(on).max_by(|a, b| a.0.total_cmp(&b.0));
    roomiest.map_or((even, false), |(_, places)| (places, true))
}
