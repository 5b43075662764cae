//! The commands and their flags.

use crate::report::TableStyle;
use crate::results::{Price, Shard};
use crate::study::{Engine, Existing};
use crate::{Error, Executor, Result, Scenario};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};
use std::path::PathBuf;

/// Simulates decentralized optimization, with a clock, real links and exact counts.
#[derive(Parser)]
#[command(name = "saddlenet", version, after_help = "To begin: saddlenet new && saddlenet run scenario.json")]
pub(super) struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Run a scenario, and write its results and report
    Run {
        #[command(flatten)]
        source: Source,
        #[command(flatten)]
        output: Output,
        /// Do only part I of N, counting from 1, into DIR/shard-I-of-N
        #[arg(long, value_name = "I/N", value_parser = parse_shard, requires = "out")]
        shard: Option<Shard>,
        #[command(flatten)]
        machine: Machine,
    },
    /// Validate a scenario; print its graph, data, constants and predicted counts
    Check {
        #[command(flatten)]
        source: Source,
    },
    /// Search each method's free parameters, and write a scenario that holds the winners
    Tune(Tune),
    /// Run a result folder's scenario again, and compare
    Replay {
        #[arg(value_name = "DIR")]
        folder: PathBuf,
        #[command(flatten)]
        machine: Machine,
    },
    /// Draw a result folder's report again, or other figures of it
    Report(Box<Report>),
    /// Join the shards of a study into one result folder
    Merge {
        /// Shards, or folders that hold them
        #[arg(value_name = "DIR", required = true)]
        folders: Vec<PathBuf>,
        /// The folder for the whole study [default: DIR, if that is one folder of shards]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
        /// Replace another study's results there
        #[arg(long)]
        force: bool,
    },
    /// Send a study to Slurm as a job array, with a job that merges it
    #[command(mut_arg("threads", |threads| threads.help("The cores of each array task [default: 1]")))]
    Submit(Submit),
    /// Show the methods, losses, topologies, compressors and metrics, or the keys of one
    List {
        /// A method, loss, topology or compressor, or a section such as "methods"
        name: Option<String>,
        /// Print the manual's page of methods instead
        #[arg(long, conflicts_with = "name")]
        markdown: bool,
    },
    /// Write a commented scenario to start from
    New {
        #[arg(default_value = "scenario.json")]
        file: PathBuf,
    },
    /// Print the JSON Schema of scenarios, for editors
    Schema {
        /// Print the reference of every key instead
        #[arg(long)]
        markdown: bool,
    },
    /// Print the completions for a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub(super) struct Report {
    #[arg(value_name = "DIR")]
    pub folder: PathBuf,
    /// Also print what it took to reach each target
    #[arg(long, value_name = "STYLE")]
    pub table: Option<Style>,
    /// Save this figure, such as gap-vs-rounds, frontier or winners-by-time; may be repeated
    #[arg(long, value_name = "NAME")]
    pub figure: Vec<String>,
    /// Save the figures as PDF too
    #[arg(long)]
    pub pdf: bool,
    /// The printed width: column, page, or a number of mm [default: column for PDF]
    #[arg(long)]
    pub width: Option<String>,
    /// The size of the text at that width [default: 8]
    #[arg(long, value_name = "POINTS")]
    pub font_size: Option<String>,
    /// The sweep point to show, as in latency=10ms; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    pub at: Vec<String>,
    /// Which of the targets to show, as in gap=1e-4
    #[arg(long, value_name = "METRIC=LEVEL")]
    pub target: Vec<String>,
    /// The scale of the horizontal axis [default: linear for convergence]
    #[arg(long, value_name = "SCALE", value_parser = ["linear", "log"])]
    pub x_scale: Option<String>,
    /// The scale of the vertical axis [default: log for metrics that tend to 0]
    #[arg(long, value_name = "SCALE", value_parser = ["linear", "log"])]
    pub y_scale: Option<String>,
    /// The ends of the horizontal axis of convergence figures
    #[arg(long, value_name = "LOW,HIGH", allow_hyphen_values = true)]
    pub x_range: Option<String>,
    /// The ends of their vertical axis
    #[arg(long, value_name = "LOW,HIGH", allow_hyphen_values = true)]
    pub y_range: Option<String>,
    /// Take the `report` section from this scenario, and not from the folder
    #[arg(long, value_name = "SCENARIO")]
    pub from: Option<PathBuf>,
}

