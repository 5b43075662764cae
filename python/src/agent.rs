//! The `Agent` that a coroutine is handed. Its times are in seconds.

use crate::actor::{Answer, Pending, Token};
use crate::arrays::{Array, array, numbers, point};
use crate::host::InputError;
use crate::matrix;
use crate::message::{Message, Round, pack};
use crate::stream::Stream;
use crate::tools::{Tools, combine};
use numpy::{PyArray1, PyArray2, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use saddlenet::{Arrivals, Error, Operator, Vector};

fn nanoseconds(seconds: f64) -> PyResult<u64> {
    if seconds >= 0.0 {
        Ok((seconds * 1e9).round() as u64)
    } else {
        Err(InputError::new_err(format!("{seconds} is not a time")))
    }
}

/// One actor's view of the simulation: its own function, its links and its clock.
///
/// Every gradient and message goes through it, and is counted and timed as it happens. Times are in seconds.
#[pyclass(frozen, module = "saddlenet")]
pub struct Agent {
    token: Token,
    /// Its number. Agents come first, then any hubs.
    #[pyo3(get)]
    id: usize,
    /// The length of x.
    #[pyo3(get)]
    dimension: usize,
    /// Whether it is a hub, which holds no data.
    #[pyo3(get)]
    is_hub: bool,
    /// The neighbours that it can send to, rising.
    #[pyo3(get)]
    receivers: Vec<usize>,
    /// The neighbours that can send to it, rising.
    #[pyo3(get)]
    senders: Vec<usize>,
}

impl Agent {
    pub fn new(token: Token, agent: &saddlenet::Agent) -> Self {
        Self {
            token,
            id: agent.id(),
            dimension: agent.dimension(),
            is_hub: agent.is_hub(),
            receivers: agent.receivers(),
            senders: agent.senders(),
        }
    }

    /// Has the engine write a vector as long as x, given x.
    fn map<'py>(
        &self,
        x: &Bound<'py, PyAny>,
        work: impl FnOnce(&Tools, &mut saddlenet::Agent, &[f64], &mut [f64]),
    ) -> PyResult<Array<'py>> {
        let given = point(x, self.dimension)?;
        let mut out = given.clone();
        self.token.tools(|tools, agent| work(tools, agent, &given, &mut out))?;
        Ok(array(x.py(), &out))
    }

    /// One round, in which each part is mixed or has the operator applied to it.
    fn combine(
        &self,
        name: &'static str,
        parts: &Bound<PyTuple>,
        operator: Option<Operator>,
    ) -> PyResult<Pending> {
        let message = pack(self.token, parts)?;
        self.token.request(name, async move |agent, _| {
            let round = agent.exchange(&message).await;
            if !saddlenet::__binding::is_uniform(&round) {
                return Err(Error::failure("its neighbours sent vectors of other lengths than its own"));
            }
            let combined = |part: usize| {
                let mut out = vec![0.0; message.vector(part).len()];
                combine(&round, operator, part, &mut out);
                out
            };
            Ok(Answer::Vectors((0..message.parts()).map(combined).collect()))
        })
    }

    fn keep(&self, message: saddlenet::Message) -> PyResult<Message> {
        self.token.state(|state| Ok(state.messages.keep(self.token, message)))
    }
}

