//! What the user is told of the searches.

use super::Tunings;
use super::record::Tuning;
use super::score::Charge;
use crate::results::{Remark, Stop};
use crate::study::{Job, Outcome, Plan, Runner};

pub(super) fn tell_of(runner: &Runner, found: &Tunings) {
    let tunings =
        Vec::from_iter(found.values().flatten().map(|tuning| (&runner.plan.group(tuning.group)[0], tuning)));
    for at_point in tunings.chunk_by(|one, other| one.0.point == other.0.point) {
        let price = |tuning: &Tuning| tuning.held.map_or(Charge::UNLIMITED, |held| held.0);
        let &leader =
            at_point.iter().min_by(|one, other| price(one.1).order(&price(other.1))).unwrap_or(&at_point[0]);
        for &(job, tuning) in at_point {
            tell_of_entry(runner, job, tuning, price(tuning) <= price(leader.1).times(1.5));
        }
        let dropped = at_point.iter().filter(|(_, tuning)| tuning.is_dropped);
        let dropped =
            Vec::from_iter(dropped.map(|(job, _)| format!("\"{}\"", runner.plan.label(job)))).join(", ");
        if !dropped.is_empty() {
            let place = runner.plan.points[leader.0.point].place();
            runner.about_entries().warn(&format!(
                "tuning dropped {dropped}{place}: no trial was on course to hold the target near the leader's {}",
                runner.plan.price().name()
            ));
        }
        if at_point.len() > 1 && leader.1.held.is_some() {
            tell_of_leader(runner, leader, at_point);
        }
    }
}

impl Tuning {
    pub fn remarks<'a>(&'a self, plan: &'a Plan) -> impl Iterator<Item = Remark> {
        let job = &plan.group(self.group)[0];
        self.warnings.iter().map(move |warning| Remark {
            label: plan.label(job).to_owned(),
            text: format!("tuning {}: {warning}", plan.describe_group(job)),
            is_warning: true,
        })
    }
}

fn tell_of_entry(runner: &Runner, job: &Job, tuning: &Tuning, may_be_chosen: bool) {
    let Runner { plan, reporter, .. } = runner;
    let name = plan.describe_group(job);
    tuning.remarks(plan).for_each(|remark| runner.about_entries().warn(&remark.text));
    if plan.targets.is_empty() && !plan.setting("tune").at("metric").is_set() {
        reporter.note(&format!("there is no target, so trials are ranked by their last {}", tuning.metric));
    }
    // Most tuned methods end near an edge, so it is told only of those that may be chosen.
    if let Some(edge) = tuning.edge_of_stability.as_ref().filter(|_| may_be_chosen) {
        reporter.warn(&format!("tuning {name}: the winner sits at the edge of stability: {edge}"));
    }
}

fn tell_of_leader(runner: &Runner, (leader, _): (&Job, &Tuning), at_point: &[(&Job, &Tuning)]) {
    let Runner { plan, reporter, engine, .. } = runner;
    let wanted = at_point
        .iter()
        .filter(|(_, tuning)| !tuning.is_cut_short)
        .map(|(_, tuning)| tuning.usual_trials)
        .max();
    let allowed = plan.setting("tune").at("trials").value().as_u64();
    if let Some((allowed, wanted)) =
        allowed.zip(wanted).filter(|&(allowed, wanted)| 3 * allowed < wanted as u64)
    {
        let text = format!(
            "tune.trials is {allowed}, where a full search takes up to {wanted}, which is too few to trust the verdict; \
             remove it for one that you can"
        );
        if plan.is_race() { reporter.warn(&text) } else { reporter.note(&text) }
    }
    let takes_batch = |job: &Job| {
        plan.entry(job)["method"]
            .as_str()
            .and_then(|name| engine.registry.method(name))
            .is_some_and(|spec| spec.takes("batch"))
    };
    let is_given_batch = |job: &Job| !plan.points[job.point].written_algorithms[job.entry]["batch"].is_null();
    let mut rivals = at_point.iter().map(|(job, _)| job).filter(|job| takes_batch(job)).peekable();
    if plan.is_race()
        && !takes_batch(leader)
        && rivals.peek().is_some()
        && rivals.all(|job| is_given_batch(job))
    {
        reporter.warn(&format!(
            "{} leads, but takes no batch, while its rivals were held to one",
            plan.describe_group(leader)
        ));
    }
}

/// A warning, if a winner that held the target in its trials misses it on a seed that it was tuned on.
pub(in crate::study) fn lost_target(
    plan: &Plan,
    job: &Job,
    tuning: &Tuning,
    outcome: &Outcome,
) -> Option<String> {
    let tuned_on = plan.setting("tune").optional("seeds").ok()?.unwrap_or(usize::MAX);
    let has_missed = match plan.setting("stop").at("target").is_set() {
        true => outcome.stop != Stop::Target,
        false => outcome.reached.iter().any(|reached| reached.is_none_or(|reached| reached.held.is_none())),
    };
    let is_promised =
        tuning.held.is_some() && !tuning.is_cut_short && job.number % plan.seeds.len() < tuned_on;
    (is_promised && has_missed).then(|| {
        format!(
            "tuning {}: the winner held the target in its trials, but not with seed {}, so it is not safe; take a more \
             cautious setting",
            plan.describe_group(job),
            job.seed
        )
    })
}
