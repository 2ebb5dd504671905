//! Runs the program several times in one folder, as a user would.

use std::path::Path;
use std::process::Command;

/// Whether it succeeded, and all that it printed.
fn todo(folder: &Path, words: &[&str]) -> (bool, String) {
    let output = Command::new(env!("CARGO_BIN_EXE_todo")).current_dir(folder).args(words).output().unwrap();
    (output.status.success(), String::from_utf8([output.stderr, output.stdout].concat()).unwrap())
}

#[test]
fn tasks_survive_between_runs() {
    let folder = tempfile::tempdir().unwrap();
    let run = |words| todo(folder.path(), words);
    assert_eq!(run(&["buy", "milk"]), (true, "  1  buy milk\n".into()));
    assert_eq!(run(&["call Åse"]), (true, "  1  buy milk\n  2  call Åse\n".into()));
    assert_eq!(run(&["1"]), (true, "  2  call Åse\n".into()));
    assert_eq!(run(&["7"]), (true, "there is no task 7\n  2  call Åse\n".into()));
}

#[test]
fn a_title_that_is_too_long_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let (succeeded, printed) = todo(folder.path(), &[&"x".repeat(81)]);
    assert!(!succeeded && printed.contains("'title' must be at most 80 characters long"), "{printed}");
    assert_eq!(todo(folder.path(), &[]), (true, String::new()));
}

#[test]
fn the_readme_shows_this_program() {
    let shown = include_str!("../../../README.md").split("```rust,no_run\n").nth(1).unwrap();
    let shown = shown.split_once("```").unwrap().0;
    assert!(include_str!("../src/main.rs").contains(shown));
}
