//! On SQLite a table's mark is a counter, which each written row raises. The cursor is a copy of all the counters.

use crate::database::{Marks, Trigger};
use crate::mapping::TableName;
use crate::render::{quote, quote_text};

pub(super) const MARKS: Marks = Marks {
    install: &["CREATE TABLE IF NOT EXISTS breeze_marks (name TEXT PRIMARY KEY, count INTEGER NOT NULL) WITHOUT ROWID"],
    uninstall: &["DROP TABLE IF EXISTS breeze_marks"],
    triggers,
    drop_trigger,
    tables: "SELECT NULL, t.name, NULL, t.name, 1, t.type <> 'table', (
            SELECT json_group_array(s.name) FROM sqlite_schema s
            WHERE s.type = 'trigger' AND s.tbl_name = t.name COLLATE NOCASE AND s.name GLOB 'breeze_mark_*')
        FROM pragma_table_list t WHERE t.schema = 'main'",
    since: "SELECT json_group_object(name, count),
            json_group_array(name) FILTER (WHERE (name, count) NOT IN (SELECT key, value FROM json_each(?1)))
        FROM breeze_marks",
};

fn triggers(table: &TableName, mark: &str) -> Vec<Trigger> {
    let trigger = |event: &str| {
        let name = format!("breeze_mark_{}_{mark}", event.to_lowercase());
        let mark = quote_text(mark);
        let create = vec![
            format!("INSERT OR IGNORE INTO breeze_marks VALUES ({mark}, 0)"),
            format!(
                "CREATE TRIGGER {} AFTER {event} ON {} BEGIN \
                 UPDATE breeze_marks SET count = count + 1 WHERE name = {mark}; END",
                quote(&name),
                quote(&table.name)
            ),
        ];
        Trigger { name, create }
    };
    ["INSERT", "UPDATE", "DELETE"].map(trigger).into()
}

fn drop_trigger(_table: &TableName, name: &str) -> String {
    format!("DROP TRIGGER IF EXISTS {}", quote(name))
}
