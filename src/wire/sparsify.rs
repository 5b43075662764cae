//! Compressors that send only some entries. They always go through the bit string, which is short.

use super::bits::bits_for;
use super::compressor::{bits_key, given_or_fitted, unbiased_contraction};
use super::model_size::in_proportion;
use super::{BitReader, BitWriter, Compressor, CompressorKind, Precision};
use crate::Result;
use crate::math::Stream;
use crate::settings::{Key, Settings, Shape};
use std::cell::RefCell;
use std::cmp::Reverse;

const ONLY_X: &str = "a compressor takes vectors as long as x; send longer ones as several parts";

fn keys() -> [Key; 2] {
    [Key::new("k", Shape::count(), "The entries kept.").derived("a tenth of them, rounded up"), bits_key()]
}

fn kept(settings: &Settings, dimension: usize, bits_each: u64) -> Result<usize> {
    match given_or_fitted(settings, "k", dimension as u64, |k| k * bits_each)? {
        Some(k) if k > dimension as u64 => {
            Err(settings.at("k").error(format!("x has only {dimension} entries")).cure("give a smaller k"))
        }
        k => Ok(k.map_or(dimension.div_ceil(10), |k| k as usize)),
    }
}

/// Lends the numbers `0..length`, to be rearranged.
fn with_places(length: usize, work: impl FnOnce(&mut [u32])) {
    thread_local!(static PLACES: RefCell<Vec<u32>> = const { RefCell::new(Vec::new()) });
    PLACES.with_borrow_mut(|places| {
        places.clear();
        places.extend(0..length as u32);
        work(places);
    });
}

pub(super) fn top_k() -> CompressorKind {
    let doc = "The k largest entries and their places; ties go to the lower index.";
    CompressorKind::new("top-k", doc, keys(), |settings, dimension, precision| {
        let place_bits = bits_for(dimension as u64);
        Ok(TopK {
            k: kept(settings, dimension, precision.bits() + u64::from(place_bits))?,
            dimension,
            place_bits,
        })
    })
}

struct TopK {
    k: usize,
    dimension: usize,
    place_bits: u32,
}

impl Compressor for TopK {
    fn encode(&self, x: &[f64], _: &mut Stream, out: &mut BitWriter) {
        assert!(x.len() == self.dimension, "{ONLY_X}");
        with_places(x.len(), |places| {
            // Sizes order as their bit patterns do.
            places.select_nth_unstable_by_key(self.k - 1, |&place| {
                (Reverse(x[place as usize].abs().to_bits()), place)
            });
            for &place in &places[..self.k] {
                out.integer(place.into(), self.place_bits);
                out.number(x[place as usize]);
            }
        });
    }

    fn decode(&self, input: &mut BitReader, _: &mut Stream, out: &mut [f64]) {
        out.fill(0.0);
        for _ in 0..self.k {
            let place = input.integer(self.place_bits) as usize;
            out[place] = input.number();
        }
    }

    fn bits_as_if(&self, length: usize, entries: u64, precision: Precision) -> Option<u64> {
        Some(
            in_proportion(self.k as u64, entries, length) * (precision.bits() + u64::from(bits_for(entries))),
        )
    }

    fn contraction(&self) -> f64 {
        self.k as f64 / self.dimension as f64
    }
}

pub(super) fn rand_k() -> CompressorKind {
    let doc = "k entries, at places drawn from a stream that the receiver shares.";
    let unbiased =
        Key::new("unbiased", Shape::flag(), "Multiply them by d/k, so that the mean is x.").derived("false");
    CompressorKind::new(
        "rand-k",
        doc,
        keys().into_iter().chain([unbiased]),
        |settings, dimension, precision| {
            let unbiased = settings.optional("unbiased")?.unwrap_or(false);
            Ok(RandK { k: kept(settings, dimension, precision.bits())?, dimension, unbiased })
        },
    )
}

struct RandK {
    k: usize,
    dimension: usize,
    unbiased: bool,
}

impl RandK {
    /// What the receiver multiplies the entries by.
    fn scale(&self) -> f64 {
        if self.unbiased { self.dimension as f64 / self.k as f64 } else { 1.0 }
    }

    fn draw_places(&self, stream: &mut Stream, mut visit: impl FnMut(usize)) {
        with_places(self.dimension, |places| {
            for drawn in 0..self.k {
                places.swap(drawn, drawn + stream.below(self.dimension - drawn));
                visit(places[drawn] as usize);
            }
        });
    }
}

impl Compressor for RandK {
    fn encode(&self, x: &[f64], stream: &mut Stream, out: &mut BitWriter) {
        assert!(x.len() == self.dimension, "{ONLY_X}");
        self.draw_places(stream, |place| out.number(x[place]));
    }

    fn decode(&self, input: &mut BitReader, stream: &mut Stream, out: &mut [f64]) {
        out.fill(0.0);
        let scale = self.scale();
        self.draw_places(stream, |place| out[place] = scale * input.number());
    }

    fn bits_as_if(&self, length: usize, entries: u64, precision: Precision) -> Option<u64> {
        Some(in_proportion(self.k as u64, entries, length) * precision.bits())
    }

    fn contraction(&self) -> f64 {
        self.variance().map_or(self.k as f64 / self.dimension as f64, unbiased_contraction)
    }

    fn variance(&self) -> Option<f64> {
        self.unbiased.then(|| self.scale() - 1.0)
    }
}
