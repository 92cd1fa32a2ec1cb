"""Probes: reflections V whose amplitude <0|V|0> holds an answer.

Each has one data wire, which switches it off, and flags. Each is a circuit, a flip under that
wire, and the circuit's inverse. So it stays an exact reflection whatever errors its parts have,
and those errors move the amplitude once, however often it is called.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import (
    Block,
    Body,
    Op,
    Shape,
    State,
    Statement,
    equal_to,
    inverted,
    registers,
    within,
)
from pdeq.compiler.ir.evaluate import apply_block
from pdeq.compiler.ir.gates import AND, GlobalPhase, H, Rz, X
from pdeq.compiler.progress import progress
from pdeq.compiler.qsp.phases import realised_polynomial

ON = (0, False)  # the control under which a probe acts


class Probe(Op):
    def amplitude(self) -> float:
        raise NotImplementedError

    @cached_property
    def _amplitude(self) -> float:
        return self.amplitude()

    def act(self, state: State, adjoint: bool) -> State:
        return np.array([[self._amplitude], [1.0]]) * state


def prepared(op: Op) -> State:
    """The column that an op with no data wires leaves where its flags are zero."""
    return apply_block(op, np.ones((1, 1), dtype=complex))


def _either(states: Sequence[Op], choice: int, data: Sequence[int], start: int) -> Body:
    """Each of two states in one half of a superposition, with flags of its own from `start` on.
    A flip of `choice` then overlaps only the parts in which both have succeeded."""
    flags = registers(*(state.shape.flags for state in states), start=start)
    calls = (state(*data, *own) for state, own in zip(states, flags, strict=True))
    return (H(choice), *(call.when((choice, bool(i))) for i, call in enumerate(calls)))


@dataclass(frozen=True, eq=False)
class Overlap(Probe):
    """The real part of <left|right>."""

    kind = "OVERLAP"

    left: Op
    right: Op

    @property
    def shape(self) -> Shape:
        return Shape(data=1, flags=1 + self.left.width + self.right.shape.flags)

    @property
    def error(self) -> float:
        return self.left.error + self.right.error

    def amplitude(self) -> float:
        return float(np.vdot(prepared(self.left), prepared(self.right)).real)

    def expand(self) -> Iterator[Statement]:
        (choice,), data = registers(1, self.left.shape.outputs, start=1)
        both = _either((self.left, self.right), choice, data, 2 + len(data))
        yield within(both, [X(choice).when(ON)])


@dataclass(frozen=True, eq=False)
class Success(Probe):
    """1 - 2 p, where p is the probability that `state` leaves its flags at zero."""

    kind = "SUCCESS"

    state: Op

    @property
    def shape(self) -> Shape:
        return Shape(data=1, flags=self.state.width)

    @property
    def error(self) -> float:
        return 4 * self.state.error

    def amplitude(self) -> float:
        return 1 - 2 * float(np.linalg.norm(prepared(self.state))) ** 2

    def expand(self) -> Iterator[Statement]:
        data, flags = registers(self.state.shape.outputs, self.state.shape.flags, start=1)
        flip = GlobalPhase(math.pi)().when(ON, *equal_to(flags, 0))
        yield within([self.state(*data, *flags)], [flip])


@dataclass(frozen=True, eq=False)
class Expectation(Probe):
    """The real part of <v|M|v>, for the part v of `state` in which its flags are zero and the
    block M of `operator`."""

    kind = "EXPECTATION"

    state: Op
    operator: Op

    @property
    def shape(self) -> Shape:
        return Shape(data=1, flags=2 + self.state.width + self.operator.shape.flags)

    @property
    def error(self) -> float:
        return 2 * self.state.error + self.operator.error

    def amplitude(self) -> float:
        vector = prepared(self.state)
        return float(np.vdot(vector, apply_block(self.operator, vector)).real)

    def expand(self) -> Iterator[Statement]:
        sizes = self.state.shape.outputs, self.state.shape.flags, self.operator.shape.flags
        (choice, failed), data, flags, own = registers(2, *sizes, start=1)
        ready = [self.state(*data, *flags), H(choice), self.operator(*data, *own).when(choice)]
        # Where the state has failed, a second flip takes it out of the overlap.
        flips = [X(choice), X(failed), X(failed).when(*equal_to(flags, 0))]
        yield within(ready, [flip.when(ON) for flip in flips])


class _Wires(NamedTuple):
    """In order, after the switch. The last four are the flags of a query."""

    sign: tuple[int, ...]
    choice: tuple[int, ...]
    sources: tuple[int, ...]
    data: tuple[int, ...]
    own: tuple[int, ...]
    half: tuple[int, ...]
    row: tuple[int, ...]
    inner: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Response(Probe):
    """An even polynomial p in the singular values of the factor B of `ops.qmi.QMI`, for the same
    `derivatives` G and `coefficients` M. Its symmetric `phases` make the circuit a palindrome.

    With two `sources` l and b the amplitude is the real part of <l|p|b>. With one it is
    <b|p|b> + 1 - <b|b>. With none it is <0|p|0>: then `uniform` prepares G|0> on the row and the
    data, which saves the first and the last call of G.

    If `dual`, the `uniform` state e is orthogonal to the range of G instead. The amplitude is then
    <e|p|e> for the complements of that range and of the projector that (1 + M) / 2 is a block of.
    """

    kind = "RESPONSE"

    derivatives: Op
    coefficients: Op
    phases: tuple[float, ...]
    sources: tuple[Op, ...] = ()
    uniform: Op | None = None
    dual: bool = False

    def __post_init__(self) -> None:
        inner = np.array(self.phases[1:-1])
        if len(inner) % 2 == 0 or not np.allclose(np.exp(1j * inner), np.exp(1j * inner[::-1])):
            raise PdeqError("A response needs symmetric phases for an even degree, from 2 up.")
        if len(self.sources) not in ((0,) if self.uniform else (1, 2)) or (
            self.dual and self.sources
        ):
            raise PdeqError("A response needs one or two sources, or else the uniform field.")

    @property
    def steps(self) -> int:
        """The degree in B^T B."""
        return len(self.phases) // 2

    @cached_property
    def _wires(self) -> _Wires:
        rows, size, own = self.derivatives.shape
        sources = sum(source.shape.flags for source in self.sources)
        sizes = len(self.sources) // 2, sources, size, own, 1, rows, self.coefficients.shape.flags
        return _Wires(*registers(1, *sizes, start=1))

    @property
    def shape(self) -> Shape:
        return Shape(data=1, flags=sum(map(len, self._wires)))

    @property
    def error(self) -> float:
        # Markov's inequality bounds the slope of a bounded polynomial by its degree squared.
        walk = 4 * self.derivatives.error + self.coefficients.error
        return self.steps**2 * walk + 4 * sum(source.error for source in self.sources)

    def expand(self) -> Iterator[Statement]:
        (sign,), choice, sources, data, own, half, row, inner = self._wires
        flags = own + half + row + inner
        query, last = self._query(*data, *flags), self._root(*data, *flags)
        calls = [last if self.uniform else query]
        calls += [query if i % 2 else query.inverted() for i in range(self.steps - 1)]
        tests = [self._test(own + half, sign), self._test(flags, sign)]
        ends = math.remainder(-self.phases[0] - self.phases[-1], 2 * math.tau)
        first: list[Statement] = [H(sign), Rz(-ends if self.dual else ends)(sign)]
        if self.uniform:
            first.append(self.uniform(*row, *data))
        elif choice:
            first += _either(self.sources, choice[0], data, choice[0] + 1)
        else:
            first.append(self.sources[0](*data, *sources))
        half_way: list[Statement] = []
        for i, call in enumerate(calls[:-1]):
            half_way += call, within(tests[i % 2], [Rz(2 * self.phases[i + 1])(sign)])
        half_way.append(calls[-1])
        # The sign qubit runs the phases and their negatives at once, and the flip between the
        # two halves turns the second into the inverse of the first.
        gate = (ON, *equal_to(() if choice else sources, 0))
        turn = [*tests[(self.steps - 1) % 2], Rz(self.phases[self.steps])(sign)]
        middle = within(turn, [X(wire).when(*gate) for wire in (sign, *choice)])
        yield within(first, [*half_way, middle, *inverted(half_way)])

    @cached_property
    def _root(self) -> Op:
        """(1 + M) / 2, on the wires of a query."""
        data, _, (half,), row, inner = self._query_wires
        body = within([H(half)], [self.coefficients(*row, *data, *inner).when(half)])
        return Block("ROOT", self._query_shape, (body,))

    @cached_property
    def _query(self) -> Op:
        data, own, _, row, _ = self._query_wires
        body = (self.derivatives(*row, *data, *own), *self._root.body)
        return Block("ROOT_FACTOR", self._query_shape, body)

    @property
    def _query_wires(self) -> tuple[tuple[int, ...], ...]:
        return tuple(registers(*map(len, self._wires[3:])))

    @property
    def _query_shape(self) -> Shape:
        return Shape(data=len(self._wires.data), flags=sum(map(len, self._wires[4:])))

    def _test(self, flags: Sequence[int], sign: int) -> Body:
        """Flips the sign qubit where the flags are all zero."""
        if len(flags) < 2:
            return (X(sign).when(*equal_to(flags, 0)),)
        return AND(self.width).when(*equal_to(flags, 0)), X(sign).when(self.width)

    def amplitude(self) -> float:
        series = realised_polynomial(self.phases)[::2]
        if self.dual and self.uniform:
            # Where |x| < 1 the two pairs of projectors have the same angles, and G^T M e holds
            # the part sqrt(1 - x^2) of e. A line through p's two ends accounts for the rest.
            field = prepared(self.uniform)
            image = apply_block(self.coefficients, field)
            inner, line = chebyshev.chebdiv(series, [0.5, 0, -0.5])
            ends = chebyshev.chebval(-np.vdot(field, image).real, line)
            return float(ends) + self._form(
                np.asarray(inner), apply_block(self.derivatives, image, True)
            )
        vectors = [prepared(source) for source in self.sources]
        if len(vectors) == 2:
            terms = self._chebyshev(vectors[1], self.steps)
            return float(series @ [np.vdot(vectors[0], term).real for term in terms])
        (vector,) = vectors or [np.eye(2**self.derivatives.shape.data, 1, dtype=complex)]
        return self._form(series, vector) + 1 - float(np.vdot(vector, vector).real)

    def _form(self, series: NDArray, vector: State) -> float:
        """T_2k = 2 T_k^2 - 1 and T_2k+1 = 2 T_k T_k+1 - T_1, so half the steps give each term."""
        products: list[float] = []
        before = vector
        for term in self._chebyshev(vector, len(series) // 2):
            products += float(np.vdot(before, term).real), float(np.vdot(term, term).real)
            before = term
        moments = 2 * np.array(products[1:]) - np.resize(products[1:3], len(products) - 1)
        return float(series @ moments[: len(series)])

    def _chebyshev(self, vector: State, degree: int) -> Iterator[State]:
        """T_k(2 B^T B - 1) times the vector, for k up to the degree."""
        previous = np.zeros_like(vector)
        yield vector
        for k in progress(range(degree), "Response"):
            lifted = apply_block(self.derivatives, vector)
            lifted += apply_block(self.coefficients, lifted)
            step = apply_block(self.derivatives, lifted, adjoint=True) - vector
            previous, vector = vector, (2 if k else 1) * step - previous
            yield vector
