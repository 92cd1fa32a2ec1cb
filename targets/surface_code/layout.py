"""What a drawing needs: the tiles, and the surgeries of the segments that take most time."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

from pdeq.targets.surface_code.designs import Design
from pdeq.targets.surface_code.floor import Floor, Tile
from pdeq.targets.surface_code.operations import Kind
from pdeq.targets.surface_code.schedule import Leaf, Schedule, Zone

TURN = "S or turn"
LABELS = {
    Kind.FANOUT: "CX or CZ",
    Kind.CORRECTION: "CX or CZ",
    Kind.TOFFOLI: "Toffoli",
    Kind.T: "T",
    Kind.ROTATION: "T",
    Kind.S: TURN,
    Kind.H: TURN,
}


class Route(NamedTuple):
    label: str
    start: int
    steps: int
    tiles: list[Tile]
    ends: tuple[int, ...]


class Excerpt(NamedTuple):
    """The first `shown` steps of a segment. `share` is its part of all scheduled steps."""

    name: str
    runs: int
    steps: int
    share: float
    shown: int
    routes: list[Route]

    def at(self, step: int) -> list[Route]:
        return [route for route in self.routes if 0 <= step - route.start < route.steps]

    @property
    def busiest_step(self) -> int:
        def activity(step: int) -> tuple[int, int]:
            routes = self.at(step)
            return len({r.label for r in routes}), sum(len(r.tiles) for r in routes)

        return max(range(self.shown), key=activity)


@dataclass(frozen=True)
class Layout:
    schedule: Schedule
    zones: tuple[Zone, ...]
    qubit_names: tuple[str, ...]

    @classmethod
    def of(cls, design: Design) -> "Layout":
        schedule, circuit = design.routed.schedule, design.routed.logical.lowered.circuit
        return cls(schedule, design.zones, tuple(circuit.wire_names(len(schedule.floor.patches))))

    @property
    def floor(self) -> Floor:
        return self.schedule.floor

    def excerpts(self, count: int, steps: int) -> list[Excerpt]:
        """The longest-running segment of each op name, for up to `count` names."""
        runs = self.schedule.runs
        chosen: dict[str, Leaf] = {}
        for leaf in sorted(runs, key=lambda leaf: -leaf.steps * runs[leaf]):
            if leaf.steps and len(chosen) < count:
                chosen.setdefault(leaf.segment.name, leaf)
        return [
            Excerpt(
                name,
                runs[leaf],
                leaf.steps,
                leaf.steps * runs[leaf] / self.schedule.root.steps,
                min(steps, leaf.steps),
                list(self._routes(leaf, steps)),
            )
            for name, leaf in chosen.items()
        ]

    def _routes(self, leaf: Leaf, before: int) -> Iterator[Route]:
        labels = [LABELS.get(operation.kind, "") for operation in leaf.segment.operations]
        turns = ((TURN, made) for made in leaf.turns.values())
        for label, made in chain(zip(labels, leaf.surgeries, strict=True), turns):
            for start, steps, tiles, ends in made:
                if steps and start < before:
                    yield Route(label, start, steps, self.floor.tiles_of(tiles), ends)
