//! The dual function hᵢ(y) = −fᵢ(xᵢ(y)) − ⟨y, Bᵢxᵢ(y) − cᵢ⟩, and the xᵢ that go with the prices.
//!
//! An agent's [buffers](Training) hold its last x, from which the next solve starts; then its answer; and then the number of
//! solves that the answer is the mean of. While that is 0, its answer is xᵢ(y) at the method's output.

use super::{Coupling, Member};
use crate::Result;
use crate::math::active_set::{Hessian, minimise};
use crate::math::{Polytope, Vector, add_scaled, dot};
use crate::problem::{Functions, Trainable, Training};
use std::sync::Arc;

impl Member {
    /// Moves `x` within the set to xᵢ(y), and returns whether there is one. If not, the prices have run wild.
    fn respond(&self, y: &[f64], x: &mut [f64]) -> bool {
        let mut slope = self.cost.linear.clone();
        self.uses
            .iter()
            .zip(y)
            .filter(|(_, price)| **price != 0.0)
            .for_each(|(row, &price)| add_scaled(&mut slope, price, row));
        minimise(&self.cost.hessian, &slope, &self.set.polytope, x).is_ok()
    }

    /// `out` = cᵢ − Bᵢxᵢ(y).
    fn gradient(&self, y: &[f64], x: &mut [f64], out: &mut [f64]) {
        let sign = if self.respond(y, x) { -1.0 } else { f64::NAN };
        self.add_excess(x, out);
        out.iter_mut().for_each(|entry| *entry *= sign);
    }

    /// Its last x, its answer, and the solves in that.
    fn parts<'a>(&self, buffers: &'a mut Vector) -> (&'a mut [f64], &'a mut [f64], &'a mut f64) {
        if buffers.is_empty() {
            buffers.assign(&[&self.set.start[..], &self.set.start, &[0.0]].concat());
        }
        let (last, rest) = buffers.split_at_mut(self.set.start.len());
        let (answer, count) = rest.split_at_mut(last.len());
        (last, answer, &mut count[0])
    }
}

/// fᵢ(x) + ‖[w + Bᵢx − cᵢ]‖²/(2ρ) as a quadratic program, in which each at-most row has a slack of at least 0.
pub(crate) struct PenalisedProgram {
    penalty: f64,
    hessian: Hessian,
    set: Polytope,
    /// Those of Bᵢ, each with its slack.
    rows: Vec<Vec<f64>>,
    /// The slacks of the last solve.
    slacks: Vec<f64>,
}

impl Coupling {
    /// An agent's output, given its prices and its buffers, which are empty until it has solved anything.
    pub fn decision(&self, agent: usize, y: &[f64], buffers: &[f64]) -> Vector {
        let (member, mut buffers) = (&self.members[agent], Vector::from(buffers));
        let (last, answer, count) = member.parts(&mut buffers);
        // At a kink there may be no best answer, or no one, and any point of the set will do until the first solve.
        if *count == 0.0 && !member.respond(y, last) && self.is_smooth() {
            last.fill(f64::NAN);
        }
        Vector::from(if *count > 0.0 { &*answer } else { &*last })
    }

    fn is_smooth(&self) -> bool {
        self.members.iter().all(|member| member.smoothness.is_some())
    }

    /// For ρ = `penalty`, which is above 0. Unless the prices are `bounded`, every row counts as an equality.
    pub fn penalised(&self, agent: usize, penalty: f64, bounded: bool) -> PenalisedProgram {
        let Member { cost, set, uses, .. } = &self.members[agent];
        let with_slack = Vec::from_iter((0..uses.len()).filter(|&row| bounded && self.is_at_most[row]));
        let (dimension, width) = (cost.linear.len(), cost.linear.len() + with_slack.len());
        let widen = |(row, own): (usize, &Vec<f64>)| {
            own.iter().copied().chain(with_slack.iter().map(|&other| f64::from(other == row))).collect()
        };
        let rows: Vec<Vec<f64>> = uses.iter().enumerate().map(widen).collect();
        let mut hessian = vec![0.0; width * width];
        for (place, line) in hessian.chunks_mut(width).enumerate() {
            (0..if place < dimension { dimension } else { 0 })
                .for_each(|column| line[column] = cost.hessian.entry(place, column, dimension));
            rows.iter()
                .filter(|row| row[place] != 0.0)
                .for_each(|row| add_scaled(line, row[place] / penalty, row));
        }
        let set = set.polytope.widened(&vec![(0.0, f64::INFINITY); with_slack.len()]);
        PenalisedProgram {
            penalty,
            hessian: Hessian::new(hessian, width),
            set,
            rows,
            slacks: vec![0.0; with_slack.len()],
        }
    }

