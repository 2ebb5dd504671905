//! What each table should be like, be it an entity type's or that of the save ids.

use std::collections::HashMap;

use breeze_core::__internal::{DataPropertyExt as _, EntityTypeExt as _, KeyGeneration, Relation};
use breeze_core::{DataProperty, DataType, EntityType, Error, OnDelete, Result};
use sha2::{Digest, Sha256};

use crate::ledger::Ledger;
use crate::mapping::{Column, Mapping, TableName};
use crate::render::Renderer;
use crate::sql::{ColumnDefinition, ColumnFill, ForeignKeyDefinition, IndexDefinition, IndexKey};

/// The most bytes in a name that PostgreSQL keeps.
const LONGEST_NAME: usize = 63;

pub(super) struct Blueprint {
    /// None for the table of save ids.
    pub entity_type: Option<&'static EntityType>,
    pub table: TableName,
    pub earlier_tables: Vec<TableName>,
    pub columns: Vec<ColumnDefinition>,
    pub key: Vec<Column>,
    pub foreign_keys: Vec<WantedForeignKey>,
    pub indexes: Vec<WantedIndex>,
}

pub(super) struct WantedForeignKey {
    pub definition: ForeignKeyDefinition,
    /// What a save does to the children, which may be more than the database can.
    pub on_delete_in_model: OnDelete,
}

pub(super) struct WantedIndex {
    pub definition: IndexDefinition,
    /// Whether any index that starts with the columns will do. One on an expression is known by its name.
    pub is_plain: bool,
}

pub(super) fn for_store(
    renderer: &dyn Renderer,
    types: &[&'static EntityType],
    ledger: Option<&Ledger>,
) -> Result<Vec<Blueprint>> {
    let roots: Vec<_> = types.iter().copied().filter(|entity_type| entity_type.base().is_none()).collect();
    check_tables_differ(renderer, &roots)?;
    for root in &roots {
        check_hierarchy(root)?;
    }
    let mut blueprints: Vec<Blueprint> = roots.iter().map(|entity_type| of_type(renderer, entity_type)).collect();
    if let Some(ledger) = ledger {
        blueprints.push(of_ledger(ledger));
    }
    Ok(blueprints)
}

fn check_tables_differ(renderer: &dyn Renderer, types: &[&'static EntityType]) -> Result<()> {
    let mut owners = HashMap::<String, &'static EntityType>::new();
    for &entity_type in types {
        let mapping = Mapping::of(entity_type);
        for table in mapping.earlier_tables().into_iter().chain([mapping.table()]) {
            let table = renderer.table(&table);
            if let Some(other) = owners.insert(table.to_ascii_lowercase(), entity_type)
                && other != entity_type
            {
                let (first, second) = (other.located(), entity_type.located());
                return Err(Error::Model(format!(
                    "{first} and {second} both have the table {table}; give one another `table`, or give the store \
                     a model with only one of them"
                )));
            }
        }
    }
    Ok(())
}

/// The derive compares a type with its base and its siblings. Cousins meet only here.
fn check_hierarchy(root: &'static EntityType) -> Result<()> {
    let mapping = Mapping::of(root);
    for member in root.family() {
        for &label in member.type_labels() {
            if let Some(other) = mapping.type_labelled(&label.into()).filter(|other| *other != member) {
                return Err(Error::Model(format!(
                    "{other} and {member} both have the label `{label}`; give one another `type_label`"
                )));
            }
        }
    }
    let parents = |property: &'static DataProperty| -> Vec<_> {
        let relations =
            property.owner().relations().iter().filter(|relation| relation.foreign_key().contains(&property));
        relations.map(|relation| (relation.parent().root(), relation.on_delete(), relation.is_one_to_one())).collect()
    };
    let stored = |property| {
        (
            Column::of(property).data_type(),
            property.stored_as(),
            property.is_unique(),
            property.formula(),
            parents(property),
        )
    };
    let mut first_users = HashMap::new();
    for property in mapping.properties().into_iter().filter(|&property| Column::of(property).is_of_subtype()) {
        let name = Column::of(property).name();
        let first = *first_users.entry(name.to_ascii_lowercase()).or_insert(property);
        if stored(first) != stored(property) {
            return Err(Error::Model(format!(
                "{first} and {property} share the column `{name}`, but differ in what it must be; give one another `column`"
            )));
        }
    }
    for property in mapping.properties().into_iter().filter(|&property| Column::of(property).is_of_subtype()) {
        for name in Column::of(property).earlier_names() {
            if let Some(other) = first_users.get(&name.to_ascii_lowercase()) {
                return Err(Error::Model(format!(
                    "{property} had the column `{name}`, which {other} still has; keep it with `column = \"{name}\"`"
                )));
            }
        }
    }
    check_unique_sets(root)
}

/// An index holds for the whole table, so every type that has values in its columns must ask for it.
fn check_unique_sets(root: &'static EntityType) -> Result<()> {
    let sets = |member: &'static EntityType| -> Vec<_> {
        member.indexes(true).iter().map(|set| Column::names(&Column::of_each(set))).collect()
    };
    for declaring in root.family() {
        for set in sets(declaring) {
            let is_bound = |other: &&'static EntityType| {
                let has_columns = set.iter().all(|name| Mapping::of(other).property_in(name).is_some());
                has_columns && !other.is_abstract() && !sets(other).contains(&set)
            };
            if let Some(other) = root.family().into_iter().find(is_bound) {
                return Err(Error::Model(format!(
                    "`unique({})` of {declaring} would hold for {other} too, which has those columns; \
                     declare it for both, or give one of the fields a `column` of its own",
                    set.join(", ")
                )));
            }
        }
    }
    Ok(())
}

