//! The largest inputs that are taken. Anything past them is refused before it is allocated.

use crate::{Error, Result};
use std::path::Path;
use std::sync::LazyLock;

/// Agents and hubs together.
pub(crate) const NODES: usize = 20_000_000;
/// Directed links.
pub(crate) const LINKS: usize = 400_000_000;
/// Actors with a thread each, over all runs at once. Each takes several of the 65,530 memory maps that Linux allows.
pub(crate) const THREADS: usize = 10_000;
/// Entries of the variable x.
pub(crate) const DIMENSION: usize = 100_000_000;
/// Entries of the model that x stands in for.
pub(crate) const PARAMETERS: u64 = 10_000_000_000_000;
/// Entries of x in a quadratic or under `constraint.rows`, and rows of a coupling for each agent. Their matrices are dense.
pub(crate) const DENSE: usize = 2000;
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
    let mut system = sysinfo::System::new().ok()?;
    system.refresh_memory();
    let free = Some(system.available_memory()).filter(|_| system.total_memory() > 0)?;
    // The crate knows only the outermost control group, and Slurm limits an inner one.
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let limits = [group_limit(Path::new("/sys/fs/cgroup"), &groups), process_limit()];
    Some(limits.into_iter().flatten().fold(free, u64::min))
}

/// The bytes that `ulimit -v` or `ulimit -d` allow this process, if they limit it.
fn process_limit() -> Option<u64> {
    static LIMIT: LazyLock<Option<u64>> =
        LazyLock::new(|| least_soft_limit(&std::fs::read_to_string("/proc/self/limits").ok()?));
    *LIMIT
}

fn least_soft_limit(table: &str) -> Option<u64> {
    let limit = |line: &str| {
        let columns = line.strip_prefix("Max address space").or(line.strip_prefix("Max data size"))?;
        columns.split_whitespace().next()?.parse().ok()
    };
    table.lines().filter_map(limit).min()
}

/// Refuses `what` if the limit on the process has no room for it. That limit also counts what the allocator has
/// reserved and can still hand out, so only asking the allocator tells.
fn check_process_limit(bytes: f64, what: &str) -> Result<()> {
    const MIB: f64 = (1u64 << 20) as f64;
    let Some(limit) = process_limit().filter(|_| bytes >= MIB) else { return Ok(()) };
    // The margin is for the small allocations that nothing counts.
    let mut probe = Vec::<u8>::new();
    if std::hint::black_box(&mut probe).try_reserve_exact((1.125 * bytes + 16.0 * MIB) as usize).is_ok() {
        return Ok(());
    }
    let message = format!(
        "{what} needs about {:.0} MiB of memory, which is more than is left of the {:.0} MiB that this process may use",
        bytes / MIB,
        limit as f64 / MIB
    );
    Err(Error::input(message)
        .cure("raise the limit (ulimit -v or -d), or use fewer agents, links, rows or features"))
}

/// The least memory limit of this process's control groups and of those above them, as a container or Slurm sets it.
fn group_limit(root: &Path, groups: &str) -> Option<u64> {
    let limit = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (root, file) = match controllers {
            "" => (root.to_owned(), "memory.max"),
            "memory" => (root.join("memory"), "memory.limit_in_bytes"),
            _ => return None,
        };
        let read =
            |group: &Path| std::fs::read_to_string(root.join(group).join(file)).ok()?.trim().parse().ok();
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(read).min()
    };
    groups.lines().filter_map(limit).min()
}

/// Refuses `what` if it needs more memory than there is. Where that is unknown, 256 GiB is assumed.
pub(crate) fn check_memory(bytes: f64, what: &str) -> Result<()> {
    const GIB: f64 = (1u64 << 30) as f64;
    check_process_limit(bytes, what)?;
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_soft_limit_on_memory_holds() {
        let table = |data: &str, space: &str| {
            format!(
                "Max stack size  5  9  bytes\nMax data size  {data}  900  bytes\nMax address space  {space}  900  bytes\n"
            )
        };
        assert_eq!(least_soft_limit(&table("unlimited", "unlimited")), None);
        assert_eq!(least_soft_limit(&table("unlimited", "700")), Some(700));
        assert_eq!(least_soft_limit(&table("600", "700")), Some(600));
    }

    #[test]
    fn the_least_limit_above_the_process_holds() {
        let root = tempfile::tempdir().unwrap();
        for (file, limit) in [
            ("memory.max", "900\n"),
            ("job/memory.max", "500\n"),
            ("job/step/memory.max", "max\n"),
            ("other/memory.max", "1\n"),
            ("memory/job/memory.limit_in_bytes", "300\n"),
        ] {
            let path = root.path().join(file);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, limit).unwrap();
        }
        let groups = ["0::/job/step\n", "0::/\n", "3:cpu:/other\n4:memory:/job/step\n", ""];
        assert_eq!(
            groups.map(|groups| group_limit(root.path(), groups)),
            [Some(500), Some(900), Some(300), None]
        );
    }
}
