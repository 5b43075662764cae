//! Horizontal bars: where the time went, what each label took, and the traffic of a network too large to draw.

use super::canvas::{
    Canvas, END, FAINT_INK, Figure, INK, MARGIN, MIDDLE, START, TIGHT_LINE, lines_of, polyline, sentences,
    widest,
};
use super::look::Look;
use super::style::Style;
use crate::report::findings::Findings;
use crate::report::quantity::{Price, count, counted, duration, percent};
use crate::report::read::{ACTIVITIES, Overview, Traffic};
use crate::report::standings::{Goal, Ranking, Standing, in_order};
use crate::report::text::put;

/// The fill and the ink of each activity. Neighbours differ in lightness, so they stay apart in grey.
const PAINTS: [(&str, &str); 5] =
    [("#2b4a6f", "#fff"), ("#f0b45a", INK), ("#b8532b", "#fff"), ("#d5dbe1", INK), ("#5c4a72", "#fff")];
const BAR: f64 = 24.0;
const GAP: f64 = 8.0;

/// Writes a name to the left and a total to the right of each bar. Gives the bars' two ends, and their tops.
fn rows(canvas: &mut Canvas, rows: &[(String, String)]) -> ([f64; 2], Vec<f64>) {
    let names = Vec::from_iter(rows.iter().map(|(name, _)| lines_of(name, 0.3 * canvas.width)));
    let left = MARGIN + GAP + widest(names.iter().flatten());
    let right = canvas.width - MARGIN - GAP - widest(rows.iter().map(|(_, total)| total));
    let mut tops = Vec::new();
    canvas.bottom += GAP / 2.0;
    for (lines, (_, total)) in names.iter().zip(rows) {
        let height = BAR.max(TIGHT_LINE * lines.len() as f64) + GAP;
        let middle = canvas.bottom + height / 2.0;
        canvas.lines([left - GAP, middle], END, lines);
        canvas.text([right + GAP, middle], START, total);
        tops.push(middle - BAR / 2.0);
        canvas.bottom += height;
    }
    ([left, right], tops)
}

