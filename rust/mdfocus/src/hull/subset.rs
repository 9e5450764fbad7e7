//! A subset of some points, with one bit for each.

use std::ops::Range;

use crate::vector::set_bits;

const WORD: usize = u64::BITS as usize;

/// Point `i` is bit `i % 64` of word `i / 64`. The bits past the last point are 0.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Subset(Vec<u64>);

impl Subset {
    /// None of `points` points.
    pub fn empty(points: usize) -> Self {
        Self(vec![0; points.div_ceil(WORD)])
    }

    /// All of them.
    pub fn full(points: usize) -> Self {
        let mut all = Self::empty(points);
        all.insert_all(0..points);
        all
    }

    pub fn from_words(words: Vec<u64>) -> Self {
        Self(words)
    }

    pub fn words(&self) -> &[u64] {
        &self.0
    }

    /// Whether this is a subset of exactly so many points, as one that was read back may not be.
    pub fn is_of(&self, points: usize) -> bool {
        self.0.len() == points.div_ceil(WORD) && self.members_from(points).next().is_none()
    }

    pub fn count(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    #[inline(always)]
    pub fn contains(&self, index: usize) -> bool {
        self.0[index / WORD] >> (index % WORD) & 1 == 1
    }

    #[inline(always)]
    pub fn insert(&mut self, index: usize) {
        self.0[index / WORD] |= 1 << (index % WORD);
    }

    pub fn insert_all(&mut self, indices: Range<usize>) {
        self.change(indices, |word, chosen| word | chosen);
    }

    pub fn remove_all(&mut self, indices: Range<usize>) {
        self.change(indices, |word, chosen| word & !chosen);
    }

    fn change(&mut self, Range { mut start, end }: Range<usize>, with: impl Fn(u64, u64) -> u64) {
        while start < end {
            let len = (end - start).min(WORD - start % WORD);
            let word = &mut self.0[start / WORD];
            *word = with(*word, u64::MAX >> (WORD - len) << (start % WORD));
            start += len;
        }
    }

    /// Adds the members of another subset of the same points.
    pub fn unite(&mut self, other: &Self) {
        debug_assert_eq!(self.0.len(), other.0.len());
        self.0.iter_mut().zip(&other.0).for_each(|(word, other)| *word |= other);
    }

    /// The members from `start` on, rising.
    pub fn members_from(&self, start: usize) -> impl Iterator<Item = usize> {
        let words = self.0.iter().enumerate().skip(start / WORD);
        let members = words.flat_map(|(at, &word)| set_bits(word).map(move |bit| at * WORD + bit));
        members.skip_while(move |&index| index < start)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_is_inserted_and_removed_wherever_it_lies_among_the_words() {
        for (start, end) in (0..=140).flat_map(|end| (0..=end).map(move |start| (start, end))) {
            let (mut inside, mut outside) = (Subset::empty(140), Subset::full(140));
            inside.insert_all(start..end);
            outside.remove_all(start..end);
            assert!(inside.members_from(0).eq(start..end));
            assert!(outside.members_from(start).eq(end..140));
            assert_eq!(outside.count(), 140 - (end - start));
            assert_eq!(inside.is_of(130), end <= 130 || start == end);
        }
    }
}
