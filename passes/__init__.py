"""Optimisation passes and plug-ins."""
