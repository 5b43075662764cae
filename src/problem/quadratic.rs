//! The loss `quadratic`: fᵢ = ½xᵀQᵢx + qᵢᵀx, with an agent's rows those of Qᵢ and their labels qᵢ.

use super::names::{FROM_FILE, QUADRATIC};
use super::{Functions, LocalData};
use crate::math::active_set::Hessian;
use crate::math::{self, add_scaled, dot};
use crate::{Result, Settings, limits};
use ndarray::Array2;
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct Quadratic {
    pub hessian: Hessian,
    pub linear: Vec<f64>,
}

impl Quadratic {
    pub fn value(&self, x: &[f64]) -> f64 {
        let mut product = vec![0.0; x.len()];
        self.hessian.apply(x, &mut product);
        dot(&product, x) / 2.0 + dot(&self.linear, x)
    }

    /// The sum of these, and of l2/2·‖x‖².
    pub fn sum<'a>(terms: impl IntoIterator<Item = &'a Self>, l2: f64, width: usize) -> Self {
        let (mut hessian, mut linear) = (Hessian::Diagonal(vec![l2; width]).dense(width), vec![0.0; width]);
        for term in terms {
            add_scaled(&mut hessian, 1.0, &term.hessian.dense(width));
            add_scaled(&mut linear, 1.0, &term.linear);
        }
        Self { hessian: Hessian::new(hessian, width), linear }
    }

    /// The least and the largest eigenvalue of Q on these entries. One within rounding of 0 is 0.
    pub fn curvatures(&self, entries: &[usize]) -> [f64; 2] {
        let entry = |(row, column): (usize, usize)| {
            self.hessian.entry(entries[row], entries[column], self.linear.len())
        };
        let values = match self.hessian {
            Hessian::Diagonal(_) => (0..entries.len()).map(|place| entry((place, place))).collect(),
            Hessian::Dense(_) => {
                math::eigenvalues(Array2::from_shape_fn((entries.len(), entries.len()), entry))
            }
        };
        let ends = [f64::min, f64::max].map(|end| values.iter().copied().reduce(end).unwrap_or(0.0));
        let rounding = 1e-13 * ends[0].abs().max(ends[1].abs());
        ends.map(|end| if end.abs() <= rounding { 0.0 } else { end })
    }

    pub fn all_curvatures(&self) -> [f64; 2] {
        self.curvatures(&Vec::from_iter(0..self.linear.len()))
    }
}

/// Every agent's.
pub(crate) struct Quadratics {
    pub by_agent: Vec<Quadratic>,
    curvatures: Vec<[f64; 2]>,
}

impl Quadratics {
    /// Those of some agents.
    pub fn of(&self, agents: &[usize]) -> Arc<Self> {
        let (by_agent, curvatures) =
            agents.iter().map(|&agent| (self.by_agent[agent].clone(), self.curvatures[agent])).unzip();
        Self { by_agent, curvatures }.into()
    }

    /// Refuses the keys that take rows for samples. `settings` is the whole of `problem`, here and below.
    pub fn check_keys(settings: &Settings) -> Result<()> {
        let data = settings.at("data");
        let kept_whole = ["contiguous", "sizes", "by-column"].contains(&settings.at("split").word("kind"));
        let keys = [
            (data.at("generator"), data.word("generator") != FROM_FILE),
            (data.at("shuffle"), data.value()["shuffle"] == true),
            (data.at("normalize"), data.word("normalize") != "none"),
            (settings.at("test"), settings.at("test").is_set()),
            (settings.at("intercept"), settings.value()["intercept"] == true),
            (settings.at("reduction"), settings.word("reduction") != "mean"),
            (settings.at("split"), !kept_whole),
        ];
        match keys.into_iter().find(|(_, is_given)| *is_given) {
            Some((key, _)) => Err(key
                .error(format!("the rows of a {QUADRATIC} are those of each agent's Q, and no samples"))
                .cure("remove this key")),
            None => Ok(()),
        }
    }

    pub fn new(
        settings: &Settings,
        data: &[LocalData],
        width: usize,
        notes: &mut Vec<String>,
    ) -> Result<Arc<Self>> {
        let (key, scale) = (settings.at("data"), settings.get::<f64>("scale")?);
        if width > limits::DENSE {
            return Err(key
                .error(format!("Q has {width} columns, which is past the limit of {}", limits::DENSE))
                .cure("give the rows of a least-squares loss instead"));
        }
        limits::check_memory(16.0 * (data.len() * width * width) as f64, "the agents' Q")?;
        let mut by_agent = Vec::new();
        let mut first_asymmetric = None;
        for (agent, local) in data.iter().enumerate() {
            if local.labels.len() != width {
                let message =
                    format!("agent {agent} has {} rows, and its Q has {width} columns", local.labels.len());
                let cure = format!(
                    "give each of the {} agents {width} rows: those of its Q, with q as the last column",
                    data.len()
                );
                return Err(key.error(message).cure(cure));
            }
            let mut given = Array2::zeros((width, width));
            (0..width).for_each(|row| {
                local.matrix.for_each_in_row(row, |column, value| given[(row, column)] = scale * value)
            });
            let has = |side: fn(&usize, &usize) -> bool| {
                given.indexed_iter().any(|((row, column), &value)| side(&row, &column) && value != 0.0)
            };
            if has(usize::lt) != has(usize::gt) {
                let message = format!(
                    "the Q of agent {agent} is triangular, which may stand for either of two matrices"
                );
                return Err(key.error(message).cure("write both triangles of the symmetric Q in ½xᵀQx"));
            }
            let symmetric = (&given + &given.t()) / 2.0;
            let size = given.iter().fold(0.0, |most, value| value.abs().max(most));
            if (&symmetric - &given).iter().any(|change| change.abs() > 1e-12 * size) {
                first_asymmetric.get_or_insert(agent);
            }
            let linear = local.labels.iter().map(|label| scale * label).collect();
            by_agent.push(Quadratic {
                hessian: Hessian::new(symmetric.iter().copied().collect(), width),
                linear,
            });
        }
        notes.extend(first_asymmetric.map(|agent| format!("problem.data: some Q is not symmetric, that of agent {agent} first, so (Q + Qᵀ)/2 takes its place")));
        Ok(Self { curvatures: by_agent.iter().map(Quadratic::all_curvatures).collect(), by_agent }.into())
    }
}

impl Functions for Arc<Quadratics> {
    fn dimension(&self) -> usize {
        self.by_agent[0].linear.len()
    }

    fn value(&self, agent: usize, x: &[f64]) -> Result<f64> {
        Ok(self.by_agent[agent].value(x))
    }

    fn gradient(&self, agent: usize, x: &[f64], out: &mut [f64]) -> Result<()> {
        self.by_agent[agent].hessian.apply(x, out);
        add_scaled(out, 1.0, &self.by_agent[agent].linear);
        Ok(())
    }

    fn smoothness(&self, agent: usize) -> Option<f64> {
        let [least, largest] = self.curvatures[agent];
        Some(largest.max(-least))
    }

    fn strong_convexity(&self) -> Option<f64> {
        self.curvatures.iter().map(|[least, _]| *least).reduce(f64::min).filter(|&least| least >= 0.0)
    }
}
