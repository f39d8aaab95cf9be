//! Makes an agent's links: one for each edge of the union graph, dialled by the lower index.

use std::convert::Infallible;

use futures_util::future::try_join_all;
use tokio::sync::oneshot;
use tracing::debug;

use super::door::Door;
use super::link::{Link, LinkError};
use super::mesh::broken;
use super::pulse::Vitals;
use super::socket::Socket;
use crate::protocol::{Brief, Doing, Hello, Lost};
use crate::{Identity, Security};

const NOT_THE_COORDINATOR: &str = "this is an agent, not the coordinator";

/// The neighbours' addresses, and where their links go, by slot.
pub(super) type Request = (Vec<String>, oneshot::Sender<Result<Vec<Socket>, Lost>>);

/// Makes the links when it is asked to, and turns away whoever calls after that.
pub(super) async fn serve(
    (brief, security, vitals): (&Brief, &Security, &Vitals),
    mut door: Door,
    request: oneshot::Receiver<Request>,
) -> Infallible {
    // If one cannot be made the others stay open, or their ends would report them.
    let mut made: Vec<Option<Link>> = brief.neighbours.iter().map(|_| None).collect();
    let Ok((addresses, answer)) = request.await else { return std::future::pending().await };
    let lower = brief.neighbours.partition_point(|(peer, _)| *peer < brief.agent);
    let (accepted, dialled) = made.split_at_mut(lower);
    let dialling =
        (lower..).zip(dialled).map(|(slot, place)| dial(brief, security, slot, &addresses[slot], place));
    if let Err(trouble) = tokio::try_join!(accept(brief, accepted, &mut door, vitals), try_join_all(dialling))
    {
        _ = answer.send(Err(trouble));
        return std::future::pending().await;
    }
    let socket = |(link, (peer, name)): (Link, &(usize, String))| {
        debug!(agent = brief.name, peer = name, "linked");
        link.into_line().into_socket().map_err(|error| broken(*peer, &error))
    };
    _ = answer.send(made.into_iter().flatten().zip(&brief.neighbours).map(socket).collect());
    loop {
        let visitor = door.next().await;
        let reason = match visitor.hello {
            Hello::Peer { .. } => "this agent has all its neighbours",
            _ => NOT_THE_COORDINATOR,
        };
        visitor.turn_away(reason).await;
    }
}

async fn dial(
    brief: &Brief,
    security: &Security,
    slot: usize,
    address: &str,
    place: &mut Option<Link>,
) -> Result<(), Lost> {
    let (peer, name) = brief.neighbours[slot].clone();
    let hello = |_: &_| Ok(Hello::Peer { generation: brief.generation, agent: brief.agent });
    let lost = |error: LinkError| {
        let reason = format!("cannot reach its advertised address {address}: {error}");
        Lost { peer, reason, was_made: false }
    };
    *place = Some(
        Link::dial(address, security, &Identity::Agent(name), brief.link_timeout, hello)
            .await
            .map_err(lost)?,
    );
    Ok(())
}

/// Waits for the first neighbours to call, one for each of `links`. Each of them gives up in time and says so.
async fn accept(
    brief: &Brief,
    links: &mut [Option<Link>],
    door: &mut Door,
    vitals: &Vitals,
) -> Result<(), Lost> {
    let callers = &brief.neighbours[..links.len()];
    while let Some(awaited) = links.iter().position(Option::is_none) {
        vitals.note(Doing::AwaitingPeer(callers[awaited].0));
        let visitor = door.next().await;
        let slot = match visitor.hello {
            Hello::Peer { generation, agent } if generation == brief.generation => {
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
    vitals.note(Doing::Working);
    Ok(())
}
