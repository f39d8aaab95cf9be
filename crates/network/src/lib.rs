//! Graphs, schedules and weights for proxmesh.
