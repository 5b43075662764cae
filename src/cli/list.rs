//! `saddlenet list`.

use super::terminal::columns;
use crate::methods::Registry;
use crate::scenario;
use crate::settings::{Form, Key, Shape, Variant, did_you_mean};
use crate::{Error, MethodSpec, Result};

/// Each section's name, and the scenario key that takes its entries.
const SECTIONS: [(&str, &str); 7] = [
    ("methods", "algorithms"),
    ("losses", "problem"),
    ("generators", "problem.data"),
    ("splits", "problem.split"),
    ("topologies", "network.topology"),
    ("compressors", "compressor"),
    ("metrics", "record.metrics"),
];

/// The kinds of the object under the dotted `path`, and the keys that they all take.
fn kinds(shape: &Shape, path: &[&str]) -> Option<(Vec<Variant>, Vec<Key>)> {
    match (&shape.0, path) {
        (Form::List(item), _) => kinds(item, path),
        (Form::Either(shapes), _) => shapes.iter().find_map(|shape| kinds(shape, path)),
        (Form::Tagged { tag, common, variants }, []) => {
            Some((variants.clone(), common.iter().filter(|key| key.name != *tag).cloned().collect()))
        }
        (Form::Object(keys) | Form::Tagged { common: keys, .. }, [step, rest @ ..]) => {
            kinds(&keys.iter().find(|key| key.name == *step)?.shape, rest)
        }
        _ => None,
    }
}

struct Section {
    name: &'static str,
    place: &'static str,
    entries: Vec<Variant>,
    common: Vec<Key>,
}

fn sections(registry: &Registry) -> [Section; 7] {
    let shape = scenario::shape(registry);
    SECTIONS.map(|(name, place)| {
        let (entries, common) = match name {
            "metrics" => Some((
                registry.metrics.iter().map(|metric| Variant::new(metric.name, metric.doc, [])).collect(),
                Vec::new(),
            )),
            "compressors" => kinds(&registry.compressor_shape(), &[]),
            _ => kinds(&shape, &Vec::from_iter(place.split('.'))),
        }
        .unwrap_or_default();
        Section { name, place, entries, common }
    })
}

/// What the rules take for granted. `methods.md` has it at more length.
const NOTATION: &str =
    "g(x) is the agent's gradient, mix(v) a weighted mean with its neighbours' v, and α the step.";

/// What an iteration costs, and where the method can run.
fn traits(spec: &MethodSpec) -> Vec<(&'static str, String)> {
    let needs = Vec::from_iter(spec.needs.iter().map(|need| need.describe())).join(", ");
    let tolerates = Vec::from_iter(spec.abilities.iter().map(|ability| ability.describe())).join(", ");
    let pace = if spec.asynchronous { "asynchronous; an iteration" } else { "an iteration" };
    let facts = [(pace, spec.per_iteration.to_owned()), ("needs", needs), ("tolerates", tolerates)];
    facts.into_iter().filter(|(_, text)| !text.is_empty()).collect()
}

fn modifiers(spec: &MethodSpec) -> String {
    let borne = Vec::from_iter(spec.bears().map(|modifier| modifier.key()));
    if borne.is_empty() { "nothing".to_owned() } else { borne.join(", ") }
}

/// What only the details of a method show.
fn account(spec: &MethodSpec) -> String {
    let (bears, other_names) = (modifiers(spec), spec.other_names.join(", "));
    let facts = [
        ("bears under `with`", &*bears),
        ("also called", &*other_names),
        ("when to choose it", spec.choose_when),
        ("from", spec.reference),
    ];
    let facts =
        facts.iter().filter(|(_, text)| !text.is_empty()).map(|(name, text)| format!("  {name}: {text}\n"));
    let rule = String::from_iter(spec.rule.lines().map(|line| format!("  {line}\n")));
    facts.chain((!rule.is_empty()).then(|| format!("\none agent's rule\n{rule}  ({NOTATION})\n"))).collect()
}

