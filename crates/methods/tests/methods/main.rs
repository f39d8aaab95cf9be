//! The methods through the public interface, against transcriptions and central optima.

mod accuracy;
mod configuring;
mod admm;
mod harness;
mod transcriptions;
mod two_agents;
mod statuses;
