//! The modifiers that a race tries on an entry: those that save what its network is short of.

use super::axes::{axes, listed, range};
use super::effort::most_rows;
use super::space::{Axis, Space};
use crate::methods::{Modifier, WITH};
use crate::results::Price;
use crate::scenario::{algorithm, assign, lookup};
use crate::settings::{Shape, Validator};
use crate::study::{Job, Run, Runner, Silent};
use crate::wire::VectorFormat;
use crate::{ErrorKind, Result};
use serde_json::{Map, Value, json};
use std::path::Path;

/// Sending counts from this share of an iteration's other costs, and computing from this multiple of a round's.
const SENDING_COUNTS: f64 = 0.1;
const COMPUTING_COUNTS: f64 = 0.5;

/// Values by dotted key, which a search takes together.
type Bundle = Map<String, Value>;

/// Bundles as they are written, of which a search takes one or none. The likeliest to help comes first.
type Bundles = Vec<Value>;

/// Adds an axis for each kind of modifier that may help, and the keys that come with it. `run` is the job's, set up without tuning.
pub(super) fn widen(space: &mut Space, runner: &Runner, job: &Job, run: &Run) -> Result<()> {
    if runner.plan.entry(job)["tune"] == false {
        return Ok(());
    }
    let own_keys = Vec::from_iter(space.axes.iter().map(|axis| axis.key.clone()));
    for bundles in bundles(run, runner.plan.price(), &runner.plan.entry(job)["tune"]) {
        let parent = space.axes.len();
        let mut choices = vec![json!({})];
        let mut within: Vec<Axis> = Vec::new();
        for bundle in bundles {
            let Some((bundle, axes)) = tried_out(runner, job, &bundle)? else { continue };
            // By a new axis's place among `axes`, its place in the space.
            let mut places = Vec::new();
            for mut axis in axes {
                places.push(parent + 1 + within.len());
                if !own_keys.contains(&axis.key) {
                    let inner = axis.parent.map(|(outer, choices)| (places[outer], choices));
                    axis.parent = inner.or(Some((parent, vec![choices.len()])));
                    within.push(axis);
                }
            }
            choices.push(bundle.into());
        }
        if choices.len() > 1 {
            space.axes.extend([listed("", choices, &json!({}))].into_iter().chain(within));
        }
    }
    Ok(())
}

/// The bundle with its defaults, and the entry's axes under it, unless the entry cannot bear it here.
fn tried_out(runner: &Runner, job: &Job, bundle: &Value) -> Result<Option<(Bundle, Vec<Axis>)>> {
    let (plan, registry) = (runner.plan, &runner.engine.registry);
    let mut entry = plan.entry(job).clone();
    let keys = || bundle.as_object().into_iter().flatten();
    keys().try_for_each(|(key, value)| assign(&mut entry, key, value).map(drop))?;
    let entry = Validator::new(Path::new("")).check(&algorithm(registry), &entry, "")?;
    let bundle = Map::from_iter(keys().map(|(key, _)| (key.clone(), lookup(&entry, key).clone())));
    let run = match runner.prepare(job, &bundle) {
        Err(error) if error.kind() != ErrorKind::Cancelled => return Ok(None),
        run => run?,
    };
    let mut axes = axes(plan, registry, job, (&entry, &run), &Silent)?;
    if let Some(batch) = bundle.get("batch") {
        axes.push(range(
            "batch",
            &Shape::integer(1, most_rows(&run) as u64),
            batch.as_f64(),
            [1.0, most_rows(&run) as f64 / 4.0],
            false,
        ));
    }
    Ok(Some((bundle, axes)))
}

