//! The flags that say how a process guards its links.

use std::net::TcpListener;
use std::path::PathBuf;

use anyhow::Result;
use clap::builder::BoolishValueParser;
use proxmesh_engine::{Endpoint, Refusal, refuse};
use proxmesh_runtime::Security;

use crate::keys::{self, Identity};

#[derive(clap::Args)]
pub struct SecurityArgs {
    /// Use mutual TLS, with authority.crt, own.crt and own.key from this folder
    #[arg(long, value_name = "DIR", env = "PROXMESH_KEYS")]
    keys: Option<PathBuf>,
    /// Without --keys, listen beyond loopback all the same: anyone on the network can then read and change the run
    #[arg(long, env = "PROXMESH_INSECURE", value_parser = BoolishValueParser::new())]
    insecure: bool,
}

impl SecurityArgs {
    /// For a process that only calls, and may hold anyone's keys.
    pub fn load(&self) -> Result<Security> {
        self.keys.as_deref().map_or(Ok(Security::plain()), keys::load)
    }

    /// For a party to a run, which must hold its own keys.
    pub fn listen(&self, address: &str, identity: &Identity) -> Result<(TcpListener, Security)> {
        let security = self.load()?;
        if let Some((folder, named)) = self.keys.as_ref().zip(security.identity())
            && named != identity
        {
            refuse!("the keys in {} are for {named}, not for {identity}", folder.display());
        }
        let listener = listen(address)?;
        let is_loopback = listener.local_addr()?.ip().to_canonical().is_loopback();
        if !is_loopback && self.keys.is_none() && !self.insecure {
            let advice = "give --keys DIR (see `proxmesh keys`), or --insecure on a network that you trust";
            refuse!("{address} is beyond loopback, and there is no TLS; {advice}");
        }
        Ok((listener, security))
    }
}

/// The same for a program: as the agent of this name, or else as the coordinator.
pub fn endpoint(
    address: &str,
    agent: Option<String>,
    keys: Option<PathBuf>,
    insecure: bool,
    run: String,
) -> Result<Endpoint> {
    let identity = agent.map_or(Identity::Coordinator, Identity::Agent);
    let (listener, security) = SecurityArgs { keys, insecure }.listen(address, &identity)?;
    Ok(Endpoint { listener, security, run })
}

pub fn listen(address: &str) -> Result<TcpListener> {
    TcpListener::bind(address).map_err(|error| Refusal(format!("cannot listen on {address}: {error}")).into())
}
