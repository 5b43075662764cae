//! What the theorems take as known of the solution, for a parameter that is given as `"theory"`.

use super::setup::Setup;
use crate::Result;
use crate::math::{self, Vector};
use crate::settings::{Shape, three_digits};

const THEORY: &str = "theory";

pub(crate) struct Hindsight<'a> {
    /// ‖X⁰ − X*‖, over all agents.
    pub distance: f64,
    /// ∇fᵢ(x*), one agent's after another.
    pub gradients: Vector,
    /// The optimal multipliers of the linear constraints.
    pub multipliers: &'a [f64],
}

impl Hindsight<'_> {
    /// The shape of a key which takes a number above 0, or the word.
    pub fn shape() -> Shape {
        Shape::either([Shape::positive(), Shape::choice([THEORY])])
    }
}

impl Setup<'_> {
    /// What `formula` makes of the solution, if the key asks for that.
    pub(crate) fn by_theory(
        &mut self,
        key: &str,
        formula: impl FnOnce(&mut Self, Hindsight) -> f64,
    ) -> Result<Option<f64>> {
        let (problem, given) = (self.problem, self.settings().at(key));
        if given.value() != THEORY {
            return Ok(None);
        }
        let refuse = |setup: &Self, reason: &str| {
            let reason = format!("cannot take its {key} from the theory, since {reason}");
            setup.refusal(&reason, "give a number").moved_to_key(given.path())
        };
        let optimum = problem.optimum().map_err(|reason| refuse(self, reason))?;
        if !optimum.attained {
            return Err(refuse(self, "F has no minimiser"));
        }
        let (agents, width) = (self.holders(), self.dimension());
        let mut gradients = Vector::zeros(agents * width);
        for (agent, gradient) in gradients.chunks_mut(width).enumerate() {
            problem.local_gradient(agent, &optimum.point, gradient);
        }
        let squares =
            problem.sum_over_agents(|agent| math::squared_distance(problem.start(agent), &optimum.point));
        let distance = self.constant("distance_to_optimum", squares.sqrt());
        let value = formula(self, Hindsight { distance, gradients, multipliers: &optimum.multipliers });
        if !value.is_normal() {
            return Err(refuse(
                self,
                if distance == 0.0 { "the start is optimal" } else { "x* minimises every fᵢ" },
            ));
        }
        let value = self.derive(key, value);
        self.record.has_used_optimum = true;
        self.note(format!(
            "the theory's {key} is {}; it used x*, which real agents do not know",
            three_digits(value)
        ));
        Ok(Some(value))
    }
}
