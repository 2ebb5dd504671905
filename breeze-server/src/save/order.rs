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
    // For each write, how many edges it waits for: in all, and of those that cannot be cut.
    let (mut waiting, mut firm) = (vec![0usize; count], vec![0usize; count]);
    for edge in edges {
        outgoing[edge.before].push(edge);
        waiting[edge.after] += 1;
        firm[edge.after] += usize::from(!edge.can_be_cut);
    }
    let mut ready: Vec<usize> = (0..count).filter(|&write| waiting[write] == 0).collect();
    let mut loose: VecDeque<usize> = (0..count).filter(|&write| firm[write] == 0).collect();
    let mut rest = 0..count;
    let mut waves = vec![None; count];
    for wave in 0.. {
        if ready.is_empty() {
            let mut candidates = std::iter::from_fn(|| loose.pop_front()).chain(&mut rest);
            let Some(write) = candidates.find(|&write| waves[write].is_none()) else { break };
            ready.push(write);
        }
        let current = std::mem::take(&mut ready);
        current.iter().for_each(|&write| waves[write] = Some(wave));
        for edge in current.into_iter().flat_map(|write| &outgoing[write]).filter(|edge| waves[edge.after].is_none()) {
            waiting[edge.after] -= 1;
            firm[edge.after] -= usize::from(!edge.can_be_cut);
            if waiting[edge.after] == 0 {
                ready.push(edge.after);
            } else if !edge.can_be_cut && firm[edge.after] == 0 {
                loose.push_back(edge.after);
            }
        }
    }
    waves.into_iter().map(Option::unwrap_or_default).collect()
}
