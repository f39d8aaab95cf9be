//! The catalogue of atoms by name, with their arguments as CVXPY spells them.

use proxmesh_linalg::Shape;

use super::arrays::Axis;
use super::atoms::Reduction;
use super::{Builder, Built};
use crate::origin::Origin;
use crate::syntax::{Call, Expr, Kind};
use crate::{arithmetic, names};

const REDUCTIONS: [(&str, Reduction); 9] = [
    ("sum", Reduction::Sum),
    ("mean", Reduction::Mean),
    ("max", Reduction::Max),
    ("min", Reduction::Min),
    ("log_sum_exp", Reduction::LogSumExp),
    ("sum_squares", Reduction::SumSquares),
    ("norm1", Reduction::Norm(1.0)),
    ("norm2", Reduction::Norm(2.0)),
    ("norm_inf", Reduction::Norm(f64::INFINITY)),
];

const OTHERS: [&str; 16] = [
    "multiply",
    "hstack",
    "vstack",
    "diff",
    "cumsum",
    "power",
    "huber",
    "kl_div",
    "maximum",
    "minimum",
    "norm",
    "quad_form",
    "ones",
    "zeros",
    "eye",
    "diag",
];

pub(super) fn known<'a>() -> impl Iterator<Item = &'a str> {
    arithmetic::UNARY.map(|entry| entry.0).into_iter().chain(REDUCTIONS.map(|entry| entry.0)).chain(OTHERS)
}

impl Builder {
    pub(super) fn call(&mut self, call: &Call, at: &Origin) -> Built {
        let name = call.name.as_str();
        if let Some(function) = arithmetic::unary(name) {
            let ([x], []) = self.arguments(call, ["x"], [], at)?;
            return self.unary(name, function, x, at);
        }
        if let Some(&(_, reduction)) = REDUCTIONS.iter().find(|(known, _)| *known == name) {
            return self.call_reduction(call, reduction, at);
        }
        match name {
            "multiply" => {
                self.arguments(call, ["x", "y"], [], at).and_then(|([x, y], [])| self.multiply(x, y, at))
            }
            "power" => self.arguments(call, ["x", "p"], [], at).and_then(|([x, p], [])| self.power(x, p, at)),
            "kl_div" => {
                self.arguments(call, ["x", "y"], [], at).and_then(|([x, y], [])| self.kl_div(x, y, at))
            }
            "quad_form" => {
                self.arguments(call, ["x", "P"], [], at).and_then(|([x, p], [])| self.quad_form(x, p, at))
            }
            "huber" => self.arguments(call, ["x"], ["M"], at).and_then(|([x], [m])| self.huber(x, m, at)),
            "diag" => self.arguments(call, ["x"], [], at).and_then(|([x], [])| self.diag(x, at)),
            "cumsum" => {
                self.arguments(call, ["x"], ["axis"], at).and_then(|([x], [axis])| self.cumsum(x, axis, at))
            }
            "diff" => {
                let ([x], [order, axis]) = self.arguments(call, ["x"], ["k", "axis"], at)?;
                self.diff(x, order, axis, at)
            }
            "norm" => {
                let ([x], [p, axis]) = self.arguments(call, ["x"], ["p", "axis"], at)?;
                let axis = self.axis(axis, x, at)?;
                self.norm(x, p, axis, at)
            }
            "maximum" | "minimum" => {
                if call.arguments.len() < 2 || !call.keywords.is_empty() {
                    let reduction = &name[..3];
                    return Err(at.error(format!(
                        "`{name}` compares two or more arguments entry by entry; `{reduction}(x)` reduces one"
                    )));
                }
                let parts = self.build_all(&call.arguments, at)?;
                if name == "maximum" { self.maximum(&parts, at) } else { self.minimum(&parts, at) }
            }
            "hstack" | "vstack" => {
                let ([list], []) = bind(call, ["arrays"], [], at)?;
                self.stack(list, if name == "hstack" { Axis::AlongRows } else { Axis::DownColumns }, at)
            }
            "ones" | "zeros" => {
                let ([size], []) = bind(call, ["shape"], [], at)?;
                let shape = self.size(size, at)?;
                self.filled(if name == "ones" { 1.0 } else { 0.0 }, shape, at)
            }
            "eye" => {
                let ([size], []) = bind(call, ["n"], [], at)?;
                let length = self.length(size, at)?;
                let ones = self.filled(1.0, Shape::Vector(length), at)?;
                self.diag(ones, at)
            }
            _ => Err(at.part(&call.name_span).error(if self.scope.contains_key(name) {
                format!(
                    "`{name}` is not an atom: write `{name}[0]` to index it, or `{name} * (...)` to multiply"
                )
            } else {
                names::unknown("atom", name, known())
            })),
        }
    }

