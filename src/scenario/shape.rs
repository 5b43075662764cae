//! Every key of a scenario.

use crate::methods::{Registry, Setup};
use crate::network::Network;
use crate::problem::Problem;
use crate::results::{FORMAT, Price};
use crate::settings::{Key, Shape};
use crate::sim::Compute;
use serde_json::json;

/// `shape` makes a metric's values from the shape of one level.
fn per_metric(registry: &Registry, shape: fn(Shape) -> Shape) -> Shape {
    let level = |name| if name == "accuracy" { Shape::between(0.0, 1.0) } else { Shape::number() };
    Shape::object(
        registry.metrics.iter().map(|metric| Key::new(metric.name, shape(level(metric.name)), metric.doc)),
    )
}

fn stop(registry: &Registry) -> Shape {
    Shape::object([
        Key::new(
            "iterations",
            Shape::integer(0, 1 << 53),
            "The most iterations of a run. Unless it is given, `tune` with a target, or with a metric and another limit, sets each entry's own.",
        )
        .default(1000),
        Key::new(
            "target",
            per_metric(registry, |level| level),
            "Ends a run once these metrics are this good, as in {\"worst_gap\": 1e-6}.",
        ),
        Key::new(
            "hold",
            Shape::between(1.0, 1000.0),
            "A target counts only if it then stays met until the run has spent this many times as much.",
        )
        .derived("3 under `tune`, otherwise 1"),
        Key::new(
            "check",
            Shape::choice(["rows", "iterations"]),
            "Whether targets are tested at recorded rows, or at every iteration.",
        )
        .derived("iterations under `tune`, otherwise rows"),
        Key::new(
            "price",
            Shape::choice(Price::RANKED.map(Price::name)),
            "What methods are ranked by, and what `hold` multiplies.",
        )
        .derived("tune.minimize, else time"),
        Key::new("time", Shape::duration(), "Ends a run once this much simulated time has passed."),
        Key::new("bits", Shape::bits(), "Ends a run once this many bits are sent."),
        Key::new("gradients", Shape::count(), "Ends a run once an agent has made this many gradients."),
        Key::new("rounds", Shape::count(), "Ends a run once an agent has made this many rounds."),
        Key::new("cost", Shape::positive(), "Ends a run once it has cost this much."),
    ])
}

fn record(registry: &Registry) -> Shape {
    let metrics = Shape::list(Shape::choice(registry.metrics.iter().map(|metric| metric.name)));
    let levels = per_metric(registry, |level| Shape::either([level.clone(), Shape::list(level)]));
    Shape::object([
        Key::new(
            "every",
            Shape::count(),
            "Iterations between trace rows, where the stop rules are tested too.",
        )
        .derived("1, growing to 2% of the iterations done"),
        Key::new("metrics", metrics, "What to measure; those that targets name are added.")
            .derived("objective and consensus; gap, feasibility, accuracy and kkt where they apply"),
        Key::new(
            "targets",
            levels,
            "Further targets for the tables, which do not end the run, as in {\"gap\": [1e-2, 1e-4]}.",
        ),
        Key::new("solution", Shape::flag(), "Whether to keep each agent's last output.").default(true),
        Key::new(
            "tables",
            Shape::flag(),
            "Whether links.csv and agents.csv get a row for each link and each agent. In a large network they are most of the result.",
        )
        .derived("true"),
        Key::new(
            "timeline",
            Shape::integer(0, 10_000_000),
            "The most gradients and messages to keep for a timeline of each run.",
        )
        .default(0),
    ])
}

/// The key of an entry that holds its derived values.
pub(crate) const FROZEN: &str = "frozen_defaults";
/// The keys of an entry that are about it, and are none of its parameters.
pub(crate) const ABOUT_ENTRY: [&str; 5] = ["method", "label", "tune", "relative_to", FROZEN];

pub(crate) fn algorithm(registry: &Registry) -> Shape {
    let values = Key::new("values", Shape::list(Shape::any()), "The values to try, in their natural order.");
    let search =
        Shape::either([Shape::flag(), Shape::list(Shape::positive()), Shape::object([values.required()])]);
    let common = [
        Key::new("label", Shape::text(), "The name of this entry in the results.").derived("the method"),
        Key::new("iterations", Shape::integer(0, 1 << 53), "The most iterations of this entry.")
            .derived("stop.iterations"),
        Key::new(
            "tune",
            Shape::either([Shape::flag(), Shape::map(search)]),
            "What tuning does with each key: `[low, high]` is a range, `{\"values\": […]}` lists choices, \
             `true` searches around the given value, and `false` pins it.",
        )
        .derived("search the method's free parameters that the entry does not give"),
        Key::new(
            "relative_to",
            Shape::map(Shape::positive()),
            "Written by tuning: each tuned key's default at the time. If the default is now another, the key's value is scaled with it. Without `revision`, the defaults are those of release 0.1.",
        ),
        Key::new(
            FROZEN,
            Shape::map(Shape::any()),
            "Written with the results: what each derived key came to. It takes the place of the default, unless the entry gives another value.",
        ),
    ];
    registry.method_shape(
        common
            .into_iter()
            .chain([crate::methods::modifiers_key(registry)])
            .chain(Setup::constant_keys())
            .chain(Network::entry_keys()),
    )
}

