//! The extreme eigenvalues of a graph's operators, each found when it is first asked for.

use super::{Cursor, Graph, Spectrum, Variation, Weights};
use crate::cancel::checkpoint;
use crate::math::{Stream, eigenvalues, extreme_eigenvalues, largest_eigenvalue};
use ndarray::Array2;
use std::f64::consts::PI;
use std::sync::OnceLock;

/// Up to this many nodes the matrix is written out.
const DENSE: usize = 200;

/// λ₂ and λₘ of the Laplacian, and the norm of degree plus adjacency.
#[derive(Clone, Copy, Debug)]
pub(super) struct ClosedForm {
    second: f64,
    largest: f64,
    signless: f64,
}

impl ClosedForm {
    /// One node, which leaves a product as it is.
    pub const POINT: Self = Self { second: f64::INFINITY, largest: 0.0, signless: 0.0 };

    pub fn complete(nodes: usize) -> Self {
        let n = nodes as f64;
        if nodes == 1 { Self::POINT } else { Self { second: n, largest: n, signless: 2.0 * (n - 1.0) } }
    }

    pub fn star(nodes: usize) -> Self {
        let n = nodes as f64;
        if nodes < 3 { Self::complete(nodes) } else { Self { second: 1.0, largest: n, signless: n } }
    }

    pub fn path(nodes: usize) -> Self {
        let largest = ring_eigenvalue(nodes - 1, 2 * nodes);
        let long = Self { second: ring_eigenvalue(1, 2 * nodes), largest, signless: largest };
        if nodes < 4 { Self::star(nodes) } else { long }
    }

    pub fn ring(nodes: usize) -> Self {
        let largest = ring_eigenvalue(nodes / 2, nodes);
        let long = Self { second: ring_eigenvalue(1, nodes), largest, signless: 4.0 };
        if nodes < 4 { Self::complete(nodes) } else { long }
    }

    /// The eigenvalues of a Cartesian product are the sums of its factors'.
    pub fn times(self, other: Self) -> Self {
        Self {
            second: self.second.min(other.second),
            largest: self.largest + other.largest,
            signless: self.signless + other.signless,
        }
    }
}

/// 2 − 2 cos(2πk/n), in a form that keeps the digits of a small value.
fn ring_eigenvalue(k: usize, n: usize) -> f64 {
    let sine = libm::sin(PI * k as f64 / n as f64);
    4.0 * sine * sine
}

#[derive(Clone, Debug)]
pub(super) struct Spectra {
    closed_form: Option<ClosedForm>,
    laplacian: OnceLock<Spectrum>,
    mixing: OnceLock<Spectrum>,
    signless: OnceLock<f64>,
    directed_gap: OnceLock<f64>,
}

impl Spectra {
    pub fn new(closed_form: Option<ClosedForm>) -> Self {
        Self {
            closed_form,
            laplacian: OnceLock::new(),
            mixing: OnceLock::new(),
            signless: OnceLock::new(),
            directed_gap: OnceLock::new(),
        }
    }

    pub fn laplacian(&self, graph: &Graph) -> Spectrum {
        *self.laplacian.get_or_init(|| match self.closed_form {
            _ if graph.nodes() == 1 => Spectrum { second: 1.0, largest: 1.0 },
            Some(ClosedForm { second, largest, .. }) => Spectrum { second, largest },
            None if graph.is_directed() => of_weighted_laplacian(&graph.without_directions(), |_| 1.0),
            None => of_weighted_laplacian(graph, |_| 1.0),
        })
    }

    pub fn mixing(&self, graph: &Graph, weights: &Weights) -> Spectrum {
        *self.mixing.get_or_init(|| {
            if graph.is_directed() && graph.nodes() > 1 {
                let both_ways = graph.without_directions();
                let given = |to, from| graph.inlet(from, to).map_or(0.0, |inlet| weights.by_inlet[inlet]);
                let symmetric = Weights::by_ends(&both_ways, |i, j| (given(i, j) + given(j, i)) / 2.0);
                return of_weighted_laplacian(&both_ways, |inlet| symmetric.by_inlet[inlet]);
            }
            let weight = weights.by_inlet.first().copied().unwrap_or(1.0);
            if weight > 0.0 && weights.by_inlet.iter().all(|&other| other == weight) {
                let Spectrum { second, largest } = self.laplacian(graph);
                return Spectrum { second: weight * second, largest: weight * largest };
            }
            of_weighted_laplacian(graph, |inlet| weights.by_inlet[inlet])
        })
    }

