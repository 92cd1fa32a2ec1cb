"""A source that comes with the circuit that prepares it."""

from dataclasses import dataclass

import numpy as np
import sympy
from numpy.typing import NDArray

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.core import Op
from pdeq.compiler.pde.grid import Field


@dataclass(frozen=True, eq=False, kw_only=True)
class PreparedField(Field):
    """alpha * block of `state` is the field. With no table, its values are not known, and the
    expression is only a constant of the same norm."""

    state: Op

    def at(self, *indices: NDArray[np.int64]) -> NDArray[np.float64]:
        if self.table is None:
            raise PdeqError("The source circuit is too wide to simulate, so u cannot be computed.")
        return super().at(*indices)


def prepared_field(source: Field, state: Op) -> PreparedField:
    """`source` holds the state's values as a table, if they are known."""
    level = sympy.Float(state.alpha / 2 ** (state.shape.outputs / 2))
    expression = level if source.table is None else None
    return PreparedField(
        source.axes, source.offsets, source.odd, expression, source.table, state=state
    )


def is_unknown(source: Field) -> bool:
    return isinstance(source, PreparedField) and source.table is None
