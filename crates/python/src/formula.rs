//! The nodes of a formula's tree, which Python makes one from another as it walks a model.

use proxmesh_model::{self as model, Formula, Operator, Relation, Subscript};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PySlice;

#[pyclass(from_py_object)]
#[derive(Clone)]
pub struct Expr(pub model::Expr);

#[pyclass(frozen)]
pub struct Constraint(pub Formula);

#[pymethods]
impl Expr {
    #[staticmethod]
    fn name(name: &str) -> Self {
        Self(model::Expr::name(name))
    }

    #[staticmethod]
    fn number(value: f64) -> Self {
        Self(model::Expr::number(value))
    }

    #[staticmethod]
    fn list(items: Vec<Self>) -> Self {
        Self(model::Expr::list(trees(items)))
    }

    #[staticmethod]
    #[pyo3(signature = (atom, arguments, axis = None))]
    fn call(atom: &str, arguments: Vec<Self>, axis: Option<f64>) -> Self {
        Self(model::Expr::call(atom, trees(arguments), axis.map(model::Expr::number)))
    }

    /// Subtracts those that have a minus sign.
    fn plus(&self, others: Vec<Self>) -> Self {
        Self(trees(others).into_iter().fold(self.0.clone(), model::Expr::plus))
    }

    fn operate(&self, symbol: &str, right: Self) -> PyResult<Self> {
        let operator = match symbol {
            "+" => Operator::Add,
            "*" => Operator::Multiply,
            "/" => Operator::Divide,
            "@" => Operator::Product,
            _ => return Err(PyValueError::new_err("there is no such operator")),
        };
        Ok(Self(self.0.clone().operate(operator, right.0)))
    }

    fn negated(&self) -> Self {
        Self(self.0.clone().negated())
    }

    fn transposed(&self) -> Self {
        Self(self.0.clone().transposed())
    }

    fn indexed(&self, subscripts: Vec<Bound<PyAny>>) -> PyResult<Self> {
        Ok(Self(self.0.clone().indexed(subscripts.iter().map(subscript).collect::<PyResult<_>>()?)))
    }

    fn compared(&self, right: Self, is_equality: bool) -> Constraint {
        let relation = if is_equality { Relation::Equal } else { Relation::AtMost };
        Constraint(Formula::constraint(self.0.clone(), relation, right.0))
    }

    fn __str__(&self) -> String {
        Formula::from(self.0.clone()).text().into()
    }

    /// How many characters it takes in a written plan.
    fn width(&mut self) -> usize {
        self.0.width()
    }
}

#[pymethods]
impl Constraint {
    fn __str__(&self) -> &str {
        self.0.text()
    }
}

fn trees(nodes: Vec<Expr>) -> Vec<model::Expr> {
    nodes.into_iter().map(|node| node.0).collect()
}

/// From a formula, a number, or a slice of numbers.
fn subscript(given: &Bound<PyAny>) -> PyResult<Subscript> {
    if let Ok(list) = given.cast::<Expr>() {
        return Ok(Subscript::At(list.borrow().0.clone()));
    } else if !given.is_instance_of::<PySlice>() {
        return Ok(Subscript::At(model::Expr::number(given.extract()?)));
    }
    let part = |name| PyResult::Ok(given.getattr(name)?.extract::<Option<f64>>()?.map(model::Expr::number));
    Ok(Subscript::Slice([part("start")?, part("stop")?, part("step")?].into(), 0..0))
}
