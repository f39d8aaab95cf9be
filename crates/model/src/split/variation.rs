//! The prox of a total variation, sum w_k |x_(k+1) - x_k|, in linear time (Johnson, "A dynamic programming algorithm
//! for the fused lasso and L0-segmentation").
//!
//! The least cost of the entries up to k has a derivative in x_k that is piecewise linear and rises. Clipped to
//! [-w_k, w_k], it is what those entries add to the next derivative, and x_k follows x_(k+1) between the clips.

use std::collections::VecDeque;

#[derive(Debug, Default)]
pub(super) struct Variation {
    /// For each entry, the weight of its difference from the next. Empty if all are zero.
    pub weights: Vec<f64>,
    /// Where the derivative bends, and what it gains there in slope and in intercept.
    knots: VecDeque<[f64; 3]>,
    clips: Vec<[f64; 2]>,
}

impl Variation {
    pub fn prox(&mut self, step: f64, x: &mut [f64]) {
        let Self { weights, knots, clips } = self;
        clips.clear();
        let mut before = 0.0;
        for (&y, weight) in x.iter().zip(weights.iter().map(|weight| step * weight)) {
            let (mut a, mut b) = (1.0, -y - before);
            while let Some([_, slope, intercept]) = knots.pop_front_if(|[at, ..]| a * *at + b < -weight) {
                (a, b) = (a + slope, b + intercept);
            }
            let low = (-weight - b) / a;
            let first = [low, a, b + weight];
            (a, b) = (1.0, -y + before);
            while let Some([_, slope, intercept]) = knots.pop_back_if(|[at, ..]| a * *at + b > weight) {
                (a, b) = (a - slope, b - intercept);
            }
            let high = if weight > 0.0 { (weight - b) / a } else { low };
            if weight > 0.0 {
                knots.push_front(first);
                knots.push_back([high, -a, weight - b]);
            } else {
                knots.clear();
            }
            clips.push([low, high]);
            before = weight;
        }
        let mut next = 0.0;
        for (x, &[low, high]) in x.iter_mut().zip(&*clips).rev() {
            // Unlike `clamp`, this lets a NaN through to be noticed.
            next = if next >= low { next.min(high) } else { low };
            *x = next;
        }
    }
}
