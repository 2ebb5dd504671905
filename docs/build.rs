//! Makes a module of each page, so that rustdoc shows it and runs its programs.
//!
//! A page links to others by their files, as a repository's viewer wants. Here those links are checked and turned into
//! rustdoc's, and the names of the API's main types become links too.

use std::collections::BTreeMap;
use std::error::Error;
use std::fs;
use std::path::Path;

use regex_lite::{Captures, Regex};

const CORE: &str = "Collection|Command|DataService|DurableCache|EntityAspect|EntityManager|Error|History|HttpService|\
    MetadataStore|ODataService|Query|Rule|Sandbox|SaveOptions|SaveResult|Storage|ValidationError|ValidationOptions";
const SERVER: &str = "Access|Call|Caller|CommandCall|Context|Hooks|Limits|Service|ServiceBuilder|Store|StoreBuilder|\
    Transaction";

/// The text of each page, by the name of its file without `.md`.
type Pages = BTreeMap<String, String>;

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=.");
    let mut pages = Pages::new();
    for entry in fs::read_dir(".")? {
        if let Some(name) = entry?.file_name().to_string_lossy().strip_suffix(".md").filter(|name| *name != "README") {
            pages.insert(name.to_owned(), fs::read_to_string(format!("{name}.md"))?);
        }
    }
    let (folder, mut modules) = (std::env::var("OUT_DIR")?, String::new());
    for (name, text) in &pages {
        fs::write(Path::new(&folder).join(format!("{name}.md")), for_rustdoc(name, text, &pages)?)?;
        modules += &format!("#[doc = include_str!(\"{name}.md\")]\npub mod {} {{}}\n", name.replace('-', "_"));
    }
    Ok(fs::write(Path::new(&folder).join("pages.rs"), modules)?)
}

fn for_rustdoc(name: &str, text: &str, pages: &Pages) -> Result<String, regex_lite::Error> {
    // Code blocks come first, so that nothing inside one is touched.
    let link = r"!?\[(?<label>[^\]]*)\]\((?<target>[^)]*)\)";
    let api = format!(r"`(?:(?<core>(?:{CORE})(?:::\w+)?)|(?<server>(?:{SERVER})(?:::\w+)?))`");
    let pattern = Regex::new(&format!(r"(?ms)^```.*?^```$|{link}|{api}|`[^`]*`"))?;
    let rewrite = |found: &Captures<'_>| match (found.name("target"), found.name("core"), found.name("server")) {
        (Some(target), ..) => rewrite_link(name, &found["label"], target.as_str(), pages),
        (_, Some(item), _) => format!("[{}](breeze_core::{})", &found[0], item.as_str()),
        (.., Some(item)) => format!("[{}](breeze_server::{})", &found[0], item.as_str()),
        _ => found[0].to_owned(),
    };
    Ok(pattern.replace_all(text, rewrite).into_owned())
}

fn rewrite_link(from: &str, label: &str, target: &str, pages: &Pages) -> String {
    let (file, heading) = target.split_once('#').map_or((target, None), |(file, heading)| (file, Some(heading)));
    let name = if file.is_empty() { from } else { file.trim_end_matches(".md") };
    let Some(page) = pages.get(name) else {
        // A package has only this folder.
        if !file.starts_with("../") && !Path::new(file).exists() {
            println!("cargo::error={from}.md links to {file}, which does not exist");
        }
        return if file.ends_with(".png") { String::new() } else { label.to_owned() };
    };
    let module = name.replace('-', "_");
    let Some(heading) = heading else { return format!("[{label}](crate::{module})") };
    if !page.lines().filter(|line| line.starts_with("##")).any(|line| anchor(line) == heading) {
        println!("cargo::error={from}.md links to {target}, but there is no such heading");
    }
    format!("[{label}](crate::{module}#{heading})")
}

fn anchor(heading: &str) -> String {
    let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
    words.chars().filter(|c| c.is_alphanumeric() || matches!(c, '-' | '_')).collect()
}
