"""The benchmarks of proxmesh: `python3 -m bench --help`."""
