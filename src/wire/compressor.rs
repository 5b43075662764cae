//! The compressor interface, and the list of those built in.

use super::{BitReader, BitWriter, ModelSize, Precision, integers, natural, quantize, sparsify, timed};
use crate::Result;
use crate::math::Stream;
use crate::settings::{Key, Settings, Shape};
use std::cell::Cell;
use std::sync::Arc;

/// An encoder and its decoder, for vectors as long as x. Sender and receivers all use the decoded vector.
pub trait Compressor: Send + Sync + 'static {
    /// Writes `x`. The receiver shares `stream`, so what is drawn from it need not be sent.
    fn encode(&self, x: &[f64], stream: &mut Stream, out: &mut BitWriter);

    /// Fills `out` from the bits alone. `stream` is as `encode` found it.
    fn decode(&self, input: &mut BitReader, stream: &mut Stream, out: &mut [f64]);

    /// δ in E‖Q(x) − x‖² ≤ (1 − δ)‖x‖², from which methods derive their default steps.
    fn contraction(&self) -> f64;

    /// If it is unbiased, so that E Q(x) = x: ω in E‖Q(x) − x‖² ≤ ω‖x‖². Methods then damp it or rely on it.
    fn variance(&self) -> Option<f64> {
        None
    }

    /// Whether its own keys offer the form that is divided by 1 + ω, so that methods need not make that.
    #[doc(hidden)]
    fn has_shrunk_form(&self) -> bool {
        false
    }

    /// The size of a vector of `length` that stands in for one of so many `entries`, unless that is in proportion.
    #[doc(hidden)]
    fn bits_as_if(&self, _length: usize, _entries: u64, _precision: Precision) -> Option<u64> {
        None
    }

    /// The nanoseconds to encode and to decode a vector as long as x.
    #[doc(hidden)]
    fn coding_times(&self) -> [u64; 2] {
        [0; 2]
    }

    /// Encodes and decodes, and returns the size in bits. Override it only to skip the packing,
    /// with the same values, size and draws; that is checked before a run.
    fn transmit(&self, x: &[f64], stream: &mut Stream, precision: Precision, out: &mut [f64]) -> u64 {
        through_bits(self, x, stream, precision, out)
    }
}

/// What the links are charged for a vector of `length` that was compressed to so many `bits`.
#[inline]
pub(crate) fn charged_bits(
    compressor: &dyn Compressor,
    (length, bits): (usize, u64),
    precision: Precision,
    size: Option<ModelSize>,
) -> u64 {
    size.map_or(bits, |size| {
        compressor.bits_as_if(length, size.entries(length), precision).unwrap_or_else(|| size.scale(bits))
    })
}

/// δ of an unbiased compressor with this ω. A coarse one contracts only once it is divided by 1 + ω, and
/// that form's δ then stands in.
pub(super) fn unbiased_contraction(variance: f64) -> f64 {
    if variance < 0.5 { 1.0 - variance } else { 1.0 / (1.0 + variance) }
}

fn through_bits<C: Compressor + ?Sized>(
    compressor: &C,
    x: &[f64],
    stream: &mut Stream,
    precision: Precision,
    out: &mut [f64],
) -> u64 {
    // Taken out while in use, since one compressor may be built on another.
    thread_local!(static WRITER: Cell<BitWriter> = const { Cell::new(BitWriter::new()) });
    let mut writer = WRITER.replace(BitWriter::new());
    let mut shared = stream.clone();
    writer.restart(precision);
    compressor.encode(x, stream, &mut writer);
    // What a decoder leaves unwritten must not be an earlier message's.
    out.fill(0.0);
    compressor.decode(&mut writer.reader(), &mut shared, out);
    let length = writer.length();
    WRITER.set(writer);
    length
}

/// Calls a compressor in `work`, and gives the error with which it has failed, if it has.
pub(crate) fn checked<T>(work: impl FnOnce() -> T) -> Result<T> {
    let result = work();
    super::bits::FAILURE.take().map_or(Ok(result), Err)
}

