//! Plans the steps for one table that exists.

use breeze_core::__internal::{DataPropertyExt as _, EnumTypeExt as _};
use breeze_core::{DataType, Error, Result};

use super::checks::{self, Check};
use super::drops::Drops;
use super::labels;
use super::plan::{Impact, MigrationPlan};
use crate::database::{self, Alteration, AlteredTable, Filling, Index, Table, TableSource};
use crate::mapping::{Column, Mapping, TableName};
use crate::render;
use crate::schema::blueprint::Blueprint;
use crate::schema::difference::{Aspect, Stage};
use crate::schema::{SchemaDifference, read};
use crate::sql::{ColumnDefinition, ColumnFill, Ddl, ForeignKeyDefinition, RowSearch, RowTest, Sql};
use crate::transaction::Transaction;

pub(super) struct TablePlanner<'a> {
    plan: &'a mut MigrationPlan,
    transaction: &'a Transaction,
    blueprint: &'a Blueprint,
    /// The table as it is now.
    before: &'a Table,
    /// The same with its new names. Its columns are in the same order.
    after: &'a Table,
    earlier_name: TableName,
    drops_leftovers: bool,
    alterations: Vec<Alteration<'a>>,
    /// The columns that a step makes anew or converts.
    replaced: Vec<&'static str>,
}

impl<'a> TablePlanner<'a> {
    pub fn new(
        plan: &'a mut MigrationPlan,
        transaction: &'a Transaction,
        blueprint: &'a Blueprint,
        (before, after): (&'a Table, &'a Table),
        drops_leftovers: bool,
    ) -> Self {
        let earlier_name = TableName { schema: blueprint.table.schema.clone(), name: before.name.clone().into() };
        Self {
            plan,
            transaction,
            blueprint,
            before,
            after,
            earlier_name,
            drops_leftovers,
            alterations: Vec::new(),
            replaced: Vec::new(),
        }
    }

    /// `differences` are those that are left after the renames and the drops.
    pub async fn plan(mut self, drops: &Drops, differences: &[SchemaDifference]) -> Result<()> {
        if self.before.is_view {
            let missing = differences.iter().find(|difference| difference.aspect == Aspect::MissingColumn);
            return missing.map_or(Ok(()), |missing| Err(by_hand(missing)));
        }
        self.drop(drops);
        for difference in differences {
            self.act_on(difference, differences)?;
        }
        self.recompute_after_conversions();
        for wanted in &self.blueprint.columns {
            self.relabel(wanted).await?;
            self.verify(wanted);
            self.rewrite(wanted).await?;
        }
        if let Some(root) = self.blueprint.entity_type {
            for (test, problem) in labels::tests(root, |column| Some(self.found(column.name())?.name.clone())) {
                let check = Check::FindsNothing(self.search_before(test), problem);
                self.plan.verify(format!("read the table {}", self.blueprint.table), check);
            }
        }
        if !self.alterations.is_empty() {
            let source = self.source(drops).await?;
            self.alter(Stage::Alter, &source);
        }
        Ok(())
    }

    fn drop(&mut self, drops: &Drops) {
        for index in drops.indexes.iter().map(|&position| &self.before.indexes[position]) {
            let name =
                TableName { schema: self.before.schema.clone().map(Into::into), name: index.name.clone().into() };
            self.plan.step(Impact::Harmless, format!("drop the index {}", index.name)).run(Ddl::DropIndex(&name));
        }
        for found in drops.foreign_keys.iter().map(|&position| &self.before.foreign_keys[position]) {
            let text = format!("drop the foreign key {} ({})", self.blueprint.table, found.columns.join(", "));
            self.plan.step(Impact::Harmless, text);
            self.alterations.push(Alteration::DropForeignKey(found));
        }
        // Where that needs no rebuild, it comes before the parent's key can change.
        if self.transaction.dialect().adds_foreign_keys() {
            self.alter(Stage::DropForeignKey, &TableSource::default());
        }
    }