    fn call_reduction(&mut self, call: &Call, reduction: Reduction, at: &Origin) -> Built {
        let name = &call.name;
        // CVXPY would take the 0 of `max(x, 0)` for an axis.
        if matches!(reduction, Reduction::Max | Reduction::Min) && call.arguments.len() > 1 {
            return Err(at.error(format!(
                "`{name}` reduces one array: write `{name}imum(a, b)` to compare entry by entry, or name the axis, \
                 as in `{name}(X, axis=0)`"
            )));
        }
        let ([formula], [axis]) = bind(call, ["x"], ["axis"], at)?;
        let x = self.build(formula, at)?;
        let axis = self.axis(axis, x, at)?;
        if let (Shape::Matrix(..), None) = (self.shape(x), axis) {
            if reduction == Reduction::Norm(2.0) {
                return Err(super::atoms::norm_needs_axis(at));
            }
            // CVXPY adds up the items of a list, whereas here the list is a matrix.
            if let (Reduction::Sum, Kind::List(items)) = (reduction, &formula.kind)
                && items.iter().any(|item| !matches!(item.kind, Kind::List(_)))
            {
                return Err(
                    at.error("`sum` of a list of vectors is ambiguous: write `a + b` or `sum(a + b)`")
                );
            }
        }
        self.reduce(reduction, x, axis, at)
    }

    /// Builds the required arguments, and leaves the optional ones to the atom.
    fn arguments<'a, const R: usize, const O: usize>(
        &mut self,
        call: &'a Call,
        required: [&str; R],
        optional: [&str; O],
        at: &Origin,
    ) -> Built<([usize; R], [Option<&'a Expr>; O])> {
        let (formulas, optional) = bind(call, required, optional, at)?;
        let mut ids = [0; R];
        for (id, formula) in ids.iter_mut().zip(formulas) {
            *id = self.build(formula, at)?;
        }
        Ok((ids, optional))
    }
}

/// Matches arguments to parameters as Python does.
fn bind<'a, const R: usize, const O: usize>(
    call: &'a Call,
    required: [&str; R],
    optional: [&str; O],
    at: &Origin,
) -> Built<([&'a Expr; R], [Option<&'a Expr>; O])> {
    let parameters = [&required[..], &optional[..]].concat();
    let usage = || {
        let optional: String = optional.iter().map(|name| format!(", {name}=...")).collect();
        format!("it is written `{}({}{optional})`", call.name, required.join(", "))
    };
    if let Some(extra) = call.arguments.get(R + O) {
        return Err(at.part(&extra.span).error(format!(
            "`{}` has too many arguments: {}",
            call.name,
            usage()
        )));
    }
    let mut given: Vec<Option<&Expr>> = (0..R + O).map(|index| call.arguments.get(index)).collect();
    for keyword in &call.keywords {
        let (name, at) = (&keyword.name, at.part(&keyword.name_span));
        let Some(index) = parameters.iter().position(|parameter| parameter == name) else {
            return Err(at.error(format!("`{}` has no argument `{name}`: {}", call.name, usage())));
        };
        if given[index].replace(&keyword.value).is_some() {
            return Err(at.error(format!("the argument `{name}` is given twice")));
        }
    }
    let present: Vec<&Expr> = given[..R].iter().flatten().copied().collect();
    let present = present
        .try_into()
        .map_err(|_| at.error(format!("`{}` lacks an argument: {}", call.name, usage())))?;
    Ok((present, std::array::from_fn(|index| given[R + index])))
}
