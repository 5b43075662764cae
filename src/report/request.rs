//! What the scenario's `report` section and the command's flags ask for.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::draw::{Axis, Look, Reference};
use super::quantity::Price;
use super::read::Sweep;
use super::text::printable;
use crate::metrics::{MetricInfo, Scale};
use crate::scenario::report_shape;
use crate::settings::{Validator, did_you_mean};
use crate::{Error, Result};

type Object = Map<String, Value>;

const SECTION: &str = "report";
/// Set for the whole section, these hold for convergence figures alone.
const AXIS_KEYS: [&str; 4] = ["x_scale", "y_scale", "x_range", "y_range"];
const POINTS_IN_A_MM: f64 = 72.0 / 25.4;

/// What the flags of `saddlenet report` change in the section that the folder holds.
#[derive(Default)]
pub(crate) struct Changes {
    /// Takes its place.
    pub section: Option<Value>,
    /// Take the place of its `figures`.
    pub figures: Vec<String>,
    /// Keys of the section, which also win over a figure's own.
    pub keys: Object,
}

pub(super) struct Request {
    pub figures: Vec<Wish>,
    pub formats: Vec<Format>,
    pub references: Vec<Reference>,
    pub names: BTreeMap<String, String>,
    /// The section's own, which the page opens with.
    pub options: Options,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Format {
    Svg,
    Pdf,
}

/// One entry of `figures`.
#[derive(Clone)]
pub(super) struct Wish {
    /// `None` stands for the standard figures.
    pub subject: Option<Subject>,
    pub options: Options,
    /// Its place in the scenario.
    pub key: String,
}

#[derive(Clone, PartialEq)]
pub(super) enum Subject {
    Curves(String, Price),
    Frontier,
    Winners(Price),
    Time,
    Network(usize),
    Underlay(usize),
}

#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub(super) struct Options {
    pub name: Option<String>,
    pub at: Object,
    pub target: BTreeMap<String, f64>,
    pub only: Vec<String>,
    x_scale: Option<String>,
    y_scale: Option<String>,
    x_range: Option<Vec<f64>>,
    y_range: Option<Vec<f64>>,
    x_title: Option<String>,
    y_title: Option<String>,
    width: Value,
    font_size: Option<f64>,
}

impl Changes {
    pub fn is_empty(&self) -> bool {
        self.section.is_none() && self.figures.is_empty() && self.keys.is_empty()
    }

    /// The section with these changes, valid key by key.
    pub(super) fn applied(&self, stored: &Value) -> Result<Value> {
        let check = |section: &Value| Validator::new(Path::new("")).check(&report_shape(), section, SECTION);
        let given = self.section.as_ref().unwrap_or(stored);
        let mut section = if given.is_null() { json!({}) } else { check(given)? };
        let mut figures = entries(&section);
        if !self.figures.is_empty() {
            // A figure that the section describes keeps its settings.
            let chosen = |name: &String| {
                let known =
                    figures.iter().find(|figure| figure.get("name").unwrap_or(&figure["show"]) == name);
                known.cloned().unwrap_or_else(|| json!({"show": name}))
            };
            figures = self.figures.iter().map(chosen).collect();
        }
        for (key, value) in &self.keys {
            section[key] = value.clone();
            for figure in figures.iter_mut().filter(|_| key != "formats") {
                let is_for_any_axis = !self.figures.is_empty() && key.ends_with("scale");
                figure[key] = if is_for_any_axis { value.clone() } else { Value::Null };
            }
        }
        section["figures"] = figures.into();
        check(&section)
    }
}

/// The entries of `figures`, each as an object.
fn entries(section: &Value) -> Vec<Value> {
    let Some(figures) = section["figures"].as_array() else { return vec![json!({"show": "standard"})] };
    figures
        .iter()
        .map(|figure| if figure.is_object() { figure.clone() } else { json!({"show": figure}) })
        .collect()
}

