"""The same program at a few smaller widths, for the front of physical qubits against time."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.flatten import Allocation
from pdeq.compiler.lowering.lower import Lowered, cheapest_that_fits, lower

# With less work than one word of the gradient and its carries, T counts rise steeply.
WORDS_OF_WORK = 1.8
LEAST_GAIN = 0.9  # a variant has at most this share of the qubits of the one before


def narrower_circuits(
    plain: Circuit, optimise: Callable[[Circuit], Circuit], wide: Lowered, count: int = 2
) -> Iterator[Circuit]:
    """Up to `count` circuits, each narrower than the last, and each what its own `max_qubits`
    gives. `plain` is the program before the passes that `optimise` runs, and `wide` is after."""
    qubits = Allocation(wide.circuit).qubits
    fixed = plain.main.width + wide.gradient_bits
    most, least = qubits - fixed, WORDS_OF_WORK * wide.gradient_bits
    for step in range(1, count + 1) if 0 < least < most else ():
        budget = fixed + round(most * (least / most) ** (step / count))
        if budget <= LEAST_GAIN * qubits:
            circuit = optimise(replace(plain, max_qubits=budget))
            if not cheapest_that_fits([circuit]):
                return
            qubits = Allocation(lower(circuit).circuit).qubits
            yield circuit
