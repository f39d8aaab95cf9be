//! Who holds which samples.

use proxmesh_formats::{Part, PublicPlan};
use proxmesh_model::Problem;
use proxmesh_runtime::CertificateOptions;
use proxmesh_scenario::{Bound, Fingerprint, SampleSet, Sharing, Study};

use super::wording::agents;

pub struct Holdings {
    pub study: Study,
    /// The agents that hold each set of each of the study's groups.
    pub groups: Vec<Vec<Vec<usize>>>,
}

impl Holdings {
    /// From each agent's count and the number of all private scalars. `None` if nobody has scenarios.
    pub fn new(public: &PublicPlan, samples: &[Option<u64>], private: u64) -> Option<Self> {
        let CertificateOptions { beta, support, common, overlapping, .. } = public.certificate.clone();
        let groups = Sharing { common, overlapping: overlapping.unwrap_or_default() }.arrange(samples);
        let beta = beta / groups.iter().flatten().count() as f64;
        let set = |holders: &Vec<usize>| SampleSet { samples: samples[holders[0]].unwrap_or(0), beta };
        let [variables, _] = public.choice.form.split(&public.variables);
        let shared: u64 = variables.iter().map(|variable| variable.shape.size() as u64).sum();
        let study = Study {
            support: support.unwrap_or(shared + private),
            groups: groups.iter().map(|group| group.iter().map(set).collect()).collect(),
        };
        (!groups.is_empty()).then_some(Self { study, groups })
    }

    /// The bounds worth naming: samples that all agents have in common are not private.
    pub fn bounds(&self) -> &'static [Bound] {
        match &self.groups.concat()[..] {
            [holders] if holders.len() > 1 => &[Bound::Common, Bound::CommonImproved],
            _ => self.study.bounds(),
        }
    }

    /// For `check`: the `[certificate]` with which a coordinator certifies as `run` does.
    pub fn settings(&self, public: &PublicPlan) -> Vec<String> {
        let options = &public.certificate;
        let picked = options.support.is_none().then(|| format!("support = {}  (picked)", self.study.support));
        let remarks = self.remarks(&public.names).into_iter().map(|remark| format!("# {remark}"));
        picked.into_iter().chain(public.certificate_lines()).chain(remarks).collect()
    }

    /// Says which agents share samples, and what follows.
    pub fn remarks(&self, names: &[String]) -> Vec<String> {
        let common = self.groups.iter().flatten().filter(|holders| holders.len() > 1).map(|holders| {
            format!("{} hold the same samples, which count once, as a common set", agents(holders, names))
        });
        let overlapping = self.groups.iter().filter(|group| group.len() > 1).map(|group| {
            let who = agents(&group.concat(), names);
            format!("{who} have some samples in common, so each is charged with the support of them all")
        });
        common.chain(overlapping).collect()
    }
}

/// The plan's options, completed with what a look at everybody's samples shows.
pub fn find_sharing(public: &PublicPlan, parts: &[Part], problems: &[Problem]) -> CertificateOptions {
    let mut options = public.certificate.clone();
    if problems.iter().any(|problem| problem.samples().is_some()) {
        let print = |(agent, (part, problem)): (usize, (&Part, &Problem))| Fingerprint {
            rows: problem.scenario_hashes().to_vec(),
            files: part.scenario_files(&public.agent_spec(agent)),
        };
        let prints: Vec<_> = parts.iter().zip(problems).enumerate().map(print).collect();
        let mut found = Sharing::detect(&prints);
        found.common.retain(|list| !options.common.contains(list));
        options.common.extend(found.common);
        options.overlapping.get_or_insert(found.overlapping);
    }
    options
}
