//! Tables whose files have types: workbooks, Parquet and JSON. Each fills a [`Grid`](super::grid::Grid).

mod json;
#[cfg(feature = "parquet")]
mod parquet;
mod records;
#[cfg(feature = "xlsx")]
mod workbook;

#[cfg(feature = "parquet")]
pub(super) use self::parquet::read as parquet;
pub(super) use json::read as json;
#[cfg(feature = "xlsx")]
pub(super) use workbook::read as workbook;

#[cfg(not(all(feature = "parquet", feature = "xlsx")))]
use {super::grid::Grid, crate::Error, crate::Result};

pub(super) fn is_parquet(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PAR1\x15")
}

#[cfg(not(feature = "parquet"))]
pub(super) fn parquet(_bytes: Vec<u8>) -> Result<Grid> {
    Err(Error::input("this is a Parquet file, and this saddlenet was built without their reader")
        .cure("save the table as CSV, or build with the feature \"parquet\""))
}

#[cfg(not(feature = "xlsx"))]
pub(super) fn workbook(
    _bytes: Vec<u8>,
    _options: &super::options::Options,
    _notes: &mut Vec<String>,
) -> Result<(Grid, Option<String>)> {
    Err(Error::input("this is a zip archive that this build of saddlenet does not read")
        .cure("extract the file that you need, or build with the feature \"xlsx\" or \"npz\""))
}
