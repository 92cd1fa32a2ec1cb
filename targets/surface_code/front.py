"""The machines that no other beats in both qubits and time."""

from collections.abc import Iterable
from typing import Generic, Protocol, TypeVar

LEAST_GAIN = 0.15  # in time, for a point to be worth showing beside the one before it


class Cost(Protocol):
    @property
    def qubits(self) -> int: ...

    @property
    def cycles(self) -> int: ...


Point = TypeVar("Point", bound=Cost)


class Front(Generic[Point]):
    def __init__(self, points: Iterable[Point] = ()) -> None:
        self.points: list[Point] = []
        for point in points:
            self.add(point)

    def beats(self, qubits: int, cycles: float) -> bool:
        return any(point.qubits <= qubits and point.cycles <= cycles for point in self.points)

    def add(self, new: Point) -> None:
        if not self.beats(new.qubits, new.cycles):
            kept = (p for p in self.points if p.qubits < new.qubits or p.cycles < new.cycles)
            self.points = sorted([*kept, new], key=lambda point: point.qubits)

    def least_product(self) -> Point:
        return min(self.points, key=lambda point: point.qubits * point.cycles)

    def thinned(self, keep: Point) -> list[Point]:
        """Fewest qubits first, without points that hardly differ. The least qubits, the least
        product and `keep` always stay, even if the front beats `keep`."""
        marked = {id(point): point for point in (self.points[0], self.least_product(), keep)}
        shown = list(marked.values())
        for point in self.points:
            if all(abs(point.cycles - other.cycles) > LEAST_GAIN * other.cycles for other in shown):
                shown.append(point)
        return sorted(shown, key=lambda point: (point.qubits, point.cycles))
