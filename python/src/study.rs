//! A simulator with Python's parts in it, and the news of what it is doing.

use crate::compressor::PythonCompressor;
use crate::host::{Host, StudyWarning, exception, lasting, raised_in};
use crate::method::{self, Parameter};
use crate::problem::{self, PythonFunctions};
use parking_lot::Mutex;
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyBaseException;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use saddlenet::__binding::{self, Code, Program};
use saddlenet::{Error, Executor, Existing, Reporter, Scenario, Simulator};
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

enum Item {
    Note(String),
    Warning(String),
    Failure(Error),
}

/// Python asks for these from the thread that called it, which is where warnings and displays belong.
#[derive(Default)]
struct News {
    items: Mutex<Vec<Item>>,
    progress: Mutex<Option<(String, f64, usize)>>,
    leader: Mutex<Option<String>>,
    cancelled: AtomicBool,
}

impl Reporter for News {
    fn note(&self, text: &str) {
        self.items.lock().push(Item::Note(text.to_owned()));
    }

    fn warn(&self, text: &str) {
        self.items.lock().push(Item::Warning(text.to_owned()));
    }

    fn failed(&self, error: &Error) {
        self.items.lock().push(Item::Failure(error.clone()));
    }

    fn progress(&self, stage: &str, done: f64, all: usize) {
        let leader = self.leader.lock().as_ref().map(|leader| format!("{leader}; ")).unwrap_or_default();
        *self.progress.lock() = Some((leader + stage, done, all));
    }

    fn leader(&self, text: &str) {
        *self.leader.lock() = Some(text.to_owned());
    }

    fn is_cancelled(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }
}

/// A `saddlenet._launch.Launch`.
#[derive(FromPyObject)]
struct Launch {
    words: Vec<OsString>,
    search_path: Option<OsString>,
    code: Option<(PyBackedBytes, String)>,
}

#[pyclass(frozen, module = "saddlenet._core")]
pub struct Study {
    simulator: Mutex<Simulator>,
    host: Host,
    news: Arc<News>,
}

impl Study {
    fn change(&self, change: impl FnOnce(Simulator) -> Simulator) {
        let simulator = &mut *self.simulator.lock();
        *simulator = change(std::mem::take(simulator));
    }

    /// For a part that the workers call.
    fn add(&self, change: impl FnOnce(Simulator) -> Simulator) {
        let host = self.host.clone();
        self.change(|simulator| change(simulator).around_workers(move |work| host.around_worker(work)));
    }

    fn detached<T: Send>(&self, py: Python, work: impl FnOnce(Simulator) -> T + Send) -> T {
        let simulator = self.simulator.lock().clone();
        py.detach(|| work(simulator))
    }

    /// What the methods have neglected is known only once all their runs have ended.
    fn tell_of_neglect(&self) {
        self.host.neglect.lock().tell(&*self.news);
    }
}

#[pymethods]
impl Study {
    #[new]
    fn new(host: Py<PyAny>, threads: Option<usize>, thread_per_agent: bool) -> Self {
        let news = Arc::new(News::default());
        let executor = if thread_per_agent { Executor::Threads } else { Executor::Pool };
        let simulator = Simulator::new().reporter(news.clone()).executor(executor);
        let simulator = threads.into_iter().fold(simulator, Simulator::threads);
        Self { simulator: simulator.into(), host: Host::new(host), news }
    }

    fn add_method(&self, declaration: &str, definition: Py<PyAny>) -> PyResult<()> {
        let spec = method::spec(method::parse(declaration)?, definition, self.host.clone());
        self.add(|simulator| simulator.method(spec));
        Ok(())
    }

    fn add_problem(&self, name: &str, definition: Py<PyAny>) {
        let host = self.host.clone();
        let definition = Arc::new(definition);
        let build =
            move |_: &saddlenet::Settings, agents, _| PythonFunctions::new(&definition, &host, agents);
        self.add(|simulator| simulator.problem(lasting(name), "Functions written in Python.", [], build));
    }

