//! SQLite cannot alter a column or a constraint, so the table is made anew and its rows are copied.
//!
//! The new definition is the old one, edited. So what the model does not know of stays: other columns, checks and
//! collations. The new table takes the name in the legacy way, which does not mind that views and triggers of other
//! tables have had none to refer to.

use breeze_core::DataType;

use super::SqliteRenderer;
use super::table_text::{ColumnText, TableText, begins_with};
use super::tokens::Tokens;
use crate::database::{Alteration, AlteredTable, Column, Filling, Table};
use crate::render::{self, Renderer as _, Storage, quote, quote_text};
use crate::sql::{ColumnDefinition, ColumnFill};

const NEW_TABLE: &str = "breeze_rebuilt";

/// With foreign keys on, dropping the old table would delete its children. They cannot be turned off in a transaction.
const REQUIRE_FOREIGN_KEYS_OFF: [&str; 3] = [
    "CREATE TEMP TABLE breeze_guard (is_on \
     CONSTRAINT \"foreign keys must be off, so run this outside a transaction\" CHECK (NOT is_on))",
    "INSERT OR ROLLBACK INTO breeze_guard SELECT foreign_keys FROM pragma_foreign_keys",
    "DROP TABLE breeze_guard",
];

pub(crate) fn rebuild(renderer: &SqliteRenderer, altered: &AlteredTable<'_>) -> Vec<String> {
    let AlteredTable { found, source, alterations, .. } = altered;
    let mut rebuild = Rebuild::of(renderer, found, &source.definition);
    let had_counter = rebuild.text.says("AUTOINCREMENT");
    for alteration in *alterations {
        rebuild.apply(alteration);
    }

    let mut statements = Vec::new();
    if source.is_parent || alterations.iter().any(|alteration| matches!(alteration, Alteration::AddForeignKey { .. })) {
        statements.extend(REQUIRE_FOREIGN_KEYS_OFF.map(str::to_owned));
    }
    let table = quote(&found.name);
    let (columns, values): (Vec<String>, Vec<String>) =
        rebuild.copied.into_iter().map(|(name, value)| (quote(&name), value)).unzip();
    let (columns, values) = (columns.join(", "), values.join(", "));
    statements.push(rebuild.text.create(NEW_TABLE));
    // A constraint of the table may say to replace or pass over a row, which here would lose it.
    statements.push(format!("INSERT OR ABORT INTO {NEW_TABLE} ({columns}) SELECT {values} FROM {table}"));
    if had_counter && rebuild.text.says("AUTOINCREMENT") {
        let name = quote_text(&found.name);
        statements.push(format!("DELETE FROM sqlite_sequence WHERE name = '{NEW_TABLE}'"));
        statements.push(format!("UPDATE sqlite_sequence SET name = '{NEW_TABLE}' WHERE name = {name}"));
    }
    statements.extend([
        format!("DROP TABLE {table}"),
        "PRAGMA legacy_alter_table = ON".to_owned(),
        format!("ALTER TABLE {NEW_TABLE} RENAME TO {table}"),
        "PRAGMA legacy_alter_table = OFF".to_owned(),
    ]);
    statements.extend(source.dependents.iter().map(|statement| without_last_comment(statement)));
    statements
}

struct Rebuild<'a> {
    renderer: &'a SqliteRenderer,
    found: &'a Table,
    text: TableText,
    /// Each column that is copied, with what it gets.
    copied: Vec<(String, String)>,
}

impl<'a> Rebuild<'a> {
    fn of(renderer: &'a SqliteRenderer, found: &'a Table, definition: &str) -> Self {
        let text = TableText::parse(&unqualified(definition, &found.name));
        let stored = found.columns.iter().filter(|column| column.filling != Filling::Computed);
        let mut copied: Vec<_> = stored.map(|column| (column.name.clone(), quote(&column.name))).collect();
        // Others may refer to a row by its id, as a full-text index does.
        let has_hidden_id = !text.options.to_ascii_uppercase().contains("ROWID")
            && found.columns.iter().all(|column| column.filling != Filling::Identity && column.name != "_rowid_");
        if has_hidden_id {
            copied.push(("_rowid_".to_owned(), "_rowid_".to_owned()));
        }
        Self { renderer, found, text, copied }
    }

