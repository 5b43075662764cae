//! A compressor of your own. The link is charged the bits that `encode` writes:
//!
//!     cargo run --release --example own_compressor -- run examples/own_compressor.json

use saddlenet::{BitReader, BitWriter, Compressor, Key, Shape, Simulator, Stream};

/// Each entry's sign, its exponent and the first digits of its mantissa.
struct Truncated {
    digits: u32,
}

const SIGN_AND_EXPONENT: u32 = 12;

impl Compressor for Truncated {
    fn encode(&self, x: &[f64], _: &mut Stream, out: &mut BitWriter) {
        let bits = SIGN_AND_EXPONENT + self.digits;
        x.iter().for_each(|x| out.integer(x.to_bits() >> (64 - bits), bits));
    }

    fn decode(&self, input: &mut BitReader, _: &mut Stream, out: &mut [f64]) {
        let bits = SIGN_AND_EXPONENT + self.digits;
        out.fill_with(|| f64::from_bits(input.integer(bits) << (64 - bits)));
    }

    fn contraction(&self) -> f64 {
        let relative_error = 1.0 / (1u64 << self.digits) as f64;
        1.0 - relative_error * relative_error
    }
}

fn main() -> std::process::ExitCode {
    let digits = Key::new("digits", Shape::integer(1, 52), "The binary digits kept.").default(2);
    Simulator::new()
        .compressor("truncated", "Short floats.", [digits], |keys, _dimension, _precision| {
            Ok(Truncated { digits: keys.get("digits")? })
        })
        .main()
}
