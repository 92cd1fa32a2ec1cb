"""The alternatives that an option can name. To add one, write its class and list it here.

Classes are named as text, so that checking a flag imports nothing slow.
"""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

ORTHOGONAL = (
    "haar",
    *(f"db{k}" for k in range(1, 39)),
    *(f"sym{k}" for k in range(2, 21)),
    *(f"coif{k}" for k in range(1, 18)),
)
WAVELETS = {
    "none": "encodings.wavelets.identity:NoWavelet",
    "shannon": "encodings.wavelets.shannon:Shannon",
    **dict.fromkeys((*ORTHOGONAL, "cdf53", "cdf97"), "encodings.wavelets.compact:Compact"),
}
PRECONDITIONERS = {
    "symbol": "encodings.preconditioners.symbol:Symbol",
    "level": "encodings.preconditioners.level:Level",
    "paper": "encodings.preconditioners.paper:Paper",
}
INVERSIONS = {
    "qsvt": "solver.inversions.qsvt:OptimalPolynomial",
    "hhl": "solver.inversions.hhl:PhaseEstimationInverse",
    "chebyshev-step": "solver.inversions.step:StepPolynomial",
}
STATES = {
    "extended": "solver.states.extended:Extended",
    "direct": "solver.states.direct:Direct",
}


def chosen(table: Mapping[str, str], name: str) -> Any:
    """The alternative of this name. Its class takes the name as its one argument."""
    module, cls = table[name].split(":")
    return getattr(import_module(f"pdeq.compiler.{module}"), cls)(name)
