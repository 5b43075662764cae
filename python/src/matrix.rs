//! The matrix form. Python's generator issues commands on whole matrices, and each actor carries them out on its
//! own row, through its own `Agent`.

use crate::host::failure;
use crate::method::{Closing, Form, PythonMethod};
use crate::tools::{Encoded, Tools, combine};
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::intern;
use pyo3::prelude::*;
use saddlenet::parts::Batch;
use saddlenet::{Agent, Error, ErrorKind, Operator, Part, Result, Stream};
use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The calls of a `Net`, and the end of an iteration.
#[pyclass(frozen, eq, from_py_object, module = "saddlenet._core", rename_all = "snake_case")]
#[derive(Clone, Copy, PartialEq)]
pub enum Call {
    Start,
    Rows,
    Gradient,
    Value,
    Prox,
    Project,
    AsSent,
    Compress,
    Mix,
    Laplacian,
    Chebyshev,
    AllReduce,
    Uniform,
    Normal,
    Chance,
    Decay,
    Log,
    /// Not a call: the next one is given a compressed matrix, which it sends in full.
    SendsInFull,
    Finish,
}

struct InputMatrix {
    width: usize,
    entries: Vec<f64>,
}

struct Command {
    call: Call,
    /// A gradient's batch, a round's gain, or the depth of gossip.
    number: Option<f64>,
    /// The name of what is logged.
    text: String,
    step: u64,
    /// A round's parts may be followed by a column for each, with its size in bits, or −1 if it is not compressed.
    inputs: Vec<InputMatrix>,
    /// The widths of its results.
    outputs: Vec<usize>,
}

/// A `saddlenet._net.Command`.
type Issued<'py> = (Call, Option<f64>, String, u64, Vec<PyReadonlyArray2<'py, f64>>, Vec<usize>);

impl Command {
    fn new((call, number, text, step, inputs, outputs): Issued) -> PyResult<Self> {
        let copy = |matrix: &PyReadonlyArray2<f64>| {
            Ok(InputMatrix { width: matrix.shape()[1], entries: matrix.to_vec()? })
        };
        Ok(Self {
            call,
            number,
            text,
            step,
            inputs: inputs.iter().map(copy).collect::<PyResult<_>>()?,
            outputs,
        })
    }
}

/// Below 1 it is a share of the rows, as for the key `batch`.
pub fn batch(size: Option<f64>) -> Batch {
    match size {
        None => Batch::All,
        Some(share @ ..1.0) => Batch::Share(share),
        Some(rows) => Batch::Rows(rows as usize),
    }
}

/// What the generator asked for before it had to wait. Only the last command has results.
#[derive(Default)]
struct Step {
    commands: Vec<Command>,
    /// It counts only after the commands, since the run may end at an iteration that was yielded before it.
    failure: Option<Error>,
    /// Row by row, with the results side by side. Actors on any thread fill in their own.
    results: Vec<AtomicU64>,
}

impl Step {
    fn widths(&self) -> &[usize] {
        self.commands.last().map_or(&[], |command| &command.outputs)
    }
}

/// A `saddlenet._program.Program`, which drives `rows` actors.
struct Program<'a> {
    method: &'a PythonMethod,
    /// The one agent that it drives, if it does not drive all.
    agent: Option<usize>,
    started: Option<(Closing, usize)>,
    last: Option<Arc<Step>>,
}

impl Program<'_> {
    fn next(&mut self) -> Arc<Step> {
        let method = self.method;
        let step = method
            .host
            .call(|py| self.advance(py))
            .unwrap_or_else(|error| Step { failure: Some(error), ..Step::default() });
        self.last.insert(step.into()).clone()
    }

    /// Hands the last results to the generator, and takes its next commands.
    fn advance(&mut self, py: Python) -> PyResult<Step> {
        let (program, rows) = match &mut self.started {
            Some(started) => started,
            none => {
                let (program, rows) =
                    self.method.bound.call_method1(py, "program", (self.agent,))?.extract(py)?;
                none.insert((Closing(program), rows))
            }
        };
        let mut results = Vec::new();
        if let Some(last) = self.last.take() {
            let mut first = 0;
            for &width in last.widths() {
                let mut entries = Vec::with_capacity(*rows * width);
                for row in last.results.chunks(last.results.len() / *rows) {
                    entries
                        .extend(row[first..][..width].iter().map(|bits| f64::from_bits(bits.load(Relaxed))));
                }
                results.push(PyArray1::from_vec(py, entries).reshape([*rows, width])?);
                first += width;
            }
        }
        let (issued, raised): (Vec<Issued>, Option<Bound<PyAny>>) =
            program.0.bind(py).call_method1(intern!(py, "advance"), (results,))?.extract()?;
        let commands = issued.into_iter().map(Command::new).collect::<PyResult<_>>()?;
        let failure = raised.map(|raised| failure(py, PyErr::from_value(raised)));
        let mut step = Step { commands, failure, results: Vec::new() };
        step.results.resize_with(*rows * step.widths().iter().sum::<usize>(), AtomicU64::default);
        Ok(step)
    }
}

