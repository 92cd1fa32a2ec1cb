"""The same program at a few smaller widths, for the front of physical qubits against time."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.flatten import Allocation
from pdeq.compiler.lowering.lower import Lowered, cheapest_that_fits, lower

# With less work than one word of the gradient and its carries, T counts rise steeply.
WORDS_OF_WORK = 1.8
MOST_SHRINKAGE = 7  # of the work qubits: the symbol's arithmetic seldom fits in less
LEAST_GAIN = 0.9  # a variant has at most this share of the qubits of the one before


def narrower_circuits(
    plain: Circuit, optimise: Callable[[Circuit], Circuit], wide: Lowered, count: int = 2
) -> Iterator[Circuit]:
    """Up to `count` circuits, each narrower than the last, and each what its own `max_qubits`
    gives. `plain` is the program before the passes that `optimise` runs, and `wide` is after."""
    qubits = Allocation(wide.circuit).qubits
    fixed = plain.main.width + wide.gradient_bits
    most = qubits - fixed
    least = max(WORDS_OF_WORK * wide.gradient_bits, most / MOST_SHRINKAGE)
    for step in range(1, count + 1) if wide.gradient_bits and least < most else ():
        budget = fixed + round(most * (least / most) ** (step / count))
        if budget <= LEAST_GAIN * qubits:
            circuit = optimise(replace(plain, max_qubits=budget))
            if not cheapest_that_fits([circuit]):
                return
            qubits = Allocation(lower(circuit).circuit).qubits
            yield circuit
