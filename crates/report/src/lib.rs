//! Every page: of a [`run`], of a [`comparison`], of a [`sweep`] of bounds, and the [`live`] one, with their charts and
//! pictures of networks. All text is taken as users' text, and stays text in HTML, SVG, CSV cells and file names.
//!
//! ```
//! use proxmesh_report::{Axis, Chart, Page, Series};
//!
//! let gap = (0..100).map(|round| (f64::from(round), 0.8_f64.powi(round)));
//! let chart = Chart::new("Gap", Axis::linear("round"), Axis::log("gap")).with(Series::line("admm", gap));
//! let mut page = Page::new("A run", "It converged.");
//! page.section("Convergence").chart("gap", &chart);
//! assert!(page.html().contains("<svg"));
//! ```

mod chart;
pub mod comparison;
mod graph;
pub mod live;
mod page;
pub mod run;
pub mod sweep;
#[cfg(test)]
mod tests;
mod text;
mod write;

pub use chart::{Axis, Chart, Series};
pub use graph::NetworkPicture;
pub use page::{Figure, Page, Track};
pub use text::{count, fitted, number};
