//! Resolves `columns` and `except` against a file's columns.

use std::ops::Range;

use proxmesh_linalg::{Array, Shape};

use crate::data::error::{DataError, Result, quoted, suggestion};
use crate::data::names::same_name;
use crate::data::sparse::SparseRows;
use crate::data::{Column, Columns, Source, Table};

/// The chosen columns, in the order wanted and each at most once.
pub(crate) struct Selection {
    pub indices: Vec<usize>,
    pub is_vector: bool,
}

impl Selection {
    pub fn new(source: &Source, width: usize, names: Option<&[&str]>) -> Result<Self> {
        let mut indices = Vec::new();
        let mut is_vector = false;
        match &source.columns {
            None => indices.extend(0..width),
            Some(columns) => {
                let mut taken = vec![false; width];
                for column in columns.as_slice() {
                    let (range, is_single) = resolve(column, width, names)?;
                    is_vector = is_single && matches!(columns, Columns::One(_));
                    for index in range {
                        if std::mem::replace(&mut taken[index], true) {
                            let column = describe(index, names);
                            return Err(DataError::new(format!("`columns` holds {column} twice")));
                        }
                        indices.push(index);
                    }
                }
            }
        }
        if let Some(except) = &source.except {
            let mut left_out = vec![false; width];
            for column in except.as_slice() {
                left_out[resolve(column, width, names)?.0].fill(true);
            }
            indices.retain(|&index| !left_out[index]);
        }
        if indices.is_empty() && chooses(source) {
            return Err(DataError::new("`columns` and `except` leave no column"));
        }
        Ok(Self { indices, is_vector })
    }

    pub fn shape(&self, rows: usize) -> Shape {
        if self.is_vector { Shape::Vector(rows) } else { Shape::Matrix(rows, self.indices.len()) }
    }

    /// The table of `values`, which hold the chosen columns row by row.
    pub fn table(&self, rows: usize, values: Vec<f64>, names: Option<&[&str]>) -> Table {
        Table {
            array: Array::Dense(self.shape(rows), values).into(),
            column_names: names.map(|names| self.indices.iter().map(|&i| names[i].to_owned()).collect()),
            assumed_first_index: None,
        }
    }
}

/// Whether the source asks for anything but the whole.
pub(crate) fn chooses(source: &Source) -> bool {
    source.columns.is_some() || source.except.is_some()
}

/// The names by which the source asks for columns.
pub(crate) fn chosen_names(source: &Source) -> impl Iterator<Item = &str> {
    source.columns.iter().chain(&source.except).flat_map(Columns::as_slice).filter_map(
        |column| match column {
            Column::Name(name) => Some(name.as_str()),
            Column::Index(_) => None,
        },
    )
}

/// The chosen columns of a matrix without names.
pub(crate) fn choose(array: &Array, source: &Source) -> Result<Array> {
    let Shape::Matrix(rows, width) = array.shape() else { return Err(no_columns(array.shape())) };
    let selection = Selection::new(source, width, None)?;
    let indices = &selection.indices;
    match array {
        Array::Dense(_, values) => {
            let chosen = values.chunks(width).flat_map(|row| indices.iter().map(|&index| row[index]));
            Ok(Array::Dense(selection.shape(rows), chosen.collect()))
        }
        Array::Sparse(matrix) if selection.is_vector => {
            let entries =
                matrix.row_iter().map(|row| row.get_entry(indices[0]).map_or(0.0, |e| e.into_value()));
            Ok(Array::vector(entries.collect()))
        }
        Array::Sparse(matrix) => {
            let mut places = vec![None; width];
            for (place, &index) in indices.iter().enumerate() {
                places[index] = Some(place);
            }
            let mut chosen = SparseRows::default();
            for row in matrix.row_iter() {
                let entries = row.col_indices().iter().zip(row.values());
                let mut entries: Vec<_> =
                    entries.filter_map(|(&j, &value)| Some((places[j]?, value))).collect();
                entries.sort_by_key(|entry| entry.0);
                chosen.push(entries);
            }
            Ok(Array::Sparse(chosen.finish(indices.len())))
        }
    }
}

/// Which column of `array` ended up at `place` among the chosen ones.
pub(crate) fn original_index(array: &Array, source: &Source, place: usize) -> usize {
    let Shape::Matrix(_, width) = array.shape() else { return place };
    Selection::new(source, width, None).map_or(place, |selection| selection.indices[place])
}

pub(crate) fn no_columns(shape: Shape) -> DataError {
    DataError::new(format!("`columns` and `except` need a matrix, but this is {shape}"))
}

/// A column as messages name it.
pub(crate) fn describe(index: usize, names: Option<&[&str]>) -> String {
    match names.map(|names| names[index]).filter(|name| !name.is_empty()) {
        Some(name) => format!("column {}", quoted(name)),
        None => format!("column {index} (counting from 0)"),
    }
}

/// The columns that `column` stands for, and whether it is a single one rather than a range.
fn resolve(column: &Column, width: usize, names: Option<&[&str]>) -> Result<(Range<usize>, bool)> {
    let out_of_range =
        |what: String| DataError::new(format!("{what}: the number of columns is {width}, counted from 0"));
    let name = match column {
        Column::Index(index) if *index < width => return Ok((*index..index + 1, true)),
        Column::Index(index) => return Err(out_of_range(format!("there is no column {index}"))),
        Column::Name(name) => name,
    };
    if let Some(index) = find(name, names.unwrap_or_default())? {
        return Ok((index..index + 1, true));
    }
    let shown = quoted(name);
    match (parse_range(name, width), names) {
        (Some(range), _) if range.start >= width || range.end > width => {
            Err(out_of_range(format!("the range {shown} goes past the last column")))
        }
        (Some(range), _) if range.is_empty() => {
            Err(DataError::new(format!("the range {shown} is empty; a range ends before its second number")))
        }
        (Some(range), _) => Ok((range, false)),
        (None, Some(names)) => Err(DataError::new(format!(
            "no column is named {shown}; {}",
            suggestion(name, names.iter().copied())
        ))),
        (None, None) => Err(DataError::new(format!(
            "no column is named {shown}, as no header was found; give an index without quotes or a range such as \
             \"2:5\", or set `header = true` if the first row holds names"
        ))),
    }
}

/// The exact spelling wins over one in another letter case.
fn find(name: &str, names: &[&str]) -> Result<Option<usize>> {
    let exact: fn(&str, &str) -> bool = |a, b| a == b;
    for matches in [exact, same_name] {
        let mut found = (0..names.len()).filter(|&index| matches(names[index], name));
        match (found.next(), found.next()) {
            (Some(first), Some(second)) => {
                return Err(DataError::new(format!(
                    "columns {first} and {second} are both named {}; choose one by its index",
                    quoted(name)
                )));
            }
            (Some(index), None) => return Ok(Some(index)),
            _ => {}
        }
    }
    Ok(None)
}

fn parse_range(text: &str, width: usize) -> Option<Range<usize>> {
    let bound = |text: &str, default| if text.is_empty() { Some(default) } else { text.parse().ok() };
    let (start, end) = text.split_once(':')?;
    Some(bound(start.trim(), 0)?..bound(end.trim(), width)?)
}
