//! `saddlenet._core`: it converts values, takes and releases the GIL, and leaves the rest to the Python package.
//!
//! A study runs without the GIL. Python's methods, functions, metrics and compressors take it for each call.

mod actor;
mod agent;
mod arrays;
mod compressor;
mod duties;
mod host;
mod matrix;
mod message;
mod method;
mod problem;
mod stream;
mod study;
mod tools;

use pyo3::prelude::*;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The JSON of a summary's `metrics`, for all built-in metrics.
#[pyfunction]
fn built_in_metrics() -> String {
    saddlenet::__binding::built_in_metrics().to_string()
}

/// x, the median over seeds, and their least and greatest, as the report has them.
#[pyfunction]
fn over_seeds(seeds: Vec<(Vec<f64>, Vec<f64>, bool)>, higher_is_better: bool) -> [Vec<f64>; 4] {
    saddlenet::__binding::over_seeds(seeds, higher_is_better)
}

/// What the command prints of a result folder; `None` if that cannot be read.
#[pyfunction]
fn closing_table(folder: std::path::PathBuf) -> Option<String> {
    saddlenet::__binding::closing_table(&folder).ok()
}

#[pymodule]
fn _core(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(built_in_metrics, module)?)?;
    module.add_function(wrap_pyfunction!(closing_table, module)?)?;
    module.add_function(wrap_pyfunction!(over_seeds, module)?)?;
    module.add_class::<agent::Agent>()?;
    module.add_class::<compressor::BitReader>()?;
    module.add_class::<compressor::BitWriter>()?;
    module.add_class::<matrix::Call>()?;
    module.add_class::<message::Integer>()?;
    module.add_class::<message::Message>()?;
    module.add_class::<message::Round>()?;
    module.add_class::<stream::Stream>()?;
    module.add_class::<study::Study>()
}
