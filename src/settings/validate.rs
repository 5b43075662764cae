//! Checks a JSON value against a [`Shape`] and fills in the defaults.

use super::key::{Form, Key, Presence, Shape, Variant};
use super::node::join;
use super::units::{BitRate, Duration, bits};
use crate::memory_file::MemoryFile;
use crate::{Error, Result};
use serde_json::{Map, Value};
use std::borrow::Cow;
use std::path::{Path, PathBuf};

pub(crate) struct Validator {
    /// Where relative paths start.
    base: PathBuf,
    /// Every input file that was named, made absolute, with the key that named it.
    pub files: Vec<(String, PathBuf)>,
}

/// "did you mean …?" if a name is close to `given`, else the list of names.
pub(crate) fn did_you_mean<'a>(given: &str, names: impl IntoIterator<Item = &'a str>) -> String {
    let names: Vec<&str> = names.into_iter().collect();
    if given.starts_with("python:") {
        return "this was written in Python, so its code is needed: give it to saddlenet.run or saddlenet.replay \
                there, or begin the command with `saddlenet --python FILE`"
            .to_owned();
    }
    let distance = |name: &&str| strsim::damerau_levenshtein(&given.to_lowercase(), name);
    match names.iter().copied().min_by_key(distance) {
        Some(name) if distance(&name) <= (name.len() / 3).max(1) => format!("did you mean \"{name}\"?"),
        _ => format!("use one of: {}", names.join(", ")),
    }
}

impl Validator {
    pub fn new(base: &Path) -> Self {
        Self { base: base.to_owned(), files: Vec::new() }
    }

    /// Returns the value with its defaults. Checking that result again changes nothing.
    pub fn check(&mut self, shape: &Shape, value: &Value, path: &str) -> Result<Value> {
        let wrong = || {
            let found: String = value.to_string().chars().take(60).collect();
            Error::input(format!("{found} is not allowed here"))
                .cure(format!("give {}", shape.describe()))
                .at_key(path)
        };
        let keep_if = |fits: bool| if fits { Ok(value.clone()) } else { Err(wrong()) };
        match (&shape.0, value) {
            (Form::Any, _)
            | (Form::Null, Value::Null)
            | (Form::Flag, Value::Bool(_))
            | (Form::Text, Value::String(_)) => Ok(value.clone()),
            (Form::Text, Value::Number(number)) => Ok(number.to_string().into()),
            (Form::Among(numbers), _) => {
                let found = numbers.iter().find(|&&number| value.as_f64() == Some(number as f64));
                found.map(|&number| number.into()).ok_or_else(wrong)
            }
            (Form::Bits, _) => bits(value).map(Value::from).ok_or_else(wrong),
            (Form::File, Value::String(name)) => self.find(name, path),
            (Form::Integer(low, high), Value::Number(number)) => {
                let whole = number.as_f64().filter(|x| x.fract() == 0.0 && (0.0..9.1e15).contains(x));
                let whole = number.as_u64().or(whole.map(|x| x as u64));
                whole.filter(|n| (low..=high).contains(&n)).map(Value::from).ok_or_else(wrong)
            }
            (Form::Number(range), Value::Number(number)) => keep_if(number.as_f64().is_some_and(|x| {
                x <= range.high && (x > range.low || (range.low_included && x == range.low))
            })),
            (Form::Duration, _) => keep_if(Duration::parse(value).is_some()),
            (Form::BitRate, _) => keep_if(BitRate::parse(value).is_some()),
            (Form::Choice(words), Value::String(word)) => keep_if(words.contains(&word.as_str()))
                .map_err(|error| error.cure(did_you_mean(word, words.iter().copied()))),
            (Form::List(item), Value::Array(items)) => items
                .iter()
                .enumerate()
                .map(|(index, value)| self.check(item, value, &join(path, index)))
                .collect(),
            (Form::Map(item), Value::Object(given)) => given
                .iter()
                .map(|(name, value)| Ok((name.clone(), self.check(item, value, &join(path, name))?)))
                .collect(),
            (Form::Object(keys), Value::Object(given)) => {
                self.object(&keys.iter().collect::<Vec<_>>(), given, path)
            }
            (Form::Tagged { tag, common, variants }, Value::String(word)) => {
                let checked = self.check(shape, &Value::from_iter([(*tag, value.clone())]), path);
                let reads_file = |variant: &&Variant| variant.keys.iter().any(|key| key.name == "file");
                let Some(variant) = variants.iter().find(reads_file).filter(|_| word.contains(['.', '/']))
                else {
                    return checked;
                };
                let is_implied = common.iter().any(|key| key.name == *tag);
                let kind =
                    if is_implied { String::new() } else { format!("\"{tag}\": \"{}\", ", variant.name) };
                checked.map_err(|error| error.cure(format!("a file is given as {{{kind}\"file\": {value}}}")))
            }
            (Form::Tagged { tag, common, variants }, Value::Object(given)) => {
                self.tagged(tag, common, variants, given, path)
            }
            (Form::Either(shapes), _) => {
                let chosen = shapes.iter().find(|shape| takes_type(shape, value)).ok_or_else(wrong)?;
                self.check(chosen, value, path)
            }
            _ => Err(wrong()),
        }
    }

