//! An agent's own function: values, gradients, proximal steps, and what they cost.

use super::{Agent, ColdState};
use crate::math::{Stream, Vector};
use crate::network::Delay;
use crate::problem::PenalisedProgram;
use crate::settings::Nanos;
use crate::sim::ledger::Activity;
use crate::{Error, ErrorKind, Result};

impl Agent {
    /// The number of data rows that this agent holds. fᵢ is the mean of that many *row functions*,
    /// each of which is one row's loss, scaled to stand for all rows, plus the penalties.
    #[inline]
    pub fn rows(&self) -> usize {
        self.config().problem.rows(self.id())
    }

    /// Lᵢ, the smoothness constant of this agent's own function, if it has one. Like the constants
    /// of [`Setup`](crate::Setup) it is free; it is worked out at each call, so ask once.
    pub fn smoothness(&self) -> Option<f64> {
        self.config().problem.local_smoothness(self.id())
    }

    /// fᵢ(x), without an l1 term, as in [`Self::gradient`]. It adds to the counter `function_values`,
    /// and takes `compute.value_share` of a gradient's time and cost.
    pub fn value(&mut self, x: &[f64]) -> f64 {
        if !(self.has_data() && self.may_read_rows("a value of fᵢ")) {
            return f64::NAN;
        }
        let value = self.config().problem.smooth_value(self.id(), x);
        self.account.work.function_values += 1;
        let full = self.config().compute.processor(self.id()).share(self.rows(), self.rows());
        self.charge(full * self.config().compute.value_share, Activity::FunctionValue);
        value.unwrap_or_else(|error| {
            self.check(Err(error), x, &mut []);
            f64::NAN
        })
    }

    /// `out = ∇fᵢ(x)`, or a subgradient. An l1 term is left to [`Self::prox`]. Under `with.privacy` it is a clipped, noisy estimate.
    #[inline]
    pub fn gradient(&mut self, x: &[f64], out: &mut [f64]) {
        let problem = &self.config().problem;
        match &self.block {
            None => self.own_gradient(x, out),
            Some(_) if problem.functions.is_some() => self.by_rows(x, out, Self::own_gradient),
            Some(block) => {
                problem.local_gradients(block.agents.clone(), x, out);
                self.charge_gradients();
            }
        }
    }

    #[inline]
    fn own_gradient(&mut self, x: &[f64], out: &mut [f64]) {
        if self.keeps_private {
            self.private_gradient(x, out);
        } else if self.has_data() {
            let training = self.cold.as_mut().and_then(|cold| cold.training.as_deref_mut());
            let result =
                self.worker.world.config.problem.training_gradient((self.node as usize, training), x, out);
            self.check(result, x, out);
            self.charge_gradient(self.rows());
        }
    }

    /// The mean gradient of these [row functions](Self::rows), which may repeat. It counts as one
    /// gradient, and takes the rows' share of a full one's time and cost.
    pub fn gradient_on_rows(&mut self, x: &[f64], rows: &[usize], out: &mut [f64]) {
        if rows.is_empty() {
            self.fail("it asked for the mean gradient of no rows");
        } else if self.holds_rows(rows) {
            self.uncounted_gradient_on_rows(x, rows, out);
            self.charge_gradient(rows.len());
        }
    }

    /// The gradient of each of these [row functions](Self::rows), into the same place of `out`.
    /// It is counted and timed as [`Self::gradient_on_rows`] is.
    pub fn row_gradients(&mut self, x: &[f64], rows: &[usize], out: &mut [Vector]) {
        if rows.len() != out.len() {
            self.fail(&format!(
                "it asked for the gradients of {} rows into {} vectors",
                rows.len(),
                out.len()
            ));
        } else if self.holds_rows(rows) {
            rows.iter().zip(out).for_each(|(&row, out)| self.uncounted_gradient_on_rows(x, &[row], out));
            self.charge_gradient(rows.len());
        }
    }

