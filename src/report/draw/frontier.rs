//! The gradients and rounds that each label needed, and the frontier of those that nobody beats in both.

use super::canvas::{Canvas, FAINT_INK, Figure, LONGEST_NAME, Px, polyline};
use super::look::{Axis, Look};
use super::plot::{Frame, Plot, x_ticks};
use super::style::Style;
use crate::report::quantity::Price::{self, Gradients, Rounds};
use crate::report::read::Overview;
use crate::report::standings::{Goal, Standing};
use crate::report::text::{list, put, shorten};

/// `None` if nobody reached the goal.
pub(in crate::report) fn frontier(
    summary: &Overview,
    goal: &Goal,
    point: usize,
    look: &Look,
) -> Option<Figure> {
    let (arrived, missed): (Vec<&Standing>, Vec<&Standing>) =
        goal.standings[point].iter().partition(|s| s.arrived());
    arrived.first()?;
    let scale = |axis: &Axis, price: Price| {
        axis.over(
            arrived.iter().flat_map(|s| [s.took[price].low, s.took[price].median, s.took[price].high]),
            0.14,
        )
    };
    let name = |standing: &Standing| shorten(&summary.labels[standing.label], LONGEST_NAME);
    let mut canvas = Canvas::new(look);
    canvas.legend(10.0, arrived.iter().map(|s| (Style::of(s.label).marker_at([0.0, 0.0]), name(s))));
    let [x_axis, y_axis] = &look.axes;
    let x = scale(x_axis, Rounds);
    let plot = Plot::new(
        &mut canvas,
        x_axis.title(Rounds.axis_title()),
        |length| x_ticks(&x, length),
        (y_axis.title(Gradients.axis_title()), scale(y_axis, Gradients)),
    );
    let Frame { left, top, right, bottom } = plot.frame;
    let x_of = |rounds: f64| plot.frame.x_at(x.along(rounds).clamp(0.0, 1.0));
    let place = |[rounds, gradients]: [f64; 2]| [x_of(rounds), plot.y_of(gradients)];
    let needs = |standing: &Standing| [Rounds, Gradients].map(|price| standing.took[price].median);

    let mut stairs = Vec::new();
    let mut height = top;
    for [x, y] in unbeaten(arrived.iter().map(|standing| needs(standing)).collect()).into_iter().map(place) {
        stairs.extend([[x, height], [x, y]]);
        height = y;
    }
    let stairs = polyline(stairs.into_iter().chain([[right, height]]));
    put!(canvas.body, r#"<path d="{stairs}V{}z" fill="{FAINT_INK}" fill-opacity=".08"/>"#, Px(top));
    put!(canvas.body, r#"<path d="{stairs}" fill="none" stroke="{FAINT_INK}" stroke-opacity=".6"/>"#);
    for standing in &arrived {
        let style = Style::of(standing.label);
        let [x, y] = place(needs(standing));
        let rounds = standing.took[Rounds];
        let gradients = standing.took[Gradients];
        let whiskers = polyline([[x_of(rounds.low), y], [x_of(rounds.high), y]])
            + &polyline([[x, plot.y_of(gradients.low)], [x, plot.y_of(gradients.high)]]);
        put!(
            canvas.body,
            r#"<path d="{whiskers}" fill="none" stroke="{}" stroke-opacity=".7"/>"#,
            style.colour
        );
        let tip = format!(
            "{}: {}, {}",
            name(standing),
            Gradients.phrase(gradients.median),
            Rounds.phrase(rounds.median)
        );
        canvas.with_tip("", &tip, |canvas| {
            put!(
                canvas.body,
                r#"<g transform="translate({} {})scale(1.35)">{}</g>"#,
                Px(x),
                Px(y),
                style.marker_at([0.0, 0.0])
            );
        });
        canvas.reserve([x, y], 6.0);
    }
    for standing in &arrived {
        canvas.name_point(place(needs(standing)), &name(standing), 11.0, [left + 2.0, top, right, bottom]);
    }
    let mut note =
        format!("What it took to reach {}. The shaded region is beaten on both counts.", goal.target.show());
    if summary.seeds() > 1 {
        note += " Medians and ranges over seeds.";
    }
    if !missed.is_empty() {
        put!(note, " Not reached: {}.", list(missed.into_iter().map(name)));
    }
    if !summary.sweep.keys.is_empty() {
        put!(note, " At {}.", summary.sweep.show(point));
    }
    Some(canvas.finish("Gradients against communication rounds", &note))
}

/// The points that no other is below in one coordinate and at most equal to in the other, from left to right.
fn unbeaten(mut points: Vec<[f64; 2]>) -> Vec<[f64; 2]> {
    points.sort_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
    points.dedup_by(|next, kept| next[1] >= kept[1]);
    points
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_frontier_drops_what_is_beaten_on_both_counts() {
        let points = vec![[5.0, 5.0], [1.0, 9.0], [6.0, 6.0], [9.0, 1.0], [5.0, 7.0], [9.5, 1.0]];
        assert_eq!(super::unbeaten(points), [[1.0, 9.0], [5.0, 5.0], [9.0, 1.0]]);
    }
}
