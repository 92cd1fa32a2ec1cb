"""The heat equation: u at the last time, with no time steps."""
