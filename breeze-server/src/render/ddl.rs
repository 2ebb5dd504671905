//! The text of the statements that add, rename and drop tables and their parts.

use breeze_core::{DataProperty, DataType, EnumType, OnDelete};

use super::{Renderer, Storage, column_name, column_names, quote, quote_text};
use crate::mapping::{self, Column};
use crate::sql::{ColumnDefinition, ColumnFill, Ddl, ForeignKeyDefinition, IndexDefinition, IndexKey};

pub(crate) fn ddl(renderer: &dyn Renderer, ddl: Ddl<'_>) -> String {
    match ddl {
        Ddl::CreateSchema(name) => format!("CREATE SCHEMA IF NOT EXISTS {}", quote(name)),
        Ddl::CreateTable { table, columns, key, foreign_keys } => {
            let mut parts: Vec<String> =
                columns.iter().map(|column| column_definition(renderer, column, Storage::Stored)).collect();
            if !columns.iter().any(|column| column.fill == ColumnFill::Identity) {
                parts.push(format!("PRIMARY KEY ({})", column_names(key)));
            }
            parts.extend(foreign_keys.iter().map(|foreign_key| constraint(renderer, foreign_key)));
            format!("CREATE TABLE {} (\n    {}\n)", renderer.table(table), parts.join(",\n    "))
        }
        Ddl::AddColumn { table, column, foreign_key } => {
            let mut definition = column_definition(renderer, column, renderer.storage_when_added());
            if let Some(foreign_key) = foreign_key {
                definition += &format!(" {}", reference(renderer, foreign_key));
            }
            format!("ALTER TABLE {} ADD COLUMN {definition}", renderer.table(table))
        }
        Ddl::AddForeignKey { table, foreign_key } => {
            format!("ALTER TABLE {} ADD {}", renderer.table(table), constraint(renderer, foreign_key))
        }
        Ddl::CreateIndex { table, index } => {
            let kind = if index.is_unique { "UNIQUE INDEX" } else { "INDEX" };
            format!(
                "CREATE {kind} {} ON {} ({})",
                quote(&index.name),
                renderer.table(table),
                index_key(renderer, index)
            )
        }
        Ddl::RenameTable { table, to } => format!("ALTER TABLE {} RENAME TO {}", renderer.table(table), quote(to)),
        Ddl::RenameColumn { table, column, to } => {
            format!("ALTER TABLE {} RENAME COLUMN {} TO {}", renderer.table(table), quote(column), quote(to))
        }
        Ddl::Relabel { table, column, aliases, to } => {
            let column = quote(column);
            let aliases: Vec<String> = aliases.iter().map(|alias| quote_text(alias)).collect();
            let filter = format!("CAST({column} AS text) IN ({})", aliases.join(", "));
            format!("UPDATE {} SET {column} = {} WHERE {filter}", renderer.table(table), quote_text(to))
        }
        Ddl::Rewrite { table, column } => {
            let name = column_name(column);
            let value = rewritten(renderer, name.clone(), column);
            format!("UPDATE {} SET {name} = {value} WHERE {name} <> {value}", renderer.table(table))
        }
        Ddl::AddLabel { enum_type, label } => {
            format!("ALTER TYPE {enum_type} ADD VALUE IF NOT EXISTS {}", quote_text(label))
        }
        Ddl::RenameLabel { enum_type, label, to } => {
            format!("ALTER TYPE {enum_type} RENAME VALUE {} TO {}", quote_text(label), quote_text(to))
        }
        Ddl::DropIndex(index) => format!("DROP INDEX IF EXISTS {}", renderer.table(index)),
        Ddl::DropColumn { table, column } => {
            format!("ALTER TABLE {} DROP COLUMN {}", renderer.table(table), quote(column))
        }
        Ddl::DropTable(table) => format!("DROP TABLE {}", renderer.table(table)),
    }
}

