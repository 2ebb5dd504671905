//! The modules of each crate are layers: each uses only those that its `lib.rs` declares before it.

use std::fs;
use std::path::{Path, PathBuf};

use proc_macro2::{TokenStream, TokenTree};

/// Every layer returns the released `Error` and knows the derives' traits, and those name types of every layer.
const EXEMPT_IN_CORE: &[&str] = &["error", "entity"];

#[test]
fn the_layers_of_the_core_are_in_order() {
    check("breeze-core", EXEMPT_IN_CORE);
}

#[test]
fn so_are_those_of_the_other_crates() {
    for name in ["breeze-server", "breeze-derive", "breeze-cli"] {
        check(name, &[]);
    }
}

#[test]
fn every_way_to_name_the_crate_root_is_noticed() {
    let source = r#"
        //! Only text names [`crate::a`].
        use crate::b::Item;
        use crate::{c, d::{Inner, Other}};
        use super::{sibling, super::ignored};
        pub(crate) fn f() { println!("crate::text {}", crate::Public::new()); super::super::e::g(); }
        mod tests { use super::super::sibling; }
    "#;
    assert_eq!(names_from_root(source.parse().unwrap(), 2), ["b", "c", "d", "Public", "e"]);
}

fn check(name: &str, exempt: &[&str]) {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(name).join("src");
    let layers = layers(&fs::read_to_string(source.join("lib.rs")).unwrap());
    assert!(layers.len() > 3, "{name} has the layers {layers:?}");
    let mut faults = Vec::new();
    for (height, layer) in layers.iter().enumerate() {
        let allowed = if exempt.contains(&layer.as_str()) { &layers[..] } else { &layers[..=height] };
        let files = files_of(&source.join(layer), 1);
        assert!(!files.is_empty(), "{name} has no files for {layer}");
        for (file, depth) in files {
            for used in names_from_root(fs::read_to_string(&file).unwrap().parse().unwrap(), depth) {
                if !allowed.contains(&used) {
                    faults.push(format!("{} uses `crate::{used}`", file.strip_prefix(&source).unwrap().display()));
                }
            }
        }
    }
    assert!(faults.is_empty(), "in {name}, these use a higher layer or the crate root:\n{}", faults.join("\n"));
}

/// The modules that a `lib.rs` declares, but for those that only list names.
fn layers(lib: &str) -> Vec<String> {
    let mut layers = Vec::new();
    for line in lib.lines() {
        if let Some(rest) = line.strip_prefix("mod ").or(line.strip_prefix("pub mod ")) {
            layers.push(rest.trim_end_matches([';', '{', ' ']).to_owned());
        }
    }
    layers.retain(|layer| !["prelude", "typed", "__private", "__internal"].contains(&layer.as_str()));
    layers
}

/// The files of a module, each with the number of modules from the crate root to it.
fn files_of(module: &Path, depth: usize) -> Vec<(PathBuf, usize)> {
    let file = module.with_extension("rs");
    if file.is_file() {
        let depth = if module.ends_with("mod") { depth - 1 } else { depth };
        return vec![(file, depth)];
    }
    let Ok(entries) = fs::read_dir(module) else { return Vec::new() };
    entries.flat_map(|entry| files_of(&entry.unwrap().path().with_extension(""), depth + 1)).collect()
}

/// The first name of each path that starts at the crate root, in code that is `depth` modules below it.
fn names_from_root(code: TokenStream, depth: usize) -> Vec<String> {
    let tokens: Vec<TokenTree> = code.into_iter().collect();
    let is_word =
        |position: usize, word: &str| matches!(tokens.get(position), Some(TokenTree::Ident(found)) if found == word);
    let mut names = Vec::new();
    for (position, token) in tokens.iter().enumerate() {
        if let TokenTree::Group(group) = token {
            let is_module = position >= 2 && is_word(position - 2, "mod");
            names.extend(names_from_root(group.stream(), depth + usize::from(is_module)));
            continue;
        }
        // Each `::` is two tokens.
        let supers = (0..).take_while(|step| position >= 3 * step && is_word(position - 3 * step, "super")).count();
        let is_path = matches!(tokens.get(position + 1), Some(TokenTree::Punct(mark)) if mark.as_char() == ':');
        if is_path && (is_word(position, "crate") || supers == depth) {
            names.extend(first_names(&tokens[position + 3]));
        }
    }
    names
}

/// The name that follows a `::`, or the first of each path in a list.
fn first_names(token: &TokenTree) -> Vec<String> {
    let TokenTree::Group(list) = token else { return vec![token.to_string()] };
    let tokens: Vec<String> = list.stream().into_iter().map(|token| token.to_string()).collect();
    tokens.split(|token| token == ",").filter_map(|path| path.first().cloned()).collect()
}
