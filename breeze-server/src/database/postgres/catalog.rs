//! How PostgreSQL describes its tables. `pg_catalog` shows them to any role, which `information_schema` does not.

use breeze_core::DataType;

use crate::database::CatalogQueries;

pub(super) const QUERIES: CatalogQueries = CatalogQueries {
    schemas: Some("SELECT nspname FROM pg_namespace"),
    columns: COLUMNS,
    constraints: CONSTRAINTS,
    source: None,
    views: None,
};

/// Starts a query with the tables that are wanted, as `wanted`. What belongs to an extension is not the user's.
macro_rules! with_wanted {
    ($rest:literal) => {
        concat!(
            "WITH RECURSIVE wanted AS (
                SELECT c.oid, n.nspname, c.relname, c.relkind
                FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
                WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND (
                    c.relname IN (SELECT jsonb_array_elements_text($1::jsonb)::name)
                    OR $1::jsonb = '[]' AND NOT c.relispartition AND n.nspname !~ '^(pg_|information_schema$)'
                        AND NOT EXISTS (
                            SELECT FROM pg_depend
                            WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e')))",
            $rest
        )
    };
}

/// `layers` takes each column's type down through its domains and its array.
const COLUMNS: &str = with_wanted!(
    ", layers (relation, number, depth, type, modifier, is_array, is_required) AS (
        SELECT a.attrelid, a.attnum, 0, a.atttypid, a.atttypmod, false, a.attnotnull
        FROM wanted JOIN pg_attribute a ON a.attrelid = wanted.oid AND a.attnum > 0 AND NOT a.attisdropped
        UNION ALL
        SELECT relation, number, depth + 1, CASE t.typtype WHEN 'd' THEN t.typbasetype ELSE t.typelem END,
            CASE t.typtype WHEN 'd' THEN t.typtypmod ELSE modifier END, is_array OR t.typtype <> 'd',
            is_required OR t.typnotnull AND NOT is_array
        FROM layers JOIN pg_type t ON t.oid = layers.type AND (t.typtype = 'd' OR t.typcategory = 'A'))
    SELECT w.nspname, w.relname, pg_table_is_visible(w.oid), w.relkind NOT IN ('r', 'p'), a.attname,
        format_type(a.atttypid, a.atttypmod), format_type(base.type, base.modifier), base.is_array,
        (SELECT json_agg(enumlabel ORDER BY enumsortorder) FROM pg_enum WHERE enumtypid = base.type),
        NOT base.is_required, coalesce(pg_get_expr(d.adbin, d.adrelid), declared.typdefault),
        CASE WHEN a.attgenerated <> '' THEN 'computed'
            WHEN a.attidentity = 'a' THEN 'always'
            WHEN a.attidentity = 'd' OR pg_get_expr(d.adbin, d.adrelid) LIKE 'nextval(%' THEN 'identity' END
    FROM (SELECT DISTINCT ON (relation, number) * FROM layers ORDER BY relation, number, depth DESC) AS base
    JOIN wanted w ON w.oid = base.relation
    JOIN pg_attribute a ON a.attrelid = base.relation AND a.attnum = base.number
    JOIN pg_type declared ON declared.oid = a.atttypid
    LEFT JOIN pg_attrdef d ON d.adrelid = a.attrelid AND d.adnum = a.attnum
    ORDER BY w.nspname, w.relname, a.attnum"
);

const CONSTRAINTS: &str = with_wanted!(
    "SELECT w.nspname, w.relname,
        CASE WHEN i.indisprimary THEN 'key' WHEN i.indisunique THEN 'unique' ELSE 'index' END, c.relname,
        (SELECT json_agg(attname ORDER BY place) FROM unnest(i.indkey) WITH ORDINALITY AS part (number, place)
            JOIN pg_attribute ON attrelid = w.oid AND attnum = number
            WHERE place <= i.indnkeyatts AND i.indexprs IS NULL AND i.indpred IS NULL AND i.indisvalid),
        NULL::name, NULL::name, NULL::json, NULL
    FROM wanted w JOIN pg_index i ON i.indrelid = w.oid JOIN pg_class c ON c.oid = i.indexrelid
    UNION ALL
    SELECT w.nspname, w.relname, 'foreign', k.conname,
        (SELECT json_agg(attname ORDER BY array_position(k.conkey, attnum)) FROM pg_attribute
            WHERE attrelid = k.conrelid AND attnum = ANY (k.conkey)),
        n.nspname, parent.relname,
        (SELECT json_agg(attname ORDER BY array_position(k.confkey, attnum)) FROM pg_attribute
            WHERE attrelid = k.confrelid AND attnum = ANY (k.confkey)),
        CASE k.confdeltype WHEN 'c' THEN 'CASCADE' WHEN 'n' THEN 'SET NULL' WHEN 'd' THEN 'SET DEFAULT' END
    FROM wanted w JOIN pg_constraint k ON k.conrelid = w.oid AND k.contype = 'f'
    JOIN pg_class parent ON parent.oid = k.confrelid AND NOT (parent.relispartition AND k.conparentid <> 0)
    JOIN pg_namespace n ON n.oid = parent.relnamespace
    ORDER BY 1, 2, 3, 4"
);

/// Takes a type as `format_type` or a `CREATE TABLE` of ours spells it.
pub(super) fn data_type(declared: &str) -> Option<DataType> {
    use DataType as T;
    let name = declared.rsplit('.').next()?.split(['(', ' ']).next()?;
    Some(match name {
        "boolean" => T::Bool,
        "smallint" => T::I16,
        "integer" => T::I32,
        "bigint" => T::I64,
        "real" => T::F32,
        "double" => T::F64,
        "numeric" | "money" => T::Decimal,
        "text" | "character" | "bpchar" | "citext" | "name" => T::Text,
        // These are read and written as their text.
        "inet" | "cidr" | "macaddr" | "macaddr8" | "xml" | "hstore" | "ltree" => T::Text,
        "uuid" => T::Uuid,
        "bytea" => T::Bytes,
        "timestamp" | "timestamptz" => T::Timestamp,
        "date" => T::Date,
        "time" if !declared.ends_with(" with time zone") => T::Time,
        "interval" => T::Duration,
        "json" | "jsonb" => T::Json,
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use breeze_core::DataType;

    use super::data_type;

    #[test]
    fn a_type_goes_by_its_first_word() {
        for (declared, expected) in [
            ("character varying(40)", Some(DataType::Text)),
            ("public.citext", Some(DataType::Text)),
            ("time without time zone", Some(DataType::Time)),
            ("time with time zone", None),
            ("point", None),
        ] {
            assert_eq!(data_type(declared), expected, "{declared}");
        }
    }
}
