//! The defaults that make a new value for each row. They use only what every build of SQLite has.

use breeze_core::{DataType, StoredAs};

const UUID: &str = "printf('%s-%s-4%.3s-%x%.3s-%s', hex(randomblob(4)), hex(randomblob(2)), hex(randomblob(2)), \
                    8 + (random() & 3), hex(randomblob(2)), hex(randomblob(6)))";

pub(super) fn value(data_type: DataType, form: Option<StoredAs>) -> Option<String> {
    Some(match (data_type, form) {
        (DataType::Timestamp | DataType::OffsetTimestamp, _) => now(form),
        (DataType::Date, _) => "date('now')".to_owned(),
        (DataType::Text, _) => "lower(hex(randomblob(16)))".to_owned(),
        (DataType::Uuid, Some(StoredAs::UuidUpper)) => format!("upper({UUID})"),
        (DataType::Uuid, Some(StoredAs::UuidSimple)) => format!("lower(replace({UUID}, '-', ''))"),
        (DataType::Uuid, Some(StoredAs::UuidBytes)) => "randomblob(16)".to_owned(),
        (DataType::Uuid, _) => format!("lower({UUID})"),
        _ => return None,
    })
}

fn now(form: Option<StoredAs>) -> String {
    let spelt = |pattern: &str| format!("strftime('{pattern}', 'now')");
    match form {
        Some(StoredAs::UnixSeconds) => format!("CAST({} AS INTEGER)", spelt("%s")),
        Some(StoredAs::UnixMillis) => format!("CAST({} || substr({}, 4) AS INTEGER)", spelt("%s"), spelt("%f")),
        Some(StoredAs::SqlText) => format!("replace({}, '.000000', '')", spelt("%Y-%m-%d %H:%M:%f000")),
        Some(StoredAs::SqlTextPadded) => spelt("%Y-%m-%d %H:%M:%f000"),
        Some(StoredAs::SqlTextTrimmed) => format!("rtrim(rtrim({}, '0'), '.')", spelt("%Y-%m-%d %H:%M:%f")),
        Some(StoredAs::SqlTextMillis) => spelt("%Y-%m-%d %H:%M:%f"),
        Some(StoredAs::IsoMillis) => spelt("%Y-%m-%dT%H:%M:%fZ"),
        Some(StoredAs::IsoOffset) => format!("replace({}, '.000', '')", spelt("%Y-%m-%dT%H:%M:%f+00:00")),
        Some(StoredAs::IsoMillisOffset) => spelt("%Y-%m-%dT%H:%M:%f+00:00"),
        _ => spelt("%Y-%m-%dT%H:%M:%f000000Z"),
    }
}
