//! Messages and rounds as an actor in Python sees them.

use crate::actor::Token;
use crate::arrays::{Array, array, numbers};
use crate::host::InputError;
use crate::tools::Encoded;
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyTuple};
use saddlenet::__binding::{check_looks, check_plain_sums, has_whole_vectors, is_uniform};
use saddlenet::{Operator, Part};
use std::collections::BTreeMap;
use std::sync::{Arc, Weak};

const MOST_PARTS: usize = 6;

/// The engine's messages stay on their actor's thread. Python holds only their numbers.
#[derive(Default)]
pub struct Messages {
    kept: BTreeMap<u64, (Weak<()>, saddlenet::Message)>,
    next: u64,
    /// Those that Python has let go of are dropped when there are this many.
    sweep_at: usize,
}

impl Messages {
    pub fn keep(&mut self, token: Token, message: saddlenet::Message) -> Message {
        if self.kept.len() >= self.sweep_at {
            self.kept.retain(|_, (holder, _)| holder.strong_count() > 0);
            self.sweep_at = 2 * self.kept.len() + 8;
        }
        self.next += 1;
        let handle = Message { token, number: self.next, holder: Arc::new(()) };
        self.kept.insert(self.next, (Arc::downgrade(&handle.holder), message));
        handle
    }
}

/// Up to six parts, as the receiver decodes them. It can be sent any number of times.
#[pyclass(frozen, module = "saddlenet")]
#[derive(Clone)]
pub struct Message {
    token: Token,
    number: u64,
    holder: Arc<()>,
}

impl Message {
    fn open(&self) -> PyResult<saddlenet::Message> {
        self.token.state(|state| Ok(state.messages.kept[&self.number].1.clone()))
    }

    fn read<T>(&self, part: usize, read: impl FnOnce(&[f64]) -> Option<T>) -> PyResult<T> {
        let message = self.open()?;
        let found = (part < message.parts()).then(|| read(message.vector(part))).flatten();
        found.ok_or_else(|| {
            InputError::new_err(format!("the message has no such part {part}; it has {}", message.parts()))
        })
    }
}

#[pymethods]
impl Message {
    /// The vector at this position.
    #[pyo3(signature = (part=0))]
    fn vector<'py>(&self, py: Python<'py>, part: usize) -> PyResult<Array<'py>> {
        self.read(part, |values| Some(array(py, values)))
    }

    /// The number at this position.
    #[pyo3(signature = (part=0))]
    fn number(&self, part: usize) -> PyResult<f64> {
        self.read(part, |values| (values.len() == 1).then(|| values[0]))
    }

    /// The `Integer` at this position.
    #[pyo3(signature = (part=0))]
    fn integer(&self, part: usize) -> PyResult<u64> {
        self.number(part)?;
        Ok(self.open()?.integer(part))
    }

    /// Its encoded size.
    #[getter]
    fn bits(&self) -> PyResult<u64> {
        Ok(self.open()?.bits())
    }

    fn __len__(&self) -> PyResult<usize> {
        Ok(self.open()?.parts())
    }
}

/// A counter or a tag in a message, with the bits that it takes. Higher bits are not sent.
#[pyclass(frozen, module = "saddlenet")]
pub struct Integer(u64, u32);

#[pymethods]
impl Integer {
    #[new]
    fn new(value: u64, bits: u32) -> Self {
        Self(value, bits.min(64))
    }
}

enum Piece {
    Vector(Vec<f64>),
    Number(f64),
    Integer(u64, u32),
    Encoded(saddlenet::Message, Encoded),
}

impl Piece {
    fn new(given: &Bound<PyAny>) -> PyResult<Self> {
        Ok(if let Ok(message) = given.cast::<Message>() {
            let message = message.get().open()?;
            if message.parts() != 1 {
                return Err(InputError::new_err("only a message of one part can be a part of another"));
            }
            if has_whole_vectors(&message) {
                return Ok(Self::Vector(message.vector(0).to_vec()));
            }
            let size = Encoded {
                bits: message.bits(),
                decoding_time: saddlenet::__binding::decoding_time(&message),
            };
            Self::Encoded(message, size)
        } else if let Ok(integer) = given.cast::<Integer>() {
            Self::Integer(integer.get().0, integer.get().1)
        } else if let Ok(number) = given.cast::<PyFloat>() {
            Self::Number(number.value())
        } else {
            Self::Vector(numbers(given)?)
        })
    }