#[derive(Args)]
pub(super) struct Tune {
    #[command(flatten)]
    pub source: Source,
    /// The price of the target to make least [default: tune.minimize, or time]
    #[arg(long, value_name = "PRICE", value_parser = Price::RANKED.map(Price::name))]
    pub minimize: Option<String>,
    /// The most trials for each entry at each point [default: tune.trials, or 30]
    #[arg(long, value_name = "N")]
    pub trials: Option<u64>,
    /// The scenario to write [default: NAME.tuned.json, in the current folder]
    #[arg(long, value_name = "FILE")]
    pub out: Option<PathBuf>,
    /// Replace that file
    #[arg(long)]
    pub force: bool,
    #[command(flatten)]
    pub machine: Machine,
}

#[derive(Args)]
pub(super) struct Submit {
    #[command(flatten)]
    pub source: Source,
    #[command(flatten)]
    pub output: Output,
    /// The number of array tasks [default: one for each run, up to 100]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    pub shards: Option<u32>,
    /// The most array tasks that run at once [default: no limit]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    pub concurrent: Option<u32>,
    /// Stay until the merge has ended, and print the table
    #[arg(long)]
    pub wait: bool,
    /// Print the job scripts, and neither write nor submit anything
    #[arg(long, conflicts_with = "wait")]
    pub dry_run: bool,
    #[command(flatten)]
    pub machine: Machine,
    /// Options for sbatch, such as --time=1:00:00
    #[arg(last = true, value_name = "SBATCH_OPTION")]
    pub sbatch: Vec<String>,
}

#[derive(Args)]
pub(super) struct Source {
    /// The scenario file
    pub scenario: PathBuf,
    /// Change a key, as in stop.iterations=100 or algorithms.extra.step=0.1
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Change the seed
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
}

impl Source {
    pub fn open(&self) -> Result<Scenario> {
        let mut scenario = Scenario::open(&self.scenario)?;
        for change in &self.set {
            let (key, value) = change.split_once('=').ok_or_else(|| {
                Error::input(format!("--set {change} has no value"))
                    .cure("give KEY=VALUE, as in stop.iterations=100")
            })?;
            scenario = scenario.set(key.trim(), value)?;
        }
        self.seed.into_iter().try_fold(scenario, Scenario::with_seed)
    }
}

#[derive(Args)]
pub(super) struct Output {
    /// The result folder [default: a new one under results/]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Replace the results in that folder; other files stay
    #[arg(long)]
    force: bool,
    /// Keep the finished runs in that folder, and do the rest
    #[arg(long, conflicts_with = "force", requires = "out")]
    resume: bool,
}

impl Output {
    pub fn existing(&self) -> Existing {
        match (self.force, self.resume) {
            (true, _) => Existing::Replace,
            (_, true) => Existing::Resume,
            _ => Existing::Refuse,
        }
    }
}

#[derive(Args)]
pub(super) struct Machine {
    /// How actors are mapped to threads; the results are the same [default: auto, which is pool]
    #[arg(long, value_parser = PossibleValuesParser::new(["auto", "threads", "pool"])
        .map(|name| if name == "threads" { Executor::Threads } else { Executor::Pool }))]
    pub executor: Option<Executor>,
    /// The cores to use [default: all]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,
    /// Show no progress and no notes
    #[arg(long, short)]
    pub quiet: bool,
}

impl Machine {
    pub fn apply(&self, mut engine: Engine) -> Engine {
        engine.executor = self.executor.unwrap_or(engine.executor);
        engine.threads = self.threads.map(usize::from).or(engine.threads);
        engine
    }
}

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum Style {
    Text,
    Csv,
    Markdown,
    Latex,
}

impl From<Style> for TableStyle {
    fn from(style: Style) -> Self {
        match style {
            Style::Text => Self::Text,
            Style::Csv => Self::Csv,
            Style::Markdown => Self::Markdown,
            Style::Latex => Self::Latex,
        }
    }
}

fn parse_shard(text: &str) -> Result<Shard, &'static str> {
    let shard =
        text.split_once('/').and_then(|(index, count)| Shard::new(index.parse().ok()?, count.parse().ok()?));
    shard.ok_or("give I/N with I from 1 to N, as in 2/8")
}
