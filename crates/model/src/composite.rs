//! A problem as a smooth part plus a regulariser, which is the form that `quasi-newton` takes.
//!
//! ```text
//! h(x) = sum_j max(left_j x_j, right_j x_j) + sum_g weight_g |x_g|_2     on lower <= x <= upper
//! ```
//!
//! The groups g do not overlap. Regularisers with the same groups add up to one of this form.

use proxmesh_linalg::{fingerprint, norm2};
use proxmesh_solver::{Atom, Program};
use serde::{Deserialize, Serialize};

use crate::graph::{Effort, Graph, Tape};
use crate::lower::lower;
use crate::split::constants::{outputs, weights};
use crate::{Explicit, Legend, NoProx, Problem};

/// What a regulariser has for one entry.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Term {
    /// The slopes below and above 0.
    pub slopes: [f64; 2],
    /// The lower and the upper bound, and how many constraints state each.
    pub bounds: [f64; 2],
    pub ties: [f64; 2],
    /// The first entry of its group, which counts only if the group has a weight.
    pub group: usize,
    pub weight: f64,
}

/// It has a term for each entry, or none at all. A run of entries with the same term holds that once.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Regulariser {
    runs: Vec<(usize, Term)>,
    /// For each entry, its run.
    places: Vec<u32>,
    groups: Vec<Vec<usize>>,
}

/// The constraint coefficient (x[entry] - level) <= 0, or == 0.
#[derive(Clone, Copy, Debug)]
pub struct Bound {
    pub entry: usize,
    pub coefficient: f64,
    pub level: f64,
    pub is_equality: bool,
}

/// All of an agent's problem but its smooth part.
pub struct Composite {
    pub regulariser: Regulariser,
    pub constant: f64,
    /// One for each row that the legend knows.
    pub bounds: Vec<Bound>,
    pub legend: Legend,
}

/// What the coordinator learns of a [`Composite`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct CompositeOutline {
    /// The fingerprint of its groups, if it has any.
    pub groups: Option<u64>,
    pub has_bounds: bool,
    pub effort: Effort,
}

impl Term {
    const FREE: Self = Self {
        slopes: [0.0; 2],
        bounds: [f64::NEG_INFINITY, f64::INFINITY],
        ties: [0.0; 2],
        group: 0,
        weight: 0.0,
    };

    fn add(&mut self, other: &Self) {
        for (side, sign) in [(0, 1.0), (1, -1.0)] {
            self.slopes[side] += other.slopes[side];
            if sign * other.bounds[side] > sign * self.bounds[side] {
                (self.bounds[side], self.ties[side]) = (other.bounds[side], 0.0);
            }
            if other.bounds[side] == self.bounds[side] {
                self.ties[side] += other.ties[side];
            }
        }
        (self.group, self.weight) = (self.group.max(other.group), self.weight + other.weight);
    }

    pub fn value(&self, x: f64) -> f64 {
        x * self.slopes[usize::from(x > 0.0)]
    }
}

impl Bound {
    /// Whether it bounds its entry from below, and from above.
    pub fn sides(&self) -> [bool; 2] {
        let is_equality = self.is_equality && self.coefficient != 0.0;
        [self.coefficient < 0.0 || is_equality, self.coefficient > 0.0 || is_equality]
    }
}

impl Regulariser {
    /// From the length and the term of each run.
    pub fn new(runs: impl IntoIterator<Item = (usize, Term)>) -> Self {
        let mut this = Self::default();
        for (length, term) in runs {
            match this.runs.last_mut() {
                Some((before, last)) if *last == term => *before += length,
                _ => this.runs.push((length, term)),
            }
            this.places.resize(this.places.len() + length, this.runs.len() as u32 - 1);
        }
        let mut members = Vec::from_iter((0..this.places.len()).filter(|&j| this.term(j).weight > 0.0));
        members.sort_by_key(|&j| this.term(j).group);
        let groups = members.chunk_by(|&a, &b| this.term(a).group == this.term(b).group);
        Self { groups: groups.map(Vec::from).collect(), ..this }
    }

    pub fn runs(&self) -> &[(usize, Term)] {
        &self.runs
    }

    #[inline]
    pub fn terms(&self) -> impl Iterator<Item = &Term> {
        self.places.iter().map(|&run| &self.runs[run as usize].1)
    }

    #[inline]
    pub fn term(&self, entry: usize) -> &Term {
        self.places.get(entry).map_or(&Term::FREE, |&run| &self.runs[run as usize].1)
    }

    pub fn add(&mut self, other: &Self) {
        let sum = |j: usize| {
            let mut term = *self.term(j);
            term.add(other.term(j));
            (1, term)
        };
        *self = Self::new((0..self.places.len().max(other.places.len())).map(sum));
    }

    /// The entries and the weight of each group.
    pub fn groups(&self) -> impl Iterator<Item = (&[usize], f64)> {
        self.groups.iter().map(|group| (&group[..], self.term(group[0]).weight))
    }

    /// Whether or not x is within the bounds.
    pub fn value(&self, x: &[f64]) -> f64 {
        let norm = |group: &[usize]| norm2(&Vec::from_iter(group.iter().map(|&j| x[j])));
        let entries: f64 =
            self.terms().zip(x).filter(|(_, x)| **x != 0.0).map(|(term, &x)| term.value(x)).sum();
        self.groups().fold(entries, |sum, (group, weight)| sum + weight * norm(group))
    }
}

impl Problem {
    /// For the present sample. There is none if the problem has another form.
    pub fn composite(&self) -> Option<Composite> {
        self.composite_of(&self.model.graph)
    }

