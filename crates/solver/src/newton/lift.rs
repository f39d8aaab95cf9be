//! Rewrites a program as a smooth cost plus rows with limits on their multipliers.
//!
//! An absolute value, hinge or maximum of two that only the cost uses becomes one row, and one that is alone in a
//! constraint becomes a row for each piece. Any other piecewise-linear output becomes a level: a new variable that rows
//! hold above each of its pieces.

use std::ops::Range;

use proxmesh_program::{Output, unfolded};

use crate::qp::Limits;
use crate::rows::Rows;
use crate::{Affine, Atom, Program};

/// What is to be minimised, and over which variables.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Goal {
    /// The cost over the set.
    Minimum,
    /// The penalty alone over the set.
    Projection,
    /// The cost over the private variables, with the shared ones given.
    Value,
}

/// Runs of one atom whose derivatives are used.
#[derive(Clone, Debug)]
pub(super) struct Stage {
    pub atom: Atom,
    pub width: usize,
    /// Rows of `Lifted::arguments`.
    pub arguments: Range<usize>,
    pub outputs: Range<usize>,
}

/// A norm, whose kink at zero is reached by making its argument a set of equalities.
#[derive(Clone, Debug)]
pub(super) struct Apex {
    pub power: f64,
    pub output: usize,
    pub arguments: Range<usize>,
    /// Copies of the arguments among `Lifted::rows`.
    pub rows: Range<usize>,
}

/// Its columns are the free variables (levels last), then the given ones, then the outputs of the stages.
#[derive(Clone, Debug, Default)]
pub(super) struct Lifted {
    pub free: usize,
    pub variables: usize,
    /// The program's column for each variable.
    pub origins: Vec<usize>,
    pub shared: Range<usize>,
    pub private: Range<usize>,
    pub stages: Vec<Stage>,
    pub arguments: Rows,
    /// The cost's coefficient of each column.
    pub cost: Vec<f64>,
    pub rows: Rows,
    pub limits: Vec<Limits>,
    /// Rows -u <= 0 for the arguments u that must stay positive. The rows of the apexes follow them.
    pub domain: Range<usize>,
    pub apexes: Vec<Apex>,
    /// For each variable, the largest size that an offset calls for; infinite if it is in no row.
    pub units: Vec<f64>,
}

/// The most demanding way in which a column is used.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Use {
    None,
    Cost,
    /// As the whole argument of an atom that is flat at zero, and so rounds off a kink there.
    Rounded,
    Nested,
}

#[derive(Clone, Copy, PartialEq)]
enum Treatment {
    Dropped,
    Staged,
    Row,
    Level,
}

impl Lifted {
    pub fn new(program: &Program, goal: Goal) -> Self {
        let given = if goal == Goal::Value { program.shared } else { 0 };
        let mut moves: Vec<bool> = (0..program.columns()).map(|column| column >= given).collect();
        for output in program.outputs() {
            moves[output.column] = output.inputs().any(|column| moves[column]);
        }
        // The value function holds outside the set too, so it ignores the constraints on x alone.
        let (mut constraints, inequalities) = (Vec::new(), unfolded(program));
        for (map, limits) in [(&program.equalities, Limits::EQUALITY), (&*inequalities, Limits::INEQUALITY)] {
            let counts = |&row: &usize| given == 0 || map.terms(row).any(|(column, _)| moves[column]);
            constraints.push((map, (0..map.rows()).filter(counts).collect::<Vec<_>>(), limits));
        }
        let mut uses = vec![Use::None; program.columns()];
        let mut weights = vec![0.0; program.columns()];
        for (column, weight) in program.cost.terms(0).filter(|_| goal != Goal::Projection) {
            (uses[column], weights[column]) = (Use::Cost, weight);
        }
        for (map, rows, _) in &constraints {
            rows.iter().flat_map(|&row| map.terms(row)).for_each(|(column, _)| uses[column] = Use::Nested);
        }
        let treatments = choose_treatments(program, &moves, &weights, uses);

        let mut builder = Builder::new(program, given, &treatments);
        for (map, rows, limits) in constraints {
            rows.into_iter().for_each(|row| builder.add_row(&[(1.0, map, row)], None, limits));
        }
        for (column, &weight) in weights.iter().enumerate() {
            if let Some(place) = builder.places[column] {
                builder.lifted.cost[place] = weight;
            }
        }
        for output in program.outputs() {
            match treatments[output.column] {
                Treatment::Dropped => {}
                Treatment::Staged => builder.add_stage(&output),
                Treatment::Row => builder.add_kink(&output, weights[output.column]),
                Treatment::Level => builder.add_level(&output),
            }
        }
        let moving = || {
            program
                .outputs()
                .filter(|output| treatments[output.column] == Treatment::Staged && moves[output.column])
        };
        builder.lifted.domain.start = builder.lifted.rows.len();
        moving()
            .filter(|output| output.atom.has_limited_domain())
            .for_each(|output| builder.add_domain(&output));
        builder.lifted.domain.end = builder.lifted.rows.len();
        moving().for_each(|output| builder.add_apex(&output));
        Self { units: builder.lifted.find_units(), ..builder.lifted }
    }

