//! The manual's generated pages are whole, and its links lead somewhere.

use crate::workspace::{Workspace, assert_has};
use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

fn checkout() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The lines of a page that are not in a fenced block.
fn prose(page: &str) -> impl Iterator<Item = &str> {
    page.split("```").step_by(2).flat_map(str::lines)
}

/// The anchors that GitHub gives the page's headings.
fn anchors(page: &str) -> Vec<String> {
    let headings =
        prose(page).filter(|line| line.starts_with('#')).map(|line| line.trim_start_matches(['#', ' ']));
    let anchor = |heading: &str| {
        heading
            .to_lowercase()
            .replace(' ', "-")
            .replace(|c: char| !c.is_alphanumeric() && !"-_".contains(c), "")
    };
    headings.map(anchor).collect()
}

fn links(page: &str) -> impl Iterator<Item = &str> {
    prose(page).flat_map(|line| line.split("](").skip(1)).filter_map(|rest| Some(rest.split_once(')')?.0))
}

#[test]
fn every_method_has_a_rule_a_reference_advice_and_a_place_in_the_overview() {
    let here = Workspace::empty();
    let page = here.ok("list --markdown").out;
    let mut sections = page.split("\n## `");
    let overview = sections.next().unwrap();
    let sections = Vec::from_iter(sections);
    for section in &sections {
        assert_has(section, &["```text\n", "**when to choose it:**", "**from:**", "an iteration:**"]);
        assert_has(overview, &[&format!("](#{})", section.split_once('`').unwrap().0)]);
    }
    let readme = fs::read_to_string(checkout().join("README.md")).unwrap();
    assert_has(&readme, &[&format!("**{} methods**", sections.len())]);
    here.exits(2, "list extra --markdown");
}

#[test]
#[ignore = "needs `saddlenet list --markdown > docs/methods.md` after any change to a method's declaration"]
fn the_page_of_methods_is_current() {
    let written = fs::read_to_string(checkout().join("docs/methods.md")).unwrap();
    assert!(Workspace::empty().ok("list --markdown").out == written, "docs/methods.md is out of date");
}

#[test]
fn the_scenario_reference_gives_a_repeated_thing_once_under_its_own_heading() {
    let page = Workspace::empty().ok("schema --markdown").out;
    for row in
        ["Agent 0 is linked to all others.", "The sheet of a workbook.", "Bits added to every attempt."]
    {
        assert_eq!(page.matches(row).count(), 1, "{row}");
    }
    assert_has(&page, &["(here `power` defaults to `0.61`)", "a list of lists of numbers"]);
    let anchors = anchors(&page);
    assert_eq!(BTreeSet::from_iter(&anchors).len(), anchors.len());
}

#[test]
fn every_link_in_the_manual_leads_to_a_file_and_a_heading() {
    let docs = fs::read_dir(checkout().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = docs.filter(|path| path.extension().is_some_and(|ending| ending == "md"));
    let mut broken = Vec::new();
    for path in pages.chain(["README.md", "CHANGELOG.md"].map(|name| checkout().join(name))) {
        let page = fs::read_to_string(&path).unwrap();
        for link in links(&page).filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            let has_anchor = |text: String| anchors(&text).iter().any(|known| known == anchor);
            if !target.exists() || !anchor.is_empty() && !fs::read_to_string(&target).is_ok_and(has_anchor) {
                broken.push(format!("{}: {link}", path.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}
