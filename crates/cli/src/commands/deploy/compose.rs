//! `proxmesh deploy compose`.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

use anyhow::{Context, Result};
use proxmesh_engine::Warnings;
use proxmesh_engine::launch::bundles::{Bundle, Bundles, COORDINATOR};
use proxmesh_engine::store::BUNDLES;
use proxmesh_engine::wording::counted;
use proxmesh_formats::PublicPlan;
use proxmesh_linalg::fingerprint;

use super::container::{IMAGE, PORT, quoted};
use super::deployment::{Destination, Source, startup_timeout};
use super::shell::script;
use crate::keys::MOST_DAYS;

const FILE: &str = "docker-compose.yml";
const SCRIPT: &str = "compose.sh";
const DOCKERFILE: &str = "deploy/Dockerfile";
/// The service that makes the keys, and the start of the names of their volumes.
const KEYS: &str = "keys";
/// Of a process that is killed or stopped. One whose run has ended exits 0, as Docker would restart any other.
const RESTARTS: usize = 5;
/// The ports of a Linux bridge. The image has as many folders for keys.
const MOST_CONTAINERS: usize = 1023;
/// The default size of Linux's ARP table, which all containers of a machine share.
const MOST_ARP_ENTRIES: usize = 1024;

pub fn write(
    Source { checked, program, warnings }: &Source,
    destination: &Destination,
) -> Result<Vec<String>> {
    let (draft, bundles) = destination.draft(checked)?;
    bundles.iter().try_for_each(Bundle::open_to_all).context("cannot make the bundles readable")?;
    let (source, path) = (source(&draft.out, program), destination.out.join(FILE));
    let edition = edition(&bundles).context("cannot read the bundles")?;
    let mounts = Mounts::within(&draft.out);
    draft.save(FILE, 0o644, &render(checked.public(), &bundles, edition, source.as_deref(), mounts))?;
    // Compose names the project after the folder, and gives up if none of that name is usable.
    let name = draft.out.file_name().unwrap_or_default().as_encoded_bytes();
    let project = if name.iter().any(u8::is_ascii_alphanumeric) { "" } else { "proxmesh" };
    let header = "# Written by `proxmesh deploy compose`. Call it without arguments to see what it does.";
    draft.save(
        SCRIPT,
        0o755,
        &script(header, &[("PROJECT", project)], include_str!("scripts/compose.sh")),
    )?;
    draft.publish(None)?;

    warn_of_size(checked.public(), warnings);
    let agents = counted(bundles.agents.len(), "agent");
    let mut lines = vec![format!("wrote {}, for a coordinator and {agents}", path.display())];
    if source.is_none() {
        let build = format!("docker build -f {DOCKERFILE} -t {IMAGE} .");
        lines.push(format!("  build the image once, in a checkout of proxmesh: {build}"));
    }
    let build = if source.is_some() { " --build" } else { "" };
    lines.push(format!("  run it in that folder: ./{SCRIPT} run{build}"));
    Ok(lines)
}

fn warn_of_size(public: &PublicPlan, warnings: &Warnings) {
    let agents = public.names.len();
    if agents + 1 > MOST_CONTAINERS {
        warnings.warn(format_args!("a bridge network holds at most {MOST_CONTAINERS} containers"));
    }
    // One at each end of each link, and every agent has a link to the coordinator.
    let entries = 2 * (public.network.graph().edges().len() + agents);
    if entries > MOST_ARP_ENTRIES {
        warnings.warn(format_args!(
            "the links need {entries} entries in the machine's ARP table, which holds {MOST_ARP_ENTRIES} by \
             default and then drops packets; as root: sysctl net.ipv4.neigh.default.gc_thresh3={}",
            entries + MOST_ARP_ENTRIES
        ));
    }
}

/// The checkout to build the image from, as seen from `folder`: the one that holds the folder, or else the
/// program or the working directory.
fn source(folder: &Path, program: &Path) -> Option<PathBuf> {
    let is_checkout = |path: &Path| path.join(DOCKERFILE).is_file() && path.join("crates/proxmesh").is_dir();
    if let Some(depth) = folder.ancestors().position(is_checkout) {
        return Some(if depth == 0 { ".".into() } else { vec![".."; depth].iter().collect() });
    }
    let mut places = [Ok(program.into()), env::current_dir()].into_iter().flatten();
    places.find_map(|place| place.ancestors().find(|path| is_checkout(path)).map(Path::to_path_buf))
}

/// Changes with any file of any bundle, so that a changed deployment does not resume from the old one's checkpoints.
fn edition(bundles: &Bundles) -> io::Result<u64> {
    let mut prints = vec![fingerprint(IMAGE)];
    for bundle in bundles.iter() {
        let entries = fs::read_dir(bundle.file.parent().expect("the file is in the bundle's folder"))?;
        let mut files = entries.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
        files.sort();
        for file in files {
            prints.push(fingerprint(fs::read(file)?));
        }
    }
    Ok(fingerprint(format!("{prints:?}")))
}

