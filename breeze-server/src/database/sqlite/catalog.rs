//! How SQLite describes its tables.

use breeze_core::DataType;

use crate::database::CatalogQueries;

pub(super) const QUERIES: CatalogQueries = CatalogQueries {
    schemas: None,
    columns: COLUMNS,
    constraints: CONSTRAINTS,
    source: Some(SOURCE),
    views: Some(VIEWS),
};

/// Starts a query with the tables that are wanted, as `wanted`. Any other may be a view that no longer works.
macro_rules! with_wanted {
    ($rest:literal) => {
        concat!(
            "WITH wanted AS MATERIALIZED (
                SELECT name, type FROM pragma_table_list WHERE schema = 'main' AND (
                    lower(name) IN (SELECT lower(value) FROM json_each(?1))
                    OR ?1 = '[]' AND type = 'table' AND name NOT GLOB 'sqlite_*'))",
            $rest
        )
    };
}

/// A key that has no index is the row's id, which SQLite fills.
const COLUMNS: &str = with_wanted!(
    "SELECT NULL, w.name, 1, w.type <> 'table', c.name, c.type, c.type, 0, NULL, NOT (c.\"notnull\" OR c.pk),
        c.dflt_value,
        CASE WHEN c.hidden IN (2, 3) THEN 'computed'
            WHEN c.pk AND NOT EXISTS (SELECT 1 FROM pragma_index_list(w.name) WHERE origin = 'pk') THEN 'identity' END
    FROM wanted w, pragma_table_xinfo(w.name) c
    ORDER BY w.name, c.cid"
);

const CONSTRAINTS: &str = with_wanted!(
    "SELECT NULL, w.name, 'key', '', json_group_array(c.name ORDER BY c.pk), NULL, NULL, NULL, NULL
    FROM wanted w, pragma_table_xinfo(w.name) c WHERE c.pk GROUP BY w.name
    UNION ALL
    SELECT NULL, w.name, iif(i.\"unique\", 'unique', 'index'), i.name,
        iif(max(i.partial OR c.name IS NULL OR c.coll <> 'BINARY'), NULL, json_group_array(c.name ORDER BY c.seqno)),
        NULL, NULL, NULL, NULL
    FROM wanted w, pragma_index_list(w.name) i, pragma_index_xinfo(i.name) c
    WHERE i.origin <> 'pk' AND c.key GROUP BY w.name, i.name
    UNION ALL
    SELECT NULL, w.name, 'foreign', '', json_group_array(k.\"from\" ORDER BY k.seq), NULL, k.\"table\",
        json_group_array(
            coalesce(k.\"to\", (SELECT name FROM pragma_table_xinfo(k.\"table\") WHERE pk = k.seq + 1), '')
            ORDER BY k.seq),
        k.on_delete
    FROM wanted w, pragma_foreign_key_list(w.name) k GROUP BY w.name, k.id
    ORDER BY 2, 3, 4, 5"
);

const VIEWS: &str = "SELECT name FROM sqlite_schema WHERE type = 'view' ORDER BY name";

const SOURCE: &str = "SELECT name, type = 'table', sql, EXISTS (
        SELECT 1 FROM sqlite_schema child, pragma_foreign_key_list(child.name) k
        WHERE child.type = 'table' AND k.\"table\" = ?1 COLLATE NOCASE)
    FROM sqlite_schema WHERE tbl_name = ?1 COLLATE NOCASE AND sql IS NOT NULL ORDER BY rowid";

/// SQLite takes any words as a type, so this goes by those that people and their tools write.
pub(super) fn data_type(declared: &str) -> Option<DataType> {
    use DataType as T;
    const WORDS: [(&[&str], DataType); 12] = [
        (&["BOOL", "BIT"], T::Bool),
        (&["UUID", "GUID", "UNIQUEIDENTIFIER"], T::Uuid),
        (&["INTERVAL"], T::Duration),
        (&["INT"], T::I64),
        (&["DATETIME", "TIMESTAMP"], T::Timestamp),
        (&["DATE"], T::Date),
        (&["TIME"], T::Time),
        (&["JSON"], T::Json),
        (&["CHAR", "CLOB", "TEXT"], T::Text),
        (&["BLOB", "BINARY"], T::Bytes),
        (&["REAL", "FLOA", "DOUB"], T::F64),
        (&["DEC", "NUMERIC", "MONEY"], T::Decimal),
    ];
    let declared = declared.to_ascii_uppercase();
    WORDS.iter().find(|(words, _)| words.iter().any(|word| declared.contains(word))).map(|(_, data_type)| *data_type)
}

#[cfg(test)]
mod tests {
    use breeze_core::DataType;

    use super::data_type;

    #[test]
    fn a_type_goes_by_the_first_word_that_it_holds() {
        for (declared, expected) in [
            ("varchar(40)", Some(DataType::Text)),
            ("BIGINT", Some(DataType::I64)),
            ("INTERVAL", Some(DataType::Duration)),
            ("datetime", Some(DataType::Timestamp)),
            ("", None),
        ] {
            assert_eq!(data_type(declared), expected, "{declared}");
        }
    }
}
