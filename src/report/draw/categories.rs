//! Who wins over a key whose values have no order, such as topologies: a row for each, with a dot for each label.

use super::canvas::{
    Canvas, END, FAINT_INK, LINE_HEIGHT, MARGIN, MIDDLE, TIGHT_LINE, lines_of, polyline, widest,
};
use super::look::Look;
use super::plot::{Frame, x_ticks};
use super::style::Style;
use super::winners::{amounts, as_point, legend, name_winners, tint};
use crate::report::quantity::Price;
use crate::report::read::{Overview, SweptKey};
use crate::report::standings::{Goal, Ranking};
use crate::report::text::put;

/// Gives its part of the caption.
pub(super) fn by_category(
    canvas: &mut Canvas,
    summary: &Overview,
    (goal, price): (&Goal, Price),
    key: &SweptKey,
    look: &Look,
) -> String {
    legend(canvas, summary, goal, |style| style.marker_at([0.0, 0.0]), 10.0);
    let [x_axis, y_axis] = &look.axes;
    let room = 0.3 * canvas.width;
    let names = Vec::from_iter(key.shown.iter().map(|name| lines_of(name, room)));
    let title = lines_of(y_axis.title(&key.title), room);
    let rankings = Vec::from_iter(goal.standings.iter().map(|standings| Ranking::new(standings, price)));
    let winners = rankings.iter().flat_map(Ranking::labels).map(|label| &summary.labels[label]);
    let strip = (widest(winners) + 22.0).clamp(48.0, 0.24 * canvas.width);
    let strip_left = canvas.width - MARGIN - strip;
    // Each label has a height of its own within a row, so that equal prices do not hide each other.
    let labels = summary.labels.len() as f64;
    let pitch = (40.0 / labels).min(5.0);
    let height = |lines: &Vec<String>| (TIGHT_LINE * lines.len() as f64).max(pitch * labels + 4.0) + 6.0;
    let top = canvas.bottom + LINE_HEIGHT + TIGHT_LINE * (title.len().max(1) - 1) as f64;
    let left = MARGIN + 7.0 + widest(names.iter().flatten().chain(&title));
    let frame =
        Frame { left, top, right: strip_left - 6.0, bottom: top + names.iter().map(height).sum::<f64>() };

    let faint = format!(r#" fill="{FAINT_INK}""#);
    canvas.lines([left - 7.0, canvas.bottom.midpoint(top)], &format!("{END}{faint}"), &title);
    canvas.text([strip_left + strip / 2.0, top - LINE_HEIGHT / 2.0], &format!("{MIDDLE}{faint}"), "Wins");
    let mut edges = vec![top];
    for (row, lines) in names.iter().enumerate() {
        edges.push(edges[row] + height(lines));
        if row % 2 == 0 {
            canvas.rectangle([left, edges[row]], [frame.right - left, height(lines)], r##"fill="#f4f6f8""##);
        }
    }
    let x = x_axis.over(amounts(goal, price), 0.07);
    frame.draw_x_axis(canvas, x_axis.title(price.target_title()), &x_ticks(&x, frame.right - left));
    let x_of = |amount: f64| frame.x_at(x.along(amount).clamp(0.0, 1.0));
    for (point, (ranking, lines)) in rankings.iter().zip(&names).enumerate() {
        let middle = edges[point].midpoint(edges[point + 1]);
        canvas.lines([left - 7.0, middle], END, lines);
        for standing in goal.standings[point].iter().filter(|standing| standing.arrived()) {
            let style = Style::of(standing.label);
            let took = standing.took[price];
            let y = middle + pitch * (standing.label as f64 - (labels - 1.0) / 2.0);
            if took.low < took.high {
                let range = polyline([took.low, took.high].map(|amount| [x_of(amount), y]));
                put!(
                    canvas.body,
                    r#"<path class="range" d="{range}" fill="none" stroke="{}"/>"#,
                    style.colour
                );
            }
            canvas.body += &style.marker_at([x_of(took.median), y]);
        }
        let won = ranking.labels();
        canvas.rectangle([strip_left, edges[point] + 0.5], [strip, height(lines) - 1.0], &tint(&won, 0.25));
        name_winners(canvas, summary, &won, [strip_left + strip / 2.0, middle], strip);
        let size = [strip_left + strip - left, height(lines)];
        as_point(canvas, summary, point, (ranking, price), |canvas| {
            canvas.rectangle([left, edges[point]], size, r#"fill="none""#);
        });
    }
    let cases = [
        (summary.seeds() > 1, "Bars are ranges."),
        (
            goal.standings.iter().flatten().any(|s| !s.arrived()),
            "A marker is missing where it was not reached.",
        ),
        (x.log && amounts(goal, price).any(|amount| amount == 0.0), "Values of 0 lie on the left edge."),
    ];
    super::canvas::sentences(cases)
}
