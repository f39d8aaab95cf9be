//! What goes up the tree in a trip, and what comes down.

use proxmesh_interior::{Outcome, Progress, Stall};
use proxmesh_linalg::add_scaled;
use proxmesh_model::{Regulariser, Term};
use serde::{Deserialize, Serialize};

/// What the root asks of the next trip, or how it ends the run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) enum Request {
    /// What does not depend on a point.
    #[default]
    Opening,
    /// The smooth part and its gradient, at the order's vector.
    Gradient,
    /// Those, the diagonal of the Hessian, and the magnitudes of the agents' gradients.
    Scales,
    /// The vector holds: at an optimum, each bound's share of its entry's multiplier; of a conflict, the entry and
    /// its two bounds; of a runaway, the entry.
    End(Outcome),
}

const REQUESTS: [Request; 6] = [
    Request::Gradient,
    Request::Scales,
    Request::End(Outcome::Converged),
    Request::End(Outcome::Infeasible),
    Request::End(Outcome::Stalled(Stall::Stuck)),
    Request::End(Outcome::Stalled(Stall::Runaway)),
];

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Order {
    pub request: Request,
    /// The point of the last trip has become the iterate.
    pub has_moved: bool,
    pub progress: Progress,
    pub vector: Vec<f64>,
}

impl Order {
    pub fn write(&self, out: &mut Vec<f64>) {
        let Progress { iterations, error, bound, .. } = self.progress;
        let request = REQUESTS.iter().position(|&request| request == self.request).unwrap_or_default();
        out.extend([request as f64, self.has_moved.into(), iterations as f64]);
        out.extend([error, bound].map(|figure| figure.unwrap_or(f64::NAN)));
        out.extend_from_slice(&self.vector);
    }

    /// For so many variables.
    pub fn read(message: &[f64], size: usize) -> Option<Self> {
        let (&[request, has_moved, iterations, error, bound], vector) = message.split_first_chunk()?;
        let request = *REQUESTS.get(request as usize)?;
        let outcome = if let Request::End(outcome) = request { Some(outcome) } else { None };
        let [error, bound] = [error, bound].map(|figure| Some(figure).filter(|figure| !figure.is_nan()));
        let progress = Progress { iterations: iterations as u64, error, bound, outcome };
        let order = Self { request, has_moved: has_moved != 0.0, progress, vector: vector.into() };
        (outcome.is_some() || vector.len() == size).then_some(order)
    }
}

/// The answer to [`Request::Gradient`] or [`Request::Scales`], of one agent or summed over many.
pub(super) struct Sums<'a> {
    pub value: f64,
    /// The sum of the magnitudes of the agents' values.
    pub size: f64,
    pub gradient: &'a [f64],
    /// Both are empty, unless they were asked for.
    pub curvatures: &'a [f64],
    pub magnitudes: &'a [f64],
}

impl<'a> Sums<'a> {
    pub fn write(&self) -> Vec<f64> {
        [&[self.value, self.size], self.gradient, self.curvatures, self.magnitudes].concat()
    }

    pub fn read(message: &'a [f64], size: usize) -> Self {
        let (gradient, scales) = message[2..].split_at(size);
        let (curvatures, magnitudes) = scales.split_at(scales.len() / 2);
        Self { value: message[0], size: message[1], gradient, curvatures, magnitudes }
    }
}

/// The answer to [`Request::Opening`], likewise.
pub(super) struct Opening {
    /// The multiplications of a gradient.
    pub work: f64,
    /// For each entry, the curvature that the cost has everywhere.
    pub ridge: Vec<f64>,
    pub h: Regulariser,
}

impl Opening {
    pub fn write(&self) -> Vec<f64> {
        let mut message = [&[self.work], &self.ridge[..]].concat();
        for &(length, Term { slopes: [a, b], bounds: [c, d], ties: [e, f], group, weight }) in self.h.runs() {
            message.extend_from_slice(&[length as f64, a, b, c, d, e, f, group as f64, weight]);
        }
        message
    }

    pub fn read(message: &[f64], size: usize) -> Option<Self> {
        let run = |&[length, a, b, c, d, e, f, group, weight]: &[f64; 9]| {
            let term = Term { slopes: [a, b], bounds: [c, d], ties: [e, f], group: group as usize, weight };
            (length as usize, term)
        };
        let (&work, rest) = message.split_first()?;
        let (ridge, runs) = rest.split_at_checked(size)?;
        let (runs, []) = runs.as_chunks() else { return None };
        let entries = runs.iter().map(run).fold(0, |sum: usize, (length, _)| sum.saturating_add(length));
        [0, size].contains(&entries).then(|| Self {
            work,
            ridge: ridge.into(),
            h: Regulariser::new(runs.iter().map(run)),
        })
    }

    fn add(&mut self, other: Self) {
        self.work += other.work;
        add_scaled(1.0, &other.ridge, &mut self.ridge);
        self.h.add(&other.h);
    }
}

/// Adds the children's answers, unless one does not fit.
pub(super) fn add(request: Request, children: &[Vec<f64>], sum: &mut Vec<f64>, size: usize) -> Option<()> {
    if request != Request::Opening {
        return children
            .iter()
            .try_for_each(|child| (child.len() == sum.len()).then(|| add_scaled(1.0, child, sum)));
    }
    let mut all = Opening::read(sum, size)?;
    children.iter().try_for_each(|child| Opening::read(child, size).map(|child| all.add(child)))?;
    *sum = all.write();
    Some(())
}
