//! Which methods take which noise.

use super::Inexact;
use crate::{Flow, Form, Need, Remark, Spec, Step};

impl Inexact {
    /// Refuses an error that would mean nothing to this method, or break it.
    pub(crate) fn suit(&self, spec: &Spec) -> Result<(), Remark> {
        let needs = |any: &[Need]| any.iter().any(|need| spec.needs.contains(need));
        let misfits = [
            (self.cause().filter(|_| spec.flow == Flow::Tree), "needs exact messages and derivatives"),
            (
                self.in_messages().filter(|_| spec.step == Step::None),
                "needs exact messages, as the two ends of an edge must hold identical numbers",
            ),
            (
                self.in_gradients().filter(|_| !needs(&[Need::Subgradients, Need::Split, Need::Smooth])),
                "takes no gradients",
            ),
            (self.in_prox().filter(|_| needs(&[Need::NoConstraints])), "takes no prox and no projection"),
            (
                self.in_prox().filter(|_| spec.forms() == [Form::Coupled]),
                "reads its prices off exact local solves",
            ),
        ];
        let Some((Some(key), reason)) = misfits.into_iter().find(|(key, _)| key.is_some()) else {
            return Ok(());
        };
        Err(Remark::new(key, format!("`{}` {reason}, so it cannot have `{key}`", spec.name)))
    }
}
