//! Data sets drawn from a seed.

use super::labels::Task;
use super::names::LINEAR_PROGRAM;
use super::split;
use crate::cancel::checkpoint;
use crate::formats::{Coded, Dataset};
use crate::math::{self, Rows, Stream};
use crate::parallel::in_pool;
use crate::settings::{Key, Settings, Shape, Variant};
use crate::{Result, limits};
use ndarray::Array2;
use rayon::prelude::*;

/// Rows that share a random stream. They are not keyed by agent, so that the number of agents does
/// not change the data.
const CHUNK: usize = 256;

pub(super) fn variants() -> Vec<Variant> {
    let features = |default: u64, doc| {
        Key::new("features", Shape::integer(1, limits::DIMENSION as u64), doc).default(default)
    };
    let sized = |rows: &'static str, width: u64, noise: f64| {
        vec![
            Key::new(
                "rows_per_agent",
                Shape::integer(1, u32::MAX.into()),
                "Each agent's rows; or give `rows`.",
            )
            .derived(rows),
            features(width, "The length of a row."),
            Key::new("noise", Shape::non_negative(), "The deviation of the normal noise on each true score.")
                .default(noise),
            Key::new(
                "heterogeneity",
                Shape::non_negative(),
                "How far each agent's true weights lie from the common ones, relative to their size.",
            )
            .default(0),
        ]
    };
    let plain = |noise: f64| {
        let doc = "The ratio of the first feature's variance to the last one's.";
        let condition = Key::new("condition", Shape::between(1.0, f64::INFINITY), doc).default(1);
        sized("50", 10, noise).into_iter().chain([condition])
    };
    let classes = Key::new("classes", Shape::integer(2, 1 << 20), "The number of classes.").default(3);
    let omega =
        Key::new("omega", Shape::between(0.0, 0.999_999), "The correlation of neighbouring features.")
            .default(0.95);
    vec![
        Variant::new("regression", "Normal features, and targets that are linear in them.", plain(0.1)),
        Variant::new("classification", "Normal features, and two classes parted by a plane.", plain(0.5)),
        Variant::new(
            "multiclass",
            "Normal features, and the class with the largest linear score.",
            plain(0.5).chain([classes]),
        ),
        Variant::new(
            "correlated",
            "The regression problem of the OPTRA paper, with correlated features.",
            sized("10", 500, 0.5).into_iter().chain([omega]),
        ),
        Variant::new(
            LINEAR_PROGRAM,
            "The feasible program min c·x, Ax = b, x ≥ 0 of the MT-PDHG paper; `rows` is half of `features` unless given.",
            [features(100, "The number of variables.")],
        ),
    ]
}

struct Generator {
    seed: u64,
    /// The deviation of each feature's own normal draw.
    deviations: Vec<f64>,
    /// How much of each feature is added to the next.
    omega: f64,
    /// The common true weights: a row for each score.
    truth: Vec<f64>,
    /// The deviation of a true weight.
    spread: f64,
    heterogeneity: f64,
    noise: f64,
    /// 0 for regression.
    classes: usize,
}

/// The data, and how many classes they have: labels are 0, 1, …, or targets if there are none.
/// `sizes` are the agents' numbers of rows, if the split gives them.
pub(super) fn dataset(
    keys: &Settings,
    task: Task,
    agents: usize,
    sizes: Option<&[usize]>,
    seed: u64,
) -> Result<(Dataset, usize)> {
    let name = keys.word("generator");
    let classes = match name {
        "classification" => 2,
        "multiclass" => keys.get("classes")?,
        _ => 0,
    };
    let (fits, cure) = match task {
        Task::Regression | Task::Matrices => {
            (classes == 0 && name != LINEAR_PROGRAM, "use regression or correlated")
        }
        Task::TwoClasses => (classes == 2, "use classification"),
        Task::ManyClasses => (classes >= 2, "use multiclass"),
    };
    if !fits {
        let message = format!("the data of \"{name}\" do not suit this loss");
        return Err(keys.at("generator").error(message).cure(cure));
    }
    let ends = Vec::from_iter(sizes.unwrap_or_default().iter().scan(0, |end, size| {
        *end += size;
        Some(*end)
    }));
    let height = height(keys, agents, ends.last().copied())?;
    let owner = |row: usize| match sizes {
        Some(_) => ends.partition_point(|&end| end <= row),
        None => split::owner(row, height, agents),
    };
    let width = keys.get::<usize>("features")?;
    let scores = if name == "multiclass" { classes } else { 1 };
    let numbers = 2.0 * height as f64 * (width + 2) as f64 + 3.0 * scores as f64 * width as f64;
    limits::check_memory(8.0 * numbers, "generating the data").map_err(|error| error.at_key(keys.path()))?;

    let generator = Generator::new(keys, seed, scores, classes)?;
    let mut values = vec![0.0; height * width];
    let mut labels = vec![0.0; height];
    let chunks = values.par_chunks_mut(CHUNK * width).zip(labels.par_chunks_mut(CHUNK));
    in_pool(|| {
        chunks.enumerate().for_each(|(chunk, (values, labels))| generator.fill(chunk, owner, values, labels))
    });
    let rows = Rows::Dense(Array2::from_shape_vec((height, width), values).expect("height × width entries"));
    Ok((Dataset::new(rows, Coded::numbers(labels)), classes))
}

