//! The iterations at which a run is measured.

#[derive(Clone, Copy, Debug)]
pub(crate) struct Schedule {
    /// Without it the spacing is 1, growing to 2% of the iterations done.
    pub every: Option<u64>,
    /// This iteration is measured whatever the spacing. The run may still go on past it.
    pub last: u64,
}

impl Schedule {
    pub fn after(self, iteration: u64) -> u64 {
        let next = iteration + self.every.unwrap_or((iteration / 50).max(1));
        if iteration < self.last { next.min(self.last) } else { next }
    }
}
