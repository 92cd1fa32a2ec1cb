"""A routed lattice-surgery layout and its physical cost."""