fn read<T: for<'a> Deserialize<'a>>(value: &Value) -> Result<Option<T>> {
    Option::deserialize(value).map_err(|error| Error::input(error.to_string()).at_key(SECTION))
}

impl Request {
    /// `section` is valid key by key.
    pub fn new(section: &Value) -> Result<Self> {
        let options: Options = read(section)?.unwrap_or_default();
        options.check(SECTION)?;
        let mut figures: Vec<Wish> = Vec::new();
        for (place, entry) in entries(section).iter().enumerate() {
            let key = format!("{SECTION}.figures.{place}");
            let wish = Wish::new(section, entry, key.clone()).map_err(|error| error.at_key(&key))?;
            if figures.iter().any(|earlier| earlier.file_stem() == wish.file_stem()) {
                let error = Error::input("an earlier figure is saved under the same name");
                return Err(error.cure("give one of them a \"name\"").at_key(&key));
            }
            figures.push(wish);
        }
        let reference = |(place, given): (usize, &Value)| {
            let key = format!("{SECTION}.references.{place}.on");
            let Ok(Subject::Curves(metric, price)) = Subject::parse(given["on"].as_str().unwrap_or_default())
            else {
                let cure = format!("give METRIC-vs-PRICE, with one of the prices {}", prices().join(", "));
                return Err(Error::input("this is not a convergence figure").cure(cure).at_key(&key));
            };
            let [factor, power, rate] =
                ["factor", "power", "rate"].map(|key| given[key].as_f64().unwrap_or(1.0));
            let label = printable(given["label"].as_str().unwrap_or_default());
            Ok(Reference { label, metric, price, factor, power, rate })
        };
        let references = section["references"].as_array().into_iter().flatten().enumerate().map(reference);
        Ok(Self {
            figures,
            formats: read(&section["formats"])?.unwrap_or_else(|| vec![Format::Svg]),
            references: references.collect::<Result<_>>()?,
            names: read(&section["names"])?.unwrap_or_default(),
            options,
        })
    }

    /// Each metric that is asked for, with the key that names it.
    pub fn metrics(&self) -> impl Iterator<Item = (&str, String)> {
        let of_figures = self.figures.iter().filter_map(|wish| match &wish.subject {
            Some(Subject::Curves(metric, _)) => Some((metric.as_str(), wish.key.clone())),
            _ => None,
        });
        let references = self.references.iter().enumerate();
        of_figures.chain(
            references
                .map(|(place, reference)| (&*reference.metric, format!("{SECTION}.references.{place}.on"))),
        )
    }
}

/// Refuses, before anything is run, a valid `section` that asks for what the study will not have. `metrics` are all
/// that it may record, and `points` the swept values of each point.
pub(crate) fn check<'a>(
    section: &Value,
    metrics: &[&str],
    points: impl Iterator<Item = &'a Object> + Clone,
) -> Result<()> {
    let request = Request::new(section)?;
    if let Some((metric, key)) = request.metrics().find(|(metric, _)| !metrics.contains(metric)) {
        return Err(unrecorded(metric, metrics.iter().copied()).at_key(&key));
    }
    let sweep = Sweep::new(points);
    sweep.find(&request.options.at).map_err(|error| error.at_key("report.at"))?;
    let find = |wish: &Wish| sweep.find(&wish.options.at).map(drop).map_err(|error| error.at_key(&wish.key));
    request.figures.iter().try_for_each(find)
}

pub(super) fn unrecorded<'a>(metric: &str, recorded: impl IntoIterator<Item = &'a str>) -> Error {
    Error::input(format!("the metric \"{}\" is not recorded", printable(metric)))
        .cure(format!("add it to record.metrics, or {}", did_you_mean(metric, recorded)))
}

fn prices() -> [&'static str; Price::ALL.len()] {
    Price::ALL.map(Price::name)
}

