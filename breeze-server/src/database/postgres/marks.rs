//! On PostgreSQL a mark is a row with the writer's transaction id, so writers never wait for each other.
//!
//! Transactions commit in another order than that of their ids. So the cursor is a whole snapshot, and the new marks
//! are those that it could not see.

use super::render::PostgresRenderer;
use crate::database::{Marks, Trigger};
use crate::mapping::TableName;
use crate::render::{Renderer as _, quote, quote_text};

pub(super) const MARKS: Marks = Marks {
    install: &[
        "CREATE TABLE IF NOT EXISTS breeze_marks (xid xid8, name text, PRIMARY KEY (xid, name))",
        FUNCTION,
        "DO $$ BEGIN EXECUTE format('ALTER FUNCTION breeze_mark() SET search_path = %s, pg_temp', \
         (SELECT relnamespace::regnamespace FROM pg_class WHERE oid = 'breeze_marks'::regclass)); END $$",
    ],
    uninstall: &["DROP FUNCTION IF EXISTS breeze_mark()", "DROP TABLE IF EXISTS breeze_marks"],
    triggers,
    drop_trigger,
    tables: "SELECT n.nspname, c.relname, root_n.nspname, root.relname, pg_table_is_visible(root.oid),
            c.relkind NOT IN ('r', 'p'), (
                SELECT coalesce(json_agg(tgname), '[]') FROM pg_trigger
                WHERE tgrelid = c.oid AND tgfoid = to_regprocedure('breeze_mark()'))
        FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
        JOIN pg_class root ON root.oid = coalesce(pg_partition_root(c.oid), c.oid)
        JOIN pg_namespace root_n ON root_n.oid = root.relnamespace
        WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND n.nspname !~ '^(pg_|information_schema$)'",
    // A dump from another server can bring marks with ids that are yet to come.
    since: "SELECT pg_current_snapshot()::text, coalesce(json_agg(DISTINCT name), '[]') FROM breeze_marks
        WHERE xid >= pg_snapshot_xmin($1::text::pg_snapshot) AND xid < pg_snapshot_xmax(pg_current_snapshot())
            AND NOT pg_visible_in_snapshot(xid, $1::text::pg_snapshot)",
};

/// It runs as its owner, so writers need no rights to the marks.
///
/// Now and then a writer deletes its table's earlier marks, since its own commits later and so stands for them. A
/// serializable transaction does that seldom, as reading them can make it fail.
const FUNCTION: &str =
    "CREATE OR REPLACE FUNCTION breeze_mark() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER AS $$
DECLARE
    own xid8 := pg_current_xact_id();
    period integer := CASE current_setting('transaction_isolation') WHEN 'serializable' THEN 1009 ELSE 61 END;
BEGIN
    PERFORM set_config('breeze.marked', TG_ARGV[0], true);
    INSERT INTO breeze_marks VALUES (own, TG_ARGV[0]) ON CONFLICT DO NOTHING;
    IF FOUND AND own::text::numeric % period = 0 THEN
        BEGIN
            DELETE FROM breeze_marks WHERE (xid, name) IN (
                SELECT xid, name FROM breeze_marks WHERE name = TG_ARGV[0] AND xid <> own FOR UPDATE SKIP LOCKED);
        EXCEPTION WHEN serialization_failure THEN
            NULL;
        END;
    END IF;
    RETURN NULL;
END $$";

/// The condition spares a run of statements on one table all but the first call.
fn triggers(table: &TableName, mark: &str) -> Vec<Trigger> {
    let name = format!("breeze_mark_{mark}");
    let mark = quote_text(mark);
    let create = format!(
        "CREATE TRIGGER {} AFTER INSERT OR UPDATE OR DELETE OR TRUNCATE ON {} FOR EACH STATEMENT \
         WHEN (current_setting('breeze.marked', true) IS DISTINCT FROM {mark}) EXECUTE FUNCTION breeze_mark({mark})",
        quote(&name),
        PostgresRenderer::PLAIN.table(table)
    );
    vec![Trigger { name, create: vec![create] }]
}

fn drop_trigger(table: &TableName, name: &str) -> String {
    format!("DROP TRIGGER IF EXISTS {} ON {}", quote(name), PostgresRenderer::PLAIN.table(table))
}
