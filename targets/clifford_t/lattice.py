"""The points of an integer lattice in a ball, by LLL reduction in exact arithmetic."""

from collections.abc import Iterator, Sequence
from itertools import count
from operator import mul

Vector = Sequence[int]


class Lattice:
    """Holds the Gram-Schmidt data of a reduced basis as integers (de Weger's form): vector i has
    squared height `gram[i + 1] / gram[i]`, and `lean[i][j] / gram[j + 1]` along height j."""

    def __init__(self, basis: Sequence[Vector]) -> None:
        size = len(basis)
        self.basis = basis
        self.combinations = [[int(i == j) for j in range(size)] for i in range(size)]
        self.gram = [1]
        self.lean: list[list[int]] = []
        for i, vector in enumerate(basis):
            *lean, gram = self._project(vector, basis[: i + 1])
            self.lean.append(lean)
            self.gram.append(gram)
        self._reduce()
        columns = list(zip(*basis, strict=True))
        self.basis = [[dot(row, column) for column in columns] for row in self.combinations]

    def coordinates(self, point: Vector) -> list[int]:
        """A point in the form that `points_near` takes. The map is linear."""
        return self._project(point, self.basis)

    def points_near(self, centre: Vector, radius_squared: int) -> Iterator[list[int]]:
        """The points in the ball, as coefficients of the first basis, roughly nearest first."""

        def search(level: int, rest: Vector, room: int, point: list[int]) -> Iterator[list[int]]:
            if level < 0:
                yield point
                return
            gram = self.gram[level + 1]
            x = (2 * rest[level] + gram) // (2 * gram)
            side = 1 if rest[level] > x * gram else -1
            for stride in count(1):
                left = room - (x * gram - rest[level]) ** 2 // (gram * self.gram[level])
                if left < 0:
                    return
                lower = [r - x * lean for r, lean in zip(rest, self.lean[level], strict=False)]
                moved = [p + x * c for p, c in zip(point, self.combinations[level], strict=True)]
                yield from search(level - 1, lower, left, moved)
                x, side = x + side * stride, -side

        return search(len(centre) - 1, centre, radius_squared, [0] * len(centre))

    def _project(self, vector: Vector, basis: Sequence[Vector]) -> list[int]:
        found: list[int] = []
        for j, other in enumerate(basis):
            value = dot(vector, other)
            lean = self.lean[j] if j < len(self.lean) else found
            for i in range(j):
                value = (self.gram[i + 1] * value - found[i] * lean[i]) // self.gram[i]
            found.append(value)
        return found

    def _reduce(self) -> None:
        gram, lean, rows = self.gram, self.lean, self.combinations
        k = 1
        while k < len(rows):
            for j in range(k - 1, -1, -1):
                if q := (2 * lean[k][j] + gram[j + 1]) // (2 * gram[j + 1]):
                    rows[k] = [a - q * b for a, b in zip(rows[k], rows[j], strict=True)]
                    lean[k][j] -= q * gram[j + 1]
                    for i in range(j):
                        lean[k][i] -= q * lean[j][i]
            slant = lean[k][k - 1]
            swapped = (gram[k - 1] * gram[k + 1] + slant * slant) // gram[k]
            if 2 * swapped >= gram[k]:
                k += 1
                continue
            rows[k - 1], rows[k] = rows[k], rows[k - 1]
            lean[k - 1], lean[k] = lean[k][:-1], [*lean[k - 1], slant]
            for later in lean[k + 1 :]:
                old = later[k]
                later[k] = (gram[k + 1] * later[k - 1] - slant * old) // gram[k]
                later[k - 1] = (swapped * old + slant * later[k]) // gram[k + 1]
            gram[k] = swapped
            k = max(k - 1, 1)


def dot(x: Vector, y: Vector) -> int:
    return sum(map(mul, x, y))
