//! From Python's values and NumPy's buffers to those of a plan.

use std::path::PathBuf;
use std::sync::Arc;

use nalgebra_sparse::CsrMatrix;
use numpy::{PyReadonlyArray1, PyReadonlyArrayDyn};
use proxmesh_formats::Given;
use proxmesh_linalg::{self as linalg, Shape};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyString};

use crate::formula::{Constraint, Expr};

/// Below this depth the plan refuses a value anyway, and a list may hold itself.
const MAX_DEPTH: usize = 40;

/// A copy of an array, which is the only one that a simulation makes.
#[pyclass(frozen)]
pub struct Array(Arc<linalg::Array>);

impl Array {
    pub fn numbers(&self) -> linalg::Array {
        linalg::Array::clone(&self.0)
    }
}

#[pymethods]
impl Array {
    #[staticmethod]
    fn dense(numbers: PyReadonlyArrayDyn<f64>) -> PyResult<Self> {
        let numbers = numbers.as_array();
        let shape = match *numbers.shape() {
            [] => Shape::Scalar,
            [length] => Shape::Vector(length),
            [rows, columns] => Shape::Matrix(rows, columns),
            _ => return Err(PyValueError::new_err("it has more than two dimensions")),
        };
        shape.check_size().map_err(PyValueError::new_err)?;
        let entries = numbers.as_slice().map_or_else(|| numbers.iter().copied().collect(), Vec::from);
        Ok(Self(Arc::new(linalg::Array::Dense(shape, entries))))
    }

    /// In CSR form, with each row's columns in order.
    #[staticmethod]
    fn sparse(
        shape: (usize, usize),
        offsets: PyReadonlyArray1<usize>,
        indices: PyReadonlyArray1<usize>,
        values: PyReadonlyArray1<f64>,
    ) -> PyResult<Self> {
        let matrix = CsrMatrix::try_from_csr_data(
            shape.0,
            shape.1,
            offsets.as_array().to_vec(),
            indices.as_array().to_vec(),
            values.as_array().to_vec(),
        );
        let matrix = matrix.map_err(|error| PyValueError::new_err(error.to_string()))?;
        Ok(Self(Arc::new(linalg::Array::Sparse(matrix))))
    }

    fn save(&self, stem: PathBuf) -> PyResult<PathBuf> {
        Ok(proxmesh_formats::data::save(&self.0, &stem).map_err(std::io::Error::other)?)
    }
}

/// `simplify` turns any other value into one of the built-in types that are known here, or raises.
pub fn given(value: &Bound<PyAny>, simplify: &Bound<PyAny>, depth: usize) -> PyResult<Given> {
    let inner = |value: &Bound<PyAny>| given(value, simplify, depth + 1);
    Ok(if depth > MAX_DEPTH {
        Given::List(Vec::new())
    } else if let Ok(text) = value.cast::<PyString>() {
        Given::Text(text.to_cow()?.into())
    } else if let Ok(on) = value.cast::<PyBool>() {
        Given::Switch(on.is_true())
    } else if value.is_instance_of::<PyInt>() {
        value.extract().map(Given::Integer).or_else(|_| value.extract().map(Given::Float))?
    } else if let Ok(float) = value.cast::<PyFloat>() {
        Given::Float(float.value())
    } else if let Ok(array) = value.cast::<Array>() {
        Given::Array(Arc::clone(&array.get().0))
    } else if let Ok(expr) = value.cast::<Expr>() {
        Given::Formula(expr.borrow().0.clone().into())
    } else if let Ok(constraint) = value.cast::<Constraint>() {
        Given::Formula(constraint.get().0.clone())
    } else if let Ok(items) = value.cast::<PyList>() {
        Given::List(items.iter().map(|item| inner(&item)).collect::<PyResult<_>>()?)
    } else if let Ok(table) = value.cast::<PyDict>() {
        let entry = |(key, value): (Bound<PyAny>, _)| Ok((key.str()?.to_cow()?.into(), inner(&value)?));
        Given::Table(table.iter().map(entry).collect::<PyResult<_>>()?)
    } else {
        inner(&simplify.call1((value,))?)?
    })
}
