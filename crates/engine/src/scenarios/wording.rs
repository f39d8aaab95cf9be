//! The words in which a bound is given.

use proxmesh_network::name_agents;
use proxmesh_scenario::{Bound, Study};

use crate::wording::{counted, rounded};

/// How many agents are listed one by one.
pub const LISTED: usize = 12;

pub const ASSUMPTIONS: [&str; 3] = [
    "the samples are independent draws from one distribution, which the new sample comes from too",
    "agents share no samples but those named",
    "the problem is convex, with a unique optimiser and no more support scenarios than the support",
];

pub fn assumptions() -> Vec<String> {
    ["This assumes that".into()].into_iter().chain(ASSUMPTIONS.map(|line| format!("  {line}"))).collect()
}

/// The bound's name in JSON.
pub fn key(bound: Bound) -> &'static str {
    match bound {
        Bound::Common => "common",
        Bound::CommonImproved => "common_improved",
        Bound::PrivateNaive => "private_naive",
        Bound::PrivateTight => "private_tight",
    }
}

/// A bound to four digits, rounded up so that what is quoted stays true.
pub fn upward(bound: f64) -> String {
    let nearest = rounded(bound.min(1.0), 4);
    match nearest.parse::<f64>() {
        Ok(figure) if figure < bound.min(1.0) => {
            rounded(figure + 1e-3 * 10f64.powf(figure.log10().floor()), 4)
        }
        _ => nearest,
    }
}

/// Whether the bound, as it is quoted, says nothing.
pub fn is_vacuous(bound: f64) -> bool {
    upward(bound) == "1"
}

/// What a bound says, or why it says nothing.
pub fn sentence(bound: f64, beta: f64, study: &Study) -> String {
    if is_vacuous(bound) {
        let reason = shortage(study).unwrap_or("the samples are too few for this support and beta".into());
        return format!("The bound is vacuous, and guarantees nothing: {reason}.");
    }
    format!("{} with probability at most {}.", claim(beta), upward(bound))
}

pub fn claim(beta: f64) -> String {
    let beta = if beta < 1e-3 { format!("{beta:e}") } else { beta.to_string() };
    format!("With confidence 1 - {beta}, the optimiser breaks a constraint on a new sample")
}

/// A message, if some set's count of samples is at or below the support.
pub fn shortage(study: &Study) -> Option<String> {
    let least = study.sets().map(|set| set.samples).min().filter(|&least| least <= study.support)?;
    let samples = counted(least, "sample");
    Some(format!(
        "a count of {samples} is at or below the support of {}, so all may be support scenarios",
        study.support
    ))
}

pub fn agents(list: &[usize], names: &[String]) -> String {
    if list.len() == names.len() {
        return "all agents".into();
    }
    name_agents(list.iter().map(|&agent| &names[agent]), LISTED)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bounds_are_rounded_up_and_clipped() {
        let quoted = [0.123401, 0.12349, 0.25, 0.099991, 0.100001, 0.99991, 7.0, 3.00001e-7].map(upward);
        assert_eq!(quoted, ["0.1235", "0.1235", "0.25", "0.1", "0.1001", "1", "1", "3.001e-7"]);
    }
}
