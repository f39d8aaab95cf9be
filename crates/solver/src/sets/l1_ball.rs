//! The ball sum w |x - centre| <= radius. The distances from the centre are projected on a simplex.

use super::bounds::{Bounds, Interval};
use super::simplex::Simplex;
use super::slab::Slab;

#[derive(Clone, Debug)]
pub(super) struct L1Ball {
    centre: Vec<f64>,
    simplex: Simplex,
    distances: Vec<f64>,
}

impl L1Ball {
    /// `None` if the radius is negative.
    pub fn new(centre: Vec<f64>, weights: Vec<f64>, radius: f64) -> Option<Self> {
        let nonnegative = Bounds::uniform(centre.len(), Interval::at_least(0.0));
        let simplex = Simplex::new(Slab::new(weights, Interval::at_most(radius)), nonnegative)?;
        Some(Self { centre, simplex, distances: Vec::new() })
    }

    pub fn project(&mut self, x: &mut [f64]) {
        self.distances.clear();
        self.distances.extend(x.iter().zip(&self.centre).map(|(x, c)| (x - c).abs()));
        self.simplex.project(&mut self.distances);
        for ((x, c), &distance) in x.iter_mut().zip(&self.centre).zip(&self.distances) {
            if distance != (*x - c).abs() {
                *x = c + distance.copysign(*x - c);
            }
        }
    }
}