    /// `all` are the differences of the table, among them this one.
    fn act_on(&mut self, difference: &SchemaDifference, all: &[SchemaDifference]) -> Result<()> {
        let name = difference.column().unwrap_or_default();
        let has = |aspect: Aspect| all.iter().any(|other| other.aspect == aspect && other.column == difference.column);
        let wanted = self.blueprint.columns.iter().find(|wanted| wanted.column.name() == name);
        let is_formula = wanted.is_some_and(|wanted| matches!(wanted.fill, ColumnFill::Computed(_)));
        match (&difference.aspect, self.found(name), wanted) {
            (Aspect::Key, ..) if difference.is_breaking => return Err(by_hand(difference)),
            (Aspect::MissingColumn, _, Some(wanted)) => self.add_column(wanted, difference)?,
            (Aspect::UnknownColumn, Some(found), _) => self.leave_behind(found),
            // A conversion gives the column its filling too.
            (Aspect::Filling, ..) if has(Aspect::Type) => {}
            (Aspect::Type | Aspect::Filling, Some(found), Some(wanted)) if is_formula => self.recompute(found, wanted),
            (Aspect::Nullability, ..) if is_formula && (has(Aspect::Type) || has(Aspect::Filling)) => {}
            (Aspect::Type, Some(found), Some(wanted)) => self.convert(found, wanted),
            (Aspect::Filling, Some(found), Some(wanted)) => self.refill(found, wanted),
            (Aspect::Nullability, Some(found), Some(wanted)) if found.is_nullable => self.require(found, wanted),
            (Aspect::Nullability, Some(found), Some(_)) => self.allow_null(found, name),
            (Aspect::MissingLabel(label), Some(found), Some(wanted)) => self.add_label(label, found, wanted),
            (Aspect::MissingForeignKey(position), ..) => {
                self.add_foreign_key(&self.blueprint.foreign_keys[*position].definition, difference);
            }
            (Aspect::MissingIndex(position), ..) => self.add_index(*position, difference),
            _ => {}
        }
        Ok(())
    }

    fn add_column(&mut self, wanted: &'a ColumnDefinition, difference: &SchemaDifference) -> Result<()> {
        let table = &self.blueprint.table;
        let name = wanted.column.name();
        if Column::names(&self.blueprint.key).contains(&name) {
            return Err(by_hand(difference));
        }
        let text = format!("add the column {table}.{name}");
        if let Some(check) = self.check_for_rows_without_value(wanted) {
            let impact = if lacks_value(wanted) { Impact::BreaksServers } else { Impact::Harmless };
            self.plan.step(impact, text).check(Stage::CheckValues, check);
        } else {
            self.plan.step(Impact::Harmless, text);
        }
        if self.needs_rebuild(wanted) {
            self.alterations.push(Alteration::AddColumn(wanted));
        } else {
            let foreign_key = self.foreign_keys().find(|foreign_key| self.comes_with_column(foreign_key, name));
            self.plan.run(Ddl::AddColumn { table, column: wanted, foreign_key });
        }
        Ok(())
    }

    /// The check that no row needs a value in a new column that has none to give.
    fn check_for_rows_without_value(&self, wanted: &ColumnDefinition) -> Option<Check> {
        let problem = match wanted.column {
            Column::TypeLabel(_) => {
                "would have no type; add the column with SQL of your own, or make the base concrete"
            }
            _ => "would have no value for it; make the field an `Option`, or give it a `default`",
        };
        if lacks_value(wanted) {
            return Some(Check::FindsNothing(self.search_before(RowTest::Any), problem));
        }
        let property = wanted
            .column
            .property()
            .filter(|property| !property.is_nullable() && wanted.fill == ColumnFill::Nothing)?;
        let subtype = Mapping::of(property.owner());
        let type_column = self.found(subtype.type_column()?.name())?;
        Some(Check::FindsNothing(
            self.search_before(RowTest::HasLabel(type_column.name.clone(), subtype.type_labels())),
            problem,
        ))
    }

    /// Whether a missing column is one that a database which rebuilds tables cannot add otherwise.
    fn needs_rebuild(&self, wanted: &ColumnDefinition) -> bool {
        let name = wanted.column.name();
        let foreign_keys: Vec<_> =
            self.foreign_keys().filter(|key| Column::names(&key.columns).contains(&name)).collect();
        let has_plain_reference = match foreign_keys[..] {
            [] => true,
            [only] => only.columns.len() == 1 && wanted.fill == ColumnFill::Nothing,
            _ => false,
        };
        let is_plain = has_plain_reference && !lacks_value(wanted) && wanted.fill != ColumnFill::Fresh;
        !is_plain && !self.transaction.dialect().adds_foreign_keys()
    }

    /// Whether a foreign key is added as a clause of this missing column.
    fn comes_with_column(&self, foreign_key: &ForeignKeyDefinition, name: &str) -> bool {
        let wanted = self.blueprint.columns.iter().find(|wanted| wanted.column.name() == name);
        Column::names(&foreign_key.columns) == [name]
            && self.found(name).is_none()
            && wanted.is_some_and(|wanted| !self.needs_rebuild(wanted))
            && !self.transaction.dialect().adds_foreign_keys()
    }

