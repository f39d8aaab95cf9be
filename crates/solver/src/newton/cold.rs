//! Hands the lifted problem to the conic route, whose answer is then an iterate with all its multipliers.
//!
//! What does not depend on the free variables is evaluated directly and enters as pinned variables. The multipliers
//! of the pins give the subgradient of the value function.

use std::sync::Arc;

use nalgebra_sparse::CsrMatrix;
use proxmesh_linalg::dot;

use super::lift::{Lifted, Stage};
use super::point::Point;
use super::{Iterate, Newton, Penalty};
use crate::conic::{Found, Linear, minimise, near, not_finite, stalled};
use crate::qp::Limits;
use crate::rows::Rows;
use crate::{Affine, Atom, Layer, Metric, Program, SolveError};

/// A projected x may miss the constraints that tie it by rounding, so it may move this far, relatively.
const EDGE: f64 = 1e-8;
/// If a solve stalls and then succeeds with this much play, it was the edge that made it stall.
const NEAR_EDGE: f64 = 1e-3;
/// A row's value beyond this share of its terms is not zero.
const CLEAR: f64 = 1e-7;

/// The lifted problem as a program. Its variables are the free ones, the pinned ones, the arguments of the apexes, and
/// two parts of each kink.
struct Posed {
    origin: Vec<f64>,
    layers: Vec<(Atom, usize, Vec<Linear>)>,
    columns: usize,
    cost: Linear,
    /// The inequalities and the equalities.
    constraints: [Vec<(Linear, Owner)>; 2],
}

/// What a constraint's multiplier belongs to.
#[derive(Clone, Copy)]
enum Owner {
    Row(usize),
    /// A row of an apex. Where those are dependent, Newton's method could not find multipliers within the dual balls.
    Apex(usize),
    /// With the sign of its column in it.
    Pin(usize, f64),
    Nothing,
}

impl Newton {
    /// Moves the iterate to the answer, and says whether that is proved. If it is not, the method has stalled there.
    pub fn solve_cold(
        &mut self,
        penalty: Option<&Penalty>,
        iterate: &mut Iterate,
    ) -> Result<bool, SolveError> {
        let Self { ref lifted, ref mut point, .. } = *self;
        if let Some(penalty) = penalty {
            iterate.variables[lifted.shared.clone()].copy_from_slice(penalty.centre);
        }
        if !iterate.variables.iter().all(|entry| entry.is_finite()) {
            return Err(not_finite());
        }
        point.evaluate(lifted, None, &iterate.variables);
        let moves = lifted.moves();
        if lifted.runs().any(|(Stage { atom, .. }, output, arguments)| {
            !moves[output] && atom.value(&point.arguments.values[arguments]).is_infinite()
        }) {
            return Err(SolveError::Infeasible);
        }

        let solve = |play: f64| Posed::new(lifted, (point, &moves), play).solve(penalty);
        let is_proved =
            |outcome: &Result<(Found, _), _>| matches!(outcome, Ok((Found { proof: Some(_), .. }, _)));
        let mut outcome = solve(0.0);
        if !is_proved(&outcome) && lifted.free < lifted.variables {
            outcome = solve(EDGE);
            if outcome.is_ok() && !is_proved(&outcome) && is_proved(&solve(NEAR_EDGE)) {
                return Err(SolveError::Inaccurate(
                    "the constraints leave the private variables almost no room at this point; \
                     a method that takes proximal steps copes with that"
                        .into(),
                ));
            }
        }
        let (Found { variables, proof }, owners) = outcome?;
        if !variables.iter().all(|entry| entry.is_finite()) {
            return Err(stalled());
        }
        iterate.variables[..lifted.free].copy_from_slice(&variables[..lifted.free]);
        enter_domain(lifted, point, &mut iterate.variables);

        iterate.multipliers.fill(0.0);
        point.gradient.values.clone_from(&lifted.cost);
        for (owner, &multiplier) in owners.into_iter().zip(proof.iter().flat_map(|proof| &proof.multipliers))
        {
            match owner {
                // Newton's method takes every row whose multiplier is off its limits to be zero.
                Owner::Row(row) => {
                    let (limits, value) = (lifted.limits[row], point.rows.values[row]);
                    let is_clear = value.abs() > CLEAR * point.rows.sizes[row];
                    let limit = Some(limits.towards(value)).filter(|limit| is_clear && limit.is_finite());
                    iterate.multipliers[row] = limit.unwrap_or(limits.clamp(multiplier));
                }
                Owner::Apex(row) => iterate.multipliers[row] = multiplier,
                Owner::Pin(column, sign) => point.gradient.values[column] -= sign * multiplier,
                Owner::Nothing => {}
            }
        }
        pull_back(lifted, point, &moves);
        Ok(proof.is_some())
    }

