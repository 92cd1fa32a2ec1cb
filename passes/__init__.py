"""Optimisation passes, the manager that runs them, and the kit for writing more."""

from pdeq.passes.manager import PassRecord, run_passes
from pdeq.passes.pipeline import DEFAULT_PIPELINE, PassInfo, available_passes
from pdeq.passes.registry import load_plugin, register_pass
from pdeq.passes.rewriting import map_bodies, map_ops

__all__ = [
    "DEFAULT_PIPELINE",
    "PassInfo",
    "PassRecord",
    "available_passes",
    "load_plugin",
    "map_bodies",
    "map_ops",
    "register_pass",
    "run_passes",
]
