//! The flags that say how a process guards its links.

use std::net::{SocketAddr, TcpListener, ToSocketAddrs};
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
    pub keys: Option<PathBuf>,
    /// Without --keys, listen beyond loopback all the same: anyone on the network can then read and change the run
    #[arg(long, env = "PROXMESH_INSECURE", value_parser = BoolishValueParser::new())]
    pub insecure: bool,
}

impl SecurityArgs {
    /// For a process that only calls, and may hold anyone's keys.
    pub fn load(&self) -> Result<Security> {
        self.keys.as_deref().map_or(Ok(Security::plain()), keys::load)
    }

    /// For a party to a run, which must hold its own keys. An agent gives the coordinator's address, and may listen nowhere.
    pub fn endpoint(&self, address: &str, agent: Option<(&str, &str)>, run: String) -> Result<Endpoint> {
        let (security, identity) =
            (self.load()?, agent.map_or(Identity::Coordinator, |(name, _)| Identity::Agent(name.into())));
        if let Some((folder, named)) = self.keys.as_ref().zip(security.identity())
            && *named != identity
        {
            refuse!("the keys in {} are for {named}, not for {identity}", folder.display());
        }
        let is_local = |address: SocketAddr| address.ip().to_canonical().is_loopback();
        let (listener, exposed) = match (address, agent) {
            ("none", None) => refuse!("a coordinator must listen somewhere, as every agent calls it"),
            ("none", Some((_, coordinator))) => {
                let is_local = || coordinator.to_socket_addrs().is_ok_and(|mut all| all.all(is_local));
                (None, (self.keys.is_none() && !is_local()).then_some(coordinator))
            }
            _ => {
                let listener = listen(address)?;
                let exposed = (!is_local(listener.local_addr()?)).then_some(address);
                (Some(listener), exposed)
            }
        };
        if let Some(address) = exposed.filter(|_| self.keys.is_none() && !self.insecure) {
            let advice = "give --keys DIR (see `proxmesh keys`), or --insecure on a network that you trust";
            refuse!("{address} is beyond loopback, and there is no TLS; {advice}");
        }
        Ok(Endpoint { listener, security, run })
    }
}

pub fn listen(address: &str) -> Result<TcpListener> {
    TcpListener::bind(address).map_err(|error| Refusal(format!("cannot listen on {address}: {error}")).into())
}
