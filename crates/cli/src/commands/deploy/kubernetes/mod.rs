//! `proxmesh deploy kubernetes`: a Job, a Secret and a volume for each process.

mod manifests;

use std::collections::BTreeMap;
use std::{fs, io};

use anyhow::{Context, Result};
use proxmesh_engine::launch::bundles::{AGENT_PREFIX, COORDINATOR};

use super::container::IMAGE;
use super::deployment::{self, Deployment, LAUNCH, Process, Source};
use super::shell::script;
use crate::keys::OWN_FILES;

const SCRIPT: &str = "volumes.sh";
/// The bytes that a Secret may hold.
const LARGEST_SECRET: u64 = 1 << 20;
/// Leaves room for the deployment's name and a suffix in 63 bytes.
const LONGEST_HOST: usize = 36;
/// A Job delays a restart by up to 10 minutes, and the pod may then have to wait for a node, a volume and the image.
const SECONDS_TO_START: f64 = 900.0;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    pub common: deployment::CommonArgs,
    /// An image that is built from deploy/Dockerfile in a checkout of proxmesh, and that the cluster can pull
    #[arg(long, default_value = IMAGE, value_parser = image)]
    image: String,
    /// An image with sh and tar, for the pods that copy files to and from the volumes
    #[arg(long, value_name = "IMAGE", default_value = "docker.io/library/busybox:1.37", value_parser = image)]
    tar_image: String,
    /// The GiB of each process's volume, beyond its bundle
    #[arg(long, value_name = "GIB", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    storage: u32,
}

/// A process as the cluster knows it.
struct Member<'a> {
    process: &'a Process,
    /// Its host name, which is a DNS label.
    host: String,
    /// Of its Job, Secret and volume claim.
    name: String,
    secret: BTreeMap<String, Vec<u8>>,
    /// The bytes of a bundle that is too large for the Secret, and goes to the volume.
    overflow: Option<u64>,
}

pub fn write(Source { checked, program, .. }: &Source, arguments: &Args) -> Result<Vec<String>> {
    let deployment = Deployment::write(checked, &arguments.common, SECONDS_TO_START)?;
    let members = (deployment.processes.iter().enumerate())
        .map(|(index, process)| Member::read(&deployment, index, process))
        .collect::<io::Result<Vec<_>>>()
        .context("cannot read the bundles")?;
    let save = |file: &str, mode: u32, manifest: &dyn Fn(&Member) -> String| {
        deployment.draft.save(file, mode, &members.iter().map(manifest).collect::<Vec<_>>().join("---\n"))
    };
    let recovery = checked.public().run.recovery_timeout.as_secs_f64().max(SECONDS_TO_START);
    save("jobs.yaml", 0o644, &|member| manifests::job(&deployment, member, &arguments.image, recovery))?;
    save("secrets.yaml", 0o600, &|member| manifests::secret(&deployment, member))?;
    save("volumes.yaml", 0o644, &|member| manifests::volume(&deployment, member, arguments.storage))?;
    deployment.draft.save("network.yaml", 0o644, &manifests::network(&deployment.name))?;
    for member in &members {
        let pod = manifests::file_pod(member, &arguments.tar_image);
        deployment.draft.save(&format!("{LAUNCH}/{}-files.yaml", member.name), 0o644, &pod)?;
    }

    let pair = |member: &Member| format!("{}={}", member.host, member.process.label);
    let all: Vec<_> = members.iter().map(pair).collect();
    let large: Vec<_> = members.iter().filter(|member| member.overflow.is_some()).map(pair).collect();
    let header = "# Written by `proxmesh deploy kubernetes`. `fill` puts the bundles that are too large for a Secret on their
# volumes, and `collect` fetches and merges the results. PROXMESH_KUBECTL replaces the command `kubectl`.";
    let variables = [
        ("NAME", deployment.name.as_str()),
        ("PROGRAM", &program.to_string_lossy()),
        ("PROCESSES", &all.join(" ")),
        ("LARGE", &large.join(" ")),
    ];
    deployment.draft.save(
        SCRIPT,
        0o755,
        &script(header, &variables, include_str!("../scripts/volumes.sh")),
    )?;
    let steps = [
        "some bundles are too large for a Secret, so first: ./volumes.sh fill",
        "run it in that folder: kubectl apply --server-side -f .",
        "when the jobs have ended: ./volumes.sh collect",
    ];
    deployment.publish(None, &steps[usize::from(large.is_empty())..])
}

impl<'a> Member<'a> {
    fn read(deployment: &Deployment, index: usize, process: &'a Process) -> io::Result<Self> {
        let (mut files, mut bytes) = (Vec::new(), 0);
        for file in fs::read_dir(&process.folder)? {
            let file = file?;
            bytes += file.metadata()?.len();
            files.push(file.file_name().to_string_lossy().into_owned());
        }
        let overflow = (bytes > LARGEST_SECRET).then_some(bytes);
        files.retain(|file| overflow.is_none() || OWN_FILES.contains(&file.as_str()));
        let secret =
            files.into_iter().map(|file| fs::read(process.folder.join(&file)).map(|bytes| (file, bytes)));
        let host = process.agent.as_ref().map_or(COORDINATOR.into(), |name| host(name, index - 1));
        let name = format!("{}-{host}", deployment.name);
        Ok(Self { process, host, name, secret: secret.collect::<io::Result<_>>()?, overflow })
    }
}

/// `agent-NAME` where DNS allows it. Any other name gives `agentINDEX`, which none of those can equal.
fn host(name: &str, agent: usize) -> String {
    let host = format!("{AGENT_PREFIX}{name}");
    let is_plain = host.bytes().all(|each| matches!(each, b'a'..=b'z' | b'0'..=b'9' | b'-'));
    if is_plain && host.len() <= LONGEST_HOST && !host.ends_with('-') {
        host
    } else {
        format!("agent{agent}")
    }
}

fn image(text: &str) -> Result<String, &'static str> {
    let is_plain = text.starts_with(|first: char| first.is_ascii_alphanumeric())
        && text.chars().all(|each| each.is_ascii_alphanumeric() || "-_./:@".contains(each));
    is_plain.then(|| text.into()).ok_or("write it as REGISTRY/NAME:TAG")
}
