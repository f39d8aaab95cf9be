//! The body of the fuzz target `plan`.

use std::fs;
use std::path::Path;

use proxmesh_formats::{Comparison, Diagnostic, Plan, ProblemFile, PublicPlan};
use proxmesh_methods::{Place, Sketch, configure};

/// Plans with more agents or entries are only read, as they are slow by right.
const SMALL: usize = 40;

/// Reads the bytes as a topology file, a problem file and a plan, in which a line `#KEY=VALUE` is a `--set`.
/// Returns the plan's refusal as it is shown.
pub fn read_in_every_role(folder: &Path, bytes: &[u8]) -> Result<(), String> {
    let text = String::from_utf8_lossy(bytes);
    let sets = text.lines().filter_map(|line| line.strip_prefix('#')).filter(|set| !set.starts_with(' '));
    let sets: Vec<String> = sets.filter(|set| !set.is_empty()).map(str::to_owned).collect();
    let (path, other) = (folder.join("plan.toml"), folder.join("other.toml"));
    fs::write(&path, bytes).unwrap();
    fs::write(&other, "network.graph.file = 'plan.toml'\nvariables.x = 1").unwrap();
    let shown = |result: Result<(), Diagnostic>| result.map_err(|refusal| refusal.to_string());

    _ = shown(PublicPlan::read(&other, &[]).map(drop));
    _ = shown(ProblemFile::read(&path).map(drop));
    if text.contains("compare") {
        _ = shown(Comparison::read(&path, &sets).and_then(|comparison| {
            let last = comparison.variants() - 1;
            _ = (comparison.varied(last), comparison.mismatch(last));
            comparison.plan(last, comparison.trials() - 1).map(drop)
        }));
    }
    shown(Plan::read(&path, &sets).and_then(|plan| check(&plan, &other)))
}

fn check(plan: &Plan, scratch: &Path) -> Result<(), Diagnostic> {
    let public = plan.public();
    let proxmesh_runtime::JobSpec { names, network, variables, choice, holders, .. } = &public.spec;
    let size = variables.iter().map(|variable| variable.shape.size()).sum();
    if names.len().max(size) > SMALL {
        return Ok(());
    }
    fs::write(scratch, public.to_toml()).unwrap();
    assert_eq!(PublicPlan::read(scratch, &[]).unwrap().fingerprint(), public.fingerprint());

    let (mut problem, warnings) = plan.parts()?[0].compile(&public.agent_spec(0))?;
    warnings.iter().for_each(|warning| drop(warning.to_string()));
    let mut choice = choice.clone();
    let outlines = choice.over_tree(network).ok().map(|()| {
        vec![Sketch::outline(&problem, &Place::all(holders, network)[0], names.len(), true); names.len()]
    });
    let sketches = outlines
        .filter(|sketches| choice.admit(&public.facts(sketches)))
        .unwrap_or_else(|| vec![Sketch::of(&mut problem, choice.form, true); names.len()]);
    let configured = configure(&choice, &public.facts(&sketches));
    configured.map(drop).map_err(|remark| public.error(&remark))
}
