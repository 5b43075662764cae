//! A simulator for decentralized optimization, with a clock, real links and exact counts.
//!
//! Each agent is an actor that owns its local function. Links have latency, loss and bit budgets.
//! Every gradient, round and bit is counted as it happens, and a seed replays a run bit for bit.
//! Most users need only the `saddlenet` command. This page shows how to drive it from Rust, and
//! how to add a method.
//!
//! # Run a scenario
//!
//! ```
//! use saddlenet::{Scenario, Simulator};
//!
//! let scenario = Scenario::parse(
//!     r#"{
//!       "problem": {"loss": "least-squares", "data": {"generator": "regression", "features": 5, "rows_per_agent": 20}},
//!       "network": {"topology": {"kind": "ring", "agents": 8}, "links": {"latency": "2ms"}},
//!       "algorithms": [{"method": "extra"}],
//!       "stop": {"iterations": 500}
//!     }"#,
//! )?;
//! let runs = Simulator::new().run(&scenario)?;
//!
//! // 500 rounds of 2 ms, with 5 numbers of 64 bits on each of 16 links.
//! assert_eq!(runs[0].value("time"), Some(1.0));
//! assert_eq!(runs[0].value("bits"), Some(500.0 * 16.0 * 320.0));
//! assert!(runs[0].value("gap").unwrap() < 1e-9);
//! # Ok::<(), saddlenet::Error>(())
//! ```
//!
//! # Write a method
//!
//! A [`Method`] is one agent's program. Its [`Agent`] is its only way to compute or talk, and does
//! all the counting. A [`MethodSpec`] gives it a name and parameters, and builds it from a
//! [`Setup`], which holds the constants that it may assume known.
//!
//! ```
//! use saddlenet::{Agent, Key, Method, MethodSpec, Part, Scenario, Shape, Simulator, each};
//!
//! /// Gradient tracking: x and the tracker y travel in one message.
//! struct Tracking {
//!     step: f64,
//! }
//!
//! impl Method for Tracking {
//!     async fn run(&self, agent: &mut Agent) {
//!         let mut x = agent.start();
//!         let [mut old, mut new, mut mixed_y] = agent.zeros();
//!         agent.gradient(&x, &mut old);
//!         let mut y = old.clone();
//!         loop {
//!             let message = agent.pack(&[Part::Vector(&x), Part::Vector(&y)]);
//!             let round = agent.exchange(&message).await;
//!             round.mix(0, &mut x);
//!             round.mix(1, &mut mixed_y);
//!             drop(round);
//!             each!((x in &mut x, y in &y) { *x -= self.step * y });
//!             agent.gradient(&x, &mut new);
//!             each!((y in &mut y, old in &mut old, mixed in &mixed_y, new in &new) {
//!                 (*y, *old) = (mixed + new - *old, new);
//!             });
//!             agent.finish_iteration(&x).await;
//!         }
//!     }
//! }
//!
//! let spec = MethodSpec::new("tracking", "Gradient tracking.", |setup| {
//!     Ok(Tracking { step: setup.parameter("step", |setup| Ok(0.1 / setup.smoothness()?))? })
//! })
//! .keys([Key::new("step", Shape::positive(), "The step size.").derived("0.1/L").tuned(0.1, 10.0)]);
//! let simulator = Simulator::new().method(spec);
//!
//! let scenario = Scenario::parse(
//!     r#"{
//!       "problem": {"loss": "least-squares", "data": {"generator": "regression", "features": 5, "rows_per_agent": 20}},
//!       "network": {"topology": {"kind": "ring", "agents": 8}, "links": {"latency": "2ms", "loss": 0.1}},
//!       "algorithms": [{"method": "tracking"}],
//!       "stop": {"target": {"gap": 1e-9}}
//!     }"#,
//! )?;
//! let run = &simulator.run(&scenario)?[0];
//! assert_eq!(run.stop(), "target");
//! assert!(run.value("transmissions") > run.value("messages"));
//! # Ok::<(), saddlenet::Error>(())
//! ```
//!
//! Return [`Simulator::main`] from your own `main`, and your method has the whole command line:
//! sweeps, tuning, replay and the report. The mini-batches, mirrors, server and local solver of the
//! built-in methods are in [`parts`].
//!
//! Closed to yours are linear programs, linear constraints and couplings with linear costs; the
//! facts behind some defaults, such as `step_limit`, `directed_gap` and the optimum for `"theory"`;
//! and declaring which modifiers a method bears, or that `"all"` leaves it out.
//!
//! # Bring your own
//!
//! | what | how |
//! |---|---|
//! | data, a graph, weights or starts, as [`ndarray`] arrays | [`Scenario::data`] and the methods beside it |
//! | a loss of a·x | [`Loss`] and [`Simulator::loss`] |
//! | any function for each agent | [`Functions`] and [`Simulator::problem`] |
//! | a compressor | [`Compressor`] and [`Simulator::compressor`] |
//! | a metric, or numbers that a method logs | [`Metric`] and [`Agent::log`] |
//! | progress, warnings and cancelling | [`Reporter`] |
//!
//! The folder `examples` shows most of them.
//!
//! # The contract
//!
//! - Each actor has its own clock. A gradient moves it on, sending does not, and receiving moves it
//!   to the message's arrival if that is later. There is no barrier in simulated time.
//! - Each direction of an edge is first in, first out.
//! - Timers and [`Agent::receive_any`] happen in the order of (time, kind, sender, the sender's
//!   counter). They are for methods declared [asynchronous](MethodSpec::asynchronous).
//! - The result is the same on either [`Executor`], with any number of threads and any instruction
//!   set, provided that a method awaits nothing but its agent, draws only from the agent's
//!   [`Stream`]s, and takes `exp` and `ln` from the `libm` crate.
//! - A deadlock or a panic is an [`Error`], which says who waits for whom.

