"""The quantum wavelet transform."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from pdeq.compiler.classical.wavelets.lattice import lattice
from pdeq.compiler.classical.wavelets.transform import (
    analyse,
    check_order,
    is_orthogonal,
    synthesise,
)
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import (
    Block,
    Control,
    Op,
    Shape,
    State,
    Statement,
    controlled,
    inverted,
    within,
)
from pdeq.compiler.ir.gates import AND, SWAP, H, Ry, X, Z
from pdeq.compiler.ops.arithmetic import Increment


@dataclass(frozen=True, eq=False)
class QWT(Op):
    """W for an orthogonal wavelet, periodised and at full depth, with the coefficients in one
    of the orders of `classical.levels`.

    A level is a brick wall of rotations on its lowest bit, with shifts by one between the
    layers. It acts where the finer levels gave no detail. Only the shifts need that control:
    without them the rotations multiply to a Hadamard, which is cheap to undo.
    """

    kind = "QWT"

    bits: int
    wavelet: str
    order: str = "standard"

    def __post_init__(self) -> None:
        check_order(self.order)
        if self.bits < 1:
            raise PdeqError(f"A QWT needs at least one qubit, not {self.bits}.")
        if not is_orthogonal(self.wavelet):
            raise PdeqError(f"The {self.wavelet} transform is not unitary, so it has no QWT.")

    @property
    def shape(self) -> Shape:
        return Shape(data=self.bits)

    @property
    def error(self) -> float:
        """Some filters are stored to about twelve digits, and so are not quite orthogonal."""
        return 2 * self.bits * lattice(self.wavelet)[1]

    def act(self, state: State, adjoint: bool) -> State:
        return (synthesise if adjoint else analyse)(state, self.wavelet, [0], self.order)

    def expand(self) -> Iterator[Statement]:
        return self._levels(tuple(range(self.bits)), ())

    def controlled_form(self) -> Op:
        body = self._levels(tuple(range(1, self.bits + 1)), ((0, True),))
        return Block(self.name, Shape(data=self.bits + 1), tuple(body))

    def _levels(self, wires: tuple[int, ...], active: tuple[Control, ...]) -> Iterator[Statement]:
        work = wires[-1] + 1
        ladder: list[Statement] = []
        while True:
            yield from self._level(wires, active)
            if len(wires) == 1:
                break
            if self.order == "standard":
                yield from controlled((SWAP(*pair) for pair in pairwise(wires[::-1])), *active)
                detail, wires = wires[0], wires[1:]
            else:
                detail, wires = wires[-1], wires[:-1]
            active = (*active, (detail, False))
            if len(active) > 1 and len(wires) > 1:
                ladder.append(AND(work).when(*active))
                yield ladder[-1]
                active, work = ((work, True),), work + 1
        yield from inverted(ladder)

    def _level(self, wires: Sequence[int], active: tuple[Control, ...]) -> Iterator[Statement]:
        *upper, low = wires
        angles, _ = lattice(self.wavelet)
        on_two_points = [H(low)] if len(angles) % 2 else [H(low), Z(low)]
        if not upper or len(angles) == 1:
            yield from controlled(on_two_points, *active)
            return
        shift = (Increment(len(upper))(*upper).when(low, *active), X(low))
        if active:
            ((wire, value),) = active
            yield from controlled(inverted(on_two_points), (wire, not value))
        for layer, angle in enumerate(angles):
            turn = Ry(2 * angle)(low)
            yield turn if (len(angles) - layer) % 2 else within(inverted(shift), [turn])
        if len(angles) % 2:
            yield Z(low)
