//! Sets that need more than two numbers: a box with bounds for each entry or each agent, and `constraint.rows`.

use super::start::rows_by_agent;
use crate::formats::{MatrixFile, read_bounds};
use crate::math::{Bounds, Polytope, squared_distance};
use crate::settings::{Key, Settings, Shape};
use crate::{Result, limits};
use std::path::PathBuf;

/// A set that is not empty.
#[derive(Clone)]
pub(crate) struct Set {
    pub polytope: Polytope,
    /// Its point nearest to zero, from which a search in it begins.
    pub start: Vec<f64>,
}

impl Set {
    pub fn new(polytope: Polytope) -> Option<Self> {
        polytope.shortest_point().map(|start| Self { polytope, start })
    }

    /// `last` is the last projection, or empty before the first. An x that is not finite stays so.
    pub fn project(&self, x: &mut [f64], last: &mut Vec<f64>) {
        if last.is_empty() && !self.polytope.rows.is_empty() {
            last.clone_from(&self.start);
        }
        if self.polytope.project(x, last).is_err() {
            x.fill(f64::NAN);
        }
    }

    pub fn distance(&self, x: &[f64]) -> f64 {
        let mut nearest = x.to_vec();
        self.project(&mut nearest, &mut Vec::new());
        squared_distance(x, &nearest).sqrt()
    }
}

/// The sets of a problem whose x is common.
#[derive(Clone)]
pub(crate) struct Sets {
    /// By agent; empty if the scenario gives one for all.
    pub own: Vec<Set>,
    /// The points that lie in all.
    pub common: Set,
}

impl Sets {
    /// `key` is `constraint`, here and below.
    pub fn new(key: &Settings, own: Vec<Set>) -> Result<Self> {
        let meeting = |count: usize| {
            let mut common = own[0].polytope.clone();
            own[1..count]
                .iter()
                .filter(|other| other.polytope != own[0].polytope)
                .for_each(|other| common.intersect(&other.polytope));
            common
        };
        if let Some(common) = Set::new(meeting(own.len())) {
            return Ok(Self { own: if are_by_agent(key) { own } else { Vec::new() }, common });
        }
        let last = Vec::from_iter(0..own.len())
            .partition_point(|&last| meeting(last + 1).shortest_point().is_some());
        let parts = |other: &Set| {
            let mut pairs = other.polytope.bounds.iter().zip(&own[last].polytope.bounds);
            pairs.position(|(one, other)| one.0 > other.1 || other.0 > one.1)
        };
        let message = match own.iter().enumerate().find_map(|(agent, set)| Some((agent, parts(set)?))) {
            Some((agent, entry)) => {
                format!("the boxes of agents {agent} and {last} do not meet in entry {entry}")
            }
            None => format!("the set of agent {last} does not meet those of the agents before it"),
        };
        Err(key.error(message).cure("x is common and must lie in all, so widen one; for variables of each agent's own, give problem.coupling"))
    }

    pub fn of(&self, node: usize) -> &Set {
        self.own.get(node).unwrap_or(&self.common)
    }

    pub fn differ(&self) -> bool {
        self.own.iter().any(|set| set.polytope != self.own[0].polytope)
    }
}

pub(super) fn keys() -> [Key; 2] {
    let file = |doc| Shape::object([Key::new("file", Shape::file(), doc).required()]);
    let each = Shape::list(Shape::either([Shape::number(), Shape::null()]));
    let end = Shape::either([
        Shape::number(),
        Shape::null(),
        each,
        file("One row, or one for each agent. An empty cell is no bound."),
    ]);
    [
        Key::new(
            "box",
            Shape::list(end),
            "[low, high]. Each is a number, `null` for none, a list for the entries, or `{\"file\": …}` with a row for each agent.",
        ),
        Key::new(
            "rows",
            file("A table with the columns `agent`, a₁ … a_d, `low` and `high`. An empty cell is no bound."),
            "Adds low ≤ a·x ≤ high to an agent's own set.",
        ),
    ]
}

/// Whether they may differ from agent to agent.
pub(super) fn are_by_agent(key: &Settings) -> bool {
    let is_long = |end: &Settings| end.value().is_object();
    key.at("rows").is_set() || key.at("box").items().iter().any(is_long)
}

/// Whether they are more than one range for all entries.
pub(super) fn are_given(key: &Settings) -> bool {
    key.at("rows").is_set() || key.at("box").items().iter().any(|end| !end.value().is_number())
}

