//! Conic programs, by Clarabel's interior-point method.
//!
//! A linear program without an optimum is tried again rescaled, with a stricter proof that there is none. That answer
//! counts only if every row and column is met to 10⁻⁶ of its own terms.

mod retry;

use super::Found;
use crate::cancel::{Token, checkpoint};
use crate::math::{Polytope, SparseRows, Vector};
use crate::problem::quadratic::Quadratic;
use crate::problem::{Constraint, Coupling, LinearProgram, Problem};
use clarabel::algebra::CscMatrix;
use clarabel::solver::{
    DefaultInfo, DefaultSettings, DefaultSolution, DefaultSolver, IPSolver, SolverStatus, SupportedConeT,
};
use crossbeam_channel::RecvTimeoutError;
use std::time::Duration;

/// The relative duality gap and infeasibility that the solver aims for, and the most that is accepted.
pub(super) const AIM: f64 = 1e-13;
pub(super) const ACCEPTED: f64 = 1e-8;

const INFEASIBLE: &str = "no point meets all the constraints";
pub(super) const UNBOUNDED: &str = "the objective has no lower bound";

pub(super) fn settings(aim: f64) -> DefaultSettings<f64> {
    DefaultSettings {
        verbose: false,
        tol_gap_abs: aim,
        tol_gap_rel: aim,
        tol_feas: aim,
        reduced_tol_gap_abs: ACCEPTED,
        reduced_tol_gap_rel: ACCEPTED,
        reduced_tol_feas: ACCEPTED,
        ..DefaultSettings::default()
    }
}