    /// A variable that meets no offset takes its unit from those that it meets, or else counts its rows as 1.
    fn find_units(&self) -> Vec<f64> {
        let mut units = vec![0.0; self.variables];
        for least in [0.0, 0.0, 1.0] {
            let known = units.clone();
            if !known.contains(&0.0) {
                break;
            }
            let rows =
                [&self.arguments, &self.rows].into_iter().flat_map(|rows| rows.iter().zip(&rows.offsets));
            for (row, offset) in rows {
                let terms = || row.terms().take_while(|&(j, _)| j < self.variables);
                let size = terms().fold(offset.abs().max(least), |size, (j, a)| size.max(a.abs() * known[j]));
                terms()
                    .filter(|&(j, _)| known[j] == 0.0)
                    .for_each(|(j, a)| units[j] = f64::max(units[j], size / a.abs()));
            }
        }
        units.into_iter().map(|unit| if unit > 0.0 { unit } else { f64::INFINITY }).collect()
    }

    pub fn columns(&self) -> usize {
        self.cost.len()
    }

    /// The runs of all stages, each after those that it uses.
    pub fn runs(&self) -> impl DoubleEndedIterator<Item = (&Stage, usize, Range<usize>)> {
        self.stages.iter().flat_map(|stage| stage.runs().map(move |(output, rows)| (stage, output, rows)))
    }

    /// Whether each column depends on a free variable.
    pub fn moves(&self) -> Vec<bool> {
        let mut moves = Vec::from_iter((0..self.variables).map(|column| column < self.free));
        for (.., mut arguments) in self.runs() {
            moves.push(arguments.any(|k| self.arguments.row(k).terms().any(|(column, _)| moves[column])));
        }
        moves
    }
}

impl Stage {
    /// Each output with its arguments.
    pub fn runs(&self) -> impl DoubleEndedIterator<Item = (usize, Range<usize>)> {
        let firsts = self.arguments.clone().step_by(self.width);
        self.outputs.clone().zip(firsts.map(|first| first..first + self.width))
    }
}

fn choose_treatments(
    program: &Program,
    moves: &[bool],
    weights: &[f64],
    mut uses: Vec<Use>,
) -> Vec<Treatment> {
    let mut treatments = vec![Treatment::Dropped; program.columns()];
    for output in program.outputs().rev() {
        let (atom, width, weight) = (output.atom, output.rows().len(), weights[output.column]);
        let is_scalar_kink = matches!(atom, Atom::Abs | Atom::Pos | Atom::Norm(_)) && width == 1;
        let is_piecewise = is_scalar_kink || *atom == Atom::Max || *atom == Atom::Norm(f64::INFINITY);
        treatments[output.column] = match uses[output.column] {
            Use::None => continue,
            _ if !is_piecewise || !moves[output.column] => Treatment::Staged,
            Use::Cost if weight > 0.0 && (is_scalar_kink || (*atom == Atom::Max && width == 2)) => {
                Treatment::Row
            }
            Use::Rounded if is_scalar_kink && weight == 0.0 => Treatment::Staged,
            _ => Treatment::Level,
        };
        let is_flat =
            matches!(atom, Atom::Square | Atom::Huber(_)) || matches!(atom, Atom::Power(p) if *p > 1.0);
        let rounds =
            is_flat && output.argument.offset[output.rows().start] == 0.0 && output.inputs().count() == 1;
        let usage = if rounds { Use::Rounded } else { Use::Nested };
        for column in output.inputs() {
            if uses[column] < usage {
                uses[column] = usage;
            }
        }
    }
    treatments
}

/// A factor times a row of a map.
type Part<'a> = (f64, &'a Affine, usize);

struct Builder {
    lifted: Lifted,
    /// The lifted column of each of the program's.
    places: Vec<Option<usize>>,
    terms: Vec<(usize, f64)>,
}