/// What a message's bits, the message itself and a full gradient cost in the price, each where it is dearest.
fn costs(run: &Run, price: Price) -> [f64; 3] {
    let crate::study::Instance { problem, network, compute, .. } = &run.instance;
    let whole =
        VectorFormat { size: problem.model_size, ..network.precision.into() }.bits(problem.dimension) as f64;
    let bits =
        run.setup.prediction.map_or(whole, |predicted| (predicted.bits / predicted.messages).max(whole));
    let most = |values: &mut dyn Iterator<Item = f64>| values.fold(0.0, f64::max);
    let processors = || (0..problem.holders()).map(|agent| (compute.processor(agent), problem.rows(agent)));
    match price {
        Price::Bits => [1.0, 0.0, 0.0],
        Price::Samples => [0.0, 0.0, 1.0],
        Price::Time => {
            let own = network.specs.iter().filter_map(|spec| spec.bandwidth).map(|rate| rate as f64);
            let shared = network
                .capacities
                .list
                .iter()
                .map(|capacity| capacity.rate)
                .chain(network.uplinks.iter().copied());
            let sharers =
                most(&mut (0..network.graph.nodes()).map(|node| network.graph.receivers(node).len() as f64));
            let rates = own.chain(shared.flatten().map(|rate| rate as f64 / sharers));
            [
                most(&mut rates.map(|rate| 1e9 * bits / rate)),
                most(&mut network.specs.iter().map(|spec| spec.mean_latency())),
                most(&mut processors().map(|(processor, rows)| processor.full_time(rows))),
            ]
        }
        Price::Cost => [
            most(&mut network.specs.iter().map(|spec| bits * spec.bit_cost)),
            most(&mut network.specs.iter().map(|spec| spec.message_cost)),
            most(&mut processors().map(|(processor, rows)| processor.full_cost(rows))),
        ],
        Price::Iterations | Price::Gradients | Price::Rounds => [0.0; 3],
    }
}

/// What the entry gives, or names under its `tune`, stays as it is.
fn bundles(run: &Run, price: Price, wishes: &Value) -> Vec<Bundles> {
    let [sending, message, gradient] = costs(run, price);
    let is_open = |modifier: Modifier| {
        let is_given = run.parameters.get(WITH).is_some_and(|with| !with[modifier.key()].is_null())
            || wishes[format!("{WITH}.{}", modifier.key())] == false;
        run.spec.obstacle(modifier).is_none() && !is_given && !run.spec.takes(WITH)
    };
    let mut all = Vec::new();
    // Batches can make a gradient far cheaper than it is whole.
    if sending > SENDING_COUNTS * (message + gradient / 10.0) {
        let is_down_open = is_open(Modifier::Down) && run.setup.has_server;
        all.push(compression(run, [is_open(Modifier::Compressor), is_down_open]));
    }
    let is_plain = is_open(Modifier::Sampling) && is_open(Modifier::Estimator);
    if gradient > COMPUTING_COUNTS * (message + sending / 10.0) && is_plain {
        all.push(batches(run, wishes["batch"].is_null()));
    }
    all.retain(|bundles| !bundles.is_empty());
    all
}

fn compression(run: &Run, [is_up_open, is_down_open]: [bool; 2]) -> Bundles {
    let network = &run.instance.network;
    let has_mirrors = !network.drops_messages() && network.variation.is_none();
    // Without mirrors the error does not vanish, so the numbers must be wider.
    let width = if has_mirrors { 4 } else { 8 };
    let integers = json!({"kind": "integers", "width": width, "round": "nearest", "scale_bits": 16});
    // A client that is not drawn would miss a change to its mirror.
    let calls_all = run.parameters.get("clients").is_none_or(|drawn| *drawn == network.graph.agents());
    let down = (is_down_open && calls_all).then_some(&integers);
    let bundle = |up: &Value| {
        let keys = [("with.compressor", is_up_open.then_some(up)), ("with.down", down)];
        let mut bundle =
            Value::from_iter(keys.into_iter().filter_map(|(key, value)| Some((key, value?.clone()))));
        let has_memory = run.parameters.get(WITH).is_some_and(|with| !with["memory"].is_null());
        if !has_mirrors && !has_memory && bundle != json!({}) {
            bundle["with.memory"] = "error-feedback".into();
        }
        bundle
    };
    let top_k = json!({"kind": "top-k"});
    let mut bundles = vec![bundle(&integers), bundle(&top_k)];
    bundles.dedup();
    bundles.retain(|bundle| *bundle != json!({}));
    bundles
}

fn batches(run: &Run, may_size: bool) -> Bundles {
    let rows = most_rows(run);
    if rows < 4 {
        return Vec::new();
    }
    let mut plain = json!({"with.sampling": "reshuffle"});
    if may_size && run.spec.takes("batch") && !run.parameters.contains_key("batch") {
        plain["batch"] = rows.div_ceil(16).into();
    }
    let mut saga = plain.clone();
    saga["with.estimator"] = json!({"kind": "saga"});
    vec![saga, plain]
}
