//! Dotted keys, such as `algorithms.0.step`.

use crate::settings::did_you_mean;
use crate::{Error, Result, limits};
use serde_json::{Value, json};

/// Whether `inner` is the key `outer` or lies within it.
pub(super) fn covers(outer: &str, inner: &str) -> bool {
    inner.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

/// The value under a key whose list entries are given by number; null if there is none.
pub(crate) fn lookup<'a>(root: &'a Value, key: &str) -> &'a Value {
    key.split('.').fold(root, |value, step| match step.parse::<usize>() {
        Ok(index) if value.is_array() => &value[index],
        _ => &value[step],
    })
}

/// Sets `key`, in which a list's entry is a number, a label, or `*` for all. Returns the keys that
/// were set, with numbers only.
pub(crate) fn assign(root: &mut Value, key: &str, value: &Value) -> Result<Vec<String>> {
    let steps: Vec<&str> = key.split('.').collect();
    if steps.len() > limits::NESTING || steps.contains(&"") {
        return Err(Error::input(format!("\"{key}\" is not a key"))
            .cure("give a dotted path, such as stop.iterations"));
    }
    descend(root, "", &steps, value)
}

fn descend(place: &mut Value, here: &str, steps: &[&str], value: &Value) -> Result<Vec<String>> {
    let Some((&step, rest)) = steps.split_first() else {
        *place = value.clone();
        return Ok(vec![here.to_owned()]);
    };
    let below = |step: &str| if here.is_empty() { step.to_owned() } else { format!("{here}.{step}") };
    if let (Some(name), Some(tag)) = (place.as_str(), tag_of_bare_name(here)) {
        *place = json!({tag: name});
    }
    match place {
        Value::Array(items) => {
            let (indices, rest) = select(items, steps)?;
            items.resize(items.len().max(indices.end), Value::Null);
            let mut set = Vec::new();
            for index in indices {
                set.extend(descend(&mut items[index], &below(&index.to_string()), rest, value)?);
            }
            Ok(set)
        }
        Value::Null if step == "0" => {
            *place = json!([]);
            descend(place, here, steps, value)
        }
        Value::Object(_) | Value::Null => descend(&mut place[step], &below(step), rest, value),
        other => Err(Error::input(format!("\"{step}\" cannot be set within {other}"))
            .cure("set the whole value, as JSON")),
    }
}

/// The key that a bare name stands for at this place, as `"extra"` stands for `{"method": "extra"}`.
fn tag_of_bare_name(place: &str) -> Option<&'static str> {
    match place.rsplit_once('.')? {
        ("algorithms", _) => Some("method"),
        (
            _,
            "topology" | "split" | "compressor" | "down" | "estimator" | "decay" | "optimizer" | "aggregate"
            | "attack",
        ) => Some("kind"),
        _ => None,
    }
}

/// The entries that `steps` begin by naming, and the steps that are left.
fn select<'a>(items: &[Value], steps: &'a [&'a str]) -> Result<(std::ops::Range<usize>, &'a [&'a str])> {
    if steps[0] == "*" {
        return Ok((0..items.len(), &steps[1..]));
    }
    if let Some(index) = steps[0].parse().ok().filter(|&index: &usize| index <= items.len()) {
        return Ok((index..index + 1, &steps[1..]));
    }
    // A label may itself hold dots; the longest that fits is meant.
    for taken in (1..=steps.len()).rev() {
        let name = steps[..taken].join(".");
        if let Some(index) = items.iter().position(|item| label_of(item) == Some(&name)) {
            return Ok((index..index + 1, &steps[taken..]));
        }
    }
    let mut cure = format!("the list has {} entries, numbered from 0; * stands for all", items.len());
    if items.iter().any(|item| label_of(item).is_some()) {
        cure += &format!("; or by label, {}", did_you_mean(steps[0], items.iter().filter_map(label_of)));
    }
    Err(Error::input(format!("there is no entry \"{}\"", steps[0])).cure(cure))
}

fn label_of(entry: &Value) -> Option<&str> {
    [&entry["label"], &entry["method"], entry].into_iter().find_map(Value::as_str)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entries_are_found_by_label_also_with_dots_or_as_bare_names() {
        let mut root =
            json!({"algorithms": ["dgd", {"method": "dgd", "label": "dgd.5"}, {"method": "extra"}]});
        for (key, place) in [("dgd.step", "0.step"), ("dgd.5.step", "1.step"), ("extra.step", "2.step")] {
            let set = assign(&mut root, &format!("algorithms.{key}"), &json!(key)).unwrap();
            assert_eq!(set, [format!("algorithms.{place}")]);
            assert_eq!(lookup(&root, &set[0]), key);
        }
        assert_eq!(root["algorithms"][0]["method"], "dgd");
        let error = assign(&mut root, "algorithms.extr.step", &json!(1)).unwrap_err();
        assert!(error.to_string().contains("did you mean \"extra\""));
    }
}
