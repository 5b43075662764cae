//! Who wins where over two keys, with a map of its own for each setting of any further keys.

use std::collections::{BTreeMap, BTreeSet};

use super::canvas::{
    Canvas, END, FAINT_INK, LONGEST_NAME, MARGIN, MIDDLE, TIGHT_LINE, lines_of, text_width, widest,
};
use super::look::Look;
use super::style::Style;
use super::winners::{as_point, name_winners, tint};
use crate::report::quantity::{Price, significant};
use crate::report::read::{Overview, SweptKey};
use crate::report::standings::{Goal, Ranking};
use crate::report::text::shorten;

/// Gives its part of the caption.
pub(super) fn winner_map(
    canvas: &mut Canvas,
    summary: &Overview,
    (goal, price): (&Goal, Price),
    mut keys: [usize; 2],
    rest: &[usize],
    look: &Look,
) -> String {
    let sweep = &summary.sweep;
    // Names read best beside rows.
    keys.sort_by_key(|&key| sweep.keys[key].sizes.is_none().then(|| sweep.keys[key].shown.concat().len()));
    let [across, down] = keys;
    let rankings: Vec<Ranking> =
        goal.standings.iter().map(|standings| Ranking::new(standings, price)).collect();
    let winners: BTreeSet<usize> = rankings.iter().flat_map(Ranking::labels).collect();
    let swatch = |label: usize| {
        format!(
            r#"<path d="M-9-7h18v14h-18z" {}/>{}"#,
            tint(&[label], 0.35),
            Style::of(label).marker_at([0.0, 0.0])
        )
    };
    canvas.legend(
        18.0,
        winners.iter().map(|&label| (swatch(label), shorten(&summary.labels[label], LONGEST_NAME))),
    );
    let mut maps: BTreeMap<Vec<usize>, Vec<usize>> = BTreeMap::new();
    for (point, values) in sweep.points.iter().enumerate() {
        maps.entry(rest.iter().map(|&key| values[key]).collect()).or_default().push(point);
    }

    let columns = &sweep.keys[across];
    let rows = &sweep.keys[down];
    let [x_axis, y_axis] = &look.axes;
    let row_names = Vec::from_iter(rows.ticks().iter().map(|name| lines_of(name, 0.3 * canvas.width)));
    let row_title = lines_of(y_axis.title(&rows.title), 160.0);
    let left = MARGIN + 10.0 + TIGHT_LINE * row_title.len() as f64 + widest(row_names.iter().flatten());
    let right = canvas.width - MARGIN;
    let width = (right - left) / columns.shown.len() as f64;
    let row_count = rows.shown.len() as f64;
    // Numbers can be thinned out, but every category needs its name.
    let most_lines = row_names.iter().filter(|_| rows.sizes.is_none()).map(Vec::len).max();
    let least_height = most_lines.map_or(0.0, |lines| TIGHT_LINE * lines as f64 + 4.0);
    let whole_height = canvas.width.min(480.0) * if rest.is_empty() { 0.65 } else { 0.35 };
    let height = (whole_height / row_count).min(44.0).max(least_height).max(widest(&row_title) / row_count);
    // Names in some cells and not in others would look like a difference between them.
    let names_fit = winners.iter().all(|&label| text_width(&summary.labels[label]) + 17.0 <= width);
    let room = if names_fit { width } else { width.min(34.0) };
    let shows_margins = height >= 34.0 && width >= 36.0;
    for points in maps.values() {
        if !rest.is_empty() {
            canvas.bottom += 8.0;
            canvas.title_below(left.midpoint(right), &sweep.show_keys(points[0], rest.iter().copied()));
        }
        let top = canvas.bottom + 6.0;
        let bottom = top + height * rows.shown.len() as f64;
        let centre = |column: usize, row: usize| {
            // Sizes rise upwards, and names are read downwards.
            let offset = height * (row as f64 + 0.5);
            [
                left + width * (column as f64 + 0.5),
                if rows.sizes.is_some() { bottom - offset } else { top + offset },
            ]
        };
        for &point in points {
            let ranking = &rankings[point];
            let [x, y] = centre(sweep.points[point][across], sweep.points[point][down]);
            let strength = 0.18 + 0.1 * ranking.margin().map_or(3.0, libm::log2).min(3.0);
            let gap = (width.min(height) / 10.0).min(1.5);
            as_point(canvas, summary, point, (ranking, price), |canvas| {
                let fill = tint(&ranking.labels(), strength);
                canvas.rectangle([x - width / 2.0, y - height / 2.0], [width - gap, height - gap], &fill);
                let margin = ranking.margin().filter(|_| shows_margins);
                if height >= 11.0 {
                    name_winners(
                        canvas,
                        summary,
                        &ranking.labels(),
                        [x, y - if margin.is_some() { 7.0 } else { 0.0 }],
                        room,
                    );
                }
                if let Some(margin) = margin {
                    let digits = if margin < 1.1 { 3 } else { 2 };
                    let small = format!(r#"{MIDDLE} font-size="10.5" fill="{FAINT_INK}""#);
                    canvas.text([x, y + 8.0], &small, &format!("{}×", significant(margin, digits)));
                }
            });
        }
        for (row, lines) in row_names.iter().enumerate().step_by((TIGHT_LINE / height).ceil() as usize) {
            canvas.lines([left - 6.0, centre(0, row)[1]], END, lines);
        }
        canvas.title_beside(top.midpoint(bottom), &row_title);
        canvas.bottom = bottom + 3.0;
        name_columns(canvas, columns, left, width);
        canvas.title_below(left.midpoint(right), x_axis.title(&columns.title));
    }
    let numbers = if shows_margins { ": the runner-up took that many times as much" } else { "" };
    format!("Deeper colour is a clearer win{numbers}.")
}

/// Writes the names of columns that are `width` wide into the free space: upright if their words do not fit.
fn name_columns(canvas: &mut Canvas, key: &SweptKey, left: f64, width: f64) {
    let stride = if key.sizes.is_some() { ((widest(key.ticks()) + 6.0) / width).ceil() } else { 1.0 };
    let room = stride * width - 4.0;
    let is_level = key.ticks().iter().flat_map(|name| name.split(' ')).all(|word| text_width(word) <= room);
    let lines = |name: &String| match is_level {
        true => lines_of(name, room),
        false => lines_of(name, (1.3 * text_width(name) / (width / TIGHT_LINE).floor().max(0.1)).max(90.0)),
    };
    let top = canvas.bottom;
    for (column, lines) in key.ticks().iter().map(lines).enumerate().step_by(stride as usize) {
        let x = left + width * (column as f64 + 0.5);
        let height = if is_level { TIGHT_LINE * lines.len() as f64 } else { widest(&lines) + 2.0 };
        if is_level {
            canvas.lines([x.min(canvas.width - widest(&lines) / 2.0), top + height / 2.0], MIDDLE, &lines);
        } else {
            canvas.upright_lines([x, top + 2.0], END, &lines);
        }
        canvas.bottom = canvas.bottom.max(top + height + 4.0);
    }
}