/// Whether `transmit` gives the values and the size of the bit string, on one random vector.
pub(crate) fn transmits_what_it_encodes(
    compressor: &dyn Compressor,
    dimension: usize,
    precision: Precision,
) -> bool {
    let mut stream = Stream::new(0, "check", 0);
    let x: Vec<f64> = (0..dimension).map(|_| stream.uniform() - 0.5).collect();
    let mut short = vec![0.0; dimension];
    let mut long = vec![0.0; dimension];
    let charged = compressor.transmit(&x, &mut stream.clone(), precision, &mut short);
    charged == through_bits(compressor, &x, &mut stream, precision, &mut long) && short == long
}

/// Makes a compressor from its keys, the dimension and the precision.
type Build = dyn Fn(&Settings, usize, Precision) -> Result<Box<dyn Compressor>> + Send + Sync;

/// A compressor as scenarios name it.
#[derive(Clone)]
pub(crate) struct CompressorKind {
    pub name: &'static str,
    pub doc: &'static str,
    pub keys: Vec<Key>,
    /// Its error grows with the vector's length, so a small problem flatters it.
    pub worsens_with_length: bool,
    build: Arc<Build>,
}

impl CompressorKind {
    pub fn new<C: Compressor>(
        name: &'static str,
        doc: &'static str,
        keys: impl IntoIterator<Item = Key>,
        build: impl Fn(&Settings, usize, Precision) -> Result<C> + Send + Sync + 'static,
    ) -> Self {
        let build = move |settings: &Settings, dimension, precision| {
            Ok(Box::new(build(settings, dimension, precision)?) as Box<dyn Compressor>)
        };
        Self {
            name,
            doc,
            keys: keys.into_iter().collect(),
            worsens_with_length: false,
            build: Arc::new(build),
        }
    }

    pub(super) fn worsening_with_length(self) -> Self {
        Self { worsens_with_length: true, ..self }
    }

    pub fn build(&self, keys: &Settings, length: usize, precision: Precision) -> Result<Box<dyn Compressor>> {
        timed::timed((self.build)(keys, length, precision)?, keys, &self.keys)
    }
}

pub(crate) fn built_in_compressors() -> Vec<CompressorKind> {
    let none =
        CompressorKind::new("none", "Every entry, at the network's precision.", [], |_, _, _| Ok(Whole));
    vec![
        none,
        quantize::qsgd().worsening_with_length(),
        sparsify::top_k(),
        sparsify::rand_k(),
        quantize::sign(),
        natural::natural(),
        integers::integers(),
    ]
}

pub(super) fn bits_key() -> Key {
    Key::new("bits", Shape::count(), "Instead: the most bits that one compressed vector may take.")
}

/// The value of `key`, or else the largest from 1 to `most` whose `size` fits in `bits`.
pub(super) fn given_or_fitted(
    settings: &Settings,
    key: &str,
    most: u64,
    size: impl Fn(u64) -> u64,
) -> Result<Option<u64>> {
    let (given, Some(bits)) = (settings.optional::<u64>(key)?, settings.optional::<u64>("bits")?) else {
        return settings.optional(key);
    };
    let at_bits = settings.at("bits");
    if given.is_some() {
        return Err(at_bits.error(format!("both bits and {key} are given")).cure("keep one of them"));
    }
    if size(1) > bits {
        return Err(at_bits.error("nothing fits in so few bits").cure(format!("give at least {}", size(1))));
    }
    let mut fits = 1;
    let mut too_large = most + 1;
    while too_large - fits > 1 {
        let middle = fits.midpoint(too_large);
        *if size(middle) <= bits { &mut fits } else { &mut too_large } = middle;
    }
    Ok(Some(fits))
}

pub(crate) struct Whole;

impl Compressor for Whole {
    fn encode(&self, x: &[f64], _: &mut Stream, out: &mut BitWriter) {
        x.iter().for_each(|&x| out.number(x));
    }

