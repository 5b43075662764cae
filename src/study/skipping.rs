//! In a sweep, an entry is skipped at the points that it does not suit.

use super::{Job, Runner};
use crate::Error;

impl Runner<'_> {
    /// Whether this error of setting up the job only means that it is skipped, which the user is then told.
    /// An entry that suits no point at all is a mistake, and stays an error.
    pub fn skips(&self, job: &Job, error: &Error) -> bool {
        let is_skipped = error.kind() == crate::ErrorKind::Unsuited && self.suits_another_point(job);
        if is_skipped {
            self.note(&format!("{} is skipped: {}", self.plan.describe_group(job), error.reason()));
        }
        is_skipped
    }

    fn suits_another_point(&self, job: &Job) -> bool {
        let label = self.plan.label(job);
        if self.suited.lock().contains(label) {
            return true;
        }
        let mut others = self.plan.first_seeds().filter(|other| other.point != job.point);
        let suits = others.any(|other| {
            self.plan.label(other) == label
                && !self.prepare(other, None).is_err_and(|error| error.kind() == crate::ErrorKind::Unsuited)
        });
        if suits {
            self.suited.lock().insert(label.to_owned());
        }
        suits
    }
}