/// One actor's part.
struct AgentRow<'a> {
    tools: &'a Tools,
    /// Its row in the matrices.
    index: usize,
    results: Vec<f64>,
    /// Its own and the shared one, made on first use.
    streams: [Option<Box<Stream>>; 2],
}

pub async fn run(method: &PythonMethod, agent: &mut Agent) -> Result<Infallible> {
    let is_copy = method.form == Form::MatrixCopies;
    let mut program = Program { method, agent: is_copy.then(|| agent.id()), started: None, last: None };
    let index = if is_copy { 0 } else { agent.id() };
    let mut row = AgentRow { tools: &method.tools, index, results: Vec::new(), streams: [None, None] };
    loop {
        if is_copy {
            row.perform(agent, &program.next()).await?;
        } else {
            let step = agent.meet(|| program.next()).await;
            row.perform(agent, &step).await?;
        }
    }
}

impl AgentRow<'_> {
    async fn perform(&mut self, agent: &mut Agent, step: &Step) -> Result<()> {
        self.results.resize(step.widths().iter().sum(), 0.0);
        for command in &step.commands {
            self.execute(agent, command).await?;
        }
        if let Some(failure) = &step.failure {
            return Err(failure.clone());
        }
        if agent.has_halted() {
            // The results are void, so the generator must not see them.
            return Err(Error::new(ErrorKind::Cancelled, "it has halted"));
        }
        let own = &step.results[self.index * self.results.len()..];
        own.iter().zip(&self.results).for_each(|(place, value)| place.store(value.to_bits(), Relaxed));
        Ok(())
    }

    async fn execute(&mut self, agent: &mut Agent, command: &Command) -> Result<()> {
        let index = self.index;
        let input = |matrix: usize| {
            let InputMatrix { width, entries } = &command.inputs[matrix];
            &entries[index * width..][..*width]
        };
        let out = &mut self.results[..];
        let Command { call, number, step, .. } = *command;
        match call {
            Call::Start => out.copy_from_slice(&agent.start()),
            Call::Rows => out[0] = agent.rows() as f64,
            Call::Gradient => batch(number).gradient(agent, input(0), out),
            Call::Value => out[0] = agent.value(input(0)),
            Call::Prox => {
                out.copy_from_slice(input(0));
                self.tools.prox(agent, input(1)[0], out);
            }
            Call::Project => {
                out.copy_from_slice(input(0));
                self.tools.project(agent, out);
            }
            Call::AsSent => out.copy_from_slice(agent.pack(&[Part::Vector(input(0))]).vector(0)),
            Call::Compress => {
                let message = self.tools.compress(agent, input(0));
                let (values, size) = out.split_at_mut(input(0).len());
                values.copy_from_slice(message.vector(0));
                size[0] = message.bits() as f64;
            }
            Call::Mix | Call::Laplacian => {
                let operator = (call == Call::Laplacian).then_some(Operator::Laplacian);
                let parts = command.outputs.len();
                let message = match &command.inputs[..] {
                    [_] => agent.pack(&[Part::Vector(input(0))]),
                    _ => {
                        let sizes = command.inputs.get(parts).map_or(&[][..], |_| input(parts));
                        let decoding_time = self.tools.prepared.compressor.coding_times()[1];
                        let encoded = Vec::from_iter(sizes.iter().map(|&bits| {
                            (bits >= 0.0).then_some(Encoded { bits: bits as u64, decoding_time })
                        }));
                        let part = |part: usize| match encoded.get(part) {
                            Some(Some(size)) => Part::Compressed(input(part), size),
                            _ => Part::Vector(input(part)),
                        };
                        agent.pack(&Vec::from_iter((0..parts).map(part)))
                    }
                };
                agent.mark_step(step);
                let round = match number {
                    None => agent.exchange(&message).await,
                    Some(gain) => agent.exchange_difference(&message, gain).await,
                };
                let mut first = 0;
                for (part, width) in command.outputs.iter().enumerate() {
                    combine(&round, operator, part, &mut out[first..first + width]);
                    first += width;
                }
            }
            Call::Chebyshev => {
                let depth = number.map(|depth| depth as u64);
                agent.mark_step(step);
                Box::pin(self.tools.chebyshev(agent, input(0), depth, out)).await?;
            }
            Call::AllReduce => {
                out.copy_from_slice(input(0));
                agent.mark_step(step);
                Box::pin(self.tools.all_reduce(agent, out)).await?;
            }
            Call::Uniform | Call::Normal | Call::Chance => {
                let is_shared = call == Call::Chance;
                let stream = self.streams[usize::from(is_shared)].get_or_insert_with(|| {
                    if is_shared { agent.shared_stream("net") } else { agent.stream("net") }.into()
                });
                out.fill_with(|| if call == Call::Normal { stream.normal() } else { stream.uniform() });
            }
            Call::Decay => out[0] = self.tools.decay(agent),
            Call::SendsInFull => self.tools.note_sent_in_full(),
            Call::Log => agent.log(&command.text, input(0)[0]),
            Call::Finish => self.tools.finish_iteration(agent, input(0)).await,
        }
        Ok(())
    }
}
