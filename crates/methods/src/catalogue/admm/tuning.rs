//! ADMM's settings, and the penalties with which its edges start.

use proxmesh_linalg::{dot, norm_inf};
use proxmesh_model::{Oracle, SolveError};

use super::anderson::Clock;
use super::side::{Pace, Stage};
use crate::Figures;
use crate::key::Value;
use crate::scale::rounded;
use crate::tuning::Tuning;
use crate::{Holding, Key, Remark, Settings};

/// Any fixed relaxation below 2 converges on a static graph. On one that changes, 1.48 can be unstable.
const STATIC_RELAXATION: f64 = 1.35;
const CHANGING_RELAXATION: f64 = 1.25;
const SAFE_RELAXATION: f64 = 1.3;
/// Both were tuned on dispatch problems.
const PRICE_RELAXATION: f64 = 1.2;
const LONGEST_DIAMETER: u64 = 20;
/// A slope below this share of the cost counts as zero.
const ROUNDING: f64 = 1e-12;

const PENALTY: Key<f64> =
    Key::new("penalty", "The first penalty on the variables, as a multiple of the identity.");
const PRICE_PENALTY: Key<f64> =
    Key::new("price_penalty", "The first penalty on the prices, as a multiple of the identity.");
const SHARE_SCALES: Key<bool> =
    Key::new("share_scales", "Start from a penalty that suits the agents' scales.");
const LEARN: Key<bool> = Key::new("learn", "Adapt the penalties during the run.");
pub(super) const ACCELERATE: Key<bool> =
    Key::new("accelerate", "Adapt the relaxation, and take Anderson steps.");
const RELAXATION: Key<f64> = Key::new("relaxation", "How far each update goes; 1 is the plain update.");

pub(super) const KEYS: &[Key] =
    &[PENALTY.untyped(), SHARE_SCALES.untyped(), LEARN.untyped(), ACCELERATE.untyped(), RELAXATION.untyped()];
pub(super) const KEYS_WITH_COUPLINGS: &[Key] = &[
    PENALTY.untyped(),
    PRICE_PENALTY.untyped(),
    LEARN.untyped(),
    ACCELERATE.untyped(),
    RELAXATION.untyped(),
];

pub(super) fn without_couplings(tuning: &mut Tuning) -> Result<(), Remark> {
    let has_penalty = tuning.settings().get(PENALTY).is_some();
    if !tuning.pick(SHARE_SCALES, || !has_penalty) {
        tuning.pick(PENALTY, || 1.0);
    } else if has_penalty {
        let message = "`penalty` takes the place of the shared scales; remove it, or `share_scales = true`";
        return Err(Remark::new("method.penalty", message));
    }
    edges(tuning, if tuning.facts.network.is_static() { STATIC_RELAXATION } else { CHANGING_RELAXATION })
}

pub(super) fn with_couplings(tuning: &mut Tuning) -> Result<(), Remark> {
    if tuning.settings().get(PRICE_PENALTY).is_none() {
        pick_price_penalties(tuning);
    }
    edges(tuning, PRICE_RELAXATION)
}

fn edges(tuning: &mut Tuning, relaxation: f64) -> Result<(), Remark> {
    let learns = tuning.pick(LEARN, || true);
    tuning.pick(ACCELERATE, || learns);
    let relaxation = tuning.pick(RELAXATION, || relaxation);
    for key in [PENALTY, PRICE_PENALTY] {
        if tuning.settings().get(key).is_some_and(|penalty| !(1e-100..=1e100).contains(&penalty)) {
            let message = "the penalty must lie between 1e-100 and 1e100";
            return Err(Remark::new(&format!("method.{}", key.name), message));
        }
    }
    if !(relaxation > 0.0 && relaxation < 2.0) {
        return Err(Remark::new("method.relaxation", "the relaxation must lie strictly between 0 and 2"));
    }
    if relaxation > SAFE_RELAXATION && !tuning.facts.network.is_static() {
        tuning.warn(
            "method.relaxation",
            format!("a relaxation above {SAFE_RELAXATION} can be unstable on a graph that changes"),
        );
    }
    Ok(())
}

