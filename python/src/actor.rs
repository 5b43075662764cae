//! The actor form: it resumes one agent's coroutine, and awaits in the engine what the coroutine awaits.
//!
//! The engine's `Agent` is lent to Python only while that coroutine runs. An object that is kept beyond
//! that, or handed to another agent, holds no pointer, so using it is an error and nothing worse.

use crate::agent::Agent;
use crate::arrays::array;
use crate::host::{Halted, InputError, RunError};
use crate::message::{Messages, Round};
use crate::method::{Closing, PythonMethod};
use crate::tools::Tools;
use pyo3::exceptions::PyStopIteration;
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use pyo3::{IntoPyObjectExt, intern};
use saddlenet::{Message, Result};
use scoped_tls_hkt::scoped_thread_local;
use std::collections::BTreeMap;
use std::convert::Infallible;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

scoped_thread_local!(static mut AGENT: saddlenet::Agent);
scoped_thread_local!(static mut STATE: State);

/// Tells one actor of one run from every other.
#[derive(Clone, Copy, PartialEq)]
pub struct Token(u64);

/// What an actor keeps for its coroutine.
pub struct State {
    pub token: Token,
    pub tools: Arc<Tools>,
    pub messages: Messages,
    /// Where in its code the coroutine waits, if the rule `stale` or a mirror may need to know.
    pub step: u64,
    /// By sender and step, the last message that came.
    pub stale: BTreeMap<(usize, u64), Option<Message>>,
    /// What the coroutine is about to await, and the name of the call that asked for it.
    request: Option<(&'static str, Request)>,
    answer: Option<Answer>,
}

type Serving<'a> = Pin<Box<dyn Future<Output = Result<Answer>> + 'a>>;
type Request = Box<dyn for<'a> FnOnce(&'a mut saddlenet::Agent, &'a mut State) -> Serving<'a>>;

pub enum Answer {
    Nothing,
    /// One array, or a tuple of several.
    Vectors(Vec<Vec<f64>>),
    Round(Round),
    Message(Message),
    From(usize, Message),
    Sender(usize),
}

fn out_of_turn() -> PyErr {
    RunError::new_err(
        "an agent and its messages can be used only by that agent's own coroutine, during its run",
    )
}

impl Token {
    pub fn state<T>(self, work: impl FnOnce(&mut State) -> PyResult<T>) -> PyResult<T> {
        if !STATE.is_set() {
            return Err(out_of_turn());
        }
        STATE.with(|state| if state.token == self { work(state) } else { Err(out_of_turn()) })
    }

    pub fn agent<T>(self, work: impl FnOnce(&mut saddlenet::Agent) -> T) -> PyResult<T> {
        self.state(|_| if AGENT.is_set() { Ok(()) } else { Err(out_of_turn()) })?;
        let (result, has_halted) = AGENT.with(|agent| (work(agent), agent.has_halted()));
        // A halted agent's results are void, and a loop on them might never reach an `await`.
        if has_halted { Err(Halted::new_err(())) } else { Ok(result) }
    }

    pub fn tools<T>(self, work: impl FnOnce(&Tools, &mut saddlenet::Agent) -> T) -> PyResult<T> {
        let tools = self.state(|state| Ok(state.tools.clone()))?;
        self.agent(|agent| work(&tools, agent))
    }

    pub fn in_background(self, from: u64, work: &Bound<PyAny>) -> PyResult<u64> {
        let mut outcome = Ok(());
        let done = self.agent(|agent| {
            agent.in_background(from, |agent| outcome = AGENT.set(agent, || work.call0().map(drop)))
        })?;
        outcome.map(|()| done)
    }

    /// Has the actor do `serve` once the coroutine awaits the result.
    pub fn request(
        self,
        name: &'static str,
        serve: impl AsyncFnOnce(&mut saddlenet::Agent, &mut State) -> Result<Answer> + 'static,
    ) -> PyResult<Pending> {
        let request: Request = Box::new(|agent, state| Box::pin(serve(agent, state)));
        self.state(|state| match state.request.replace((name, request)) {
            Some((earlier, _)) => {
                Err(InputError::new_err(format!("agent.{earlier} was called without `await`")))
            }
            None => Ok(Pending { token: self, has_waited: false }),
        })
    }
}

/// What an agent's `await` waits on.
#[pyclass(module = "saddlenet._core")]
pub struct Pending {
    token: Token,
    has_waited: bool,
}

#[pymethods]
impl Pending {
    fn __await__(this: PyRef<Self>) -> PyRef<Self> {
        this
    }

    fn __next__(mut this: PyRefMut<Self>) -> PyResult<PyRefMut<Self>> {
        if !std::mem::replace(&mut this.has_waited, true) {
            return Ok(this);
        }
        let py = this.py();
        let token = this.token;
        let answer = token.state(|state| {
            state.answer.take().ok_or_else(|| InputError::new_err("this was awaited twice"))
        })?;
        let keep = |message| token.state(|state| Ok(state.messages.keep(token, message)));
        let value = match answer {
            Answer::Nothing => py.None(),
            Answer::Vectors(vectors) if vectors.len() == 1 => array(py, &vectors[0]).into_py_any(py)?,
            Answer::Vectors(vectors) => {
                PyTuple::new(py, vectors.iter().map(|vector| array(py, vector)))?.into_py_any(py)?
            }
            Answer::Round(round) => round.into_py_any(py)?,
            Answer::Message(message) => keep(message)?.into_py_any(py)?,
            Answer::From(sender, message) => (sender, keep(message)?).into_py_any(py)?,
            Answer::Sender(sender) => sender.into_py_any(py)?,
        };
        Err(PyStopIteration::new_err((value,)))
    }
}

pub async fn run(method: &PythonMethod, agent: &mut saddlenet::Agent) -> Result<Infallible> {
    static TOKENS: AtomicU64 = AtomicU64::new(0);
    let token = Token(TOKENS.fetch_add(1, Ordering::Relaxed));
    let mut state = State {
        token,
        tools: method.tools.clone(),
        messages: Messages::default(),
        step: 0,
        stale: BTreeMap::new(),
        request: None,
        answer: None,
    };
    let handle = Agent::new(token, agent);
    let coroutine = Closing(method.host.call(|py| method.bound.call_method1(py, "coroutine", (handle,)))?);
    loop {
        let serve = method.host.call(|py| resume(method, agent, &mut state, coroutine.0.bind(py)))?;
        agent.mark_step(state.step);
        state.answer = Some(serve(agent, &mut state).await?);
    }
}

/// Runs the coroutine to its next `await`, and returns what it asks for there.
fn resume(
    method: &PythonMethod,
    agent: &mut saddlenet::Agent,
    state: &mut State,
    coroutine: &Bound<PyAny>,
) -> PyResult<Request> {
    let py = coroutine.py();
    let send = || coroutine.call_method1(intern!(py, "send"), (py.None(),));
    let awaited = AGENT.set(agent, || STATE.set(state, send));
    let awaited = awaited.map_err(|error| match error.is_instance_of::<PyStopIteration>(py) {
        true => InputError::new_err("the method returned; it should loop until the run is stopped"),
        false => error,
    })?;
    let Some((_, request)) = state.request.take().filter(|_| awaited.is_instance_of::<Pending>()) else {
        // Thrown in, so that the traceback shows the place.
        let error =
            || InputError::new_err("a method may await nothing but the calls of its agent, each once");
        coroutine.call_method1("throw", (error(),))?;
        return Err(error());
    };
    if method.marks_steps {
        state.step = method.bound.call_method1(py, intern!(py, "step_of"), (coroutine,))?.extract(py)?;
    }
    Ok(request)
}
