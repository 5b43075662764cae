//! The keys that let a server go on without some answers, and what tuning tries for them.

use super::Server;
use super::jobs::{ANSWER_COUNTS, NUMBER_BITS};
use crate::parts::Batch;
use crate::sim::Flow;
use crate::{Key, Result, Setup, Shape};
use serde_json::{Value, json};

const USUAL_FACTOR: f64 = 1.5;
/// FedBuff's own: the power of the staleness, and the answers in a step.
const USUAL_POWER: f64 = 0.5;
const USUAL_ANSWERS: usize = 10;

/// When a server stops waiting.
#[derive(Clone, Copy)]
pub(super) struct Terms {
    /// In nanoseconds, for each job.
    pub deadline: Option<u64>,
    /// It steps once it has so many.
    pub answers: Option<usize>,
    /// If late answers are kept: the power with which their weight falls.
    pub staleness: Option<f64>,
}

pub(super) fn deadline_key() -> Key {
    let factor =
        Key::new("factor", Shape::positive(), "A multiple of the median client's usual time to answer.");
    let shape = Shape::either([
        Shape::duration(),
        Shape::object([factor.default(USUAL_FACTOR).tuned_between(1.05, 10.0)]),
    ]);
    Key::new(
        "deadline",
        shape,
        "How long the server waits before it drops the answers still missing: a duration, or a `factor` on their usual time. Tuned where clients pause or straggle.",
    )
}

pub(super) fn answer_keys() -> [Key; 2] {
    let power = Key::new(
        "power",
        Shape::between(0.0, 100.0),
        "p: an answer to a request of s steps ago counts (1 + s)^−p times.",
    );
    [
        Key::new("answers", Shape::count(), "The server steps once it has this many. Tuned where clients are unequal.")
            .derived("all that it called; if late ones are kept, 10, or half of `clients` if that is less"),
        Key::new(
            "late",
            Shape::either([Shape::choice(["drop", "keep"]), Shape::object([power.default(USUAL_POWER)])]),
            "What becomes of answers that miss their step. If they are kept, with p = ½ or a `power`, `clients` jobs are always under way.",
        )
        .derived("drop"),
    ]
}

/// How long the clients usually need to answer, in nanoseconds.
pub(super) struct UsualTimes {
    median: f64,
    /// Some clients are much later than others, always or at times.
    are_uneven: bool,
}

impl UsualTimes {
    /// For clients that answer after so many `gradients` on a `batch`.
    pub fn new(setup: &Setup, server: &Server, gradients: u64, batch: Batch) -> Self {
        let sizes = [setup.request_bits(), setup.vector_bits()].map(|bits| bits + f64::from(NUMBER_BITS));
        let coding = (setup.coding_times(Flow::Down)[1] + setup.coding_times(Flow::Up)[0]) as f64;
        let travels = setup.round_trips(server.centre, server.sample, sizes);
        let mut times = Vec::from_iter(travels.into_iter().enumerate().map(|(client, travel)| {
            let share = match batch {
                Batch::All => 1.0,
                Batch::Rows(rows) => rows as f64 / setup.rows(client) as f64,
                Batch::Share(share) => share,
            };
            gradients as f64 * share * setup.gradient_time(client) + travel + coding
        }));
        times.sort_by(f64::total_cmp);
        let median = times[times.len() / 2];
        let varies =
            setup.has_stragglers() || setup.has_availability() || times[times.len() - 1] > 1.5 * median;
        Self { median, are_uneven: median > 0.0 && varies }
    }
}

impl Terms {
    pub fn with_deadline(setup: &mut Setup, usual: &UsualTimes) -> Result<Self> {
        Ok(Self { deadline: read_deadline(setup, usual)?, answers: None, staleness: None })
    }