    fn part(&self) -> Part<'_> {
        match self {
            Self::Vector(values) => Part::Vector(values),
            &Self::Number(number) => Part::Number(number),
            &Self::Integer(value, bits) => Part::Integer(value, bits),
            Self::Encoded(message, size) => Part::Compressed(message.vector(0), size),
        }
    }
}

/// One message of these parts. A message that is given alone is taken as it is.
pub fn pack(token: Token, parts: &Bound<PyTuple>) -> PyResult<saddlenet::Message> {
    if !(1..=MOST_PARTS).contains(&parts.len()) {
        return Err(InputError::new_err(format!(
            "a message has from 1 to {MOST_PARTS} parts, not {}",
            parts.len()
        )));
    }
    if let (1, Ok(message)) = (parts.len(), parts.get_item(0)?.cast::<Message>()) {
        return message.get().open();
    }
    let pieces = parts.iter().map(|part| Piece::new(&part)).collect::<PyResult<Vec<_>>>()?;
    token.agent(|agent| agent.pack(&Vec::from_iter(pieces.iter().map(Piece::part))))
}

/// What one round brought.
#[pyclass(frozen, module = "saddlenet")]
pub struct Round {
    /// By part: the mix, the Laplacian's row and the sum. Empty if the messages differ in shape.
    combined: Vec<[Vec<f64>; 3]>,
    /// Why the last two cannot be had, if they cannot.
    plain_sums: saddlenet::Result<()>,
    received: saddlenet::Result<Vec<Heard>>,
    token: Token,
}

type Heard = (usize, f64, Message, bool);

impl Round {
    pub fn new(
        round: &saddlenet::Round,
        own: &saddlenet::Message,
        token: Token,
        messages: &mut Messages,
    ) -> Self {
        let plain_sums = check_plain_sums(round);
        let combine = |part: usize| {
            let [mut mixed, mut laplacian, mut sum] = [(); 3].map(|()| vec![0.0; own.vector(part).len()]);
            round.mix(part, &mut mixed);
            if plain_sums.is_ok() {
                round.apply(Operator::Laplacian, part, &mut laplacian);
                round.sum(part, &mut sum);
            }
            [mixed, laplacian, sum]
        };
        let parts = if is_uniform(round) { own.parts() } else { 0 };
        let heard = |one: saddlenet::Received| {
            (one.sender, one.weight, messages.keep(token, one.message.clone()), one.is_stand_in)
        };
        let received = check_looks(round).map(|()| round.received().map(heard).collect());
        Self { combined: (0..parts).map(combine).collect(), plain_sums, received, token }
    }

    fn get<'py>(&self, py: Python<'py>, part: usize, kind: usize) -> PyResult<Array<'py>> {
        if let (1.., Err(error)) = (kind, &self.plain_sums) {
            self.token.agent(|agent| agent.fail_with(error.clone()))?;
        }
        let lacking = || {
            InputError::new_err(format!(
                "not every message of the round has a part {part} of the same length"
            ))
        };
        Ok(array(py, &self.combined.get(part).ok_or_else(lacking)?[kind]))
    }
}

#[pymethods]
impl Round {
    /// For each neighbour: its number, its mixing weight, its message, and whether that stands in for a lost one.
    #[getter]
    fn received(&self) -> PyResult<Vec<Heard>> {
        self.received
            .clone()
            .or_else(|error| self.token.agent(|agent| agent.fail_with(error)).map(|()| Vec::new()))
    }

    /// Σⱼ wᵢⱼ vⱼ over this agent and its neighbours, for the vectors at this position.
    #[pyo3(signature = (part=0))]
    fn mix<'py>(&self, py: Python<'py>, part: usize) -> PyResult<Array<'py>> {
        self.get(py, part, 0)
    }

    /// Σⱼ (vᵢ − vⱼ) over the neighbours.
    #[pyo3(signature = (part=0))]
    fn laplacian<'py>(&self, py: Python<'py>, part: usize) -> PyResult<Array<'py>> {
        self.get(py, part, 1)
    }

    /// The sum of the vectors at this position, this agent's own among them.
    #[pyo3(signature = (part=0))]
    fn sum<'py>(&self, py: Python<'py>, part: usize) -> PyResult<Array<'py>> {
        self.get(py, part, 2)
    }
}
