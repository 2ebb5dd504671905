//! An instant that remembers its offset from UTC.

use std::fmt;
use std::str::FromStr;

use jiff::Timestamp;
use jiff::fmt::temporal::Pieces;
use jiff::tz::Offset;

/// An instant and the offset from UTC at which it was observed: .NET's `DateTimeOffset`.
///
/// Sets and queries compare it by the instant alone.
///
/// ```
/// # use breeze_core::OffsetTimestamp;
/// let moment: OffsetTimestamp = "2012-06-15T18:45:10+05:30".parse()?;
/// assert_eq!(moment.timestamp().to_string(), "2012-06-15T13:15:10Z");
/// assert_eq!(moment.to_string(), "2012-06-15T18:45:10+05:30");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct OffsetTimestamp {
    timestamp: Timestamp,
    offset: Offset,
}

impl OffsetTimestamp {
    /// Pairs an instant with an offset. Seconds in the offset are dropped, because RFC 3339 has none.
    pub fn new(timestamp: Timestamp, offset: Offset) -> Self {
        let offset = Offset::from_seconds(offset.seconds() / 60 * 60).unwrap_or(Offset::UTC);
        Self { timestamp, offset }
    }

    /// The instant.
    pub fn timestamp(self) -> Timestamp {
        self.timestamp
    }

    /// The offset from UTC.
    pub fn offset(self) -> Offset {
        self.offset
    }
}

impl Default for OffsetTimestamp {
    fn default() -> Self {
        Timestamp::UNIX_EPOCH.into()
    }
}

impl From<Timestamp> for OffsetTimestamp {
    fn from(timestamp: Timestamp) -> Self {
        Self { timestamp, offset: Offset::UTC }
    }
}

/// Reads ISO 8601. Text without an offset is taken as UTC, and a date alone as its midnight. The end of the year 9999,
/// which programs write for "never", is past the largest instant and is read as that.
impl FromStr for OffsetTimestamp {
    type Err = jiff::Error;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let pieces = Pieces::parse(text)?;
        let offset = pieces.to_numeric_offset().unwrap_or(Offset::UTC);
        let clock = pieces.date().to_datetime(pieces.time().unwrap_or_default());
        match offset.to_timestamp(clock) {
            Err(_) if clock.year() > 0 => Ok(Self::new(Timestamp::MAX, offset)),
            instant => Ok(Self::new(instant?, offset)),
        }
    }
}

impl fmt::Display for OffsetTimestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.timestamp.display_with_offset(self.offset).fmt(f)
    }
}

impl fmt::Debug for OffsetTimestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl serde::Serialize for OffsetTimestamp {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> serde::Deserialize<'de> for OffsetTimestamp {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::OffsetTimestamp;

    #[test]
    fn a_missing_offset_is_utc_and_a_missing_time_is_midnight() {
        let cases = [
            ("2012-06-15T18:45:10-03:00", "2012-06-15T18:45:10-03:00"),
            ("2012-06-15T18:45:10", "2012-06-15T18:45:10+00:00"),
            ("2012-06-15", "2012-06-15T00:00:00+00:00"),
        ];
        for (text, expected) in cases {
            assert_eq!(text.parse::<OffsetTimestamp>().unwrap().to_string(), expected);
        }
    }
}