    fn tagged(
        &mut self,
        tag: &'static str,
        common: &[Key],
        variants: &[Variant],
        given: &Map<String, Value>,
        path: &str,
    ) -> Result<Value> {
        let names = Vec::from_iter(variants.iter().map(|variant| variant.name));
        let mut kept = Cow::Borrowed(given);
        if let Some(word) = given.get(tag).and_then(Value::as_str).filter(|word| !names.contains(word))
            && let Some(meant) = variants.iter().find(|variant| variant.other_names.contains(&word))
        {
            kept.to_mut()[tag] = meant.name.into();
        }
        let presence =
            common.iter().find(|key| key.name == tag).map_or(Presence::Required, |key| key.presence.clone());
        let tag_key = Key { presence, ..Key::new(tag, Shape::choice(names), "") };
        let name = self.entry(&tag_key, &kept, path)?;
        let variant = Variant::of(variants, &name.unwrap_or_default());
        let own = variant.into_iter().flat_map(|variant| &variant.keys);
        let shared =
            common.iter().filter(|key| key.name != tag && own.clone().all(|own| own.name != key.name));
        let keys: Vec<&Key> = [&tag_key].into_iter().chain(own.clone()).chain(shared).collect();
        for (stray, value) in given.iter().filter(|(name, _)| keys.iter().all(|key| key.name != *name)) {
            let has_it = |variant: &&Variant| variant.keys.iter().any(|key| key.name == stray);
            if let (Some(other), Some(this)) = (variants.iter().find(has_it), variant) {
                if value.is_null() {
                    kept.to_mut().shift_remove(stray);
                    continue;
                }
                let allowed: Vec<&str> = keys.iter().map(|key| key.name).collect();
                let message =
                    format!("{tag} \"{}\" has no such key, though \"{}\" has", this.name, other.name);
                let cure = format!("remove it; the keys here are: {}", allowed.join(", "));
                return Err(Error::input(message).cure(cure).at_key(&join(path, stray)));
            }
        }
        self.object(&keys, &kept, path)
    }

    fn object(&mut self, keys: &[&Key], given: &Map<String, Value>, path: &str) -> Result<Value> {
        if let Some(stray) = given.keys().find(|name| keys.iter().all(|key| key.name != *name)) {
            let cure = did_you_mean(stray, keys.iter().map(|key| key.name));
            return Err(Error::input("unknown key").cure(cure).at_key(&join(path, stray)));
        }
        let mut filled = Map::new();
        for key in keys {
            filled.extend(self.entry(key, given, path)?.map(|value| (key.name.to_owned(), value)));
        }
        Ok(filled.into())
    }

    /// `null` counts as left out, so that `--set key=null` removes a key.
    fn entry(&mut self, key: &Key, given: &Map<String, Value>, path: &str) -> Result<Option<Value>> {
        let value = match (given.get(key.name).filter(|value| !value.is_null()), &key.presence) {
            (Some(value), _) | (None, Presence::Default(value)) => value,
            (None, Presence::Required) => {
                let close = given.keys().find(|name| strsim::damerau_levenshtein(name, key.name) <= 2);
                let cure = match close {
                    Some(name) if name != key.name => format!("is \"{name}\" a misspelling of it?"),
                    _ => format!("add it, as {}", key.shape.describe()),
                };
                return Err(Error::input(format!("the key \"{}\" is missing", key.name))
                    .cure(cure)
                    .at_key(path));
            }
            (None, _) => return Ok(None),
        };
        let checked = self.check(&key.shape, value, &join(path, key.name));
        // A data set that is not shipped says where it comes from in a `source` beside its name.
        match (&key.shape.0, given.get("source").and_then(Value::as_str)) {
            (Form::File, Some(source)) => checked.map_err(|error| {
                error.cure(format!(
                    "download it from {source} and set SADDLENET_DATA to the folder that this path starts in"
                ))
            }),
            _ => checked,
        }
        .map(Some)
    }