    /// With [`answer_keys`] too.
    pub fn in_full(setup: &mut Setup, server: &Server, usual: &UsualTimes) -> Result<Self> {
        let late = setup.settings().at("late");
        let staleness = late.optional("power")?.or((late.value() == "keep").then_some(USUAL_POWER));
        let answers = match staleness {
            Some(_) => {
                Some(setup.parameter("answers", |_| Ok(USUAL_ANSWERS.min(server.sample.div_ceil(2))))?)
            }
            None => setup.settings().optional("answers")?,
        };
        let terms = Self { answers, staleness, ..Self::with_deadline(setup, usual)? };
        if answers.is_some() && usual.median == 0.0 {
            let reason = "takes the first answers, and here no client takes any time";
            return Err(setup.refusal(reason, "give compute.time, or a latency"));
        }
        if answers.is_some() && terms.deadline.is_none() && setup.drops_messages() {
            return Err(
                setup.refusal("would wait for ever for an answer that is lost", "give it a \"deadline\"")
            );
        }
        terms.offer_to_tuning(setup, server.agents, usual.are_uneven);
        Ok(terms)
    }

    fn offer_to_tuning(&self, setup: &mut Setup, agents: usize, are_uneven: bool) {
        /// So many clients that share a capacity may be better called a few at a time.
        const CROWD: usize = 32;
        let most = agents as f64;
        if are_uneven || (agents >= CROWD && setup.shares_capacity()) {
            setup.tune_between("clients", most.sqrt(), most);
            if agents >= CROWD {
                // The mean of many clients bears a far longer step than one does.
                setup.tune_from(json!({"clients": (5.0 * most.sqrt()).round(), "step": 20}));
            }
        }
        if self.staleness.is_some() {
            setup.tune_between("answers", 1.0, most.sqrt().max(USUAL_ANSWERS as f64).min(most));
        } else if are_uneven && agents > 1 {
            setup.tune_absent_or_between("answers", 1.0, most);
            setup.tune_among("late", [Value::Null, json!("keep")]);
        }
    }

    /// Puts the run on the event clock, unless the server waits for every answer.
    pub fn adopt(self, setup: &mut Setup) -> Result<Option<Self>> {
        let (reason, cure) = match (self.deadline, self.answers) {
            (None, None) => return Ok(None),
            (Some(_), _) => ("a deadline drops some of those", "remove the deadline"),
            (None, Some(_)) => ("a client that is busy or late misses some of those", "wait for all answers"),
        };
        for flow in [Flow::Up, Flow::Down] {
            setup.refuse_mirrors(flow, reason, cure)?;
        }
        setup.record_jobs(ANSWER_COUNTS);
        Ok(Some(self))
    }
}

fn read_deadline(setup: &mut Setup, usual: &UsualTimes) -> Result<Option<u64>> {
    if usual.are_uneven {
        setup.tune_among("deadline", [json!({"factor": USUAL_FACTOR})]);
    }
    let given = setup.settings().at("deadline");
    let mut factor = given.optional::<f64>("factor")?;
    if setup.has_availability() && !given.is_set() {
        if !setup.is_tuned {
            let cure = "give it a \"deadline\", such as \"2min\" or {\"factor\": 2}";
            return Err(
                setup.refusal("is not told when a client goes offline, and would wait for ever", cure)
            );
        }
        factor = setup.derive("deadline", json!({"factor": USUAL_FACTOR}))["factor"].as_f64();
    }
    let deadline = match factor {
        Some(factor) => Some((factor * usual.median).ceil().min(1e17) as u64),
        None => setup.settings().nanoseconds("deadline")?,
    };
    let Some(deadline) = deadline else { return Ok(None) };
    if deadline == 0 {
        let cure = "give a duration above 0 or, for a factor, compute.time or a latency";
        return Err(setup.refusal("has a deadline that leaves the clients no time", cure));
    }
    if (deadline as f64) < usual.median {
        setup.note(
            "the deadline is shorter than the usual time to answer, so some clients' data hardly count",
        );
    }
    let seconds = deadline as f64 / 1e9;
    let chosen = setup.chosen_constant("deadline", seconds);
    Ok(Some(if chosen == seconds { deadline } else { (chosen * 1e9).round() as u64 }))
}