#[doc(hidden)]
pub mod __binding;
mod cancel;
mod cli;
mod error;
mod files;
mod formats;
mod limits;
mod math;
mod memory_file;
mod methods;
mod metrics;
mod network;
mod parallel;
mod problem;
mod report;
mod results;
mod scenario;
mod settings;
mod sim;
mod study;
mod wire;

pub use error::{Error, ErrorKind, Result};
pub use math::{Stream, Vector, add_scaled, dot, norm};
pub use methods::{Ability, Chebyshev, LinkInfo, MethodSpec, Need, Setup, parts};
pub use metrics::{Metric, Outputs};
pub use ndarray;
pub use network::{Graph, Hierarchy, Operator, Spectrum};
pub use problem::{Functions, Loss};
pub use scenario::Scenario;
pub use settings::{Key, Settings, Shape};
pub use sim::{Agent, Arrivals, Executor, Method, Received, Round};
pub use study::{Existing, Reporter, RunResult, Simulator};
pub use wire::{BitReader, BitWriter, Compressor, Message, Part, Precision};

use std::ffi::OsString;
use std::path::PathBuf;

// Here rather than in `study`, which lies below `cli` and so cannot call it.
impl Simulator {
    /// The whole `saddlenet` command line, with your own methods, losses and compressors in it.
    ///
    /// The status is 0 when done, 1 after a failure or a replay that differs, and 2 for bad input.
    ///
    /// ```no_run
    /// fn main() -> std::process::ExitCode {
    ///     saddlenet::Simulator::new().main()
    /// }
    /// ```
    pub fn main(self) -> std::process::ExitCode {
        let program = std::env::current_exe().map(PathBuf::into_os_string);
        self.main_with(Vec::from_iter(program), std::env::args_os()).into()
    }

    /// Like [`Self::main`], for a program that is not this process's executable, such as a script. `program` holds
    /// the words with which a Slurm job starts it, and `arguments` begin with its name.
    pub fn main_with(self, program: Vec<OsString>, arguments: impl IntoIterator<Item = OsString>) -> u8 {
        cli::main(self.engine, &cli::Program::new(program), arguments.into_iter().collect()).0
    }
}

#[doc(hidden)]
pub mod __macro_support {
    pub use crate::math::simd::{Entries, Slice, vectorized};
}
