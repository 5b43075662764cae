//! The actors against the paper's Algorithm 1, written with whole matrices and the whole history.

use super::{assert_close, ball, uneven_tree};
use crate::math;
use crate::methods::testing::{Change, feature, run_with, target};
use ndarray::Array2;
use serde_json::{Value, json};

type Dense = Array2<f64>;

const AGENTS: usize = 8;
const WIDTH: usize = 6;
const ITERATIONS: i64 = 25;
const INNER: u64 = 4;
const L2: f64 = 3.0;
const RADIUS: f64 = 0.2;
/// Far below the true bound, so that the duals reach their radius.
const G: f64 = 0.1;

fn product(a: &Dense, b: &Dense) -> Dense {
    Dense::from_shape_fn((a.nrows(), b.ncols()), |(i, j)| (0..a.ncols()).map(|k| a[(i, k)] * b[(k, j)]).sum())
}

/// The least non-zero and the largest.
fn singular_values(k: &Dense) -> (f64, f64) {
    let values = math::eigenvalues(product(&k.t().to_owned(), k));
    (values.iter().find(|&&value| value > 1e-9).unwrap().sqrt(), values[AGENTS - 1].sqrt())
}

fn gradient(x: &Dense) -> Dense {
    let residual = |i, row| (0..WIDTH).map(|j| feature(i, row, j) * x[(i, j)]).sum::<f64>() - target(i, row);
    Dense::from_shape_fn(x.dim(), |(i, j)| {
        (0..10).map(|row| residual(i, row) * feature(i, row, j)).sum::<f64>() + L2 * x[(i, j)]
    })
}

struct Block {
    k: Dense,
    rate: i64,
    similarity: f64,
    sigma: f64,
}

fn tree_blocks([root, middle, low]: [i64; 3]) -> Vec<Block> {
    hub_blocks([root, middle, middle, low, low])
}

fn hub_blocks(rates: [i64; 5]) -> Vec<Block> {
    let hubs: [&[usize]; 5] = [&[0, 4, 5, 8], &[0, 1, 4], &[5, 6, 8], &[1, 2, 3, 4], &[6, 7, 8]];
    let mean = |from: usize, to: usize, agent| f64::from((from..to).contains(&agent)) / (to - from) as f64;
    let block = |(rate, cuts): (i64, &[usize])| {
        let from = cuts[0];
        let to = cuts[cuts.len() - 1];
        let entry = |(child, agent): (usize, usize)| {
            mean(cuts[child], cuts[child + 1], agent) - mean(from, to, agent)
        };
        let k = Dense::from_shape_fn((cuts.len() - 1, AGENTS), entry);
        Block { sigma: singular_values(&k).0, k, rate, similarity: 2.0 * G * ((to - from) as f64).sqrt() }
    };
    rates.into_iter().zip(hubs).map(block).collect()
}

/// One block for each row of `stacked`.
fn row_blocks(stacked: &Dense, rates: &[i64]) -> Vec<Block> {
    let block = |(row, &rate): (usize, &i64)| Block {
        k: Dense::from_shape_fn((1, AGENTS), |(_, agent)| stacked[(row, agent)]),
        rate,
        similarity: 2.0 * G * (AGENTS as f64).sqrt(),
        sigma: singular_values(stacked).0,
    };
    rates.iter().enumerate().map(block).collect()
}

#[derive(Clone, Copy, Default)]
struct Variant {
    accelerated: bool,
    warm: bool,
    entropy: bool,
    for_consensus: bool,
}

impl Variant {
    /// Algorithm 3, with the centres' weights summing to 1.
    fn slide(
        self,
        steps: u64,
        eta: f64,
        pull: &Dense,
        centres: &[(f64, &Dense)],
        from: &Dense,
    ) -> (Dense, Dense) {
        let mirror = |x: &Dense| if self.entropy { x.mapv(libm::log) } else { x.clone() };
        let mut u = from.clone();
        let mut sum = from * 0.0;
        let mut total = 0.0;
        for t in (1..=steps).map(|t| t as f64) {
            let (lambda, beta) = match self.accelerated {
                true => (t, (t + 1.0) * L2 / (2.0 * eta) + (t - 1.0) / 2.0),
                false => (t + 1.0, t / 2.0),
            };
            let moved = mirror(&u) * beta - (pull + gradient(&u)) / eta;
            u = centres.iter().fold(moved, |sum, (share, centre)| sum + mirror(centre) * *share)
                / (1.0 + beta);
            for mut row in u.rows_mut() {
                if self.entropy {
                    row.mapv_inplace(libm::exp);
                    row /= row.sum();
                } else {
                    row /= (math::norm(&row.to_vec()) / RADIUS).max(1.0);
                }
            }
            sum = sum + &u * lambda;
            total += lambda;
        }
        (u, sum / total)
    }

