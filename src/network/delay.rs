//! Durations and their distributions, as scenarios write them.

use super::Delay;
use crate::Result;
use crate::settings::{Duration, Key, Nanos, Settings, Shape, Variant};

pub(super) fn nanos(settings: &Settings, key: &str) -> Result<Nanos> {
    settings.get(key).map(|Duration(nanos)| nanos)
}

pub(super) fn positive_nanos(settings: &Settings, key: &str) -> Result<Nanos> {
    match nanos(settings, key)? {
        0 => Err(settings.at(key).error("this cannot be 0").cure("give a duration of at least 1 ns")),
        span => Ok(span),
    }
}

pub(super) fn distributions() -> [Variant; 3] {
    let span = |name, doc| Key::new(name, Shape::duration(), doc);
    let sigma = Key::new("sigma", Shape::between(0.0, 5.0), "The standard deviation of the logarithm.");
    [
        Variant::new(
            "uniform",
            "Equally likely anywhere between two durations.",
            [
                span("low", "The shortest duration.").default(0),
                span("high", "The longest duration.").required(),
            ],
        ),
        Variant::new(
            "exponential",
            "A fixed part plus an exponential one.",
            [span("mean", "The mean of the whole.").required(), span("least", "The fixed part.").default(0)],
        ),
        Variant::new(
            "log-normal",
            "Mostly near the median, with a long tail.",
            [span("median", "Half of the draws are shorter.").required(), sigma.required()],
        ),
    ]
}

impl Delay {
    /// A duration, or a distribution of durations.
    pub fn shape() -> Shape {
        Shape::either([Shape::duration(), Shape::tagged("kind", [], distributions())])
    }

    pub fn build(settings: &Settings) -> Result<Self> {
        let ordered = |lower: &str, upper: &str| match (nanos(settings, lower)?, nanos(settings, upper)?) {
            (low, high) if low <= high => Ok((low, high)),
            _ => {
                let error = settings.at(upper).error(format!("this is less than \"{lower}\""));
                Err(error.cure(format!("raise it, or lower \"{lower}\"")))
            }
        };
        match settings.word("kind") {
            "uniform" => ordered("low", "high").map(|(low, high)| Self::Uniform { low, high }),
            "exponential" => ordered("least", "mean").map(|(least, mean)| Self::Exponential { least, mean }),
            "log-normal" => {
                Ok(Self::LogNormal { median: nanos(settings, "median")?, sigma: settings.get("sigma")? })
            }
            _ => settings.read().map(|Duration(span)| Self::Constant(span)),
        }
    }
}