    /// ∇²fᵢ(x), row by row, given the `gradient` there. It is counted as a gradient for each entry of x, which is what it
    /// takes by differences.
    pub(crate) fn hessian(&mut self, x: &[f64], gradient: &[f64]) -> Vec<f64> {
        if !self.may_read_rows("a Hessian") {
            return vec![0.0; x.len() * x.len()];
        }
        if let Some(hessian) = self.config().problem.local_hessian(self.id(), x) {
            x.iter().for_each(|_| self.charge_gradient(self.rows()));
            return hessian;
        }
        let (mut hessian, mut moved) = (vec![0.0; x.len() * x.len()], Vector::from(x));
        for (place, row) in hessian.chunks_mut(x.len()).enumerate() {
            moved[place] += 1e-7 * x[place].abs().max(1.0);
            self.gradient(&moved, row);
            let reach = std::mem::replace(&mut moved[place], x[place]) - x[place];
            crate::each!((entry in &mut *row, g in gradient) { *entry = (*entry - g) / reach });
        }
        hessian
    }

    /// The gradient of the smooth penalties alone, which every [row function](Self::rows) includes.
    /// It reads no data, so it is free.
    pub fn penalty_gradient(&self, x: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        self.config().problem.penalty.add_gradient(x, out);
    }

    fn uncounted_gradient_on_rows(&mut self, x: &[f64], rows: &[usize], out: &mut [f64]) {
        let problem = &self.worker.world.config.problem;
        let ColdState { chosen_rows: batch, training, .. } = &mut **self.cold.get_or_insert_default();
        batch.clear();
        batch.extend(rows.iter().map(|&row| row as u32));
        let result = problem.loss_gradient_on_rows(
            (self.node as usize, training.as_deref_mut()),
            batch,
            rows.len(),
            x,
            out,
        );
        problem.penalty.add_gradient(x, out);
        self.check(result, x, out);
    }

    /// Fails the run unless the agent holds each row, and the choice is the method's.
    fn holds_rows(&mut self, rows: &[usize]) -> bool {
        if self.config().modifiers.changes_batches() {
            let error = Error::new(
                ErrorKind::Unsuited,
                "with.sampling and with.estimator cannot take rows that it chooses",
            );
            self.fail_with(error.cure("remove those keys, or ask for a gradient on a batch"));
            return false;
        }
        let held = self.rows();
        match rows.iter().max() {
            Some(&last) if last >= held => {
                self.fail(&format!("it asked for row {last}, but holds {held}, numbered from 0"))
            }
            _ => return self.has_data() && self.may_read_rows("gradients on rows that the method chooses"),
        }
        false
    }

    /// Ends the run if a user's own function has failed. At an x that is not finite the method is at
    /// fault, so the run is left to be found diverged.
    #[inline]
    pub(super) fn check(&mut self, result: Result<()>, x: &[f64], out: &mut [f64]) {
        if let Err(error) = result {
            out.fill(f64::NAN);
            if x.iter().all(|entry| entry.is_finite()) {
                self.fail_with(error);
            }
        }
    }

    /// Moves `x` to the nearest point that meets the problem's constraint, if there is one.
    #[inline]
    pub fn project(&self, x: &mut [f64]) {
        self.prox(0.0, x);
    }

    /// The proximal step of `step` times the l1 term, within the constraint. Where agents have sets of their own, that is this one's.
    pub fn prox(&self, step: f64, x: &mut [f64]) {
        let problem = &self.config().problem;
        match self.cold.as_ref().filter(|_| problem.projects_by_agent()) {
            Some(cold) => problem.own_prox((self.id(), &mut cold.last_projection.borrow_mut()), step, x),
            None => self.rows_of(x).for_each(|x| problem.prox(step, x)),
        }
    }

    /// Under a coupling, `y` = the minimiser of hᵢ(y) − ⟨w, y⟩ + `penalty`‖y‖²/2, within the constraint if `bounded`. That is one
    /// solve, which counts as a gradient. `program` is kept for the next. Returns false, and does nothing, on any other problem.
    pub(crate) fn solve_for_prices(
        &mut self,
        program: &mut Option<Box<PenalisedProgram>>,
        (penalty, bounded): (f64, bool),
        w: &[f64],
        y: &mut [f64],
    ) -> bool {
        let (node, coupling) = (self.node as usize, self.worker.world.config.problem.coupling.as_ref());
        let training = self.cold.as_mut().and_then(|cold| cold.training.as_deref_mut());
        let Some((coupling, training)) = coupling.zip(training).filter(|_| penalty > 0.0) else {
            return false;
        };
        let program = program.get_or_insert_with(|| coupling.penalised(node, penalty, bounded).into());
        coupling.solve(node, program, training, w, y);
        self.charge_gradient(self.rows());
        true
    }

