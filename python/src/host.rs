//! What all of a study's Python code shares, and how its exceptions cross the engine.

use crate::duties::Neglect;
use parking_lot::Mutex;
use pyo3::intern;
use pyo3::prelude::*;
use saddlenet::{Error, ErrorKind};
use std::cell::Cell;
use std::collections::BTreeSet;
use std::error::Error as _;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

pyo3::import_exception!(saddlenet._errors, InputError);
pyo3::import_exception!(saddlenet._errors, RunError);
pyo3::import_exception!(saddlenet._errors, StudyWarning);
pyo3::import_exception!(saddlenet._errors, Halted);

/// A `saddlenet._host.Host`.
#[derive(Clone)]
pub struct Host {
    pub object: Arc<Py<PyAny>>,
    /// Held by a run that is mostly Python. Two at once would be slower than one after the other, since
    /// they would pass the GIL to and fro at every call.
    pub turn: Arc<Mutex<()>>,
    pub neglect: Arc<Mutex<Neglect>>,
    is_interrupted: Arc<AtomicBool>,
}

impl Host {
    pub fn new(object: Py<PyAny>) -> Self {
        Self {
            object: object.into(),
            turn: Arc::default(),
            neglect: Arc::default(),
            is_interrupted: Arc::default(),
        }
    }

    /// Runs the user's code.
    pub fn call<T>(&self, code: impl FnOnce(Python) -> PyResult<T>) -> saddlenet::Result<T> {
        if self.is_interrupted.load(Ordering::Relaxed) {
            return Err(interrupted());
        }
        Python::attach(|py| self.entered(py, || code(py).map_err(|raised| failure(py, raised))))
    }

    /// Keeps one interpreter state for the worker's thread, which greenlets need and which makes each call cheap.
    pub fn around_worker(&self, work: &mut (dyn FnMut() + Send)) {
        Python::attach(|py| self.entered(py, || py.detach(work)));
    }

    /// Tells Python that this thread may be in the user's code, so that it can be broken into.
    fn entered<T>(&self, py: Python, work: impl FnOnce() -> T) -> T {
        thread_local!(static IS_ENTERED: Cell<bool> = const { Cell::new(false) });
        if IS_ENTERED.replace(true) {
            return work();
        }
        self.object.call_method0(py, intern!(py, "enter")).ok();
        let result = work();
        self.object.call_method0(py, intern!(py, "leave")).ok();
        IS_ENTERED.set(false);
        result
    }

    /// Breaks into the user's code, and calls none of it again.
    pub fn interrupt(&self, py: Python) -> PyResult<()> {
        self.is_interrupted.store(true, Ordering::Relaxed);
        self.object.call_method0(py, "interrupt").map(drop)
    }
}

fn interrupted() -> Error {
    Error::new(ErrorKind::Cancelled, "it was interrupted")
}

/// The error that carries an exception through the engine. Its text begins with the exception's type.
pub fn failure(py: Python, raised: PyErr) -> Error {
    if raised.is_instance_of::<Halted>(py) {
        return interrupted();
    }
    Error::failure(raised.to_string()).caused_by(raised)
}

/// The exception of the user's code that led to this error, if one did.
pub fn raised_in(error: &Error) -> Option<&PyErr> {
    error.source()?.downcast_ref()
}

/// If the user's code raised something, that is the `__cause__`, and the text says only where.
pub fn exception(py: Python, error: &Error) -> PyErr {
    let mut text = error.to_string();
    let cause = raised_in(error).map(|raised| raised.clone_ref(py));
    if let Some(end) = cause.as_ref().and_then(|cause| text.rfind(&cause.to_string())) {
        text.truncate(text[..end].trim_end_matches([':', ' ']).len());
    }
    let exception = match error.kind() {
        ErrorKind::Input | ErrorKind::Unsuited => InputError::new_err(text),
        _ => RunError::new_err(text),
    };
    exception.set_cause(py, cause);
    exception
}

/// The engine's names last as long as the program. Each distinct text is leaked once.
pub fn lasting(text: &str) -> &'static str {
    static KNOWN: Mutex<BTreeSet<&str>> = Mutex::new(BTreeSet::new());
    let mut known = KNOWN.lock();
    known.get(text).copied().unwrap_or_else(|| {
        let leaked = &*String::leak(text.to_owned());
        known.insert(leaked);
        leaked
    })
}
