//! The long-run growth under a linear map on two numbers for each agent, such as that of disagreement under
//! x+ = (W(k) + beta) x - beta x-, for any weights.

use nalgebra::DMatrix;

use super::{affordable_rounds, dot, remove_mean, rough_start, scale, smooth_start};
use crate::{Mixing, Network};

/// The most agents for which the map over one period is formed as a dense matrix.
const DENSE_AGENTS: usize = 64;

/// After this many squarings, a transient of a million times changes the radius by 1e-11.
const SQUARINGS: usize = 40;

const FEWEST_ROUNDS: usize = 32;
const MOST_PERIODIC_ROUNDS: usize = 10_000;
const MOST_RANDOM_ROUNDS: usize = 1_000;

/// The factor per round, for two agents or more.
pub(super) fn per_round(network: &Network, beta: f64) -> f64 {
    let from = |start: Vec<f64>| {
        of_map(network, start.repeat(2), |mixing, state| advance(network, mixing, beta, state))
    };
    let rough = from(rough_start(network));
    // With momentum a smooth start can rise for a while on a stable network, which would be a false alarm.
    if beta != 0.0 || short_period(network).is_some() {
        rough
    } else {
        rough.max(from(smooth_start(network)))
    }
}

/// The factor per round, where `advance` runs one round on a state. Only an estimate depends on the start.
pub(super) fn of_map(network: &Network, start: Vec<f64>, advance: impl FnMut(&Mixing, &mut [f64])) -> f64 {
    libm::exp(match short_period(network) {
        Some(period) => exact(network, period, advance),
        None => observed(network, start, advance),
    })
}

/// The period, if the map over it can be formed.
fn short_period(network: &Network) -> Option<usize> {
    let agents = network.agents();
    network
        .period()
        .filter(|period| agents <= DENSE_AGENTS && 2 * agents * period <= affordable_rounds(network))
}

/// The logarithm of the growth per round, from the spectral radius of the map over one period.
fn exact(network: &Network, period: usize, mut advance: impl FnMut(&Mixing, &mut [f64])) -> f64 {
    let size = 2 * network.agents();
    let mut map = DMatrix::identity(size, size);
    let mut logarithm = 0.0;
    for round in 0..period {
        let mixing = network.mixing(round as u64);
        for state in map.as_mut_slice().chunks_mut(size) {
            advance(&mixing, state);
        }
        logarithm += normalise(map.as_mut_slice());
    }
    // The radius is the limit of |M^k|^(1/k). Unlike a QR iteration, squaring cannot fail to converge.
    let mut share = 1.0;
    for _ in 0..SQUARINGS {
        map = &map * &map;
        share /= 2.0;
        logarithm += share * normalise(map.as_mut_slice());
    }
    logarithm / period as f64
}

/// The logarithm of the growth per round over the second half of a run, when transients have passed.
fn observed(network: &Network, mut state: Vec<f64>, mut advance: impl FnMut(&Mixing, &mut [f64])) -> f64 {
    let (period, most) = match network.period() {
        Some(period) => (period, MOST_PERIODIC_ROUNDS),
        None => (1, MOST_RANDOM_ROUNDS.max(4 * network.window())),
    };
    let half = (affordable_rounds(network).clamp(FEWEST_ROUNDS, most) / 2).next_multiple_of(period);
    let mut logarithm = 0.0;
    for round in 0..2 * half {
        advance(&network.mixing(round as u64), &mut state);
        let change = normalise(&mut state);
        if round >= half {
            logarithm += change;
        }
    }
    logarithm / half as f64
}

/// One round on the state (x, x-), keeping only its disagreement.
fn advance(network: &Network, mixing: &Mixing, beta: f64, state: &mut [f64]) {
    let (x, previous) = state.split_at_mut(network.agents());
    for (agent, entry) in previous.iter_mut().enumerate() {
        *entry = mixing.average(network.graph(), agent, x) + beta * (x[agent] - *entry);
    }
    x.swap_with_slice(previous);
    remove_mean(x);
    remove_mean(previous);
}

/// Scales to length 1, and returns the logarithm of the length before. A vanished vector stays zero.
fn normalise(x: &mut [f64]) -> f64 {
    let length = dot(x, x).sqrt();
    if length > 0.0 {
        scale(x, 1.0 / length);
    }
    libm::log(length)
}
