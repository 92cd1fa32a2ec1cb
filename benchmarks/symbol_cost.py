"""The T gates and work qubits of G for the symbol preconditioner, as in docs/symbol.md.

The problem is the Laplacian on a periodic unit box. Each circuit is lowered onto a phase-gradient
register and counted; the register and its preparation are left out.
"""

from dataclasses import replace

from pdeq.compiler.classical.scaling import SymbolScaling
from pdeq.compiler.encodings.preconditioners.symbol import Symbol
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Op
from pdeq.compiler.ir.flatten import Allocation
from pdeq.compiler.lowering.lower import Lowering
from pdeq.compiler.lowering.tally import T_PER_AND, tally
from pdeq.compiler.oracles.logic.reversible import LEAST

GRADIENT_BITS = 40
TOLERANCES = (1e-3, 1e-5, 1e-8)


def direction(dimensions: int, n: int, tolerance: float) -> Op:
    axes = tuple(range(dimensions))
    bits, steps, weights, offsets = ((value,) * dimensions for value in (n, 2.0**-n, 1.0, 0))
    scaling = SymbolScaling(bits, steps, axes, weights, "shannon", "", offsets, (), (axes,))
    return Symbol("symbol").direction(scaling, tolerance)


def cost(op: Op) -> str:
    lowered = Lowering(GRADIENT_BITS, always=True).op(op)
    counts, qubits = tally(lowered), Allocation(Circuit(lowered, shared_work=True)).qubits
    return f"{T_PER_AND * counts.ands + counts.t_gates:,} ({qubits - lowered.width:,})"


def main() -> None:
    for dimensions in (2, 3):
        for n in (12, 20, 40):
            cells = (cost(direction(dimensions, n, tolerance)) for tolerance in TOLERANCES)
            print(f"| {dimensions}D, n = {n} |", " | ".join(cells), "|", flush=True)
    for dimensions in (2, 3):
        cells = (cost(replace(direction(dimensions, 12, 1e-3), room=r)) for r in (None, 0, LEAST))
        print(f"| {dimensions}D |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
