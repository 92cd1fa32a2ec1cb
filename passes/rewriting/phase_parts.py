"""A QFT or a controlled linear phase in two parts, of which the first is a plain linear phase.

That part is diagonal and has no control, so it can often cancel between one query and the next.
"""

from collections.abc import Iterator
from dataclasses import replace

from pdeq.compiler.ir.core import Apply, Statement, within
from pdeq.compiler.ir.gates import AND
from pdeq.compiler.ops.fourier import QFT, LinearPhase, QFTCore

LEAST_BITS = 5  # a shorter phase takes T gates and Cliffords alone


def phase_and_rest(call: Apply, work: Iterator[int]) -> tuple[Apply, Statement] | None:
    op, wires = call.op, call.wires
    if len(wires) < LEAST_BITS:
        return None
    if type(op) is QFT and not call.controls and not call.inverse:
        core = QFTCore(op.bits, op.tolerance)
        return core.omitted(*wires[1:]), core(*wires)
    if isinstance(op, LinearPhase) and call.controls and not op.signed:
        # A phase under a control is half of it, and the other half with the control's sign.
        half = replace(op, log_denominator=op.log_denominator + 1, tolerance=op.tolerance / 2)
        signed, (sign, value) = replace(half, signed=True), call.controls[0]
        rest: Statement = Apply(signed, (sign, *wires), inverse=value != call.inverse)
        if len(call.controls) > 1:
            sign = next(work)
            turn = Apply(signed, (sign, *wires), inverse=not call.inverse)
            rest = within([AND(sign).when(*call.controls)], [turn])
        return Apply(half, wires, inverse=call.inverse), rest
    return None
