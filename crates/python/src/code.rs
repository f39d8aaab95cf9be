//! Costs and solvers that are written in Python.
//!
//! `_code.py` checks what they return, and keeps what they raise. Here that only unwinds, as a panic of a cost in Rust does.

use std::cell::RefCell;
use std::sync::Arc;

use numpy::{PyArray1, PyReadonlyArray1};
use proxmesh_model::{Convexity, Cost, Definition, OwnSolver, forget_cost, register_cost, register_solver};
use pyo3::prelude::*;

/// Plans can name it for as long as it lives.
#[pyclass(frozen)]
pub struct Registered(String);

/// An object of `_code.py`, and the entries of an agent's x that are its argument.
struct Code {
    object: Arc<Py<PyAny>>,
    entries: Vec<usize>,
    convexity: Convexity,
    /// The last point, with the value and the gradient there, as one call gives both.
    last: RefCell<(Vec<f64>, f64, Vec<f64>)>,
}

#[pymethods]
impl Registered {
    /// It is a function of these shared variables. A solver says whether its problem `is_convex`.
    #[new]
    fn new(name: String, object: Py<PyAny>, variables: Vec<String>, is_convex: Option<bool>) -> Self {
        let object = Arc::new(object);
        let convexity = if is_convex == Some(false) { Convexity::Unknown } else { Convexity::Convex };
        let code = move |definition: &Definition| {
            let entries =
                variables.iter().map(|name| place(definition, name)).collect::<Result<Vec<_>, _>>()?;
            let entries = entries.into_iter().flatten().collect();
            Ok::<_, String>(Box::new(Code {
                object: Arc::clone(&object),
                entries,
                convexity,
                last: RefCell::default(),
            }))
        };
        match is_convex {
            None => register_cost(&name, move |definition| Ok(code(definition)?)),
            Some(_) => register_solver(&name, move |definition| Ok(code(definition)?)),
        };
        Self(name)
    }
}

impl Drop for Registered {
    fn drop(&mut self) {
        forget_cost(&self.0);
    }
}

fn place(definition: &Definition, name: &str) -> Result<std::ops::Range<usize>, String> {
    let mut end = 0;
    for variable in &definition.shared {
        end += variable.shape.size();
        if variable.name == name {
            return Ok(end - variable.shape.size()..end);
        }
    }
    Err(format!("the plan does not give this agent `{name}`"))
}

impl Code {
    /// Calls a method with its own entries of these vectors. Each returns a number and an array.
    fn call(&self, method: &str, vectors: &[&[f64]]) -> (f64, Vec<f64>) {
        let found = Python::try_attach(|py| {
            let own = |v: &&[f64]| PyArray1::from_iter(py, self.entries.iter().map(|&j| v[j]));
            let found =
                self.object.bind(py).call_method1(method, (Vec::from_iter(vectors.iter().map(own)),)).ok()?;
            let (number, array): (f64, PyReadonlyArray1<f64>) = found.extract().ok()?;
            Some((number, array.as_array().to_vec()))
        });
        found.flatten().unwrap_or_else(|| std::panic::resume_unwind(Box::new(())))
    }

    fn at(&self, x: &[f64]) -> std::cell::Ref<'_, (Vec<f64>, f64, Vec<f64>)> {
        if self.last.borrow().0 != x {
            let (value, gradient) = self.call("tangent", &[x]);
            self.last.replace((x.into(), value, gradient));
        }
        self.last.borrow()
    }
}

impl Cost for Code {
    fn value(&self, x: &[f64]) -> f64 {
        self.at(x).1
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        self.entries.iter().zip(&self.at(x).2).for_each(|(&j, &slope)| gradient[j] = slope);
    }

    fn hessian(&self, x: &[f64]) -> Option<Vec<f64>> {
        let own = Some(self.call("hessian", &[x]).1).filter(|own| !own.is_empty())?;
        let mut hessian = vec![0.0; x.len() * x.len()];
        let places = self.entries.iter().flat_map(|i| self.entries.iter().map(move |j| i * x.len() + j));
        places.zip(own).for_each(|(place, entry)| hessian[place] = entry);
        Some(hessian)
    }
}

impl OwnSolver for Code {
    fn prox(&mut self, v: &mut [f64], rho: &[f64]) -> f64 {
        let (value, x) = self.call("prox", &[v, rho]);
        self.entries.iter().zip(x).for_each(|(&j, x)| v[j] = x);
        value
    }

    fn convexity(&self) -> Convexity {
        self.convexity
    }
}
