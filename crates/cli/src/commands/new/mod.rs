//! `proxmesh new`: a plan to start from, with its data and its schema.

mod files;

use std::path::{self, Path, PathBuf};

use anyhow::Result;
use clap::ValueEnum;
use proxmesh_engine::store::exists;
use proxmesh_engine::{Refusal, refuse};
use proxmesh_formats::plan_schema;

use crate::console;

const SCHEMA: &str = "proxmesh.schema.json";
/// Stands for the plan's name in a template's comments.
const PLAN: &str = "PLAN";

#[derive(clap::Args)]
#[command(arg_required_else_help = true)]
pub struct Args {
    /// The kind of problem to start from
    #[arg(ignore_case = true)]
    template: Template,
    /// The plan to write if it ends in .toml, and otherwise a folder for it [default: TEMPLATE.toml]
    path: Option<PathBuf>,
    /// Replace the plan and the schema where they exist, and keep each as NAME.~1~
    #[arg(long)]
    force: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Template {
    /// Sites fit one model to rows of a CSV file that they keep to themselves
    Regression,
    /// Power plants meet a total demand at least cost, and share only a price
    Dispatch,
    /// Sensors follow a moving target, with a few rounds for each reading
    Tracking,
    /// Constraints hold for sampled scenarios, with a bound on the risk that is left
    Scenarios,
}

impl Template {
    /// Its name, its plan, and the table that the plan reads from NAME.csv.
    fn contents(self) -> (&'static str, &'static str, Option<&'static str>) {
        match self {
            Self::Regression => (
                "regression",
                include_str!("templates/regression.toml"),
                Some(include_str!("templates/regression.csv")),
            ),
            Self::Dispatch => (
                "dispatch",
                include_str!("templates/dispatch.toml"),
                Some(include_str!("templates/dispatch.csv")),
            ),
            Self::Tracking => ("tracking", include_str!("templates/tracking.toml"), None),
            Self::Scenarios => ("scenarios", include_str!("templates/scenarios.toml"), None),
        }
    }
}

pub fn execute(Args { template, path, force }: &Args) -> Result<()> {
    let (name, text, table) = template.contents();
    let plan = match path.clone().unwrap_or_default() {
        path if names_a_plan(&path) => path,
        folder => folder.join(format!("{name}.toml")),
    };
    let own_name = as_typed(Path::new(plan.file_name().unwrap_or_default()));
    // Tombi needs the empty line.
    let text = format!("#:schema ./{SCHEMA}\n\n{}", text.replace(PLAN, &own_name));
    let schema = plan_schema();
    let mut files = vec![(plan.clone(), text.as_str())];
    if let Some(table) = table {
        let path = plan.with_file_name(format!("{name}.csv"));
        // Plans in one folder can share the sample, as long as it is unchanged.
        if !files::holds(&path, table) {
            if path.is_file() {
                let advice = "with other data than the sample's; move it away, or give another folder";
                refuse!("{} exists already, {advice}", path.display());
            }
            files.push((path, table));
        }
    }
    // Another version's schema is no reason to refuse.
    let path = plan.with_file_name(SCHEMA);
    if *force || !exists(&path) {
        files.push((path, &schema));
    } else if !files::holds(&path, &schema) {
        let advice = "is kept, but differs from what `proxmesh schema` prints";
        console::note(format_args!("warning: {} {advice}", path.display()));
    }
    files::write_all(&files, *force).map_err(Refusal)?;

    for (path, _) in &files {
        console::show(format_args!("wrote {}", path.display()));
    }
    console::show("The plan's comments show how to put in your own problem. It works as it is:");
    console::show(format_args!("  proxmesh run {}", as_typed(&plan)));
    Ok(())
}

/// For a shell, and fit for a comment.
fn as_typed(plan: &Path) -> String {
    let printable = plan.to_str().filter(|path| !path.contains(char::is_control));
    let Some(path) = printable.and_then(|path| shlex::try_quote(path).ok()) else { return PLAN.into() };
    if plan.to_string_lossy().starts_with('-') { format!("./{path}") } else { path.into() }
}

fn names_a_plan(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
        && !path.to_string_lossy().ends_with(path::is_separator)
        && !path.is_dir()
}
