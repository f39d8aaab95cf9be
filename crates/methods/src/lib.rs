//! Distributed optimisation methods as state machines, with no I/O, clock or threads.
//!
//! [`configure`] turns what the user chose into [`Settings`]. Each agent then steps a [`Node`], and the
//! coordinator's [`Termination`] decides from their [`Reduction`]s when the run ends.

mod alone;
mod catalogue;
mod certificate;
mod configure;
mod default;
mod holders;
mod inexact;
mod key;
mod method;
mod needs;
mod node;
mod place;
mod reduction;
mod runaway;
mod saved;
mod scale;
mod search;
mod settings;
mod settling;
mod sketch;
mod spec;
mod status;
mod step;
mod termination;
mod user_method;

pub use certificate::{Balance, Claim, Finding, Spot};
pub use configure::{Choice, Configured, Facts, Online, Remark, configure};
pub use default::{Eligibility, typical_rounds};
pub use holders::{Holders, Holding};
pub use inexact::Inexact;
pub use key::{Key, Kind};
pub use method::{Boundary, Method, Neighbourhood, Round};
pub use needs::Need;
pub use node::{Fault, Node};
pub use place::Place;
pub use proxmesh_interior::{MOST_TRIPS, Progress as Iterations};
pub use reduction::{Broadcast, Reduction, StopResiduals};
pub use saved::Saved;
pub use search::Residuals;
pub use settings::{Setting, Settings};
pub use sketch::Sketch;
pub use spec::{Flow, Spec, Step};
pub use status::{Status, Verdict};
pub(crate) use termination::StopRule;
pub use termination::{Call, Certified, Names, Progress, Suspicion, Termination};
pub use user_method::{UserMethod, parameter};
