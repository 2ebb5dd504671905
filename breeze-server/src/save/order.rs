//! Puts writes in an order that their dependencies allow, in linear time and without recursion.

use std::collections::VecDeque;

/// One write must come before another.
pub(super) struct Edge {
    pub before: usize,
    pub after: usize,
    /// Whether a column can hold something else for a while, so that the order need not hold.
    pub can_be_cut: bool,
}

/// The wave of each of `count` writes, from 0. Those of one wave do not depend on each other.
///
/// In a cycle some edge must lead to a wave that is not later. That is one which can be cut, if there is any.
pub(super) fn waves(count: usize, edges: &[Edge]) -> Vec<usize> {
    let mut outgoing = vec![Vec::new(); count];
    // For each write, how many edges it waits for, and how many of those cannot be cut.
    let mut awaited = vec![0usize; count];
    let mut awaited_firmly = vec![0usize; count];
    for edge in edges {
        outgoing[edge.before].push(edge);
        awaited[edge.after] += 1;
        if !edge.can_be_cut {
            awaited_firmly[edge.after] += 1;
        }
    }
    let mut ready: Vec<usize> = (0..count).filter(|&write| awaited[write] == 0).collect();
    let mut ready_if_cut: VecDeque<usize> = (0..count).filter(|&write| awaited_firmly[write] == 0).collect();
    let mut last_resorts = 0..count;
    let mut waves = vec![None; count];
    for wave in 0.. {
        if ready.is_empty() {
            // Whatever is left waits on a cycle.
            let mut candidates = std::iter::from_fn(|| ready_if_cut.pop_front()).chain(&mut last_resorts);
            let Some(write) = candidates.find(|&write| waves[write].is_none()) else { break };
            ready.push(write);
        }
        let current = std::mem::take(&mut ready);
        for &write in &current {
            waves[write] = Some(wave);
        }
        for edge in current.into_iter().flat_map(|write| &outgoing[write]) {
            if waves[edge.after].is_some() {
                continue;
            }
            awaited[edge.after] -= 1;
            if !edge.can_be_cut {
                awaited_firmly[edge.after] -= 1;
            }
            if awaited[edge.after] == 0 {
                ready.push(edge.after);
            } else if !edge.can_be_cut && awaited_firmly[edge.after] == 0 {
                ready_if_cut.push_back(edge.after);
            }
        }
    }
    waves.into_iter().map(Option::unwrap_or_default).collect()
}

#[cfg(test)]
mod tests {
    use super::{Edge, waves};

    fn firm(before: usize, after: usize) -> Edge {
        Edge { before, after, can_be_cut: false }
    }

    fn loose(before: usize, after: usize) -> Edge {
        Edge { before, after, can_be_cut: true }
    }

    #[test]
    fn a_write_comes_after_those_that_it_waits_for() {
        assert_eq!(waves(3, &[]), [0, 0, 0]);
        assert_eq!(waves(4, &[firm(2, 1), loose(1, 0), firm(2, 0)]), [2, 1, 0, 0]);
    }

    #[test]
    fn a_cycle_is_broken_where_it_can_be_cut() {
        assert_eq!(waves(2, &[firm(0, 1), loose(1, 0)]), [0, 1]);
        assert_eq!(waves(2, &[loose(0, 1), firm(1, 0)]), [1, 0]);
        assert_eq!(waves(2, &[firm(0, 1), firm(1, 0)]), [0, 1]);
    }
}
