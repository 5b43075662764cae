//! The keys that describe a link.

use super::latency;
use crate::Result;
use crate::network::delay::positive_nanos;
use crate::network::{Budget, LinkSpec, LossModel, OnLoss};
use crate::settings::{Key, Settings, Shape};
use serde_json::Value;

/// An override takes no defaults, since what it leaves out stays as it was.
pub(super) fn keys(with_defaults: bool) -> Vec<Key> {
    let default = |key: Key, value: Value| if with_defaults { key.default(value) } else { key };
    let derived = |key: Key, rule| if with_defaults { key.derived(rule) } else { key };
    let cost = || Shape::between(0.0, 1e100);
    let from_file = "the topology file's value, else 0";
    let on_loss = Shape::choice(["retransmit", "stale", "self"]);
    let on_loss_doc =
        "After a loss: send again, or let the receiver use this neighbour's last vector, or its own.";
    vec![
        derived(Key::new("latency", latency::shape(), "The time that a message is under way."), from_file),
        derived(
            Key::new("bandwidth", Shape::bit_rate(), "Bits per second, or \"unlimited\"."),
            "the topology file's value, else unlimited",
        ),
        derived(
            Key::new("loss", loss_shape(), "The chance that an attempt fails, or a model of bursts."),
            from_file,
        ),
        default(Key::new("on_loss", on_loss, on_loss_doc), "retransmit".into()),
        derived(
            Key::new("timeout", Shape::duration(), "How long it takes to notice a loss."),
            "twice the link's mean latency, at least 1 ms",
        ),
        Key::new(
            "budget",
            budget_shape(),
            "The bits that a link may send, in all or in each window of time.",
        ),
        default(
            Key::new("header_bits", Shape::integer(0, 1 << 32), "Bits added to every attempt."),
            0.into(),
        ),
        derived(Key::new("message_cost", cost(), "The cost of one attempt."), from_file),
        default(Key::new("bit_cost", cost(), "The cost of one bit."), 0.into()),
    ]
}

fn loss_shape() -> Shape {
    let chance = |name, doc| Key::new(name, Shape::between(0.0, 1.0), doc);
    let burst = Shape::object([
        chance("good_to_bad", "The chance, before each attempt, that a good link turns bad.").required(),
        chance(
            "bad_to_good",
            "The chance that a bad link recovers; a burst lasts 1/this attempts on average.",
        )
        .required(),
        chance("good_loss", "The chance of a loss while the link is good.").default(0),
        chance("bad_loss", "The chance of a loss while the link is bad.").default(1),
    ]);
    Shape::either([Shape::between(0.0, 1.0), burst])
}

fn budget_shape() -> Shape {
    let limited = Shape::object([
        Key::new("bits", Shape::count(), "The bits allowed on each directed link.").required(),
        Key::new(
            "per",
            Shape::duration(),
            "The length of a window; without it `bits` is a total for the run.",
        ),
    ]);
    Shape::either([limited, Shape::choice(["unlimited"])])
}

pub(super) type Change = Box<dyn Fn(&mut LinkSpec)>;

fn set<T: Copy + 'static>(field: fn(&mut LinkSpec) -> &mut T, value: T) -> Change {
    Box::new(move |spec| *field(spec) = value)
}

/// What `settings` changes, but for the latency.
pub(super) fn changes(settings: &Settings, notes: &mut Vec<String>) -> Result<Vec<Change>> {
    let mut changes = Vec::new();
    for key in keys(false) {
        let place = settings.at(key.name);
        changes.push(match key.name {
            _ if !place.is_set() => continue,
            "bandwidth" => set(|spec| &mut spec.bandwidth, place.bit_rate(notes)),
            "loss" => set(|spec| &mut spec.loss, loss(&place)?),
            "on_loss" => set(|spec| &mut spec.on_loss, on_loss(settings.word(key.name))),
            "timeout" => set(|spec| &mut spec.timeout, positive_nanos(settings, key.name)?),
            "budget" => set(|spec| &mut spec.budget, budget(&place)?),
            "header_bits" => set(|spec| &mut spec.header_bits, place.read()?),
            "message_cost" => set(|spec| &mut spec.message_cost, place.read()?),
            "bit_cost" => set(|spec| &mut spec.bit_cost, place.read()?),
            _ => continue,
        });
    }
    Ok(changes)
}

fn loss(settings: &Settings) -> Result<LossModel> {
    if let Some(chance) = settings.value().as_f64() {
        return Ok(LossModel::Independent(chance));
    }
    let good_to_bad = settings.get("good_to_bad")?;
    let bad_to_good = settings.get("bad_to_good")?;
    if good_to_bad + bad_to_good == 0.0 {
        let cure = "make \"good_to_bad\" or \"bad_to_good\" positive, or give the loss as one number";
        return Err(settings.error("this link would never change its state").cure(cure));
    }
    let good_loss = settings.get("good_loss")?;
    let bad_loss = settings.get("bad_loss")?;
    Ok(LossModel::Burst { good_to_bad, bad_to_good, good_loss, bad_loss })
}

fn on_loss(word: &str) -> OnLoss {
    match word {
        "stale" => OnLoss::Stale,
        "self" => OnLoss::Own,
        _ => OnLoss::Retransmit,
    }
}

fn budget(settings: &Settings) -> Result<Option<Budget>> {
    let Some(bits) = settings.optional("bits")? else { return Ok(None) };
    let per = settings.at("per").is_set().then(|| positive_nanos(settings, "per")).transpose()?;
    Ok(Some(per.map_or(Budget::Total { bits }, |per| Budget::Window { bits, per })))
}