pub(crate) fn column_definition(renderer: &dyn Renderer, definition: &ColumnDefinition, storage: Storage) -> String {
    let column = definition.column;
    let data_type = column.data_type();
    let fill = match &definition.fill {
        ColumnFill::Identity => return format!("{} {}", column_name(column), renderer.identity(data_type)),
        ColumnFill::Computed(formula) => Some(renderer.computed(column, formula, storage)),
        _ => default_of(renderer, definition).map(|value| format!("DEFAULT {value}")),
    };
    let mut text = format!("{} {}", column_name(column), type_of(renderer, column));
    if !column.is_nullable() {
        text += " NOT NULL";
    }
    if let Some(fill) = fill {
        text += &format!(" {fill}");
    }
    text
}

/// The expression that is a column's default, if it has one.
pub(crate) fn default_of(renderer: &dyn Renderer, definition: &ColumnDefinition) -> Option<String> {
    match &definition.fill {
        ColumnFill::Fresh => renderer.fresh_value(definition.column),
        ColumnFill::Constant(value) => match renderer.form(definition.column) {
            Some(form) => Some(renderer.literal(&mapping::in_form(form, value))),
            None => Some(renderer.literal(value)),
        },
        _ => None,
    }
}

/// A column's type, with its collation if it needs one.
pub(crate) fn type_of(renderer: &dyn Renderer, column: Column) -> String {
    let name = renderer.column_type(stored_type(renderer, column));
    match renderer.exact_collation() {
        Some(collation) if holds_exact_text(column) => format!("{name} {collation}"),
        _ => name.to_owned(),
    }
}

/// The type of what a column holds in this database.
pub(crate) fn stored_type(renderer: &dyn Renderer, column: Column) -> DataType {
    mapping::stored_type(renderer.form(column), column.data_type())
}

/// A value of a column in the column's form, whichever it is in now.
pub(crate) fn rewritten(renderer: &dyn Renderer, text: String, column: Column) -> String {
    let converted = renderer.stored(renderer.read(text.clone(), column, None), column);
    match renderer.has_its_form(&text, column) {
        Some(has_form) => format!("CASE WHEN {has_form} THEN {text} ELSE {converted} END"),
        None => converted,
    }
}

/// An enum's label for each discriminant in a column of integers.
pub(crate) fn label_of_number(column: &str, enumeration: &EnumType) -> String {
    let cases = enumeration.variants().map(|(label, number)| format!(" WHEN {number} THEN {}", quote_text(label)));
    format!("CASE {column}{} ELSE CAST({column} AS text) END", cases.collect::<String>())
}

fn holds_exact_text(column: Column) -> bool {
    match column.data_type() {
        DataType::Text => column.property().is_none_or(DataProperty::is_exact),
        DataType::Enum(_) => true,
        _ => false,
    }
}

fn constraint(renderer: &dyn Renderer, foreign_key: &ForeignKeyDefinition) -> String {
    format!("FOREIGN KEY ({}) {}", column_names(&foreign_key.columns), reference(renderer, foreign_key))
}

pub(crate) fn reference(renderer: &dyn Renderer, foreign_key: &ForeignKeyDefinition) -> String {
    let parent = renderer.table(&foreign_key.parent);
    let mut text = format!("REFERENCES {parent} ({})", column_names(&foreign_key.parent_key));
    text += match foreign_key.on_delete {
        OnDelete::Cascade => " ON DELETE CASCADE",
        OnDelete::SetNull => " ON DELETE SET NULL",
        _ => "",
    };
    if foreign_key.is_deferrable
        && let Some(clause) = renderer.deferrable()
    {
        text += &format!(" {clause}");
    }
    text
}

fn index_key(renderer: &dyn Renderer, index: &IndexDefinition) -> String {
    match &index.key {
        IndexKey::Columns(columns) => column_names(columns),
        IndexKey::ForQueries(property) => {
            let key = renderer.index_expression(property).unwrap_or_else(|| column_name(Column::of(property)));
            renderer.index_order(key, property).join(", ")
        }
    }
}
