//! The names of the files that `submit` writes. The result folder has the list, since it clears them.

use crate::study::SLURM_FILES;

pub(super) const SCENARIO: &str = SLURM_FILES[0];
pub(super) const RUN_SCRIPT: &str = SLURM_FILES[1];
pub(super) const MERGE_SCRIPT: &str = SLURM_FILES[2];
/// Names this start of the study. A job finds another in it if `--force` has started the study anew.
pub(super) const STAMP: &str = SLURM_FILES[3];
/// What the jobs that have been queued since that start rely on.
pub(super) const QUEUED: &str = SLURM_FILES[4];
/// What the merge said, wherever Slurm was told to put its log.
pub(super) const MERGE_ERRORS: &str = SLURM_FILES[5];
pub(super) const EXECUTABLE: &str = SLURM_FILES[6];
pub(super) const PACKED_CODE: &str = SLURM_FILES[7];
