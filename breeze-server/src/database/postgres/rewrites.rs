//! `TRUNCATE`, and an `ALTER TABLE` that rewrites, leave a table looking empty to every snapshot from before their
//! commit. A query that has waited for their lock has such a snapshot, and would report that all rows are gone.
//!
//! Either gives the table a new file. `pg_class` has the file as of the snapshot, and `pg_relation_filenode` today's.

use crate::mapping::TableName;
use crate::sql::Sql;

/// It follows a table to its partitions, and a view to what that reads.
const REWRITTEN: &str = "WITH RECURSIVE used AS (
        SELECT oid FROM pg_class WHERE relname = ANY (ARRAY (SELECT json_array_elements_text($1::text::json)::name))
            AND (pg_table_is_visible(oid) OR $2::text::jsonb ? (SELECT nspname FROM pg_namespace WHERE oid = relnamespace))
        UNION
        SELECT part FROM used, LATERAL (
            SELECT inhrelid FROM pg_inherits WHERE inhparent = used.oid
            UNION ALL
            SELECT refobjid FROM pg_rewrite JOIN pg_depend ON classid = 'pg_rewrite'::regclass AND objid = pg_rewrite.oid
            WHERE ev_class = used.oid AND refclassid = 'pg_class'::regclass
        ) AS parts (part)
    )
    SELECT relname::text FROM pg_class
    WHERE oid = ANY (ARRAY (SELECT oid FROM used)) AND relfilenode <> 0 AND relfilenode <> pg_relation_filenode(oid)";

/// The statement that names those of some tables to which that has happened.
pub(super) fn among(tables: &[TableName]) -> Sql {
    let names: serde_json::Value = tables.iter().map(|table| &*table.name).collect();
    let schemas: serde_json::Value = tables.iter().filter_map(|table| table.schema.as_deref()).collect();
    Sql::new(REWRITTEN).bind(names.to_string()).bind(schemas.to_string())
}
