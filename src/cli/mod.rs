//! The command line.

mod arguments;
mod terminal;
mod tune;

use crate::study::{self, Destination, Plan};
use crate::{Result, Simulator, report};
use arguments::{Arguments, Command};
use clap::{CommandFactory, Parser};
use std::path::Path;
use std::process::ExitCode;
use terminal::{Terminal, print, tell};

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
    pub fn main(self) -> ExitCode {
        let command = match Arguments::try_parse() {
            Ok(arguments) => arguments.command,
            Err(error) => {
                error.print().ok();
                return ExitCode::from(if error.use_stderr() { 2 } else { 0 });
            }
        };
        match crate::math::simd::level_name().and_then(|_| obey(self, command)) {
            Ok(()) => ExitCode::SUCCESS,
            Err(error) => {
                tell(&format!("error: {error}"));
                ExitCode::from(if error.is_bad_input() { 2 } else { 1 })
            }
        }
    }
}

fn obey(simulator: Simulator, command: Command) -> Result<()> {
    match command {
        Command::Run { source, output, shard, machine } => {
            let (simulator, terminal) = (machine.apply(simulator), Terminal::new(machine.quiet));
            let plan = Plan::new(&source.open()?, &simulator.registry)?;
            let destination = Destination { existing: output.existing(), path: output.out, shard };
            let conducted = study::conduct(&simulator, &plan, destination, &terminal)?;
            if conducted.finished > 0 {
                conclude(&conducted.path, &terminal)?;
            }
            conducted.failure.map_or(Ok(()), Err)
        }
        Command::Tune(arguments) => tune::tune(&arguments.machine.apply(simulator), &arguments),
        Command::Report { folder, table } => {
            report::write(&folder)?;
            tell(&format!("report: {}", folder.join("report.html").display()));
            table.map_or(Ok(()), |style| print(&report::table(&folder, style.into())?))
        }
        Command::Completions { shell } => {
            // A user's own program has a name of its own.
            let program = std::env::args_os().next().unwrap_or_default();
            let name = Path::new(&program).file_stem().and_then(|name| name.to_str()).unwrap_or("saddlenet");
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), name, &mut script);
            print(&String::from_utf8_lossy(&script))
        }
        _ => Err(crate::Error::failure("this command is not written yet")),
    }
}

/// Prints how the runs in a folder ended, and where their results are.
fn conclude(folder: &Path, terminal: &Terminal) -> Result<()> {
    terminal.clear();
    print(&report::closing_table(folder)?)?;
    let page = folder.join("report.html");
    let hint = if page.exists() { format!("; open {}", page.display()) } else { String::new() };
    terminal.say(&format!("results: {}{hint}", folder.display()));
    Ok(())
}