    pub fn directed_gap(&self, graph: &Graph, variation: Option<&Variation>) -> f64 {
        *self.directed_gap.get_or_init(|| directed_gap(graph, variation))
    }

    pub fn signless_norm(&self, graph: &Graph) -> f64 {
        *self.signless.get_or_init(|| match self.closed_form {
            _ if graph.nodes() == 1 => 1.0,
            Some(form) => form.signless,
            None => largest_eigenvalue(graph.nodes(), |x, y| {
                for (node, y) in y.iter_mut().enumerate() {
                    *y = graph.senders(node).iter().map(|&other| x[node] + x[other as usize]).sum();
                }
            }),
        })
    }
}

/// The ends of the spectrum of x ↦ Σⱼ wᵢⱼ(xᵢ − xⱼ) on the vectors that sum to zero.
pub(super) fn of_weighted_laplacian(graph: &Graph, weight: impl Fn(usize) -> f64) -> Spectrum {
    let n = graph.nodes();
    // Adding a multiple of 11ᵀ moves the eigenvalue 0 to the mean of the others, away from both ends.
    let lift = (0..graph.links()).map(&weight).sum::<f64>() / (n - 1) as f64 / n as f64;
    let neighbours = |node| graph.senders(node).iter().zip(graph.inlets_of(node).map(&weight));
    let (second, largest) = if n <= DENSE {
        let mut matrix = Array2::from_elem((n, n), lift);
        for node in 0..n {
            for (&other, weight) in neighbours(node) {
                matrix[(node, other as usize)] -= weight;
                matrix[(node, node)] += weight;
            }
        }
        let values = eigenvalues(matrix);
        (values[0], values[n - 1])
    } else {
        extreme_eigenvalues(n, |x, y| {
            let lifted = lift * x.iter().sum::<f64>();
            for (node, (y, own)) in y.iter_mut().zip(x).enumerate() {
                *y = neighbours(node).fold(lifted, |sum, (&other, w)| sum + w * (own - x[other as usize]));
            }
        })
    };
    Spectrum { second, largest }
}

/// 1 − |λ₂| of the weights 1/(in-degree + 1), from how fast they shrink the range of a vector.
fn directed_gap(graph: &Graph, variation: Option<&Variation>) -> f64 {
    const WORK: usize = 50_000_000;
    let mut stream = Stream::new(0, "gap", 0);
    let mut values: Vec<f64> = (0..graph.nodes()).map(|_| stream.uniform()).collect();
    let range = |values: &[f64]| {
        values.iter().fold(f64::MIN, |a, &b| a.max(b)) - values.iter().fold(f64::MAX, |a, &b| a.min(b))
    };
    let mut ranges = vec![range(&values)];
    let mut cursor = Cursor::default();
    let least_rounds = 20 * variation.map_or(1, Variation::period);
    while ranges.len() < (WORK / graph.links().max(1)).max(least_rounds) && ranges[ranges.len() - 1] > 1e-10 {
        checkpoint();
        let mean = |node: usize| {
            let heard = graph.senders(node).iter().map(|&sender| values[sender as usize]);
            heard.fold(values[node], |sum, value| sum + value) / (graph.senders(node).len() + 1) as f64
        };
        if let Some(variation) = variation {
            variation.advance(&mut cursor, 0);
            variation.multiply(&cursor, &values.clone(), &mut values);
        } else {
            values = (0..graph.nodes()).map(mean).collect();
        }
        ranges.push(range(&values));
    }
    // The later half, by when the faster modes have gone.
    let middle = (ranges.len() - 1) / 2;
    let last = ranges.len() - 1;
    if last == 0 {
        1.0
    } else {
        (1.0 - libm::pow(ranges[last] / ranges[middle], 1.0 / (last - middle) as f64)).max(1e-9)
    }
}
