//! `proxmesh report`.

use std::path::PathBuf;

use anyhow::Result;
use proxmesh_engine::store::{Folder, Run};
use proxmesh_engine::{Refusal, refuse};
use proxmesh_report::run::page;

use crate::console;

#[derive(clap::Args)]
pub struct Args {
    /// The output folder of a run, which may still be under way
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Also write each plot into DIR/figures, as SVG and as CSV
    #[arg(long)]
    figures: bool,
}

pub fn execute(arguments: &Args) -> Result<()> {
    let folder = Folder::at(&arguments.folder);
    if folder.holds_comparison() {
        return point_to_comparison(&folder);
    }
    let page = page(&Run::read(&folder).map_err(|error| Refusal(format!("{error:#}")))?);
    page.write(&folder, arguments.figures)?;
    console::show(format_args!("written to {}", folder.report().display()));
    if arguments.figures {
        console::show(format_args!("the figures are in {}", folder.figures().display()));
    }
    Ok(())
}

fn point_to_comparison(folder: &Folder) -> Result<()> {
    let (path, report) = (folder.path().display(), folder.report());
    if !report.is_file() {
        let advice = format!("`proxmesh compare PLAN --out {path} --resume` finishes it");
        refuse!("{} is missing from this comparison; {advice}", report.display());
    }
    console::show(format_args!("this is a comparison, and its report is {}", report.display()));
    Ok(())
}
