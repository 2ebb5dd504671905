//! Times `cargo check` of a crate of entities, beside that of the same structs with serde's two derives.
//!
//! ```text
//! cargo bench -p breeze-tests --bench compile
//! ```
//!
//! Only the crate itself is timed, from nothing: its dependencies are checked first, and nothing is incremental.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

const ENTITIES: usize = 100;
const ROUNDS: usize = 5;

/// The attribute, name and type of each field but the foreign key, which makes twelve.
const FIELDS: [(&str, &str, &str); 11] = [
    ("key, generated", "id", "i32"),
    ("required, max_length = 40", "name", "String"),
    ("email", "email", "Option<String>"),
    ("", "note", "Option<String>"),
    ("", "token", "Uuid"),
    ("range(min = 0)", "price", "Decimal"),
    ("", "quantity", "i16"),
    ("", "weight", "f64"),
    ("", "is_active", "bool"),
    ("", "created_at", "Option<Timestamp>"),
    ("concurrency", "row_version", "i32"),
];

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Entities,
    Serde,
}

fn main() -> Result {
    let project = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("compile");
    let sides = [Side::Entities, Side::Serde];
    for side in sides {
        fs::create_dir_all(folder.join(side.name()).join("src"))?;
        fs::write(folder.join(side.name()).join("Cargo.toml"), side.manifest(&project))?;
        // Cargo reads every member of the workspace before it checks one.
        fs::write(folder.join(side.name()).join("src/lib.rs"), "")?;
    }
    let members = sides.map(Side::name);
    fs::write(folder.join("Cargo.toml"), format!("[workspace]\nresolver = \"3\"\nmembers = {members:?}\n"))?;
    fs::copy(project.join("Cargo.lock"), folder.join("Cargo.lock"))?;

    // The first check also has the dependencies to do.
    sides.iter().try_for_each(|side| side.check(&folder).map(drop))?;
    let mut best = [Duration::MAX; 2];
    for _ in 0..ROUNDS {
        for (side, best) in sides.iter().zip(&mut best) {
            *best = side.check(&folder)?.min(*best);
        }
    }
    let [ours, serde] = best;
    let ratio = ours.div_duration_f64(serde);
    println!(
        "checking {ENTITIES} entities of 12 fields: {ours:.2?}, with serde {serde:.2?}: {ratio:.2} times (target 2)"
    );
    Ok(())
}

impl Side {
    fn name(self) -> &'static str {
        match self {
            Self::Entities => "with-entities",
            Self::Serde => "with-serde",
        }
    }

    /// Both sides take the types of their fields from `breeze-core`.
    fn manifest(self, project: &Path) -> String {
        let (name, core) = (self.name(), project.join("breeze-core"));
        let serde = if self == Self::Serde { r#"serde = { version = "1", features = ["derive"] }"# } else { "" };
        format!(
            "[package]\nname = {name:?}\nedition = \"2024\"\n\n\
             [dependencies]\nbreeze-core = {{ path = {core:?}, default-features = false }}\n{serde}\n"
        )
    }

    /// Writes the source anew, so that Cargo cannot find it fresh, and times the check.
    fn check(self, folder: &Path) -> Result<Duration> {
        let structs: String = (0..ENTITIES).map(|number| self.declaration(number)).collect();
        fs::write(folder.join(self.name()).join("src/lib.rs"), format!("use breeze_core::prelude::*;\n{structs}"))?;
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(["check", "--offline", "--target-dir", "target", "--package", self.name()]);
        let started = Instant::now();
        let output =
            cargo.current_dir(folder).env("CARGO_INCREMENTAL", "0").env("CARGO_TERM_COLOR", "never").output()?;
        let (elapsed, log) = (started.elapsed(), String::from_utf8_lossy(&output.stderr));
        if !output.status.success() || !log.contains(&format!("Checking {}", self.name())) {
            return Err(format!("{} was not checked:\n{log}", self.name()).into());
        }
        Ok(elapsed)
    }

    /// Each struct belongs to the one before it, and has many of the one after it.
    fn declaration(self, number: usize) -> String {
        let attribute = |words: &str| match self {
            Self::Entities if !words.is_empty() => format!("#[entity({words})] "),
            _ => String::new(),
        };
        let derives = if self == Self::Serde { "serde::Serialize, serde::Deserialize" } else { "Entity" };
        let children = attribute(&format!("has_many(children: Thing{})", (number + 1) % ENTITIES));
        let parent = format!("belongs_to(parent: Thing{})", (number + ENTITIES - 1) % ENTITIES);
        let fields = FIELDS.into_iter().chain([(parent.as_str(), "parent_id", "Option<i32>")]);
        let fields: String =
            fields.map(|(words, name, ty)| format!("    {}pub {name}: {ty},\n", attribute(words))).collect();
        format!("\n#[derive(Clone, {derives})]\n{children}pub struct Thing{number} {{\n{fields}}}\n")
    }
}
