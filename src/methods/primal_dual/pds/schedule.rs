//! The parameters of Theorems 2.2 and 3.2, by outer iteration.

use crate::Result;
use crate::methods::Setup;
use crate::methods::api::prediction::total;
use crate::settings::{Key, Shape};

/// Rounds, and samples for each agent.
type Price = (f64, f64);

const NAMES: [&str; 2] = ["convex", "strongly-convex"];

/// Past this, the strongly convex schedule is not chosen unasked.
const MODEST: Price = (1e6, 1e8);
/// Past this, a run would not end.
const ABSURD: Price = (1e9, 1e12);
/// The default batch factor makes the last batch this large.
const LAST_BATCH: f64 = 1000.0;

/// What the schedule is made from.
#[derive(Clone, Copy)]
pub(super) struct Constants {
    /// L̃, without μ.
    pub smoothness: f64,
    pub mu: f64,
    /// ‖A‖, and R.
    pub norm: f64,
    pub radius: f64,
    pub rounds_per_step: f64,
    pub sampled: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Schedule {
    pub constants: Constants,
    /// τ and Δ, after which the parameters turn geometric; infinite in the convex schedule.
    tau: f64,
    turn: f64,
    /// N and c.
    horizon: f64,
    batch_factor: f64,
}

/// τₖ, λₖ, pₖ, Tₖ and 1/qₖ. βₖ itself would overflow, and λₖ = βₖ₋₁/βₖ serves in its place.
pub(super) struct Stage {
    pub tau: f64,
    pub lambda: f64,
    pub p: f64,
    pub steps: f64,
    pub dual_step: f64,
}

impl Schedule {
    pub fn keys() -> [Key; 2] {
        let doc =
            "The strongly convex schedule needs l2; its error falls, and its rounds grow, geometrically.";
        let horizon =
            "N, the iterations for which the schedule is chosen and checked, and SPDS's batches are set.";
        [
            Key::new("schedule", Shape::choice(NAMES), doc)
                .derived(
                    "strongly-convex if l2 > 0 and the horizon then takes under 10⁶ rounds and 10⁸ samples",
                )
                .tuned_among(NAMES),
            Key::new("horizon", Shape::count(), horizon)
                .derived("the iterations")
                .tuned_between(10.0, 3000.0),
        ]
    }

    pub fn batch_key() -> Key {
        Key::new("batch_factor", Shape::positive(), "c, which scales the batches; in theory 2σ²/‖X⁰ − X*‖².")
            .derived("such that the last batch has 1000 rows")
            .tuned(1e-3, 100.0)
    }

    /// Chooses the schedule, and refuses one that could not be finished.
    pub fn read(setup: &mut Setup, constants: Constants) -> Result<Self> {
        let horizon = setup.parameter("horizon", |setup| Ok(setup.iterations().max(1)))?;
        let given = setup.settings().optional("batch_factor")?;
        let make = |strongly_convex, iterations| Self::new(constants, strongly_convex, iterations, given);
        let name: String = setup.parameter("schedule", |setup| {
            if constants.mu > 0.0 {
                let limit = make(false, horizon).price();
                let limit = (limit.0.max(MODEST.0).min(ABSURD.0), limit.1.max(MODEST.1).min(ABSURD.1));
                if make(true, horizon).is_within(limit) {
                    return Ok("strongly-convex".to_owned());
                }
                let most = most_iterations(horizon, |fewer| make(true, fewer).is_within(MODEST));
                setup.note(format!(
                    "the convex schedule is used, since the strongly convex one grows too dear past {most} iterations; set schedule to choose"
                ));
            }
            Ok("convex".to_owned())
        })?;
        let strongly_convex = name != "convex";
        if strongly_convex && constants.mu == 0.0 {
            let cure = "give problem.l2 a value above 0 and use the Euclidean distance, or set schedule to \"convex\"";
            return Err(setup.refusal("needs strong convexity for this schedule", cure));
        }
        let schedule = make(strongly_convex, horizon);
        // The convex schedule grows slowly enough for a stop rule to end it, unless even its start is out of reach.
        let judged = setup.iterations().min(if strongly_convex { horizon } else { 1 });
        if !schedule.is_within_after(judged, ABSURD) {
            let most = most_iterations(horizon, |fewer| make(strongly_convex, fewer).is_within(MODEST));
            return Err(schedule.refusal(setup, most));
        }
        if constants.sampled {
            setup.parameter("batch_factor", |_| Ok(schedule.batch_factor))?;
        } else {
            // In PDS the horizon changes no step. A short one only admits a schedule that would be refused.
            let fits = |horizon| make(true, horizon).is_within(MODEST);
            let is_barred = constants.mu > 0.0 && !make(true, horizon).is_within(ABSURD);
            setup.tune_among("horizon", is_barred.then(|| most_iterations(horizon, fits).max(1)));
        }
        if constants.mu == 0.0 {
            setup.tune_among::<&str>("schedule", []);
        }
        Ok(schedule)
    }

