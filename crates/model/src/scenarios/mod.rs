//! Constraints that hold for each of many sampled scenarios: which of them support an answer, and which break it.

mod roles;
mod sampled;

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{DefaultHasher, Hash, Hasher};

use proxmesh_linalg::{Array, Shape};
use serde::{Deserialize, Serialize};

use crate::compile::compile;
use crate::graph::kernels::Factor;
use crate::graph::{Id, MAX_ENTRIES};
use crate::{Definition, ModelError, Place, Problem, SolveError, names};
use sampled::Sampled;

/// A constraint that fails by less than this share of its sides is taken to hold.
const ROUNDING: f64 = 1e-9;

/// What an agent is asked about its scenarios at the end of a run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Inquiry {
    /// The tolerance that the run has met. Without one, support scenarios are not counted.
    pub tolerance: Option<f64>,
    /// The plan's bound on the number of support scenarios.
    pub support: Option<u64>,
}

/// All that an agent tells of its scenarios: counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Audit {
    /// Its private scalar variables, which count towards the support bound.
    pub private: u64,
    /// Its scenarios, if it has any.
    pub samples: Option<u64>,
    /// No fewer than its support scenarios, and no more than the support bound.
    pub support: u64,
    pub held_out: u64,
    /// The held-out scenarios that break a constraint.
    pub violations: u64,
}

