//! The totals of an iteration's first trip, from which all agents take the same decisions.

use proxmesh_linalg::norm_inf;

use crate::certificate::{Optimality, Refutation};
use crate::form::Form;
use crate::newton::Search;
use crate::point::{Point, Residuals};
use crate::trip::{Down, Up};

pub(crate) struct Evidence {
    pub optimality: Optimality,
    /// With the rows that it rests on.
    pub infeasibility: Option<(Refutation, Vec<bool>)>,
    pub ray: Option<Refutation>,
    pub search: Option<Search>,
    /// The largest entries of x and of z.
    pub largest: [f64; 2],
    /// The degree of the cones, the multiplications of a factorisation, and how many agents have a cost, have
    /// one that is not quadratic, are badly scaled, and have atoms that are written with cones.
    totals: [f64; 6],
}

/// The candidates for a ray, and for a proof of infeasibility.
pub(crate) type Candidates = [Option<Vec<f64>>; 2];

impl Evidence {
    /// Also sums the shared entries of `residuals` up the tree.
    pub fn gather(
        form: &Form,
        point: &Point,
        residuals: &mut Residuals,
        [ray, multipliers]: Candidates,
        work: f64,
        search: Option<Search>,
        up: &mut Up,
    ) -> Self {
        residuals.collect(form, up);
        let support = |z: &[f64]| z.iter().map(|&z| z != 0.0).collect();
        let (has_cost, is_curved) = (!form.cost.is_zero(), !form.cost.is_quadratic());
        Self {
            optimality: Optimality::gather(form, point, residuals, up),
            infeasibility: multipliers.map(|z| (Refutation::of_feasibility(form, &z, up), support(&z))),
            ray: ray.map(|ray| Refutation::of_boundedness(form, &ray, up)),
            search,
            largest: up.rough_max([norm_inf(point.x()), norm_inf(point.z())]),
            totals: up.sum([
                form.cones.degree() as f64,
                work,
                has_cost.into(),
                is_curved.into(),
                form.is_skewed.into(),
                form.has_lifted_atoms.into(),
            ]),
        }
    }

    pub fn share(self, down: &mut Down) -> Self {
        Self {
            optimality: self.optimality.share(down),
            infeasibility: self.infeasibility.map(|(proof, rows)| (proof.share(down), rows)),
            ray: self.ray.map(|proof| proof.share(down)),
            search: self.search.map(|search| search.share(down)),
            largest: down.share(self.largest),
            totals: down.share(self.totals),
        }
    }

    pub fn degree(&self) -> f64 {
        self.totals[0]
    }

    pub fn work(&self) -> f64 {
        self.totals[1]
    }

    pub fn has_cost(&self) -> bool {
        self.totals[2] > 0.0
    }

    pub fn is_quadratic(&self) -> bool {
        self.totals[3] == 0.0
    }

    pub fn has_lifted_atoms(&self) -> bool {
        self.totals[5] > 0.0
    }

    pub fn is_skewed(&self) -> bool {
        self.totals[4] > 0.0
    }
}
