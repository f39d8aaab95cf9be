//! Distributed optimisation methods as state machines, with no I/O, clock or threads.
//!
//! [`configure`] turns what the user chose into [`Settings`]. Each agent then steps a [`Node`], and the
//! coordinator's [`Referee`] decides from their [`Tally`]s when the run ends.

mod alone;
mod catalogue;
mod certificate;
mod configure;
mod default;
mod diagnosis;
mod holders;
mod inexact;
mod method;
mod needs;
mod newcomer;
mod node;
mod place;
mod reduce;
mod referee;
mod runaway;
mod saved;
mod scale;
mod settings;
mod settling;
mod sketch;
mod spec;
mod status;
mod step;
mod tally;

pub use certificate::{Balance, Claim, Finding, Spot};
pub use configure::{Choice, Configured, Facts, Online, Remark, configure};
pub use default::{Ruling, typical_rounds};
pub use diagnosis::Residuals;
pub use holders::{Holders, Holding};
pub use inexact::Inexact;
pub use method::{Boundary, Method, Round, Seat};
pub use needs::Need;
pub use newcomer::Newcomer;
pub use node::{Fault, Node};
pub use place::Place;
pub use proxmesh_interior::{MOST_TRIPS, Progress as Iterations};
pub(crate) use referee::StopRule;
pub use referee::{Call, Certified, Names, Progress, Referee, Suspicion};
pub use saved::Saved;
pub use settings::{Setting, Settings};
pub use sketch::Sketch;
pub use spec::{Flow, Kind, Spec, Step};
pub use status::{Status, Verdict};
pub use tally::{Advice, Tally};
