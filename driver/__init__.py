"""A compiler from a partial differential equation to a fault-tolerant quantum program.

    program = pdeq.compile(pdeq.load("problem.toml"), n=20)
    print(program.estimate())

The names in `__all__`, and those that `pdeq.passes` exports, are the public API.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pdeq.moved import keep_old_paths

if TYPE_CHECKING:
    from pdeq.compiler.errors import PdeqError
    from pdeq.compiler.frontend.problem import Problem
    from pdeq.estimates import Estimate
    from pdeq.inputs import example, load, load_ir
    from pdeq.program import Program, compile
    from pdeq.solutions import Solution
    from pdeq.targets.surface_code.hardware import Hardware

__all__ = [
    "Estimate",
    "Hardware",
    "PdeqError",
    "Problem",
    "Program",
    "Solution",
    "compile",
    "example",
    "load",
    "load_ir",
]

keep_old_paths()

# Imported on first use, so that `pdeq --help` and refusals are quick.
_HOMES = {
    "Estimate": "estimates",
    "Hardware": "targets.surface_code.hardware",
    "PdeqError": "compiler.errors",
    "Problem": "compiler.frontend.problem",
    "Program": "program",
    "Solution": "solutions",
    "compile": "program",
    "example": "inputs",
    "load": "inputs",
    "load_ir": "inputs",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("pdeq")
    if name not in _HOMES:
        raise AttributeError(f"module 'pdeq' has no attribute '{name}'")
    return getattr(import_module(f"pdeq.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