impl Builder {
    fn new(program: &Program, given: usize, treatments: &[Treatment]) -> Self {
        let treated = |how: Treatment| (0..treatments.len()).filter(move |&column| treatments[column] == how);
        let origins: Vec<usize> =
            (given..program.variables()).chain(treated(Treatment::Level)).chain(0..given).collect();
        let mut places = vec![None; program.columns()];
        let mut columns = 0;
        for column in origins.iter().copied().chain(treated(Treatment::Staged)) {
            places[column] = Some(columns);
            columns += 1;
        }
        let (variables, free) = (origins.len(), origins.len() - given);
        let lifted = Lifted {
            free,
            variables,
            origins,
            shared: if given > 0 { free..variables } else { 0..program.shared },
            private: program.shared - given..program.variables() - given,
            cost: vec![0.0; columns],
            ..Lifted::default()
        };
        Self { lifted, places, terms: Vec::new() }
    }

    fn place(&self, column: usize) -> usize {
        self.places[column].expect("a column that is used has a place")
    }

    /// Leaves the terms of the parts' sum, less a level, in `self.terms`, and returns its offset.
    fn combine(&mut self, parts: &[Part], level: Option<usize>) -> f64 {
        let mut terms = std::mem::take(&mut self.terms);
        terms.clear();
        for &(factor, map, row) in parts {
            terms.extend(map.terms(row).map(|(column, value)| (self.place(column), factor * value)));
        }
        terms.extend(level.map(|level| (self.place(level), -1.0)));
        terms.sort_by_key(|&(column, _)| column);
        terms.dedup_by(|next, kept| (next.0 == kept.0).then(|| kept.1 += next.1).is_some());
        terms.retain(|&(_, value)| value != 0.0);
        self.terms = terms;
        parts.iter().map(|&(factor, map, row)| factor * map.offset[row]).sum()
    }

    fn add_row(&mut self, parts: &[Part], level: Option<usize>, limits: Limits) {
        let offset = self.combine(parts, level);
        self.lifted.rows.push(self.terms.iter().copied(), offset);
        self.lifted.limits.push(limits);
    }

    fn add_stage(&mut self, output: &Output) {
        let (first, place) = (self.lifted.arguments.len(), self.place(output.column));
        if output.rows().start == 0
            || self.places[output.column - 1].is_none_or(|place| place < self.lifted.variables)
        {
            let (atom, width) = (output.atom.clone(), output.rows().len());
            self.lifted.stages.push(Stage { atom, width, arguments: first..first, outputs: place..place });
        }
        for row in output.rows() {
            let offset = self.combine(&[(1.0, output.argument, row)], None);
            self.lifted.arguments.push(self.terms.iter().copied(), offset);
        }
        let stage = self.lifted.stages.last_mut().expect("a layer's first staged run opens a stage");
        (stage.arguments.end, stage.outputs.end) = (first + output.rows().len(), place + 1);
    }

    fn add_kink(&mut self, output: &Output, weight: f64) {
        let (map, row) = (output.argument, output.rows().start);
        let hinge = Limits { low: 0.0, high: weight };
        match output.atom {
            Atom::Pos => self.add_row(&[(1.0, map, row)], None, hinge),
            Atom::Max => {
                // max(a, b) = a + pos(b - a)
                for (column, value) in map.terms(row) {
                    let place = self.place(column);
                    self.lifted.cost[place] += weight * value;
                }
                self.add_row(&[(1.0, map, row + 1), (-1.0, map, row)], None, hinge);
            }
            _ => self.add_row(&[(1.0, map, row)], None, Limits { low: -weight, high: weight }),
        }
    }

    fn add_level(&mut self, output: &Output) {
        let (map, level) = (output.argument, Some(output.column));
        for row in output.rows() {
            self.add_row(&[(1.0, map, row)], level, Limits::INEQUALITY);
            match output.atom {
                Atom::Max => {}
                Atom::Pos => self.add_row(&[], level, Limits::INEQUALITY),
                _ => self.add_row(&[(-1.0, map, row)], level, Limits::INEQUALITY),
            }
        }
    }

    fn add_domain(&mut self, output: &Output) {
        for row in output.rows() {
            self.add_row(&[(-1.0, output.argument, row)], None, Limits::INEQUALITY);
        }
    }

    fn add_apex(&mut self, output: &Output) {
        let is_affine = output.inputs().all(|column| self.place(column) < self.lifted.variables);
        let (&Atom::Norm(power), true) = (output.atom, is_affine && output.rows().len() > 1) else { return };
        let (place, width, first) = (self.place(output.column), output.rows().len(), self.lifted.rows.len());
        let stage =
            &self.lifted.stages[self.lifted.stages.partition_point(|stage| stage.outputs.end <= place)];
        let start = stage.arguments.start + (place - stage.outputs.start) * width;
        self.lifted.apexes.push(Apex {
            power,
            output: place,
            arguments: start..start + width,
            rows: first..first + width,
        });
        for row in output.rows() {
            self.add_row(&[(1.0, output.argument, row)], None, Limits::UNUSED);
        }
    }
}
