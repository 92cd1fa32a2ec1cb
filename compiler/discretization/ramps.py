"""A grid function that takes the Dirichlet data, with differences of bounded energy.

It is a multilinear part through the corners, and ramps that carry what is left of each wall's
data a short way in. Beside a break in the data, a ramp's depth falls with the distance from the
break, in levels. Nothing here depends on a solve, and u is the same whatever is chosen.
"""

import math
from bisect import bisect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import count, pairwise, product

import numpy as np
import sympy

from pdeq.compiler.discretization.lines import CENTRE, ZERO, Line, Place, Ruler, line_of
from pdeq.compiler.pde.box import Box
from pdeq.compiler.pde.continuous import ContinuousProblem
from pdeq.compiler.pde.pieces import derivative_of_pieces, jump_points, jumps_at_wrap, pieces

# Of one level's width to the next. The energy goes as sqrt(ratio) / log(ratio), which is least
# at 7.4. This costs 10% more, for 28% fewer levels, and makes every depth a power of two.
RATIO = 16
WIDEST = Fraction(1, 4)  # of an axis, for the first cut-off
# Of an axis. A ramp across the whole box can all but solve the problem, and a v that is far
# smaller than the terms of its source is dear to prepare.
DEEPEST = Fraction(1, 2)
BIOT = 2  # past this, a Robin face's inflow is mostly cancelled by what its film takes back

Wall = tuple[int, int]  # the axis, and 0 for its lower end or 1 for its upper one


@dataclass(frozen=True)
class Ramp:
    """`datum` times a profile along some axes. It is zero on the walls of the `pinned` axes."""

    datum: sympy.Expr
    profiles: Mapping[int, Line]
    pinned: frozenset[int]

    def value(self) -> sympy.Expr:
        return sympy.Mul(self.datum, *(line.expression for line in self.profiles.values()))

    def along(self, ruler: Ruler) -> tuple[sympy.Expr, Line]:
        """A factor that does not vary along the axis, and the rest."""
        across, own = self.datum.as_independent(ruler.symbol, as_Add=False)
        line = line_of(own, ruler)
        if ruler.axis in self.profiles:
            line *= self.profiles[ruler.axis]
        others = (each.expression for axis, each in self.profiles.items() if axis != ruler.axis)
        return sympy.Mul(across, *others), line.pinned() if ruler.axis in self.pinned else line

    def slope(self, ruler: Ruler) -> sympy.Expr:
        across, line = self.along(ruler)
        return across * line.slope()

    def trace(self, ruler: Ruler, side: int) -> sympy.Expr:
        across, line = self.along(ruler)
        return across * line.walls[side]


def dirichlet_lift(
    problem: ContinuousProblem, n: int, films: bool
) -> tuple[sympy.Expr, list[Ramp]]:
    """The multilinear part, and the ramps. With `films`, the lift also takes the surroundings'
    value on each Robin face that is nearly a Dirichlet one, and everywhere if there is none."""
    box = problem.box
    data = {wall: problem.data.get((*wall, 0), ZERO) for wall in box.faces("dirichlet")}
    robin = {
        wall: beta
        for wall, beta in problem.operator.robin.items()
        if films and beta.is_positive and beta.is_number
    }
    ambient = {wall: problem.inflow.get(wall, ZERO) / beta for wall, beta in robin.items()}
    if all(value == 0 for value in (data | ambient).values()):
        return ZERO, []
    rulers = [Ruler(box, axis, n) for axis in range(box.dimensions)]
    frame = (
        _multilinear(data, box)
        if data
        else _typical(ambient[max(robin, key=robin.__getitem__)], box)
    )
    for (axis, side), beta in robin.items():
        conductance = _size(
            problem.operator.diffusion[axis, axis] / box.intervals[axis].length, box
        )
        if beta > BIOT * conductance:
            data[axis, side] = ambient[axis, side]
    gaps = {wall: value - box.on_face(frame, *wall) for wall, value in data.items()}
    unmet = [axis for (axis, _), gap in gaps.items() if not _vanishes(gap, box)]
    # Walls that are already met come first, so that no ramp disturbs them.
    order = sorted({axis for axis, _ in data}, key=lambda axis: (unmet.count(axis), axis))
    ramps: list[Ramp] = []
    for done, axis in enumerate(order):
        earlier, pinned = list(ramps), frozenset(order[:done])
        for wall in (wall for wall in data if wall[0] == axis):
            gap = gaps[wall] - sum(ramp.trace(rulers[axis], wall[1]) for ramp in earlier)
            if not _vanishes(gap, box):
                breaks = _breaks(data, wall, pinned, rulers)
                if len(breaks) == 1:  # plain thresholds, whatever conditions were typed
                    gap = line_of(gap, rulers[min(breaks)]).expression
                first, *finer = _levels(problem, gap, wall, breaks, rulers)
                steps = _steps(gap, breaks, rulers) if finer else gap
                if steps == gap:
                    ramps.append(Ramp(gap, first, pinned))
                else:  # the finer levels need carry only the jumps, and are then piecewise linear
                    ramps += [
                        Ramp(steps, first, pinned),
                        Ramp(gap - steps, {axis: first[axis]}, pinned),
                    ]
                ramps += [Ramp(steps, profiles, pinned) for profiles in finer]
    return frame, ramps