fn height(keys: &Settings, agents: usize, sum_of_sizes: Option<usize>) -> Result<usize> {
    let usual = if keys.word("generator") == "correlated" { 10 } else { 50 };
    match (keys.optional("rows")?, keys.optional::<usize>("rows_per_agent")?) {
        (Some(_), Some(_)) => {
            Err(keys.error("both \"rows\" and \"rows_per_agent\" are given").cure("keep one of them"))
        }
        (Some(rows), None) => Ok(rows),
        (None, each) => sum_of_sizes
            .filter(|_| each.is_none())
            .or(each.unwrap_or(usual).checked_mul(agents))
            .filter(|&rows| rows <= u32::MAX as usize)
            .ok_or_else(|| keys.error("these are 2³² rows or more").cure("lower \"rows_per_agent\"")),
    }
}

impl Generator {
    fn new(keys: &Settings, seed: u64, scores: usize, classes: usize) -> Result<Self> {
        let width = keys.get::<usize>("features")?;
        let omega = keys.optional::<f64>("omega")?;
        let condition = keys.optional("condition")?.unwrap_or(1.0);
        let deviation =
            |column: usize| libm::pow(condition, -0.5 * column as f64 / (width - 1).max(1) as f64);
        let mut deviations: Vec<f64> = (0..width).map(deviation).collect();
        // The paper's weights are standard normal. Ours give the true score a variance of about 1.
        let spread = omega.map_or(1.0 / math::norm(&deviations), |_| 1.0);
        let omega = omega.unwrap_or(0.0);
        deviations[0] /= (1.0 - omega * omega).sqrt();
        let mut stream = Stream::new(seed, "true weights", 0);
        let truth = (0..scores * width).map(|_| spread * stream.normal()).collect();
        let heterogeneity = keys.get("heterogeneity")?;
        let noise = keys.get("noise")?;
        Ok(Self { seed, deviations, omega, truth, spread, heterogeneity, noise, classes })
    }

    fn fill(&self, chunk: usize, owner: impl Fn(usize) -> usize, values: &mut [f64], labels: &mut [f64]) {
        fill_normal(values, Stream::new(self.seed, "rows", chunk as u64));
        let mut stream = Stream::new(self.seed, "noise", chunk as u64);
        let mut truth = self.truth.clone();
        let mut agent = None;
        for (index, (row, label)) in values.chunks_mut(self.deviations.len()).zip(labels).enumerate() {
            checkpoint();
            if self.heterogeneity > 0.0 {
                let owner = owner(chunk * CHUNK + index);
                if agent.replace(owner) != Some(owner) {
                    fill_normal(&mut truth, Stream::new(self.seed, "own weights", owner as u64));
                    let size = self.heterogeneity * self.spread;
                    truth.iter_mut().zip(&self.truth).for_each(|(own, common)| *own = common + size * *own);
                }
            }
            let mut before = 0.0;
            for (value, deviation) in row.iter_mut().zip(&self.deviations) {
                *value = self.omega * before + deviation * *value;
                before = *value;
            }
            let scores =
                truth.chunks(row.len()).map(|truth| math::dot(truth, row) + self.noise * stream.normal());
            let (best, score) = scores.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
            *label = match self.classes {
                0 => score,
                _ if truth.len() == row.len() => f64::from(score >= 0.0),
                _ => best as f64,
            };
        }
    }
}

fn fill_normal(values: &mut [f64], mut stream: Stream) {
    checkpoint();
    let (pairs, rest) = values.as_chunks_mut();
    pairs.fill_with(|| stream.normal_pair());
    rest.fill_with(|| stream.normal());
}
