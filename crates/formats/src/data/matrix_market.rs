//! The Matrix Market format: `coordinate` files are sparse, `array` files dense.

use std::fmt::Write;

use nalgebra_sparse::CsrMatrix;
use proxmesh_linalg::{Array, Shape};

use crate::data::error::{DataError, Result, quoted};
use crate::data::limits::{check_dense, check_sparse};
use crate::data::number::plain;
use crate::data::sparse::SparseRows;

const BANNER: &str = "%%MatrixMarket matrix coordinate real general";

/// A line's number and content.
type Line<'a> = (usize, &'a str);

/// What the first line says about the entries.
struct Kind {
    is_sparse: bool,
    /// Entries have no values, and are all 1.
    is_pattern: bool,
    /// The factor that turns an entry into its mirror image, where only one triangle is stored.
    mirror: Option<f64>,
}

pub(crate) fn recognises(text: &str) -> bool {
    text.trim_start().get(..14).is_some_and(|start| start.eq_ignore_ascii_case("%%MatrixMarket"))
}

pub(crate) fn parse(text: &str) -> Result<Array> {
    let mut lines = (1..).zip(text.lines().map(str::trim)).filter(|(_, content)| !content.is_empty());
    let kind = Kind::parse(lines.next().unwrap_or((1, "")))?;
    let mut lines = lines.filter(|(_, content)| !content.starts_with('%'));
    let (line, sizes) = lines.next().ok_or_else(|| DataError::new("the line with the sizes is missing"))?;
    let sizes: Option<Vec<usize>> = sizes.split_whitespace().take(4).map(|size| size.parse().ok()).collect();
    let (rows, columns, promised) = match (sizes.as_deref(), kind.is_sparse) {
        (Some(&[rows, columns, entries]), true) => {
            check_sparse(rows, columns, entries).map(|()| (rows, columns, entries))
        }
        (Some(&[rows, columns]), false) => check_dense(Shape::Matrix(rows, columns))
            .map(|()| (rows, columns, (0..columns).map(|j| kind.stored_rows(j, rows).len()).sum())),
        (_, true) => Err(DataError::new("expected the numbers of rows, columns and entries")),
        (_, false) => Err(DataError::new("expected the numbers of rows and columns")),
    }
    .map_err(|error| DataError::at(line, error.message))?;
    if kind.mirror.is_some() && rows != columns {
        return Err(DataError::at(line, "a symmetric matrix must be square"));
    }
    let found = lines.clone().count();
    if found != promised {
        return Err(DataError::at(line, format!("the sizes promise {promised} entries, but {found} follow")));
    }
    if kind.is_sparse { kind.sparse(rows, columns, lines) } else { kind.dense(rows, columns, lines) }
}

pub(crate) fn encode(matrix: &CsrMatrix<f64>) -> String {
    let mut text = format!("{BANNER}\n{} {} {}\n", matrix.nrows(), matrix.ncols(), matrix.nnz());
    for (row, column, value) in matrix.triplet_iter() {
        // `{:?}` is the shortest spelling that reads back as the same bits.
        writeln!(text, "{} {} {value:?}", row + 1, column + 1).expect("a string takes any text");
    }
    text
}

impl Kind {
    fn parse((line, banner): Line) -> Result<Self> {
        let banner = banner.to_lowercase();
        match *banner.split_whitespace().take(6).collect::<Vec<_>>() {
            [
                "%%matrixmarket",
                "matrix",
                storage @ ("coordinate" | "array"),
                field @ ("real" | "double" | "integer" | "unsigned-integer" | "pattern"),
                symmetry @ ("general" | "symmetric" | "hermitian" | "skew-symmetric"),
            ] => Ok(Self {
                is_sparse: storage == "coordinate",
                is_pattern: field == "pattern",
                mirror: (symmetry != "general").then_some(if symmetry == "skew-symmetric" {
                    -1.0
                } else {
                    1.0
                }),
            }),
            _ => {
                Err(DataError::at(line, format!("expected the banner of a real matrix, such as `{BANNER}`")))
            }
        }
    }

    /// The rows of a column that an `array` file lists.
    fn stored_rows(&self, column: usize, rows: usize) -> std::ops::Range<usize> {
        self.mirror.map_or(0, |factor| column + usize::from(factor < 0.0))..rows
    }

    fn dense<'a>(&self, rows: usize, columns: usize, lines: impl Iterator<Item = Line<'a>>) -> Result<Array> {
        let mut values = vec![0.0; rows * columns];
        let places = (0..columns).flat_map(|j| self.stored_rows(j, rows).map(move |i| (i, j)));
        for ((i, j), (line, text)) in places.zip(lines) {
            values[i * columns + j] = value(line, text)?;
            if let Some(factor) = self.mirror {
                values[j * columns + i] = factor * values[i * columns + j];
            }
        }
        Ok(Array::Dense(Shape::Matrix(rows, columns), values))
    }

    fn sparse<'a>(
        &self,
        rows: usize,
        columns: usize,
        lines: impl Iterator<Item = Line<'a>>,
    ) -> Result<Array> {
        let mut entries = Vec::new();
        for (line, content) in lines {
            let mut words = content.split_whitespace();
            let mut index = |what, count: usize| {
                let index = words.next().and_then(|word| word.parse::<usize>().ok());
                let index = index.filter(|index| (1..=count).contains(index)).map(|index| index - 1);
                index.ok_or_else(|| DataError::at(line, format!("expected a {what} from 1 to {count}")))
            };
            let (i, j) = (index("row", rows)?, index("column", columns)?);
            let value = if self.is_pattern { 1.0 } else { value(line, words.next().unwrap_or_default())? };
            if let Some(extra) = words.next() {
                return Err(DataError::at(line, format!("unexpected {} after the entry", quoted(extra))));
            }
            if i == j && value != 0.0 && self.mirror == Some(-1.0) {
                return Err(DataError::at(line, "a skew-symmetric matrix has zeros on its diagonal"));
            }
            entries.push(((i, j), line, value));
            entries.extend(self.mirror.filter(|_| i != j).map(|factor| ((j, i), line, factor * value)));
        }
        entries.sort_unstable_by_key(|&(place, line, _)| (place, line));
        if let Some([((i, j), first, _), (_, second, _)]) =
            entries.windows(2).find(|pair| pair[0].0 == pair[1].0)
        {
            let message = format!(
                "row {}, column {} was already given on line {first}; if the two add up, save their sum, as SciPy's \
                 `sum_duplicates` makes it",
                i + 1,
                j + 1
            );
            return Err(DataError::at(*second, message));
        }
        let mut entries = entries.into_iter().peekable();
        let mut matrix = SparseRows::default();
        for row in 0..rows {
            let in_row = std::iter::from_fn(|| entries.next_if(|&((i, _), ..)| i == row));
            matrix.push(in_row.map(|((_, j), _, value)| (j, value)));
        }
        Ok(Array::Sparse(matrix.finish(columns)))
    }
}

/// NaN passes here, to be refused only if its column is chosen.
fn value(line: usize, text: &str) -> Result<f64> {
    let value = plain(text).or_else(|| text.parse().ok().filter(|value: &f64| value.is_nan()));
    value.ok_or_else(|| DataError::at(line, format!("{} is not a number", quoted(text))))
}
