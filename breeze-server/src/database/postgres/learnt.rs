//! The dialect as it fits the database's tables. Other programs can change those, so they are looked at now and then.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::column_types::{self, ColumnTypes};
use super::dialect::PostgresDialect;
use super::render::PostgresRenderer;
use crate::database::{Connection, Dialect, Fault};
use crate::render::Rendered;

/// For how long what was learnt is trusted.
const LIFETIME: Duration = Duration::from_secs(60);

/// The dialect, and when it was made, unless that is to be done again.
pub(super) struct Learnt(Mutex<(Arc<dyn Dialect>, Option<Instant>)>);

impl Learnt {
    pub fn new() -> Self {
        Self(Mutex::new((Arc::new(PostgresDialect(PostgresRenderer::PLAIN)), None)))
    }

    pub fn dialect(&self) -> Arc<dyn Dialect> {
        Arc::clone(&self.lock().0)
    }

    pub fn forget(&self) {
        self.lock().1 = None;
    }

    pub async fn keep_current(&self, connection: &mut dyn Connection) -> Result<(), Fault> {
        if self.lock().1.is_some_and(|made| made.elapsed() < LIFETIME) {
            return Ok(());
        }
        let found = connection.run(Rendered::plain(column_types::QUERY, column_types::RESULT_TYPES.to_vec())).await?;
        let renderer = PostgresRenderer { columns: Some(ColumnTypes::new(&found.values)) };
        *self.lock() = (Arc::new(PostgresDialect(renderer)), Some(Instant::now()));
        Ok(())
    }

    fn lock(&self) -> MutexGuard<'_, (Arc<dyn Dialect>, Option<Instant>)> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
