//! The checks that building a node makes of its constants, made again on a later sample's numbers.

use proxmesh_solver::Atom;

use super::atoms::{changing_norm, huber_atom};
use super::index::{check_indices, check_slice};
use super::operators::{check_divisor, check_power, power_atom};
use super::quadratic::{nonzeros, quadratic_atom};
use super::{Built, check_whole};
use crate::graph::{ConstantOp, Graph, Id, Layout, Node, Op, Slice, grid};

/// Checks the arguments of a node, and has an atom read its parameter again.
pub(crate) fn recheck(graph: &mut Graph, id: Id) -> Built<()> {
    let Node { op, arguments, origin: at, constant, shape, .. } = &graph[id];
    let operands = if matches!(op, Op::Atom(..)) { &arguments[..1] } else { arguments };
    if !constant || matches!(op, Op::Product(_)) {
        graph.refuse_infinities(operands, at)?;
    }
    match (op, &arguments[..]) {
        (Op::Divide, &[_, divisor]) if !constant => check_divisor(graph.numbers(divisor), at),
        (Op::Arrange(Layout::Select), &[source, rows, columns]) => {
            let (height, width) = grid(graph[source].shape);
            check_indices(graph.numbers(rows), height, at)?;
            check_indices(graph.numbers(columns), width, at)
        }
        (&Op::Constant(ConstantOp::Positions(length)), &[start, stop, step]) => {
            let parts = [start, stop, step].map(|part| graph.numbers(part)[0]);
            parts.iter().try_for_each(|&part| check_whole(part, "each part of a slice", at))?;
            check_slice(parts, length, at)?;
            match (Slice::new(parts, length).count, shape.size()) {
                (now, before) if now == before => Ok(()),
                (now, before) => Err(at.error(format!(
                    "the slice has {now} entries and not {before}, but shapes cannot change"
                ))),
            }
        }
        (Op::Atom(atom, width), &[_, parameter]) if graph[parameter].changes => {
            let atom = reread(graph, id, atom, *width, parameter)?;
            graph.set_atom(id, atom);
            Ok(())
        }
        _ => Ok(()),
    }
}

fn reread(graph: &Graph, id: Id, atom: &Atom, width: usize, parameter: Id) -> Built<Atom> {
    let (at, number) = (&graph[id].origin, || graph.numbers(parameter)[0]);
    match atom {
        Atom::Huber(_) => huber_atom(number(), at),
        Atom::Norm(_) => changing_norm(number(), at),
        Atom::Quadratic(_) => {
            graph.refuse_infinities(&[parameter], at)?;
            let complaint = "the matrix of this quadratic form has an eigenvalue of the wrong sign";
            quadratic_atom(&nonzeros(graph.value(parameter), width), complaint, at)
        }
        _ => {
            graph.refuse_infinities(&[parameter], at)?;
            // Each range has its own curvature and domain.
            let range = |p: f64| match p {
                ..0.0 => "below 0",
                ..1.0 => "between 0 and 1",
                _ => "at 1 or above",
            };
            let (p, allowed) = (number(), range(exponent(atom).unwrap_or(1.0)));
            if range(p) != allowed {
                return Err(at.error(format!("this exponent must stay {allowed}, but is {p}")));
            }
            power_atom(p, at)
        }
    }
}

fn exponent(atom: &Atom) -> Option<f64> {
    match *atom {
        Atom::Abs => Some(1.0),
        Atom::Square => Some(2.0),
        Atom::Power(p) => Some(p),
        _ => None,
    }
}

/// Refuses a node that is a power whose base needs a sign that it does not have. Reads no numbers.
pub(crate) fn check_base(graph: &Graph, id: Id) -> Built<()> {
    match (&graph[id].op, &graph[id].arguments[..]) {
        (Op::Atom(atom, _), &[base, _]) if !graph[id].constant => {
            exponent(atom).map_or(Ok(()), |p| check_power(p, graph[base].sign, &graph[id].origin))
        }
        _ => Ok(()),
    }
}
