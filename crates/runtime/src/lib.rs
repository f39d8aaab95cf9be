//! The agent and coordinator of proxmesh, over TCP and in one process.
