//! The ball |x - centre| <= radius.

use proxmesh_linalg::norm2;

#[derive(Clone, Debug)]
pub(super) struct Ball {
    centre: Vec<f64>,
    radius: f64,
    offset: Vec<f64>,
}

impl Ball {
    pub fn new(centre: Vec<f64>, radius: f64) -> Self {
        Self { centre, radius, offset: Vec::new() }
    }

    pub fn project(&mut self, x: &mut [f64]) {
        self.offset.clear();
        self.offset.extend(x.iter().zip(&self.centre).map(|(x, c)| x - c));
        let distance = norm2(&self.offset);
        if distance > self.radius {
            let shrink = self.radius / distance;
            x.iter_mut().zip(&self.centre).for_each(|(x, c)| *x = c + shrink * (*x - c));
        }
    }
}
