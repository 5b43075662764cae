//! Linear programs and the hinge loss, by Clarabel's interior-point method.

mod retry;

use super::Found;
use crate::cancel::{Token, checkpoint};
use crate::math::{self, SparseRows, Vector};
use crate::problem::{Constraint, LinearProgram, Problem};
use clarabel::algebra::CscMatrix;
use clarabel::solver::{
    DefaultInfo, DefaultSettings, DefaultSolution, DefaultSolver, IPSolver, SolverStatus, SupportedConeT,
};
use crossbeam_channel::RecvTimeoutError;
use std::collections::BTreeMap;
use std::time::Duration;

/// The relative duality gap and infeasibility that the solver aims for, and the most that is accepted.
const AIM: f64 = 1e-13;
const ACCEPTED: f64 = 1e-8;

const INFEASIBLE: &str = "no point meets all the constraints";
const UNBOUNDED: &str = "the objective has no lower bound";

fn settings(aim: f64) -> DefaultSettings<f64> {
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
struct Constraints {
    rows: SparseRows,
    right: Vec<f64>,
    cones: Vec<SupportedConeT<f64>>,
}

impl Constraints {
    fn new(variables: usize) -> Self {
        Self { rows: SparseRows::new(variables), right: Vec::new(), cones: Vec::new() }
    }

    fn push(&mut self, entries: impl Iterator<Item = (usize, f64)>, right: f64) {
        entries.for_each(|(column, value)| self.rows.push(column, value));
        self.rows.end_row();
        self.right.push(right);
    }

    /// low ≤ row · x ≤ high.
    fn bound(&mut self, row: &[(usize, f64)], (low, high): (f64, f64)) {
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

    fn bound_rows(&mut self, rows: &SparseRows, bounds: impl Iterator<Item = (f64, f64)>) {
        for (row, bounds) in bounds.enumerate() {
            let (columns, values) = rows.row(row);
            self.bound(&Vec::from_iter(columns.iter().map(|&at| at as usize).zip(values.to_vec())), bounds);
        }
    }

    fn confine(&mut self, constraint: Constraint, dimension: usize) {
        let range = match constraint {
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
    fn minimise(
        &self,
        cost: &[f64],
        squares: &[f64],
        settings: DefaultSettings<f64>,
    ) -> Found<DefaultSolution<f64>> {
        let width = cost.len();
        let count = squares.len();
        let starts = (0..=width).map(|column| column.min(count)).collect();
        let quadratic = CscMatrix::new(width, width, starts, (0..count).collect(), squares.to_vec());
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

/// Each distinct row times its label, with its total weight.
fn signed_rows(problem: &Problem) -> Vec<(Vec<(usize, f64)>, f64)> {
    let mut weights: BTreeMap<Vec<(usize, u64)>, f64> = BTreeMap::new();
    for local in &problem.local_data {
        for (row, label) in local.labels.iter().enumerate() {
            checkpoint();
            let mut entries = Vec::new();
            local.matrix.for_each_in_row(row, |column, value| {
                entries.extend((value != 0.0).then_some((column, (label * value).to_bits())));
            });
            *weights.entry(entries).or_default() += local.weight;
        }
    }
    let numbers =
        |row: Vec<(usize, u64)>| row.into_iter().map(|(at, bits)| (at, f64::from_bits(bits))).collect();
    weights.into_iter().map(|(row, weight)| (numbers(row), weight)).collect()
}

/// The variables are x, a bound on each row's loss, and with an l1 term a bound on each |xⱼ|.
pub(super) fn hinge(problem: &Problem) -> Found<Vector> {
    const AT_LEAST_ZERO: (f64, f64) = (0.0, f64::INFINITY);
    let memory = crate::limits::check_memory(300.0 * problem.entries(), "the reference optimum");
    memory.map_err(|error| error.message())?;
    let rows = signed_rows(problem);
    let dimension = problem.dimension;
    // The solver works best when a row weighs about 1.
    let unit = problem.local_data[0].weight;
    let [l1, l2] = [problem.penalty.l1, problem.penalty.l2].map(|own| own * problem.local_data.len() as f64);
    let mut cost = vec![0.0; dimension];
    cost.extend(rows.iter().map(|(_, weight)| weight / unit));
    let sizes = cost.len()..cost.len() + if l1 > 0.0 { dimension } else { 0 };
    cost.resize(sizes.end, l1 / unit);

    let mut constraints = Constraints::new(cost.len());
    for (loss, (row, _)) in (dimension..).zip(&rows) {
        constraints.bound(&[row, &[(loss, 1.0)][..]].concat(), (1.0, f64::INFINITY));
    }
    (dimension..sizes.start).for_each(|loss| constraints.bound(&[(loss, 1.0)], AT_LEAST_ZERO));
    for (column, size) in sizes.enumerate() {
        constraints.bound(&[(column, 1.0), (size, 1.0)], AT_LEAST_ZERO);
        constraints.bound(&[(column, -1.0), (size, 1.0)], AT_LEAST_ZERO);
    }
    problem.constraint.inspect(|&constraint| constraints.confine(constraint, dimension));
    if let Some(equality) = &problem.equality {
        constraints.bound_rows(&equality.rows, equality.right.iter().map(|&b| (b, b)));
    }
    let squares = vec![l2 / unit; if l2 > 0.0 { dimension } else { 0 }];
    let solution = constraints.minimise(&cost, &squares, settings(AIM))?;

    let mut x = Vector::from(&solution.x[..dimension]);
    problem.project(&mut x);
    let mut pull = Vector::zeros(dimension);
    let mut total = 0.0;
    for ((row, weight), multiplier) in rows.iter().zip(&solution.z) {
        let multiplier = (unit * multiplier).clamp(0.0, *weight);
        row.iter().for_each(|&(column, value)| pull[column] += multiplier * value);
        total += multiplier;
    }
    let lower = least_rest(problem, pull, (l1, l2)).map_or(unit * solution.obj_val_dual, |rest| total + rest);
    let value = problem.value(&x);
    if (value - lower).abs() <= 10.0 * ACCEPTED * value.max(unit) {
        Ok(x)
    } else {
        Err(format!("the reference solver did not converge: F* lies between {lower} and {value}"))
    }
}

/// The least of l2/2·‖x‖² + l1·‖x‖₁ − pull·x over the constraint, where it has a closed form. With it
/// the rows' multipliers prove a lower bound on F*, whatever the solver did.
fn least_rest(problem: &Problem, mut pull: Vector, (l1, l2): (f64, f64)) -> Option<f64> {
    match problem.constraint {
        _ if problem.equality.is_some() => None,
        _ if l2 > 0.0 => {
            let agents = problem.local_data.len() as f64;
            let mut x = Vec::from_iter(pull.iter().map(|entry| entry / l2));
            problem.prox(agents / l2, &mut x);
            Some(agents * problem.penalty.value(&x) - math::dot(&pull, &x))
        }
        Some(Constraint::Ball { radius }) => {
            pull.iter_mut().for_each(|entry| *entry -= entry.clamp(-l1, l1));
            Some(-radius * math::norm(&pull))
        }
        _ => None,
    }
}
