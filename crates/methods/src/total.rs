//! What the coordinator gets only for all agents together.

/// One agent's scalars, or those of several.
pub trait Total {
    /// Visits the numbers that are added up, in an order that is the same for all agents. Those that only some agents
    /// have come last, and the merged whole has none of them.
    fn sums(&mut self, visit: &mut dyn FnMut(&mut f64));

    /// Merges all else: maxima and votes. A NaN or a missing part on either side stays.
    fn merge(&mut self, other: Self);
}

/// A part that is missing still takes its places among the sums.
impl<T: Total + Default> Total for Option<T> {
    fn sums(&mut self, visit: &mut dyn FnMut(&mut f64)) {
        self.as_mut().unwrap_or(&mut T::default()).sums(visit);
    }

    fn merge(&mut self, other: Self) {
        match (self.as_mut(), other) {
            (Some(all), Some(other)) => all.merge(other),
            _ => *self = None,
        }
    }
}

/// On its own, a number is a sum.
impl Total for f64 {
    fn sums(&mut self, visit: &mut dyn FnMut(&mut f64)) {
        visit(self);
    }

    fn merge(&mut self, _: Self) {}
}

impl<const N: usize> Total for [f64; N] {
    fn sums(&mut self, visit: &mut dyn FnMut(&mut f64)) {
        self.iter_mut().for_each(visit);
    }

    fn merge(&mut self, _: Self) {}
}
