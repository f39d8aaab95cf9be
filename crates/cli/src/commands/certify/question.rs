//! What is to be certified, from numbers or from a plan.

use anyhow::Result;
use proxmesh_engine::Refusal;
use proxmesh_engine::wording::counted;
use proxmesh_runtime::CertificateOptions;
use proxmesh_scenario::{Bound, Study};

use super::Args;
use crate::commands::PlanArgs;

/// The most agents times support, to which the work of the tight bound is proportional.
pub(super) const MAX_WORK: u64 = 100_000_000;

pub(super) struct Question {
    pub study: Study,
    /// If not, the study's counts are yet to be found.
    pub has_counts: bool,
    pub bounds: &'static [Bound],
    pub beta: f64,
    pub observed: Option<Vec<u64>>,
    /// Which agents share samples, in words.
    pub sharing: Vec<String>,
}

impl Question {
    pub fn new(arguments: &Args) -> Result<Self> {
        let Some(plan) = &arguments.plan else { return Ok(Self::of_numbers(arguments).map_err(Refusal)?) };
        let beta = arguments.beta.map(|beta| format!("certificate.beta={beta:e}"));
        let support = arguments.support.map(|support| format!("certificate.support={support}"));
        let sets = arguments.sets.iter().cloned().chain(beta).chain(support).collect();
        let checked = PlanArgs { plan: plan.clone(), sets, checked: false }.job().check()?;
        if checked.public().choice.online.is_some() {
            let cause = "a problem that changes has no certificate";
            return Err(Refusal(format!("{} is online, and {cause}", plan.display())).into());
        }
        let Some(holdings) = &checked.holdings else {
            let advice =
                "name the data with one row per sample under [problem], as in scenarios = [\"A\", \"b\"]";
            return Err(Refusal(format!("{} has no `scenarios`: {advice}", plan.display())).into());
        };
        Ok(Self {
            study: holdings.study.clone(),
            has_counts: true,
            bounds: holdings.bounds(),
            beta: checked.public().certificate.beta,
            observed: None,
            sharing: holdings.remarks(&checked.public().names),
        })
    }

    fn of_numbers(arguments: &Args) -> Result<Self, String> {
        let Args { samples, split, observed, epsilon, .. } = arguments;
        if samples.is_none() && epsilon.is_none() {
            return Err("give a plan, --samples for the bounds, or --epsilon for the fewest samples".into());
        }
        let support = arguments.support.ok_or(
            "give --support, a bound on the number of support scenarios, such as the number of scalar variables",
        )?;
        let agents = (arguments.agents.or(samples.as_ref().map(Vec::len)))
            .or(split.as_ref().map(Vec::len))
            .unwrap_or(1);
        if agents as u64 * support > MAX_WORK {
            return Err(format!("the number of agents times the support may be at most {MAX_WORK}"));
        }
        let counts = match samples.as_deref().unwrap_or(&[0]) {
            &[count] => vec![count; agents],
            counts => counts.to_vec(),
        };
        let weights = split.clone().unwrap_or(vec![1.0; agents]);
        let lengths = [counts.len(), weights.len(), observed.as_ref().map_or(agents, Vec::len)];
        for (flag, length) in ["--samples", "--split", "--observed"].into_iter().zip(lengths) {
            if length != agents {
                return Err(format!(
                    "{flag} has {} for {}",
                    counted(length, "number"),
                    counted(agents, "agent")
                ));
            }
        }
        for (agent, (&seen, &count)) in observed.iter().flatten().zip(&counts).enumerate() {
            if seen > count.min(support) {
                let limit =
                    if seen > support { format!("support of {support}") } else { format!("{count} it has") };
                return Err(format!(
                    "--observed gives agent {agent} {seen} support scenarios, more than the {limit}"
                ));
            }
        }
        let beta = arguments.beta.unwrap_or(CertificateOptions::default().beta);
        let study = Study::independent(&counts, &weights, beta, support);
        let (bounds, observed) = (study.bounds(), observed.clone());
        Ok(Self { study, has_counts: samples.is_some(), bounds, beta, observed, sharing: Vec::new() })
    }
}
