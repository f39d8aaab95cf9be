"""The numerical sections of five papers, redone with proxmesh."""
