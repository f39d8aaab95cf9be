//! Which machine each process runs on.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::net::{IpAddr, Ipv6Addr};
use std::path::Path;

use anyhow::Result;
use proxmesh_engine::Refusal;
use proxmesh_engine::launch::bundles::COORDINATOR;
use serde::Deserialize;
use toml::Spanned;

/// The coordinator's. Agents take the first free ones after it.
const FIRST_PORT: u16 = 7400;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Inventory {
    coordinator: Spanned<Entry>,
    agents: BTreeMap<String, Spanned<Entry>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as { address = \"hub.example.org\" }")]
struct Entry {
    address: String,
    port: Option<u16>,
    ssh: Option<String>,
    bind: Option<IpAddr>,
    listen: Option<bool>,
}

/// None of its texts holds a space, a quote or a wildcard other than the brackets of IPv6.
pub struct Host {
    /// Where the others reach it, as `HOST:PORT`.
    pub address: String,
    pub listen: String,
    /// Where it is reached from its own machine.
    pub local: String,
    pub ssh: String,
}

/// The coordinator's host, and then each agent's.
pub fn read(path: &Path, names: &[String]) -> Result<Vec<Host>> {
    let text = fs::read_to_string(path).map_err(|error| error.to_string());
    let hosts = text.and_then(|text| parse(&text, names));
    Ok(hosts.map_err(|cause| Refusal(format!("{}: {}", path.display(), cause.trim_end())))?)
}

/// An inventory in which each process has a host that is called as its bundle is.
pub fn example(names: &[String], labels: &[String]) -> String {
    // A name has no control characters, so its JSON is a key of TOML too.
    let entry = |(name, label): (&String, &String)| {
        format!("{} = {{ address = \"{label}\" }}\n", serde_json::Value::from(name.as_str()))
    };
    format!(
        "# Copy this file, put in your machines, and give it to `proxmesh deploy hosts --inventory`.
#
#   address   the name or IP address at which the other processes reach it
#   port      default: {FIRST_PORT} for the coordinator, and for an agent the next that is free on its machine
#   ssh       default: the address; may be USER@HOST, or a Host of your ssh config
#   bind      the IP address to listen on; default: all
#   listen    false for an agent that opens no port, and only dials out
coordinator = {{ address = \"{COORDINATOR}\" }}

[agents]
{}",
        names.iter().zip(labels).map(entry).collect::<String>()
    )
}

pub fn parse(text: &str, names: &[String]) -> Result<Vec<Host>, String> {
    let Inventory { coordinator, mut agents } = toml::from_str(text).map_err(|error| error.to_string())?;
    let at = |entry: &Spanned<Entry>, cause: String| {
        format!("line {}: {cause}", 1 + text[..entry.span().start].matches('\n').count())
    };
    let listed: Vec<_> = names.iter().map(|name| agents.remove(name).ok_or(name)).collect();
    if let Some((name, entry)) = agents.first_key_value() {
        return Err(at(entry, format!("the plan has no agent {name}")));
    }
    let entries = [Ok(coordinator)].into_iter().chain(listed).collect::<Result<Vec<_>, _>>();
    let entries = entries.map_err(|name| format!("agent {name} is missing from [agents]"))?;

    if entries[0].get_ref().listen == Some(false) {
        return Err(at(&entries[0], "the coordinator must listen, as every agent calls it".into()));
    }
    let mut taken = BTreeSet::new();
    for entry in &entries {
        let Entry { address, port, .. } = entry.get_ref();
        entry.get_ref().check().map_err(|cause| at(entry, cause))?;
        if let Some(port) = port.filter(|&port| !taken.insert((address, port))) {
            return Err(at(entry, format!("port {port} of {address} is given twice")));
        }
    }
    let mut hosts = Vec::new();
    for (index, entry) in entries.iter().enumerate() {
        let Entry { address, port, .. } = entry.get_ref();
        let mut ports = FIRST_PORT + u16::from(index > 0)..=u16::MAX;
        let port = port.or_else(|| ports.find(|&port| taken.insert((address, port))));
        hosts.push(
            entry.get_ref().host(port.ok_or_else(|| at(entry, format!("{address} has no port left")))?),
        );
    }
    Ok(hosts)
}

impl Entry {
    fn check(&self) -> Result<(), String> {
        let is_made_of = |text: &str, signs: &str| {
            !text.is_empty()
                && !text.starts_with('-')
                && text.chars().all(|each| each.is_ascii_alphanumeric() || signs.contains(each))
        };
        let address = self.address.parse::<IpAddr>();
        if !address.map_or(is_made_of(&self.address, "-_."), |address| !address.is_unspecified()) {
            Err(format!(
                "`address` is a machine's name or IP address, without a port, not {:?}",
                self.address
            ))
        } else if let Some(ssh) = self.ssh.as_ref().filter(|ssh| !is_made_of(ssh, "-_.@:/")) {
            Err(format!("`ssh` is HOST, USER@HOST or ssh://USER@HOST:PORT, not {ssh:?}"))
        } else if self.port == Some(0) {
            Err("`port` is at least 1".into())
        } else {
            Ok(())
        }
    }

    fn host(&self, port: u16) -> Host {
        let with_port = |host: &str| {
            if host.contains(':') { format!("[{host}]:{port}") } else { format!("{host}:{port}") }
        };
        let all =
            if self.address.contains(':') { Ipv6Addr::UNSPECIFIED.into() } else { IpAddr::from([0; 4]) };
        let bind = self.bind.unwrap_or(all);
        let loopback = if bind.is_ipv6() { Ipv6Addr::LOCALHOST.into() } else { IpAddr::from([127, 0, 0, 1]) };
        Host {
            address: with_port(&self.address),
            listen: if self.listen == Some(false) { "none".into() } else { with_port(&bind.to_string()) },
            local: with_port(&if bind.is_unspecified() { loopback } else { bind }.to_string()),
            ssh: self.ssh.clone().unwrap_or_else(|| self.address.clone()),
        }
    }
}
