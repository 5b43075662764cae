//! Writing CSV fast: a million agents have four million links.

use crate::parallel::in_pool;
use crate::study::accounts::Number;
use rayon::prelude::*;
use std::io::{self, Write};

/// One line of a CSV file, built up cell by cell.
#[derive(Clone, Default)]
pub(super) struct Line {
    /// Each cell with a comma after it.
    bytes: Vec<u8>,
    /// The bytes of the first cells, which every line has.
    kept: usize,
}

impl Line {
    pub fn text(&mut self, text: &str) -> &mut Self {
        if text.contains([',', '"', '\n', '\r']) || text.trim().len() < text.len() {
            return self.plain(&format!("\"{}\"", text.replace('"', "\"\"")));
        }
        self.plain(text)
    }

    pub fn texts<'a>(&mut self, texts: impl IntoIterator<Item = &'a str>) -> &mut Self {
        texts.into_iter().fold(self, Self::text)
    }

    pub fn wholes(&mut self, numbers: impl IntoIterator<Item = u64>) -> &mut Self {
        numbers.into_iter().fold(self, |line, number| line.plain(itoa::Buffer::new().format(number)))
    }

    /// In the shortest digits that read back exactly.
    pub fn reals(&mut self, numbers: impl IntoIterator<Item = f64>) -> &mut Self {
        numbers.into_iter().fold(self, |line, number| match number.is_nan() {
            true => line.plain("nan"),
            false => line.plain(ryu::Buffer::new().format(number)),
        })
    }

    pub fn numbers(&mut self, numbers: impl IntoIterator<Item = Number>) -> &mut Self {
        numbers.into_iter().fold(self, |line, number| match number {
            Number::Whole(number) => line.wholes([number]),
            Number::Real(number) => line.reals([number]),
        })
    }

    pub fn optional_whole(&mut self, number: Option<u64>) -> &mut Self {
        if number.is_some() { self.wholes(number) } else { self.plain("") }
    }

    pub fn optional(&mut self, number: Option<f64>) -> &mut Self {
        if number.is_some() { self.reals(number) } else { self.plain("") }
    }

    /// Starts every later line with the cells so far.
    pub fn keep(&mut self) {
        self.kept = self.bytes.len();
    }

    pub fn end(&mut self, out: &mut (impl Write + ?Sized)) -> io::Result<()> {
        self.bytes.pop();
        self.bytes.push(b'\n');
        let written = out.write_all(&self.bytes);
        self.bytes.truncate(self.kept);
        written
    }

    /// Writes what `lines` gives for each of `count` items, in order. Long tables are spelt out on all threads.
    pub fn for_each(
        &self,
        count: usize,
        out: &mut dyn Write,
        lines: impl Fn(usize, &mut Self, &mut Vec<u8>) -> io::Result<()> + Sync,
    ) -> io::Result<()> {
        const RUN: usize = 1024;
        const RUNS_AT_ONCE: usize = 32;
        let spell = |first: usize, text: &mut Vec<u8>| {
            let mut line = self.clone();
            text.clear();
            (first..count.min(first + RUN)).try_for_each(|item| lines(item, &mut line, text))
        };
        let mut texts = vec![Vec::new(); count.div_ceil(RUN).clamp(1, RUNS_AT_ONCE)];
        for first in (0..count).step_by(RUN * RUNS_AT_ONCE) {
            match &mut texts[..] {
                [only] => spell(first, only)?,
                all => in_pool(|| {
                    all.par_iter_mut().enumerate().try_for_each(|(run, text)| spell(first + run * RUN, text))
                })?,
            }
            texts.iter().try_for_each(|text| out.write_all(text))?;
        }
        Ok(())
    }

    fn plain(&mut self, text: &str) -> &mut Self {
        self.bytes.extend_from_slice(text.as_bytes());
        self.bytes.push(b',');
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_csv_reader_gets_every_cell_back() {
        let texts = ["plain", "a,b", "say \"x\"", " padded ", "two\nlines", ""];
        let numbers = [0.1 + 0.2, -0.0, 5e-324, 1e300, f64::INFINITY, f64::NEG_INFINITY];
        let mut out = Vec::new();
        Line::default().texts(texts).reals(numbers).reals([f64::NAN]).end(&mut out).unwrap();
        let mut reader = csv::Reader::from_reader(&out[..]);
        let cells: Vec<&str> = reader.headers().unwrap().iter().collect();
        assert_eq!((&cells[..6], cells[12]), (&texts[..], "nan"));
        let read = cells[6..12].iter().map(|cell| cell.parse::<f64>().unwrap().to_bits());
        assert!(read.eq(numbers.map(f64::to_bits)));
    }
}
