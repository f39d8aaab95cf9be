//! Random problems that are built around their answer: the linear cost is whatever makes a chosen point and chosen
//! multipliers meet the conditions of optimality.

use proxmesh_interior::{Outcome, Problem};
use proxmesh_program::{Affine, Atom, Layer, Program};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{RngCore, SeedableRng};

pub const SHARED: usize = 3;
const SIZE: usize = SHARED + 4;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Optimum,
    /// The first constraints of the first and the last agent contradict each other.
    Conflict,
    /// The last agent has one more variable, which lowers the cost without end.
    Ray,
}

/// Coefficients and an offset.
type Row = (Vec<f64>, f64);

pub struct Agent {
    pub parent: usize,
    pub optimum: Vec<f64>,
    cost: f64,
    linear: Vec<f64>,
    terms: Vec<(Atom, Vec<Row>)>,
    /// Each with its multiplier. The last is an equality.
    constraints: Vec<(Row, f64)>,
}

pub struct Planted {
    pub agents: Vec<Agent>,
}

/// What the variables are counted in, and what the constraints and the cost are multiplied by.
pub struct Units {
    pub variables: Vec<Vec<f64>>,
    constraints: Vec<Vec<f64>>,
    cost: f64,
}

struct Draw(ChaCha8Rng);

impl Draw {
    fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * f64::from(self.0.next_u32()) / 2_f64.powi(32)
    }

    fn vector(&mut self, length: usize) -> Vec<f64> {
        (0..length).map(|_| self.between(-1.0, 1.0)).collect()
    }

    /// A row with this value at x.
    fn row(&mut self, x: &[f64], value: f64) -> Row {
        let slopes = self.vector(x.len());
        let offset = value - dot(&slopes, x);
        (slopes, offset)
    }
}

impl Kind {
    pub fn outcome(self) -> Outcome {
        [Outcome::Converged, Outcome::Infeasible, Outcome::Unbounded][self as usize]
    }
}

impl Planted {
    pub fn new(seed: u64, kind: Kind) -> Self {
        let mut draw = Draw(ChaCha8Rng::seed_from_u64(seed));
        let (count, shared) = (draw.between(2.0, 7.0) as usize, draw.vector(SHARED));
        let mut agents = Vec::from_iter((0..count).map(|index| Agent::new(&mut draw, index, &shared)));
        match kind {
            Kind::Optimum => {}
            Kind::Conflict => {
                let (mut slopes, offset) = draw.row(&shared, 0.5);
                slopes.resize(SIZE, 0.0);
                agents[0].constraints[0].0 = (slopes.iter().map(|a| -a).collect(), 1.0 - offset);
                agents[count - 1].constraints[0].0 = (slopes, offset);
            }
            Kind::Ray => {
                agents[count - 1].linear.push(-1.0);
                agents[count - 1].constraints[0].0.0.push(-1.0);
            }
        }
        Self { agents }
    }

    pub fn optimum(&self) -> f64 {
        self.agents.iter().map(|agent| agent.cost).sum()
    }

    pub fn problems(&self, units: &Units) -> Vec<Problem> {
        let problem = |(index, agent): (usize, &Agent)| Problem {
            program: agent.program(&units.variables[index], &units.constraints[index], units.cost),
            black_box: None,
            held: (0..SHARED).collect(),
        };
        self.agents.iter().enumerate().map(problem).collect()
    }
}

