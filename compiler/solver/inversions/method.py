"""What the planner asks of an inversion method."""

from dataclasses import dataclass

from pdeq.compiler.classical.preconditioned import Norms
from pdeq.compiler.encodings.block_encoding import BlockEncoding
from pdeq.compiler.ir.core import Op


@dataclass(frozen=True)
class Inversion:
    """A design for an op named QMI on the data wires, whose block times `scale` is A_P^-1.

    `degree` counts its queries, and `error` bounds its relative error in u.
    """

    encoding: BlockEncoding
    degree: int
    scale: float
    error: float

    @property
    def computable(self) -> bool:
        """False if only the op with stand-in angles can be had."""
        return True

    @property
    def factor(self) -> str:
        return "full" if self.encoding.shift is None else "root"

    def damped(self, factor: float) -> "Inversion | None":
        """The same design with its block times a `factor` below 1, if that is cheap."""
        return None

    def build(self, real_phases: bool) -> Op:
        """The op, or else one of the same cost, made quickly with stand-in angles."""
        raise NotImplementedError


@dataclass(frozen=True)
class InversionMethod:
    """One method, by its name in `choices.INVERSIONS`."""

    name: str

    @property
    def takes_root_form(self) -> bool:
        return False

    def design(
        self, encoding: BlockEncoding, least: float, norms: Norms, error: float
    ) -> Inversion:
        """Inverts singular values down to `least`, with a relative error in u of `error`."""
        raise NotImplementedError

    def design_to_amplify(
        self, encoding: BlockEncoding, least: float, norms: Norms, error: float
    ) -> Inversion | None:
        """A dearer design that succeeds more often, if the method has one."""
        return None
