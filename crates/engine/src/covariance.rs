//! The covariance of an answer.

use std::collections::BTreeMap;

use proxmesh_formats::Plan;
use proxmesh_model::{Array, NoCovariance, Sample, Variable, covariance};

use crate::store::{AgentResult, flat};
use crate::{Job, Level, Message};

impl Job {
    /// The block of the inverse Hessian of the total cost, row by row, for a shared variable or for a private one of this
    /// agent. `values` has each agent's data that differs from the plan's, if any does.
    pub fn covariance(
        &self,
        (answers, values): (&[AgentResult], Vec<BTreeMap<String, Array>>),
        name: &str,
        owner: Option<usize>,
    ) -> Result<Vec<f64>, Message> {
        let plan = Plan::new(&self.plan)?;
        let (public, parts, mut values) = (plan.public(), plan.parts()?, values.into_iter());
        let refuse =
            |cause: String| Message::new(Level::Refusal, format!("there is no covariance, as {cause}"));
        let (mut problems, mut points, mut variables) =
            (Vec::new(), Vec::new(), vec![(None, public.variables.clone())]);
        for (agent, (mut part, answer)) in parts.into_iter().zip(answers).enumerate() {
            let (spec, data) = (public.agent_spec(agent), values.next().unwrap_or_default());
            let is_active = |price: &Variable| {
                flat(std::slice::from_ref(price), &answer.prices).any(|price| price != 0.0)
            };
            if let Some(coupling) =
                spec.couplings.iter().find(|coupling| coupling.is_equality || is_active(&coupling.price))
            {
                return Err(refuse(format!(
                    "the coupling `{}` is active at the answer",
                    coupling.price.name
                )));
            }
            (part.parameters, part.has_points) = (data.keys().cloned().collect(), true);
            let (mut problem, _) = part.compile(&spec)?;
            problem.set_sample(&Sample { t: 0, data: &data, last: None }).map_err(anyhow::Error::from)?;
            problems.push(problem);
            points.push(
                [&spec.variables[..], part.private()].map(|own| flat(own, &answer.variables).collect()),
            );
            variables.push((Some(agent), part.private().to_vec()));
        }
        let whole =
            covariance(&problems, &points, &public.variables).map_err(|NoCovariance(agent, cause)| {
                refuse(
                    agent.map_or(cause.clone(), |agent| format!("agent `{}` {cause}", public.names[agent])),
                )
            })?;
        let mut first = 0;
        for (holder, Variable { name: other, shape }) in
            variables.iter().flat_map(|(holder, all)| all.iter().map(move |one| (*holder, one)))
        {
            if other == name && (holder.is_none() || holder == owner) {
                return Ok(whole
                    .view((first, first), (shape.size(), shape.size()))
                    .iter()
                    .copied()
                    .collect());
            }
            first += shape.size();
        }
        Err(refuse(format!("the plan has no variable `{name}`")))
    }
}
