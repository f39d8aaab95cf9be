//! A message over the tree: its sums, its open numbers, and last how many words the sums take.
//!
//! Nothing in it has a label. Each part is read in the order in which the same code wrote it.

use std::ops::Range;

/// Words travel as the `f64`s with their bits.
#[derive(Default)]
pub struct Message {
    sums: Vec<f64>,
    pub open: Vec<f64>,
}

/// A message that has come.
#[derive(Default)]
pub struct Reader {
    words: Vec<f64>,
    /// What is left of each part.
    sums: Range<usize>,
    open: Range<usize>,
}

impl Message {
    /// Appends so many sums, which are 0.
    pub fn sums<const L: usize>(&mut self, count: usize) -> &mut [[u64; L]] {
        let first = self.sums.len();
        self.sums.resize(first + L * count, 0.0);
        bytemuck::cast_slice_mut(&mut self.sums[first..])
    }

    /// Takes back the last sums.
    pub fn drop_sums<const L: usize>(&mut self, count: usize) {
        self.sums.truncate(self.sums.len() - L * count);
    }

    /// Makes room, so that a large message is not moved as it grows.
    pub fn reserve(&mut self, words: usize) {
        self.sums.reserve(words);
    }

    pub fn words(self) -> Vec<f64> {
        let (length, mut words) = (self.sums.len(), self.sums);
        words.reserve_exact(self.open.len() + 1);
        words.extend(self.open.into_iter().chain([length as f64]));
        words
    }
}

impl Reader {
    pub fn new(words: Vec<f64>) -> Self {
        let end = words.len().saturating_sub(1);
        let middle = words.last().map_or(0, |&length| (length as usize).min(end));
        Self { words, sums: 0..middle, open: middle..end }
    }

    /// All that is left of both parts.
    pub fn rest(&self) -> (&[u64], &[f64]) {
        (bytemuck::cast_slice(&self.words[self.sums.clone()]), &self.words[self.open.clone()])
    }

    /// Past the end there are none, and the message is never [read](Self::is_read) whole.
    pub fn sums<const L: usize>(&mut self, count: usize) -> Option<&[[u64; L]]> {
        take(&mut self.sums, count.saturating_mul(L)).map(|range| bytemuck::cast_slice(&self.words[range]))
    }

    pub fn numbers(&mut self, count: usize) -> Option<&[f64]> {
        take(&mut self.open, count).map(|range| &self.words[range])
    }

    /// NaN past the end.
    pub fn number(&mut self) -> f64 {
        self.numbers(1).map_or(f64::NAN, |numbers| numbers[0])
    }

    /// An empty message in the same memory, for the answer. Fresh pages would cost more than the sums that fill them.
    pub fn recycled(mut self) -> Message {
        self.words.clear();
        Message { sums: self.words, open: Vec::new() }
    }

    pub fn is_read(&self) -> bool {
        self.sums.start == self.sums.end && self.open.start == self.open.end
    }
}

fn take(left: &mut Range<usize>, count: usize) -> Option<Range<usize>> {
    let first = left.start;
    left.start = first.saturating_add(count);
    (left.start <= left.end).then_some(first..left.start)
}
