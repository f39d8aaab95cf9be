//! Tests of the public interface, on files written to a temporary folder.

mod arrays;
mod doubts;
mod draws;
mod formats;
mod habits;
mod limits;
mod mutations;
mod packed;
mod tables;
mod text;
mod workbooks;

use proptest::test_runner::{Config, RngSeed};
use proxmesh_formats::data::{Column, Columns, DataError, EmptyRows, Encoding, Mark, Reader, Source, Table};
use proxmesh_linalg::{Array, Shape};

/// Reads `content` as a file of this name.
fn read(name: &str, content: impl AsRef<[u8]>, source: Source) -> Result<Table, DataError> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    std::fs::write(&path, content).unwrap();
    let result = Reader::default().read(&Source { path: path.clone(), ..source });
    result.map(|table| (*table).clone()).inspect_err(|error| assert_eq!(error.path, path))
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T, DataError>, line: Option<usize>, cause: &str) {
    let error = result.expect_err(cause);
    assert!(error.message.contains(cause), "expected {cause:?} in: {error}");
    assert_eq!(error.line, line, "{error}");
}

/// The same cases every time, unless the environment says otherwise.
fn seeded() -> Config {
    Config { cases: 500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

fn all() -> Source {
    Source::default()
}

fn named(name: &str) -> Source {
    Source { columns: Some(Columns::One(Column::Name(name.to_owned()))), ..all() }
}

fn indexed(index: usize) -> Source {
    Source { columns: Some(Columns::One(Column::Index(index))), ..all() }
}

fn skipping(source: Source) -> Source {
    Source { empty_rows: Some(EmptyRows::Skip), ..source }
}

fn labelled(source: Source, labels: &[(&str, f64)]) -> Source {
    Source { labels: labels.iter().map(|&(text, value)| (text.to_owned(), value)).collect(), ..source }
}

fn vector(values: &[f64]) -> Array {
    Array::vector(values.to_vec())
}

fn matrix<const WIDTH: usize>(rows: &[[f64; WIDTH]]) -> Array {
    Array::Dense(Shape::Matrix(rows.len(), WIDTH), rows.concat())
}

fn sparse(rows: usize, columns: usize, entries: &[(usize, usize, f64)]) -> Array {
    let entries = nalgebra_sparse::CooMatrix::try_from_triplets_iter(rows, columns, entries.iter().copied());
    Array::Sparse((&entries.unwrap()).into())
}
