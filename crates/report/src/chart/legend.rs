//! The legend, which stands above the axes and so hides nothing.

use plotters::coord::Shift;
use plotters::prelude::{DrawingArea, PathElement, Rectangle};

use super::draw::{Drawn, dashed};
use super::look::Look;
use super::svg::{EM, Sheet, SvgBackend, WIDTH};
use super::{Mark, Series};
use crate::text::{fitted, width};

const MOST_ENTRIES: usize = 40;
const LINE: i32 = EM * 13 / 10;
const SAMPLE: i32 = 270;

pub(super) struct Legend<'a> {
    /// Each with its label and its place in the row.
    rows: Vec<Vec<(&'a Series, String, i32)>>,
    left_out: usize,
    left: i32,
}

impl<'a> Legend<'a> {
    /// A lone series needs none.
    pub fn new(series: &'a [Series], left: i32) -> Self {
        let is_listed = |one: &&Series| series.len() > 1 && one.mark != Mark::Faint && !one.name.is_empty();
        let listed: Vec<&Series> = series.iter().filter(is_listed).collect();
        let room = WIDTH - left - EM / 2;
        let label = |one: &Series| fitted(&one.name, f64::from(room - SAMPLE - EM / 2) / f64::from(EM));
        let entries: Vec<_> = listed.iter().take(MOST_ENTRIES).map(|&one| (one, label(one))).collect();
        let widths: Vec<i32> =
            entries.iter().map(|(_, label)| SAMPLE + ((width(label) + 1.4) * f64::from(EM)) as i32).collect();

        let columns = |count: usize| -> Vec<i32> {
            (0..count)
                .map(|column| widths.iter().skip(column).step_by(count).copied().max().unwrap_or(0))
                .collect()
        };
        let fits = |columns: &Vec<i32>| columns.iter().sum::<i32>() <= room + EM;
        let columns = (2..=entries.len()).rev().map(columns).find(fits).unwrap_or(vec![0]);
        let placed = |(column, (one, label)): (usize, &(&'a Series, String))| {
            (*one, label.clone(), left + columns[..column].iter().sum::<i32>())
        };
        let rows =
            entries.chunks(columns.len()).map(|row| row.iter().enumerate().map(placed).collect()).collect();
        Self { rows, left_out: listed.len() - entries.len(), left }
    }

    pub fn height(&self) -> i32 {
        (self.rows.len() as i32 + i32::from(self.left_out > 0)) * LINE
    }

    pub fn draw(&self, svg: &SvgBackend, area: &DrawingArea<Sheet, Shift>) -> Drawn {
        let middle = |row: usize| row as i32 * LINE + EM * 4 / 5;
        for (row, entries) in self.rows.iter().enumerate() {
            for (series, label, x) in entries {
                let (look, x, y) = (Look::of(series), *x, middle(row));
                match series.mark {
                    Mark::Bars => {
                        area.draw(&Rectangle::new([(x, y - 45), (x + SAMPLE, y + 45)], look.fill()))?
                    }
                    Mark::Dots => {}
                    _ => dashed(svg, &look, || {
                        area.draw(&PathElement::new([(x, y), (x + SAMPLE, y)], look.stroke))
                    })?,
                }
                match series.mark {
                    Mark::Dots => look.marks(svg, &[(x + SAMPLE - 50, y)]),
                    Mark::MarkedLine => look.marks(svg, &[(x + SAMPLE / 2, y)]),
                    _ => {}
                }
                svg.text((x + SAMPLE + EM * 2 / 5, y + EM * 7 / 20), "start", "", label);
            }
        }
        if self.left_out > 0 {
            let more = format!("and {} more", self.left_out);
            svg.text((self.left, middle(self.rows.len()) + EM * 7 / 20), "start", "", &more);
        }
        Ok(())
    }
}
