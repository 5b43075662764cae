//! Agents' functions and metrics that are written in Python.

use crate::arrays::{array, point};
use crate::host::Host;
use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use saddlenet::__binding::{Trainable, Training, buffers};
use saddlenet::{Functions, Metric, Result, Vector};
use std::sync::Arc;

/// A `saddlenet._problems.Facts`.
#[derive(FromPyObject)]
struct Facts {
    dimension: usize,
    rows: Vec<usize>,
    smoothness: Vec<Option<f64>>,
    strong_convexity: Option<f64>,
    is_smooth: bool,
    optimum: Option<Vec<f64>>,
}

pub struct PythonFunctions {
    definition: Arc<Py<PyAny>>,
    host: Host,
    facts: Facts,
    /// For a module whose gradients differ in training: its buffers as they start, and whether it draws.
    training: Option<(Vec<f64>, bool)>,
}

impl PythonFunctions {
    pub fn new(definition: &Arc<Py<PyAny>>, host: &Host, agents: usize) -> Result<Self> {
        let facts = host.call(|py| definition.call_method1(py, "_facts", (agents,))?.extract(py))?;
        let training = host.call(|py| definition.call_method0(py, "_training")?.extract(py))?;
        Ok(Self { definition: definition.clone(), host: host.clone(), facts, training })
    }

    fn differentiate(&self, agent: usize, rows: Option<&[u32]>, x: &[f64], out: &mut [f64]) -> Result<()> {
        self.host.call(|py| {
            let gradient = self
                .definition
                .bind(py)
                .call_method1("_gradient", (agent, array(py, x), indices(py, rows)))?;
            out.copy_from_slice(&point(&gradient, out.len())?);
            Ok(())
        })
    }
}

fn indices<'py>(py: Python<'py>, rows: Option<&[u32]>) -> Option<Bound<'py, PyArray1<i64>>> {
    rows.map(|rows| PyArray1::from_iter(py, rows.iter().map(|&row| i64::from(row))))
}

impl Trainable for PythonFunctions {
    fn buffers(&self) -> Vector {
        self.training.as_ref().map_or_else(Vector::default, |(first, _)| first[..].into())
    }

    fn train(
        &self,
        agent: usize,
        rows: Option<&[u32]>,
        x: &[f64],
        training: &mut Training,
        out: &mut [f64],
    ) -> Result<()> {
        let draws = self.training.as_ref().is_some_and(|&(_, draws)| draws);
        // PyTorch's generator uses 32 bits of its seed.
        let seed = if draws { training.stream.below(u32::MAX as usize) } else { 0 };
        self.host.call(|py| {
            let arguments = (agent, array(py, x), indices(py, rows), array(py, &training.buffers), seed);
            let (gradient, buffers): (Bound<PyAny>, Bound<PyAny>) =
                self.definition.bind(py).call_method1("_train", arguments)?.extract()?;
            out.copy_from_slice(&point(&gradient, out.len())?);
            let buffers = point(&buffers, training.buffers.len())?;
            training.buffers.copy_from_slice(&buffers);
            Ok(())
        })
    }

    fn measure(&self, agent: usize, x: &[f64], buffers: &[f64]) -> Result<f64> {
        self.host.call(|py| {
            self.definition.call_method1(py, "_value", (agent, array(py, x), array(py, buffers)))?.extract(py)
        })
    }
}

impl Functions for PythonFunctions {
    fn dimension(&self) -> usize {
        self.facts.dimension
    }

    fn value(&self, agent: usize, x: &[f64]) -> Result<f64> {
        self.host.call(|py| self.definition.call_method1(py, "_value", (agent, array(py, x)))?.extract(py))
    }

    fn gradient(&self, agent: usize, x: &[f64], out: &mut [f64]) -> Result<()> {
        self.differentiate(agent, None, x, out)
    }

    fn rows(&self, agent: usize) -> usize {
        self.facts.rows[agent]
    }

    fn gradient_on_rows(&self, agent: usize, rows: &[u32], x: &[f64], out: &mut [f64]) -> Result<()> {
        self.differentiate(agent, Some(rows), x, out)
    }

    fn smoothness(&self, agent: usize) -> Option<f64> {
        self.facts.smoothness[agent]
    }

    fn is_smooth(&self) -> bool {
        self.facts.is_smooth
    }

    fn strong_convexity(&self) -> Option<f64> {
        self.facts.strong_convexity
    }

    fn optimum(&self) -> Option<Vector> {
        self.facts.optimum.as_deref().map(Vector::from)
    }

    fn trainable(&self) -> Option<&dyn Trainable> {
        self.training.as_ref().map(|_| self as _)
    }
}

/// `measure` takes a matrix with a row for each agent, and a list of any buffers.
pub fn metric(name: &'static str, doc: &'static str, measure: Py<PyAny>, host: Host) -> Metric {
    Metric::new(name, doc, move |outputs| {
        host.call(|py| {
            let shape = [outputs.agents.len(), outputs.mean.len()];
            let buffers = Vec::from_iter(buffers(outputs).iter().map(|buffers| array(py, buffers)));
            measure
                .call1(py, (PyArray1::from_vec(py, outputs.agents.concat()).reshape(shape)?, buffers))?
                .extract(py)
        })
    })
}
