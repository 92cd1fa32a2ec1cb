"""Rotation synthesis, exact counts and OpenQASM."""