    fn apply(&mut self, alteration: &Alteration<'_>) {
        let renderer = self.renderer;
        match alteration {
            Alteration::Convert { found, wanted } => {
                self.edit(found, |column| {
                    column.declared_type = render::type_of(renderer, wanted.column);
                });
                self.refill(found, wanted);
                self.copy(found, converted(renderer, found, wanted));
            }
            Alteration::Require { found, wanted } => {
                self.edit(found, |column| {
                    column.remove(&["NULL"]);
                    column.clauses.push("NOT NULL".to_owned());
                });
                let copied = self.copied.iter_mut().find(|(name, _)| *name == found.name);
                if let (Some((_, value)), Some(default)) = (copied, render::default_of(renderer, wanted)) {
                    *value = format!("coalesce({value}, {default})");
                }
            }
            Alteration::AllowNull(found) => self.edit(found, |column| column.remove(&["NOT"])),
            Alteration::Refill { found, wanted } => {
                self.refill(found, wanted);
                self.copy(found, quote(&found.name));
            }
            Alteration::DropForeignKey(found) => self.text.remove_foreign_key(&found.columns, &found.parent),
            Alteration::DropUnique(found) => {
                self.edit(found, |column| column.remove(&["UNIQUE"]));
                let has_column =
                    |constraint: &str| Tokens::of(constraint).0.iter().any(|token| token.is_name(&found.name));
                self.text
                    .constraints
                    .retain(|constraint| !(begins_with(constraint, &["UNIQUE"]) && has_column(constraint)));
            }
            Alteration::AddColumn(wanted) => {
                let definition = render::column_definition(renderer, wanted, Storage::Stored);
                self.text.columns.push(ColumnText::parse(&definition));
            }
            Alteration::AddForeignKey { columns, wanted } => {
                let columns: Vec<String> = columns.iter().map(|column| quote(column)).collect();
                let reference = render::reference(renderer, wanted);
                self.text.constraints.push(format!("FOREIGN KEY ({}) {reference}", columns.join(", ")));
            }
        }
    }

    fn refill(&mut self, found: &Column, wanted: &ColumnDefinition) {
        let renderer = self.renderer;
        self.edit(found, |column| {
            column.remove(&["DEFAULT", "GENERATED", "AS"]);
            column.clauses.extend(render::default_of(renderer, wanted).map(|value| format!("DEFAULT {value}")));
        });
        if self.found.key != [found.name.as_str()] {
            return;
        }
        // A key of one integer is the row's id, which then needs no copying.
        let is_integer = render::type_of(renderer, wanted.column) == "INTEGER";
        if is_integer && !self.text.options.to_ascii_uppercase().contains("ROWID") {
            self.copied.retain(|(name, _)| name != "_rowid_");
        }
        self.text.constraints.retain(|constraint| !begins_with(constraint, &["PRIMARY"]));
        self.edit(found, |column| {
            column.remove(&["PRIMARY", "NOT"]);
            if wanted.fill == ColumnFill::Identity {
                "INTEGER".clone_into(&mut column.declared_type);
                column.clauses.push("PRIMARY KEY AUTOINCREMENT".to_owned());
            } else {
                column.clauses.extend(["NOT NULL".to_owned(), "PRIMARY KEY".to_owned()]);
            }
        });
    }

    fn edit(&mut self, found: &Column, edit: impl FnOnce(&mut ColumnText)) {
        if let Some(column) = self.text.column(&found.name) {
            edit(column);
        }
    }

    fn copy(&mut self, found: &Column, value: String) {
        self.copied.retain(|(name, _)| *name != found.name);
        self.copied.push((found.name.clone(), value));
    }
}

/// A column's affinity converts most values as they are copied, and only where nothing is lost.
fn converted(renderer: &SqliteRenderer, found: &Column, wanted: &ColumnDefinition) -> String {
    let column = quote(&found.name);
    let data_type = wanted.column.data_type();
    match data_type {
        _ if renderer.form(wanted.column).is_some() => render::rewritten(renderer, column, wanted.column),
        DataType::Enum(enumeration) if found.holds_integers() => render::label_of_number(&column, enumeration),
        DataType::Bool => format!("CASE lower({column}) WHEN 'true' THEN 1 WHEN 'false' THEN 0 ELSE {column} END"),
        DataType::Bytes => format!("CAST({column} AS BLOB)"),
        // But a float's text has too few digits for some, which `quote` then adds.
        _ if renderer.column_type(data_type) == "TEXT" && !found.holds_integers() => {
            format!("CASE typeof({column}) WHEN 'real' THEN quote({column}) ELSE {column} END")
        }
        _ => column,
    }
}

/// A check can put the table's name before a column's, which the new table does not have at first.
fn unqualified(definition: &str, table: &str) -> String {
    let tokens = Tokens::of(definition);
    let is_qualifier = |position: usize| tokens.at(position).is_name(table) && tokens.at(position + 1).text == ".";
    let mut text = String::new();
    for (position, token) in tokens.0.iter().enumerate() {
        text += token.lead;
        if !(is_qualifier(position) || (position > 0 && is_qualifier(position - 1))) {
            text += token.text;
        }
    }
    text
}

/// SQLite keeps a comment at the end of a statement, which would swallow the semicolon after it.
fn without_last_comment(statement: &str) -> String {
    Tokens::of(statement).0.into_iter().flat_map(|token| [token.lead, token.text]).collect()
}