    fn leave_behind(&mut self, found: &'a database::Column) {
        let table = &self.blueprint.table;
        if self.before.key.contains(&found.name) {
            return;
        }
        if self.drops_leftovers {
            let text = format!("drop the column {table}.{}", found.name);
            self.plan.step(Impact::LosesData, text);
            self.drop_column(found, &found.name);
        } else if !found.is_nullable && found.filling == Filling::Nothing {
            self.allow_null(found, &found.name);
        }
    }

    /// `name` is the one that it has after the renames. A formula goes before the columns that it uses.
    fn drop_column(&mut self, found: &'a database::Column, name: &str) {
        let rebuilds = !self.transaction.dialect().adds_foreign_keys();
        let (stage, table, column) = match found.filling {
            Filling::Computed if rebuilds => (Stage::DropComputedColumn, &self.blueprint.table, name),
            Filling::Computed => (Stage::DropComputedColumnEarly, &self.earlier_name, found.name.as_str()),
            _ => (Stage::DropColumn, &self.blueprint.table, name),
        };
        self.plan.run_at(stage, Ddl::DropColumn { table, column });
        let is_constraint = |index: &Index| index.name.starts_with("sqlite_") && index.columns.contains(&found.name);
        if rebuilds && self.before.indexes.iter().any(is_constraint) {
            self.alterations.push(Alteration::DropUnique(found));
        }
    }

    /// PostgreSQL converts no column while a formula uses it.
    fn recompute_after_conversions(&mut self) {
        if !self.transaction.dialect().adds_foreign_keys() {
            return;
        }
        let blueprint = self.blueprint;
        for wanted in self.replaced.clone().into_iter().flat_map(|column| blueprint.formulas_using(column)) {
            let name = wanted.column.name();
            if let Some(found) = self.found(name).filter(|_| !self.replaced.contains(&name)) {
                self.recompute(found, wanted);
            }
        }
    }

    /// A label that has only been renamed keeps its rows. A new one could not be used until the commit.
    fn add_label(&mut self, label: &str, found: &database::Column, wanted: &ColumnDefinition) {
        let enum_type = found.declared_type.trim_end_matches("[]");
        let (text, impact, ddl) = match renamed_label(found, wanted, label) {
            Some(earlier) => (
                format!("rename the label {earlier} of the type {enum_type} to {label}"),
                Impact::BreaksServers,
                Ddl::RenameLabel { enum_type, label: earlier, to: label },
            ),
            None => (
                format!("add the label {label} to the type {enum_type}"),
                Impact::Harmless,
                Ddl::AddLabel { enum_type, label },
            ),
        };
        // Several columns can have the type.
        if self.plan.steps().iter().all(|step| step.to_string() != text) {
            self.plan.step(impact, text).run(ddl);
        }
    }

    /// A field's type can change while its column's stays: an enum can lose a label, and SQLite has few types.
    fn verify(&mut self, wanted: &ColumnDefinition) {
        let (name, data_type) = (wanted.column.name(), wanted.column.data_type());
        let Some(found) = self.found(name).filter(|found| found.filling != Filling::Computed && !found.is_array) else {
            return;
        };
        let may_hold_others = match data_type {
            _ if self.transaction.dialect().renderer().form(wanted.column).is_some() => false,
            DataType::Enum(enumeration) => !enumeration.is_open(),
            DataType::Text | DataType::Bytes | DataType::Json => false,
            _ => found.data_type != Some(data_type) && !self.transaction.dialect().adds_foreign_keys(),
        };
        if may_hold_others && wanted.column.property().is_some() && !self.replaced.contains(&name) {
            let search = self.search_before(RowTest::HasDoubtfulValue {
                column: found.name.clone(),
                data_type,
                after: Vec::new(),
            });
            self.plan.verify(
                format!("read the column {}.{name}", self.blueprint.table),
                Check::Reads(search, wanted.column),
            );
        }
    }

    /// Puts the rows of a column in the form that its field states, which may have room for fewer digits.
    async fn rewrite(&mut self, wanted: &ColumnDefinition) -> Result<()> {
        let (table, column) = (&self.blueprint.table, wanted.column);
        let Some(form) = self.transaction.dialect().renderer().form(column) else { return Ok(()) };
        let Some(found) = self.found(column.name()).filter(|found| found.filling != Filling::Computed) else {
            return Ok(());
        };
        if self.replaced.contains(&column.name()) {
            return Ok(());
        }
        let others = read::survey(self.transaction, self.before, found, column.data_type()).await?.outside(Some(form));
        let is_other_unit =
            others.commonest().flatten().is_some_and(|other| crate::schema::forms::are_both_numbers(other, form));
        if others.count() == 0 || is_other_unit {
            return Ok(());
        }
        let text = format!("rewrite the column {table}.{} as {form}", column.name());
        self.plan.step(Impact::LosesData, text).run(Ddl::Rewrite { table, column });
        Ok(())
    }

