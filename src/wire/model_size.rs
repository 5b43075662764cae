//! A small problem that stands in for a large model, whose vectors are what the links are charged.

use super::Precision;

/// How many entries of the real model each entry of x stands for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ModelSize {
    pub parameters: u64,
    pub dimension: usize,
}

impl ModelSize {
    /// The entries that a vector of this length is charged as.
    pub fn entries(self, length: usize) -> u64 {
        self.scale(length as u64)
    }

    /// ⌈amount · N/d⌉.
    pub fn scale(self, amount: u64) -> u64 {
        in_proportion(amount, self.parameters, self.dimension)
    }
}

/// ⌈amount · entries/length⌉.
pub(super) fn in_proportion(amount: u64, entries: u64, length: usize) -> u64 {
    (u128::from(amount) * u128::from(entries)).div_ceil(length.max(1) as u128).try_into().unwrap_or(u64::MAX)
}

/// How whole vectors travel.
#[derive(Clone, Copy)]
pub(crate) struct VectorFormat {
    pub precision: Precision,
    pub size: Option<ModelSize>,
    /// The agents whose parts lie end to end in a vector.
    pub rows: usize,
}

impl VectorFormat {
    #[inline(always)]
    pub fn bits(self, length: usize) -> u64 {
        let entries = match self.size {
            None => length as u64,
            Some(size) => self.rows as u64 * size.entries(length / self.rows),
        };
        entries * self.precision.bits()
    }
}

impl From<Precision> for VectorFormat {
    #[inline(always)]
    fn from(precision: Precision) -> Self {
        Self { precision, size: None, rows: 1 }
    }
}