    fn new(constants: Constants, strongly_convex: bool, iterations: u64, batch_factor: Option<f64>) -> Self {
        let mu = if strongly_convex { constants.mu } else { 0.0 };
        let horizon = iterations as f64;
        let tau = (2.0 * constants.caution() * constants.smoothness / mu).sqrt();
        let unit = Self { constants, tau, turn: (2.0 * tau + 1.0).ceil(), horizon, batch_factor: 1.0 };
        // The half keeps rounding from adding a row.
        let usual = || (LAST_BATCH - 0.5) / unit.unrounded_batch(horizon.max(1.0));
        Self { batch_factor: batch_factor.unwrap_or_else(usual), ..unit }
    }

    fn refusal(&self, setup: &Setup, most: u64) -> crate::Error {
        let (rounds, samples) = self.price();
        let (amount, unit, key) = if rounds > ABSURD.0 {
            (rounds, "rounds", "radius")
        } else {
            (samples, "samples", "batch_factor")
        };
        let amount = if amount < 1e300 { format!("{amount:.1e}") } else { "over 1e300".to_owned() };
        let cure = match most {
            0 => format!("lower {key}"),
            _ if self.turn.is_infinite() => format!("lower {key}, or set iterations to {most} or fewer"),
            _ => format!("set this entry's iterations to {most} or fewer, or its schedule to \"convex\""),
        };
        setup.refusal(&format!("would need {amount} {unit} for {} iterations", self.horizon), &cure)
    }

    /// λ^(−exponent/2).
    fn growth(&self, exponent: f64) -> f64 {
        libm::pow(self.tau / (1.0 + self.tau), -exponent / 2.0)
    }

    pub fn stage(&self, k: f64) -> Stage {
        let Constants { smoothness, norm, radius, .. } = self.constants;
        let scaled = self.constants.caution() * smoothness;
        // `reach` is Tₖ·L̃/‖A‖ before rounding, and `weight` is βₖR².
        let (tau, lambda, p, reach, weight) = if k <= self.turn {
            ((k - 1.0) / 2.0, (k - 1.0) / k, 2.0 * scaled / k, k * radius, k * radius * radius)
        } else {
            let tau = self.tau;
            let grown = radius * self.growth(k - self.turn);
            (
                tau,
                tau / (1.0 + tau),
                scaled / (1.0 + tau),
                2.0 * (1.0 + tau) * grown,
                self.turn * grown * grown,
            )
        };
        if norm == 0.0 {
            return Stage { tau, lambda, p, steps: 1.0, dual_step: 0.0 };
        }
        let steps = (reach * norm / smoothness).ceil().max(1.0);
        Stage {
            tau,
            lambda,
            p,
            steps,
            dual_step: 2.0 * self.constants.caution() * weight / (smoothness * steps),
        }
    }

    /// cₖ.
    pub fn batch(&self, k: f64) -> f64 {
        self.unrounded_batch(k).ceil().max(1.0)
    }

    fn unrounded_batch(&self, k: f64) -> f64 {
        let Self { tau, turn, horizon, batch_factor, .. } = *self;
        let size = if k <= turn {
            horizon.clamp(1.0, turn) * k * k / 4.0
        } else {
            (1.0 + tau) * (1.0 + tau) * turn * self.growth(k + horizon - 2.0 * turn)
        };
        size * batch_factor / (self.constants.smoothness * self.constants.smoothness)
    }

    /// Up to the horizon.
    fn price(&self) -> Price {
        self.price_after(self.horizon as u64)
    }

    pub fn price_after(&self, iterations: u64) -> Price {
        let rounds = self.constants.rounds_per_step * total(iterations, |k| self.stage(k).steps);
        let samples = match self.constants.sampled {
            false => 0.0,
            true if self.batch_factor > 0.0 => total(iterations, |k| self.batch(k)),
            true => f64::INFINITY,
        };
        (rounds, samples)
    }

    fn is_within(&self, limit: Price) -> bool {
        self.is_within_after(self.horizon as u64, limit)
    }

    fn is_within_after(&self, iterations: u64, limit: Price) -> bool {
        let (rounds, samples) = self.price_after(iterations);
        rounds <= limit.0 && samples <= limit.1
    }
}

impl Constants {
    /// Sampling halves the steps.
    fn caution(&self) -> f64 {
        if self.sampled { 2.0 } else { 1.0 }
    }
}

/// The largest count, up to `iterations`, that `fits`.
fn most_iterations(iterations: u64, fits: impl Fn(u64) -> bool) -> u64 {
    // Each iteration takes a round or a sample, which bounds the search.
    let mut low = 0;
    let mut high = iterations.min(MODEST.1 as u64) + 1;
    while high - low > 1 {
        let middle = (low + high) / 2;
        *(if fits(middle) { &mut low } else { &mut high }) = middle;
    }
    low
}
