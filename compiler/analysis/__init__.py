"""What the planner must know of a problem: spectra and norms, with where each came from."""
