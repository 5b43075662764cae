//! The `saddlenet` command.

fn main() -> std::process::ExitCode {
    saddlenet::Simulator::new().main()
}
