"""Spoil the compiler on purpose, and leave nothing spoilt in its caches."""

import gc
import sys
from dataclasses import replace

from pdeq.compiler.ir import core, evaluate
from pdeq.compiler.ops.rotations import fitting


def forget_circuits():
    """Equal ops share their bodies, lowerings and words, whatever code made them."""
    for name, module in list(sys.modules.items()):
        if name.startswith("pdeq.") and not name.startswith("pdeq.compiler.ir"):
            for value in list(vars(module).values()):
                if hasattr(value, "cache_clear"):
                    value.cache_clear()
    core._EXPANDED.clear()
    evaluate._GATE_ACTIONS.clear()
    gc.collect()


def scaled_fits(monkeypatch, factor):
    best = fitting.Fit.best

    def scaled(fit):
        found = best(fit)
        pieces = [(*p[:2], tuple((k, factor * t) for k, t in p[2])) for p in found.pieces]
        return replace(found, pieces=pieces)

    monkeypatch.setattr(fitting.Fit, "best", scaled)