    /// Takes Newton's steps from such an answer, and says whether they succeed. If not, the answer stays.
    pub fn sharpen(&mut self, penalty: Option<&Penalty>, iterate: &mut Iterate) -> bool {
        let before = (iterate.clone(), self.point.clone());
        self.solve(penalty, iterate).map_err(|_| (*iterate, self.point) = before).is_ok()
    }
}

impl Posed {
    fn new(lifted: &Lifted, (point, moves): (&Point, &[bool]), play: f64) -> Self {
        let moving = || lifted.runs().filter(|&(_, output, _)| moves[output]);
        let rows = || (0..lifted.domain.start).filter(|&row| lifted.rows.row(row).len() > 0);
        let mut is_pinned = vec![false; lifted.columns()];
        let arguments = moving().flat_map(|(.., arguments)| arguments).map(|k| lifted.arguments.row(k));
        for row in rows().map(|row| lifted.rows.row(row)).chain(arguments) {
            row.terms().for_each(|(column, _)| is_pinned[column] = !moves[column]);
        }
        let pinned = || (0..lifted.columns()).filter(|&column| is_pinned[column]);

        let (mut places, mut origin) = (vec![usize::MAX; lifted.columns()], Vec::new());
        for column in (0..lifted.free).chain(pinned()) {
            places[column] = origin.len();
            origin.push(point.columns.values[column]);
        }
        let apexes = || lifted.apexes.iter().flat_map(|apex| apex.arguments.clone().zip(apex.rows.clone()));
        let mut names = vec![None; lifted.arguments.len()];
        for (argument, _) in apexes() {
            names[argument] = Some(origin.len());
            origin.push(0.0);
        }
        let mut part = origin.len();
        origin.resize(part + 2 * rows().filter(|&row| lifted.limits[row].high.is_finite()).count(), 0.0);
        moving().zip(origin.len()..).for_each(|((_, output, _), place)| places[output] = place);
        let linear = |rows: &Rows, index: usize| -> Linear {
            (rows.row(index).terms().map(|(column, a)| (places[column], a)).collect(), rows.offsets[index])
        };

        let argument =
            |k: usize| names[k].map_or_else(|| linear(&lifted.arguments, k), |j| (vec![(j, 1.0)], 0.0));
        let mut layers: Vec<(Atom, usize, Vec<Linear>)> = Vec::new();
        for stage in &lifted.stages {
            let own = stage.runs().filter(|&(output, _)| moves[output]).flat_map(|(_, arguments)| arguments);
            layers.push((stage.atom.clone(), stage.width, own.map(argument).collect()));
        }
        let in_cost = (0..lifted.columns()).filter(|&column| moves[column] && lifted.cost[column] != 0.0);
        let mut cost = Vec::from_iter(in_cost.map(|column| (places[column], lifted.cost[column])));
        let [mut inequalities, mut equalities] = [Vec::new(), Vec::new()];
        for row in rows() {
            let (mut own, Limits { low, high }) = (linear(&lifted.rows, row), lifted.limits[row]);
            // A kink's row is the difference of two nonnegative parts, which cost what its limits say.
            if high.is_finite() {
                own.0.extend([(part, -1.0), (part + 1, 1.0)]);
                cost.extend([(part, high), (part + 1, -low)]);
                inequalities.extend([part, part + 1].map(|j| ((vec![(j, -1.0)], 0.0), Owner::Nothing)));
                part += 2;
            }
            let is_inequality = lifted.limits[row] == Limits::INEQUALITY;
            (if is_inequality { &mut inequalities } else { &mut equalities }).push((own, Owner::Row(row)));
        }
        for (argument, row) in apexes() {
            let mut own = linear(&lifted.rows, row);
            own.0.extend(names[argument].map(|j| (j, -1.0)));
            equalities.push((own, Owner::Apex(row)));
        }
        for column in pinned() {
            let (place, value) = (places[column], point.columns.values[column]);
            if play == 0.0 {
                equalities.push(((vec![(place, 1.0)], -value), Owner::Pin(column, 1.0)));
            } else {
                let sides = near(place, value, play * value.abs().max(1.0));
                inequalities.extend(sides.into_iter().zip([1.0, -1.0].map(|sign| Owner::Pin(column, sign))));
            }
        }
        let columns = origin.len() + moving().count();
        Self { origin, layers, columns, cost: (cost, 0.0), constraints: [inequalities, equalities] }
    }

