"""Scripts that drive other programs. Each runs in a process of its own, and prints its answer as JSON."""
