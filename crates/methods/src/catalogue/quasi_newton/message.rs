//! What goes up the tree in a trip, and what comes down.

use proxmesh_interior::{Outcome, Progress, Stall};
use proxmesh_model::{Regulariser, Term};
use proxmesh_sums::{EVERYONE, EXACT, Fixed, Masks, Message, Reader, rough};
use serde::{Deserialize, Serialize};

use crate::round::BLOCK;

/// The words of an entry of a vector, which reach from [`RESOLUTION`] to its inverse.
const ENTRY: usize = 4;
pub(super) const RESOLUTION: f64 = 1.0 / (1_u128 << <[u64; ENTRY]>::FRACTION) as f64;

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
    pub fn write(&self, mut message: Message) -> Message {
        let out = &mut message.open;
        let Progress { iterations, error, bound, .. } = self.progress;
        let request = REQUESTS.iter().position(|&request| request == self.request).unwrap_or_default();
        out.extend([request as f64, self.has_moved.into(), iterations as f64]);
        out.extend([error, bound].map(|figure| figure.unwrap_or(f64::NAN)));
        out.extend_from_slice(&self.vector);
        message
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

/// One agent's answer to a request, or at the root that of all.
#[derive(Default)]
pub(super) struct Answer {
    scalars: Vec<f64>,
    /// Each has an entry for each variable.
    vectors: Vec<Vec<f64>>,
    /// Of a regulariser, all that is no sum: the tightest bounds, and the groups.
    frame: Regulariser,
}

/// The answer to [`Request::Gradient`] or [`Request::Scales`].
pub(super) struct Sums<'a> {
    pub value: f64,
    /// The sum of the [`rough`] magnitudes of the agents' values.
    pub size: f64,
    pub gradient: &'a [f64],
    /// Both are empty, unless they were asked for.
    pub curvatures: &'a [f64],
    pub magnitudes: &'a [f64],
    /// The most that rounding to [`RESOLUTION`] takes from an entry.
    pub resolution: f64,
}

/// The answer to [`Request::Opening`].
pub(super) struct Opening {
    /// The multiplications of a gradient.
    pub work: f64,
    /// For each entry, the curvature that the cost has everywhere.
    pub ridge: Vec<f64>,
    pub h: Regulariser,
}

impl Answer {
    pub fn of_point(value: f64, gradient: Vec<f64>, curvatures: Option<Vec<f64>>) -> Self {
        // A slope that its sum would lose still leaves a trace here.
        let magnitude = |&slope: &f64| if slope == 0.0 { 0.0 } else { rough(slope).max(RESOLUTION) };
        let scales = curvatures.map(|curvatures| [curvatures, gradient.iter().map(magnitude).collect()]);
        let vectors = [gradient].into_iter().chain(scales.into_iter().flatten()).collect();
        Self { scalars: vec![value, rough(value)], vectors, ..Self::default() }
    }

    pub fn sums(&self, agents: usize) -> Sums<'_> {
        let [gradient, curvatures, magnitudes] =
            [0, 1, 2].map(|k| self.vectors.get(k).map_or(&[][..], Vec::as_slice));
        let resolution = agents as f64 * RESOLUTION;
        Sums { value: self.scalars[0], size: self.scalars[1], gradient, curvatures, magnitudes, resolution }
    }

    pub fn of_opening(work: f64, ridge: Vec<f64>, h: &Regulariser) -> Self {
        let parts: [fn(&Term) -> f64; 3] = [|term| term.slopes[0], |term| term.slopes[1], |term| term.weight];
        let [below, above, weights] = parts.map(|part| (0..ridge.len()).map(|j| part(h.term(j))).collect());
        let frame =
            h.runs().iter().map(|&(length, term)| (length, Term { slopes: [0.0; 2], weight: 0.0, ..term }));
        Self {
            scalars: vec![work],
            vectors: vec![ridge, below, above, weights],
            frame: Regulariser::new(frame),
        }
    }

    pub fn opening(self) -> Option<Opening> {
        let [ridge, below, above, weights] = <[_; 4]>::try_from(self.vectors).ok()?;
        let term =
            |j: usize| (1, Term { slopes: [below[j], above[j]], weight: weights[j], ..*self.frame.term(j) });
        let size = if self.frame.runs().is_empty() { 0 } else { ridge.len() };
        Some(Opening { work: self.scalars[0], h: Regulariser::new((0..size).map(term)), ridge })
    }

    /// Adds the children's messages and the masks, unless one does not fit. The root is left with the totals, and no message.
    pub fn add(
        &mut self,
        children: &mut [Reader],
        masks: &Masks,
        mut message: Message,
        is_root: bool,
    ) -> Option<Message> {
        let size = self.vectors.first().map_or(0, Vec::len);
        if is_root && children.is_empty() {
            return Some(message);
        }
        message.reserve(if is_root { 0 } else { ENTRY * size * self.vectors.len() + 1024 });
        add::<EXACT>(&mut self.scalars, children, masks, &mut message, is_root)?;
        for piece in self.vectors.iter_mut().flat_map(|vector| vector.chunks_mut(BLOCK)) {
            add::<ENTRY>(piece, children, masks, &mut message, is_root)?;
        }
        for child in children {
            let ([], open) = child.rest() else { return None };
            self.frame.add(&read_frame(open, size)?);
        }
        for &(length, Term { bounds: [a, b], ties: [c, d], group, .. }) in self.frame.runs() {
            message.open.extend([length as f64, a, b, c, d, group as f64]);
        }
        Some(message)
    }
}

fn add<const L: usize>(
    own: &mut [f64],
    children: &mut [Reader],
    masks: &Masks,
    message: &mut Message,
    is_root: bool,
) -> Option<()> {
    let sums = message.sums::<L>(own.len());
    sums.iter_mut().zip(&*own).for_each(|(sum, &term)| *sum = Fixed::of(term));
    for child in children {
        sums.iter_mut().zip(child.sums(own.len())?).for_each(|(sum, term)| sum.add(term));
    }
    masks.apply(sums, [([EVERYONE; 2], own.len())]);
    if is_root {
        own.iter_mut().zip(sums).for_each(|(total, sum)| *total = sum.value());
        message.drop_sums::<L>(own.len());
    }
    Some(())
}

fn read_frame(numbers: &[f64], size: usize) -> Option<Regulariser> {
    let run = |&[length, a, b, c, d, group]: &[f64; 6]| {
        (
            length as usize,
            Term { slopes: [0.0; 2], bounds: [a, b], ties: [c, d], group: group as usize, weight: 0.0 },
        )
    };
    let (runs, []) = numbers.as_chunks() else { return None };
    let entries = runs.iter().map(run).fold(0, |sum: usize, (length, _)| sum.saturating_add(length));
    [0, size].contains(&entries).then(|| Regulariser::new(runs.iter().map(run)))
}
