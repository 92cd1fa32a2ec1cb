"""Give every work wire a qubit, and stream a circuit as primitive gates."""

from collections import Counter
from collections.abc import Iterator, Sequence

from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import Apply, Op
from pdeq.compiler.ir.gates import Gate
from pdeq.compiler.ir.walk import Step, distinct_ops, steps, work_size

Tops = dict[str, int]  # the first free qubit of each pool


class Allocation:
    """Where work qubits live. A pool is a stack: a callee's work sits above its caller's.

    Qubits 0 .. main.width - 1 are main's wires, and the pools follow.
    """

    def __init__(self, circuit: Circuit) -> None:
        self.shared = circuit.shared_work
        self._work: dict[Op, int] = {}
        self.peaks: dict[Op, Counter[str]] = {}
        for op in distinct_ops(circuit.main):
            self._work[op] = work_size(op)
            self.peaks[op] = self._peak(op)
        self.bottoms: Tops = {}
        self.qubits = circuit.main.width
        for pool, size in sorted(self.peaks.get(circuit.main, {}).items()):
            self.bottoms[pool] = self.qubits
            self.qubits += size

    def pool(self, op: Op) -> str:
        return "" if self.shared else op.name

    def work_qubits(self, op: Op, tops: Tops) -> range:
        """The qubits of the op's own work wires."""
        first = tops.get(self.pool(op), 0)
        return range(first, first + self._work[op])

    def inside(self, op: Op, step: Step, tops: Tops) -> Tops:
        """The free qubits as the callee at one step of `op` sees them."""
        held = self._held(op, step)
        return {**tops, self.pool(op): tops[self.pool(op)] + held} if held else tops

    def _held(self, op: Op, step: Step) -> int:
        return step.live_work if self.shared else self._work[op]

    def _peak(self, op: Op) -> Counter[str]:
        peak = +Counter({self.pool(op): self._work[op]})
        for callee, held in {(s.call.op, self._held(op, s)) for s in _calls(steps(op)) if s.call}:
            if callee in self.peaks:
                peak |= self.peaks[callee] + Counter({self.pool(op): held})
        return peak


def _calls(sequence: Sequence[Step]) -> Iterator[Step]:
    for step in sequence:
        yield from (step,) if step.call else _calls(step.steps)


def in_order(sequence: Sequence[Step], inverse: bool) -> Iterator[Step]:
    """The calls as they run, with repetitions unrolled."""
    for step in reversed(sequence) if inverse else sequence:
        if step.call:
            yield step
        else:
            for _ in range(step.count):
                yield from in_order(step.steps, inverse)


def flatten(circuit: Circuit) -> Iterator[Apply]:
    """Every gate in order, on qubits numbered as in `Allocation`, in constant memory."""
    allocation = Allocation(circuit)

    def run(call: Apply, tops: Tops) -> Iterator[Apply]:
        op = call.op
        if isinstance(op, Gate):
            yield call
            return
        qubit = (*call.wires, *allocation.work_qubits(op, tops))
        for step in in_order(steps(op), call.inverse):
            yield from run(step.placed(call, qubit), allocation.inside(op, step, tops))

    return run(circuit.main(*range(circuit.main.width)), allocation.bottoms)
