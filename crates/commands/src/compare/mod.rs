//! Runs the variants of a plan against each other, and sums their trials up.

mod feed;
mod ledger;
mod medians;
mod meter;
mod optima;
pub mod print;
mod study;
mod trial;

pub use ledger::Ledger;
pub use medians::summarise;
pub use study::Study;
