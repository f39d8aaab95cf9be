//! A run that has ended.

use numpy::PyArray1;
use proxmesh_engine::store;
use pyo3::prelude::*;

#[pyclass(frozen)]
pub struct Run(pub store::Run);

#[pymethods]
impl Run {
    /// What `result.json` holds.
    fn result<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        crate::to_python(py, &self.0.result)
    }

    fn trace<'py>(&self, py: Python<'py>) -> Vec<(&str, Bound<'py, PyArray1<f64>>)> {
        self.0
            .trace
            .columns()
            .iter()
            .map(|(name, column)| (name.as_str(), PyArray1::from_slice(py, column)))
            .collect()
    }

    fn report(&self, py: Python) -> String {
        py.detach(|| proxmesh_report::run::page(&self.0).html())
    }
}
