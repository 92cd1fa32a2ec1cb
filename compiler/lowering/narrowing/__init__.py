"""Fit a lowered circuit on fewer qubits, by computing some values more than once."""
