//! `proxmesh._native`: the engine, for the Python package. `python/proxmesh/_native.pyi` lists what is here.

mod code;
mod formula;
mod given;
mod job;
mod party;
mod run;
mod session;
mod wait;

use pyo3::prelude::*;

pyo3::create_exception!(
    _native,
    Error,
    pyo3::exceptions::PyException,
    "Its argument is the engine's message, as a dict."
);

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        Error, code::Registered, command, formula::Constraint, formula::Expr, given::Array, job::Job,
        run::Run, session::Session,
    };
}

/// Carries out a command line as the program does, and returns its exit code. The process must then end.
#[pyfunction]
fn command(py: Python, arguments: Vec<std::ffi::OsString>) -> u8 {
    py.detach(|| proxmesh_cli::main_with(arguments))
}

/// As `json.loads` would give it, so with `None` for a number that is not finite.
fn to_python<'py>(py: Python<'py>, value: &impl serde::Serialize) -> PyResult<Bound<'py, PyAny>> {
    let plain = serde_json::to_value(value).map_err(std::io::Error::other)?;
    Ok(pythonize::pythonize(py, &plain)?)
}

fn raise(py: Python, message: proxmesh_engine::Message) -> PyErr {
    to_python(py, &message).map_or_else(|error| error, |message| Error::new_err((message.unbind(),)))
}