impl Wish {
    fn new(section: &Value, entry: &Value, key: String) -> Result<Self> {
        let show = entry["show"].as_str().unwrap_or_default();
        let subject = (show != "standard").then(|| Subject::parse(show)).transpose()?;
        let has_curves = matches!(subject, None | Some(Subject::Curves(..)));
        let misplaced = ["x_range", "y_range", "only"].into_iter().filter(|_| !has_curves);
        let mut misplaced =
            misplaced.chain(["name", "x_title", "y_title"].into_iter().filter(|_| subject.is_none()));
        if let Some(stray) = misplaced.find(|stray| !entry[stray].is_null()) {
            return Err(Error::input(format!("\"{show}\" does not take `{stray}`")).cure("remove it"));
        }
        let shared = section.as_object().into_iter().flatten();
        let shared = shared.filter(|(key, _)| has_curves || !AXIS_KEYS.contains(&key.as_str()));
        let all = shared.chain(entry.as_object().into_iter().flatten());
        let options: Options =
            read(&all.map(|(key, value)| (key.clone(), value.clone())).collect())?.unwrap_or_default();
        options.check(&key)?;
        if let Some(Subject::Curves(metric, _)) = &subject {
            // Before the runs, only the built-in metrics' scales are known.
            let built_in = crate::results::built_in_metrics().into_iter().find(|known| known.name == *metric);
            options.check_log_ranges(&built_in.unwrap_or_else(|| MetricInfo::plain(metric)))?;
        }
        Ok(Self { subject, options, key })
    }

    /// One of the standard figures that this wish stands for.
    pub fn of_standard(&self, subject: Subject) -> Self {
        let mut options = self.options.clone();
        if !matches!(subject, Subject::Curves(..)) {
            let Options { at, target, width, font_size, .. } = options;
            options = Options { at, target, width, font_size, ..Options::default() };
        }
        Self { subject: Some(subject), options, key: self.key.clone() }
    }

    /// Its file's name without the extension. Figures of other points or targets do not overwrite each other.
    pub fn file_stem(&self) -> String {
        let Options { name, at, target, .. } = &self.options;
        let mut stem = self.subject.as_ref().map_or("standard".to_owned(), Subject::name);
        if !at.is_empty() && !matches!(self.subject, Some(Subject::Winners(_))) {
            stem += "-at";
            stem.extend(at.values().map(|value| format!("-{}", crate::scenario::show_value(value))));
        }
        stem.extend(target.iter().map(|(metric, level)| format!("-to-{metric}-{level:e}")));
        name.clone().unwrap_or_else(|| as_file_stem(&stem))
    }
}

/// Only what every system and LaTeX take in a file's name, and never a path.
pub(super) fn as_file_stem(text: &str) -> String {
    const MOST_BYTES: usize = 160;
    let words =
        text.split(|c: char| !c.is_alphanumeric() && !"_-.".contains(c)).filter(|word| !word.is_empty());
    let stem = Vec::from_iter(words).join("_");
    stem[..stem.floor_char_boundary(MOST_BYTES)].trim_start_matches('.').to_owned()
}

impl Subject {
    fn parse(name: &str) -> Result<Self> {
        let price = |word: &str| {
            let unknown = || Error::input(format!("\"{}\" is not a price", printable(word)));
            let known = Price::ALL.into_iter().find(|price| price.name() == word);
            known.ok_or_else(|| unknown().cure(did_you_mean(word, prices())))
        };
        if let Some((metric, word)) = name.rsplit_once("-vs-") {
            return Ok(Self::Curves(metric.to_owned(), price(word)?));
        }
        match name.rsplit_once('-').map(|(head, tail)| (head, tail, tail.parse())) {
            None if name == "frontier" => Ok(Self::Frontier),
            None if name == "time" => Ok(Self::Time),
            Some(("winners-by", word, _)) => price(word).map(Self::Winners),
            Some(("network", _, Ok(label))) => Ok(Self::Network(label)),
            Some(("underlay", _, Ok(label))) => Ok(Self::Underlay(label)),
            _ => Err(Error::input(format!("there is no figure \"{}\"", printable(name))).cure(
                "give METRIC-vs-PRICE, as in gap-vs-rounds, or frontier, winners-by-PRICE, time, network-N, underlay-N or standard",
            )),
        }
    }

