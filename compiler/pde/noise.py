"""noise(seed, voxels): a pseudo-random medium, as a hash of each voxel's index.

XORs cost no T gates, so each And of the hash takes two dense parities, which the seed chooses.
A short chain of Ands, each reading those before it, raises the degree. Each digit then sums a layer
of Ands that nothing else reads, which keeps it far from every linear function. Stored specs rely on
every value.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from hashlib import shake_128
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy
from numpy.typing import NDArray

from pdeq.compiler.errors import PdeqError

if TYPE_CHECKING:
    from pdeq.compiler.pde.box import Interval

VALUE_BITS = 24
MAX_VOXEL_BITS = 40  # a double must tell the voxels apart, with room for NUDGE
NUDGE = 2.0**-46  # of the axis: a point on a voxel's edge belongs above it, whatever the rounding
# With half this chain, or one full layer, some seeds fail tests/oracles/test_noise.py.
CHAIN_PER_BIT, CHAIN_SPARE = 0.5, 5
LAYER_SPARE = 2  # a full layer has these Ands, and one for each two bits of the index
FULL_LAYERS, SHORT_LAYER = 3, 2  # later digits add short layers to parities of the full ones

# Masks of the terms: bit 0 is the constant 1, then come the index's bits, then the Ands in order.
Digit = tuple[tuple[tuple[int, int], ...], int]  # the new Ands' operands, and the digit


def noise(seed: Any, voxels: Any, intervals: Sequence["Interval"]) -> sympy.Expr:
    """The medium on a box, with `voxels` along each of its axes."""
    seed, voxels = (sympy.nsimplify(value, rational=True) for value in (seed, voxels))
    if not (seed.is_Integer and abs(seed) < 2**53):
        raise PdeqError(f"The seed of noise must be a whole number below 2^53, not {seed}.")
    if not (voxels.is_Integer and 0 < voxels <= 2**MAX_VOXEL_BITS and int(voxels).bit_count() == 1):
        raise PdeqError(
            f"The voxels of noise must be a power of two up to 2^{MAX_VOXEL_BITS}, not {voxels}."
        )
    periodic = sum(interval.periodic << axis for axis, interval in enumerate(intervals))
    places = ((each.symbol - each.lower) / each.length for each in intervals)
    return Noise(seed, voxels, periodic, *places)


def noise_values(seed: Any, voxels: Any, periodic: Any, *places: Any) -> NDArray[np.float64]:
    """`Noise` on arrays."""
    indices = []
    for axis, place in enumerate(np.broadcast_arrays(*places)):
        index = np.floor((place + NUDGE) * voxels).astype(np.int64)
        wraps = int(periodic) >> axis & 1
        indices.append(index % int(voxels) if wraps else np.clip(index, 0, int(voxels) - 1))
    return voxel_values(int(seed), int(voxels).bit_length() - 1, indices)


class Noise(sympy.Function):
    """Noise(seed, voxels, periodic, *places), where each place runs from 0 to 1 along its axis.
    Past an end it wraps if that axis's bit of `periodic` is set, and is otherwise held."""

    is_real = is_positive = True
    _imp_ = staticmethod(noise_values)  # what `sympy.lambdify` calls

    @classmethod
    def eval(cls, *args: Any) -> sympy.Expr | None:
        if args[1] == 1:
            args = (*args[:3], *[sympy.S.Zero] * len(args[3:]))
        if all(arg.is_number for arg in args):
            return sympy.Rational(float(noise_values(*map(float, args))))
        return None

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.S.Zero  # between the jumps

    def _numpycode(self, printer: Any) -> str:
        return f"Noise({', '.join(map(printer.doprint, self.args))})"

    _pythoncode = _numpycode

    @property
    def seed(self) -> int:
        return int(self.args[0])

    @property
    def voxel_bits(self) -> int:
        return int(self.args[1]).bit_length() - 1

    @property
    def places(self) -> tuple[sympy.Expr, ...]:
        return self.args[3:]

    def wraps(self, axis: int) -> bool:
        return bool(int(self.args[2]) >> axis & 1)


def shifted_noise(expression: sympy.Expr, x: sympy.Symbol, distance: sympy.Expr) -> sympy.Expr:
    """The expression with its noise, and nothing else, read `distance` further along x."""
    return expression.xreplace({n: n.xreplace({x: x + distance}) for n in expression.atoms(Noise)})


def voxel_values(seed: int, voxel_bits: int, indices: Sequence[NDArray]) -> NDArray[np.float64]:
    """The value of each voxel, from its index along each axis. Eight voxels share a byte."""
    shape, size = np.shape(indices[0]), np.size(indices[0])
    digits = _hash_rows(seed, voxel_bits * len(indices))
    bits = [np.ones(size, dtype=bool)]
    bits += [np.ravel(i) >> place & 1 > 0 for i in indices for place in reversed(range(voxel_bits))]
    terms = np.zeros((len(bits) + sum(len(ands) for ands, _ in digits), -(-size // 8)), np.uint8)
    terms[: len(bits)] = np.packbits(bits, axis=1)
    word, filled = np.zeros(size, dtype=np.int32), len(bits)
    for ands, digit in digits:
        for operands in ands:
            left, right = (np.bitwise_xor.reduce(terms[rows]) for rows in operands)
            terms[filled], filled = left & right, filled + 1
        word = 2 * word + np.unpackbits(np.bitwise_xor.reduce(terms[digit]), count=size)
    return ((word + 0.5) / 2**VALUE_BITS).reshape(shape)


def hash_digits(seed: int, index_bits: int) -> Iterator[Digit]:
    """The hash, highest digit first. The index's axes follow each other, high bit first."""

    def mask(terms: int, number: int, use: str) -> int:
        stream = shake_128(f"noise {seed} {index_bits} {number} {use}".encode())
        return int.from_bytes(stream.digest(terms // 8 + 1), "little") % 2**terms

    chain = math.ceil(CHAIN_PER_BIT * index_bits) + CHAIN_SPARE
    mixed = terms = 1 + index_bits + chain
    ands = [(mask(t, t, "left"), mask(t, t, "right")) for t in range(1 + index_bits, mixed)]
    for digit in range(VALUE_BITS):
        new = index_bits // 2 + LAYER_SPARE if digit < FULL_LAYERS else SHORT_LAYER
        ands += [
            (mask(mixed, t, "left"), mask(mixed, t, "right")) for t in range(terms, terms + new)
        ]
        yield tuple(ands), mask(terms, terms, "digit") | (2**new - 1) << terms
        terms, ands = terms + new, []


@lru_cache(maxsize=32)
def _hash_rows(seed: int, index_bits: int) -> list[tuple[list[list[NDArray]], NDArray]]:
    def rows(mask: int) -> NDArray:
        return np.flatnonzero([mask >> place & 1 for place in range(mask.bit_length())])

    return [
        ([[rows(mask) for mask in operands] for operands in ands], rows(digit))
        for ands, digit in hash_digits(seed, index_bits)
    ]
