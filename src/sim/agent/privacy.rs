//! Gradients that keep an agent's rows private, and the refusal of every other way to them.

use super::{Agent, ColdState};
use crate::math::{Stream, Vector, add_scaled, norm};
use crate::sim::halt::{Cause, Obstacle};
use crate::{Error, ErrorKind, each};

impl Agent {
    /// `out` = (ω/q)·(Σ clip(∇ℓᵣ(x), C) + σCξ) + the penalties' gradient, over rows that are each taken with the chance q.
    #[inline(never)]
    pub(super) fn private_gradient(&mut self, x: &[f64], out: &mut [f64]) {
        let worker = self.worker.clone();
        let config = &worker.world.config;
        let Some(privacy) = &config.modifiers.privacy else { return };
        out.fill(0.0);
        // A gradient that is not counted must not be given either.
        if self.is_cut_off() || !self.has_data() {
            return;
        }
        if self.account.work.gradients >= privacy.most_gradients {
            return self.halt(Cause::Stuck(Obstacle::PrivacySpent));
        }
        let (node, held, weight) = (self.id(), self.rows(), config.problem.row_weight(self.id()));
        let ColdState { privacy_stream, training, .. } = self.cold();
        let stream =
            privacy_stream.get_or_insert_with(|| Stream::new(config.seed, "privacy", node as u64).into());
        let (mut row_gradient, mut taken, mut result) = (Vector::zeros(x.len()), 0, Ok(()));
        for row in (0..held as u32).filter(|_| privacy.rate == 1.0 || stream.chance(privacy.rate)) {
            // As one row of a batch of all, its gradient comes times ω.
            result = result.and(config.problem.loss_gradient_on_rows(
                (node, training.as_deref_mut()),
                &[row],
                held,
                x,
                &mut row_gradient,
            ));
            let size = norm(&row_gradient);
            // A row whose gradient is not finite would give itself away.
            if size > 0.0 && size.is_finite() {
                add_scaled(out, (weight * privacy.clip / size).min(1.0), &row_gradient);
            }
            taken += 1;
        }
        if privacy.noise > 0.0 {
            row_gradient.fill_with(|| stream.normal());
            add_scaled(out, weight * privacy.clip * privacy.noise, &row_gradient);
        }
        each!((entry in &mut *out) { *entry /= privacy.rate });
        config.problem.penalty.add_gradient(x, out);
        self.check(result, x, out);
        self.charge_gradient(taken);
    }

    /// Fails the run if its rows are private, since the method has asked for `what` of them.
    pub(super) fn may_read_rows(&mut self, what: &str) -> bool {
        if self.keeps_private {
            let error = Error::new(ErrorKind::Unsuited, format!("with.privacy does not cover {what}"));
            self.fail_with(
                error.cure("remove that key, or use a method that reaches its data only by gradients"),
            );
        }
        !self.keeps_private
    }
}
