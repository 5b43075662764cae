//! The command line.

mod arguments;
mod check;
mod interrupt;
mod list;
mod redraw;
mod slurm;
mod terminal;
mod tune;

pub use slurm::{Code, Program};

use crate::study::{self, Destination, Engine, Existing};
use crate::{Error, Result, report, scenario, settings};
use arguments::{Arguments, Command};
use clap::{CommandFactory, Parser};
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::Path;
use terminal::{Terminal, eprint, print};

/// Reads the arguments, does what they ask, and returns the exit status with the error that it has printed.
pub(crate) fn main(engine: Engine, program: &Program, arguments: Vec<OsString>) -> (u8, Option<Error>) {
    let command = match Arguments::try_parse_from(&arguments) {
        Ok(arguments) => arguments.command,
        Err(error) => {
            error.print().ok();
            return (if error.use_stderr() { 2 } else { 0 }, None);
        }
    };
    // A user's own program has a name of its own.
    let name =
        arguments.first().and_then(|first| Path::new(first).file_stem()?.to_str()).unwrap_or("saddlenet");
    match crate::math::simd::level_name().and_then(|_| dispatch(engine, command, name, program)) {
        Ok(()) => (0, None),
        Err(error) => {
            eprint(&format!("error: {error}"));
            (if error.is_bad_input() { 2 } else { 1 }, Some(error))
        }
    }
}

fn dispatch(engine: Engine, command: Command, name: &str, program: &Program) -> Result<()> {
    match command {
        Command::Run { source, output, shard, machine } => {
            let engine = machine.apply(engine);
            let terminal = Terminal::new(machine.quiet);
            let destination = Destination { existing: output.existing(), path: output.out, shard };
            let outcome = engine.supervise(&terminal, |reporter| {
                study::run_study(&engine, &engine.plan(&source.open()?)?, destination, reporter)
            })?;
            terminal.clear();
            if outcome.finished > 0 {
                conclude(&outcome.path, &terminal)?;
            }
            outcome.failure.map_or(Ok(()), Err)
        }
        Command::Tune(arguments) => tune::tune(&arguments.machine.apply(engine), &arguments),
        Command::Report(arguments) => redraw::redraw(&arguments),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), name, &mut script);
            print(&String::from_utf8_lossy(&script))
        }
        Command::Check { source } => engine.supervise(&Terminal::new(false), |reporter| {
            check::check(&engine, &engine.plan(&source.open()?)?, reporter)
        }),
        Command::Replay { folder, machine } => {
            let engine = machine.apply(engine);
            let terminal = Terminal::new(machine.quiet);
            let (runs, rows) =
                engine.supervise(&terminal, |reporter| study::replay(&engine, &folder, reporter))?;
            terminal.clear();
            print(&format!("The replay is identical. Runs: {runs}; trace rows: {rows}.\n"))
        }
        Command::Merge { folders, out, force } => {
            let existing = if force { Existing::Replace } else { Existing::Resume };
            let terminal = Terminal::new(false);
            let merge = |reporter: &dyn study::Reporter| {
                study::merge(&engine, &folders, out.as_deref(), existing, reporter)
            };
            conclude(&engine.supervise(&terminal, merge)?, &terminal)
        }
        Command::Submit(arguments) => slurm::submit(&arguments.machine.apply(engine), &arguments, program),
        Command::List { markdown: true, .. } => print(&list::methods_page(&engine.registry)),
        Command::List { name, .. } => print(&list::list(&engine.registry, name.as_deref())?),
        Command::New { file } => write_starter(&file),
        Command::Schema { markdown } => {
            let shape = scenario::shape(&engine.registry);
            print(&match markdown {
                true => format!("{}{}", include_str!("reference.md"), settings::markdown(&shape)),
                false => format!("{:#}\n", settings::json_schema("saddlenet scenario", &shape)),
            })
        }
    }
}

fn write_starter(path: &Path) -> Result<()> {
    let mut file = File::create_new(path).map_err(|error| {
        match error.kind() {
            ErrorKind::AlreadyExists => {
                Error::input("the file exists").cure("give another name: saddlenet new FILE")
            }
            _ => Error::input(format!("cannot make the file: {error}"))
                .cure("check that its folder exists, and that you may write there"),
        }
        .in_file(path)
    })?;
    if let Err(error) =
        file.write_all(include_bytes!("starter.json")).and_then(|()| crate::files::close(file))
    {
        fs::remove_file(path).ok();
        return Err(Error::failure(format!("cannot write the file: {error}")).in_file(path));
    }
    eprint(&format!("wrote {0}; next: saddlenet run {0}", path.display()));
    Ok(())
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
