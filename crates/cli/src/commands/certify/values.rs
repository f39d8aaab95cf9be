//! Reads the numbers of the command line.

use std::ops::RangeInclusive;

use proxmesh_network::MAX_AGENTS;
use proxmesh_runtime::CertificateOptions;
use proxmesh_scenario::Study;

/// Under these names, clap takes a list as one value.
pub type Counts = Vec<u64>;
pub type Weights = Vec<f64>;

pub fn counts(text: &str) -> Result<Counts, String> {
    list(text, |item| whole(item, 0..=Study::MAX_SAMPLES))
}

pub fn weights(text: &str) -> Result<Weights, String> {
    list(text, |item| number(item, "a weight above 0", |weight| weight > 0.0 && weight < 1e300))
}

pub fn agents(text: &str) -> Result<usize, String> {
    whole(text, 1..=MAX_AGENTS as u64).map(|agents| agents as usize)
}

pub fn support(text: &str) -> Result<u64, String> {
    whole(text, 1..=CertificateOptions::MAX_SUPPORT)
}

pub fn probability(text: &str) -> Result<f64, String> {
    number(text, "a probability strictly between 0 and 1", |p| p > 0.0 && p < 1.0)
}

/// Items between commas, where `6x4500` stands for six times `4500`.
fn list<T: Clone>(text: &str, read: impl Fn(&str) -> Result<T, String>) -> Result<Vec<T>, String> {
    let mut values = Vec::new();
    for item in text.split(',') {
        let (times, value) = item.split_once('x').unwrap_or(("1", item));
        values.resize(values.len() + agents(times)?, read(value)?);
        if values.len() > MAX_AGENTS {
            return Err(format!("there may be at most {MAX_AGENTS} agents"));
        }
    }
    Ok(values)
}

/// `1e6` counts as whole.
fn whole(text: &str, range: RangeInclusive<u64>) -> Result<u64, String> {
    let what = format!("a whole number from {} to {}", range.start(), range.end());
    number(text, &what, |x| x >= 0.0 && x.fract() == 0.0 && range.contains(&(x as u64))).map(|x| x as u64)
}

fn number(text: &str, what: &str, fits: impl Fn(f64) -> bool) -> Result<f64, String> {
    text.trim().parse().ok().filter(|&number| fits(number)).ok_or_else(|| format!("`{text}` is not {what}"))
}
