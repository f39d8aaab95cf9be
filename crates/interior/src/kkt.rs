//! The Newton system of an iteration, of which each agent has a part:
//!
//! ```text
//! K = [ H   A' ]      with the cost's Hessian H and the cones' scaling W
//!     [ A  -W  ]
//! ```

use proxmesh_linalg::Entry;

use crate::Error;
use crate::analyses::Analyses;
use crate::cones::Cone;
use crate::form::Form;
use crate::front::Front;
use crate::point::Residuals;
use crate::system::{Pattern, System, system};
use crate::triangle::Triangle;

/// The diagonal added for a column or an equality, so that any order of elimination is valid. It is about the square
/// root of the machine epsilon, which balances the error that it makes against the error that it prevents.
const REGULARISATION: f64 = 1e-8;
const PRECISE_REGULARISATION: f64 = 1e-18;
/// The regularisation would hold back an entry that grows into a ray, so it falls as the entry grows beyond this.
const GROWN: f64 = 1e8;

pub(crate) struct Kkt {
    pub system: Box<dyn System>,
    pub is_precise: bool,
    /// The number of the form's nodes, plus the extra ones that keep W sparse.
    size: usize,
    /// The entries of H and of -W, and their values.
    entries: [Vec<Entry>; 2],
    values: [Vec<f64>; 2],
    regularisation: Vec<f64>,
}

impl Kkt {
    /// The entries of K, in the order A, H, W and the diagonal; the signs of its pivots; and those of H and W again.
    pub fn pattern(form: &Form) -> (Vec<Entry>, Vec<bool>, [Vec<Entry>; 2]) {
        let (columns, nodes) = (form.columns, form.nodes());
        let mut is_positive = Vec::from_iter((0..nodes).map(|node| node < columns));
        let mut entries = [form.cost.pattern().collect(), Vec::new()];
        form.cones.pattern(columns, &mut entries[1], &mut is_positive);
        let mut all = Vec::with_capacity(form.rows.values.len() + 2 * nodes);
        for row in 0..form.rows.len() {
            all.extend(form.rows.terms(row).map(|(j, _)| ((columns + row) as u32, j as u32)));
        }
        all.extend(entries.iter().flatten().copied().chain((0..nodes as u32).map(|node| (node, node))));
        (all, is_positive, entries)
    }

    pub fn new(
        form: &Form,
        front: &Front,
        is_precise: bool,
        agreed: Option<Triangle>,
        analyses: Analyses,
    ) -> Result<Self, Error> {
        let columns = form.columns;
        let delta = if is_precise { PRECISE_REGULARISATION } else { REGULARISATION };
        let mut regularisation = vec![delta; columns];
        for (cone, rows) in &form.cones.0 {
            regularisation.resize(columns + rows.end, if *cone == Cone::Zero { -delta } else { 0.0 });
        }
        front.up.iter().for_each(|&entry| regularisation[form.shared[entry]] = 0.0);

        let (all, is_positive, entries) = Self::pattern(form);
        let pattern =
            Pattern { entries: &all, is_positive: &is_positive, shared: &form.shared, agreed, analyses };
        let system = system(pattern, front, is_precise)?;
        Ok(Self {
            system,
            is_precise,
            size: is_positive.len(),
            entries,
            values: Default::default(),
            regularisation,
        })
    }

    /// Eliminates the private part.
    pub fn factor(&mut self, form: &Form, u: &[f64], hessian: Vec<f64>, scaling: Vec<f64>) {
        let diagonal = Vec::from_iter(
            self.regularisation.iter().zip(u).map(|(delta, u)| delta / (u.abs() / GROWN).max(1.0)),
        );
        self.system.factor(&[&form.rows.values, &hessian, &scaling, &diagonal]);
        self.values = [hessian, scaling];
    }

    /// A right-hand side with these entries from node `first` on, and zeros elsewhere.
    pub fn side(&self, first: usize, entries: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut side = vec![0.0; self.size];
        side[first..].iter_mut().zip(entries).for_each(|(side, entry)| *side = entry);
        side
    }

    /// H u
    pub fn curvature(&self, u: &[f64]) -> Vec<f64> {
        self.product(0, u)
    }

    /// -W u
    pub fn scaled(&self, u: &[f64]) -> Vec<f64> {
        self.product(1, u)
    }

    /// rhs - K u, without the regularisation. Shared entries hold this agent's terms.
    pub fn error(&self, form: &Form, rhs: &[f64], u: &[f64]) -> Residuals {
        let (mut values, mut sizes) = (vec![0.0; self.size], vec![0.0; self.size]);
        for part in [0, 1] {
            self.terms(part, u, |node, term| {
                (values[node], sizes[node]) = (values[node] + term, sizes[node] + term.abs())
            });
        }
        form.rows.multiply([&u[..form.columns], &u[form.columns..form.nodes()]], &mut values, &mut sizes);
        for ((value, size), rhs) in values.iter_mut().zip(&mut sizes).zip(rhs) {
            (*value, *size) = (rhs - *value, *size + rhs.abs());
        }
        Residuals { values, sizes }
    }

    fn product(&self, part: usize, u: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; self.size];
        self.terms(part, u, |node, term| product[node] += term);
        product
    }

    /// Gives each term of the product of H or -W with u, and its node.
    fn terms(&self, part: usize, u: &[f64], mut add: impl FnMut(usize, f64)) {
        for (&(i, j), value) in self.entries[part].iter().zip(&self.values[part]) {
            add(i as usize, value * u[j as usize]);
            if i != j {
                add(j as usize, value * u[i as usize]);
            }
        }
    }
}
