"""Warnings about a problem that is accepted, but may not be what was meant, or will be costly."""

from collections.abc import Iterator

import numpy as np

from pdeq.compiler.frontend.boundary import face_name
from pdeq.compiler.frontend.ellipticity import least_value
from pdeq.compiler.pde.continuous import ContinuousProblem
from pdeq.compiler.pde.printing import shown

# Above this a Robin face needs a degree in the hundreds, and is within 3% of a Dirichlet one.
LARGE_BIOT = 30


def cautions(problem: ContinuousProblem, sloped: list[tuple[int, int]]) -> list[str]:
    """`sloped` lists the faces called "neumann" whose flux holds a tangential derivative."""
    found = [*_vanishing(problem), *_robin(problem)]
    if problem.operator.clamped:
        found.append(
            "A clamped face is a simply supported one with a spring that stiffens as the grid is "
            "refined. So the cost grows as a power of the number of points, not of n."
        )
    if sloped:
        faces = " and ".join(face_name(problem.box, *face) for face in sloped)
        found.append(
            f'"neumann" means zero slope on {faces}. The tensor is not diagonal, so a flux still '
            "crosses there. For no flux, the natural condition of finite elements, write "
            '"insulated".'
        )
    return found


def _vanishing(problem: ContinuousProblem) -> Iterator[str]:
    box, operator = problem.box, problem.operator
    for axis in range(box.dimensions) if operator.order == 2 else ():
        c = operator.diffusion[axis, axis]
        least, point = (1, None) if c.is_number else least_value(c, box)
        if point is not None and least == 0:
            yield (
                f"In flux form the coefficient {shown(c)} vanishes{box.describe(point, c)}. Its "
                "contrast grows as the grid is refined, so the cost grows as a power of the number "
                "of points, not of n. To bound it, start the axis a little way from there."
            )
            return


def _robin(problem: ContinuousProblem) -> Iterator[str]:
    box, operator = problem.box, problem.operator
    for (axis, side), beta in operator.robin.items():
        c = box.on_face(operator.diffusion[axis, axis], axis, side)
        biot = box.probe(beta / c) * float(box.intervals[axis].length)
        face = face_name(box, axis, side)
        if np.min(biot) < 0 and axis not in operator.advection:
            yield (
                f"The Robin condition on {face} brings more in as the solution there rises. If "
                f"it should cool, check its sign: the derivative along {box.intervals[axis].name} "
                "points inward on a lower face, and u_n always points outward."
            )
        if np.max(biot) > LARGE_BIOT:
            yield (
                f"The Robin condition on {face} has a Biot number of {np.max(biot):.3g}, and the "
                "cost grows with it. A Dirichlet face is much cheaper, and differs by about one "
                "part in that number."
            )
