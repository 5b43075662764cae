//! What a user should know before a run, and about how it ended. Advice names no seed or point, so that it is given once.

use super::rules::Length;
use super::{Job, Outcome, Plan, Reporter, Run, measured};
use crate::metrics::Subject;
use crate::network::BYZANTINE;
use crate::report::looks_like_formula;
use crate::results::{Remark, Stop, Target};
use serde_json::Value;

/// A run that ends before this share of its horizon has had needlessly short steps.
const EARLY: f64 = 0.2;
/// Hours of work, at the least.
const TOO_MANY_MESSAGES: f64 = 1e12;
const TOO_MANY_ROUNDS: f64 = 1e10;

pub(super) fn before(plan: &Plan, job: &Job, run: &Run, reporter: &dyn Reporter) {
    let label = &run.label;
    formula_in_names(plan, job, run).iter().for_each(|warning| reporter.warn(warning));
    let scenario = plan.points[job.point].resolved.settings();
    measured::left_out(&scenario, run.instance.problem.measured(), &run.metrics)
        .iter()
        .for_each(|note| reporter.note(note));
    if run.setup.carried_over.iter().any(|(key, value)| value.as_f64() != plan.entry(job)[key].as_f64()) {
        reporter.note(&format!(
            "{label}: its tuned values are scaled with their defaults, which differ here from those under `relative_to`"
        ));
    }
    if run.config.modifiers.privacy.as_ref().is_some_and(|privacy| privacy.noise > 0.0) {
        reporter.note(
            "epsilon covers what an agent sends, but not when it does, the number of its rows, or the constants, scaling and \
             tuning that came from the data",
        );
    }
    let Some(prediction) = run.setup.prediction else { return };
    // Other rules may end the run early, but are tested only between iterations.
    let (share, within, cure) = match run.rules.early_stops()[..] {
        [] => (1.0, "", "lower its iterations or change its parameters"),
        _ => (1.0 / run.rules.iterations.max(1) as f64, " in one iteration", "change its parameters"),
    };
    let [rounds, messages] = [prediction.rounds, prediction.messages].map(|count| share * count);
    if rounds > TOO_MANY_ROUNDS || messages > TOO_MANY_MESSAGES {
        reporter.warn(&format!(
            "{} is predicted to take {rounds:.1e} rounds and {messages:.1e} messages{within}, and may never end; {cure}",
            plan.describe_group(job),
        ));
    }
}

/// The tables other than `targets.csv` keep each text exactly as it is, for scripts to read back.
fn formula_in_names(plan: &Plan, job: &Job, run: &Run) -> Option<String> {
    let swept = plan.points[job.point].swept.values().filter_map(Value::as_str);
    let names = run.instance.names().iter().map(String::as_str);
    let mut texts = [&*run.label].into_iter().chain(swept).chain(names);
    let text = texts.find(|text| looks_like_formula(text) && text.parse::<f64>().is_err())?;
    Some(format!(
        "a spreadsheet would run \"{text}\" as a formula in any table but targets.csv; \
         rename it, or import its column as text"
    ))
}

/// What the method said as it was set up.
pub(super) fn of_setup(run: &Run) -> impl Iterator<Item = Remark> {
    let Run { label, setup, .. } = run;
    setup.notes.iter().map(move |note| Remark {
        label: label.clone(),
        text: format!("{label}: {note}"),
        is_warning: false,
    })
}

pub(super) fn after(plan: &Plan, job: &Job, run: &Run, outcome: &Outcome) -> Vec<Remark> {
    let ended = Ended { plan, job, run, outcome, label: &run.label };
    let warnings = [ended.cut_short(), ended.timeless_limit(), ended.timeless_faults(), ended.not_held()];
    let cause = ended.astray().or_else(|| ended.short_of_its_rules());
    let warnings = warnings.into_iter().chain([cause, ended.infinite(), ended.computes_for_free()]);
    let warnings = warnings.chain([ended.unmodified(), ended.misses_mirrors(), ended.uncountable()]);
    let remark = |is_warning| move |text| Remark { label: run.label.clone(), text, is_warning };
    warnings.flatten().map(remark(true)).chain(ended.short_of_its_horizon().map(remark(false))).collect()
}