    /// No database can give a formula to a column that exists.
    fn recompute(&mut self, found: &'a database::Column, wanted: &ColumnDefinition) {
        let table = &self.blueprint.table;
        let column = wanted.column.name();
        let impact = if found.filling == Filling::Computed { Impact::BreaksServers } else { Impact::LosesData };
        self.plan.step(impact, format!("replace the column {table}.{column} with a computed one"));
        self.drop_column(found, column);
        self.plan.run(Ddl::AddColumn { table, column: wanted, foreign_key: None });
        self.replaced.push(column);
    }

    fn convert(&mut self, found: &'a database::Column, wanted: &'a ColumnDefinition) {
        let renderer = self.transaction.dialect().renderer();
        let new_type = renderer.column_type(render::stored_type(renderer, wanted.column));
        let column = format!("{}.{}", self.blueprint.table, wanted.column.name());
        if let Some(form) = renderer.form(wanted.column) {
            self.replaced.push(wanted.column.name());
            self.plan.step(Impact::LosesData, format!("rewrite the column {column} as {form}"));
            self.alterations.push(Alteration::Convert { found, wanted });
            return;
        }
        let data_type = wanted.column.data_type();
        let search =
            self.search_before(RowTest::HasDoubtfulValue { column: found.name.clone(), data_type, after: Vec::new() });
        self.replaced.push(wanted.column.name());
        self.plan
            .step(
                Impact::BreaksServers,
                format!("convert the column {column} from {} to {new_type}", found.declared_type),
            )
            .check(
                Stage::CheckValues,
                Check::Converts(search, found.data_type.unwrap_or(DataType::Text), wanted.column),
            );
        self.alterations.push(Alteration::Convert { found, wanted });
    }

    fn refill(&mut self, found: &'a database::Column, wanted: &'a ColumnDefinition) {
        let is_default = matches!(found.filling, Filling::Nothing | Filling::Default(_));
        let impact = if is_default { Impact::Harmless } else { Impact::BreaksServers };
        let text = format!("change what the database puts in {}.{}", self.blueprint.table, wanted.column.name());
        self.plan.step(impact, text);
        self.alterations.push(Alteration::Refill { found, wanted });
    }

    fn require(&mut self, found: &'a database::Column, wanted: &'a ColumnDefinition) {
        let text = format!("require a value in {}.{}", self.blueprint.table, wanted.column.name());
        if let Some(default) = render::default_of(self.transaction.dialect().renderer(), wanted) {
            self.plan.step(Impact::BreaksServers, format!("{text}, with {default} for null"));
        } else {
            let search = self.search_before(RowTest::IsNull(found.name.clone()));
            let check = Check::FindsNothing(search, "has null there; fill it in, or give the field a `default`");
            self.plan.step(Impact::BreaksServers, text).check(Stage::CheckValues, check);
        }
        self.alterations.push(Alteration::Require { found, wanted });
    }

    /// An older server cannot read the nulls that a newer one then writes.
    fn allow_null(&mut self, found: &'a database::Column, name: &str) {
        self.plan.step(Impact::BreaksServers, format!("allow null in {}.{name}", self.blueprint.table));
        self.alterations.push(Alteration::AllowNull(found));
    }

    fn add_foreign_key(&mut self, wanted: &'a ForeignKeyDefinition, difference: &SchemaDifference) {
        let columns = Column::names(&wanted.columns);
        let text =
            format!("add the foreign key {} ({}) to {}", self.blueprint.table, columns.join(", "), wanted.parent);
        let parent_key = Column::names(&wanted.parent_key);
        let search = self.search_after(RowTest::IsOrphan {
            columns: columns.clone(),
            parent: wanted.parent.clone(),
            parent_key,
        });
        let check = Check::FindsNothing(search, "refers to a row that does not exist");
        self.plan.step(Impact::Harmless, text).check(Stage::CheckConstraints, check).repair(&difference.repair);
        if !self.transaction.dialect().adds_foreign_keys() && !self.comes_with_column(wanted, columns[0]) {
            let columns = columns.into_iter().map(|name| self.earlier_column(name)).collect();
            self.alterations.push(Alteration::AddForeignKey { columns, wanted });
        }
    }