#[pymethods]
impl Agent {
    /// Its starting point.
    fn start<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        Ok(array(py, &self.token.agent(|agent| agent.start())?))
    }

    /// A vector of zeros as long as x.
    fn zeros<'py>(&self, py: Python<'py>) -> Array<'py> {
        PyArray1::zeros(py, self.dimension, false)
    }

    /// The iterations that it has finished.
    #[getter]
    fn iterations(&self) -> PyResult<u64> {
        self.token.agent(|agent| agent.iterations())
    }

    /// What the entry's `decay` multiplies the step by in this iteration.
    #[getter]
    fn decay(&self) -> PyResult<f64> {
        self.token.tools(|tools, agent| tools.decay(agent))
    }

    /// Sets `iterations`, so that a client can follow its server's count. Only for asynchronous methods.
    fn set_iterations(&self, iterations: u64) -> PyResult<()> {
        self.token.agent(|agent| agent.set_iterations(iterations))
    }

    /// The number of neighbours that its next round will send to, also on a graph that changes.
    #[getter]
    fn out_degree(&self) -> PyResult<usize> {
        self.token.agent(|agent| agent.out_degree())
    }

    /// The number of data rows that it holds. fᵢ is the mean of that many row functions.
    #[getter]
    fn rows(&self) -> PyResult<usize> {
        self.token.agent(|agent| agent.rows())
    }

    /// Lᵢ, or None if its function has none. It is worked out each time, so ask once.
    #[getter]
    fn smoothness(&self) -> PyResult<Option<f64>> {
        self.token.agent(|agent| agent.smoothness())
    }

    /// Its clock.
    #[getter]
    fn now(&self) -> PyResult<f64> {
        self.token.agent(|agent| agent.now() as f64 / 1e9)
    }

    /// Its own random numbers for this purpose. Ask once, and keep them.
    fn stream(&self, purpose: &str) -> PyResult<Stream> {
        self.token.agent(|agent| Stream(agent.stream(purpose).into()))
    }

    /// Random numbers of which every actor has the same copy, as for a common coin.
    fn shared_stream(&self, purpose: &str) -> PyResult<Stream> {
        self.token.agent(|agent| Stream(agent.shared_stream(purpose).into()))
    }

    /// fᵢ(x), without an l1 term.
    fn value(&self, x: &Bound<PyAny>) -> PyResult<f64> {
        let x = point(x, self.dimension)?;
        self.token.agent(|agent| agent.value(&x))
    }

    /// ∇fᵢ(x), or its estimate from `batch` rows; below 1, that share of the rows.
    #[pyo3(signature = (x, batch=None))]
    fn gradient<'py>(&self, x: &Bound<'py, PyAny>, batch: Option<f64>) -> PyResult<Array<'py>> {
        if let Some(size) = batch.filter(|&size| !(size > 0.0 && (size < 1.0 || size.fract() == 0.0))) {
            return Err(InputError::new_err(format!(
                "a batch is a whole number of rows or a share below 1, not {size}"
            )));
        }
        self.map(x, |_, agent, x, out| matrix::batch(batch).gradient(agent, x, out))
    }

    /// The mean gradient of these row functions, which may repeat.
    fn gradient_on_rows<'py>(&self, x: &Bound<'py, PyAny>, rows: Vec<usize>) -> PyResult<Array<'py>> {
        self.map(x, |_, agent, x, out| agent.gradient_on_rows(x, &rows, out))
    }

    /// A matrix with the gradient of each of these row functions, counted as `gradient_on_rows` is.
    fn row_gradients<'py>(
        &self,
        x: &Bound<'py, PyAny>,
        rows: Vec<usize>,
    ) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let given = point(x, self.dimension)?;
        let mut out = vec![Vector::zeros(self.dimension); rows.len()];
        self.token.agent(|agent| agent.row_gradients(&given, &rows, &mut out))?;
        PyArray1::from_iter(x.py(), out.iter().flat_map(|row| row.iter().copied()))
            .reshape([rows.len(), self.dimension])
    }

    /// The gradient of the smooth penalties alone, which every row function includes. It is free.
    fn penalty_gradient<'py>(&self, x: &Bound<'py, PyAny>) -> PyResult<Array<'py>> {
        self.map(x, |_, agent, x, out| agent.penalty_gradient(x, out))
    }

    /// The nearest point that meets the problem's constraint.
    fn project<'py>(&self, x: &Bound<'py, PyAny>) -> PyResult<Array<'py>> {
        self.map(x, |tools, agent, _, out| tools.project(agent, out))
    }

    /// The proximal step of `step` times the l1 term, within the constraint.
    fn prox<'py>(&self, x: &Bound<'py, PyAny>, step: f64) -> PyResult<Array<'py>> {
        self.map(x, |tools, agent, _, out| tools.prox(agent, step, out))
    }

    /// Books one update of a dual block. `group` chooses its entry of `compute.dual_cost`.
    #[pyo3(signature = (group=0))]
    fn dual_update(&self, group: usize) -> PyResult<()> {
        self.token.agent(|agent| agent.dual_update(group))
    }

    /// Calls `work` without holding up this actor. It begins at `start` or now, whichever is later, and must
    /// not send. Returns the time at which it is done.
    #[pyo3(signature = (work, start=0.0))]
    fn in_background(&self, work: &Bound<PyAny>, start: f64) -> PyResult<f64> {
        Ok(self.token.in_background(nanoseconds(start)?, work)? as f64 / 1e9)
    }

    /// Sets its value of a number that the method declares under `logs`.
    fn log(&self, name: &str, value: f64) -> PyResult<()> {
        self.token.agent(|agent| agent.log(name, value))
    }

    /// Changes its output between its own iterations, as a message to an asynchronous method may.
    fn set_output(&self, x: &Bound<PyAny>) -> PyResult<()> {
        let x = point(x, self.dimension)?;
        self.token.tools(|tools, agent| tools.set_output(agent, &x))
    }

    /// Ends an iteration, with x as its answer so far. To be awaited.
    fn finish_iteration(&self, x: &Bound<PyAny>) -> PyResult<Pending> {
        let x = point(x, self.dimension)?;
        self.token.request("finish_iteration", async move |agent, state| {
            state.tools.finish_iteration(agent, &x).await;
            Ok(Answer::Nothing)
        })
    }

    /// One message of up to six parts: vectors, floats, `Integer`s and results of `compress`.
    #[pyo3(signature = (*parts))]
    fn pack(&self, parts: &Bound<PyTuple>) -> PyResult<Message> {
        self.keep(pack(self.token, parts)?)
    }

    /// A message of x as the entry's `compressor` encodes it. Its `vector()` is what the receivers will see.
    fn compress(&self, x: &Bound<PyAny>) -> PyResult<Message> {
        let x = point(x, self.dimension)?;
        self.keep(self.token.tools(|tools, agent| tools.compress(agent, &x))?)
    }

    /// Σⱼ wᵢⱼ xⱼ, in one round. Several vectors share the round, and come back as a tuple. To be awaited.
    #[pyo3(signature = (*parts))]
    fn mix(&self, parts: &Bound<PyTuple>) -> PyResult<Pending> {
        self.combine("mix", parts, None)
    }

    /// Like `mix`, for Σⱼ (xᵢ − xⱼ) over the neighbours.
    #[pyo3(signature = (*parts))]
    fn laplacian(&self, parts: &Bound<PyTuple>) -> PyResult<Pending> {
        self.combine("laplacian", parts, Some(Operator::Laplacian))
    }

    /// Sends one message to every neighbour, and gives the `Round` of theirs. To be awaited.
    ///
    /// With `gain`, it is a change to a mirror, of which the neighbours add that many times to their copies. A lost
    /// one is then left out, rather than stood in for.
    #[pyo3(signature = (*parts, gain=None))]
    fn exchange(&self, parts: &Bound<PyTuple>, gain: Option<f64>) -> PyResult<Pending> {
        let message = pack(self.token, parts)?;
        self.token.request("exchange", async move |agent, state| {
            let round = match gain {
                None => agent.exchange(&message).await,
                Some(gain) => agent.exchange_difference(&message, gain).await,
            };
            Ok(Answer::Round(Round::new(&round, &message, state.token, &mut state.messages)))
        })
    }

    /// x brought nearer to the agents' mean by `depth` rounds of Chebyshev gossip on the Laplacian; by default
    /// √(λₘ/λ₂). To be awaited.
    #[pyo3(signature = (x, depth=None))]
    fn chebyshev(&self, x: &Bound<PyAny>, depth: Option<u64>) -> PyResult<Pending> {
        let x = numbers(x)?;
        self.token.request("chebyshev", async move |agent, state| {
            let mut out = vec![0.0; x.len()];
            state.tools.chebyshev(agent, &x, depth, &mut out).await?;
            Ok(Answer::Vectors(vec![out]))
        })
    }

    /// The exact mean of x over the agents, by messages on a ring or a tree. To be awaited.
    fn all_reduce(&self, x: &Bound<PyAny>) -> PyResult<Pending> {
        let mut x = numbers(x)?;
        self.token.request("all_reduce", async move |agent, state| {
            state.tools.all_reduce(agent, &mut x).await?;
            Ok(Answer::Vectors(vec![x]))
        })
    }

    /// Marks the end of rounds that come before the first iteration, for the rule `stale`.
    fn end_setup(&self) -> PyResult<()> {
        self.token.agent(|agent| agent.end_setup())
    }

    /// Puts one message on the link to `to`. It does not wait. `gain` is as for `exchange`.
    #[pyo3(signature = (to, *parts, gain=None))]
    fn send(&self, to: usize, parts: &Bound<PyTuple>, gain: Option<f64>) -> PyResult<()> {
        let message = pack(self.token, parts)?;
        self.token.agent(|agent| match gain {
            None => agent.send(to, &message),
            Some(gain) => agent.send_difference(to, &message, gain),
        })
    }

    /// The next message from `sender`, or None if it was lost for good. To be awaited.
    ///
    /// With `stale`, and where the link's rule is `stale`, the last that came at this place stands in for a lost one.
    #[pyo3(signature = (sender, stale=false))]
    fn receive(&self, sender: usize, stale: bool) -> PyResult<Pending> {
        self.token.request("receive", async move |agent, state| {
            let message = match stale {
                true => {
                    agent.receive_or_stale(sender, state.stale.entry((sender, state.step)).or_default()).await
                }
                false => agent.receive(sender).await,
            };
            Ok(message.map_or(Answer::Nothing, Answer::Message))
        })
    }

    /// The next sender and message to arrive, or None if none has by `deadline`. Only for asynchronous
    /// methods. To be awaited.
    #[pyo3(signature = (deadline=None))]
    fn receive_any(&self, deadline: Option<f64>) -> PyResult<Pending> {
        let deadline = deadline.map(nanoseconds).transpose()?;
        self.token.request("receive_any", async move |agent, _| {
            let first = agent.receive_any(deadline).await;
            Ok(first.map_or(Answer::Nothing, |(sender, message)| Answer::From(sender, message)))
        })
    }

    /// Which of these senders' next messages arrives first; `receive` then takes it. To be awaited.
    fn first_to_arrive(&self, mut senders: Vec<usize>) -> PyResult<Pending> {
        senders.sort_unstable();
        senders.dedup();
        self.token.request("first_to_arrive", async move |agent, _| {
            let mut arrivals = Arrivals::default();
            senders.into_iter().for_each(|sender| arrivals.expect(agent, sender, sender));
            Ok(arrivals.next(agent).await.map_or(Answer::Nothing, Answer::Sender))
        })
    }

    /// Lets the clock run on to `time`. To be awaited.
    fn wait_until(&self, time: f64) -> PyResult<Pending> {
        let time = nanoseconds(time)?;
        self.token.request("wait_until", async move |agent, _| {
            agent.wait_until(time).await;
            Ok(Answer::Nothing)
        })
    }

    /// Books one round, for an exchange that is made of `send` and `receive`.
    fn count_round(&self) -> PyResult<()> {
        self.token.agent(|agent| agent.count_round())
    }

    /// Whether an earlier message has yet to leave on the link to `to`.
    fn is_sending_to(&self, to: usize) -> PyResult<bool> {
        self.token.agent(|agent| agent.is_sending_to(to))
    }

    /// From now on, a message that has arrived makes the unread ones before it needless.
    fn supersede_unread(&self) -> PyResult<()> {
        self.token.agent(|agent| agent.supersede_unread())
    }
}