fn method_section(spec: &MethodSpec) -> String {
    let mut text = format!("\n## `{}`\n\n{}\n\n", spec.name, spec.doc);
    if !spec.rule.is_empty() {
        text += &format!("```text\n{}\n```\n\n", spec.rule);
    }
    let other_names = Vec::from_iter(spec.other_names.iter().map(|name| format!("`{name}`"))).join(", ");
    let mut facts = vec![("when to choose it", spec.choose_when.to_owned())];
    facts.extend(traits(spec));
    facts.extend([
        ("bears under `with`", modifiers(spec)),
        ("also called", other_names),
        ("from", spec.reference.to_owned()),
    ]);
    for (name, fact) in facts.iter().filter(|(_, fact)| !fact.is_empty()) {
        text += &format!("- **{name}:** {fact}\n");
    }
    text
}

/// `docs/methods.md`.
pub(super) fn methods_page(registry: &Registry) -> String {
    include_str!("methods.md").to_owned() + &String::from_iter(registry.methods.iter().map(method_section))
}

impl Section {
    fn traits(&self, entry: &Variant, registry: &Registry) -> Vec<String> {
        let spec = registry.method(entry.name).filter(|_| self.name == "methods");
        spec.into_iter().flat_map(traits).map(|(name, text)| format!("{name}: {text}")).collect()
    }

    fn overview(&self, registry: &Registry) -> String {
        let rows = self.entries.iter().flat_map(|entry| {
            let more =
                self.traits(entry, registry).into_iter().map(|line| vec![String::new(), format!("  {line}")]);
            [vec![entry.name.to_owned(), entry.doc.to_owned()]].into_iter().chain(more)
        });
        let mut text = format!("{} ({})\n{}", self.name, self.place, columns("  ", &Vec::from_iter(rows)));
        if self.name == "methods" {
            text += "  \"tolerates\" is what a method takes beyond a smooth problem without constraints on a fixed undirected graph.\n";
        }
        text
    }

    fn details(&self, entry: &Variant, registry: &Registry) -> String {
        let mut text =
            format!("{}, one of the {} ({})\n  {}\n", entry.name, self.name, self.place, entry.doc);
        text.extend(self.traits(entry, registry).iter().map(|line| format!("  {line}\n")));
        text.extend(registry.method(entry.name).filter(|_| self.name == "methods").map(account));
        for (title, keys) in
            [("its keys".to_owned(), &entry.keys), (format!("keys of all {}", self.name), &self.common)]
        {
            if !keys.is_empty() {
                text +=
                    &format!("\n{title}\n{}", columns("  ", &Vec::from_iter(keys.iter().flat_map(key_rows))));
            }
        }
        text
    }
}

fn key_rows(key: &Key) -> [Vec<String>; 2] {
    let mut facts = vec![key.shape.outline(&mut |shape| shape.describe())];
    facts.extend(
        key.default_text(str::to_owned)
            .map(|text| if text == "required" { text } else { format!("default: {text}") }),
    );
    facts.extend(key.tuning_text());
    [vec![key.name.to_owned(), key.doc.to_owned()], vec![String::new(), format!("  {}", facts.join("; "))]]
}

pub(super) fn list(registry: &Registry, name: Option<&str>) -> Result<String> {
    let sections = sections(registry);
    let Some(name) = name else {
        let all = sections.map(|section| section.overview(registry)).join("\n");
        return Ok(all + "\n`saddlenet list NAME` shows the keys of one.\n");
    };
    let mut found = Vec::new();
    for section in &sections {
        found.extend((section.name == name).then(|| section.overview(registry)));
        let named =
            section.entries.iter().filter(|entry| entry.name == name || entry.other_names.contains(&name));
        found.extend(named.map(|entry| section.details(entry, registry)));
    }
    if found.is_empty() {
        let entries = sections.iter().flat_map(|section| &section.entries).map(|entry| entry.name);
        let cure = did_you_mean(name, SECTIONS.map(|section| section.0).into_iter().chain(entries));
        return Err(Error::input(format!("nothing is called \"{name}\"")).cure(cure));
    }
    Ok(found.join("\n"))
}
