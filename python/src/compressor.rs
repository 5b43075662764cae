//! Compressors that are written in Python. Like any other, they are charged the bits that they write.

use crate::arrays::{array, numbers, point};
use crate::host::{Host, InputError};
use crate::stream::Stream;
use numpy::PyArray1;
use pyo3::prelude::*;
use saddlenet::{Compressor, Precision, Result};
use serde_json::Value;

/// Whole numbers pass through doubles, which hold this many bits exactly.
const MOST_BITS: u32 = 53;

fn check_width(bits: u32) -> PyResult<()> {
    if bits <= MOST_BITS {
        return Ok(());
    }
    Err(InputError::new_err(format!("an integer takes at most {MOST_BITS} bits, not {bits}")))
}

enum Field {
    Number(f64),
    Integer(u64, u32),
}

/// What a compressor sends. The link is charged for every bit that is written here.
#[pyclass(module = "saddlenet")]
pub struct BitWriter(Vec<Field>);

#[pymethods]
impl BitWriter {
    /// Appends a number or an array of them, each at the network's precision.
    fn numbers(&mut self, values: &Bound<PyAny>) -> PyResult<()> {
        self.0.extend(numbers(values)?.into_iter().map(Field::Number));
        Ok(())
    }

    /// Appends a whole number or an array of them, each from 0 to 2**bits − 1.
    fn integers(&mut self, values: &Bound<PyAny>, bits: u32) -> PyResult<()> {
        check_width(bits)?;
        for value in numbers(values)? {
            if value.fract() != 0.0 || !(0.0..(1u64 << bits) as f64).contains(&value) {
                return Err(InputError::new_err(format!(
                    "{value} is not a whole number that fits in {bits} bits"
                )));
            }
            self.0.push(Field::Integer(value as u64, bits));
        }
        Ok(())
    }
}

/// What a compressor sent, to be read in the order in which it was written.
#[pyclass(module = "saddlenet")]
pub struct BitReader {
    /// Lowest bit first.
    words: Vec<u64>,
    length: u64,
    position: u64,
    precision: Precision,
}

impl BitReader {
    fn fields(&mut self, count: u32, bits: u32) -> PyResult<Vec<u64>> {
        let start = self.position;
        let end = start + u64::from(count) * u64::from(bits);
        if end > self.length {
            return Err(InputError::new_err(format!(
                "decode reads {end} bits, and encode wrote {}",
                self.length
            )));
        }
        self.position = end;
        let word = |index: u64| u128::from(self.words.get(index as usize).copied().unwrap_or(0));
        let field =
            |at: u64| ((word(at / 64) | word(at / 64 + 1) << 64) >> (at % 64) & ((1 << bits) - 1)) as u64;
        Ok((0..u64::from(count)).map(|index| field(start + index * u64::from(bits))).collect())
    }
}

#[pymethods]
impl BitReader {
    /// The next `count` numbers.
    fn numbers<'py>(&mut self, py: Python<'py>, count: u32) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let fields = self.fields(count, self.precision.bits() as u32)?;
        Ok(PyArray1::from_iter(
            py,
            fields.into_iter().map(|bits| saddlenet::__binding::number(self.precision, bits)),
        ))
    }

    /// The next `count` whole numbers of `bits` bits each.
    fn integers<'py>(
        &mut self,
        py: Python<'py>,
        count: u32,
        bits: u32,
    ) -> PyResult<Bound<'py, PyArray1<i64>>> {
        check_width(bits)?;
        Ok(PyArray1::from_iter(py, self.fields(count, bits)?.into_iter().map(|field| field as i64)))
    }
}

pub struct PythonCompressor {
    instance: Py<PyAny>,
    host: Host,
    contraction: f64,
    precision: Precision,
}

impl PythonCompressor {
    pub fn new(
        definition: &Py<PyAny>,
        host: &Host,
        values: &Value,
        dimension: usize,
        precision: Precision,
    ) -> Result<Self> {
        let (instance, contraction) = host
            .call(|py| definition.call_method1(py, "_build", (values.to_string(), dimension))?.extract(py))?;
        Ok(Self { instance, host: host.clone(), contraction, precision })
    }

    /// Lends `stream` to the user's code.
    fn call<T>(
        &self,
        stream: &mut saddlenet::Stream,
        code: impl FnOnce(&Bound<PyAny>, &Bound<Stream>) -> PyResult<T>,
    ) -> Result<T> {
        self.host.call(|py| {
            let lent = Bound::new(py, Stream(stream.clone().into()))?;
            let result = code(self.instance.bind(py), &lent)?;
            stream.clone_from(&lent.try_borrow()?.0);
            Ok(result)
        })
    }
}

impl Compressor for PythonCompressor {
    fn encode(&self, x: &[f64], stream: &mut saddlenet::Stream, out: &mut saddlenet::BitWriter) {
        let fields = self.call(stream, |instance, stream| {
            let writer = Bound::new(instance.py(), BitWriter(Vec::new()))?;
            instance.call_method1("encode", (array(instance.py(), x), &writer, stream))?;
            Ok(std::mem::take(&mut writer.try_borrow_mut()?.0))
        });
        for field in fields.map_err(|error| out.fail(error)).unwrap_or_default() {
            match field {
                Field::Number(value) => out.number(value),
                Field::Integer(value, bits) => out.integer(value, bits),
            }
        }
    }

    fn decode(&self, input: &mut saddlenet::BitReader, stream: &mut saddlenet::Stream, out: &mut [f64]) {
        let length = input.remaining();
        let words = (0..length.div_ceil(64)).map(|_| input.integer(64)).collect();
        let reader = BitReader { words, length, position: 0, precision: self.precision };
        let dimension = out.len();
        let decode = |instance: &Bound<PyAny>, stream: &Bound<Stream>| {
            point(&instance.call_method1("decode", (reader, stream))?, dimension)
        };
        match self.call(stream, decode) {
            Ok(values) => out.copy_from_slice(&values),
            Err(error) => input.fail(error),
        }
    }

    fn contraction(&self) -> f64 {
        self.contraction
    }
}
