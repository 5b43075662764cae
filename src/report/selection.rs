//! From the figures that are asked for to drawings of these results.

use super::draw::{self, Figure, Layouts, Look, View};
use super::findings::Findings;
use super::quantity::Price;
use super::request::{Subject, Wish, unrecorded};
use super::text::printable;
use crate::settings::did_you_mean;
use crate::{Error, Result};

/// The networks of this many labels are among the standard figures.
pub(super) const NETWORKS: usize = 12;

/// A wish whose words have been found in the results.
pub(super) struct Choice {
    pub wish: Wish,
    /// It was not asked for by name, so nobody misses it if there is nothing to draw.
    pub is_standard: bool,
    subject: Subject,
    point: usize,
    goal: usize,
    labels: Vec<usize>,
}

/// The figures to save, and why any others cannot be drawn.
pub(super) fn choose(findings: &Findings) -> (Vec<Choice>, Vec<Error>) {
    let mut choices: Vec<Choice> = Vec::new();
    let mut errors = Vec::new();
    if findings.summary.runs.is_empty() {
        return (choices, errors);
    }
    let asked = &findings.request.figures;
    let named = Vec::from_iter(asked.iter().filter(|wish| wish.subject.is_some()).map(Wish::file_stem));
    for wish in asked {
        let wishes = match wish.subject {
            Some(_) => vec![wish.clone()],
            None => {
                let wishes = standard(findings, wish).into_iter().map(|subject| wish.of_standard(subject));
                wishes.filter(|wish| !named.contains(&wish.file_stem())).collect()
            }
        };
        for one in wishes {
            match Choice::new(findings, one, wish.subject.is_none()) {
                Ok(choice) => choices.extend(choice),
                Err(error) => errors.push(error.at_key(&wish.key)),
            }
        }
    }
    let references = findings.request.metrics().filter(|(_, key)| key.ends_with(".on"));
    errors.extend(
        references.filter_map(|(metric, key)| Some(metric_place(findings, metric).err()?.at_key(&key))),
    );
    errors.dedup_by_key(|error| error.to_string());
    (choices, errors)
}

/// The target's metric against every price, the other metrics against the deciding one, and all other kinds.
fn standard(findings: &Findings, wish: &Wish) -> Vec<Subject> {
    let prices = findings.summary.prices();
    let goal = findings.find_goal(&wish.options.target).unwrap_or(findings.lead);
    let lead_metric = findings.metric_of(goal);
    let lead_price = findings.lead_price();
    let mut subjects = Vec::new();
    for (metric, name) in findings.metrics.iter().enumerate() {
        let against = prices.iter().filter(|&&price| metric == lead_metric || price == lead_price);
        subjects.extend(against.map(|&price| Subject::Curves(name.clone(), price)));
    }
    subjects.extend([Subject::Frontier, Subject::Time]);
    subjects.extend(prices.into_iter().map(Subject::Winners));
    let labels = 0..findings.summary.labels.len().min(NETWORKS);
    subjects.extend(labels.flat_map(|label| [Subject::Network(label), Subject::Underlay(label)]));
    subjects
}

fn metric_place(findings: &Findings, metric: &str) -> Result<usize> {
    let place = findings.metrics.iter().position(|known| known == metric);
    place.ok_or_else(|| unrecorded(metric, findings.metrics.iter().map(String::as_str)))
}

impl Choice {
    fn new(findings: &Findings, wish: Wish, is_standard: bool) -> Result<Option<Self>> {
        let summary = &findings.summary;
        let options = &wish.options;
        let Some(subject) = wish.subject.clone() else { return Ok(None) };
        let point = summary.sweep.find(&options.at)?.unwrap_or_else(|| findings.lead_point());
        let goal = findings.find_goal(&options.target)?;
        if let Subject::Curves(metric, _) = &subject {
            metric_place(findings, metric)?;
            options.check_log_ranges(&findings.summary.metric(metric))?;
        }
        if let Subject::Curves(_, price) | Subject::Winners(price) = subject
            && !summary.prices().contains(&price)
        {
            let paid = Vec::from_iter(summary.prices().into_iter().map(Price::name));
            return Err(Error::input(format!("no run paid any {}", price.name()))
                .cure(format!("use one of: {}", paid.join(", "))));
        }
        let label = |given: &String| {
            let name = printable(findings.request.names.get(given).unwrap_or(given));
            summary.labels.iter().position(|label| *label == name).ok_or_else(|| {
                Error::input(format!("there is no label \"{name}\""))
                    .cure(did_you_mean(&name, summary.labels.iter().map(String::as_str)))
            })
        };
        let labels = match &options.only[..] {
            [] => findings.drawn_labels(point),
            only => only.iter().map(label).collect::<Result<_>>()?,
        };
        Ok(Some(Self { wish, is_standard, subject, point, goal, labels }))
    }

    /// The figure, or why the results hold nothing for it.
    pub fn draw(
        &self,
        findings: &Findings,
        look: &Look,
        layouts: &mut Layouts,
    ) -> Result<Figure, &'static str> {
        let summary = &findings.summary;
        let goal = findings.goals.get(self.goal).ok_or("there is no target");
        let run_of = |label: usize| {
            let found = findings.traffic(self.point).find(|(ran, ..)| *ran == label);
            found
                .map(|(_, run, traffic)| (run, traffic))
                .ok_or("links.csv holds no run of a label with that number")
        };
        match &self.subject {
            Subject::Curves(metric, price) => {
                let view = View {
                    point: self.point,
                    metric: metric_place(findings, metric).unwrap_or_default(),
                    price: *price,
                    goal: self.goal,
                    labels: &self.labels,
                    logs: self.wish.options.logs(&findings.summary.metric(metric)),
                };
                draw::curves(findings, &view, look).ok_or("no run has that metric here")
            }
            Subject::Frontier => {
                draw::frontier(summary, goal?, self.point, look).ok_or("nobody reached the target")
            }
            Subject::Winners(price) => {
                draw::winners(summary, goal?, *price, look).ok_or("no condition is swept")
            }
            Subject::Time => draw::time_spent(findings, self.point, look).ok_or("no simulated time passed"),
            &Subject::Network(label) => {
                draw::network(run_of(label)?.1, &summary.labels[label], look, layouts)
                    .ok_or("the run has no links")
            }
            &Subject::Underlay(label) => {
                let (run, traffic) = run_of(label)?;
                let draw = |sharing| draw::underlay(sharing, traffic, &summary.labels[label], look, layouts);
                findings.sharing.get(&run).and_then(draw).ok_or("the run has no underlay that can be drawn")
            }
        }
    }
}
