//! Types that exist to show dates, times and durations.

use breeze_core::prelude::*;

/// A note, whose key is made of a time and a number.
#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Foo")]
pub struct Comment {
    /// When it was written.
    #[entity(key)]
    pub created_on: Timestamp,
    /// Tells apart the notes of one instant.
    #[entity(key)]
    pub seq_num: u8,
    /// The text.
    pub comment1: Option<String>,
}

/// A set of time limits.
#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Foo", has_many(time_limits: TimeLimit))]
pub struct TimeGroup {
    /// The key.
    #[entity(key, generated)]
    pub id: i32,
    /// What they are for.
    pub comment: Option<String>,
}

/// A range of durations.
#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Foo")]
pub struct TimeLimit {
    /// The key.
    #[entity(key, generated)]
    pub id: i32,
    /// The longest.
    pub max_time: SignedDuration,
    /// The shortest.
    pub min_time: Option<SignedDuration>,
    /// The set that it is in.
    #[entity(belongs_to(time_group: TimeGroup, on_delete = restrict))]
    pub time_group_id: Option<i32>,
}

/// One field of each type of date and time.
#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Foo")]
pub struct UnusualDate {
    /// The key.
    #[entity(key, generated)]
    pub id: i32,
    /// An instant that keeps its offset from UTC.
    pub creation_date: OffsetTimestamp,
    /// A date with no time.
    pub date_only: Option<Date>,
    /// An instant.
    pub modification_date: Timestamp,
    /// An optional instant that keeps its offset.
    pub creation_date2: Option<OffsetTimestamp>,
    /// An optional instant.
    pub modification_date2: Option<Timestamp>,
    /// A time with no date.
    pub time_only: Option<Time>,
}
