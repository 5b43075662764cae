//! Zip archives, in which .npz and .xlsx files are packed.

use super::unpack::{Budget, Cancellable};
use crate::{Error, Result};
use std::io::{Cursor, Read};

pub(super) struct Archive<'a> {
    zip: zip::ZipArchive<Cursor<&'a [u8]>>,
    pub names: Vec<String>,
    packed: usize,
}

fn damaged(error: impl std::fmt::Display) -> Error {
    Error::input(format!("this zip archive is damaged, cut short or locked: {error}"))
        .cure("download or save it again, without a password")
}

impl<'a> Archive<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Self> {
        let mut zip = zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
        let mut names = Vec::new();
        for index in 0..zip.len() {
            names.push(
                String::from_utf8_lossy(zip.by_index_raw(index).map_err(damaged)?.name_raw()).into_owned(),
            );
        }
        Ok(Self { zip, names, packed: bytes.len() })
    }

    /// The size of each member, if together they keep to the limits on size and packing. The sizes that an
    /// archive states may be false, so each member is unpacked and counted.
    pub fn measure(&mut self) -> Result<Vec<usize>> {
        let mut budget = Budget::new(self.packed);
        let size = |index| budget.measure(self.zip.by_index(index).map_err(damaged)?, damaged);
        (0..self.names.len()).map(size).collect()
    }

    /// `size` is the member's, as measured.
    pub fn read(&mut self, index: usize, size: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(size);
        Cancellable(self.zip.by_index(index).map_err(damaged)?).read_to_end(&mut bytes).map_err(damaged)?;
        Ok(bytes)
    }
}