    fn solve(self, blocks: &[Block]) -> Dense {
        let size = AGENTS as f64 * if self.entropy { libm::log(WIDTH as f64) } else { RADIUS * RADIUS / 2.0 };
        let radius =
            |b: &Block| if self.for_consensus { 1.0 + b.similarity } else { 2.0 * b.similarity } / b.sigma;
        let norm = |b: &Block| singular_values(&b.k).1;
        let total: f64 = blocks.iter().map(|b| norm(b) * radius(b)).sum();
        let rho = |b: &Block| norm(b) * radius(b) / total;
        let mean_rate: f64 = blocks.iter().map(|b| rho(b) * b.rate as f64).sum();
        let h = blocks.iter().map(|b| rho(b) * b.rate.pow(2) as f64).sum::<f64>() / mean_rate;
        let theta = |k: i64| if self.accelerated { k as f64 + 2.0 * h } else { 1.0 };

        let zero = Dense::zeros((AGENTS, WIDTH));
        let mut start = &zero + f64::from(self.entropy) / WIDTH as f64;
        if self.warm {
            let similarity: f64 = blocks.iter().map(|b| b.similarity * b.similarity).sum();
            let steps =
                (8.0 * AGENTS as f64 * libm::pow(2.0 * (G + L2 * RADIUS), 2.0) / similarity).ceil() as u64;
            let eta = similarity / (2.0 * L2 * size);
            start = Self { accelerated: true, ..self }.slide(steps, eta, &zero, &[(1.0, &start)], &start).1;
        }
        let mut duals: Vec<Dense> = blocks.iter().map(|b| Dense::zeros((b.k.nrows(), WIDTH))).collect();
        let mut iterates = Vec::<(Dense, Dense)>::new();
        let mut output = zero.clone();
        let mut was_bounded = false;
        for k in 0..ITERATIONS {
            let x = |j: i64| usize::try_from(j).map_or(&start, |j| &iterates[j].0);
            let x_hat = |j: i64| usize::try_from(j).map_or(&start, |j| &iterates[j].1);
            let eta = match self.accelerated {
                true => L2 * (k as f64 + h) / (2.0 * mean_rate),
                false => total / 2f64.sqrt() * (8.0 / (3.0 * size)).sqrt(),
            };
            for (b, y) in blocks.iter().zip(&mut duals).filter(|(b, _)| k % b.rate == 0) {
                let term = |j| (x_hat(j) - x(j - b.rate)) * theta(j) + x(j) * theta(j + b.rate);
                let ahead = (k - b.rate..k).fold(zero.clone(), |sum, j| sum + term(j));
                let factor = if self.accelerated { 4.0 * mean_rate / L2 } else { 2.0 / eta };
                *y += &(product(&b.k, &ahead) / (factor * norm(b) * norm(b) * b.rate as f64 / rho(b)));
                let excess = y.iter().map(|y| y * y).sum::<f64>().sqrt() / radius(b);
                *y /= excess.max(1.0);
                was_bounded |= excess > 1.0;
            }
            let pull = blocks
                .iter()
                .zip(&duals)
                .fold(zero.clone(), |sum, (b, y)| sum + product(&b.k.t().to_owned(), y));
            let centres: Vec<(f64, &Dense)> = blocks.iter().map(|b| (rho(b), x(k - b.rate))).collect();
            let new = self.slide(INNER, eta, &pull, &centres, x(k - 1));
            output += &(&new.1 * (theta(k) / (0..ITERATIONS).map(theta).sum::<f64>()));
            iterates.push(new);
        }
        assert!(
            was_bounded || self.accelerated || self.for_consensus || self.entropy,
            "no dual was projected"
        );
        output
    }

