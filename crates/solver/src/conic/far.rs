//! How far a program's set reaches in a direction, and what its cost does far out there.

use proxmesh_linalg::{dot_size, norm1};

use super::{Found, Linear, Proof, minimise, near};
use crate::{Affine, Atom, Layer, Program, SolveError};

/// The share of a sum's terms that is added to it, so that rounding cannot spoil an upper bound.
const ROUNDING: f64 = 1e-13;

/// An upper bound on direction'x over the x in the set and the cost's domain with no entry beyond `radius`.
///
/// It comes from the multipliers, so an inexact solve makes it larger, and a failed one gives the box's.
pub fn support(program: &Program, direction: &[f64], radius: f64) -> f64 {
    let in_cost = program.used_by(program.cost.terms(0).map(|(j, _)| j));
    let limited =
        program.outputs().filter(|output| in_cost[output.column] && output.atom.has_limited_domain());
    let domain = limited.flat_map(|output| output.rows().map(move |row| output.argument.times(-1.0, row)));
    let slopes = direction.iter().map(|slope| -slope).enumerate();
    let cost = Affine::from_rows(program.columns(), [(slopes, 0.0)]);
    let of_box = radius * norm1(direction);
    match minimise(within(Program { cost, ..program.clone() }, domain, radius), Vec::new()) {
        Ok(Found { variables, proof: Some(Proof { bound, .. }) }) => {
            (ROUNDING * dot_size(direction, &variables) - bound).min(of_box)
        }
        _ => of_box,
    }
}

/// With `more` inequalities, and no shared variable beyond `radius`.
pub(crate) fn within(program: Program, more: impl Iterator<Item = Linear>, radius: f64) -> Program {
    let own = (0..program.inequalities.rows()).map(|row| program.inequalities.times(1.0, row));
    let sides = (0..program.shared).flat_map(|j| near(j, 0.0, radius));
    let all = Affine::from_rows(program.columns(), own.chain(more).chain(sides));
    program.restricted(&all, &Vec::from_iter(0..all.rows()))
}

/// The least slope that the cost has far out along a ray of the set whose direction is within `slack` of
/// `direction` in every entry. Infinite if there is no such ray, or if the solve fails.
pub fn slope_at_infinity(program: &Program, direction: &[f64], slack: f64) -> f64 {
    let rays = rays(program, direction, slack);
    let mut origin = direction.to_vec();
    origin.resize(program.variables(), 0.0);
    match minimise(rays.clone(), origin) {
        Ok(Found { variables, proof: Some(Proof { cost, bound, .. }) }) => {
            let mut z = Vec::new();
            rays.evaluate(&variables, &mut z);
            let size: f64 = rays.cost.terms(0).map(|(j, weight)| (weight * z[j]).abs()).sum();
            cost + (cost - bound).abs() + ROUNDING * size
        }
        Err(SolveError::Unbounded) => f64::NEG_INFINITY,
        _ => f64::INFINITY,
    }
}

/// The atom that gives this one's slope far out, and a factor for its argument. There is none if that slope is zero
/// wherever it is finite.
fn far_out(atom: &Atom) -> Option<(Atom, f64)> {
    match atom {
        Atom::Abs | Atom::Pos | Atom::Max | Atom::Norm(_) | Atom::KlDiv => Some((atom.clone(), 1.0)),
        Atom::Logistic => Some((Atom::Pos, 1.0)),
        Atom::LogSumExp => Some((Atom::Max, 1.0)),
        Atom::Huber(threshold) => Some((Atom::Abs, 2.0 * threshold)),
        Atom::Square | Atom::Power(_) | Atom::Exp | Atom::NegLog | Atom::NegEntropy | Atom::Quadratic(_) => {
            None
        }
    }
}

/// The program whose points are the directions near this one in which the set has no end and the cost grows at most
/// linearly, and whose cost is the slope along them. Its equalities may use outputs, which stand for their epigraphs.
fn rays(program: &Program, direction: &[f64], slack: f64) -> Program {
    let Program { shared, private, layers, cost, inequalities, equalities } = program;
    let mut is_flat = vec![false; program.variables()];
    is_flat.extend(program.outputs().map(|output| far_out(output.atom).is_none()));
    let slope = |map: &Affine, row: usize, factor: f64| -> Linear {
        let terms = map.terms(row).filter(|&(j, _)| !is_flat[j]);
        (terms.map(|(j, a)| (j, factor * a)).collect(), 0.0)
    };
    let slopes = |map: &Affine, factor| Vec::from_iter((0..map.rows()).map(|row| slope(map, row, factor)));
    let (mut below, mut level) = (slopes(inequalities, 1.0), slopes(equalities, 1.0));

    let rows = (0..inequalities.rows()).flat_map(|row| inequalities.terms(row));
    let used = program.used_by(cost.terms(0).chain(rows).map(|(j, _)| j));
    for output in program.outputs().filter(|output| used[output.column] && is_flat[output.column]) {
        let (map, first) = (output.argument, output.rows().start);
        match output.atom {
            Atom::Exp => below.push(slope(map, first, 1.0)),
            Atom::NegLog | Atom::Power(..1.0) => below.push(slope(map, first, -1.0)),
            Atom::Quadratic(matrix) => level.extend(matrix.row_iter().map(|row| {
                let entries = row.col_indices().iter().zip(row.values());
                (entries.flat_map(|(k, &p)| slope(map, first + k, p).0).collect(), 0.0)
            })),
            _ => level.push(slope(map, first, 1.0)),
        }
    }
    for (j, &entry) in direction.iter().enumerate() {
        match slack {
            0.0 => level.push((vec![(j, 1.0)], -entry)),
            _ => below.extend(near(j, entry, slack)),
        }
    }
    [&mut below, &mut level].into_iter().for_each(|rows| rows.retain(|(terms, _)| !terms.is_empty()));

    let map = |rows: Vec<Linear>| Affine::from_rows(program.columns(), rows);
    let layer = |Layer { atom, width, argument }: &Layer| {
        let (atom, factor) = far_out(atom).unwrap_or((atom.clone(), 1.0));
        Layer { atom, width: *width, argument: map(slopes(argument, factor)) }
    };
    let rays = Program {
        shared: *shared,
        private: *private,
        layers: layers.iter().map(layer).collect(),
        cost: map(slopes(cost, 1.0)),
        inequalities: map(below),
        equalities: map(level),
    };
    rays.restricted(&rays.inequalities, &Vec::from_iter(0..rays.inequalities.rows()))
}
