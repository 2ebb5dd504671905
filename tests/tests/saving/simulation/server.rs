//! The real server, with its policies and hooks, and a second program that reads and writes its tables in SQL.

use breeze_core::{Result, ValidationError};
use breeze_server::{Access, Caller, Context, Hooks, Service, Session, Store, When};
use fastrand::Rng;
use pollster::block_on;

use super::entities::{Customer, Line, Note, Order, model};
use super::reference::{Author, REFUSED_AMOUNT, Tables};
use super::row::{Key, Row, TABLES, Table};

/// The tenant to which the second program moves an order, so that no user can see it.
const ARCHIVE: i32 = 100;

const EVERYTHING: &str = "
    SELECT 0, id, 0, 0, name, amount, size, code, version, tenant, editor FROM sim_customers UNION ALL
    SELECT 1, id, 0, coalesce(parent, 0), name, amount, size, 0, version, tenant, editor FROM sim_orders UNION ALL
    SELECT 2, parent, product, parent, name, amount, size, 0, 0, tenant, editor FROM sim_lines UNION ALL
    SELECT 3, id, 0, parent, name, amount, size, 0, version, tenant, editor FROM sim_notes UNION ALL
    SELECT 4, deleted_notes, 0, 0, 0, 0, 0, 0, 0, 0, 0 FROM tally";

pub struct Server {
    store: Store,
    service: Service,
    /// The same, for callers who may only read.
    read_only: Service,
}

/// Gives a type its tenant policy, and a hook that stamps each row with its author or refuses it.
macro_rules! guard {
    ($builder:expr, $($entity:ty),+) => {
        $builder$(
            .read_only::<$entity>("tenant")
            .read_only::<$entity>("editor")
            .policy::<$entity>(When::Always, |context, row| Ok(row.tenant().eq(context.require::<Author>()?.tenant)))
            .hooks(Hooks::new().include_cascades().before_entity::<$entity>(|mut row| {
                Box::pin(async move {
                    let author = row.context().require::<Author>()?;
                    if row.state().is_added() {
                        row.tenant = author.tenant;
                    }
                    row.editor = author.user;
                    if row.amount == REFUSED_AMOUNT {
                        row.refuse(ValidationError::new("amount", "Not that amount"));
                    }
                    Ok(())
                })
            }))
        )+
    };
}

fn service(store: &Store, access: Access) -> Result<Service> {
    let count_deleted_notes = Hooks::new().include_cascades().before_entity::<Note>(|note| {
        Box::pin(async move {
            if note.state().is_deleted() {
                note.transaction().execute("UPDATE tally SET deleted_notes = deleted_notes + 1").await?;
            }
            Ok(())
        })
    });
    let builder = Service::builder(store.clone()).expose_all(access).hooks(count_deleted_notes);
    guard!(builder, Customer, Order, Line, Note).build()
}

impl Server {
    pub fn open(url: &str) -> Result<Self> {
        let store = block_on(Store::builder(url).model(&model()).open())?;
        block_on(store.create_tables())?;
        let server =
            Self { service: service(&store, Access::ReadWrite)?, read_only: service(&store, Access::Read)?, store };
        server.run("CREATE TABLE tally (deleted_notes integer NOT NULL); INSERT INTO tally VALUES (0)");
        Ok(server)
    }

    pub fn session(&self, author: Author) -> Session {
        self.service.as_caller(context(author))
    }

    pub fn read_only_session(&self, author: Author) -> Session {
        self.read_only.as_caller(context(author))
    }

    pub fn empty(&self) {
        self.run(
            "DELETE FROM sim_notes; DELETE FROM sim_lines; DELETE FROM sim_orders; DELETE FROM sim_customers;
             DELETE FROM breeze_saves; UPDATE tally SET deleted_notes = 0",
        );
    }

    pub fn tables(&self) -> Tables {
        type Values = (i32, i32, i32, i32, i32, i32, i32, i32, i32, i32, i32);
        let rows = block_on(self.store.transaction(async |transaction| transaction.rows::<Values>(EVERYTHING).await));
        let mut tables = Tables::default();
        for (table, id, product, parent, name, amount, size, code, version, tenant, editor) in rows.unwrap() {
            if let Some(&table) = TABLES.get(usize::try_from(table).unwrap()) {
                let key = Key { table, id, product };
                tables.rows.insert(key, Row { key, parent, name, amount, size, code, version, tenant, editor });
            } else {
                tables.deleted_notes = id;
            }
        }
        tables
    }

    /// Lets the second program edit, delete, hide or show one of these rows, and gives its statements.
    pub fn interfere(&self, rng: &mut Rng, tables: &Tables, amount: i32) -> String {
        let Some(row) = rng.choice(tables.rows.values()) else { return String::new() };
        let Key { table, id, product } = row.key;
        let name = format!("sim_{table:?}s").to_lowercase();
        let script = match (table, rng.u8(..4)) {
            (Table::Line, 0 | 1) => format!("DELETE FROM sim_lines WHERE parent = {id} AND product = {product}"),
            (Table::Line, _) => {
                format!("UPDATE sim_lines SET amount = {amount} WHERE parent = {id} AND product = {product}")
            }
            (Table::Order, kind) if kind == 0 || row.tenant > ARCHIVE => {
                let shift = if row.tenant > ARCHIVE { -ARCHIVE } else { ARCHIVE };
                format!(
                    "UPDATE sim_orders SET tenant = tenant + {shift} WHERE id = {id}; \
                     UPDATE sim_lines SET tenant = tenant + {shift} WHERE parent = {id}; \
                     UPDATE sim_notes SET tenant = tenant + {shift} WHERE parent = {id}"
                )
            }
            (Table::Customer, 1) => format!(
                "UPDATE sim_orders SET parent = NULL, version = version + 1 WHERE parent = {id}; \
                 DELETE FROM sim_customers WHERE id = {id}"
            ),
            (_, 1) => format!("DELETE FROM {name} WHERE id = {id}"),
            _ => format!("UPDATE {name} SET amount = {amount}, version = version + 1 WHERE id = {id}"),
        };
        self.run(&script);
        script
    }

    fn run(&self, script: &str) {
        block_on(self.store.transaction(async |transaction| transaction.execute_script(script).await)).unwrap();
    }
}

fn context(author: Author) -> Context {
    Context::new().with(author).with(Caller::new(author.user.to_string()))
}
