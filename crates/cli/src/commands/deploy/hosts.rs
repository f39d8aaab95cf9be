//! `proxmesh deploy hosts`: systemd units, and a script that drives them over ssh.
//!
//! On a host, `~/proxmesh/NAME` holds the program, the scripts, and a folder for each process with its `bundle`
//! and its `out`.

use std::path::PathBuf;

use anyhow::{Result, anyhow};
use proxmesh_engine::launch::bundles::labels;

use super::deployment::{self, Deployment, GRACE, LAUNCH, MOST_STARTS, Places, Source};
use super::inventory::{self, Host};
use super::shell::{self, script, words};

const SCRIPT: &str = "hosts.sh";
const EXAMPLE: &str = "inventory.example.toml";
const PLACES: Places = Places { bundle: "bundle", keys: "bundle", out: "out" };
/// The processes start one after another, each over ssh.
const SECONDS_PER_START: f64 = 2.0;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    pub common: deployment::CommonArgs,
    /// A TOML file with the address of each process [default: hosts called coordinator and agent-NAME, as in the
    /// inventory.example.toml that is then written]
    #[arg(long, value_name = "FILE")]
    inventory: Option<PathBuf>,
}

pub fn write(Source { checked, program, .. }: &Source, arguments: &Args) -> Result<Vec<String>> {
    let names = &checked.public().names;
    let example = inventory::example(names, &labels(names));
    let hosts = match &arguments.inventory {
        Some(path) => inventory::read(path, names)?,
        None => inventory::parse(&example, names).map_err(|cause| anyhow!(cause))?,
    };
    let deployment = Deployment::write(checked, &arguments.common, SECONDS_PER_START * hosts.len() as f64)?;
    let name = deployment.name.as_str();
    let launch = |file: &str, text: &str| deployment.draft.save(&format!("{LAUNCH}/{file}"), 0o644, text);
    let command = |arguments: &[String]| format!("#!/bin/sh\nexec ../proxmesh {}\n", words(arguments));

    let mut table = Vec::new();
    for (process, Host { address, listen, ssh, .. }) in deployment.processes.iter().zip(&hosts) {
        let mut arguments = deployment.arguments(process, &PLACES);
        arguments.push(format!("--listen={listen}"));
        if process.agent.is_some() {
            arguments
                .extend([format!("--advertise={address}"), format!("--coordinator={}", hosts[0].address)]);
        }
        let label = &process.label;
        launch(&format!("{label}.sh"), &command(&arguments))?;
        launch(&format!("units/{name}-{label}.service"), &unit(name, label, &arguments))?;
        table.push(format!("{label} {ssh}"));
    }
    let ask = ["status", &hosts[0].local, "--keys", PLACES.keys, "--run", name];
    launch("ask.sh", &command(&ask.map(String::from)))?;
    launch("keep.sh", &shell::keep())?;
    let header = format!("# sh host.sh VERB PROCESS: what {SCRIPT} does on a host.");
    let variables = [("NAME", name), ("GRACE", &GRACE.to_string())];
    launch("host.sh", &script(&header, &variables, include_str!("scripts/host.sh")))?;
    let header = "# Written by `proxmesh deploy hosts`. Call it without arguments to see what it does.";
    let variables =
        [("NAME", name), ("PROGRAM", &program.to_string_lossy()), ("PROCESSES", &table.join("\n"))];
    deployment.draft.save(SCRIPT, 0o755, &script(header, &variables, include_str!("scripts/hosts.sh")))?;

    let mut steps = vec!["run it in that folder: ./hosts.sh run"];
    if arguments.inventory.is_none() {
        deployment.draft.save(EXAMPLE, 0o644, &example)?;
        steps.push("it takes the hosts of inventory.example.toml; name your own with --inventory");
    }
    deployment.publish(arguments.inventory.as_deref(), &steps)
}

/// Serves as root's unit or as a user's.
fn unit(name: &str, label: &str, arguments: &[String]) -> String {
    let arguments = arguments.iter().map(|argument| quoted(argument)).collect::<Vec<_>>().join(" ");
    format!(
        "[Unit]
Description=proxmesh {label} of {name}
Wants=network-online.target
After=network-online.target
StartLimitIntervalSec=1d
StartLimitBurst={MOST_STARTS}

[Service]
Type=exec
WorkingDirectory=%h/proxmesh/{name}/{label}
# Exit 0, 2 and 3 are final, also after a reboot.
ExecCondition=/bin/sh -c \"! grep -qsx '[023]' exit\"
ExecStart=\"%h/proxmesh/{name}/proxmesh\" {arguments}
ExecStopPost=/bin/sh -c \"grep -qsx '[023]' exit || echo $$EXIT_STATUS >exit\"
Restart=on-failure
RestartForceExitStatus=SIGHUP SIGINT SIGTERM SIGPIPE
RestartPreventExitStatus=2 3
RestartSec=1
TimeoutStopSec={GRACE}
UMask=0077
NoNewPrivileges=yes

[Install]
WantedBy=default.target
"
    )
}

/// A word in which systemd finds nothing to expand.
fn quoted(text: &str) -> String {
    let escape = |character| match character {
        '%' | '$' => format!("{character}{character}"),
        '"' | '\\' => format!("\\{character}"),
        ' '..='~' => character.into(),
        _ => character.to_string().bytes().map(|byte| format!("\\x{byte:02x}")).collect(),
    };
    if shell::is_plain(text) {
        text.into()
    } else {
        format!("\"{}\"", text.chars().map(escape).collect::<String>())
    }
}
