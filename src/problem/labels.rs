//! From the labels in a file to those that a loss takes.

use crate::formats::Dataset;
use crate::{Result, Settings};

/// What a loss takes its labels to be.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Task {
    Regression,
    /// The rows are those of the agents' Q, and the labels their q.
    Matrices,
    TwoClasses,
    ManyClasses,
}

/// The label values of a whole data set, rising; none for regression.
pub(super) struct Classes {
    task: Task,
    values: Vec<f64>,
}

fn distinct(labels: &[f64]) -> Vec<f64> {
    // Adding zero makes −0 and 0 one label.
    let mut values: Vec<f64> =
        labels.iter().filter(|label| !label.is_nan()).map(|label| label + 0.0).collect();
    values.sort_unstable_by(f64::total_cmp);
    values.dedup();
    values
}

/// The place of each label among the distinct ones, and how many those are.
pub(super) fn ranks(labels: &[f64]) -> (Vec<u32>, usize) {
    let values = distinct(labels);
    (labels.iter().map(|label| values.partition_point(|value| value < label) as u32).collect(), values.len())
}

fn name(data: &Dataset, label: f64) -> String {
    data.label_names.get(label as usize).map_or_else(|| label.to_string(), |name| format!("\"{name}\""))
}

impl Classes {
    /// The classes 0, 1, … of generated data, even if some were never drawn.
    pub fn numbered(task: Task, count: usize) -> Self {
        Self { task, values: (0..count).map(|class| class as f64).collect() }
    }

    pub fn find(task: Task, data: &Dataset, settings: &Settings) -> Result<Self> {
        if matches!(task, Task::Regression | Task::Matrices) {
            return match data.label_names.first() {
                None => Ok(Self::numbered(task, 0)),
                Some(name) => Err(settings
                    .error(format!("the labels are text, such as \"{name}\", but this loss needs numbers"))
                    .cure("name the column of targets with \"label\", or use the loss logistic or softmax")),
            };
        }
        let values = distinct(&data.labels);
        let fractional = values.iter().any(|value| value.fract() != 0.0);
        let cure = match (values.len(), task) {
            (2, _) => return Ok(Self { task, values }),
            (..2, _) => "a classifier needs at least two classes; check the file, and \"label\"",
            _ if fractional => {
                "these look like targets: use the loss least-squares or huber, or check \"label\""
            }
            (_, Task::TwoClasses) => "this loss takes two classes: use the loss softmax, or check \"label\"",
            _ => return Ok(Self { task, values }),
        };
        let mut shown: Vec<String> = values.iter().take(5).map(|&value| name(data, value)).collect();
        shown.extend((values.len() > 5).then(|| "…".to_owned()));
        let plural = if values.len() == 1 { "" } else { "s" };
        let message = format!("the labels take {} value{plural}: {}", values.len(), shown.join(", "));
        Err(settings.error(message).cure(cure))
    }

    pub fn count(&self) -> usize {
        self.values.len()
    }

    /// What the loss is given for one of the data set's labels.
    pub fn encode(&self, label: f64) -> f64 {
        match self.task {
            Task::Regression | Task::Matrices => label,
            Task::TwoClasses if label == self.values[1] => 1.0,
            Task::TwoClasses => -1.0,
            Task::ManyClasses => self.values.partition_point(|&value| value < label) as f64,
        }
    }

    /// Which label is +1, where the user could wonder.
    pub fn note(&self, data: &Dataset) -> Option<String> {
        let is_plain = data.label_names.is_empty() && matches!(self.values[..], [-1.0 | 0.0, 1.0]);
        (self.task == Task::TwoClasses && !is_plain).then(|| {
            let [low, high] = [0, 1].map(|class| name(data, self.values[class]));
            format!("the label {high} is taken as +1, and {low} as -1")
        })
    }

    /// The labels of `test`, as the training data would write them.
    pub fn align(&self, training: &Dataset, test: &Dataset, settings: &Settings) -> Result<Vec<f64>> {
        let aligned = |&label: &f64| {
            let found = match test.label_names.get(label as usize) {
                // The row of a missing label is dropped.
                _ if label.is_nan() => Some(label),
                None if self.task == Task::Regression => Some(label),
                Some(name) => training.label_names.iter().position(|known| known == name).map(|k| k as f64),
                None => (training.label_names.is_empty() && self.values.contains(&label)).then_some(label),
            };
            found.ok_or_else(|| {
                settings
                    .error(format!("the label {} does not occur in the training data", name(test, label)))
                    .cure("write the labels alike in both files")
            })
        };
        test.labels.iter().map(aligned).collect()
    }
}
