//! NumPy's .npz, a zip archive of .npy files, and the sparse matrices that SciPy saves in one.

use super::variable::{Variable, damaged_sparse, decompressed};
use crate::formats::array::{Array, unread_kind};
use crate::formats::source::quoted;
use crate::formats::zip::Archive;
use crate::{Error, Result};

/// `None` for an archive of anything else.
pub(super) fn read(bytes: &[u8]) -> Result<Option<Vec<Variable>>> {
    let mut archive = Archive::open(bytes)?;
    let stem = |name: &String| name.strip_suffix(".npy").map(str::to_owned);
    let Some(names) = archive.names.iter().map(stem).collect::<Option<Vec<_>>>() else { return Ok(None) };
    let sizes = archive.measure()?;
    let mut member = |name: &str| {
        let index = names.iter().position(|other| other == name).ok_or_else(damaged_sparse)?;
        archive.read(index, sizes[index])
    };
    if ["format", "shape", "data"].iter().all(|wanted| names.iter().any(|name| name == wanted)) {
        return Ok(Some(vec![sparse(&mut member)?]));
    }
    let variable = |name: &String| {
        let bytes = member(name)?;
        match array(&bytes) {
            Ok(array) => Variable::dense(name, &array),
            Err(why) => Ok(Variable::unread(name, unread_kind(&bytes), why)),
        }
    };
    names.iter().map(variable).collect::<Result<_>>().map(Some)
}

fn array(bytes: &[u8]) -> Result<Array<'_>> {
    Array::detect(bytes)?.ok_or_else(|| Error::input("this is no .npy array").cure("save the file again"))
}

fn sparse(member: &mut dyn FnMut(&str) -> Result<Vec<u8>>) -> Result<Variable> {
    // The format's name ends the member, in one or four bytes a letter.
    let letters = Vec::from_iter(member("format")?.into_iter().filter(|&byte| byte != 0));
    let format = String::from_utf8_lossy(&letters[letters.len().saturating_sub(3)..]).into_owned();
    let mut numbers = |name: &str| array(&member(name)?)?.values();
    let [height, width] = numbers("shape")?[..] else {
        return Err(Error::input("this sparse array does not have two dimensions").cure("save a matrix"));
    };
    let values = numbers("data")?;
    let entries = match &*format {
        "csr" => decompressed(&numbers("indptr")?, &numbers("indices")?, &values)?,
        "csc" => {
            let by_column = decompressed(&numbers("indptr")?, &numbers("indices")?, &values)?;
            by_column.into_iter().map(|(column, row, value)| (row, column, value)).collect()
        }
        "coo" => {
            let places = numbers("row").and_then(|rows| Ok([rows, numbers("col")?].concat()));
            let places = places.or_else(|_| numbers("coords"))?;
            let (rows, columns) = places.split_at(places.len() / 2);
            if rows.len() != values.len() {
                return Err(damaged_sparse());
            }
            (0..values.len()).map(|at| (rows[at], columns[at], values[at])).collect()
        }
        _ => {
            return Err(Error::input(format!(
                "sparse matrices of the format {} are not read",
                quoted(&format)
            ))
            .cure("save matrix.tocsr() instead"));
        }
    };
    Variable::sparse("", [height as usize, width as usize], entries)
}
