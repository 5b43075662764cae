//! Reads a node's or a row's number or name from a scenario, with an error that says what there is to choose from.

use crate::Result;
use crate::settings::{Settings, did_you_mean};

const LISTED: usize = 40;

/// The few of `names` that are most like `name`.
pub(super) fn closest<'a>(name: &str, names: &'a [String]) -> Vec<&'a str> {
    let mut close: Vec<&str> = names.iter().map(String::as_str).collect();
    close.sort_by_cached_key(|other| strsim::damerau_levenshtein(other, name));
    close.truncate(LISTED);
    close
}

/// The one place of `name` in `names`.
pub(super) fn named(place: &Settings, name: &str, names: &[String]) -> Result<usize> {
    let found: Vec<usize> = (0..names.len()).filter(|&index| names[index] == name).collect();
    match found[..] {
        [only] => Ok(only),
        [] if names.is_empty() => {
            Err(place.error("there are no names here").cure("give a number, counted from 0"))
        }
        [] => {
            let cure = did_you_mean(name, closest(name, names));
            Err(place.error(format!("nothing is named {name:?}")).cure(cure))
        }
        _ => {
            let cure = format!("give one of their numbers: {:?}", &found[..found.len().min(LISTED)]);
            Err(place.error(format!("{} are named {name:?}", counted(found.len(), "node"))).cure(cure))
        }
    }
}

pub(super) fn pair<'a>(place: &Settings<'a>, what: &str) -> Result<[Settings<'a>; 2]> {
    place.items().try_into().map_err(|items: Vec<_>| {
        place
            .error(format!("this list has {}", counted(items.len(), "item")))
            .cure(format!("give two {what}"))
    })
}

/// A number below `count`.
pub(super) fn label(place: &Settings, count: u32, what: &str) -> Result<u32> {
    let number: u64 = place.read()?;
    if number < u64::from(count) {
        return Ok(number as u32);
    }
    let cure = format!("give a number from 0 to {}", count.saturating_sub(1));
    Err(place.error(format!("there is no {what} numbered {number}")).cure(cure))
}

/// "1 edge", "2 edges".
pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
