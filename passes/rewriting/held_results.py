"""Hold only the results of a computation through a loop, and not the wires that led to them."""

from collections.abc import Iterator

from pdeq.compiler.ir.core import Body, Statement, Within, touched
from pdeq.compiler.ir.gates import X
from pdeq.compiler.ir.walk import renumbered
from pdeq.passes.hold_ladders import LADDER_QUBITS, with_ladders_held
from pdeq.passes.rewriting.effects import Effects, body_effects, effects, mask, wires_in
from pdeq.passes.rewriting.inlining import closed


def without_garbage(head: Body, loop: int, outer: int, work: Iterator[int]) -> Body | None:
    """`head`, with its last part computed, copied out and uncomputed (Bennett's method), or None
    if that frees few wires. The masks hold the wires that the loop uses, and that are not work."""
    kept: list[Statement] = []
    moved: list[Statement] = []
    later = Effects()
    for statement in reversed(head):
        own = effects(statement)
        leaves_garbage = own.written & ~loop or own.written.bit_count() == 1
        if own.classical and leaves_garbage and not own.written & outer and own.commutes(later):
            moved.append(statement)
        else:
            kept.append(statement)
            later = later.then(own)
    compute, front = tuple(moved[::-1]), tuple(kept[::-1])
    written = body_effects(compute).written
    results = list(wires_in(written & loop))
    if written & mask(touched(front)) or written.bit_count() <= 2 * len(results):
        return None
    scratch = {wire: next(work) for wire in wires_in(written)}
    compute = renumbered(compute, lambda wire: scratch.get(wire, wire))
    copy = tuple(X(wire).when(scratch[wire]) for wire in results)
    shared = sorted(touched(compute + copy).difference(scratch.values()))
    free = next(work)  # above every wire in use, and private to the new op
    compute = with_ladders_held(compute, body_effects(copy), free, free + LADDER_QUBITS)
    return (*front, closed("HELD_RESULTS", [Within(compute, copy)], shared)) if results else None
