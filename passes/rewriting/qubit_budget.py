"""Some passes buy T with work qubits. That may not pay under `max_qubits`, or for a simulator."""

from dataclasses import replace

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.flatten import Allocation
from pdeq.compiler.lowering.lower import cheapest_that_fits, modelled_t_count

SIMULATED_WIRES = 32  # no state-vector simulator holds more
SAVING_PER_QUBIT = 0.1  # of the T count: each qubit doubles a simulator's work


def if_worth_the_qubits(before: Circuit, after: Circuit) -> Circuit:
    """`after`, unless it costs more once narrowed to `max_qubits`, or the circuit is meant for a
    simulator and has grown for little gain."""
    if after.main == before.main:
        return after
    if before.max_qubits is not None:
        return cheapest_that_fits([after, before]) or before
    if before.rotations != "synthesis" or before.main.width > SIMULATED_WIRES:
        return after
    old, new = (Allocation(replace(c, shared_work=True)).qubits for c in (before, after))
    if new <= old:
        return after
    needed = (1 - SAVING_PER_QUBIT) ** (new - old) * modelled_t_count(before)
    return after if modelled_t_count(after) <= needed else before
