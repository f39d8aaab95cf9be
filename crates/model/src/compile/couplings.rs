//! The couplings, each as an allowance u and the constraint that the agent's contribution stays within it.

use super::Compiler;
use crate::build::Built;
use crate::graph::{Bend, Id};
use crate::lower::Constraint;
use crate::origin::Origin;
use crate::{Coupling, Definition, Place, Variable};

/// What an agent holds in common with others.
#[derive(Debug)]
pub(crate) struct Held {
    pub variables: Vec<Variable>,
    pub couplings: Vec<Coupling>,
    /// This agent's term of each coupling.
    pub contributions: Vec<Id>,
}

impl Compiler {
    /// Returns the number of their entries, and their nodes. Formulas cannot name them.
    pub(super) fn allowances(&mut self, definition: &Definition) -> Built<(usize, Vec<Id>)> {
        let prices: Vec<Variable> =
            definition.couplings.iter().map(|coupling| coupling.price.clone()).collect();
        let size = self.variables(&prices, "a coupling", Place::Contribution)?;
        let mut allowances = Vec::new();
        for Variable { name, .. } in &prices {
            self.blocks.remove(name);
            let message =
                format!("`{name}` is a coupling, which formulas cannot use: give its term in `contributes`");
            let refusal = Err(Origin::new(Place::Minimize, "").error(message));
            allowances.extend(self.builder.scope.insert(name.clone(), refusal).transpose()?);
        }
        Ok((size, allowances))
    }

    pub(super) fn couplings(
        &mut self,
        definition: &Definition,
        allowances: &[Id],
        constraints: &mut Vec<Constraint>,
    ) -> Built<Held> {
        let mut contributions = Vec::new();
        for (&Coupling { ref price, is_equality }, &allowance) in definition.couplings.iter().zip(allowances)
        {
            let term = self.contribution(definition, price)?;
            let origin = super::contributions::origin_of(definition, &price.name);
            let (graph, name) = (&self.builder.graph, &price.name);
            if is_equality && graph.require_affine(term).is_err() {
                return Err(origin.error(format!(
                    "the problem is not convex: a contribution to the `==` coupling `{name}` must be affine, but \
                     {} is not",
                    origin.quote()
                )));
            }
            graph.require(
                term,
                Bend::Convex,
                "the contribution",
                &format!("the sum `{name}` is at most 0"),
            )?;
            let size = price.shape.size();
            constraints.push(Constraint {
                left: term,
                right: allowance,
                size,
                shape: price.shape,
                equality: is_equality,
                origin,
            });
            contributions.push(term);
        }
        Ok(Held {
            variables: definition.shared.clone(),
            couplings: definition.couplings.clone(),
            contributions,
        })
    }
}
