"""Fields for the oracles' tests, and a way to run an oracle on a long register."""

import numpy as np
import sympy

from pdeq.compiler.ir.core import Block, Shape, equal_to
from pdeq.compiler.ir.evaluate import apply_gates
from pdeq.compiler.ir.gates import X
from pdeq.compiler.lowering.lower import Lowering, tally
from pdeq.compiler.pde.grid import Axis, Field

x, y, z = sympy.symbols("x y z", real=True)
WALLS = {"p": "periodic", "d": "dirichlet", "n": "neumann"}


def where(condition, a, b):
    return sympy.Piecewise((a, condition), (b, True))


def expression(text):
    return sympy.sympify(text, {"x": x, "y": y, "z": z, "where": where}, rational=True)


def make_axes(n, walls):
    """`walls` has two letters an axis, as in "pp dn"."""
    pairs = zip("xyz", walls.split(), strict=False)
    return tuple(Axis(name, 0.0, 1.0, n, (WALLS[w[0]], WALLS[w[1]])) for name, w in pairs)


def make_field(text, n, walls="pp", offset=0.5, odd=False):
    """The offset and the oddness are those of the first axis."""
    axes = make_axes(n, walls)
    others = len(axes) - 1
    return Field(axes, (offset, *[0.5] * others), (odd, *[False] * others), expression(text))


def all_samples(field):
    return np.broadcast_to(field.samples(), [2**axis.bits for axis in field.axes])


def amplitude(op, index):
    """From the gates: entry `index` of a state, or of the diagonal of a block."""
    outputs, data, _ = op.shape
    flips = tuple(X(wire) for wire, one in equal_to(range(outputs + data), int(index)) if one)
    call = op(*range(op.width))
    body = (*flips, call.inverted()) if outputs else (*flips, call, *flips)
    entry = apply_gates(Block("ENTRY", Shape(flags=op.width), body), np.ones((1, 1)))[0, 0]
    return op.alpha * np.conj(entry) if outputs else op.alpha * entry


def lowered_tally(op, controls=0, bits=30):
    return tally(Lowering(bits, always=True).op(op, controls))