fn what_if() -> Shape {
    let range = || Shape::list(Shape::between(1e-9, 1e9));
    let questions = Shape::object([
        Key::new(
            "upgrade",
            Shape::above(1.0, 1e9),
            "Makes each link or capacity that might matter this many times as fast, and measures what the winner saves.",
        ),
        Key::new(
            "bandwidth",
            range(),
            "The least and the greatest factor on all rates, between which the winners are found.",
        ),
        Key::new("latency", range(), "The same for all latencies."),
        Key::new(
            "utilization",
            Shape::above(0.0, 1.0),
            "Finds for each entry the least factor on all rates that gives this `utilization`.",
        ),
    ]);
    Shape::either([Shape::flag(), questions])
}

fn tune(registry: &Registry) -> Shape {
    Shape::object([
        Key::new(
            "minimize",
            Shape::choice(Price::RANKED.map(Price::name)),
            "The price of reaching the target that is made least.",
        )
        .derived("stop.price, else time"),
        Key::new(
            "metric",
            Shape::choice(registry.metrics.iter().map(|metric| metric.name)),
            "Instead: the metric that is made best within the limits under `stop`.",
        )
        .derived("without a target, worst_gap or else worst_objective"),
        Key::new(
            "race",
            Shape::flag(),
            "Whether to try modifiers on each entry too, and to cut short the searches of those that are far behind.",
        )
        .derived("true for \"all\""),
        Key::new(
            "trials",
            Shape::integer(1, 100_000),
            "The most settings tried for each entry at each point.",
        )
        .derived("85 for one key, 225 for three, and 510 for six or more"),
        Key::new(
            "seeds",
            Shape::count(),
            "How many of the seeds, from the first, give the data and networks that are tuned on.",
        )
        .derived("all"),
    ])
}

/// The keys that say which runs there are. They are read before the others, and cannot be swept.
pub(super) fn study_keys() -> [Key; 4] {
    let seed = || Shape::integer(0, u64::MAX);
    let settings = || Shape::map(Shape::any());
    let adjustment = Shape::object([
        Key::new("where", settings(), "Keys of `sweep`, and the values that they have at the points meant.")
            .required(),
        Key::new("set", settings(), "Dotted keys, and their values at those points.").required(),
    ]);
    [
        Key::new("seed", seed(), "Fixes every random draw.").default(0),
        Key::new(
            "seeds",
            Shape::either([Shape::integer(1, 1_000_000), Shape::list(seed())]),
            "Repeats every run: a number of seeds counting up from `seed`, or a list of them.",
        ),
        Key::new(
            "sweep",
            Shape::map(Shape::either([Shape::list(Shape::any()), Shape::map(settings())])),
            "A grid: each dotted key with a list of values, or any name with named cases that set several keys.",
        ),
        Key::new(
            "adjust",
            Shape::list(adjustment),
            "Other values at some points of the sweep; later entries win.",
        ),
    ]
}

pub(crate) fn shape(registry: &Registry) -> Shape {
    let [seed, seeds, sweep, adjust] = study_keys();
    let all = Key::new(
        "all",
        Shape::map(Shape::any()),
        "Like \"all\", with keys for each method that takes them, as in {\"batch\": 8}.",
    );
    Shape::object([
        Key::new("$schema", Shape::text(), "Where editors find the output of `saddlenet schema`."),
        Key::new("format", Shape::integer(1, FORMAT), "The version of the scenario format.").default(FORMAT),
        Key::new("name", Shape::text(), "A title for the results."),
        Key::new("description", Shape::text(), "What the scenario is for."),
        seed,
        seeds,
        Key::new("problem", Problem::shape(&registry.losses), "The functions to minimise.").required(),
        Key::new("network", Network::shape(), "The agents and their links.").required(),
        Key::new("compute", Compute::shape(), "The time and cost of computing.").default(json!({})),
        Key::new(
            "algorithms",
            Shape::either([
                Shape::list(algorithm(registry)),
                Shape::choice(["all"]),
                Shape::object([all.required()]),
            ]),
            "The methods to compare, or `all` to tune and race every one that suits.",
        )
        .required(),
        Key::new("stop", stop(registry), "When a run ends.").default(json!({})),
        Key::new("record", record(registry), "What is measured and kept.").default(json!({})),
        Key::new(
            "report",
            super::report_shape(),
            "The figures to save, and how they look. It changes no result.",
        ),
        sweep,
        adjust,
        Key::new("tune", tune(registry), "Makes `run` tune every entry first, and then run the winners."),
        Key::new("what_if", what_if(), "Runs the finalists again on other networks, with their settings and seeds. `false` asks nothing.")
            .derived("after tuning for the time to a target: an upgrade by 2, bandwidths from 0.01 to 100, and latencies from 0.1 to 10"),
        Key::new("inputs", Shape::map(Shape::text()), "In a stored scenario, each input file's BLAKE3 hash."),
        Key::new("stored_by", Shape::text(), "In a stored scenario, the release that wrote it."),
        Key::new(
            "stored_in",
            Shape::text(),
            "In a stored scenario, the folder where it was written, from which `inputs` are found after a move.",
        ),
    ])
}