    #[track_caller]
    fn check(self, blocks: &[Block], kind: &str, rates: Value, topology: Change) {
        let algorithm = json!({
            "method": if self.accelerated { "amt-pdhg" } else { "mt-pdhg" },
            "distance": if self.entropy { "entropy" } else { "euclidean" },
            "penalty": if self.for_consensus { "consensus" } else { "objective" },
            "blocks": kind, "rates": rates, "inner": INNER, "warm_start": self.warm,
            "subgradient_bound": G, "strong_convexity": L2,
        });
        let set = if self.entropy { ("problem.constraint", json!({"simplex": 1})) } else { ball(RADIUS) };
        let changes = [set, topology, ("problem.l2", json!(L2)), ("record.metrics", json!(["objective"]))];
        let expected: Vec<Vec<f64>> = self.solve(blocks).rows().into_iter().map(|row| row.to_vec()).collect();
        assert_close(run_with(algorithm, ITERATIONS as u64, &changes).solution(), &expected);
    }
}

fn variants() -> [Variant; 4] {
    let plain = Variant::default();
    [
        plain,
        Variant { accelerated: true, ..plain },
        Variant { entropy: true, ..plain },
        Variant { for_consensus: true, ..plain },
    ]
}

#[test]
fn an_uneven_tree_of_hubs_follows_it() {
    for (variant, rates) in variants().into_iter().zip([[5, 2, 1], [2, 3, 4], [3, 1, 2], [40, 1, 1]]) {
        variant.check(&tree_blocks(rates), "tree", json!(rates), uneven_tree());
    }
}

#[test]
fn hubs_with_rates_of_their_own_follow_it() {
    for variant in variants() {
        variant.check(&hub_blocks([4, 1, 3, 5, 2]), "tree", json!([4, [1, 3], [5, 9, 2]]), uneven_tree());
    }
}

#[test]
fn the_warm_start_follows_it() {
    let variant = Variant { accelerated: true, warm: true, ..Variant::default() };
    variant.check(&tree_blocks([3, 2, 1]), "tree", json!([3, 2, 1]), uneven_tree());
}

#[test]
fn edge_and_node_blocks_follow_it() {
    let edges = [[5, 0], [1, 2], [1, 5], [6, 1], [1, 7], [2, 3], [2, 4], [4, 5], [7, 3]];
    let topology = || ("network.topology", json!({"kind": "edges", "edges": edges}));
    let incidence = Dense::from_shape_fn((edges.len(), AGENTS), |(edge, agent)| {
        f64::from(edges[edge][0] == agent) - f64::from(edges[edge][1] == agent)
    });
    let degree = |agent| edges.iter().filter(|edge| edge.contains(&agent)).count();
    let metropolis = Dense::from_shape_fn(incidence.dim(), |(edge, agent)| {
        incidence[(edge, agent)] / (1 + degree(edges[edge][0]).max(degree(edges[edge][1]))) as f64
    });
    let mixing = product(&incidence.t().to_owned(), &metropolis);
    let rates = [1, 2, 3, 1, 6, 2, 1, 4, 3];
    for variant in variants() {
        variant.check(&row_blocks(&incidence, &rates), "edges", json!(rates), topology());
        variant.check(&row_blocks(&mixing, &rates[..8]), "nodes", json!(rates[..8]), topology());
    }
}

/// With one inner step and free duals, MT-PDHG is the method of Condat and Vũ, with primal step 1/(1.5η). AMT-PDHG starts
/// from the same η, which then grows by μ/3 in each iteration.
#[test]
fn the_defaults_for_a_smooth_loss_follow_plain_and_accelerated_pdhg() {
    use crate::methods::testing::whole_network::{self, LARGEST, laplacian, solution, squared_norm};
    use crate::methods::testing::{L, MU, run};
    for (method, growth) in [("mt-pdhg", 0.0), ("amt-pdhg", MU / 3.0)] {
        let [mut x, mut before, mut pull] = std::array::from_fn(|_| Dense::zeros((AGENTS, WIDTH)));
        for eta in (0..ITERATIONS).map(|k| L + growth * k as f64) {
            pull += &(laplacian(&(eta * (&x - &before) + (eta + growth) * &x)) / (2.0 * LARGEST));
            let next = &x - (whole_network::gradient(&x) + &pull) / (1.5 * eta);
            before = std::mem::replace(&mut x, next);
        }
        let entry = json!({"method": method, "smoothness": L, "strong_convexity": MU});
        assert!(squared_norm(&(solution(&run(entry, ITERATIONS as u64)) - x)) < 1e-20, "{method}");
    }
}