def _multilinear(data: Mapping[Wall, sympy.Expr], box: Box) -> sympy.Expr:
    """Through the corners of the Dirichlet walls. Where they disagree it takes the least in size,
    and along the other axes a mean."""
    axes = sorted({axis for axis, _ in data})
    total = ZERO
    for corner in product(*([wall for wall in data if wall[0] == axis] for axis in axes)):
        values = [_typical(_on_walls(data[wall], corner, box), box) for wall in corner]
        term = min(values, key=lambda value: abs(float(value)))
        for axis, side in corner:
            interval = box.intervals[axis]
            if (axis, 1 - side) in data:
                rising = (interval.symbol - interval.lower) / interval.length
                term *= rising if side else 1 - rising
        total += term
    return sympy.expand(total)


def _typical(value: sympy.Expr, box: Box) -> sympy.Expr:
    """A number itself, or the mean of a function if that stands out from its swings."""
    if value.is_number:
        return value if value.is_real else ZERO
    samples = box.probe(value)
    mean = float(samples.mean())
    return sympy.Rational(f"{mean:.2g}") if abs(mean) > samples.std() else ZERO


def _on_walls(value: sympy.Expr, walls: Sequence[Wall], box: Box) -> sympy.Expr:
    """The limit from inside."""
    for axis, side in walls:
        value = box.on_face(pieces(value, axis, box)[-side][2], axis, side)
    return value


def _vanishes(value: sympy.Expr, box: Box) -> bool:
    """Piece by piece, since a probe may miss a thin one."""
    for axis in range(box.dimensions):
        if len(found := pieces(value, axis, box)) > 1:
            return all(_vanishes(each, box) for _, _, each in found)
    return box.is_zero(value)


def _breaks(
    data: Mapping[Wall, sympy.Expr], wall: Wall, pinned: frozenset[int], rulers: Sequence[Ruler]
) -> dict[int, list[int]]:
    """The faces, along each other axis, at which a wall's data jump or meet other data."""
    box, value, found = rulers[0].box, data[wall], {}
    for ruler in rulers:
        axis, cells = ruler.axis, ruler.cells
        faces = {math.floor(ruler.place(p) + CENTRE) for p in jump_points(value, axis, box)}
        if ruler.interval.periodic:
            faces |= {0} if jumps_at_wrap(value, axis, box) else set()
            faces = {face + turn for face in faces for turn in (-cells, 0, cells)}
        for other in (other for other in data if other[0] == axis and axis in pinned):
            gap = _on_walls(value, [other], box) - _on_walls(data[other], [wall], box)
            faces |= set() if _vanishes(gap, box) else {other[1] * cells}
        if faces:
            found[axis] = sorted(faces)
    return found


