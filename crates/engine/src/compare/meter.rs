//! Keeps a trial's curves, and what it had spent when each accuracy was met for good.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::Cost;

/// A curve has about this many evenly spaced points at most, besides those that are even on a logarithmic axis.
const EVEN_POINTS: u64 = 500;

/// Figures against rounds, or online against samples. One that is not finite is `null`.
#[derive(Default, Serialize, Deserialize)]
pub struct Curves {
    pub x: Vec<u64>,
    #[serde(flatten)]
    pub figures: IndexMap<String, Vec<Option<f64>>>,
}

pub struct Meter<'a> {
    accuracies: &'a [f64],
    /// For each accuracy: the cost at the point since which the error has stayed within it.
    pub reached: Vec<Option<Cost>>,
    pub curves: Curves,
    stride: u64,
    /// The last point is provisional, and the next one replaces it.
    is_last_spare: bool,
}

impl<'a> Meter<'a> {
    /// For at most `points` points. All trials of a variant then keep the same ones.
    pub fn new(accuracies: &'a [f64], points: u64) -> Self {
        let strides = (0..18).flat_map(|power| [1, 2, 5].map(|digit| digit * 10u64.pow(power)));
        let stride =
            strides.into_iter().find(|&stride| stride >= points.div_ceil(EVEN_POINTS)).unwrap_or(u64::MAX);
        let reached = vec![None; accuracies.len()];
        Self { accuracies, reached, curves: Curves::default(), stride, is_last_spare: false }
    }

    /// NaN meets no accuracy.
    pub fn judge(&mut self, error: f64, cost: Cost) {
        for (reached, &accuracy) in self.reached.iter_mut().zip(self.accuracies) {
            *reached = (error <= accuracy).then(|| reached.unwrap_or(cost));
        }
    }

    /// `count` numbers the points, and decides which of them stay.
    pub fn plot(&mut self, count: u64, x: u64, figures: &[(&str, f64)]) {
        let Curves { x: places, figures: curves } = &mut self.curves;
        let kept = places.len() - usize::from(self.is_last_spare);
        places.truncate(kept);
        places.push(x);
        for (index, &(name, figure)) in figures.iter().enumerate() {
            if index == curves.len() {
                curves.insert(name.into(), Vec::new());
            }
            curves[index].truncate(kept);
            curves[index].push(figure.is_finite().then_some(figure));
        }
        let has_two_digits = count.is_multiple_of(10u64.pow(count.max(1).ilog10().saturating_sub(1)));
        self.is_last_spare = !has_two_digits && !count.is_multiple_of(self.stride);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_accuracy_counts_once_it_stays_met() {
        let mut meter = Meter::new(&[1e-1, 1e-2, 1e-3], 0);
        for (round, error) in [1.0, 1e-4, f64::NAN, 0.05, 1e-4, 0.02, 1e-2, 2e-3].into_iter().enumerate() {
            meter.judge(error, Cost { rounds: round as f64, ..Cost::default() });
        }
        let rounds: Vec<_> = meter.reached.iter().map(|cost| cost.map(|cost| cost.rounds)).collect();
        assert_eq!(rounds, [Some(3.0), Some(6.0), None]);
    }

    #[test]
    fn long_curves_thin_out_and_keep_their_ends() {
        let mut meter = Meter::new(&[], 5_003);
        (0..=5_003).for_each(|k| meter.plot(k, k, &[("twice", 2.0 * k as f64)]));
        let Curves { x, figures } = meter.curves;
        assert_eq!((&x[99..103], &x[x.len() - 3..]), (&[99, 100, 110, 120][..], &[4_980, 5_000, 5_003][..]));
        assert!(x.iter().map(|&k| Some(2.0 * k as f64)).eq(figures["twice"].iter().copied()));
    }
}
