//! The methods through the public interface, against transcriptions and central optima.

mod accuracy;
mod admm;
mod certificates;
mod configuring;
mod coupled;
mod default;
mod harness;
mod one_way;
mod online;
mod saving;
mod statuses;
mod transcriptions;
mod two_agents;