/// `None` if no time passed.
pub(in crate::report) fn time_spent(findings: &Findings, point: usize, look: &Look) -> Option<Figure> {
    let summary = &findings.summary;
    let mean = |traffic: &Traffic| traffic.seconds.map(|sum| sum / traffic.agent_count.max(1) as f64);
    let drawn = findings.drawn_labels(point);
    let bars: Vec<(&String, [f64; 5])> = findings
        .traffic(point)
        .filter(|(label, ..)| drawn.contains(label))
        .map(|(label, _, traffic)| (&summary.labels[label], mean(traffic)))
        .collect();
    let used: Vec<usize> =
        (0..ACTIVITIES.len()).filter(|&part| bars.iter().any(|(_, seconds)| seconds[part] > 0.0)).collect();
    used.first()?;
    let mut canvas = Canvas::new(look);
    let swatch = |part: usize| format!(r#"<path d="M-6-6h12v12h-12z" fill="{}"/>"#, PAINTS[part].0);
    canvas.legend(12.0, used.iter().map(|&part| (swatch(part), ACTIVITIES[part].1.to_owned())));
    let names: Vec<_> =
        bars.iter().map(|(label, seconds)| ((*label).clone(), duration(seconds.iter().sum()))).collect();
    let ([left, right], tops) = rows(&mut canvas, &names);
    for ((label, seconds), top) in bars.iter().zip(tops) {
        let (total, mut x): (f64, f64) = (seconds.iter().sum(), left);
        for &part in used.iter().filter(|&&part| seconds[part] > 0.0) {
            let share = seconds[part] / total;
            let (fill, ink) = PAINTS[part];
            let width = share * (right - left);
            let tip =
                format!("{label}: {} {} ({})", duration(seconds[part]), ACTIVITIES[part].1, percent(share));
            canvas.with_tip("", &tip, |canvas| {
                canvas.rectangle([x, top], [width, BAR], &format!(r#"fill="{fill}""#));
                if width >= 28.0 {
                    canvas.text(
                        [x + width / 2.0, top + BAR / 2.0],
                        &format!(r#"{MIDDLE} font-size="11" fill="{ink}""#),
                        &percent(share),
                    );
                }
            });
            x += width;
        }
    }
    let seeds = if summary.seeds() > 1 { " First seed." } else { "" };
    let place = if summary.sweep.keys.is_empty() {
        String::new()
    } else {
        format!(" At {}.", summary.sweep.show(point))
    };
    canvas.title_below(left.midpoint(right), "Share of the simulated time");
    let caption = format!(
        "Shares of the mean agent's simulated time over the whole run, with its total.{seeds}{place}"
    );
    Some(canvas.finish("Where the time went", &caption))
}

/// What each label took at the only point, the least first. Gives its part of the caption.
pub(super) fn ranked_bars(
    canvas: &mut Canvas,
    summary: &Overview,
    (goal, price): (&Goal, Price),
    look: &Look,
) -> String {
    let standings = &goal.standings[0];
    let ranking = Ranking::new(standings, price);
    let order = in_order(standings, price);
    let row = |standing: &&Standing| {
        let total = match ranking.miss(standing) {
            Some(miss) => miss.name().to_owned(),
            None => price.show(standing.took[price].median),
        };
        (summary.labels[standing.label].clone(), total)
    };
    let ([left, right], tops) = rows(canvas, &Vec::from_iter(order.iter().map(row)));
    let ends = order.iter().flat_map(|standing| [standing.took[price].median, standing.took[price].high]);
    let most = ends.filter(|end| end.is_finite()).fold(f64::MIN_POSITIVE, f64::max);
    let length = |amount: f64| (amount / most).min(1.0) * (right - left);
    for (standing, top) in order.iter().zip(tops).filter(|(standing, _)| standing.arrived()) {
        let took = standing.took[price];
        let fill = format!(r#"fill="{}" fill-opacity=".75""#, Style::of(standing.label).colour);
        canvas.rectangle([left, top], [length(took.median).max(1.0), BAR], &fill);
        if took.low < took.high {
            let range = polyline([took.low, took.high].map(|end| [left + length(end), top + BAR / 2.0]));
            put!(canvas.body, r#"<path class="range" d="{range}" fill="none" stroke="{INK}"/>"#);
        }
    }
    // Each amount has its own unit.
    let title = price.target_title().trim_end_matches(" (s)");
    canvas.title_below(left.midpoint(right), look.axes[0].title(title));
    sentences([(summary.seeds() > 1, "Lines are ranges.")])
}

/// How many links carried how much.
pub(super) fn traffic_histogram(traffic: &Traffic, label: &str, look: &Look) -> Figure {
    const MOST_BARS: usize = 12;
    let bins: Vec<(i32, usize)> = traffic.histogram.iter().map(|(&power, &links)| (power, links)).collect();
    let merged = bins.chunks(bins.len().div_ceil(MOST_BARS).max(1)).map(|bins| {
        let edge = |power: i32| Price::Bits.show(if power < 0 { 0.0 } else { libm::ldexp(1.0, power) });
        let first = bins[0].0;
        let last = bins[bins.len() - 1].0;
        let name =
            if last == 0 { "idle".to_owned() } else { format!("{} to {}", edge(first - 1), edge(last)) };
        (name, bins.iter().map(|(_, links)| *links as f64).sum::<f64>())
    });
    let merged: Vec<(String, f64)> = merged.collect();
    let most = merged.iter().map(|(_, links)| *links).fold(1.0, f64::max);
    let mut canvas = Canvas::new(look);
    let ([left, right], tops) = rows(
        &mut canvas,
        &merged.iter().map(|(name, links)| (name.clone(), count(*links))).collect::<Vec<_>>(),
    );
    for ((_, links), top) in merged.iter().zip(tops) {
        canvas.rectangle(
            [left, top],
            [(links / most * (right - left)).max(1.0), BAR],
            &format!(r#"fill="{FAINT_INK}""#),
        );
    }
    let nodes = counted(traffic.node_count as f64, "node");
    let links = counted(traffic.link_count as f64, "directed link");
    canvas.title_below(left.midpoint(right), "Directed links that carried so many bits");
    canvas.finish("Links by their traffic", &format!("{label}: {nodes} and {links} are too many to draw."))
}