/// The foreign keys of a table. Subtypes that share their columns share one.
fn relations(root: &'static EntityType) -> Vec<&'static Relation> {
    let identity =
        |relation: &Relation| (Column::names(&Column::of_each(relation.foreign_key())), relation.parent().root());
    let mut relations: Vec<&'static Relation> = root.relations().iter().collect();
    for relation in root.family().into_iter().skip(1).flat_map(EntityType::relations) {
        if !relations.iter().any(|known| identity(known) == identity(relation)) {
            relations.push(relation);
        }
    }
    relations
}

fn of_type(renderer: &dyn Renderer, entity_type: &'static EntityType) -> Blueprint {
    let mapping = Mapping::of(entity_type);
    let definition = |column: Column| match (column.property(), entity_type.type_labels().first()) {
        (Some(property), _) => ColumnDefinition { column, fill: fill(renderer, property) },
        // The rows from before it was a base are of the root, and so are those that an older server inserts.
        (None, Some(&label)) => ColumnDefinition { column, fill: ColumnFill::Constant(label.into()) },
        (None, None) => ColumnDefinition { column, fill: ColumnFill::Nothing },
    };
    Blueprint {
        entity_type: Some(entity_type),
        table: mapping.table(),
        earlier_tables: mapping.earlier_tables(),
        columns: mapping
            .columns()
            .into_iter()
            .filter(|column| !renderer.is_system_column(column.name()))
            .map(definition)
            .collect(),
        key: mapping.key(),
        foreign_keys: relations(entity_type).into_iter().map(foreign_key).collect(),
        indexes: indexes(renderer, entity_type),
    }
}

fn of_ledger(ledger: &Ledger) -> Blueprint {
    let definition = |column| ColumnDefinition { column, fill: ColumnFill::Nothing };
    Blueprint {
        entity_type: None,
        table: ledger.table.clone(),
        earlier_tables: Vec::new(),
        columns: Ledger::COLUMNS.into_iter().map(definition).collect(),
        key: Ledger::KEY.to_vec(),
        foreign_keys: Vec::new(),
        indexes: vec![plain_index(&ledger.table, vec![Ledger::INDEXED], false)],
    }
}

fn fill(renderer: &dyn Renderer, property: &'static DataProperty) -> ColumnFill {
    let column = Column::of(property);
    let data_type = column.data_type();
    if property.is_key() && property.owner().key_generation() == KeyGeneration::Store && data_type.is_integer() {
        return ColumnFill::Identity;
    }
    if let Some(formula) = property.formula() {
        return ColumnFill::Computed(formula);
    }
    // The rows of other types would get the default too, and must neither collide in it nor point at anything.
    if column.is_of_subtype()
        && !property.is_filled_by_server()
        && (property.is_in_unique() || property.is_foreign_key())
    {
        return ColumnFill::Nothing;
    }
    let wants_fresh_value = property.is_generated() && (property.is_key() || data_type != DataType::Text);
    if wants_fresh_value && !property.has_default() && renderer.fresh_value(column).is_some() {
        return ColumnFill::Fresh;
    }
    if property.has_default() || (property.is_filled_by_server() && !property.is_key()) {
        return ColumnFill::Constant(column.stored_value(property.default_value()));
    }
    ColumnFill::Nothing
}

fn foreign_key(relation: &Relation) -> WantedForeignKey {
    let parent = Mapping::of(relation.parent());
    // The database would clear every part. A save clears those that can be null, by itself.
    let has_required_part = relation.foreign_key().iter().any(|part| !part.is_nullable());
    let on_delete = match relation.on_delete() {
        OnDelete::SetNull if has_required_part => OnDelete::Restrict,
        other => other,
    };
    let definition = ForeignKeyDefinition {
        columns: Column::of_each(relation.foreign_key()),
        parent: parent.table(),
        parent_key: parent.key(),
        on_delete,
        // Two rows can then swap their parents, though neither can be without one.
        is_deferrable: relation.is_one_to_one() && !relation.is_optional(),
    };
    WantedForeignKey { definition, on_delete_in_model: relation.on_delete() }
}

fn indexes(renderer: &dyn Renderer, entity_type: &'static EntityType) -> Vec<WantedIndex> {
    let mapping = Mapping::of(entity_type);
    let table = mapping.table();
    let mut candidates = Vec::new();
    for property in mapping.properties().into_iter().filter(|property| property.is_unique()) {
        candidates.push(plain_index(&table, vec![Column::of(property)], true));
    }
    for is_unique in [true, false] {
        for properties in entity_type.family().into_iter().flat_map(|member| member.indexes(is_unique)) {
            candidates.push(plain_index(&table, Column::of_each(&properties), is_unique));
        }
    }
    for relation in relations(entity_type) {
        candidates.push(plain_index(&table, Column::of_each(relation.foreign_key()), relation.is_one_to_one()));
    }
    for property in mapping.properties().into_iter().filter(|property| property.is_indexed()) {
        candidates.push(index_for_queries(renderer, &table, property));
    }

    let key = Column::names(&mapping.key());
    let mut needed = Vec::<WantedIndex>::new();
    for candidate in candidates {
        let serves = |index: &WantedIndex| {
            index.is_plain && candidate.is_served_by(&index.column_names(), index.definition.is_unique)
        };
        if !candidate.is_served_by(&key, true) && !needed.iter().any(serves) {
            needed.push(candidate);
        }
    }
    needed
}

impl Blueprint {
    pub fn is_read_only(&self) -> bool {
        self.entity_type.is_some_and(EntityType::is_read_only)
    }

    /// The computed columns whose formula names a column.
    pub fn formulas_using(&self, column: &str) -> Vec<&ColumnDefinition> {
        let names_it = |formula: &str| {
            formula.split(|c: char| !c.is_alphanumeric() && c != '_').any(|word| word.eq_ignore_ascii_case(column))
        };
        self.columns
            .iter()
            .filter(|wanted| matches!(wanted.fill, ColumnFill::Computed(formula) if names_it(formula)))
            .collect()
    }
}

impl WantedIndex {
    pub fn column_names(&self) -> Vec<&'static str> {
        Column::names(&self.definition.columns())
    }

    /// Whether a plain index on these columns makes this one needless.
    fn is_served_by(&self, columns: &[&str], is_unique: bool) -> bool {
        if self.definition.is_unique {
            is_unique && columns == self.column_names()
        } else {
            self.is_plain && columns.starts_with(&self.column_names())
        }
    }
}

