//! Moves the origin to a point, so that the result does not depend on offsets in the user's variables.
//!
//! The scaling takes the offset in `x - 1e6` for the size of that difference. If the optimum lies near 1e6,
//! the units come out far too large, and so do the floors of the certificate. With the origin near the
//! optimum, the offsets are the distances that matter.

use super::Draft;

impl Draft {
    /// `origin` has the variables of all problems, end to end, or none.
    pub fn shift(&mut self, origin: &[f64]) {
        if origin.is_empty() {
            return;
        }
        let mut x = vec![0.0; self.column_units.len()];
        let columns = self.origins.iter().flat_map(|origins| &origins.variables);
        columns.zip(origin).for_each(|(j, &value)| j.iter().for_each(|&j| x[j] = value));
        for row in 0..self.rows.len() {
            let offset = self.rows.offsets[row];
            let terms = self.rows.terms(row).map(|(j, a)| a * x[j]);
            let [value, size] =
                terms.fold([offset, offset.abs()], |[sum, size], term| [sum + term, size + term.abs()]);
            self.rows.offsets[row] = value;
            self.cancelled.push(size - value.abs());
        }

        let cost = &mut self.cost;
        let (curves, opaque) = (std::mem::take(&mut cost.curves), std::mem::take(&mut cost.opaque));
        let mut slopes = vec![0.0; x.len()];
        cost.gradient(&x, |j, term| slopes[j] += term);
        (cost.offset, cost.linear, cost.curves, cost.opaque) = (cost.value(&x), slopes, curves, opaque);
        cost.opaque.iter_mut().for_each(|term| term.origin = term.columns.iter().map(|&j| x[j]).collect());
        self.origin = x;
    }
}
