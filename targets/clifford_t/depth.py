"""An upper bound on the T depth, composed on the hierarchy.

Within a body, each gate starts as soon as its wires are free. A call is a rigid box: it starts
when all its wires are free and holds them to its end. Calls that use work qubits may share
them, so they never overlap each other or the caller's idle work wires.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence

from pdeq.compiler.ir.core import Op
from pdeq.compiler.ir.gates import AND, Gate, Phase, T
from pdeq.compiler.ir.walk import Step, distinct_ops, steps, work_size

POOL = -1  # one wire that stands for the work qubits of all callees


def t_depth(main: Op, rotation_t: Callable[[float], int]) -> int:
    depths: dict[tuple[Op, bool], int] = {}
    uses_pool: set[Op] = set()

    def depth(sequence: Sequence[Step], inverse: bool, work: range) -> tuple[int, bool]:
        """The depth of a sequence, and whether any callee in it uses work qubits."""
        free: defaultdict[int, int] = defaultdict(int)
        for step in reversed(sequence) if inverse else sequence:
            wires: Collection[int] = step.touched
            call, pooled = step.call, False
            if call is None:
                length, pooled = depth(step.steps, inverse, work)
                length *= step.count
            elif not isinstance(call.op, Gate):
                length, pooled = depths[call.op, call.inverse != inverse], call.op in uses_pool
            elif isinstance(call.op, Phase):
                length = rotation_t(call.op.angle)
            elif call.op == AND and call.inverse == inverse:
                free[call.wires[0]] += 1  # the first T needs only the target; three more share one
                length = 1
            else:
                length = int(call.op == T)
            if pooled:
                wires = (*wires, *work[step.live_work :], POOL)
            end = max(map(free.__getitem__, wires), default=0) + length
            free.update(dict.fromkeys(wires, end))
        return max(free.values(), default=0), POOL in free

    for op in distinct_ops(main):
        work = range(op.width, op.width + work_size(op))
        for inverse in (False, True):
            depths[op, inverse], pooled = depth(steps(op), inverse, work)
        if work or pooled:
            uses_pool.add(op)
    return depths[main, False]
