//! Files of arrays: a lone one in .npy or IDX, or several named ones in .npz or MATLAB's .mat.

mod matlab;
#[cfg(feature = "npz")]
mod npz;
mod variable;

pub(super) use variable::Variable;

use super::array::Array;
use super::source::quoted;
use crate::{Error, Result};

pub(super) struct Bundle(Vec<Variable>);

impl Bundle {
    /// `None` if the bytes are in none of these formats.
    pub fn open(bytes: &[u8]) -> Result<Option<Self>> {
        if let Some(array) = Array::detect(bytes)? {
            return Ok(Some(Self(vec![Variable::dense("", &array)?])));
        }
        #[cfg(feature = "npz")]
        if super::unpack::is_zip(bytes) {
            return Ok(npz::read(bytes)?.map(Self));
        }
        Ok(matlab::read(bytes)?.map(Self))
    }

    /// Removes the array of this name.
    pub fn take_named(&mut self, name: &str) -> Result<Variable> {
        match self.0.iter().position(|variable| variable.name == name) {
            Some(place) => Ok(self.0.remove(place)),
            None => Err(Error::input(format!("no array is named {}", quoted(name))).cure(self.contents())),
        }
    }

    /// Removes the one array that `fits`. `what` is its role, and `cure` says how to choose among several.
    pub fn take_only(
        &mut self,
        fits: impl Fn(&Variable) -> bool,
        what: &str,
        cure: &str,
    ) -> Result<Variable> {
        let fitting = Vec::from_iter((0..self.0.len()).filter(|&place| fits(&self.0[place])));
        let count = match fitting[..] {
            [place] => return Ok(self.0.remove(place)),
            [] => "no array",
            _ => "more than one array",
        };
        Err(Error::input(format!("{count} here could be {what}"))
            .cure(format!("{cure}; {}", self.contents())))
    }

    /// Removes the array named `wanted`, or else the only one, or else the only matrix.
    pub fn take_matrix(
        &mut self,
        wanted: Option<&str>,
        cure: &str,
        notes: &mut Vec<String>,
    ) -> Result<Variable> {
        if let Some(name) = wanted {
            return self.take_named(name);
        }
        if self.0.len() == 1 {
            return Ok(self.0.remove(0));
        }
        // Where all are vectors, NumPy still tells a column of features from a list of labels.
        let has_matrix = self.0.iter().any(Variable::is_matrix);
        let fits = |variable: &Variable| match has_matrix {
            true => variable.is_matrix(),
            false => variable.shape.len() > 1 && variable.count() > 1,
        };
        let matrix = self.take_only(fits, "the matrix", cure)?;
        notes.push(format!("the matrix is the array {}", quoted(&matrix.name)));
        Ok(matrix)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Variable> {
        self.0.iter()
    }

    pub fn retain(&mut self, keeps: impl Fn(&Variable) -> bool) {
        self.0.retain(keeps);
    }

    pub fn map(&mut self, change: impl FnMut(Variable) -> Variable) {
        self.0 = std::mem::take(&mut self.0).into_iter().map(change).collect();
    }

    /// Where MATLAB's cells hold a matrix for each owner, and other cells its labels, puts each kind in one array.
    /// Returns the matrices' name and their heights. Unless they are `wanted`, only cells that have labels count.
    pub fn stack_cells(&mut self, wanted: Option<&str>) -> Result<Option<(String, Vec<usize>)>> {
        let sides =
            |array: &Variable, side: fn(&Variable) -> usize| Vec::from_iter(array.cells().iter().map(side));
        let heights = |array: &Variable| sides(array, |cell| cell.shape.first().copied().unwrap_or(0));
        let labels = |array: &Variable, features: &Variable| {
            array.name != features.name && sides(array, Variable::count) == heights(features)
        };
        let features = self.0.iter().filter(|array| !array.cells().is_empty()).find(|array| match wanted {
            Some(name) => array.name == name,
            None => self.0.iter().any(|other| labels(other, array)),
        });
        let Some(features) = features else { return Ok(None) };
        let mut stacked = vec![features.stacked(false)?];
        for array in self.0.iter().filter(|array| labels(array, features)) {
            stacked.push(array.stacked(true)?);
        }
        let found = (features.name.clone(), heights(features));
        self.0 = stacked;
        Ok(Some(found))
    }

    fn contents(&self) -> String {
        const MOST: usize = 12;
        let shown = Vec::from_iter(self.0.iter().take(MOST).map(Variable::describe));
        match shown.len() {
            0 => "the file holds no other array".to_owned(),
            _ => {
                format!("the file holds {}{}", shown.join(", "), if self.0.len() > MOST { ", …" } else { "" })
            }
        }
    }
}
