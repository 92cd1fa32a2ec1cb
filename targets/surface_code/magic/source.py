"""What a source of magic states must provide."""

from dataclasses import dataclass
from typing import Protocol

from pdeq.compiler.lowering.tally import T_PER_AND

FACTORY_SHARE = 1 / 3  # of the failure budget, where a factory can meet it
LARGEST_FACTORY_SHARE = 0.9  # the tiles need the rest
T_PER_CCZ_ROUND = 8  # T states that a CCZ factory distils into one CCZ state
UNDETECTED_PAIRS = 28  # so T states of error e give a CCZ state of error 28 e^2


class Machine(Protocol):
    """What a source reads of a `Hardware`."""

    @property
    def error_rate(self) -> float: ...

    @property
    def failure_budget(self) -> float: ...

    @property
    def magic_states(self) -> str: ...

    def tile_error(self, distance: int) -> float: ...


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
    least_tiles: int = 1
    model: str = ""  # where the figures come from, as a sentence for reports

    def volume(self, need: Need) -> float:
        """Qubits times cycles to meet the need."""
        return self.qubits * (need.ccz_states * self.ccz_cycles + need.t_states * self.t_cycles)


class MagicSource(Protocol):
    """A way to make magic states. Each has a line in `magic.SOURCES`."""

    def factories(self, hardware: Machine, need: Need) -> list[Factory]:
        """Those worth trying. Each leaves part of the failure budget for the tiles."""

    def least_volume(self, hardware: Machine, need: Need) -> float:
        """A quick lower bound on `Factory.volume`, which can save a slow search. 0 will do."""

    def shortfall(self, hardware: Machine) -> str:
        """Why there is no factory, as a clause."""
