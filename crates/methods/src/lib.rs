//! Distributed optimisation methods as state machines.
