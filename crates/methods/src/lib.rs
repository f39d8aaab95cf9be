//! Distributed optimisation methods as state machines, with no I/O, clock or threads.
//!
//! [`configure`] turns what the user chose into [`Settings`]. Each agent then steps a [`Node`], and the
//! coordinator's [`Termination`] decides from their [`Reduction`]s when the run ends.

mod alone;
mod catalogue;
mod certificate;
mod choice;
mod configure;
mod default;
mod facts;
mod form;
mod holders;
mod inexact;
mod key;
mod method;
mod needs;
mod node;
mod place;
mod reduction;
mod remark;
mod round;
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
mod stop_rule;
mod termination;
mod tuning;
mod user_method;

pub use certificate::{Balance, Certified, Claim, Finding, Spot};
pub use choice::{Choice, Eligibility, Online};
pub use configure::configure;
pub use default::typical_rounds;
pub use facts::Facts;
pub use form::Form;
pub use holders::{Holders, Holding};
pub use inexact::Inexact;
pub use key::{Key, Kind, Setting};
pub use method::Method;
pub use needs::Need;
pub use node::{Fault, Node};
pub use place::Place;
pub use proxmesh_interior::{MOST_TRIPS, Progress as Iterations};
pub use reduction::{Broadcast, Reduction, StopResiduals};
pub use remark::Remark;
pub use round::{Boundary, Neighbourhood, Round};
pub use saved::Saved;
pub use search::Residuals;
pub use settings::Settings;
pub use sketch::Sketch;
pub use spec::{Flow, Spec, Step};
pub use status::{Status, Verdict};
pub use stop_rule::Progress;
pub(crate) use stop_rule::StopRule;
pub use termination::{Call, Names, Suspicion, Termination};
pub use tuning::Configured;
pub use user_method::{UserMethod, parameter};
