//! Reads, checks and splits proxmesh plans.
