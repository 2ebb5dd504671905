//! The tables that a model needs, and how a database differs from them.
//!
//! There is one comparison. The check reports what it finds, `create_tables` runs the repairs that come with that, and
//! the printed DDL is the repairs for a database that is empty. A migration also acts on the differences that have no
//! such repair.

mod blueprint;
mod columns;
mod compare;
mod difference;
mod forms;
mod migration;
mod read;
mod renames;
mod tracking;

use breeze_core::Result;

use self::blueprint::Blueprint;
pub use self::difference::SchemaDifference;
pub use self::migration::{MigrationOptions, MigrationPlan, MigrationStep};
pub use self::read::Inspector;
use self::renames::Renames;
use crate::database::{Catalog, Mode};
use crate::store::Store;
use crate::transaction::Transaction;

/// The name at which servers take turns to change the schema.
const TURN: &str = "breeze schema";

impl Store {
    /// Creates what the database lacks: schemas, tables, foreign keys, indexes, the table of save ids, and columns that
    /// are nullable or have a default. It changes and drops nothing, and any number of servers can call it at once.
    ///
    /// # Errors
    /// [`Error::Model`](breeze_core::Error::Model) if two types have one table, a missing column has no value for the rows that are there, or a
    /// table or column has an earlier name, and [`Error::Database`](breeze_core::Error::Database) if the database refuses. Then nothing is created.
    pub async fn create_tables(&self) -> Result<()> {
        let create = |transaction: Transaction| async move {
            transaction.take_turn(TURN).await?;
            difference::repair(&transaction, &self.differences(&transaction).await?.0).await
        };
        self.attempt(Mode::Write, create).await
    }

    /// Every way in which the database's tables differ from the model. It only reads.
    ///
    /// On SQLite it also looks at the UUIDs, times and booleans of up to 100,000 rows a table, for their form.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// #[derive(Entity, Clone)]
    /// struct Task {
    ///     #[entity(key)]
    ///     id: i32,
    /// }
    ///
    /// # pollster::block_on(async {
    /// # let model = breeze_core::MetadataStore::new();
    /// # model.register::<Task>();
    /// let store = breeze_server::Store::builder("sqlite::memory:").model(&model).open().await?;
    /// assert_eq!(store.check_schema().await?[0].to_string(), "tasks: the table is missing");
    /// store.create_tables().await?;
    /// assert!(store.check_schema().await?.is_empty());
    /// # Ok::<(), breeze_core::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    /// [`Error::Model`](breeze_core::Error::Model) if two types have one table, and those of the database.
    pub async fn check_schema(&self) -> Result<Vec<SchemaDifference>> {
        let check = |transaction: Transaction| async move {
            let (mut differences, catalog) = self.differences(&transaction).await?;
            differences.extend(forms::differences(&transaction, &self.blueprints()?, &catalog).await?);
            Ok(differences)
        };
        self.attempt(Mode::Read, check).await
    }

    /// The script that [`create_tables`](Self::create_tables) would run on an empty database, for a migration tool.
    ///
    /// # Errors
    /// [`Error::Model`](breeze_core::Error::Model) if two types have one table.
    pub fn ddl(&self) -> Result<String> {
        script(&compare::differences(&*self.dialect(), &self.blueprints()?, &Catalog::default()))
    }

    /// The script that [`create_tables`](Self::create_tables) would run on this database now. It only reads.
    ///
    /// # Errors
    /// As for `create_tables`.
    pub async fn missing_ddl(&self) -> Result<String> {
        self.attempt(Mode::Read, |transaction| async move { script(&self.differences(&transaction).await?.0) }).await
    }

    /// The differences, and the tables that they were found in.
    async fn differences(&self, transaction: &Transaction) -> Result<(Vec<SchemaDifference>, Catalog)> {
        let blueprints = self.blueprints()?;
        let catalog = read::catalog(transaction, &table_names(&blueprints)).await?;
        let renames = Renames::find(transaction.dialect(), &blueprints, &catalog);
        let mut differences = renames.differences();
        differences.extend(compare::differences(transaction.dialect(), &blueprints, &renames.catalog));
        differences.extend(self.tracking_differences(transaction).await?);
        Ok((differences, catalog))
    }

    fn blueprints(&self) -> Result<Vec<Blueprint>> {
        blueprint::for_store(self.dialect().renderer(), &self.model().entity_types(), self.ledger())
    }
}

/// Every name under which a table of the model may be found.
fn table_names(blueprints: &[Blueprint]) -> Vec<&str> {
    let tables = blueprints.iter().flat_map(|blueprint| blueprint.earlier_tables.iter().chain([&blueprint.table]));
    tables.map(|table| &*table.name).collect()
}

fn script(differences: &[SchemaDifference]) -> Result<String> {
    Ok(difference::repairs(differences)?.into_iter().map(|(_, statement)| format!("{statement};\n")).collect())
}
