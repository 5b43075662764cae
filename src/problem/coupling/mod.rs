//! Agents with variables of their own, who share a resource: Σ(Bᵢxᵢ − cᵢ) = 0, or ≤ 0, row by row.
//!
//! Methods know nothing of this. They are handed the dual function of `prices`, and agree on its minimiser.

mod prices;

use super::quadratic::Quadratic;
use super::sets::Set;
use crate::math::active_set::{Hessian, minimise};
use crate::math::{self, Polytope, Vector, add_scaled, dot};
use crate::settings::{Key, Settings, Shape};
use crate::{Error, Result, formats, limits};
use std::path::PathBuf;

pub(crate) use prices::PenalisedProgram;
pub(super) use prices::Prices;

pub(super) const COUPLING: &str = "coupling";

pub(super) fn key() -> Key {
    let sense = || Shape::choice(["equal", "at-most"]);
    let keys = [
        Key::new(
            "file",
            Shape::file(),
            "For each agent in turn, the r rows of Bᵢ, with cᵢ as the last column.",
        )
        .required(),
        Key::new(
            "sense",
            Shape::either([sense(), Shape::list(sense())]),
            "Whether the sum is 0 or at most 0: for all rows, or for each.",
        )
        .default("equal"),
    ];
    Key::new(
        COUPLING,
        Shape::object(keys),
        "Gives each agent its own x, under Σ(Bᵢxᵢ − cᵢ) = 0 or ≤ 0. Methods then run on the prices.",
    )
}

/// What one agent knows.
pub(crate) struct Member {
    pub cost: Quadratic,
    pub set: Set,
    /// The rows of Bᵢ.
    pub uses: Vec<Vec<f64>>,
    /// cᵢ.
    pub share: Vec<f64>,
    /// ‖Bᵢ‖²/μᵢ, unless μᵢ is 0.
    smoothness: Option<f64>,
}

impl Member {
    /// `sum` += Bᵢx − cᵢ.
    fn add_excess(&self, x: &[f64], sum: &mut [f64]) {
        sum.iter_mut()
            .zip(&self.uses)
            .zip(&self.share)
            .for_each(|((sum, row), share)| *sum += dot(row, x) - share);
    }
}

pub(crate) struct Coupling {
    pub members: Vec<Member>,
    /// By row.
    pub is_at_most: Vec<bool>,
    /// By agent, its part of the minimiser.
    pub optimum: Vec<Vector>,
    /// y*.
    pub best_prices: Vector,
}

impl Coupling {
    /// `settings` is the whole of `problem`. `sets` are by agent, or one for all.
    pub(super) fn build(
        settings: &Settings,
        costs: Vec<Quadratic>,
        sets: &[Set],
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let key = settings.at(COUPLING);
        let (agents, dimension) = (costs.len(), costs[0].linear.len());
        let table = read_table(&key.at("file"), agents, dimension, notes)?;
        let rows = table.len() / agents;
        let senses = key.at("sense");
        let is_at_most = match senses.value().as_array() {
            Some(list) if list.len() != rows => {
                return Err(senses
                    .error(format!("this list has {} senses, and each agent has {rows} rows", list.len()))
                    .cure("give one for each row, or one word for all"));
            }
            Some(list) => list.iter().map(|sense| sense == "at-most").collect(),
            None => vec![senses.value() == "at-most"; rows],
        };
        let member = |(agent, (cost, own)): (usize, (Quadratic, &[Vec<f64>]))| {
            let set = sets.get(agent).unwrap_or(&sets[0]).clone();
            let uses = Vec::from_iter(own.iter().map(|row| row[..dimension].to_vec()));
            let smoothness = smoothness(&cost, &set.polytope, &uses).map_err(|least| {
                let message = format!(
                    "the Q of agent {agent} has the eigenvalue {least:.3e}, so its cost is not convex"
                );
                settings
                    .at("data")
                    .error(message)
                    .cure("prices settle only convex costs: mend that Q, or add problem.l2")
            })?;
            Ok(Member { cost, set, uses, share: own.iter().map(|row| row[dimension]).collect(), smoothness })
        };
        let members =
            costs.into_iter().zip(table.chunks(rows)).enumerate().map(member).collect::<Result<_>>()?;
        let mut coupling = Self { members, is_at_most, optimum: Vec::new(), best_prices: Vector::default() };
        (coupling.optimum, coupling.best_prices) =
            super::optimum::of_coupling(&coupling).map_err(|reason| coupling.refusal(&key, &reason))?;
        Ok(coupling)
    }

