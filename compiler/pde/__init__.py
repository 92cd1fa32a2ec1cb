"""The continuous problem: its box, operator and data, and functions on grids."""
