//! What no eigenvalue tells of a product of changing matrices, found by trying them on one number for each node.

use super::{Cursor, Variation};
use crate::cancel::checkpoint;
use crate::math::{Stream, dot, sum};

/// A trial visits about this many rows and links.
const WORK: f64 = 1e7;

/// What a trial runs, with fᵢ = x²/2 at every node.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Trial {
    /// x ← Wx − αx.
    Descent,
    /// x ← Wx − αy, where y tracks the mean gradient.
    Tracking,
}

impl Variation {
    /// `out = W·values`, for the round at `cursor`.
    pub(in crate::network) fn multiply(&self, cursor: &Cursor, values: &[f64], out: &mut [f64]) {
        for (node, out) in out.iter_mut().enumerate() {
            let mut heard = 0.0;
            let own = self.row(cursor, node, |sender, weight| heard += weight * values[sender]);
            *out = own * values[node] + heard;
        }
    }

    /// The rounds after which a cycle repeats; 1 if they are drawn.
    pub(in crate::network) fn period(&self) -> usize {
        if let Self::Cycle(phases) = self { phases.len() } else { 1 }
    }

    /// Whether the trial brings the nodes together with this step. With a step of 0, that is whether
    /// the rounds mix. Every W must be doubly stochastic.
    pub(in crate::network) fn settles(&self, nodes: usize, trial: Trial, step: f64) -> bool {
        let mut stream = Stream::new(0, "trial", 0);
        let mut x = Vec::from_iter((0..nodes).map(|_| stream.uniform()));
        let mean = sum(&x) / nodes as f64;
        x.iter_mut().for_each(|x| *x -= mean);
        let first = dot(&x, &x);
        let mut y = x.clone();
        let mut mixed_x = x.clone();
        let mut mixed_y = x.clone();
        let mut cursor = Cursor::default();
        let affordable = WORK / (nodes as f64 + self.messages_a_round());
        let part = (affordable as usize / 4).clamp(25, 2000).next_multiple_of(self.period());
        // Sums over whole periods smooth out the swings, and by the later ones the start is forgotten.
        let mut sums = [0.0; 4];
        for round in 0..4 * part {
            checkpoint();
            self.advance(&mut cursor, 0);
            self.multiply(&cursor, &x, &mut mixed_x);
            if trial == Trial::Tracking {
                self.multiply(&cursor, &y, &mut mixed_y);
            }
            for node in 0..nodes {
                let next = mixed_x[node] - step * y[node];
                y[node] = if trial == Trial::Tracking { mixed_y[node] + next - x[node] } else { next };
                x[node] = next;
            }
            let square = dot(&x, &x);
            if square <= 1e-20 * first {
                return true;
            } else if square.is_nan() || square > 1e20 * first {
                return false;
            }
            sums[round / part] += square;
        }
        sums[3] < (1.0 - 1e-9) * sums[2]
    }

    /// Half the largest step, among 0.4, 0.2, …, with which the trial [settles](Self::settles).
    pub(in crate::network) fn step_limit(&self, nodes: usize, trial: Trial) -> f64 {
        let mut step = 0.4;
        while step > 1e-9 && !self.settles(nodes, trial, step) {
            step /= 2.0;
        }
        step / 2.0
    }
}
