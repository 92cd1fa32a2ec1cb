"""Rotations of one qubit by a function of a register."""
