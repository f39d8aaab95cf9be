//! What is to be certified, from numbers or from a plan.

use std::ops::RangeInclusive;

use proxmesh_formats::Given;
use proxmesh_network::MAX_AGENTS;
use proxmesh_runtime::CertificateOptions;
use proxmesh_scenario::{Bound, Study};
use serde::Deserialize;

use crate::wording::{counted, rounded};
use crate::{Job, Message, Refusal, refuse};

/// The most agents times support, to which the work of the tight bound is proportional.
pub(super) const MAX_WORK: u64 = 100_000_000;

/// The flags of `proxmesh certify`, as yet unchecked. Counts are floats, as `1e6` is one too.
#[derive(Deserialize)]
pub struct Query {
    pub samples: Option<Vec<f64>>,
    pub agents: Option<f64>,
    pub support: Option<f64>,
    pub beta: Option<f64>,
    pub split: Option<Vec<f64>>,
    pub observed: Option<Vec<f64>>,
    pub epsilon: Option<f64>,
    pub sweep: bool,
}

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
    pub fn new(query: &Query, job: &Job) -> Result<Self, Message> {
        query.check(job.plan.path.is_some())?;
        let support =
            query.support.map(|given| whole("--support", given, 1..=CertificateOptions::MAX_SUPPORT));
        let support = support.transpose()?;
        let Some(plan) = &job.plan.path else { return Ok(Self::of_numbers(query, support)?) };
        let mut job = job.clone();
        for (key, value) in [("beta", query.beta), ("support", query.support)] {
            value.into_iter().for_each(|value| job.plan.set(&["certificate", key], Given::Float(value)));
        }
        let checked = job.check()?;
        if checked.public().choice.online.is_some() {
            refuse!("{} is online, and a problem that changes has no certificate", plan.display());
        }
        let Some(holdings) = &checked.holdings else {
            let advice =
                "name the data with one row per sample under [problem], as in scenarios = [\"A\", \"b\"]";
            refuse!("{} has no `scenarios`: {advice}", plan.display());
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

    fn of_numbers(query: &Query, support: Option<u64>) -> Result<Self, Refusal> {
        let counts = |flag, given: &Option<Vec<f64>>| {
            let each =
                |given: &Vec<f64>| given.iter().map(|&n| whole(flag, n, 0..=Study::MAX_SAMPLES)).collect();
            given.as_ref().map(each).transpose()
        };
        let samples: Option<Vec<u64>> = counts("--samples", &query.samples)?;
        let observed = counts("--observed", &query.observed)?;
        if samples.is_none() && query.epsilon.is_none() {
            refuse!("give a plan, --samples for the bounds, or --epsilon for the fewest samples");
        }
        let Some(support) = support else {
            refuse!(
                "give --support, a bound on the number of support scenarios, such as the number of scalar variables"
            );
        };
        let listed = query.samples.as_ref().or(query.split.as_ref()).map_or(1, Vec::len);
        let agents =
            whole("the agents", query.agents.unwrap_or(listed as f64), 1..=MAX_AGENTS as u64)? as usize;
        if agents as u64 * support > MAX_WORK {
            refuse!("the number of agents times the support may be at most {MAX_WORK}");
        }
        let counts = match samples.as_deref().unwrap_or(&[0]) {
            &[count] => vec![count; agents],
            counts => counts.to_vec(),
        };
        let weights = query.split.clone().unwrap_or(vec![1.0; agents]);
        let lengths = [counts.len(), weights.len(), observed.as_ref().map_or(agents, Vec::len)];
        for (flag, length) in ["--samples", "--split", "--observed"].into_iter().zip(lengths) {
            if length != agents {
                refuse!("{flag} has {} for {}", counted(length, "number"), counted(agents, "agent"));
            }
        }
        for (agent, (&seen, &count)) in observed.iter().flatten().zip(&counts).enumerate() {
            if seen > count.min(support) {
                let limit =
                    if seen > support { format!("support of {support}") } else { format!("{count} it has") };
                refuse!("--observed gives agent {agent} {seen} support scenarios, more than the {limit}");
            }
        }
        let beta = query.beta.unwrap_or(CertificateOptions::default().beta);
        let study = Study::independent(&counts, &weights, beta, support);
        let bounds = study.bounds();
        Ok(Self { study, has_counts: samples.is_some(), bounds, beta, observed, sharing: Vec::new() })
    }
}

impl Query {
    /// That its flags go together, and that those which are no counts are in range.
    fn check(&self, has_plan: bool) -> Result<(), Refusal> {
        let Self { samples, agents, beta, split, observed, epsilon, sweep, .. } = self;
        if has_plan
            && (samples.is_some() || agents.is_some() || split.is_some() || observed.is_some() || *sweep)
        {
            refuse!(
                "a plan has its own counts, and takes no --samples, --agents, --split, --observed or --sweep"
            );
        } else if observed.is_some() && (samples.is_none() || epsilon.is_some()) {
            refuse!("--observed needs --samples, and cannot go with --epsilon");
        } else if *sweep && (split.is_some() || observed.is_some()) {
            refuse!("--sweep cannot go with --split or --observed");
        }
        for (flag, given) in [("--beta", beta), ("--epsilon", epsilon)] {
            given.iter().try_for_each(|&p| {
                require(flag, p, p > 0.0 && p < 1.0, "a probability strictly between 0 and 1")
            })?;
        }
        split
            .iter()
            .flatten()
            .try_for_each(|&w| require("--split", w, w > 0.0 && w < 1e300, "a weight above 0"))
    }
}

fn whole(flag: &str, given: f64, range: RangeInclusive<u64>) -> Result<u64, Refusal> {
    let fits = given >= 0.0 && given.fract() == 0.0 && range.contains(&(given as u64));
    let what = format!("a whole number from {} to {}", range.start(), range.end());
    require(flag, given, fits, &what).map(|()| given as u64)
}

fn require(flag: &str, given: f64, fits: bool, what: &str) -> Result<(), Refusal> {
    if !fits {
        refuse!("for {flag}, `{}` is not {what}", rounded(given, 16));
    }
    Ok(())
}