    /// Each agent's part of `x`, or all of it if no constraint ties entries together.
    #[inline]
    fn rows_of<'a>(&self, x: &'a mut [f64]) -> impl Iterator<Item = &'a mut [f64]> + use<'a> {
        let problem = &self.config().problem;
        let width =
            if self.block.is_some() && problem.constraint.is_some() { problem.dimension } else { x.len() };
        x.chunks_mut(width.max(1))
    }

    /// Books one update of a dual block. `group` chooses its entry of `compute.dual_cost`, if that is a list:
    /// the block's layer in a hierarchy, or else its number.
    pub fn dual_update(&mut self, group: usize) {
        self.check_alone();
        let listed = self.config().compute.dual_costs.len();
        if listed > 1 && group >= listed {
            return self.fail(&format!("compute.dual_cost has no entry {group}"));
        }
        self.account.work.dual_updates += 1;
        self.account.work.cost += self.config().compute.dual_cost(group);
    }

    /// Computes without holding up this actor: the work begins at `from` or now, whichever is
    /// later, and the time at which it is done is returned. `work` must not send.
    pub fn in_background(&mut self, from: u64, work: impl FnOnce(&mut Self)) -> u64 {
        let clock = self.now();
        let time_use = self.account.time_use;
        self.account.clock = clock.max(from);
        work(self);
        let done = self.account.clock;
        self.account.clock = clock;
        self.account.time_use = time_use;
        let until = &mut self.cold().background_until;
        *until = done.max(*until);
        done
    }

    #[inline]
    pub(super) fn has_data(&mut self) -> bool {
        let has_data = self.id() < self.config().problem.holders();
        if !has_data {
            self.fail("it asked for a gradient or a value, but holds no data");
        }
        has_data
    }

    #[inline]
    pub(super) fn charge_gradient(&mut self, rows: usize) {
        if self.is_cut_off() {
            return;
        }
        let share = self.config().compute.processor(self.id()).share(rows, self.rows());
        self.account.work.gradients += 1;
        self.account.work.samples += rows as u64;
        self.charge(share, Activity::Gradient { rows: rows as u64 });
    }

    /// A loop of local steps may not come to an `await` for hours. One that asks [`Self::has_halted`] is left to end
    /// by itself, since an interpreter's frames should not be unwound.
    #[cold]
    fn heed_cancel(&mut self) {
        if self.halted {
            crate::cancel::checkpoint();
        }
        self.fail_with(Error::cancelled());
    }

    /// Books the time and the cost of this multiple of its processor's.
    #[inline]
    fn charge(&mut self, share: f64, what: Activity) {
        if self.config().token.is_cancelled() {
            self.heed_cancel();
        }
        let processor = *self.config().compute.processor(self.id());
        self.account.work.cost += processor.cost * share;
        let (full, slowdown) = match (processor.time, processor.straggling) {
            (Delay::Constant(time), (0.0, _)) => (time, 1.0),
            (time, (probability, slowdown)) => {
                let seed = self.config().seed;
                let node = self.node.into();
                let stream =
                    self.cold().speed_stream.get_or_insert_with(|| Stream::new(seed, "speed", node).into());
                (time.draw(stream), if stream.chance(probability) { slowdown } else { 1.0 })
            }
        };
        let start = self.account.clock;
        let spent = self.spend(if share * slowdown == 1.0 {
            full
        } else {
            (full as f64 * share * slowdown).round() as Nanos
        });
        self.account.work.gradient_time = self.account.work.gradient_time.saturating_add(spent);
        self.record_span(start, self.account.clock, what);
    }
}
