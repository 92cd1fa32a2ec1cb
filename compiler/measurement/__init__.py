"""Observables, and the circuits that read them."""
