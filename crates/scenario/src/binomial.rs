//! Binomial coefficients and tails, in logarithms: C(1e6, 1000) is 1e3432.

use libm::{exp, log, log1p};

/// ln C(n, k) for k = 0 to n. A running sum keeps the digits that a difference of log-gammas would cancel.
pub(crate) fn ln_choose(n: u64) -> impl Iterator<Item = f64> {
    (0..=n).scan(0.0, move |sum, k| {
        let current = *sum;
        *sum += log((n - k) as f64 / (k + 1) as f64);
        Some(current)
    })
}

/// As a function of p, ln of the probability that fewer than `count` of n trials succeed.
pub(crate) fn ln_tail(n: u64, count: u64) -> impl Fn(f64) -> f64 {
    let coefficients: Vec<f64> = ln_choose(n).take(count as usize).collect();
    move |p| {
        let (ln_p, ln_q) = (log(p), log1p(-p));
        let terms = coefficients.iter().zip(0..).map(|(c, k)| c + k as f64 * ln_p + (n - k) as f64 * ln_q);
        let top = terms.clone().fold(f64::NEG_INFINITY, f64::max);
        top + log(terms.map(|term| exp(term - top)).sum())
    }
}

/// The least p at which fewer than `count` of n trials succeed with probability at most `level`.
pub(crate) fn tail_root(n: u64, count: u64, level: f64) -> f64 {
    if count == 0 || count > n {
        return if count == 0 { 0.0 } else { 1.0 };
    }
    let ln_tail = ln_tail(n, count);
    // Positive floats are ordered as their bits are, so this finds a tiny root to full relative accuracy.
    f64::from_bits(first_true(0, 1f64.to_bits(), |bits| ln_tail(f64::from_bits(bits)) <= log(level)))
}

/// The least number above `low` at which a test holds that fails at `low`, holds at `high`, and changes once.
pub(crate) fn first_true(mut low: u64, mut high: u64, holds: impl Fn(u64) -> bool) -> u64 {
    while high - low > 1 {
        let middle = low + (high - low) / 2;
        if holds(middle) { high = middle } else { low = middle }
    }
    high
}

/// Clopper and Pearson's exact two-sided interval for the probability behind `hits` in `trials`.
pub fn confidence_interval(hits: u64, trials: u64, confidence: f64) -> [f64; 2] {
    let tail = (1.0 - confidence) / 2.0;
    [tail_root(trials, hits, 1.0 - tail), tail_root(trials, hits + 1, tail)]
}
