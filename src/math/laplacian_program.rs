//! Semidefinite programs over the weights of a graph's edges, by a barrier method.
//!
//! An edge's Laplacian is aaᵀ, where a is 1 at one end and −1 at the other. With G the inverse of a bound's
//! matrix, the barrier's derivatives are then aᵀGa and (aᵀGb)², which take four entries of G each.

use super::definite::Definite;
use super::{Cholesky, add_scaled, dot};
use crate::cancel::checkpoint;

/// Minimise s over the weights v and s, where Λ(v) is the Laplacian that gives vₐ to each edge of group a.
pub(crate) struct LaplacianProgram<'a> {
    pub nodes: usize,
    pub groups: &'a [Vec<(u32, u32)>],
    pub bounds: &'a [Bound],
    pub inequalities: Vec<Inequality>,
    /// The s of weights that are of no use. The accuracy is relative to how far below it the optimum lies.
    pub worthless: f64,
}

/// sI + sign·Λ(v) + identity·I + ones·11ᵀ must be positive semidefinite.
pub(crate) struct Bound {
    pub sign: f64,
    pub identity: f64,
    pub ones: f64,
}

/// constant + sign·Σ vₐ over some groups must not be negative.
pub(crate) struct Inequality {
    constant: f64,
    sign: f64,
    groups: Vec<usize>,
}

impl Inequality {
    pub fn at_least_zero(group: usize) -> Self {
        Self { constant: 0.0, sign: 1.0, groups: vec![group] }
    }

    pub fn sum_at_most(groups: Vec<usize>, most: f64) -> Self {
        Self { constant: most, sign: -1.0, groups }
    }

    fn slack(&self, unknowns: &[f64]) -> f64 {
        self.constant + self.sign * self.groups.iter().map(|&group| unknowns[group]).sum::<f64>()
    }
}

/// A point strictly within the constraints.
struct Point {
    /// v, then s.
    unknowns: Vec<f64>,
    /// By bound.
    factors: Vec<Definite>,
    barrier: f64,
}

const ACCURACY: f64 = 1e-6;
/// Beyond this weight on s, rounding decides the steps.
const MOST_EMPHASIS: f64 = 1e12;
const MOST_STEPS: usize = 60;

impl LaplacianProgram<'_> {
    /// The best weights, from `weights` and `s` that meet every constraint strictly. So does the result.
    pub fn solve(&self, weights: Vec<f64>, s: f64) -> Vec<f64> {
        let count = weights.len();
        let Some(mut point) = self.point([&weights[..], &[s]].concat()) else { return weights };
        // The centre for an emphasis t has an s within this, divided by t, of the least.
        let size = (self.bounds.len() * self.nodes + self.inequalities.len()) as f64;
        let mut emphasis = size;
        loop {
            for _ in 0..MOST_STEPS {
                let Some(next) = self.newton_step(&point, emphasis) else { break };
                point = next;
            }
            let gain = self.worthless - point.unknowns[count];
            if size / emphasis <= ACCURACY * gain || emphasis >= MOST_EMPHASIS {
                return point.unknowns[..count].to_vec();
            }
            emphasis *= 8.0;
        }
    }

    fn point(&self, unknowns: Vec<f64>) -> Option<Point> {
        let mut barrier = 0.0;
        for inequality in &self.inequalities {
            barrier -= libm::log(Some(inequality.slack(&unknowns)).filter(|&slack| slack > 0.0)?);
        }
        let factor = |bound| Definite::new(self.matrix(bound, &unknowns), self.nodes);
        let factors: Vec<Definite> = self.bounds.iter().map(factor).collect::<Option<_>>()?;
        barrier -= factors.iter().map(Definite::log_determinant).sum::<f64>();
        Some(Point { unknowns, factors, barrier })
    }

    fn matrix(&self, bound: &Bound, unknowns: &[f64]) -> Vec<f64> {
        let n = self.nodes;
        let mut matrix = vec![bound.ones; n * n];
        let diagonal = unknowns[self.groups.len()] + bound.identity;
        matrix.iter_mut().step_by(n + 1).for_each(|entry| *entry += diagonal);
        for (group, (a, b)) in self.edges() {
            let weight = bound.sign * unknowns[group];
            for (one, other) in [(a, b), (b, a)] {
                matrix[one * n + one] += weight;
                matrix[one * n + other] -= weight;
            }
        }
        matrix
    }

    /// Each edge, after the number of its group.
    fn edges(&self) -> impl Iterator<Item = (usize, (usize, usize))> {
        let groups = self.groups.iter().enumerate();
        groups.flat_map(|(group, edges)| edges.iter().map(move |&(a, b)| (group, (a as usize, b as usize))))
    }

    /// The barrier's gradient, and the lower triangle of its Hessian.
    fn derivatives(&self, point: &Point) -> (Vec<f64>, Vec<f64>) {
        let n = self.nodes;
        let last = self.groups.len();
        let width = last + 1;
        let mut gradient = vec![0.0; width];
        let mut hessian = vec![0.0; width * width];
        let mut image = vec![0.0; n];
        for (bound, factor) in self.bounds.iter().zip(&point.factors) {
            let inverse = factor.inverse();
            gradient[last] -= inverse.iter().step_by(n + 1).sum::<f64>();
            hessian[last * width + last] += dot(&inverse, &inverse);
            for (group, (a, b)) in self.edges() {
                checkpoint();
                image.copy_from_slice(&inverse[a * n..][..n]);
                add_scaled(&mut image, -1.0, &inverse[b * n..][..n]);
                gradient[group] -= bound.sign * (image[a] - image[b]);
                hessian[last * width + group] += bound.sign * dot(&image, &image);
                for (entry, edges) in hessian[group * width..].iter_mut().zip(&self.groups[..=group]) {
                    for &(c, d) in edges {
                        let product = image[c as usize] - image[d as usize];
                        *entry += product * product;
                    }
                }
            }
        }
        for inequality in &self.inequalities {
            let slack = inequality.slack(&point.unknowns);
            for &group in &inequality.groups {
                gradient[group] -= inequality.sign / slack;
                for &other in inequality.groups.iter().filter(|&&other| other <= group) {
                    hessian[group * width + other] += 1.0 / (slack * slack);
                }
            }
        }
        (gradient, hessian)
    }

    /// A point at which emphasis·s + barrier is less; `None` once that is about as small as it gets.
    fn newton_step(&self, point: &Point, emphasis: f64) -> Option<Point> {
        let last = self.groups.len();
        let (mut gradient, hessian) = self.derivatives(point);
        gradient[last] += emphasis;
        // The best weights need not be unique, which makes the Hessian nearly singular.
        let direction = Cholesky::new(&hessian, last + 1, 1e-15, &[]).solve(&gradient);
        let promised = Some(dot(&gradient, &direction)).filter(|&promised| promised > 1e-3)?;
        // In exact arithmetic a length of 1/(1 + √promised) always does, so much shorter ones are not tried.
        let mut length = 1.0;
        while length * (1.0 + promised.sqrt()) > 0.25 {
            let mut unknowns = point.unknowns.clone();
            add_scaled(&mut unknowns, -length, &direction);
            let gained = |next: &Point| emphasis * length * direction[last] + point.barrier - next.barrier;
            if let Some(next) = self.point(unknowns).filter(|next| gained(next) > 0.1 * length * promised) {
                return Some(next);
            }
            length /= 2.0;
        }
        None
    }
}
