//! A program with only some of its inequalities.

use crate::{Affine, Layer, Program};

impl Program {
    /// The program with these rows of `inequalities` for its own, and without the outputs that nothing then uses.
    pub fn restricted(&self, inequalities: &Affine, rows: &[usize]) -> Program {
        let all = |map: &Affine| (0..map.rows()).collect::<Vec<_>>();
        let (cost, equalities) = (all(&self.cost), all(&self.equalities));
        let maps = [(&self.cost, &cost[..]), (inequalities, rows), (&self.equalities, &equalities[..])];
        let terms = maps.into_iter().flat_map(|(map, rows)| rows.iter().flat_map(move |&row| map.terms(row)));
        let used = self.used_by(terms.map(|(column, _)| column).chain(0..self.variables()));
        let mut columns = 0;
        let mut places = Vec::with_capacity(used.len());
        for &is_used in &used {
            places.push(columns);
            columns += usize::from(is_used);
        }
        let pick = |(map, rows): (&Affine, &[usize])| {
            let row = |&row: &usize| (map.terms(row).map(|(column, a)| (places[column], a)), map.offset[row]);
            Affine::from_rows(columns, rows.iter().map(row))
        };
        let (mut layers, mut first) = (Vec::new(), self.variables());
        for layer @ Layer { atom, width, argument } in &self.layers {
            let rows: Vec<usize> = (0..argument.rows()).filter(|row| used[first + row / width]).collect();
            if !rows.is_empty() {
                layers.push(Layer { atom: atom.clone(), width: *width, argument: pick((argument, &rows)) });
            }
            first += layer.outputs();
        }
        let [cost, inequalities, equalities] = maps.map(pick);
        Program { shared: self.shared, private: self.private, layers, cost, inequalities, equalities }
    }
}
