//! The first penalty of each coupling's price. P turns a price into a flow, so it starts as a typical contribution
//! over a typical price.

use std::collections::BTreeMap;

use crate::configure::Tuning;
use crate::scale::rounded;
use crate::{Holding, Setting, Settings};

const KEY: &str = "price_penalty";

/// Couplings may have very different units, so each of several gets a setting of its own.
pub(super) fn pick(tuning: &mut Tuning) {
    if tuning.settings().values.contains_key(KEY) {
        return;
    }
    let sketches = || tuning.facts.sketches.iter();
    let mut couplings = BTreeMap::<&str, Vec<[f64; 3]>>::new();
    for (name, sizes) in sketches().flat_map(|sketch| &sketch.couplings) {
        couplings.entry(name).or_default().push(*sizes);
    }
    // The holders of one coupling may have no cost, and pay through the others.
    let all: Vec<_> = sketches().filter_map(|sketch| Some(sketch.couplings.first()?.1)).collect();
    let gradient = typical(&all, 1).unwrap_or(1.0);
    for (name, sizes) in &couplings {
        let jacobian = typical(sizes, 2);
        let contribution = typical(sizes, 0).or(jacobian).unwrap_or(1.0);
        let price = jacobian.map_or(1.0, |jacobian| gradient / jacobian);
        let key = if couplings.len() == 1 { KEY.into() } else { format!("{KEY}.{name}") };
        tuning.pick(&key, || Setting::Number(rounded((contribution / price).clamp(1e-100, 1e100))));
    }
}

/// The root of the mean of size k. One that is next to nothing is taken for a rounding error.
fn typical(squares: &[[f64; 3]], k: usize) -> Option<f64> {
    let size = (squares.iter().map(|squares| squares[k]).sum::<f64>() / squares.len() as f64).sqrt();
    (1e-10..=1e50).contains(&size).then_some(size)
}

/// For each entry of an agent's prices.
pub(super) fn of(settings: &Settings, holding: &Holding) -> Vec<f64> {
    let of_coupling = |(name, size): &(String, usize)| {
        let set = [settings.number(&format!("{KEY}.{name}")), settings.number(KEY)];
        std::iter::repeat_n(set.into_iter().find(|penalty| !penalty.is_nan()).unwrap_or(1.0), *size)
    };
    holding.couplings.iter().flat_map(of_coupling).collect()
}
