//! The children of one parent, in the order in which they were made.

use smallvec::SmallVec;

use crate::tracking::AnyEntity;

/// The most children that one change shifts.
const CHUNK: usize = 64;

type Chunk = SmallVec<[AnyEntity; 3]>;

/// Most parents have few children, which need no allocation. Many are kept in chunks, so that a change stays cheap.
pub(super) enum ChildList {
    Few(Chunk),
    Many {
        /// None is empty.
        chunks: Vec<Chunk>,
        len: usize,
    },
}

impl Default for ChildList {
    fn default() -> Self {
        Self::Few(Chunk::new())
    }
}

impl ChildList {
    #[inline]
    pub fn insert(&mut self, entity: AnyEntity) {
        match self {
            Self::Few(few) if few.len() < CHUNK => insert_in_order(few, entity),
            Self::Few(full) => {
                *self = Self::Many { chunks: vec![std::mem::take(full)], len: CHUNK };
                self.insert(entity);
            }
            Self::Many { chunks, len } => {
                *len += 1;
                let position = chunk_for(chunks, &entity);
                let chunk = &mut chunks[position];
                if chunk.len() < CHUNK {
                    return insert_in_order(chunk, entity);
                }
                // Most entities come in order, and then the full chunk stays full.
                let kept = if chunk[CHUNK - 1].id() < entity.id() { CHUNK } else { CHUNK / 2 };
                let mut rest: Chunk = chunk.drain(kept..).collect();
                insert_in_order(if chunk[kept - 1].id() < entity.id() { &mut rest } else { chunk }, entity);
                chunks.insert(position + 1, rest);
            }
        }
    }

    #[inline]
    pub fn remove(&mut self, entity: &AnyEntity) {
        match self {
            Self::Few(few) => _ = remove_from(few, entity),
            Self::Many { chunks, len } => {
                let position = chunk_for(chunks, entity);
                *len -= usize::from(remove_from(&mut chunks[position], entity));
                if *len == 0 {
                    *self = Self::default();
                } else if chunks[position].is_empty() {
                    chunks.remove(position);
                }
            }
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        matches!(self, Self::Few(few) if few.is_empty())
    }

    /// The children in a list, or none if there is no list.
    #[inline]
    pub fn iter(list: Option<&Self>) -> impl ExactSizeIterator<Item = &AnyEntity> + DoubleEndedIterator {
        let (chunks, len) = match list {
            Some(Self::Many { chunks, len }) => (&chunks[..], *len),
            Some(Self::Few(few)) => (std::slice::from_ref(few), few.len()),
            None => (&[][..], 0),
        };
        Counted { items: chunks.iter().flatten(), len }
    }
}

/// The position of the chunk in which an entity is, or belongs.
#[inline]
fn chunk_for(chunks: &[Chunk], entity: &AnyEntity) -> usize {
    let starts_earlier = |chunk: &Chunk| chunk[0].id() <= entity.id();
    if chunks.last().is_some_and(starts_earlier) {
        return chunks.len() - 1;
    }
    chunks.partition_point(starts_earlier).saturating_sub(1)
}

#[inline]
fn insert_in_order(chunk: &mut Chunk, entity: AnyEntity) {
    if chunk.last().is_none_or(|last| last.id() < entity.id()) {
        chunk.push(entity);
    } else {
        chunk.insert(chunk.partition_point(|child| child.id() < entity.id()), entity);
    }
}

#[inline]
fn remove_from(chunk: &mut Chunk, entity: &AnyEntity) -> bool {
    chunk.iter().position(|child| child == entity).map(|position| chunk.remove(position)).is_some()
}

/// An iterator that is told its length.
struct Counted<I> {
    items: I,
    len: usize,
}

impl<I: Iterator> Iterator for Counted<I> {
    type Item = I::Item;

    #[inline]
    fn next(&mut self) -> Option<I::Item> {
        self.len = self.len.checked_sub(1)?;
        self.items.next()
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.len, Some(self.len))
    }
}

impl<I: DoubleEndedIterator> DoubleEndedIterator for Counted<I> {
    #[inline]
    fn next_back(&mut self) -> Option<I::Item> {
        self.len = self.len.checked_sub(1)?;
        self.items.next_back()
    }
}

impl<I: Iterator> ExactSizeIterator for Counted<I> {}
