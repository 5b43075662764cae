//! Mini-batches: which rows are drawn, and how a gradient is estimated from them.

use super::Agent;
use crate::math::{Stream, Vector};
use crate::problem::{Problem, Trainee};
use crate::sim::RunConfig;
use crate::sim::halt::{Cause, Obstacle};
use crate::sim::modifiers::Modifiers;
use crate::{Result, each};

/// A huge batch is drawn in runs, so that it needs no more memory than a small one.
const RUN: usize = 1 << 16;

/// One agent's.
pub(super) struct Batches {
    sampler: Sampler,
    rows: Vec<u32>,
    table: Option<Table>,
}

struct Sampler {
    stream: Stream,
    held: usize,
    /// The rows that this pass has drawn, and then the others. It is empty until a pass begins.
    order: Vec<u32>,
    drawn: u64,
    reshuffles: bool,
}

/// SAGA's table (Defazio, Bach and Lacoste-Julien 2014).
struct Table {
    /// By row, the last gradient of its loss.
    gradients: Vec<f64>,
    mean: Vector,
    fresh: Vector,
    /// By row, how often the batch has it.
    counts: Vec<u64>,
}

impl Sampler {
    #[inline]
    fn draw(&mut self, must_be_new: bool) -> u32 {
        if !(self.reshuffles || must_be_new) {
            return self.stream.below(self.held) as u32;
        }
        self.order.extend(self.order.len() as u32..self.held as u32);
        let place = (self.drawn % self.held as u64) as usize;
        self.order.swap(place, place + self.stream.below(self.held - place));
        self.drawn += 1;
        self.order[place]
    }
}

impl Batches {
    fn new(config: &RunConfig, node: usize) -> Box<Self> {
        let (stream, held) =
            (Stream::new(config.seed, "batch", node as u64), config.problem.rows(node).max(1));
        let sampler =
            Sampler { stream, held, order: Vec::new(), drawn: 0, reshuffles: config.modifiers.reshuffles };
        Self { sampler, rows: Vec::new(), table: None }.into()
    }

    pub fn has_drawn(&self) -> bool {
        self.sampler.stream.has_drawn()
    }

    /// The gradient of the losses, from `size` rows.
    fn estimate(
        &mut self,
        run: (&Problem, &Modifiers),
        (node, mut training): Trainee,
        size: usize,
        x: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        let (problem, modifiers) = run;
        if let Some(bias) = modifiers.saga_bias {
            return self.through_table((problem, bias), (node, training), size, x, out);
        }
        let mut earlier = Vec::new();
        for first in (0..size).step_by(RUN) {
            self.rows.clear();
            self.rows.extend((first..size.min(first + RUN)).map(|_| self.sampler.draw(false)));
            if first > 0 {
                out.clone_into(&mut earlier);
            }
            problem.loss_gradient_on_rows((node, training.as_deref_mut()), &self.rows, size, x, out)?;
            out.iter_mut().zip(&earlier).for_each(|(out, earlier)| *out += earlier);
        }
        Ok(())
    }

    /// The table fills during a first pass of plain steps, since a full gradient at the start costs more than it gains.
    fn through_table(
        &mut self,
        (problem, bias): (&Problem, f64),
        (node, mut training): Trainee,
        size: usize,
        x: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        let held = self.sampler.held;
        let Table { gradients, mean, fresh, counts } = self.table.get_or_insert_with(|| Table {
            gradients: vec![0.0; held * x.len()],
            mean: Vector::zeros(x.len()),
            fresh: Vector::zeros(x.len()),
            counts: vec![0; held],
        });
        let is_filling = self.sampler.drawn < held as u64;
        self.rows.clear();
        for _ in 0..size {
            let row = self.sampler.draw(is_filling);
            counts[row as usize] += 1;
            self.rows.extend((counts[row as usize] == 1).then_some(row));
        }
        let (of_fresh, of_table) = if is_filling { (1.0, 0.0) } else { (bias, bias) };
        let of_mean = f64::from(!is_filling);
        each!((out in &mut *out, mean in &*mean) { *out = of_mean * mean });
        let share_of_mean = 1.0 / held as f64;
        for &row in &self.rows {
            problem.loss_gradient_on_rows((node, training.as_deref_mut()), &[row], 1, x, fresh)?;
            let share = std::mem::take(&mut counts[row as usize]) as f64 / size as f64;
            let old = &mut gradients[row as usize * x.len()..][..x.len()];
            each!((out in &mut *out, mean in &mut *mean, old in &mut *old, fresh in &*fresh) {
                *out += share * (of_fresh * fresh - of_table * *old);
                *mean += share_of_mean * (fresh - *old);
                *old = fresh;
            });
        }
        Ok(())
    }
}

impl Agent {
    /// An estimate of the gradient from `rows` rows. Unless the entry's `with` says otherwise, they are drawn
    /// with replacement, and the estimate is their mean.
    pub fn batch_gradient(&mut self, x: &[f64], rows: usize, out: &mut [f64]) {
        self.by_rows(x, out, |agent, x, out| agent.own_batch_gradient(x, rows.max(1), out));
    }

    /// The next batches take each row once, in a new order, even if the last pass was cut short.
    pub(crate) fn begin_epoch(&mut self) {
        let (node, config) = (self.id(), &self.worker.world.config);
        let batches =
            self.cold.get_or_insert_default().batches.get_or_insert_with(|| Batches::new(config, node));
        batches.sampler.reshuffles = true;
        batches.sampler.drawn = batches.sampler.drawn.next_multiple_of(batches.sampler.held as u64);
    }

    fn own_batch_gradient(&mut self, x: &[f64], size: usize, out: &mut [f64]) {
        if self.keeps_private {
            return self.private_gradient(x, out);
        }
        if !self.has_data() {
            return;
        }
        let (node, held) = (self.id(), self.rows().max(1));
        let config = &self.worker.world.config;
        if self.account.work.samples.saturating_add(size as u64)
            > config.most_work.passes.saturating_mul(held as u64)
        {
            return self.halt(Cause::Stuck(Obstacle::TooMuchWork));
        }
        let cold = self.cold.get_or_insert_default();
        cold.conduct.has_batched = true;
        let batches = cold.batches.get_or_insert_with(|| Batches::new(config, node));
        let result = batches.estimate(
            (&config.problem, &config.modifiers),
            (node, cold.training.as_deref_mut()),
            size,
            x,
            out,
        );
        config.problem.penalty.add_gradient(x, out);
        self.check(result, x, out);
        self.charge_gradient(size);
    }
}