    fn decode(&self, input: &mut BitReader, _: &mut Stream, out: &mut [f64]) {
        out.fill_with(|| input.number());
    }

    fn contraction(&self) -> f64 {
        1.0
    }

    fn variance(&self) -> Option<f64> {
        Some(0.0)
    }

    fn bits_as_if(&self, _: usize, entries: u64, precision: Precision) -> Option<u64> {
        Some(entries * precision.bits())
    }

    fn transmit(&self, x: &[f64], _: &mut Stream, precision: Precision, out: &mut [f64]) -> u64 {
        transmit_whole(x, precision, out)
    }
}

#[inline]
pub(super) fn transmit_whole(x: &[f64], precision: Precision, out: &mut [f64]) -> u64 {
    out.copy_from_slice(x);
    precision.round_all(out);
    x.len() as u64 * precision.bits()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::{dot, squared_distance};
    use serde_json::{Value, json};

    fn build(kind: &str, keys: &Value, dimension: usize, precision: u32) -> Result<Box<dyn Compressor>> {
        let kind = built_in_compressors().into_iter().find(|known| known.name == kind).unwrap();
        kind.build(&Settings::root(keys), dimension, Precision::new(precision))
    }

    /// Each with its size for 37 entries: so many numbers, and so many other bits.
    fn examples() -> Vec<(&'static str, Value, u64, u64)> {
        vec![
            ("none", json!({}), 37, 0),
            ("qsgd", json!({"levels": 4, "unbiased": false}), 1, 37 * 4),
            ("qsgd", json!({"levels": 255, "unbiased": true}), 1, 37 * 9),
            ("top-k", json!({"k": 5}), 5, 5 * 6),
            ("rand-k", json!({"k": 5}), 5, 0),
            ("rand-k", json!({"k": 30, "unbiased": true}), 30, 0),
            ("sign", json!({}), 1, 37),
            ("integers", json!({"width": 4, "block": 16}), 3, 37 * 4),
            (
                "integers",
                json!({"width": 5, "block": 256, "round": "nearest", "scale_bits": 16}),
                0,
                37 * 5 + 16,
            ),
        ]
    }

    #[test]
    fn the_short_cut_gives_the_values_size_and_draws_of_the_bit_string() {
        let mut data = Stream::new(0, "test", 0);
        for ((kind, keys, numbers, other_bits), bits) in
            examples().iter().flat_map(|example| [16, 32, 64].map(|bits| (example, bits)))
        {
            let compressor = build(kind, keys, 37, bits).unwrap();
            let precision = Precision::new(bits);
            for trial in 0..40 {
                // Zeros, ties and a lone entry are the hard cases.
                let entry =
                    |j| [0.0, data.normal().round(), f64::from(j == 3) * 0.1, data.normal()][trial.min(3)];
                let x: Vec<f64> = (0..37).map(entry).collect();
                let mut short = vec![1.0; 37];
                let mut long = vec![2.0; 37];
                let mut first = Stream::new(1, "q", trial as u64);
                let mut second = Stream::new(1, "q", trial as u64);
                let charged = compressor.transmit(&x, &mut first, precision, &mut short);
                assert_eq!(
                    charged,
                    through_bits(&*compressor, &x, &mut second, precision, &mut long),
                    "{kind}"
                );
                assert_eq!(charged, numbers * u64::from(bits) + other_bits, "{kind}");
                assert_eq!((short, first.uniform()), (long, second.uniform()), "{kind}");
            }
        }
    }

    #[test]
    fn a_stand_in_is_charged_what_the_long_vector_really_takes() {
        let size = ModelSize { parameters: 37 * 50, dimension: 37 };
        let precision = Precision::new(32);
        for (kind, keys, ..) in examples().into_iter().chain([("natural", json!({}), 0, 0)]) {
            let mut long_keys = keys.clone();
            keys["k"].as_u64().into_iter().for_each(|k| long_keys["k"] = json!(50 * k));
            let (x, mut stream) = (vec![1.0; 37 * 50], Stream::new(0, "test", 0));
            let long = build(kind, &long_keys, x.len(), 32).unwrap();
            let real = through_bits(&*long, &x, &mut stream, precision, &mut x.clone());
            let short = build(kind, &keys, 37, 32).unwrap();
            assert_eq!(charged_bits(&*short, (37, 1), precision, Some(size)), real, "{kind} {keys}");
        }
    }

    #[test]
    fn each_keeps_its_contraction() {
        let mut stream = Stream::new(0, "test", 0);
        for (kind, keys, ..) in examples() {
            let compressor = build(kind, &keys, 37, 64).unwrap();
            assert!(compressor.contraction() > 0.0);
            for power in [0, 1, 5] {
                let x: Vec<f64> = (0..37).map(|_| libm::pow(stream.normal(), f64::from(power))).collect();
                let mut out = vec![0.0; 37];
                let mut error = 0.0;
                for _ in 0..4000 {
                    compressor.transmit(&x, &mut stream, Precision::new(64), &mut out);
                    error += squared_distance(&x, &out) / 4000.0;
                }
                assert!(error <= 1.02 * (1.0 - compressor.contraction()) * dot(&x, &x), "{kind} {keys}");
            }
        }
    }

    #[test]
    fn the_unbiased_ones_keep_their_mean_and_their_variance() {
        let x = [1.0, -2.0, 2.0, 0.3, -2.7];
        let mut out = [0.0; 5];
        let mut stream = Stream::new(0, "test", 0);
        for (kind, keys, omega) in [
            ("qsgd", json!({"levels": 2, "unbiased": true}), 5f64.sqrt() / 2.0),
            ("rand-k", json!({"k": 2, "unbiased": true}), 1.5),
            ("natural", json!({}), 0.125),
            ("integers", json!({"width": 2, "block": 4}), 0.5),
        ] {
            let compressor = build(kind, &keys, 5, 64).unwrap();
            assert_eq!(compressor.variance(), Some(omega));
            let mut mean = [0.0; 5];
            let mut error = 0.0;
            for _ in 0..20_000 {
                compressor.transmit(&x, &mut stream, Precision::new(64), &mut out);
                crate::math::add_scaled(&mut mean, 1.0 / 20_000.0, &out);
                error += squared_distance(&x, &out) / 20_000.0;
            }
            assert!(
                squared_distance(&x, &mean) < 4e-3 * omega && error < 1.02 * omega * dot(&x, &x),
                "{kind}"
            );
        }
        assert_eq!(build("rand-k", &json!({"k": 2}), 5, 64).unwrap().variance(), None);
    }

    #[test]
    fn top_k_breaks_ties_to_the_left() {
        let x = [1.0, -2.0, 2.0, 0.3, -2.0];
        let mut out = [0.0; 5];
        let mut stream = Stream::new(0, "test", 0);
        let precision = Precision::new(64);
        build("top-k", &json!({"k": 2}), 5, 64).unwrap().transmit(&x, &mut stream, precision, &mut out);
        assert_eq!(out, [0.0, -2.0, 2.0, 0.0, 0.0]);
    }

    #[test]
    fn a_fitted_compressor_is_the_finest_that_fits() {
        let size = |kind: &str, bits: u64| {
            let compressor = build(kind, &json!({"bits": bits, "unbiased": false}), 37, 32)?;
            let mut stream = Stream::new(0, "test", 0);
            Ok::<u64, crate::Error>(compressor.transmit(
                &[1.0; 37],
                &mut stream,
                Precision::new(32),
                &mut [0.0; 37],
            ))
        };
        assert_eq!(size("top-k", 200).unwrap(), 5 * 38);
        assert_eq!(size("rand-k", 1 << 40).unwrap(), 37 * 32);
        assert_eq!(size("qsgd", 200).unwrap(), 32 + 37 * 4);
        assert!(size("qsgd", 100).unwrap_err().to_string().contains("at least 106"));
    }
}
