"""Engines that run a compiled program."""