    /// Adds an atom to the cost for each weight.
    fn add(&mut self, atom: Atom, arguments: Vec<Linear>, weights: &[f64]) {
        self.cost.0.extend((self.columns..).zip(weights.iter().copied()));
        self.columns += weights.len();
        self.layers.push((atom, arguments.len() / weights.len().max(1), arguments));
    }

    fn add_penalty(&mut self, &Penalty { metric, centre, pull }: &Penalty) {
        let n = centre.len();
        let steps = Vec::from_iter((0..n).map(|j| (vec![(j, 1.0)], -centre[j])));
        let along = |v: &[f64]| -> Linear { (v.iter().copied().enumerate().collect(), -dot(v, centre)) };
        if let Some((terms, offset)) = pull.map(along) {
            self.cost.0.extend(terms.into_iter().map(|(j, pull)| (j, -pull)));
            self.cost.1 -= offset;
        }
        match metric {
            Metric::Scalar(scale) => self.add(Atom::Square, steps, &vec![scale / 2.0; n]),
            Metric::Dense(matrix) => {
                self.add(Atom::Quadratic(Arc::new(CsrMatrix::from(matrix))), steps, &[0.5])
            }
            Metric::LowRank { diagonal, columns } => {
                self.add(Atom::Square, steps, &Vec::from_iter(diagonal.iter().map(|entry| entry / 2.0)));
                let columns = Vec::from_iter(columns.as_slice().chunks(n.max(1)).map(along));
                let halves = vec![0.5; columns.len()];
                self.add(Atom::Square, columns, &halves);
            }
        }
    }

    /// With the owner of each multiplier.
    fn solve(mut self, penalty: Option<&Penalty>) -> Result<(Found, Vec<Owner>), SolveError> {
        penalty.into_iter().for_each(|penalty| self.add_penalty(penalty));
        let Self { origin, layers, columns, cost, constraints } = self;
        let map = |rows: Vec<Linear>| Affine::from_rows(columns, rows);
        let owners = constraints.iter().flatten().map(|&(_, owner)| owner).collect();
        let [inequalities, equalities] =
            constraints.map(|rows| map(rows.into_iter().map(|(row, _)| row).collect()));
        let layers = layers.into_iter().filter(|(.., rows)| !rows.is_empty());
        let layers = layers.map(|(atom, width, rows)| Layer { atom, width, argument: map(rows) }).collect();
        let program = Program {
            shared: origin.len(),
            private: 0,
            layers,
            cost: map(vec![cost]),
            inequalities,
            equalities,
        };
        Ok((minimise(program, origin)?, owners))
    }
}

/// An answer on the edge of a domain may come out just beyond it, as x = -1e-17 under a square root. Moves the free
/// variables back by as little, and evaluates the point there.
fn enter_domain(lifted: &Lifted, point: &mut Point, variables: &mut [f64]) {
    point.evaluate(lifted, None, variables);
    let mut margin = f64::EPSILON;
    while !point.is_inside && margin < CLEAR {
        for index in lifted.domain.clone() {
            let (beyond, size) = (point.rows.values[index], point.rows.sizes[index]);
            let terms = || lifted.rows.row(index).terms().filter(|&(j, _)| j < lifted.free);
            if (0.0..CLEAR * size).contains(&beyond) {
                let share = (beyond + margin * size)
                    / terms().map(|(j, a)| a.abs() * point.columns.sizes[j]).sum::<f64>();
                terms().for_each(|(j, a)| variables[j] -= share * a.signum() * point.columns.sizes[j]);
            }
        }
        point.evaluate(lifted, None, variables);
        margin *= 10.0;
    }
}

/// Carries the derivatives in the outputs that do not move back to the given variables, by the chain rule. They
/// are NaN if an atom has no subgradient.
fn pull_back(lifted: &Lifted, point: &mut Point, moves: &[bool]) {
    for (Stage { atom, .. }, output, arguments) in lifted.runs().rev().filter(|run| !moves[run.1]) {
        let (weight, mut slopes) = (point.gradient.values[output], vec![0.0; arguments.len()]);
        if weight != 0.0 && !atom.subgradient(&point.arguments.values[arguments.clone()], &mut slopes) {
            slopes.fill(f64::NAN);
        }
        for (index, slope) in arguments.zip(slopes) {
            lifted.arguments.row(index).add_to(weight * slope, &mut point.gradient.values);
        }
    }
}
