"""Under a tight budget of qubits, the symbol is worked out in place."""

from pdeq.compiler.encodings.symbol.direction import SymbolDirection
from pdeq.compiler.encodings.symbol.in_place import in_place
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Op
from pdeq.compiler.lowering.lower import cheapest_that_fits
from pdeq.compiler.ops.rotations.accumulate import AddFunction
from pdeq.passes.framework.registry import register_pass
from pdeq.passes.rewriting.mapping import map_ops, reachable_ops


@register_pass
def narrow_symbols(circuit: Circuit) -> Circuit:
    """Under max_qubits, replace the netlists of the symbol preconditioner by arithmetic in place,
    where that takes fewer T gates or nothing else fits. Each op keeps its tolerance."""
    if circuit.max_qubits is None:
        return circuit

    def lengths(op: Op) -> Op:
        return op if isinstance(op, SymbolDirection) else in_place(op) or op

    narrowest = map_ops(circuit, lambda op: in_place(op) or op)
    if narrowest == circuit:
        return circuit
    options = dict.fromkeys((circuit, map_ops(circuit, lengths), narrowest))
    return cheapest_that_fits(list(options)) or narrowest


def with_symbols_of(optimised: Circuit, plain: Circuit) -> Circuit:
    """`plain` as the exact passes found it. An op in place has the same block as its netlist, but
    not the same amplitudes where a flag is set, so the two cannot be compared gate for gate."""
    in_place_used = any(isinstance(op, AddFunction) for op in reachable_ops(optimised))
    return narrow_symbols(plain) if in_place_used else plain