/// By agent, or just one for all.
pub(super) fn read(
    key: &Settings,
    (agents, dimension): (usize, usize),
    notes: &mut Vec<String>,
) -> Result<Vec<Set>> {
    if let Some(other) = ["ball", "simplex"].map(|name| key.at(name)).into_iter().find(Settings::is_set) {
        return Err(other
            .error("this cannot be joined with a box, rows or a coupling")
            .cure("give the set by `box` and `rows` alone"));
    }
    let ends = key.at("box").items();
    if key.at("box").is_set() && ends.len() != 2 {
        return Err(key.at("box").error("this is not a range").cure("give [low, high]"));
    }
    let count = if are_by_agent(key) { agents } else { 1 };
    limits::check_memory(48.0 * count as f64 * dimension as f64, "the agents' sets")?;
    let mut read = |side: usize, open: f64| {
        ends.get(side)
            .map_or(Ok(vec![open; dimension]), |end| read_end(end, open, (agents, dimension), notes))
    };
    let (low, high) = (read(0, f64::NEG_INFINITY)?, read(1, f64::INFINITY)?);
    let mut polytopes = Vec::new();
    for agent in 0..count {
        let at = |end: &[f64], entry: usize| end[(agent * dimension + entry) % end.len()];
        let bounds = Vec::from_iter((0..dimension).map(|entry| (at(&low, entry), at(&high, entry))));
        if let Some(entry) = bounds.iter().position(|&bounds| is_reversed(bounds)) {
            let (low, high) = bounds[entry];
            let whose = if count > 1 { format!(" of agent {agent}") } else { String::new() };
            let message = format!("entry {entry}{whose} must be at least {low} and at most {high}");
            return Err(key.at("box").error(message).cure("give [low, high], with low at most high"));
        }
        polytopes.push(Polytope::of_box(bounds));
    }
    if key.at("rows").is_set() {
        add_rows(&key.at("rows").at("file"), &mut polytopes, notes)?;
    }
    let checked = |(agent, polytope)| {
        Set::new(polytope).ok_or_else(|| {
            key.at("rows")
                .error(format!("no point within the box of agent {agent} meets all its rows"))
                .cure("widen its box, or loosen its rows")
        })
    };
    polytopes.into_iter().enumerate().map(checked).collect()
}

fn is_reversed((low, high): Bounds) -> bool {
    low > high || low == f64::INFINITY || high == f64::NEG_INFINITY
}

/// One row of bounds, or one for each agent, end to end. `open` stands for none.
fn read_end(
    end: &Settings,
    open: f64,
    (agents, dimension): (usize, usize),
    notes: &mut Vec<String>,
) -> Result<Vec<f64>> {
    if let Some(path) = end.optional::<PathBuf>("file")? {
        let rows = rows_by_agent(&end.at("file"), read_bounds(&path)?, (agents, dimension), notes)?;
        return Ok(rows.into_iter().map(|bound| if bound.is_nan() { open } else { bound }).collect());
    }
    match end.value().as_array() {
        Some(list) if list.len() != dimension => Err(end
            .error(format!("this list has {} bounds, and x has {dimension} entries", list.len()))
            .cure("give one for each entry; bounds for each agent go in a file")),
        Some(list) => Ok(list.iter().map(|bound| bound.as_f64().unwrap_or(open)).collect()),
        None => Ok(vec![end.value().as_f64().unwrap_or(open); dimension]),
    }
}

fn add_rows(key: &Settings, polytopes: &mut [Polytope], notes: &mut Vec<String>) -> Result<()> {
    let (path, dimension) = (key.read::<PathBuf>()?, polytopes[0].bounds.len());
    let MatrixFile { values, names, notes: own_notes, .. } = read_bounds(&path)?;
    notes.extend(own_notes);
    if dimension > limits::DENSE {
        return Err(key
            .error(format!("x has {dimension} entries, and rows take up to {}", limits::DENSE))
            .cure("use a box alone"));
    }
    let wrong = |message: String, cure: &str| key.error(format!("{}: {message}", path.display())).cure(cure);
    let layout = format!("give the agent, the {dimension} entries of a, low and high on each line");
    if values.ncols() != dimension + 3 {
        return Err(wrong(format!("there are {} columns", values.ncols()), &layout));
    }
    let named = ["agent", "low", "high"]
        .map(|word| names.iter().position(|name| name.trim().eq_ignore_ascii_case(word)));
    let usual = [0, dimension + 1, dimension + 2];
    let places = match named {
        [Some(agent), Some(low), Some(high)] => [agent, low, high],
        _ if named.iter().zip(usual).all(|(found, usual)| found.is_none_or(|found| found == usual)) => usual,
        _ => return Err(wrong("the header does not name all of agent, low and high".to_owned(), &layout)),
    };
    let agents = polytopes.len();
    for (number, row) in (1..).zip(values.rows()) {
        let [agent, low, high] = places.map(|place| row[place]);
        let entries =
            Vec::from_iter((0..row.len()).filter(|place| !places.contains(place)).map(|place| row[place]));
        let bounds = (low.max(f64::NEG_INFINITY), high.min(f64::INFINITY));
        let Some(polytope) =
            polytopes.get_mut(agent as usize).filter(|_| agent >= 0.0 && agent.fract() == 0.0)
        else {
            return Err(wrong(
                format!("row {number} is for agent {agent}, and there is none"),
                &format!("number the agents from 0 to {}", agents - 1),
            ));
        };
        if !entries.iter().all(|entry| entry.is_finite()) {
            return Err(wrong(
                format!("row {number}, for agent {agent}, lacks an entry of a"),
                "write 0 where there is none",
            ));
        }
        if is_reversed(bounds) {
            return Err(wrong(
                format!("row {number}, for agent {agent}, must be at least {low} and at most {high}"),
                "give a low that is at most high",
            ));
        }
        polytope.add_row(&entries, bounds);
    }
    Ok(())
}