impl Audit {
    /// Whether a problem could have these counts.
    pub fn is_possible(&self) -> bool {
        let samples = self.samples.unwrap_or(0);
        self.private.max(samples).max(self.held_out) <= MAX_ENTRIES as u64
            && self.support <= samples
            && self.violations <= self.held_out
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Scenarios {
    drawn: Sampled,
    held_out: Option<Sampled>,
    /// For each array, a hash of each row.
    hashes: Vec<Vec<u64>>,
}

impl Problem {
    /// The number of its scenarios, if it has any.
    pub fn samples(&self) -> Option<u64> {
        self.scenarios.as_ref().map(|scenarios| scenarios.samples() as u64)
    }

    /// For each array of scenario data, a hash of each row. They are as private as the data.
    pub fn scenario_hashes(&self) -> &[Vec<u64>] {
        self.scenarios.as_ref().map_or(&[], |scenarios| &scenarios.hashes)
    }

    pub fn audit(&mut self, x: &[f64], private: &[f64], inquiry: Inquiry) -> Result<Audit, SolveError> {
        let audit = match &mut self.scenarios {
            None => Audit::default(),
            Some(_) if [x.len(), private.len()] != [self.model.shared, self.model.private] => {
                return Err(SolveError::OutsideDomain);
            }
            Some(scenarios) => scenarios.audit(&[x, private].concat(), inquiry),
        };
        Ok(Audit { private: self.model.private as u64, ..audit })
    }
}

impl Scenarios {
    /// Refuses scenarios to which the theory does not apply.
    pub fn new(definition: &Definition, warnings: &mut Vec<ModelError>) -> Result<Option<Self>, ModelError> {
        let Definition { scenarios: listed, held_out, data, .. } = definition;
        let stray = held_out.keys().find(|name| !listed.contains(name));
        if let Some(name) = stray {
            return Err(error(
                Place::HeldOut(name.clone()),
                format!("`{name}` is held out, but not listed in `scenarios`"),
            ));
        } else if listed.is_empty() {
            return Ok(None);
        } else if definition.is_online {
            warnings.push(error(
                Place::Scenario(0),
                "an online run gets no certificate, as its problem changes".into(),
            ));
            return Ok(None);
        }
        if let Some(index) = listed.iter().position(|name| !data.contains_key(name)) {
            let message = names::unknown("data", &listed[index], data.keys().map(String::as_str));
            return Err(error(Place::Scenario(index), message));
        }
        let hashes = row_hashes(listed, data, Place::Data)?;
        let drawn = sampled(definition.clone(), hashes[0].len())?;
        let mut scenarios = Self { drawn, held_out: None, hashes };
        let distinct: BTreeSet<u64> = whole(&scenarios.hashes).collect();
        if let repeats @ 1.. = scenarios.samples() - distinct.len() {
            let message = format!(
                "{repeats} of the {} scenarios repeat others: they count as independent draws, which is right only \
                 if chance made them equal",
                scenarios.samples()
            );
            warnings.push(error(Place::Scenario(0), message));
        }
        if !held_out.is_empty() {
            scenarios.hold_out(definition, &distinct, warnings)?;
        }
        Ok(Some(scenarios))
    }

    fn hold_out(
        &mut self,
        definition: &Definition,
        drawn: &BTreeSet<u64>,
        warnings: &mut Vec<ModelError>,
    ) -> Result<(), ModelError> {
        let Definition { scenarios: listed, held_out, data, .. } = definition;
        let first = Place::HeldOut(held_out.keys().next().cloned().unwrap_or_default());
        if let Some(name) = listed.iter().find(|name| !held_out.contains_key(*name)) {
            return Err(error(first, format!("`held_out` needs all of `scenarios`, but lacks `{name}`")));
        }
        let hashes = row_hashes(listed, held_out, Place::HeldOut)?;
        for (name, array) in held_out {
            let (shape, like) = (array.shape(), data[name].shape());
            if row_shape(shape) != row_shape(like) {
                let message = format!(
                    "the held-out `{name}` is {shape}, whose rows are unlike those of `{name}`, {like}"
                );
                return Err(error(Place::HeldOut(name.clone()), message));
            }
        }
        if let seen @ 1.. = whole(&hashes).filter(|hash| drawn.contains(hash)).count() {
            let message = format!(
                "{seen} of the {} held-out scenarios are also among those solved for: unless chance made them \
                 equal, the violation rate will be too low",
                hashes[0].len()
            );
            warnings.push(error(first, message));
        }
        let mut swapped = definition.clone();
        swapped.data.append(&mut swapped.held_out);
        let with_context = |error: ModelError| ModelError {
            message: format!("with the held-out scenarios, {}", error.message),
            ..error
        };
        self.held_out = Some(sampled(swapped, hashes[0].len()).map_err(with_context)?);
        Ok(())
    }

    fn samples(&self) -> usize {
        self.drawn.samples
    }

    /// At these shared and private variables.
    fn audit(&mut self, variables: &[f64], inquiry: Inquiry) -> Audit {
        // With the other agents' scenarios given, the problem is a convex one in the variables of these constraints.
        let most = inquiry.support.unwrap_or(u64::MAX).min(self.drawn.variables().len() as u64);
        let support = inquiry.tolerance.map_or(0, |tolerance| self.nearly_active(variables, tolerance));
        let mut broken = vec![false; self.held_out.as_ref().map_or(0, |held_out| held_out.samples)];
        if let Some(held_out) = &mut self.held_out {
            held_out.mark_broken(variables, ROUNDING, &mut broken);
        }
        Audit {
            private: 0,
            samples: Some(self.samples() as u64),
            support: most.min(support as u64),
            held_out: broken.len() as u64,
            violations: broken.iter().filter(|&&is_broken| is_broken).count() as u64,
        }
    }

    /// The distinct scenarios that are active anywhere near the answer.
    ///
    /// Those active at the optimiser fix it, whatever their multipliers, so they hold a support set. Leaving
    /// out one at a time would miss every scenario that another can stand in for.
    fn nearly_active(&mut self, variables: &[f64], tolerance: f64) -> usize {
        // An error of `tolerance` in a curved cost allows one of its square root in the variables. The reach is
        // in the 1-norm, as a convex function is largest on that ball at one of its few corners.
        let size = variables.iter().fold(1.0, |size: f64, x| size.max(x.abs()));
        let moving = self.drawn.variables();
        let reach = size * tolerance.sqrt().max(10.0 * tolerance * (moving.len() as f64).sqrt());
        let (mut marks, mut corner) = (vec![false; self.samples()], variables.to_vec());
        for variable in moving {
            for offset in [-reach, reach] {
                corner[variable] = variables[variable] + offset;
                self.drawn.mark_broken(&corner, -ROUNDING, &mut marks);
            }
            corner[variable] = variables[variable];
        }
        let marked = whole(&self.hashes).zip(marks).filter(|&(_, is_marked)| is_marked);
        marked.map(|(hash, _)| hash).collect::<BTreeSet<u64>>().len()
    }
}

/// Refuses scenario data anywhere but in the constraints.
fn sampled(definition: Definition, samples: usize) -> Result<Sampled, ModelError> {
    let (listed, aggregates) = (definition.scenarios.clone(), definition.aggregates.clone());
    let model = compile(definition)?;
    let prices = model.held.couplings.iter().map(|coupling| &coupling.price);
    let terms = model.aggregates.iter().flat_map(|all| &all.blocks).map(|(_, term)| term);
    let contributions = (prices.zip(&model.held.contributions).chain(aggregates.iter().zip(terms)))
        .map(|(to, &term)| (term, Place::Contribution(to.name.clone()), "the contribution"));
    for (root, place, what) in contributions.chain([(model.cost, Place::Minimize, "the cost")]) {
        let inputs: Vec<Id> = model.graph.inputs_of([root]).collect();
        if let Some((name, _)) = listed.iter().zip(&model.scenarios).find(|(_, id)| inputs.contains(id)) {
            let message = format!(
                "{what} depends on `{name}`, but scenarios may appear in `subject_to` only, as the bounds are \
                 about constraints: give the worst case a variable for its level, and hold each scenario below that"
            );
            return Err(error(place, message));
        }
    }
    Sampled::new(model, samples)
}

/// Refuses arrays that differ in their numbers of rows.
fn row_hashes(
    listed: &[String],
    arrays: &BTreeMap<String, Array>,
    place: fn(String) -> Place,
) -> Result<Vec<Vec<u64>>, ModelError> {
    let mut hashes: Vec<Vec<u64>> = Vec::new();
    for name in listed {
        let refuse = |message| Err(error(place(name.clone()), message));
        let (rows, columns) = match arrays[name].shape() {
            Shape::Scalar => {
                return refuse(format!("`{name}` is a single number, but needs a row for each scenario"));
            }
            Shape::Vector(rows) => (rows, 1),
            Shape::Matrix(rows, columns) => (rows, columns),
        };
        if let Some(first) = hashes.first().map(Vec::len).filter(|&first| first != rows) {
            return refuse(format!(
                "`{name}` has {rows} rows, but `{}` has {first}: scenario data needs one row for each scenario",
                listed[0]
            ));
        }
        let hash = |row: usize| {
            let mut hasher = DefaultHasher::new();
            Factor::new(&arrays[name], columns).for_each(row, |column, value| {
                if value != 0.0 {
                    (column, value.to_bits()).hash(&mut hasher);
                }
            });
            hasher.finish()
        };
        hashes.push((0..rows).map(hash).collect());
    }
    Ok(hashes)
}

/// A hash of each whole scenario.
fn whole(hashes: &[Vec<u64>]) -> impl Iterator<Item = u64> {
    (0..hashes[0].len()).map(|row| {
        let mut hasher = DefaultHasher::new();
        hashes.iter().for_each(|array| array[row].hash(&mut hasher));
        hasher.finish()
    })
}

fn row_shape(shape: Shape) -> Option<usize> {
    if let Shape::Matrix(_, columns) = shape { Some(columns) } else { None }
}

fn error(place: Place, message: String) -> ModelError {
    ModelError { place, span: None, message }
}
