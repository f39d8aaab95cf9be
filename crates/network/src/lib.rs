//! Who talks to whom in each round, and with what weights.
//!
//! A [`Graph`] says which links exist, a [`Schedule`] which of them are active in a round, and
//! [`Weights`] how much each counts. [`Network::new`] joins the three and proves that the union of every
//! [`Network::window`] consecutive rounds is connected. [`Network::directed`] does the same for the one-way edges
//! of a [`Digraph`]. Nothing here touches a file or a clock.
//!
//! ```
//! use proxmesh_network::{Graph, Network, Schedule, Weights};
//!
//! let schedule = Schedule::Rotate { period: 2 };
//! let network = Network::new(6, Some(Graph::ring(6)?), schedule, Weights::Metropolis, 0)?;
//! assert_eq!(network.window(), 2);
//!
//! // Agent 3's weighted average in round 7.
//! let x = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0];
//! let mixing = network.mixing(7);
//! let mut average = mixing.own(3) * x[3];
//! for link in mixing.row(3) {
//!     average += link.weight * x[network.neighbours(3)[link.slot]];
//! }
//! assert_eq!(average, 2.5);
//! # Ok::<(), proxmesh_network::NetworkError>(())
//! ```

mod connectivity;
mod error;
mod families;
mod graph;
mod limits;
mod lists;
mod matrices;
mod mixing;
mod network;
mod random;
mod schedule;
mod spectrum;
mod tree;
mod wording;

pub use error::NetworkError;
pub use graph::{Digraph, Graph, GraphOf, both_ways, tidy};
pub use limits::{MAX_AGENTS, MAX_EDGES, MAX_PERIOD};
pub use mixing::{Mixing, Stochastic, Weight, Weights};
pub use network::Network;
pub use schedule::Schedule;
pub use tree::{Tree, Trip};
pub use wording::name_agents;
