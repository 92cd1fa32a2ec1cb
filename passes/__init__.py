"""Optimisation passes, the manager that runs them, and the kit for writing more."""

from pdeq.passes.framework.checking import check_pass
from pdeq.passes.framework.manager import PassRecord, run_passes
from pdeq.passes.framework.random_programs import random_circuit
from pdeq.passes.framework.registry import load_plugin, register_pass
from pdeq.passes.pipeline import DEFAULT_PIPELINE, PassInfo, available_passes
from pdeq.passes.rewriting.mapping import map_bodies, map_ops

__all__ = [
    "DEFAULT_PIPELINE",
    "PassInfo",
    "PassRecord",
    "available_passes",
    "check_pass",
    "load_plugin",
    "map_bodies",
    "map_ops",
    "random_circuit",
    "register_pass",
    "run_passes",
]