/// P turns a price into a flow, so it starts as a typical contribution over a typical price. Couplings may have very
/// different units, so each of several gets a setting of its own.
fn pick_price_penalties(tuning: &mut Tuning) {
    let Figures { couplings, first_couplings, .. } = tuning.facts.figures();
    // A coupling's holders may have no cost of their own, so the typical gradient is taken over all agents.
    let gradient = typical(&first_couplings, 1).unwrap_or(1.0);
    for (name, sizes) in &couplings {
        let jacobian = typical(sizes, 2);
        let contribution = typical(sizes, 0).or(jacobian).unwrap_or(1.0);
        let price = jacobian.map_or(1.0, |jacobian| gradient / jacobian);
        let key = if couplings.len() == 1 { PRICE_PENALTY.name.into() } else { own_key(name) };
        tuning.set(&key, rounded((contribution / price).clamp(1e-100, 1e100)).into());
    }
}

/// The settings key of the price penalty that is picked for one of several couplings.
fn own_key(coupling: &str) -> String {
    format!("{}.{coupling}", PRICE_PENALTY.name)
}

/// The root mean square of size k. None if it is so small as to be rounding error, or huge.
fn typical((squares, count): &([f64; 3], f64), k: usize) -> Option<f64> {
    let size = (squares[k] / count).sqrt();
    (1e-10..=1e50).contains(&size).then_some(size)
}

/// For each entry of an agent's prices.
pub(super) fn first_price_penalties(settings: &Settings, holding: &Holding) -> Vec<f64> {
    let of_coupling = |(name, size): &(String, usize)| {
        let own = settings.values.get(&own_key(name)).and_then(f64::of);
        std::iter::repeat_n(own.or(settings.get(PRICE_PENALTY)).unwrap_or(1.0), *size)
    };
    holding.couplings.iter().flat_map(of_coupling).collect()
}

/// The diagonal penalty that an agent proposes for its n variables, and its edges' first stage. Unless the
/// user gave one, it is the cost's curvature in each variable, divided among the edges. A cost without
/// curvature uses its slope over the size of the point instead.
pub(super) fn first_scales(
    settings: &Settings,
    oracle: &mut dyn Oracle,
    point: &[f64],
    n: usize,
    edges: usize,
) -> (Vec<f64>, Stage) {
    if let Some(penalty) = settings.get(PENALTY).or((n == 0).then_some(1.0)) {
        return (vec![penalty; n], Stage::Open);
    }
    let (mut scales, mut g) = (oracle.exact().scales(point), vec![0.0; point.len()]);
    if norm_inf(&scales) == 0.0 && oracle.subgradient(point, &mut g).is_ok() {
        let scale = (dot(&g, &g) / g.len() as f64).sqrt() / norm_inf(point).max(1.0);
        // With private variables the slope comes from a solve, so that of a constant cost is rounding error, not 0.
        let cost = oracle.exact().value(point).ok().filter(|cost| cost.is_finite()).unwrap_or(0.0);
        scales.fill(if scale.is_finite() && scale > ROUNDING * cost.abs().max(1.0) { scale } else { 0.0 });
    }
    scales.truncate(n);
    let stage = if norm_inf(&scales) > 0.0 { Stage::Closed } else { Stage::Blank };
    deal_scales(&mut scales, edges.max(1));
    (scales, stage)
}

/// Replaces missing scales by the geometric mean of the others, and divides all among the edges.
pub(super) fn deal_scales(scales: &mut [f64], edges: usize) {
    let is_usable = |h: f64| (1e-100..=1e100).contains(&h);
    let logs: Vec<f64> = scales.iter().filter(|&&h| is_usable(h)).map(|&h| libm::log(h)).collect();
    let typical = libm::exp(logs.iter().sum::<f64>() / logs.len().max(1) as f64);
    let degree = edges as f64;
    scales.iter_mut().for_each(|h| *h = if is_usable(*h) { *h } else { typical } / degree);
}

pub(super) fn pace(settings: &Settings) -> Result<Pace, SolveError> {
    let (window, diameter) = (settings.window, settings.diameter.min(LONGEST_DIAMETER));
    Ok(Pace {
        relaxation: settings.require(RELAXATION)?,
        update_every: settings.is_on(LEARN).then(|| (window + 1) * (2 * diameter).max(7) / 4),
        patience: window * diameter,
        is_frozen: false,
        is_diagonal: settings.own_solvers.is_some(),
        clock: Clock::new(settings),
    })
}

/// The rounds after which a learnt penalty would have sped up any slow drift; none if it is fixed.
pub(super) fn wait(settings: &Settings) -> Option<u64> {
    let diameter = settings.diameter.clamp(5, LONGEST_DIAMETER);
    settings.is_on(LEARN).then(|| 50 * (settings.window + 1) * diameter)
}