    fn find(&mut self, name: &str, path: &str) -> Result<Value> {
        let mut places = vec![self.base.join(name)];
        if let Some(folder) = std::env::var_os("SADDLENET_DATA").map(PathBuf::from) {
            // Ever shorter tails of the path, so that a moved result folder still finds its data.
            let parts: Vec<_> = Path::new(name).iter().filter(|part| *part != "/").collect();
            places.extend((0..parts.len()).map(|skip| folder.join(PathBuf::from_iter(&parts[skip..]))));
        }
        // Data may be a folder, but a file of that name anywhere comes first.
        let files = places.iter().filter(|place| place.is_file());
        let folders = places.iter().filter(|place| place.is_dir() && !name.is_empty());
        let on_disk = || files.chain(folders).find_map(|place| place.canonicalize().ok());
        let Some(file) = MemoryFile::find(name).map(|_| name.into()).or_else(on_disk) else {
            let cure = "paths start at the scenario's folder, then at $SADDLENET_DATA: mend the path or set that variable";
            return Err(Error::input(format!("there is no file {}", places[0].display()))
                .cure(cure)
                .at_key(path));
        };
        let text = file.to_str().map(Value::from);
        self.files.push((path.to_owned(), file));
        text.ok_or_else(|| {
            Error::input("the file's full path is not Unicode").cure("move the file").at_key(path)
        })
    }
}

fn takes_type(shape: &Shape, value: &Value) -> bool {
    match (&shape.0, value) {
        (Form::Choice(words), Value::String(word)) => words.contains(&word.as_str()),
        (Form::Tagged { variants, .. }, Value::String(word)) => {
            variants.iter().any(|variant| variant.name == word)
        }
        (Form::Either(shapes), _) => shapes.iter().any(|shape| takes_type(shape, value)),
        (Form::Any, _)
        | (Form::Null, Value::Null)
        | (Form::Flag, Value::Bool(_))
        | (Form::Text | Form::File | Form::Duration | Form::BitRate | Form::Bits, Value::String(_))
        | (
            Form::Integer(..)
            | Form::Number(_)
            | Form::Duration
            | Form::BitRate
            | Form::Bits
            | Form::Among(_),
            Value::Number(_),
        )
        | (Form::List(_), Value::Array(_))
        | (Form::Map(_) | Form::Object(_) | Form::Tagged { .. }, Value::Object(_)) => true,
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    fn check(value: Value) -> Result<Value> {
        let ring = Variant::new("ring", "", [Key::new("agents", Shape::count(), "").default(3)]);
        let grid = Variant::new("grid", "", [Key::new("rows", Shape::count(), "").required()]);
        let shape = Shape::object([
            Key::new("latency", Shape::duration(), "").default(0),
            Key::new("topology", Shape::tagged("kind", [], [ring, grid]), "").default("ring"),
        ]);
        Validator::new(Path::new(".")).check(&shape, &value, "")
    }

    #[test]
    fn defaults_are_filled_in_and_stay() {
        let filled = check(json!({})).unwrap();
        assert_eq!(filled, json!({"latency": 0, "topology": {"kind": "ring", "agents": 3}}));
        assert_eq!(check(filled.clone()).unwrap(), filled);
        assert_eq!(check(json!({"topology": {"kind": "ring", "rows": null}})).unwrap(), filled);
    }

    #[test]
    fn errors_name_the_place_and_the_cure() {
        for (value, expected) in [
            (json!({"latancy": 1}), "latancy: unknown key\n  help: did you mean \"latency\"?"),
            (json!({"latency": -1}), "latency: -1 is not allowed here\n  help: give a duration"),
            (
                json!({"topology": {"kind": "ring", "rows": 2}}),
                "topology.rows: kind \"ring\" has no such key, though \"grid\" has",
            ),
            (json!({"topology": "grid"}), "topology: the key \"rows\" is missing"),
            (json!({"topology": {"kind": "ring", "agents": 2.5}}), "topology.agents: 2.5 is not allowed"),
        ] {
            let message = check(value).unwrap_err().to_string();
            assert!(message.starts_with(expected), "{message}");
        }
    }
}