    fn composite_of(&self, graph: &Graph) -> Option<Composite> {
        let model = &self.model;
        let kinks = graph.atoms(model.parts.rest).map(|atom| graph[atom].arguments[0]);
        let has_kinks_in_rust =
            self.native.as_ref().is_some_and(|native| native.no_prox(model.shared) == Some(NoProx::Kinks));
        let is_plain = model.private == 0 && model.held.couplings.is_empty() && self.aggregative.is_none();
        // The last test spares most other problems being written out.
        if !is_plain || has_kinks_in_rust || !graph.is_entrywise(kinks.chain(model.sides())) {
            return None;
        }
        let flat = lower(graph, model.frame(), model.parts.rest, &model.constraints).ok()?;
        let (problem, legend) = Explicit { flat, private: 0, black_box: None }.at(Vec::new());
        let (program, bounds) = (&problem.program, bounds(&problem.program)?);
        let is_free = model.parts.rest.is_none() && bounds.is_empty();
        let mut terms = if is_free { Vec::new() } else { terms(program)? };
        for bound in &bounds {
            let mut term = Term::FREE;
            for side in (0..2).filter(|&side| bound.sides()[side]) {
                (term.bounds[side], term.ties[side]) = (bound.level, 1.0);
            }
            terms[bound.entry].add(&term);
        }
        Some(Composite {
            regulariser: Regulariser::new(terms.into_iter().map(|term| (1, term))),
            constant: program.cost.offset[0],
            bounds,
            legend,
        })
    }

    /// There is none unless every sample has the form.
    pub fn composite_outline(&self) -> Option<CompositeOutline> {
        let graph = &self.model.graph;
        let changes = self.model.sides().chain(self.model.parts.rest).any(|id| graph[id].changes);
        let generic = changes.then(|| graph.generic());
        let composite = self.composite_of(generic.as_ref().unwrap_or(graph));
        let composite = composite.filter(|_| !(changes && graph.has_moving_index()))?;
        let Composite { regulariser: Regulariser { groups, .. }, bounds, .. } = composite;
        Some(CompositeOutline {
            groups: (!groups.is_empty()).then(|| fingerprint(format!("{groups:?}").as_bytes())),
            has_bounds: !bounds.is_empty(),
            effort: self.smooth_effort(),
        })
    }

    /// A cost in Rust counts as having a dense Hessian.
    pub fn smooth_effort(&self) -> Effort {
        let Effort { gradient, hessian } = self.model.graph.effort(self.model.parts.smooth);
        let native = if self.native.is_some() { self.model.shared as f64 } else { 0.0 };
        Effort { gradient: gradient + native, hessian: hessian + native.powi(3) / 6.0 }
    }

    /// The Hessian of the smooth part is at least this diagonal, everywhere.
    pub fn least_curvatures(&mut self) -> Vec<f64> {
        let mut curvatures = vec![0.0; self.model.shared];
        self.model.graph.add_least_curvatures(self.model.parts.smooth, &mut curvatures);
        curvatures
    }

    /// Roughly the diagonal of the Hessian of the smooth part.
    pub fn smooth_curvatures(&mut self, x: &[f64]) -> Vec<f64> {
        let (graph, mut curvatures) = (&mut self.model.graph, vec![0.0; x.len()]);
        Tape::new(graph, self.model.parts.smooth).add_curvatures(graph, x, &mut curvatures);
        self.native.iter().for_each(|native| native.add_scales(x, &mut curvatures));
        curvatures
    }
}

/// The variable of a row that has no other, and its coefficient. That is 0 if a sample leaves the row none.
fn only(mut terms: impl Iterator<Item = (usize, f64)>, program: &Program) -> Option<(usize, f64)> {
    Some(terms.next().unwrap_or_default()).filter(|&(j, _)| j < program.shared && terms.next().is_none())
}

fn bounds(program: &Program) -> Option<Vec<Bound>> {
    let maps = [(&program.inequalities, false), (&program.equalities, true)];
    let rows = maps
        .into_iter()
        .flat_map(|(map, is_equality)| (0..map.rows()).map(move |row| (map, row, is_equality)));
    rows.map(|(map, row, is_equality)| {
        let (entry, coefficient) = only(map.terms(row), program)?;
        Some(Bound { entry, coefficient, level: -map.offset[row] / coefficient + 0.0, is_equality })
    })
    .collect()
}

/// Without the bounds.
fn terms(program: &Program) -> Option<Vec<Term>> {
    let weights = weights(program);
    let linear = |&slope: &f64| Term { slopes: [slope; 2], ..Term::FREE };
    let mut terms = Vec::from_iter(weights[..program.shared].iter().map(linear));
    for (column, layer, rows) in outputs(program) {
        let entry =
            |row| only(layer.argument.terms(row), program).filter(|_| layer.argument.offset[row] == 0.0);
        let (first, scale) = entry(rows.start)?;
        let slope = weights[column] * scale;
        match layer.atom {
            Atom::Abs => terms[first].add(&Term { slopes: [-slope.abs(), slope.abs()], ..Term::FREE }),
            Atom::Pos => terms[first].add(&Term { slopes: [slope.min(0.0), slope.max(0.0)], ..Term::FREE }),
            Atom::Norm(2.0) if weights[column] == 0.0 => {}
            Atom::Norm(2.0) => {
                let members: Vec<_> = rows.map(entry).collect::<Option<_>>()?;
                let group = members.iter().map(|&(j, _)| j).min()?;
                for &(j, own) in members.iter().filter(|(_, own)| *own != 0.0 || scale != 0.0) {
                    (own.abs() == scale.abs() && terms[j].weight == 0.0).then_some(())?;
                    (terms[j].group, terms[j].weight) = (group, slope.abs());
                }
            }
            _ => return None,
        }
    }
    Some(terms)
}
