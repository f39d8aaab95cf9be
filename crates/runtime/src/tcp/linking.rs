//! Makes an agent's links: one for each edge of the union graph, dialled by the lower index.

use std::convert::Infallible;

use futures_util::future::try_join_all;
use tokio::sync::oneshot;
use tracing::debug;

use super::acceptor::Acceptor;
use super::heartbeat::Activities;
use super::link::{Link, LinkError};
use super::mesh::broken;
use super::socket::Socket;
use crate::protocol::{Doing, Hello, Lost, Welcome};
use crate::{Identity, Security};

const NOT_THE_COORDINATOR: &str = "this is an agent, not the coordinator";

/// The neighbours' addresses, and where their links go, by slot.
pub(super) type Request = (Vec<String>, oneshot::Sender<Result<Vec<Socket>, Lost>>);

/// Makes the links when it is asked to, and turns away whoever calls after that.
pub(super) async fn serve(
    (welcome, security, activities): (&Welcome, &Security, &Activities),
    mut acceptor: Acceptor,
    request: oneshot::Receiver<Request>,
) -> Infallible {
    // If one link fails the others stay open, or their other ends would report them lost too.
    let mut made: Vec<Option<Link>> = welcome.neighbours.iter().map(|_| None).collect();
    let Ok((addresses, answer)) = request.await else { return std::future::pending().await };
    let lower = welcome.neighbours.partition_point(|(peer, _)| *peer < welcome.spec.agent);
    let (accepted, dialled) = made.split_at_mut(lower);
    let dialling =
        (lower..).zip(dialled).map(|(slot, place)| dial(welcome, security, slot, &addresses[slot], place));
    if let Err(trouble) =
        tokio::try_join!(accept(welcome, accepted, &mut acceptor, activities), try_join_all(dialling))
    {
        _ = answer.send(Err(trouble));
        return std::future::pending().await;
    }
    let socket = |(link, (peer, name)): (Link, &(usize, String))| {
        debug!(agent = welcome.spec.name, peer = name, "linked");
        link.into_line().into_socket().map_err(|error| broken(*peer, &error))
    };
    _ = answer.send(made.into_iter().flatten().zip(&welcome.neighbours).map(socket).collect());
    loop {
        let visitor = acceptor.next().await;
        let reason = match visitor.hello {
            Hello::Peer { .. } => "this agent has all its neighbours",
            _ => NOT_THE_COORDINATOR,
        };
        visitor.turn_away(reason).await;
    }
}

async fn dial(
    welcome: &Welcome,
    security: &Security,
    slot: usize,
    address: &str,
    place: &mut Option<Link>,
) -> Result<(), Lost> {
    let (peer, name) = welcome.neighbours[slot].clone();
    let hello = |_: &_| Ok(Hello::Peer { generation: welcome.generation, agent: welcome.spec.agent });
    let lost = |error: LinkError| {
        let reason = format!("cannot reach its advertised address {address}: {error}");
        Lost { peer, reason, was_made: false }
    };
    *place = Some(
        Link::dial(address, security, &Identity::Agent(name), welcome.link_timeout, hello)
            .await
            .map_err(lost)?,
    );
    Ok(())
}

/// Accepts the neighbours with lower indices, one for each of `links`. The callers time out and report it, not this.
async fn accept(
    welcome: &Welcome,
    links: &mut [Option<Link>],
    acceptor: &mut Acceptor,
    activities: &Activities,
) -> Result<(), Lost> {
    let callers = &welcome.neighbours[..links.len()];
    while let Some(awaited) = links.iter().position(Option::is_none) {
        activities.note(Doing::AwaitingPeer(callers[awaited].0));
        let visitor = acceptor.next().await;
        let slot = match visitor.hello {
            Hello::Peer { generation, agent } if generation == welcome.generation => {
                let slot = callers.binary_search_by_key(&agent, |(peer, _)| *peer).ok();
                slot.filter(|&slot| links[slot].is_none()).ok_or("this agent expects no such neighbour")
            }
            Hello::Peer { .. } => Err("this agent belongs to another run"),
            _ => Err(NOT_THE_COORDINATOR),
        };
        match slot.map_err(String::from).and_then(|slot| visitor.may_be(&callers[slot].1).map(|()| slot)) {
            Ok(slot) => {
                let link = links[slot].insert(visitor.admit());
                link.flush().await.map_err(|error| broken(callers[slot].0, &error))?;
            }
            Err(reason) => visitor.turn_away(&reason).await,
        }
    }
    activities.note(Doing::Working);
    Ok(())
}
