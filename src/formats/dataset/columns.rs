//! The roles of a table's or an array's columns.

use crate::formats::source::listed;
use crate::{Error, Result, Settings, limits};
use unicode_normalization::UnicodeNormalization;

/// What a scenario asks of a data file.
#[derive(Clone)]
pub(crate) struct Request<'a> {
    pub settings: Settings<'a>,
    /// For test data, the keys that were given for them and not taken over from the training data.
    pub test_keys: Option<Settings<'a>>,
    /// The key that names the column of owners. Test data need not have that column.
    pub owner: Option<Settings<'a>>,
}

impl<'a> Request<'a> {
    /// The keys that must suit the file's format.
    pub(super) fn own_keys(&self) -> &Settings<'a> {
        self.test_keys.as_ref().unwrap_or(&self.settings)
    }

    pub(super) fn takes_gaps(&self) -> bool {
        matches!(self.settings.word("missing"), "drop" | "mean")
    }

    pub(super) fn has_label_file(&self) -> bool {
        self.settings.at("labels").is_set()
    }
}

pub(super) struct Columns {
    /// `None` if the labels come from elsewhere.
    pub label: Option<usize>,
    pub owner: Option<usize>,
    pub features: Vec<usize>,
}

/// The columns that there are to choose from.
pub(super) struct Header<'a> {
    /// Empty if the columns have no names.
    pub names: &'a [String],
    /// The columns before this one hold no features.
    pub first: usize,
    /// Nor do these, which name the rows.
    pub index: &'a [usize],
    pub width: usize,
}

impl Header<'_> {
    pub fn choose(&self, request: &Request, has_labels: bool) -> Result<Columns> {
        let width = self.width;
        let ignored = self.find_all(&request.settings.at("ignore"))?;
        limits::check_dimension(width, "columns")?;
        let is_test = request.test_keys.is_some();
        let owner = match request.owner.as_ref().map(|key| self.find(key)) {
            Some(Err(_)) if is_test => None,
            found => found.transpose()?,
        };
        let mut features: Vec<usize> = (self.first..width)
            .filter(|column| {
                !ignored.contains(column) && !self.index.contains(column) && Some(*column) != owner
            })
            .collect();
        let key = request.settings.at("label");
        let label = match key.is_set() {
            _ if !has_labels => None,
            true => Some(self.find(&key)?),
            false => features.last().copied(),
        };
        features.retain(|&column| Some(column) != label);
        if features.is_empty() {
            return Err(Error::input(format!("no feature is left beside the label: the rows end at column {width}"))
                .cure("check that this is the right file, and \"ignore\"; if the cells were not parted, set \"delimiter\""));
        }
        Ok(Columns { label, owner, features })
    }

    /// The columns that a list names; none if `key` is no list. A list or an object stands for all its parts.
    pub fn find_all(&self, key: &Settings) -> Result<Vec<usize>> {
        let columns = |item: &Settings| {
            self.find(item).map(|column| vec![column]).or_else(|error| {
                let start = item.value().as_str().map(|name| format!("{name}."));
                let is_part = |&column: &usize| {
                    start.as_ref().is_some_and(|start| self.names[column].starts_with(start))
                };
                Some(Vec::from_iter((0..self.names.len()).filter(is_part)))
                    .filter(|parts| !parts.is_empty())
                    .ok_or(error)
            })
        };
        Ok(key.items().iter().map(columns).collect::<Result<Vec<_>>>()?.concat())
    }

    fn find(&self, key: &Settings) -> Result<usize> {
        let Self { names, width, .. } = *self;
        let Some(wanted) = key.value().as_str() else {
            let index: usize = key.read()?;
            let error = || {
                key.error(format!("there is no column {index}"))
                    .cure(format!("the columns count from 0 to {}", width - 1))
            };
            return (index < width).then_some(index).ok_or_else(error);
        };
        let wanted: String = wanted.trim().nfc().collect();
        let matching = |same: fn(&str, &str) -> bool| -> Vec<usize> {
            (0..names.len()).filter(|&column| same(&names[column], &wanted)).collect()
        };
        let exact = matching(|name, wanted| name == wanted);
        let found = if exact.is_empty() {
            matching(|name, wanted| name.to_lowercase() == wanted.to_lowercase())
        } else {
            exact
        };
        let (fault, cure) = match found[..] {
            [column] => return Ok(column),
            [] if names.is_empty() => {
                ("no column", "the file has no header, so give the index from 0".to_owned())
            }
            [] => ("no column", format!("the columns are {}", listed(names))),
            _ => ("more than one column", format!("give its index, one of {found:?}")),
        };
        Err(key.error(format!("{fault} is named \"{wanted}\"")).cure(cure))
    }
}