fn render(
    public: &PublicPlan,
    bundles: &Bundles,
    edition: u64,
    source: Option<&Path>,
    mounts: Mounts,
) -> String {
    let (run, out) = (&bundles.run, format!("run-{edition:016x}"));
    // Containers start one after another, so each adds a second.
    let patience = startup_timeout(public, bundles.iter().count() as f64);
    let mut text = format!(
        r#"# Written by `proxmesh deploy compose`. Run it with `./{SCRIPT} run --build`.
x-process: &process
  image: ${{PROXMESH_IMAGE:-{IMAGE}}}
  pull_policy: never
  user: "65532:65532"
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: "on-failure:{RESTARTS}"
  environment:
    PROXMESH_RUN: "{run}"
    PROXMESH_LISTEN: "0.0.0.0:{PORT}"
    PROXMESH_COORDINATOR: "{COORDINATOR}:{PORT}"
    PROXMESH_STARTUP_TIMEOUT: "{patience}"
    PROXMESH_OUT: /out/{out}
    PROXMESH_RESUME: "true"
    RUST_LOG: ${{RUST_LOG:-info}}

services:"#
    );
    text += &key_service(bundles, mounts);
    text += &source.map(build).unwrap_or_default();
    text += &service(
        0,
        &bundles.coordinator,
        "coordinator",
        &format!("--set=run.startup_timeout={patience}"),
        mounts,
    );
    text += &format!("    depends_on:\n      {KEYS}: {{ condition: service_completed_successfully }}\n");
    for (number, (name, bundle)) in (1..).zip(public.names.iter().zip(&bundles.agents)) {
        text += &service(number, bundle, "agent, --stay", &format!("--name={name}"), mounts);
        text += &format!("    depends_on: [{COORDINATOR}]\n");
    }
    text += &merge_service(bundles, &out);
    text += "\nnetworks:\n  default:\n    internal: true\n\nvolumes:\n";
    text.extend(bundles.iter().map(|Bundle { label, .. }| format!("  {label}:\n  {KEYS}-{label}:\n")));
    text
}

/// Fills a volume for each process. The authority's key is never written, so nobody can sign for a stranger.
fn key_service(bundles: &Bundles, mounts: Mounts) -> String {
    let plan = bundles.coordinator.file.file_name().unwrap_or_default().display();
    let bundle = mounts.of(COORDINATOR);
    let mut text = format!(
        r#"
  # Makes the keys for mutual TLS, unless they are there.
  {KEYS}:
    <<: *process
    restart: "no"
    network_mode: none
    command: [keys, issue, /bundle/{plan}, --out=/keys, --numbered, --renew, --days={MOST_DAYS}]
    volumes:
      - {bundle}
"#
    );
    let volume =
        |(number, Bundle { label, .. }): (usize, &Bundle)| format!("      - {KEYS}-{label}:/keys/{number}\n");
    text.extend(bundles.iter().enumerate().map(volume));
    text
}

/// `number` is its place among the bundles.
fn service(number: usize, Bundle { label, file }: &Bundle, role: &str, flag: &str, mounts: Mounts) -> String {
    let (file, flag) = (file.file_name().unwrap_or_default().display(), quoted(flag));
    let bundle = mounts.of(label);
    format!(
        "
  {label}:
    <<: *process
    command: [{role}, /bundle/{file}, {flag}, --exit-zero, --keys=/keys/{number}]
    volumes:
      - {bundle}
      - {KEYS}-{label}:/keys/{number}:ro
      - {label}:/out
"
    )
}

/// `out` is the run's folder in each volume.
fn merge_service(bundles: &Bundles, out: &str) -> String {
    let list = |item: &dyn Fn(&str) -> String| -> String {
        bundles.iter().map(|bundle| format!("      - {}\n", item(&bundle.label))).collect()
    };
    let parts = list(&|label| format!("/parts/{label}/{out}"));
    let volumes = list(&|label| format!("{label}:/parts/{label}:ro"));
    format!(
        r#"
  # Joins the results. Only {SCRIPT} starts it.
  merge:
    <<: *process
    profiles: [merge]
    restart: "no"
    network_mode: none
    working_dir: /out
    command:
      - merge
{parts}    volumes:
      - /out
{volumes}"#
    )
}

/// How bundles are mounted. Only Docker's short syntax can ask for an SELinux label, and it takes no path with a colon.
#[derive(Clone, Copy)]
enum Mounts {
    Labelled,
    Unlabelled,
}

impl Mounts {
    fn within(folder: &Path) -> Self {
        if folder.as_os_str().as_encoded_bytes().contains(&b':') { Self::Unlabelled } else { Self::Labelled }
    }

    fn of(self, label: &str) -> String {
        let source = format!("./{BUNDLES}/{label}");
        match self {
            // The shared label, as bundles hold links to the same files.
            Self::Labelled => format!("{source}:/bundle:ro,z"),
            // With a propagation, even the default one, Compose does not fall back on the short syntax.
            Self::Unlabelled => format!(
                "{{ type: bind, source: {source}, target: /bundle, read_only: true, bind: {{ propagation: rprivate }} }}"
            ),
        }
    }
}

fn build(source: &Path) -> String {
    let context = quoted(&source.to_string_lossy());
    format!(
        "    # Builds the image that all services share.
    build:
      context: {context}
      dockerfile: {DOCKERFILE}
      target: ${{PROXMESH_STAGE:-source}}
      args: [PROXMESH_BUILDER]
"
    )
}
