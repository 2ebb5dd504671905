//! The text of the statements that add tables and their parts.

use breeze_core::{DataProperty, DataType, OnDelete};

use super::{Renderer, Storage, column_name, column_names, quote};
use crate::mapping::Column;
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
    }
}

fn column_definition(renderer: &dyn Renderer, definition: &ColumnDefinition, storage: Storage) -> String {
    let column = definition.column;
    let data_type = column.data_type();
    let fill = match &definition.fill {
        ColumnFill::Identity => return format!("{} {}", column_name(column), renderer.identity(data_type)),
        ColumnFill::Computed(formula) => Some(renderer.computed(column, formula, storage)),
        ColumnFill::Fresh => renderer.fresh_value(data_type).map(|value| format!("DEFAULT {value}")),
        ColumnFill::Constant(value) => Some(format!("DEFAULT {}", renderer.literal(value))),
        ColumnFill::Nothing => None,
    };
    let mut text = format!("{} {}", column_name(column), renderer.column_type(data_type));
    if holds_exact_text(column)
        && let Some(collation) = renderer.exact_collation()
    {
        text += &format!(" {collation}");
    }
    if !column.is_nullable() {
        text += " NOT NULL";
    }
    if let Some(fill) = fill {
        text += &format!(" {fill}");
    }
    text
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

fn reference(renderer: &dyn Renderer, foreign_key: &ForeignKeyDefinition) -> String {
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
