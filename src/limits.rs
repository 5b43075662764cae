//! The largest inputs that are taken. Anything past them is refused before it is allocated.

use crate::{Error, Result};

/// Agents and hubs together.
pub(crate) const NODES: usize = 20_000_000;
/// Directed links.
pub(crate) const LINKS: usize = 400_000_000;
/// Entries of the variable x.
pub(crate) const DIMENSION: usize = 100_000_000;
/// Levels of brackets or tags.
pub(crate) const NESTING: usize = 64;
/// Bytes of a scenario file.
pub(crate) const SCENARIO_BYTES: u64 = 256 << 20;
/// Bytes of any other file, once unpacked.
pub(crate) const UNPACKED_BYTES: u64 = 16 << 30;
/// Packed content may be this large, or `PACKING_RATIO` times the packed size if that is more.
pub(crate) const ANY_RATIO_BYTES: u64 = 1 << 30;
pub(crate) const PACKING_RATIO: u64 = 100;
/// Times that a file may be packed over.
pub(crate) const PACKING_LAYERS: usize = 3;
/// Bytes of history that an xz or zst file may ask its decoder to keep.
pub(crate) const WINDOW_BYTES: u64 = 1 << 30;

/// Refuses more columns or features than x may have entries.
pub(crate) fn check_dimension(count: usize, what: &str) -> Result<()> {
    if count <= DIMENSION {
        return Ok(());
    }
    Err(Error::input(format!("{count} {what} are past the limit of {DIMENSION}"))
        .cure("check that this is the right file, and that it is not damaged"))
}

/// Refuses brackets or tags that lie `depth` levels deep, if that is too deep.
pub(crate) fn check_nesting(depth: usize) -> Result<()> {
    if depth <= NESTING {
        return Ok(());
    }
    Err(Error::input(format!("the nesting is deeper than the limit of {NESTING} levels"))
        .cure("check that what opens above is closed again"))
}

/// The memory that can still be had, where the system tells.
pub(crate) fn free_memory() -> Option<u64> {
    let read = |path: &str| std::fs::read_to_string(path).ok();
    let info = read("/proc/meminfo")?;
    let kibibytes = info.lines().find_map(|line| line.strip_prefix("MemAvailable:"))?;
    let free = kibibytes.split_whitespace().next()?.parse::<u64>().ok()? << 10;
    let container = read("/sys/fs/cgroup/memory.max").and_then(|limit| limit.trim().parse().ok());
    Some(free.min(container.unwrap_or(u64::MAX)))
}

/// Refuses `what` if it needs more memory than there is. Where that is unknown, 256 GiB is assumed.
pub(crate) fn check_memory(bytes: f64, what: &str) -> Result<()> {
    const GIB: f64 = (1u64 << 30) as f64;
    if bytes < GIB / 16.0 {
        return Ok(());
    }
    let free = free_memory().map_or(256.0 * GIB, |free| free as f64);
    if bytes <= free {
        return Ok(());
    }
    let message =
        format!("{what} needs about {:.1} GiB of memory, and {:.1} GiB is free", bytes / GIB, free / GIB);
    Err(Error::input(message).cure("use fewer agents, links, rows or features, or a larger machine"))
}
