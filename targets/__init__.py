"""Cirq, simulators, Clifford+T, Qualtran and the surface code."""
