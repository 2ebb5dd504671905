//! Times a case as the peer does: the best of 3 to 30 runs after one to warm up, without the set-up.

use std::time::{Duration, Instant};

use serde_json::{Map, Value, json};

pub type Line = Map<String, Value>;

/// Repeating stops after this long, set-up included.
const BUDGET: Duration = Duration::from_millis(800);

/// Times the one part of a run that counts.
pub struct Stopwatch(Duration);

impl Stopwatch {
    /// Never inlined, so that a profiler can tell this part from the set-up.
    #[inline(never)]
    pub fn time<T>(&mut self, work: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let outcome = std::hint::black_box(work());
        self.0 = start.elapsed();
        outcome
    }
}

/// `run` prepares, does `ops` operations under the stopwatch, and gives the checksum.
pub fn measure(ops: usize, mut run: impl FnMut(&mut Stopwatch) -> i64) -> Line {
    let (deadline, mut watch) = (Instant::now() + BUDGET, Stopwatch(Duration::ZERO));
    let checksum = run(&mut watch);
    let (mut best, mut runs) = (Duration::MAX, 0);
    while runs < 3 || (runs < 30 && Instant::now() < deadline) {
        assert_eq!(run(&mut watch), checksum, "the checksum changed between runs");
        (best, runs) = (best.min(watch.0), runs + 1);
    }
    line("ns_per_op", best.as_secs_f64() * 1e9, ops, checksum)
}

pub fn line(unit: &str, total: f64, ops: usize, checksum: i64) -> Line {
    let each = (total * 10.0 / ops as f64).round() / 10.0;
    let members = [(unit, json!(each)), ("ops", json!(ops)), ("checksum", json!(checksum))];
    members.into_iter().map(|(name, value)| (name.to_owned(), value)).collect()
}
