//! The box lower <= x <= upper.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Interval {
    pub lower: f64,
    pub upper: f64,
}

impl Interval {
    pub const ALL: Self = Self { lower: f64::NEG_INFINITY, upper: f64::INFINITY };

    pub fn at_most(upper: f64) -> Self {
        Self { upper, ..Self::ALL }
    }

    pub fn at_least(lower: f64) -> Self {
        Self { lower, ..Self::ALL }
    }

    pub fn within(radius: f64) -> Self {
        Self { lower: -radius, upper: radius }
    }

    /// The x for which slope x + offset is in this interval.
    pub fn preimage(self, slope: f64, offset: f64) -> Self {
        // Adding 0 turns -0 into 0, which would show in the answer.
        let [a, b] = [self.lower, self.upper].map(|end| (end - offset) / slope + 0.0);
        if slope > 0.0 { Self { lower: a, upper: b } } else { Self { lower: b, upper: a } }
    }

    /// Ends that cross by rounding alone, as those of 3x == 0.3 and x >= 0.1 do, still meet.
    pub fn intersect(self, other: Self) -> Option<Self> {
        let (lower, upper) = (self.lower.max(other.lower), self.upper.min(other.upper));
        let meets = lower - upper <= 8.0 * f64::EPSILON * lower.abs().min(upper.abs());
        (meets && lower < f64::INFINITY && upper > f64::NEG_INFINITY)
            .then_some(Self { lower: lower.min(upper), upper })
    }
}

#[derive(Clone, Debug)]
pub(super) struct Bounds {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

impl Bounds {
    pub fn uniform(len: usize, interval: Interval) -> Self {
        Self { lower: vec![interval.lower; len], upper: vec![interval.upper; len] }
    }

    pub fn get(&self, j: usize) -> Interval {
        Interval { lower: self.lower[j], upper: self.upper[j] }
    }

    pub fn set(&mut self, j: usize, interval: Interval) {
        (self.lower[j], self.upper[j]) = (interval.lower, interval.upper);
    }

    pub fn is_free(&self) -> bool {
        (0..self.lower.len()).all(|j| self.get(j) == Interval::ALL)
    }

    /// Frees these entries, and returns the bounds that they had.
    pub fn take(&mut self, entries: &[usize]) -> Self {
        let (lower, upper) = entries.iter().map(|&j| (self.lower[j], self.upper[j])).unzip();
        entries.iter().for_each(|&j| self.set(j, Interval::ALL));
        Self { lower, upper }
    }

    pub fn truncate(&mut self, len: usize) {
        self.lower.truncate(len);
        self.upper.truncate(len);
    }

    pub fn project(&self, x: &mut [f64]) {
        for ((x, &lower), &upper) in x.iter_mut().zip(&self.lower).zip(&self.upper) {
            // Unlike min and max, comparisons let a NaN through to be noticed.
            let raised = if *x < lower { lower } else { *x };
            *x = if raised > upper { upper } else { raised };
        }
    }
}
