//! Times two sides in turn, and keeps the best round of each, so that a busy moment favours neither.

use std::time::{Duration, Instant};

use cpu_time::ProcessTime;

use crate::Result;

/// What some work took.
#[derive(Clone, Copy)]
pub struct Cost {
    pub wall: Duration,
    /// On all the threads of this process. Other programs disturb it less, but it leaves out a database server.
    pub cpu: Duration,
}

impl Cost {
    const WORST: Self = Self { wall: Duration::MAX, cpu: Duration::MAX };

    pub async fn of<T>(work: impl Future<Output = T>) -> (Self, T) {
        let (wall, cpu) = (Instant::now(), ProcessTime::now());
        let result = work.await;
        (Self { wall: wall.elapsed(), cpu: cpu.elapsed() }, result)
    }

    /// The share of one of `count` equal pieces.
    pub fn each(self, count: usize) -> Self {
        Self { wall: self.wall.div_f64(count as f64), cpu: self.cpu.div_f64(count as f64) }
    }

    /// This cost as a multiple of another: by the clock, and by processor time.
    pub fn over(self, other: Self) -> (f64, f64) {
        (self.wall.div_duration_f64(other.wall), self.cpu.div_duration_f64(other.cpu))
    }

    fn least(self, other: Self) -> Self {
        Self { wall: self.wall.min(other.wall), cpu: self.cpu.min(other.cpu) }
    }
}

pub async fn best_of(
    rounds: usize,
    mut first: impl AsyncFnMut() -> Result<Cost>,
    mut second: impl AsyncFnMut() -> Result<Cost>,
) -> Result<(Cost, Cost)> {
    let mut best = (Cost::WORST, Cost::WORST);
    for _ in 0..rounds {
        best = (best.0.least(first().await?), best.1.least(second().await?));
    }
    Ok(best)
}