impl Remark {
    pub(super) fn tell(&self, reporter: &dyn Reporter) {
        if self.is_warning { reporter.warn(&self.text) } else { reporter.note(&self.text) }
    }
}

/// Each method gives the words for one thing that may be amiss.
struct Ended<'a> {
    plan: &'a Plan,
    job: &'a Job,
    run: &'a Run,
    outcome: &'a Outcome,
    label: &'a str,
}

impl Ended<'_> {
    const GIVE_TIME: &'static str = "give compute.time or network.links.latency";

    fn scenario(&self) -> &Value {
        &self.plan.points[self.job.point].resolved.value
    }

    fn is_timeless(&self) -> bool {
        self.outcome.last.iteration > 0 && self.outcome.last.counters.time == 0
    }

    fn cut_short(&self) -> Option<String> {
        let Outcome { stop, detail, last, .. } = self.outcome;
        let how = if *stop == Stop::Diverged { "diverged" } else { "stopped" };
        let detail = detail.as_ref()?;
        Some(format!("{} {how} at iteration {}: {detail}", self.plan.describe(self.job), last.iteration))
    }

    fn timeless_limit(&self) -> Option<String> {
        (self.is_timeless() && self.run.rules.early_stops().contains(&Stop::Time)).then(|| {
            format!(
                "no time passes in \"{}\", so stop.time is never reached; {}",
                self.label,
                Self::GIVE_TIME
            )
        })
    }

    fn timeless_faults(&self) -> Option<String> {
        let scenario = self.scenario();
        let faults = scenario["network"]["faults"].as_array();
        let has_faults = faults.is_some_and(|faults| faults.iter().any(|fault| fault["kind"] != BYZANTINE));
        (self.is_timeless() && has_faults).then(|| {
            format!(
                "no time passes in \"{}\", so network.faults never begin or end; {}",
                self.label,
                Self::GIVE_TIME
            )
        })
    }

    fn not_held(&self) -> Option<String> {
        let label = self.label;
        let passed = self.outcome.reached.iter().flatten().find(|reached| reached.held.is_none())?;
        Some(match passed.undecided {
            true => format!(
                "\"{label}\" cannot go past its {} iterations, too few to see whether a target that it met would hold; \
                 raise its iterations",
                self.run.rules.iterations
            ),
            false => format!("\"{label}\" met a target without holding it, so that passage does not count"),
        })
    }

    /// Agents that agree may do so on the wrong point, so only another target shows that loss did no harm.
    fn astray(&self) -> Option<String> {
        let Self { run, outcome, label, .. } = self;
        let is_telling = |level: &Target| {
            run.metric(&level.metric).is_some_and(|metric| !matches!(metric.subject, Subject::Agreement))
        };
        let has_arrived =
            outcome.stop == Stop::Target && run.rules.goal().is_some_and(|goal| goal.parts().any(is_telling));
        let mut links = outcome.accounts.links.iter().enumerate();
        let has_lost = links.any(|(link, account)| {
            account.traffic.lost > 0 && run.instance.network.spec(link).drops_messages()
        });
        let (limit, other) = match run.spec.optimizes {
            true => ("the optimum", ", or use a method that survives loss, such as asy-sonata"),
            false => ("the mean of the starts", ""),
        };
        (run.is_biased_by_loss() && has_lost && !has_arrived).then(|| {
            format!(
                "\"{label}\" lost messages for good, which keeps it off {limit} however long it runs; \
                 set on_loss to \"retransmit\"{other}"
            )
        })
    }

    fn short_of_its_rules(&self) -> Option<String> {
        let Self { plan, job, run, outcome, label } = self;
        let goal = run.rules.goal().filter(|_| outcome.stop.is_by_rule() && outcome.stop != Stop::Target);
        let is_missed =
            |level: &&Target| outcome.last.value(&level.metric).is_some_and(|last| !level.is_met_by(last));
        for level in goal.iter().flat_map(|goal| goal.parts()).filter(is_missed) {
            if let Some(floor) =
                (run.metric(&level.metric)?.floor)(run.instance.problem.measured(), level.value)
            {
                return Some(format!(
                    "the target on {} may be out of any method's reach: {floor}",
                    level.metric
                ));
            }
        }
        let mut rules = run.rules.early_stops();
        rules.retain(|rule| *rule != Stop::Time || !self.is_timeless());
        let has_own = !plan.entry(job)["iterations"].is_null();
        // Tuning has already said why it gave an entry no more iterations.
        let is_cut_by_tuning = plan.is_tuned() && self.scenario()["stop"]["iterations"].is_null() && !has_own;
        let is_undecided = run.rules.length == Length::Final
            && outcome.reached.iter().flatten().any(|reached| reached.undecided);
        if outcome.stop != Stop::Iterations || rules.is_empty() || is_cut_by_tuning || is_undecided {
            return None;
        }
        let key = if has_own {
            format!("algorithms.{}.iterations", job.entry)
        } else {
            "stop.iterations".to_owned()
        };
        let unmet = Vec::from_iter(rules.iter().map(|rule| format!("stop.{}", rule.name()))).join(" or ");
        Some(format!("\"{label}\" ran out of iterations before {unmet}; raise {key} to go on"))
    }

    fn infinite(&self) -> Option<String> {
        let values = self.run.metrics.iter().zip(&self.outcome.last.metrics);
        let mut infinite = values.filter(|(metric, (_, value))| {
            value.is_infinite() && !matches!(metric.subject, Subject::Logged | Subject::Spent)
        });
        let (metric, _) = infinite.next().filter(|_| self.outcome.stop != Stop::Diverged)?;
        Some(format!(
            "\"{}\" ends with an infinite {}, so it may be diverging; try a smaller step",
            self.label, metric.name
        ))
    }

    fn computes_for_free(&self) -> Option<String> {
        let Self { run, outcome, label, .. } = self;
        let counters = &outcome.last.counters;
        let mut processors =
            (0..run.instance.problem.holders()).map(|agent| run.instance.compute.processor(agent));
        let is_idle = outcome.last.iteration > 0 && counters.gradients + counters.function_values == 0;
        (run.spec.optimizes && is_idle && processors.any(|own| own.time.mean() > 0.0 || own.cost > 0.0)).then(|| {
            format!(
                "\"{label}\" took no gradient and no value, so its own computing was free, while its rivals pay \
                 compute.time and compute.cost; take as many gradients as its local solve is worth"
            )
        })
    }

    fn unmodified(&self) -> Option<String> {
        let (modifiers, conduct) = (&self.run.config.modifiers, self.outcome.accounts.conduct);
        let what = if modifiers.codecs.iter().any(Option::is_some) && !conduct.has_compressed {
            "sent no whole vector, so its with.compressor"
        } else if modifiers.changes_batches() && !conduct.has_batched {
            "took no mini-batch, so its with.sampling or with.estimator"
        } else {
            return None;
        };
        (self.outcome.last.iteration > 0)
            .then(|| format!("\"{}\" {what} had no effect; remove it", self.label))
    }

    fn misses_mirrors(&self) -> Option<String> {
        self.outcome.accounts.conduct.has_missed_mirror.then(|| {
            format!(
                "\"{}\" sends changes to mirrors on a time-varying graph, so its neighbours miss some and their copies \
                 part; use a fixed graph",
                self.label
            )
        })
    }

    fn uncountable(&self) -> Option<String> {
        (self.outcome.last.counters.bits == u64::MAX).then(|| {
            format!(
                "\"{}\" sent more than the 1.8e19 bits that can be counted, so its `bits` is too low",
                self.label
            )
        })
    }

    fn short_of_its_horizon(&self) -> Option<String> {
        let Self { run, outcome, label, .. } = self;
        let horizon = run.setup.derived.get("horizon")?.as_f64()?;
        let is_early = run.parameters.get("restart") != Some(&Value::Bool(true))
            && run.parameters.contains_key("nu")
            && run.rules.early_stops().contains(&outcome.stop)
            && (outcome.last.iteration as f64) < EARLY * horizon;
        is_early.then(|| {
            format!(
                "\"{label}\" ended before a fifth of the {horizon} iterations that its steps were set for; \
                 a lower `horizon` may make it faster"
            )
        })
    }
}
