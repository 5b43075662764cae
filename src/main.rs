//! The `saddlenet` command.

/// With many agents, its dense size classes and huge pages save much time and memory.
#[cfg(feature = "mimalloc")]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    saddlenet::Simulator::new().main()
}
