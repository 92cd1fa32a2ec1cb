"""What a source of magic states must provide."""

from dataclasses import dataclass
from typing import Protocol

from pdeq.compiler.lowering.tally import T_PER_AND
from pdeq.targets.surface_code.hardware import Hardware

FACTORY_SHARE = 1 / 3  # of the failure budget, where a factory can meet it
LARGEST_FACTORY_SHARE = 0.9  # the tiles need the rest


@dataclass(frozen=True)
class Need:
    """The magic states of one run."""

    ccz_states: int
    t_states: int

    @property
    def as_t_states(self) -> int:
        return T_PER_AND * self.ccz_states + self.t_states

    @property
    def as_ccz_states(self) -> int:
        """Catalysis turns one CCZ state into two T states."""
        return self.ccz_states + (self.t_states + 1) // 2


@dataclass(frozen=True)
class Factory:
    """One factory. `failure` is the chance of a bad state anywhere in the program. Unless it
    `makes_ccz`, four of its T states are assembled into each CCZ state."""

    kind: str
    distances: tuple[int, ...]
    qubits: int
    ccz_cycles: float
    t_cycles: float
    failure: float
    makes_ccz: bool = False
    model: str = ""  # where the figures come from, as a sentence for reports


class MagicSource(Protocol):
    """A way to make magic states. Each has a line in `magic.SOURCES`."""

    def factories(self, hardware: Hardware, need: Need) -> list[Factory]:
        """Those worth trying. Each leaves part of the failure budget for the tiles."""

    def shortfall(self, hardware: Hardware) -> str:
        """Why there is no factory, as a clause."""
