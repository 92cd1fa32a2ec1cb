"""What a drawing needs: the tiles, and the surgeries of the segments that take most time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from pdeq.targets.surface_code.floor import Floor, Tile
from pdeq.targets.surface_code.operations import Kind
from pdeq.targets.surface_code.schedule import Leaf, Schedule, Zone

LABELS = {
    Kind.FANOUT: "CX or CZ",
    Kind.CORRECTION: "CX or CZ",
    Kind.TOFFOLI: "Toffoli",
    Kind.T: "T",
    Kind.ROTATION: "T",
    Kind.S: "S or H",
    Kind.H: "S or H",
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
        for operation, made in zip(leaf.segment.operations, leaf.surgeries, strict=True):
            for start, steps, tiles, ends in made:
                if steps and start < before:
                    label = LABELS[operation.kind]
                    yield Route(label, start, steps, self.floor.tiles_of(tiles), ends)