    pub fn name(&self) -> String {
        match self {
            Self::Curves(metric, price) => format!("{metric}-vs-{}", price.name()),
            Self::Frontier => "frontier".to_owned(),
            Self::Winners(price) => format!("winners-by-{}", price.name()),
            Self::Time => "time".to_owned(),
            Self::Network(label) => format!("network-{label}"),
            Self::Underlay(label) => format!("underlay-{label}"),
        }
    }
}

impl Options {
    fn check(&self, place: &str) -> Result<()> {
        let refuse = |key: &str, message: &str, cure: &str| {
            Err(Error::input(message).cure(cure).at_key(&format!("{place}.{key}")))
        };
        for (key, range) in [("x_range", &self.x_range), ("y_range", &self.y_range)] {
            if range
                .as_deref()
                .is_some_and(|ends| !matches!(ends, [low, high] if low < high && (high - low) < 1e300))
            {
                return refuse(key, "this is not a range", "give two numbers, the lower first");
            }
        }
        if self.name.as_ref().is_some_and(|name| name.is_empty() || as_file_stem(name) != *name) {
            return refuse("name", "this cannot name a file", "use letters, digits, _, - and .");
        }
        if self.look(Format::Pdf).width < Look::NARROWEST {
            let key = if self.font_size.is_some() { "font_size" } else { "width" };
            return refuse(
                key,
                "the text leaves no room for the figure",
                "give more `width` or less `font_size`",
            );
        }
        Ok(())
    }

    pub fn check_log_ranges(&self, metric: &MetricInfo) -> Result<()> {
        let mut axes = ["x", "y"].into_iter().zip(self.look(Format::Svg).axes).zip(self.logs(metric));
        match axes.find(|((_, axis), log)| *log && axis.range.is_some_and(|[low, _]| low <= 0.0)) {
            Some(((axis, _), _)) => {
                Err(Error::input(format!("the log axis cannot reach 0, as {axis}_range asks"))
                    .cure(format!("start above 0, or set {axis}_scale to linear")))
            }
            None => Ok(()),
        }
    }

    /// Whether the x and y axes of this metric's convergence are logarithmic. A linear rate is then a straight line.
    pub fn logs(&self, metric: &MetricInfo) -> [bool; 2] {
        let [x, y] = [&self.x_scale, &self.y_scale].map(is_log);
        [x.unwrap_or(false), y.unwrap_or(metric.scale == Scale::Log)]
    }

    /// The printed width, in points.
    pub fn printed_width(&self) -> f64 {
        POINTS_IN_A_MM * self.width.as_f64().unwrap_or(if self.width == "page" { 182.0 } else { 88.9 })
    }

    pub fn look(&self, format: Format) -> Look {
        let axis = |scale, range: &Option<Vec<f64>>, title: &Option<String>| Axis {
            log: is_log(scale),
            range: range.as_deref().and_then(|ends| ends.try_into().ok()),
            title: title.as_deref().map(printable),
        };
        let axes = [
            axis(&self.x_scale, &self.x_range, &self.x_title),
            axis(&self.y_scale, &self.y_range, &self.y_title),
        ];
        if format == Format::Svg && self.width.is_null() && self.font_size.is_none() {
            return Look { axes, ..Look::default() };
        }
        Look { axes, width: (self.printed_width() * Look::FONT_SIZE / self.font_size.unwrap_or(8.0)).round() }
    }
}

fn is_log(scale: &Option<String>) -> Option<bool> {
    scale.as_ref().map(|scale| scale == "log")
}