    /// `y` = the minimiser of hᵢ(y) − ⟨w, y⟩ + ρ‖y‖²/2, by one solve, whose x becomes the agent's answer.
    pub fn solve(
        &self,
        agent: usize,
        program: &mut PenalisedProgram,
        training: &mut Training,
        w: &[f64],
        y: &mut [f64],
    ) {
        let member = &self.members[agent];
        let (last, answer, count) = member.parts(&mut training.buffers);
        let mut point = [&*last, &program.slacks].concat();
        let mut slope = [&member.cost.linear[..], &vec![0.0; program.slacks.len()]].concat();
        for ((row, w), share) in program.rows.iter().zip(w).zip(&member.share) {
            add_scaled(&mut slope, (w - share) / program.penalty, row);
        }
        let is_solved = minimise(&program.hessian, &slope, &program.set, &mut point).is_ok();
        let (x, slacks) = point.split_at(last.len());
        last.copy_from_slice(x);
        answer.copy_from_slice(x);
        *count = 1.0;
        program.slacks.copy_from_slice(slacks);
        y.copy_from_slice(w);
        member.add_excess(x, y);
        for (y, &is_at_most) in y.iter_mut().zip(&self.is_at_most) {
            let least = if is_at_most && !slacks.is_empty() { 0.0 } else { f64::NEG_INFINITY };
            *y = if is_solved { y.max(least) / program.penalty } else { f64::NAN };
        }
    }

    /// About the nanoseconds of one solve, for the prices alone or with a `penalty`.
    pub fn work(&self, has_penalty: bool) -> f64 {
        let rows = self.is_at_most.len() as f64;
        let slacks = if has_penalty { self.is_at_most.iter().filter(|&&is| is).count() as f64 } else { 0.0 };
        let own = |Member { cost, set, .. }: &Member| {
            let (dimension, held) = (cost.linear.len() as f64, set.polytope.rows.len() as f64);
            let is_dense =
                matches!(cost.hessian, Hessian::Dense(_)) || (has_penalty && dimension + slacks > 1.0);
            let width = dimension + slacks;
            let step =
                if is_dense { 500.0 + 6.0 * width * width + width * width * width / 30.0 } else { 0.0 };
            50.0 + rows * (15.0 + dimension / 2.0) + step + held.sqrt() * (800.0 + 30.0 * dimension)
        };
        self.members.iter().map(own).sum::<f64>() / self.members.len() as f64
    }
}

/// What methods are handed.
pub(in crate::problem) struct Prices {
    coupling: Arc<Coupling>,
    is_smooth: bool,
}

impl Prices {
    pub fn new(coupling: Arc<Coupling>) -> Self {
        Self { is_smooth: coupling.is_smooth(), coupling }
    }
}

impl Functions for Prices {
    fn dimension(&self) -> usize {
        self.coupling.is_at_most.len()
    }

    fn value(&self, agent: usize, y: &[f64]) -> Result<f64> {
        let member = &self.coupling.members[agent];
        let (mut x, mut gradient) = (member.set.start.clone(), vec![0.0; y.len()]);
        member.gradient(y, &mut x, &mut gradient);
        Ok(dot(y, &gradient) - member.cost.value(&x))
    }

    fn gradient(&self, agent: usize, y: &[f64], out: &mut [f64]) -> Result<()> {
        let member = &self.coupling.members[agent];
        member.gradient(y, &mut member.set.start.clone(), out);
        Ok(())
    }

    fn smoothness(&self, agent: usize) -> Option<f64> {
        self.coupling.members[agent].smoothness
    }

    fn is_smooth(&self) -> bool {
        self.is_smooth
    }

    fn strong_convexity(&self) -> Option<f64> {
        Some(0.0)
    }

    fn trainable(&self) -> Option<&dyn Trainable> {
        Some(self)
    }
}

impl Trainable for Prices {
    fn buffers(&self) -> Vector {
        Vector::default()
    }

    fn train(
        &self,
        agent: usize,
        _: Option<&[u32]>,
        y: &[f64],
        training: &mut Training,
        out: &mut [f64],
    ) -> Result<()> {
        let member = &self.coupling.members[agent];
        let (last, answer, count) = member.parts(&mut training.buffers);
        member.gradient(y, last, out);
        // At kinks x jumps between corners however near the prices are, and only its mean settles.
        *count = if self.is_smooth { 0.0 } else { *count + 1.0 };
        if *count > 0.0 {
            answer.iter_mut().zip(last).for_each(|(mean, x)| *mean += (*x - *mean) / *count);
        }
        Ok(())
    }

    fn measure(&self, agent: usize, y: &[f64], _: &[f64]) -> Result<f64> {
        self.value(agent, y)
    }
}