/// Does `work` on a thread of its own, which a cancel leaves behind. The solver can be stopped only between its
/// steps, and one step may take minutes.
fn aside<T: Send + 'static>(work: impl FnOnce(Token) -> Found<T> + Send + 'static) -> Found<T> {
    let token = Token::current();
    let (alive, ended) = crossbeam_channel::bounded::<()>(0);
    let thread = std::thread::Builder::new().stack_size(8 << 20).spawn(move || {
        let _alive = alive;
        work(token)
    });
    let thread = thread.map_err(|error| format!("the system refused the solver a thread: {error}"))?;
    while ended.recv_timeout(Duration::from_millis(50)) == Err(RecvTimeoutError::Timeout) {
        checkpoint();
    }
    // A solver that was stopped has no verdict.
    checkpoint();
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Constraints of the form b − Ax ∈ cones.
#[derive(Clone)]
pub(super) struct Constraints {
    rows: SparseRows,
    right: Vec<f64>,
    cones: Vec<SupportedConeT<f64>>,
}

impl Constraints {
    pub(super) fn new(variables: usize) -> Self {
        Self { rows: SparseRows::new(variables), right: Vec::new(), cones: Vec::new() }
    }

    fn push(&mut self, entries: impl Iterator<Item = (usize, f64)>, right: f64) {
        entries.for_each(|(column, value)| self.rows.push(column, value));
        self.rows.end_row();
        self.right.push(right);
    }

    /// low ≤ row · x ≤ high.
    pub(super) fn bound(&mut self, row: &[(usize, f64)], (low, high): (f64, f64)) {
        use SupportedConeT::{NonnegativeConeT, ZeroConeT};
        let sides = [(1.0, high), (-1.0, low)];
        for &(sign, bound) in sides[usize::from(low == high)..].iter().filter(|side| side.1.is_finite()) {
            self.push(row.iter().map(|&(column, value)| (column, sign * value)), sign * bound);
            match (self.cones.last_mut(), low == high) {
                (Some(ZeroConeT(count)), true) | (Some(NonnegativeConeT(count)), false) => *count += 1,
                (_, true) => self.cones.push(ZeroConeT(1)),
                (_, false) => self.cones.push(NonnegativeConeT(1)),
            }
        }
    }

    pub(super) fn bound_rows(&mut self, rows: &SparseRows, bounds: impl Iterator<Item = (f64, f64)>) {
        for (row, bounds) in bounds.enumerate() {
            let (columns, values) = rows.row(row);
            self.bound(&Vec::from_iter(columns.iter().map(|&at| at as usize).zip(values.to_vec())), bounds);
        }
    }

    /// The set is for the variables from `first` on.
    pub(super) fn within(&mut self, set: &Polytope, first: usize) {
        (first..).zip(&set.bounds).for_each(|(column, &bounds)| self.bound(&[(column, 1.0)], bounds));
        set.rows.iter().for_each(|(row, bounds)| self.bound(&entries(row, first), *bounds));
    }

    /// Adds the problem's constraint on the first variables.
    pub(super) fn confine(&mut self, problem: &Problem) {
        let (Some(constraint), dimension) = (problem.constraint, problem.dimension) else { return };
        let range = match constraint {
            Constraint::Polytope { .. } => {
                return problem.sets.iter().for_each(|sets| self.within(&sets.common.polytope, 0));
            }
            Constraint::Ball { radius } => {
                self.push(std::iter::empty(), radius);
                (0..dimension).for_each(|column| self.push([(column, 1.0)].into_iter(), 0.0));
                return self.cones.push(SupportedConeT::SecondOrderConeT(dimension + 1));
            }
            Constraint::Box { low, high } => (low, high),
            Constraint::Simplex { total } => {
                self.bound(&Vec::from_iter((0..dimension).map(|column| (column, 1.0))), (total, total));
                (0.0, f64::INFINITY)
            }
        };
        (0..dimension).for_each(|column| self.bound(&[(column, 1.0)], range));
    }

    /// Minimises cost · x + ½ Σ squares[j] · x[j]², with no squares past the end of `squares`.
    pub(super) fn minimise(
        &self,
        cost: &[f64],
        squares: &[f64],
        settings: DefaultSettings<f64>,
    ) -> Found<DefaultSolution<f64>> {
        let width = cost.len();
        let count = squares.len();
        let starts = (0..=width).map(|column| column.min(count)).collect();
        let quadratic = CscMatrix::new(width, width, starts, (0..count).collect(), squares.to_vec());
        self.minimise_quadratic(cost, quadratic, settings)
    }

    /// The same for any upper triangle of a positive semidefinite matrix.
    fn minimise_quadratic(
        &self,
        cost: &[f64],
        quadratic: CscMatrix<f64>,
        settings: DefaultSettings<f64>,
    ) -> Found<DefaultSolution<f64>> {
        let width = cost.len();
        let SparseRows { starts, columns, values, .. } = self.rows.transposed();
        let places = columns.into_iter().map(|row| row as usize).collect();
        let matrix = CscMatrix::new(self.right.len(), width, starts, places, values);
        let (cost, right, cones) = (cost.to_vec(), self.right.clone(), self.cones.clone());
        let solution = aside(move |token| {
            let mut solver = DefaultSolver::new(&quadratic, &cost, &matrix, &right, &cones, settings)
                .map_err(|error| format!("the reference solver refused the problem: {error}"))?;
            solver.set_termination_callback(move |_: &DefaultInfo<f64>| token.is_cancelled());
            solver.solve();
            Ok(solver.solution)
        })?;
        use SolverStatus::*;
        match solution.status {
            Solved | AlmostSolved => Ok(solution),
            PrimalInfeasible | AlmostPrimalInfeasible => Err(INFEASIBLE.into()),
            DualInfeasible | AlmostDualInfeasible => Err(UNBOUNDED.into()),
            status => Err(format!("the reference solver did not converge ({status})")),
        }
    }
}

pub(super) fn linear_program(program: &LinearProgram) -> Found<Vector> {
    let mut constraints = Constraints::new(program.cost.len());
    constraints.bound_rows(&program.rows, program.row_bounds.iter().copied());
    for (column, &bounds) in program.bounds.iter().enumerate() {
        constraints.bound(&[(column, 1.0)], bounds);
    }
    let x = match constraints.minimise(&program.cost, &[], settings(AIM)) {
        Ok(solution) => solution.x,
        Err(verdict) => retry::minimise(&constraints, &program.cost, verdict)?,
    };
    Ok(Vector::from(&x[..]))
}

/// Those of a row that are not 0, for variables from `first` on.
fn entries(row: &[f64], first: usize) -> Vec<(usize, f64)> {
    (first..).zip(row.iter().copied()).filter(|entry| entry.1 != 0.0).collect()
}

/// Minimises the sum of the costs, each of which has variables of its own, in turn.
pub(super) fn separable<'a>(
    costs: impl Iterator<Item = &'a Quadratic>,
    constraints: &Constraints,
) -> Found<DefaultSolution<f64>> {
    let (mut linear, mut starts, mut places, mut values) = (Vec::new(), vec![0], Vec::new(), Vec::new());
    for Quadratic { hessian, linear: own } in costs {
        for column in 0..own.len() {
            let above = (0..=column).map(|row| (linear.len() + row, hessian.entry(row, column, own.len())));
            above.filter(|entry| entry.1 != 0.0).for_each(|(place, value)| {
                places.push(place);
                values.push(value);
            });
            starts.push(places.len());
        }
        linear.extend(own);
    }
    let quadratic = CscMatrix::new(linear.len(), linear.len(), starts, places, values);
    let attempt = |aim: f64| constraints.minimise_quadratic(&linear, quadratic.clone(), settings(aim));
    attempt(AIM).or_else(|_| attempt(0.1 * ACCEPTED))
}

/// Each agent's part of the minimiser, and the prices.
pub(in crate::problem) fn of_coupling(coupling: &Coupling) -> Found<(Vec<Vector>, Vector)> {
    let Coupling { members, is_at_most, .. } = coupling;
    let dimension = members[0].cost.linear.len();
    let mut constraints = Constraints::new(members.len() * dimension);
    for (row, &is_at_most) in is_at_most.iter().enumerate() {
        let uses = members
            .iter()
            .enumerate()
            .flat_map(|(agent, member)| entries(&member.uses[row], agent * dimension));
        let asked = members.iter().map(|member| member.share[row]).sum();
        constraints.bound(&Vec::from_iter(uses), (if is_at_most { f64::NEG_INFINITY } else { asked }, asked));
    }
    members
        .iter()
        .enumerate()
        .for_each(|(agent, member)| constraints.within(&member.set.polytope, agent * dimension));
    let DefaultSolution { x, z, .. } = separable(members.iter().map(|member| &member.cost), &constraints)?;
    // `bound` has turned the equalities round.
    let prices =
        Vec::from_iter(z.iter().zip(is_at_most).map(|(z, &is_at_most)| if is_at_most { *z } else { -z }));
    Ok((x.chunks(dimension).map(Vector::from).collect(), prices[..].into()))
}
