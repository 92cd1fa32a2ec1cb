"""Ops and their expansions."""