    fn add_index(&mut self, position: usize, difference: &SchemaDifference) {
        let wanted = &self.blueprint.indexes[position];
        let columns = wanted.column_names();
        let kind = if wanted.definition.is_unique { "a unique index" } else { "an index" };
        let text = format!("add {kind} on {} ({})", self.blueprint.table, columns.join(", "));
        let check =
            Check::FindsNothing(self.search_after(RowTest::IsDuplicate(columns)), "has the same values as another");
        self.plan.step(Impact::Harmless, text).repair(&difference.repair);
        if wanted.definition.is_unique {
            self.plan.check(Stage::CheckConstraints, check);
        }
    }

    /// A filter finds only the label that is written, so rows with one of its aliases are given that.
    async fn relabel(&mut self, wanted: &ColumnDefinition) -> Result<()> {
        let table = &self.blueprint.table;
        let column = wanted.column.name();
        let (DataType::Enum(enumeration), Some(found)) = (wanted.column.data_type(), self.found(column)) else {
            return Ok(());
        };
        for group in enumeration.aliases().chunk_by(|first, second| first.1 == second.1) {
            let to = group[0].1;
            let mut aliases: Vec<&str> = group.iter().map(|(alias, _)| *alias).collect();
            aliases.retain(|alias| renamed_label(found, wanted, to) != Some(alias));
            let search = self.search_before(RowTest::HasLabel(found.name.clone(), aliases.clone()));
            if !aliases.is_empty() && checks::finds_any(self.transaction, &search).await? {
                let text = format!("write {to} in place of {} in {table}.{column}", aliases.join(" or "));
                self.plan.step(Impact::Harmless, text).run(Ddl::Relabel { table, column, aliases: &aliases, to });
            }
        }
        Ok(())
    }

    /// Plans the alterations so far.
    fn alter(&mut self, stage: Stage, source: &TableSource) {
        let alterations = &std::mem::take(&mut self.alterations);
        let altered = AlteredTable { name: &self.earlier_name, found: self.before, source, alterations };
        let purpose = format!("alter the table {}", self.blueprint.table);
        self.plan.share(stage, &purpose, self.transaction.dialect().alter(&altered));
    }

    async fn source(&self, drops: &Drops) -> Result<TableSource> {
        let mut source = TableSource::default();
        let Some(query) = self.transaction.dialect().catalog().source else { return Ok(source) };
        let rows: Vec<(String, bool, String, bool)> =
            self.transaction.rows(Sql::new(query).bind(&self.before.name)).await?;
        for (name, is_table, sql, is_parent) in rows {
            source.is_parent = is_parent;
            if is_table {
                source.definition = sql;
            } else if drops.indexes.iter().all(|&position| self.before.indexes[position].name != name) {
                source.dependents.push(sql);
            }
        }
        Ok(source)
    }

    /// The column that is to have this name, as it is now.
    fn found(&self, name: &str) -> Option<&'a database::Column> {
        let dialect = self.transaction.dialect();
        let position = self.after.columns.iter().position(|column| dialect.is_named(&column.name, name))?;
        Some(&self.before.columns[position])
    }

    fn earlier_column(&self, name: &str) -> String {
        self.found(name).map_or(name, |found| &found.name).to_owned()
    }

    fn foreign_keys(&self) -> impl Iterator<Item = &'a ForeignKeyDefinition> + use<'a> {
        self.blueprint.foreign_keys.iter().map(|wanted| &wanted.definition)
    }

    /// A search that runs before the renames.
    fn search_before(&self, test: RowTest) -> RowSearch {
        let key = self.blueprint.key.iter().map(|part| self.earlier_column(part.name())).collect();
        RowSearch { table: self.earlier_name.clone(), key, test }
    }

    fn search_after(&self, test: RowTest) -> RowSearch {
        let key = self.blueprint.key.iter().map(|part| part.name().to_owned()).collect();
        RowSearch { table: self.blueprint.table.clone(), key, test }
    }
}

/// The earlier name under which the column's own enum type has a label that it lacks.
fn renamed_label(found: &database::Column, wanted: &ColumnDefinition, label: &str) -> Option<&'static str> {
    let DataType::Enum(enumeration) = wanted.column.data_type() else { return None };
    let has = |name: &str| found.labels.iter().any(|known| known == name);
    let mut earlier = enumeration.aliases().iter().filter(|(_, written)| *written == label && !has(label));
    earlier.find(|(alias, _)| has(alias)).map(|(alias, _)| *alias)
}

/// Whether the rows that are there would have no value for a new column.
fn lacks_value(wanted: &ColumnDefinition) -> bool {
    !wanted.column.is_nullable() && wanted.fill == ColumnFill::Nothing
}

fn by_hand(difference: &SchemaDifference) -> Error {
    Error::Model(format!("{difference}, and only SQL of your own can change a key or a view"))
}
