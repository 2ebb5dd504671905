//! The forms in which other programs keep values that SQLite has no type for.

use std::fmt;

use crate::value::DataType;

/// How a column on SQLite holds a UUID, a time or a boolean. PostgreSQL has types for those, and takes no notice.
///
/// A field states it with `#[entity(stored_as = uuid_upper)]`, and a store can have a default for each kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum StoredAs {
    /// Text in upper case, with hyphens, as EF Core has it.
    UuidUpper,
    /// 32 digits in lower case, as Django and SQLAlchemy have it.
    UuidSimple,
    /// 16 bytes, as sqlx has it.
    UuidBytes,
    /// Seconds since 1970.
    UnixSeconds,
    /// Milliseconds since 1970, as Prisma has it.
    UnixMillis,
    /// `2024-05-01 10:00:00.123456`, with no fraction if that is zero, as Django and Rails have it.
    SqlText,
    /// The same, always with six digits, as SQLAlchemy has it.
    SqlTextPadded,
    /// The same, with up to seven digits and no zero at the end, as EF Core has it. An offset is kept.
    SqlTextTrimmed,
    /// The same, always with three digits, as SQLite's own `%f` gives.
    SqlTextMillis,
    /// `2024-05-01T10:00:00.123Z`, as JavaScript has it.
    IsoMillis,
    /// `2024-05-01T10:00:00.123456+00:00`, with the digits in threes, as sqlx has it. An offset is kept.
    IsoOffset,
    /// The same, always with three digits, as Prisma's driver adapters have it.
    IsoMillisOffset,
    /// `t` and `f`, as older Rails has it.
    BoolLetters,
    /// `true` and `false`.
    BoolWords,
}

impl StoredAs {
    /// Whether values of a type can be stored so.
    pub(crate) const fn suits(self, data_type: DataType) -> bool {
        match self {
            Self::UuidUpper | Self::UuidSimple | Self::UuidBytes => matches!(data_type, DataType::Uuid),
            Self::BoolLetters | Self::BoolWords => matches!(data_type, DataType::Bool),
            Self::SqlText | Self::SqlTextPadded | Self::SqlTextTrimmed | Self::SqlTextMillis => {
                data_type.is_instant() || matches!(data_type, DataType::Time)
            }
            Self::UnixSeconds | Self::UnixMillis | Self::IsoMillis | Self::IsoOffset | Self::IsoMillisOffset => {
                data_type.is_instant()
            }
        }
    }

    /// The word of the attribute.
    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::UuidUpper => "uuid_upper",
            Self::UuidSimple => "uuid_simple",
            Self::UuidBytes => "uuid_bytes",
            Self::UnixSeconds => "unix_seconds",
            Self::UnixMillis => "unix_millis",
            Self::SqlText => "sql_text",
            Self::SqlTextPadded => "sql_text_padded",
            Self::SqlTextTrimmed => "sql_text_trimmed",
            Self::SqlTextMillis => "sql_text_millis",
            Self::IsoMillis => "iso_millis",
            Self::IsoOffset => "iso_offset",
            Self::IsoMillisOffset => "iso_millis_offset",
            Self::BoolLetters => "bool_letters",
            Self::BoolWords => "bool_words",
        }
    }
}

/// Shows the word of the attribute.
impl fmt::Display for StoredAs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.word())
    }
}