impl Agent {
    fn new(draw: &mut Draw, index: usize, shared: &[f64]) -> Self {
        let optimum = [shared, &draw.vector(SIZE - SHARED)].concat();
        let (mut cost, mut linear, mut terms) = (0.0, vec![0.0; SIZE], Vec::new());
        let mut cancel =
            |slope: f64, row: &Row| linear.iter_mut().zip(&row.0).for_each(|(c, a)| *c -= slope * a);
        // The squares make the optimum unique.
        for which in [0; 2 * SIZE]
            .into_iter()
            .chain((0..3).map(|_| draw.between(1.0, 8.0) as usize))
            .collect::<Vec<_>>()
        {
            let (u, v) = (draw.between(0.3, 1.5), draw.between(-1.0, 1.0));
            let (atom, value, slopes) = match which {
                0 => (Atom::Square, u * u, vec![2.0 * u]),
                1 => (Atom::Abs, u, vec![1.0]),
                2 => (Atom::Exp, u.exp(), vec![u.exp()]),
                3 => (Atom::NegLog, -u.ln(), vec![-1.0 / u]),
                4 => (Atom::Logistic, u.exp().ln_1p(), vec![1.0 / (1.0 + (-u).exp())]),
                5 => (Atom::Power(1.5), u.powf(1.5), vec![1.5 * u.sqrt()]),
                6 => (Atom::Norm(2.0), u.hypot(v), vec![u / u.hypot(v), v / u.hypot(v)]),
                _ => {
                    let sum = u.exp() + v.exp();
                    (Atom::LogSumExp, sum.ln(), vec![u.exp() / sum, v.exp() / sum])
                }
            };
            let rows: Vec<Row> = [u, v][..slopes.len()].iter().map(|&at| draw.row(&optimum, at)).collect();
            slopes.iter().zip(&rows).for_each(|(&slope, row)| cancel(slope, row));
            cost += value;
            terms.push((atom, rows));
        }
        let (slack, price) = (draw.between(0.2, 1.0), draw.between(0.2, 1.0));
        let constraints = [(-slack, 0.0), (0.0, price), (-1.0, 0.0), (0.0, -slack)]
            .map(|(value, multiplier)| (draw.row(&optimum, value), multiplier));
        constraints.iter().for_each(|(row, multiplier)| cancel(*multiplier, row));
        let (parent, cost) = (draw.between(0.0, index as f64) as usize, cost + dot(&linear, &optimum));
        Self { parent, optimum, cost, linear, terms, constraints: constraints.into() }
    }

    pub fn multipliers(&self) -> Vec<f64> {
        self.constraints.iter().map(|&(_, multiplier)| multiplier).collect()
    }

    fn program(&self, units: &[f64], factors: &[f64], of_cost: f64) -> Program {
        let (size, columns) = (self.linear.len(), self.linear.len() + self.terms.len());
        let scaled = |(slopes, offset): &Row, factor: f64| {
            let terms = slopes.iter().zip(units).map(|(a, unit)| factor * a * unit);
            (Vec::from_iter(terms.enumerate()), factor * offset)
        };
        let layer = |(atom, rows): &(Atom, Vec<Row>)| Layer {
            atom: atom.clone(),
            width: rows.len(),
            argument: Affine::from_rows(columns, rows.iter().map(|row| scaled(row, 1.0))),
        };
        let mut cost = scaled(&(self.linear.clone(), 0.0), of_cost);
        cost.0.extend((size..columns).map(|output| (output, of_cost)));
        let mut rows =
            Vec::from_iter(self.constraints.iter().zip(factors).map(|((row, _), &f)| scaled(row, f)));
        Program {
            shared: SHARED,
            private: size - SHARED,
            layers: self.terms.iter().map(layer).collect(),
            cost: Affine::from_rows(columns, [cost]),
            equalities: Affine::from_rows(columns, rows.pop()),
            inequalities: Affine::from_rows(columns, rows),
        }
    }
}

impl Units {
    pub fn plain(planted: &Planted) -> Self {
        Self::new(planted, || 1.0)
    }

    /// Over sixteen powers of ten.
    pub fn random(planted: &Planted, seed: u64) -> Self {
        let mut draw = Draw(ChaCha8Rng::seed_from_u64(!seed));
        Self::new(planted, || 10_f64.powf(draw.between(-8.0, 8.0)))
    }

    fn new(planted: &Planted, mut unit: impl FnMut() -> f64) -> Self {
        let mut units = |count: usize| Vec::from_iter((0..count).map(|_| unit()));
        let (shared, agents) = (units(SHARED), planted.agents.iter());
        Self {
            variables: agents
                .clone()
                .map(|agent| [shared.clone(), units(agent.linear.len() - SHARED)].concat())
                .collect(),
            constraints: agents.map(|agent| units(agent.constraints.len())).collect(),
            cost: units(1)[0],
        }
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