    /// Names a row that cannot be met even alone, if there is one.
    fn refusal(&self, key: &Settings, reason: &str) -> Error {
        for (row, &is_at_most) in self.is_at_most.iter().enumerate() {
            let furthest = |sign: f64| -> f64 {
                let own = |Member { set, uses, .. }: &Member| {
                    let (mut x, slope) =
                        (set.start.clone(), Vec::from_iter(uses[row].iter().map(|entry| -sign * entry)));
                    minimise(&Hessian::Diagonal(vec![0.0; x.len()]), &slope, &set.polytope, &mut x)
                        .map_or(sign * f64::INFINITY, |()| dot(&uses[row], &x))
                };
                self.members.iter().map(own).sum()
            };
            let (least, most) = (furthest(-1.0), furthest(1.0));
            let asked: f64 = self.members.iter().map(|member| member.share[row]).sum();
            if asked < least || (asked > most && !is_at_most) {
                let [asked, least, most] =
                    [asked, least, most].map(|number| format!("{number:.5e}").parse().unwrap_or(number));
                let message = format!(
                    "row {row} asks for {}{asked} in all, and within their sets the agents come to between {least} and {most}",
                    if is_at_most { "at most " } else { "" }
                );
                return key.error(message).cure("change the c of that row, or widen the sets");
            }
        }
        key.error(format!("the problem has no solution: {reason}"))
            .cure("loosen the rows, which cannot all be met together, or bound the agents' sets")
    }

    /// Σfᵢ(xᵢ).
    pub fn cost(&self, decisions: &[Vector]) -> f64 {
        self.members.iter().zip(decisions).map(|(member, x)| member.cost.value(x)).sum()
    }

    /// ‖[Σ(Bᵢxᵢ − cᵢ)]‖.
    pub fn violation(&self, decisions: &[Vector]) -> f64 {
        let mut excess = vec![0.0; self.is_at_most.len()];
        self.members.iter().zip(decisions).for_each(|(member, x)| member.add_excess(x, &mut excess));
        self.price_set().clamp(&mut excess);
        math::norm(&excess)
    }

    /// The prices of the at-most rows are not negative.
    pub(super) fn price_set(&self) -> Polytope {
        let bounds = |&is_at_most: &bool| (if is_at_most { 0.0 } else { f64::NEG_INFINITY }, f64::INFINITY);
        Polytope::of_box(self.is_at_most.iter().map(bounds).collect())
    }
}

/// Its rows, each with cᵢ last.
fn read_table(
    key: &Settings,
    agents: usize,
    dimension: usize,
    notes: &mut Vec<String>,
) -> Result<Vec<Vec<f64>>> {
    let path: PathBuf = key.read()?;
    let table = formats::read_matrix(&path)?;
    notes.extend(table.notes);
    let (height, width) = table.values.dim();
    if width != dimension + 1 || height == 0 || height % agents != 0 {
        let cure = format!(
            "give each of the {agents} agents in turn equally many rows, with the {dimension} entries of B and then c"
        );
        return Err(key.error(format!("{} has {height} rows of {width} numbers", path.display())).cure(cure));
    }
    if height / agents > limits::DENSE {
        return Err(key
            .error(format!("{} rows for each agent are past the limit of {}", height / agents, limits::DENSE))
            .cure("couple fewer"));
    }
    Ok(table.values.rows().into_iter().map(|row| row.to_vec()).collect())
}

/// ‖B‖²/μ, unless μ is 0. The error is an eigenvalue below 0.
fn smoothness(cost: &Quadratic, set: &Polytope, uses: &[Vec<f64>]) -> Result<Option<f64>, f64> {
    let mut least = cost.all_curvatures()[0];
    if least <= 0.0 {
        // An entry that the box fixes needs no curvature.
        let free =
            Vec::from_iter((0..set.bounds.len()).filter(|&entry| set.bounds[entry].0 < set.bounds[entry].1));
        least = if free.is_empty() { f64::INFINITY } else { cost.curvatures(&free)[0] };
    }
    if least < 0.0 {
        return Err(least);
    }
    let product = |x: &[f64], out: &mut [f64]| uses.iter().for_each(|row| add_scaled(out, dot(row, x), row));
    let is_used = uses.iter().flatten().any(|&entry| entry != 0.0);
    let squared_norm = math::largest_eigenvalue(if is_used { set.bounds.len() } else { 0 }, product);
    Ok((least > 0.0).then(|| squared_norm / least))
}