fn plain_index(table: &TableName, columns: Vec<Column>, is_unique: bool) -> WantedIndex {
    let name = index_name(&table.name, &Column::names(&columns), if is_unique { "key" } else { "idx" });
    WantedIndex { definition: IndexDefinition { name, key: IndexKey::Columns(columns), is_unique }, is_plain: true }
}

/// The index of a property that is marked `index`.
fn index_for_queries(renderer: &dyn Renderer, table: &TableName, property: &'static DataProperty) -> WantedIndex {
    let is_plain = renderer.index_expression(property).is_none();
    let name = index_name(&table.name, &[Column::of(property).name()], if is_plain { "idx" } else { "find" });
    WantedIndex {
        definition: IndexDefinition { name, key: IndexKey::ForQueries(property), is_unique: false },
        is_plain,
    }
}

/// Whether the store has made an index, to judge by its name.
pub(super) fn is_own_index(name: &str) -> bool {
    let suffix = name.rsplit_once('.').map_or("", |(_, suffix)| suffix);
    let is_hash = suffix.len() == 8 && suffix.bytes().all(|digit| digit.is_ascii_hexdigit());
    is_hash || ["key", "idx", "find"].contains(&suffix)
}

/// A name that would be cut short ends in a hash of the whole, so that it still differs from the others.
fn index_name(table: &str, columns: &[&str], suffix: &str) -> String {
    let name = format!("{table}.{}.{suffix}", columns.join("."));
    if name.len() <= LONGEST_NAME {
        return name;
    }
    let hash: String = Sha256::digest(&name).iter().take(4).map(|byte| format!("{byte:02x}")).collect();
    let start = (0..LONGEST_NAME - hash.len()).rev().find_map(|end| name.get(..end)).unwrap_or_default();
    format!("{start}.{hash}")
}

#[cfg(test)]
mod tests {
    use super::index_name;

    #[test]
    fn a_long_name_is_cut_and_still_differs() {
        assert_eq!(index_name("lines", &["order_id", "id"], "idx"), "lines.order_id.id.idx");
        let table = "t".repeat(70);
        assert_eq!(index_name(&table, &["a"], "idx").len(), 63);
        assert_ne!(index_name(&table, &["a"], "idx"), index_name(&table, &["b"], "idx"));
    }
}
