//! The curves, as JSON for the page's script. `page.js` describes the shape.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::report::draw::{LONGEST_NAME, Reference, Style};
use crate::report::findings::Findings;
use crate::report::read::Curve;
use crate::report::text::{put, shorten};

/// Lists of numbers, each written once however many curves share it.
#[derive(Default)]
struct Columns {
    places: BTreeMap<Vec<u64>, usize>,
    json: String,
}

impl Columns {
    fn add(&mut self, values: &[f64]) -> usize {
        let next = self.places.len();
        let place = *self.places.entry(values.iter().map(|value| value.to_bits()).collect()).or_insert(next);
        if place == next {
            // Values that barely move need more digits to draw smoothly.
            let sizes = || values.iter().map(|value| value.abs()).filter(|size| size.is_finite());
            let decimals =
                if sizes().fold(0.0, f64::max) > 1e3 * sizes().fold(f64::MAX, f64::min) { 3 } else { 7 };
            self.json += if next == 0 { "[" } else { ",[" };
            for (row, value) in values.iter().enumerate() {
                self.json += if row == 0 { "" } else { "," };
                match value {
                    _ if value.is_nan() => self.json += r#""NaN""#,
                    _ if value.abs() > 1e300 => {
                        put!(self.json, r#""{}Infinity""#, if *value < 0.0 { "-" } else { "" })
                    }
                    _ if value.fract() == 0.0 && value.abs() < 1e9 => put!(self.json, "{}", *value as i64),
                    _ => put!(self.json, "{value:.decimals$e}"),
                }
            }
            self.json.push(']');
        }
        place
    }

    fn curve(&mut self, curve: &Curve) -> Value {
        let [x, median, low, high] =
            [&curve.x, &curve.median, &curve.low, &curve.high].map(|values| self.add(values));
        json!([curve.label, curve.seeds, curve.diverged, x, median, low, high])
    }
}

/// Safe inside a `<script>` element.
pub(super) fn json(findings: &Findings) -> String {
    let summary = &findings.summary;
    let prices = findings.summary.prices();
    let mut columns = Columns::default();
    let mut curves = serde_json::Map::new();
    for &point in &findings.detailed {
        let labels = Vec::from_iter(summary.groups(point).map(|(label, _)| label));
        for metric in 0..findings.metrics.len() {
            for &price in &prices {
                let drawn = findings
                    .curves(point, metric, price, &labels)
                    .iter()
                    .map(|curve| columns.curve(curve))
                    .collect();
                curves.insert(format!("{point} {metric} {}", price.name()), drawn);
            }
        }
    }
    let styled = |name: &str, Style { colour, dash, marker }| json!({"name": shorten(name, LONGEST_NAME), "colour": colour, "dash": dash, "marker": marker});
    let label = |(label, name): (usize, &String)| styled(name, Style::of(label));
    let mut references = BTreeMap::<String, Vec<Value>>::new();
    for one in &findings.request.references {
        let beside = references.entry(format!("{} {}", one.metric, one.price.name())).or_default();
        let label = styled(&one.label, Reference::style(beside.len()));
        beside.push(
            json!({"label": label, "formula": [one.factor, one.power, one.rate], "caption": one.caption()}),
        );
    }
    let options = &findings.request.options;
    let metric = |name: &String| {
        let metric = summary.metric(name);
        json!({"name": name, "title": metric.title, "logs": options.logs(&metric)})
    };
    let goals = findings.goals.iter().map(|goal| &goal.target);
    let rest = json!({
        "labels": summary.labels.iter().enumerate().map(label).collect::<Value>(),
        "metrics": findings.metrics.iter().map(metric).collect::<Value>(),
        "prices": prices.iter().map(|price| (price.name(), price.axis_title())).collect::<Value>(),
        "goals": goals.map(|to| json!({"metric": to.metric, "value": to.value, "text": to.show()})).collect::<Value>(),
        "references": references,
        "best": findings.detailed.iter().map(|&point| (point.to_string(), findings.drawn_labels(point))).collect::<Value>(),
        "curves": curves,
    });
    let rest = rest.to_string().replace('<', r"\u003c");
    format!(r#"{{"columns":[{}],{}"#, columns.json, &rest[1..])
}
