//! Writes the epigraph form with linear, second-order, exponential and power cones.

use clarabel::solver::SupportedConeT as Cone;
use proxmesh_linalg::norm2;

use super::problem::{Constraint, Epigraph, Problem, Row};
use crate::Atom;

/// A slack this many times a row's coefficients is scaled down, so that x <= 1e20 does not swamp the rest.
const FAR: f64 = 1e6;

/// The problem's constraints, as entries that must lie in a product of cones.
pub(super) struct Cones {
    pub cones: Vec<Cone<f64>>,
    /// Over the problem's columns, and then the new variables.
    pub entries: Vec<Row>,
    pub columns: usize,
    /// The same entries over the problem's rows, and then the new variables.
    recipes: Vec<Row>,
    rows: usize,
    new_variables: usize,
}

impl Cones {
    /// With `is_close`, v = 0 is near the solution, and each cone is scaled to have entries near 1 there.
    pub fn of(problem: &Problem, is_close: bool) -> Self {
        let (rows, columns) = (problem.rows.len(), problem.columns());
        let mut this = Self {
            cones: Vec::new(),
            entries: Vec::new(),
            columns,
            recipes: Vec::new(),
            rows,
            new_variables: 0,
        };
        for constraint in &problem.constraints {
            match *constraint {
                Constraint::Zero(r) | Constraint::Nonpositive(r) if problem.rows[r].terms.is_empty() => {}
                Constraint::Zero(r) => {
                    let scale = problem.rows[r].largest_coefficient();
                    this.push(Cone::ZeroConeT(1), [combination(&[(r, 1.0 / scale)])]);
                }
                Constraint::Nonpositive(r) => {
                    let scale = problem.rows[r].largest_coefficient().max(-problem.rows[r].offset / FAR);
                    this.push(Cone::NonnegativeConeT(1), [combination(&[(r, -1.0 / scale)])]);
                }
                Constraint::Epigraph(ref epigraph) => {
                    let u: Vec<f64> = epigraph.argument.clone().map(|r| problem.rows[r].offset).collect();
                    this.push_epigraph(epigraph, is_close.then_some(&u));
                }
            }
        }
        let substitute = |sum: Row, &(r, a): &(usize, f64)| match problem.rows.get(r) {
            Some(row) => sum.plus(a, row),
            None => sum.plus(a, &Row::variable(columns + r - rows)),
        };
        let expand = |recipe: &Row| recipe.terms.iter().fold(Row::constant(recipe.offset), substitute);
        this.entries = this.recipes.iter().map(expand).collect();
        this.columns += this.new_variables;
        this
    }

    /// The duals of the problem's rows, from those of the entries.
    pub fn row_duals(&self, duals: &[f64]) -> Vec<f64> {
        let mut y = vec![0.0; self.rows + self.new_variables];
        for (recipe, dual) in self.recipes.iter().zip(duals) {
            recipe.terms.iter().for_each(|&(r, a)| y[r] -= a * dual);
        }
        y.truncate(self.rows);
        y
    }

    fn push_epigraph(&mut self, epigraph: &Epigraph, expected: Option<&[f64]>) {
        let (t, u, one) = (epigraph.bound, epigraph.argument.start, Row::constant(1.0));
        let k = expected.map_or(epigraph.size, |u| norm2(u).clamp(1e-4 * epigraph.size, 1e30));
        let log_k = libm::log(k);
        match epigraph.atom {
            Atom::Quadratic(_) => {
                let ends = [1.0, -1.0].map(|end| combination(&[(t, 1.0 / (k * k))]).plus_constant(end));
                let roots = epigraph.argument.clone().map(|u| combination(&[(u, 2.0 / k)]));
                self.push(Cone::SecondOrderConeT(epigraph.argument.len() + 2), ends.into_iter().chain(roots));
            }
            Atom::Norm(2.0) => {
                let entries = [t].into_iter().chain(epigraph.argument.clone()).map(Row::variable);
                self.push(Cone::SecondOrderConeT(epigraph.argument.len() + 1), entries);
            }
            // |u|^p <= r t^(p-1) for each entry, with the r summing to t.
            Atom::Norm(p) => {
                let mut spare = Row::variable(t);
                for u in epigraph.argument.clone() {
                    let r = self.new_variable();
                    self.push(Cone::PowerConeT(1.0 / p), [r, t, u].map(Row::variable));
                    spare.terms.push((r, -1.0));
                }
                self.push(Cone::NonnegativeConeT(1), [spare]);
            }
            Atom::Power(p) => {
                let k = libm::exp((p * log_k).clamp(-20.0, 200.0) / p);
                let (t, u) = (combination(&[(t, libm::pow(k, -p))]), combination(&[(u, 1.0 / k)]));
                match p {
                    1.0.. => self.push(Cone::PowerConeT(1.0 / p), [t, one, u]),
                    0.0.. => self.push(Cone::PowerConeT(p), [u, one, t]),
                    _ => self.push(Cone::PowerConeT(1.0 / (1.0 - p)), [t, u, one]),
                }
            }
            Atom::Exp => {
                let shift = expected.map_or(0.0, |u| u[0].clamp(-10.0, 200.0));
                let bound = combination(&[(t, libm::exp(-shift))]);
                self.push_exponential([Row::variable(u).plus_constant(-shift), one, bound]);
            }
            Atom::NegLog => {
                let exponent = combination(&[(t, -1.0)]).plus_constant(-log_k);
                self.push_exponential([exponent, one, combination(&[(u, 1.0 / k)])]);
            }
            Atom::NegEntropy => {
                let exponent = combination(&[(t, -1.0), (u, log_k)]);
                self.push_exponential([exponent, Row::variable(u), Row::constant(k)]);
            }
            Atom::KlDiv => {
                let exponent = combination(&[(t, -1.0), (u, -1.0), (u + 1, 1.0)]);
                self.push_exponential([exponent, Row::variable(u), Row::variable(u + 1)]);
            }
            Atom::Logistic => self.push_log_sum_exp([Row::default(), Row::variable(u)], t),
            Atom::LogSumExp => self.push_log_sum_exp(epigraph.argument.clone().map(Row::variable), t),
            Atom::Abs | Atom::Pos | Atom::Max | Atom::Square | Atom::Huber(_) => {
                unreachable!("lowering turns these atoms into rows and sums of squares")
            }
        }
    }

    /// sum exp(u - t) <= 1
    fn push_log_sum_exp(&mut self, argument: impl IntoIterator<Item = Row>, t: usize) {
        let mut spare = Row::constant(1.0);
        for u in argument {
            let share = self.new_variable();
            self.push_exponential([
                u.plus(-1.0, &Row::variable(t)),
                Row::constant(1.0),
                Row::variable(share),
            ]);
            spare.terms.push((share, -1.0));
        }
        self.push(Cone::NonnegativeConeT(1), [spare]);
    }

    /// b exp(a / b) <= c
    fn push_exponential(&mut self, abc: [Row; 3]) {
        self.push(Cone::ExponentialConeT(), abc);
    }

    fn push(&mut self, cone: Cone<f64>, entries: impl IntoIterator<Item = Row>) {
        match (self.cones.last_mut(), &cone) {
            (Some(Cone::ZeroConeT(len)), Cone::ZeroConeT(more)) => *len += more,
            _ => self.cones.push(cone),
        }
        self.recipes.extend(entries);
    }

    fn new_variable(&mut self) -> usize {
        self.new_variables += 1;
        self.rows + self.new_variables - 1
    }
}

fn combination(terms: &[(usize, f64)]) -> Row {
    Row { terms: terms.to_vec(), offset: 0.0 }
}
