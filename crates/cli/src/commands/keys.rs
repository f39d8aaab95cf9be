//! `proxmesh keys`.

use std::fs;
use std::iter::once;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use proxmesh_engine::Refusal;
use proxmesh_engine::store::set_aside;
use proxmesh_engine::wording::counted;
use proxmesh_formats::PublicPlan;

use super::{PlanArgs, examples};
use crate::console::{self};
use crate::keys::{
    self, AUTHORITY_CERTIFICATE, Authority, DAYS, Identity, MOST_DAYS, OWN_CERTIFICATE, OWN_FILES, OWN_KEY,
    OWN_REQUEST, Request,
};
use proxmesh_engine::launch::bundles::{COORDINATOR, labels};

#[derive(clap::Subcommand)]
pub enum Action {
    /// Make the authority that signs the certificates of a run
    #[command(after_help = examples::KEYS_AUTHORITY)]
    Authority {
        /// The folder to write authority.crt and authority.key to
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
    },
    /// Make this site's key, and a request for the authority to sign
    #[command(after_help = examples::KEYS_REQUEST)]
    Request {
        #[command(flatten)]
        party: Party,
        /// The folder to write own.key and own.csr to
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
    },
    /// Sign a site's request, if it is for the party that you name
    #[command(after_help = examples::KEYS_SIGN)]
    Sign {
        /// The site's own.csr
        request: PathBuf,
        #[command(flatten)]
        party: Party,
        /// The authority's folder
        #[arg(long, value_name = "DIR")]
        authority: PathBuf,
        #[command(flatten)]
        life: Life,
        /// The folder to write own.crt and authority.crt to, which go back to the site
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
    },
    /// Make the keys of a plan's coordinator and all its agents at once, a folder for each
    #[command(after_help = examples::KEYS_ISSUE)]
    Issue(Issue),
}

#[derive(clap::Args)]
pub struct Issue {
    #[command(flatten)]
    plan: PlanArgs,
    /// The authority's folder [default: a new authority, whose key is kept nowhere]
    #[arg(long, value_name = "DIR")]
    authority: Option<PathBuf>,
    #[command(flatten)]
    life: Life,
    /// The folder to make their folders in
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Keep the keys that are there if all are valid and fit together, and otherwise rename them to NAME.~1~ and make new ones
    #[arg(long, conflicts_with = "authority")]
    renew: bool,
    /// Call the coordinator's folder 0, and the agents' 1, 2 and so on
    #[arg(long, hide = true)]
    numbered: bool,
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
pub struct Party {
    /// The agent with this name in the plan
    #[arg(long, value_parser = agent_name)]
    name: Option<String>,
    /// The coordinator
    #[arg(long)]
    coordinator: bool,
}

#[derive(clap::Args)]
pub struct Life {
    /// How many days a certificate lasts
    #[arg(long, default_value_t = DAYS, value_parser = clap::value_parser!(u32).range(1..=MOST_DAYS.into()))]
    days: u32,
}

pub fn execute(action: Action) -> Result<()> {
    match action {
        Action::Authority { out } => {
            Authority::new()?.save(&out)?;
            console::show(format_args!(
                "wrote an authority to {}; its key can pass for anyone",
                out.display()
            ));
        }
        Action::Request { party, out } => {
            let identity = party.identity();
            Request::make(&identity, &out)?;
            let [key, request] = [OWN_KEY, OWN_REQUEST].map(|file| out.join(file));
            console::show(format_args!("wrote the key of {identity} to {}, where it stays", key.display()));
            console::show(format_args!("  send {} to the authority", request.display()));
        }
        Action::Sign { request: path, party, authority, life: Life { days }, out } => {
            let (request, identity) = (Request::read(&path)?, party.identity());
            if request.identity != identity {
                let message = format!("{} is for {}, not for {identity}", path.display(), request.identity);
                return Err(Refusal(message).into());
            }
            Authority::open(&authority)?.signing_for(days).sign(&request, &out)?;
            console::show(format_args!("signed for {identity}, for {}", counted(days, "day")));
            let [own, authority] = [OWN_CERTIFICATE, AUTHORITY_CERTIFICATE].map(|file| out.join(file));
            let (own, authority) = (own.display(), authority.display());
            console::show(format_args!("  send {own} and {authority} back, to go beside its {OWN_KEY}"));
        }
        Action::Issue(arguments) => issue(&arguments)?,
    }
    Ok(())
}

fn issue(Issue { plan, authority, life, out, renew, numbered }: &Issue) -> Result<()> {
    let names = PublicPlan::read(&plan.plan, &plan.sets)?.spec.names;
    let identities = once(Identity::Coordinator).chain(names.iter().cloned().map(Identity::Agent));
    let labels = once(COORDINATOR.into()).chain(labels(&names)).enumerate();
    let folders = labels.map(|(number, label)| out.join(if *numbered { number.to_string() } else { label }));
    let parties: Vec<_> = identities.zip(folders).collect();
    let whose = format!("a coordinator and {}", counted(names.len(), "agent"));
    if *renew && is_whole(&parties) {
        console::show(format_args!("kept the keys in {}, for {whose}", out.display()));
        return Ok(());
    }
    let authority = authority.as_deref().map_or_else(Authority::new, Authority::open)?.signing_for(life.days);
    for (_, folder) in &parties {
        if *renew { clear(folder) } else { keys::ensure_absent(folder, OWN_FILES) }?;
    }
    parties.iter().try_for_each(|(identity, folder)| authority.issue(identity, folder))?;
    console::show(format_args!("wrote keys to {}, for {whose}", out.display()));
    Ok(())
}

/// Each party has valid keys of its own, and all have one authority.
fn is_whole(parties: &[(Identity, PathBuf)]) -> bool {
    let authority = |folder: &Path| fs::read(folder.join(AUTHORITY_CERTIFICATE)).ok();
    parties.iter().all(|(identity, folder)| {
        keys::load(folder).is_ok_and(|security| security.identity() == Some(identity))
            && authority(folder) == authority(&parties[0].1)
    })
}

/// A key that a site has made itself cannot be had again.
fn clear(folder: &Path) -> Result<()> {
    let mut present = OWN_FILES.map(|file| folder.join(file)).into_iter().filter(|path| path.exists());
    present.try_for_each(|path| {
        set_aside(&path).map(drop).with_context(|| format!("cannot rename {}", path.display()))
    })
}

impl Party {
    fn identity(self) -> Identity {
        self.name.map_or(Identity::Coordinator, Identity::Agent)
    }
}

fn agent_name(text: &str) -> Result<String, &'static str> {
    let is_fit = !text.trim().is_empty() && !text.contains(char::is_control);
    is_fit.then(|| text.into()).ok_or("a name cannot be empty or hold a control character")
}
