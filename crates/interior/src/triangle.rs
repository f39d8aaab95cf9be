//! The pattern of a symmetric block. Masks cancel only if all who carry an entry send it, so the agents agree on one.

use std::ops::Range;

use proxmesh_linalg::Entry;
use proxmesh_sums::Reader;
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::front::{Front, Layout, ranges};
use crate::system::MOST_STORED;

/// The lower triangle, as runs of rows in ascending order: each is its column, its first row and the row after its last.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Triangle(Vec<[u32; 3]>);

impl Triangle {
    pub fn dense(size: usize) -> Self {
        Self((0..size as u32).map(|column| [column, column, size as u32]).collect())
    }

    /// Adds entries, in any order.
    pub fn extend(&mut self, entries: impl Iterator<Item = Entry>) {
        entries.map(|(i, j)| (i.max(j), i.min(j))).for_each(|(row, column)| match self.0.last_mut() {
            Some([of, _, end]) if (*of, *end) == (column, row) => *end += 1,
            _ => self.0.push([column, row, row + 1]),
        });
        self.0.sort();
        self.0.dedup_by(|next, last| {
            let touches = next[0] == last[0] && next[1] <= last[2];
            last[2] = if touches { last[2].max(next[2]) } else { last[2] };
            touches
        });
    }

    /// Adds those of a pattern over some of its rows and columns.
    pub fn include(&mut self, part: &Self, places: &[usize]) {
        self.extend(part.entries().map(|(i, j)| (places[i as usize] as u32, places[j as usize] as u32)));
    }

    pub fn entries(&self) -> impl Iterator<Item = Entry> {
        self.0.iter().flat_map(|&[column, first, end]| (first..end).map(move |row| (row, column)))
    }

    /// Its pattern over these rows and columns, which ascend.
    pub fn within(&self, places: &[usize]) -> Self {
        let mut part = Self::default();
        let inner = |place: u32| places.partition_point(|&other| other < place as usize) as u32;
        for (column, &place) in (0..).zip(places) {
            let runs = self.0[self.column(place as u32)].iter();
            part.0.extend(
                runs.map(|&[_, first, end]| [column, inner(first), inner(end)]).filter(|run| run[1] < run[2]),
            );
        }
        part.extend(std::iter::empty());
        part
    }

    /// Where these entries are among its own, unless one is missing.
    pub fn positions(&self, entries: impl Iterator<Item = Entry>) -> Result<Vec<Range<usize>>, Error> {
        let start = |count: &mut usize, run: &[u32; 3]| {
            Some(std::mem::replace(count, *count + (run[2] - run[1]) as usize))
        };
        let (starts, mut run, mut is_complete) = (Vec::from_iter(self.0.iter().scan(0, start)), 0, true);
        let position = |(row, column): Entry| {
            let holds = |run: usize| {
                self.0.get(run).is_some_and(|&[of, first, end]| of == column && (first..end).contains(&row))
            };
            if !holds(run) {
                run = self.0.partition_point(|&[of, _, end]| (of, end) <= (column, row));
                is_complete = holds(run);
            }
            is_complete.then(|| starts[run] + (row - self.0[run][1]) as usize)
        };
        let found = ranges(entries.map_while(position));
        if is_complete { Ok(found) } else { Err(Error::Garbled) }
    }

    pub fn layout(&self, front: &Front) -> Result<Layout, Error> {
        let positions = |places: &[usize]| {
            let outer = |index: u32| places[index as usize] as u32;
            self.positions(self.within(places).entries().map(|(i, j)| (outer(i), outer(j))))
        };
        let mut layout = Layout { up: positions(&front.up)?, ..Layout::default() };
        for alike in front.children.chunk_by(Vec::eq) {
            layout.children.extend(std::iter::repeat_n(positions(&alike[0])?.into(), alike.len()));
        }
        for &[column, first, end] in &self.0 {
            let rows = front.blocks[first as usize..end as usize].chunk_by(usize::eq);
            layout.runs.extend(rows.map(|same| ([front.blocks[column as usize], same[0]], same.len())));
            layout.size += (end - first) as usize;
        }
        Ok(layout)
    }

    /// Whether it is one of so many rows and columns, and not too large.
    pub fn fits(&self, size: usize) -> bool {
        self.0.iter().all(|&[column, first, end]| column <= first && first < end && end as usize <= size)
            && self.0.is_sorted_by(|a, b| (a[0], a[2]) < (b[0], b[1]))
            && self.0.iter().map(|run| (run[2] - run[1]) as usize).sum::<usize>() <= MOST_STORED
    }

    pub fn write(&self, out: &mut Vec<f64>) {
        out.push(self.0.len() as f64);
        out.extend(self.0.iter().flatten().copied().map(f64::from));
    }

    pub fn read(message: &mut Reader, size: usize) -> Result<Self, Error> {
        let count = message.number() as usize;
        let runs = message.numbers(count.saturating_mul(3)).ok_or(Error::Garbled)?.as_chunks().0;
        let read = Self(runs.iter().map(|run| run.map(|index| index as u32)).collect());
        if read.fits(size) { Ok(read) } else { Err(Error::Garbled) }
    }

    fn column(&self, column: u32) -> Range<usize> {
        self.0.partition_point(|run| run[0] < column)..self.0.partition_point(|run| run[0] <= column)
    }
}