def _steps(gap: sympy.Expr, breaks: Mapping[int, list[int]], rulers: Sequence[Ruler]) -> sympy.Expr:
    """A function that is constant on each side of each break, and equals the data beside it."""
    if len(breaks) > 1:
        return gap
    ((axis, faces),) = breaks.items()
    ruler, line = rulers[axis], line_of(gap, rulers[axis])
    if not any(value.has(ruler.symbol) for _, value in line.runs):
        return gap
    inside = [face for face in faces if 0 <= face <= ruler.cells]
    runs = {0: line.at(max(inside[0] - 1, 0))}
    for face, following in zip(inside, [*inside[1:], None], strict=True):
        if face < ruler.cells:
            runs[face] = line.at(face)
        if following is not None:
            runs[(face + following + 1) // 2] = line.at(following - 1)
    if ruler.interval.periodic and inside[0]:  # it must not jump at the wrap
        runs[(inside[-1] + ruler.cells + 1) // 2] = runs[0]
    return ruler.joined((run for run in sorted(runs.items()) if run[0] < ruler.cells), CENTRE)


def _levels(
    problem: ContinuousProblem,
    gap: sympy.Expr,
    wall: Wall,
    breaks: Mapping[int, list[int]],
    rulers: Sequence[Ruler],
) -> Iterator[dict[int, Line]]:
    """Sets of profiles whose products add up to 1 on the wall, and to 0 on the wall opposite."""
    box, (axis, side) = problem.box, wall
    stiffness = [_size(problem.operator.diffusion[i, i], box) for i in range(box.dimensions)]
    # Lengths are measured so that the operator is isotropic.
    units = [float(ruler.step) / math.sqrt(c) for ruler, c in zip(rulers, stiffness, strict=True)]
    cells = rulers[axis].cells

    def dyadic(length: float, along: int, most: Fraction) -> Fraction:
        return min(Fraction(2) ** round(math.log2(length / units[along])), most * cells)

    def in_cells(length: float, along: int, most: Fraction) -> Fraction:
        """A knot on a centre leaves no face with a slope of its own."""
        return max(dyadic(length, along, most) - CENTRE, CENTRE)

    def ramp(depth: Fraction) -> Line:
        def value(place: Place) -> Fraction:
            return max(1 - abs(Fraction(place) - side * cells) / depth, Fraction(0))

        return Line.polyline(rulers[axis], (depth, cells - depth), value)

    def cut_off(along: int, width: Fraction, less: Fraction | None = None) -> Line:
        return _cut_off(rulers[along], breaks[along], width, less)

    deepest = float(DEEPEST * cells) * units[axis]
    width = min([deepest, *(float(WIDEST * cells) * units[j] for j in breaks)])
    widths = {j: in_cells(width, j, WIDEST) for j in breaks}
    rates = [_size(derivative_of_pieces(gap, x), box) for x in box.symbols]
    bending = sum(c * rate**2 for c, rate in zip(stiffness, rates, strict=True))
    decay = bending / (_size(gap, box) ** 2 or 1) + _size(problem.operator.reaction, box)
    decay += 1 / (3 * width**2) if breaks else 0
    depth = math.sqrt(3 / decay) if decay else deepest  # of least energy
    first = (in_cells if breaks else dyadic)(
        depth, axis, DEEPEST
    )  # the same on any grid, if it can be
    yield {axis: ramp(first)} | {j: cut_off(j, widths[j]) for j in breaks}
    for level in count(1):
        if all(each == CENTRE for each in widths.values()):
            return
        profile = ramp(in_cells(width / RATIO ** (level - 0.5), axis, DEEPEST))
        for j in breaks:
            narrower = in_cells(width / RATIO**level, j, WIDEST)
            if narrower < widths[j]:
                others = {i: cut_off(i, widths[i]) for i in breaks if i != j}
                yield {axis: profile, j: cut_off(j, narrower, widths[j])} | others
                widths[j] = narrower


def _cut_off(ruler: Ruler, breaks: list[int], width: Fraction, less: Fraction | None) -> Line:
    """It rises from 0 at each break to 1 at `width` from it. A wider one may be subtracted."""

    def value(place: Place) -> Fraction:
        above = bisect(breaks, place)
        nearest = breaks[max(above - 1, 0) : above + 1]
        distance = min(abs(Fraction(place) - face) for face in nearest)
        wider = min(distance, less) / less if less else Fraction(0)
        return min(distance, width) / width - wider

    knots = [face + sign * w for face in breaks for w in (0, width, less or 0) for sign in (1, -1)]
    knots += [Fraction(low + high, 2) for low, high in pairwise(breaks)]
    return Line.polyline(ruler, knots, value)


def _size(value: sympy.Expr, box: Box) -> float:
    """The root mean square."""
    if value.is_number:
        return abs(float(value))
    return math.sqrt(np.mean(np.nan_to_num(box.probe(value)) ** 2))