    fn add_metric(&self, name: &str, doc: &str, higher_is_better: bool, measure: Py<PyAny>) {
        let metric = problem::metric(lasting(name), lasting(doc), measure, self.host.clone());
        self.add(|simulator| {
            simulator.metric(if higher_is_better { metric.higher_is_better() } else { metric })
        });
    }

    fn add_compressor(&self, name: &str, doc: &str, parameters: &str, definition: Py<PyAny>) -> PyResult<()> {
        let parameters: Vec<Parameter> = method::parse(parameters)?;
        let keys = Vec::from_iter(parameters.iter().map(Parameter::key));
        let host = self.host.clone();
        let build = move |settings: &saddlenet::Settings, dimension, precision| {
            let values =
                parameters.iter().map(|parameter| Ok((parameter.name.clone(), parameter.given(settings)?)));
            PythonCompressor::new(
                &definition,
                &host,
                &values.collect::<saddlenet::Result<_>>()?,
                dimension,
                precision,
            )
        };
        self.add(|simulator| simulator.compressor(lasting(name), lasting(doc), keys, build));
        Ok(())
    }

    fn add_fingerprint(&self, name: &str, fingerprint: &str) {
        self.change(|simulator| simulator.fingerprint(name, fingerprint));
    }

    /// The scenario is the file at `path` or, without one, `text` with these files from memory.
    fn write(
        &self,
        py: Python,
        source: (Option<PathBuf>, String, Vec<(String, PyBackedBytes)>),
        folder: PathBuf,
        existing: &str,
    ) -> PyResult<()> {
        let (path, text, files) = source;
        let existing = match existing {
            "force" => Existing::Replace,
            "resume" => Existing::Resume,
            _ => Existing::Refuse,
        };
        let written = self.detached(py, |simulator| {
            let scenario = path.map_or_else(|| Scenario::parse(&text), Scenario::open)?;
            let scenario = files
                .into_iter()
                .fold(scenario, |scenario, (name, content)| scenario.attach(&name, content.to_vec()));
            simulator.write_with(&scenario, folder, existing)
        });
        written.map(|()| self.tell_of_neglect()).map_err(|error| exception(py, &error))
    }

    fn replay(&self, py: Python, folder: PathBuf) -> PyResult<()> {
        self.detached(py, |simulator| simulator.replay(folder)).map_err(|error| exception(py, &error))
    }

    /// Returns the exit status, and the exception of the user's code that led to it, if one did.
    fn main(
        &self,
        py: Python,
        launch: Launch,
        arguments: Vec<OsString>,
    ) -> (u8, Option<Py<PyBaseException>>) {
        let Launch { words, search_path, code } = launch;
        let program = Program {
            words,
            search_paths: Vec::from_iter(search_path.map(|path| ("PYTHONPATH", path))),
            code: code.map_or(Code::Installed, |(content, identity)| Code::Packed {
                content: content.to_vec(),
                identity,
            }),
        };
        let (status, error) = self.detached(py, |simulator| __binding::main(simulator, &program, arguments));
        if status == 0 {
            self.tell_of_neglect();
        }
        (status, error.as_ref().and_then(raised_in).map(|raised| raised.clone_ref(py).into_value(py)))
    }

    /// Each is a note's text, a warning, or the exception for a run that failed.
    fn take_news(&self, py: Python) -> PyResult<Vec<Py<PyAny>>> {
        let items = std::mem::take(&mut *self.news.items.lock());
        let convert = |item| match item {
            Item::Note(text) => text.into_py_any(py),
            Item::Warning(text) => StudyWarning::new_err(text).into_py_any(py),
            Item::Failure(error) => exception(py, &error).into_py_any(py),
        };
        items.into_iter().map(convert).collect()
    }

    fn progress(&self) -> Option<(String, f64, usize)> {
        self.news.progress.lock().clone()
    }

    fn cancel(&self) {
        self.news.cancelled.store(true, Ordering::Relaxed);
    }

    fn interrupt(&self, py: Python) -> PyResult<()> {
        self.host.interrupt(py)
    }
}
