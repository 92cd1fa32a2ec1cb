"""What the compiler must know of A_P and the solution to choose a degree and the rounds.

Small grids are analysed as they are. Large ones use bounds, or figures from coarser grids, so
that nothing grows with the grid.
"""

import math
from collections.abc import Callable
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property

import numpy as np

from pdeq.compiler.analysis.spectral_bounds import form_range
from pdeq.compiler.classical.preconditioned import Norms, Preconditioned
from pdeq.compiler.classical.scaling import Basis
from pdeq.compiler.discretization.flux import LAPLACIAN, VALUE, DiscreteProblem
from pdeq.compiler.encodings.coefficients import Coefficients
from pdeq.compiler.encodings.tailoring import choose_basis
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.oracles.modes import fourier_modes
from pdeq.compiler.oracles.ranges import norm

DENSE_SIZE = 2**10
REFERENCE_BITS = {1: 12, 2: 14}  # of the largest extended grid that is solved, by dimension
MAX_REFERENCE_BITS = 18
SAFETY = 0.9  # on an extrapolated least singular value


@dataclass(frozen=True)
class Spectrum:
    """The extreme singular values of A_P, and whether "computed", a "bound" or "extrapolated"."""

    low: float
    high: float
    basis: str
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Instance:
    """A problem at one grid size. `discretize` makes it at this size and at coarser ones."""

    discretize: Callable[[int], DiscreteProblem]
    n: int
    _grids: dict[int, DiscreteProblem] = field(default_factory=dict, init=False)

    def grid(self, n: int) -> DiscreteProblem:
        if n not in self._grids:
            grid = self.discretize(n)
            mean_free = _is_mean_free(grid) if n == self.n else self.discrete.mean_free
            self._grids[n] = replace(grid, mean_free=mean_free)
        return self._grids[n]

    @property
    def discrete(self) -> DiscreteProblem:
        return self.grid(self.n)

    @cached_property
    def coefficients(self) -> Coefficients:
        return Coefficients(self.discrete)

    @cached_property
    def source_norm(self) -> float:
        return norm(self.discrete.source)

    @cached_property
    def reference_n(self) -> int:
        axes = self.discrete.axes
        images = sum(axis.images for axis in axes)
        n = min(max((REFERENCE_BITS.get(len(axes), 15) - images) // len(axes), 2), self.n)
        if n * len(axes) + images > MAX_REFERENCE_BITS:
            n -= 1
        if n < 1 or n * len(axes) + images > MAX_REFERENCE_BITS:
            raise PdeqError(
                f"{len(axes)} dimensions with these walls are too many: the coarsest grid, which "
                f"the compiler analyses, would have more than 2^{MAX_REFERENCE_BITS} points."
            )
        return n


def _is_mean_free(discrete: DiscreteProblem) -> bool:
    """Decided exactly, so only for a source that is a short sum of waves."""
    walls = any("dirichlet" in axis.faces for axis in discrete.axes)
    coupled = any(VALUE in (e.row, e.column) and e.field.constant is None for e in discrete.entries)
    if walls or coupled or discrete.kills_constants or discrete.source.expression is None:
        return False
    source = replace(discrete.source, axes=discrete.axes)
    modes = fourier_modes(source.expression, source.axes, source.offsets, source.at)
    return modes is not None and all(any(frequency) for frequency in modes)


@dataclass(frozen=True)
class Analysis:
    """An instance with one choice of W and P."""

    instance: Instance
    wavelet: str
    preconditioner: str
    order: str
    _systems: dict[int, Preconditioned] = field(default_factory=dict, init=False, compare=False)

    @cached_property
    def basis(self) -> Basis:
        return self._at(self.instance.n).basis

    def _at(self, n: int) -> Preconditioned:
        """Kept, so that the spectrum and the norms share one factorisation."""
        if n not in self._systems:
            grid, sizes = self.instance.grid(n), self.instance.coefficients
            if grid.rows != self.instance.discrete.rows:
                sizes = Coefficients(grid)
            choice = self.wavelet, self.preconditioner, self.order
            basis = choose_basis(grid, sizes.weights, sizes.floors, *choice)
            self._systems[n] = Preconditioned(grid, basis)
        return self._systems[n]

    @cached_property
    def spectrum(self) -> Spectrum:
        system = self._at(self.instance.n)
        if system.size <= DENSE_SIZE:
            values = system.singular_values()
            spectrum = Spectrum(float(values[-1]), float(values[0]), "computed")
        else:
            spectrum = self.bounded_spectrum() or self._iterated_spectrum()
        if spectrum.basis != "bound" and not spectrum.low > 1e-14 * spectrum.high:
            raise PdeqError(
                f"The preconditioned matrix is singular with the wavelet '{self.wavelet}' at "
                f"n = {self.instance.n}: the discrete problem, or one of its mirror images, is "
                "resonant. Try the wavelet 'shannon' or another n."
            )
        return spectrum

    def bounded_spectrum(self) -> Spectrum | None:
        """Bounds from the coefficients' ranges, if the operator is coercive enough for them."""
        discrete, coefficients = self.instance.discrete, self.instance.coefficients
        best, proven = 0.0, True
        coupled = not all(entry.is_diagonal for entry in discrete.entries)
        for split in (1.0, 0.3, 0.1, 0.02) if coupled else (1.0,):  # it only moves couplings
            low, high = coefficients.quadratic_bounds(split)
            if all(value >= 0 for row, value in low.items() if row != VALUE):
                least, _, proven = form_range(discrete, self.basis, low)
                # A potential's minimum says little about its effect on the smoothest modes.
                hopeful = form_range(discrete, self.basis, low | {VALUE: high.get(VALUE, 0.0)})[0]
                best = max(best, least if least > hopeful / 4 else 0.0)
        return (
            Spectrum(best, self._ceiling, "bound" if proven else "extrapolated") if best else None
        )

    @cached_property
    def _ceiling(self) -> float:
        _, high = self.instance.coefficients.quadratic_bounds(1.0)
        return form_range(self.instance.discrete, self.basis, high)[1]

    def _least(self, n: int) -> float:
        system = self._at(n)
        if system.size <= DENSE_SIZE // 2:
            return float(system.singular_values()[-1])
        return 0.98 * system.least_singular_value()

    def _iterated_spectrum(self) -> Spectrum:
        n = self.instance.reference_n
        least = self._least(n)
        if n == self.instance.n:
            return Spectrum(least, self._ceiling, "computed")
        coarser = self._least(n - 1) if n > 1 else least
        # Eigenvalues converge at second order, so a third of the last change is still to come.
        settled = min(least, max(least + (least - coarser) / 2, least / 4))
        drift = min(self._fine_scale_floor(self.instance.n) / self._fine_scale_floor(n), 1.0)
        warnings = []
        if not 0.7 < least / coarser < 1.4:
            warnings.append(
                f"The least singular value has not settled by n = {n} ({coarser:.3g}, then "
                f"{least:.3g}), so the extrapolated degree may be too low."
            )
        low = min(settled * drift, self._fine_scale_floor(self.instance.n, least_coefficient=True))
        return Spectrum(SAFETY * low, self._ceiling, "extrapolated", tuple(warnings))

    def _fine_scale_floor(self, n: int, least_coefficient: bool = False) -> float:
        """The least value of the quadratic form with every coefficient at its largest, or with
        the highest-order ones at their smallest, which coarse grids can miss."""
        system, coefficients = self._at(n), self.instance.coefficients
        factors = dict(zip(system.basis.rows, (w**2 for w in system.basis.weights), strict=True))
        for entry, (low, _) in coefficients.ranges.items() if least_coefficient else ():
            principal = entry.row == LAPLACIAN or (entry.row >= 0 and LAPLACIAN not in factors)
            if entry.is_diagonal and principal and low > 0:
                factors[entry.row] = low
        return form_range(system.discrete, system.basis, factors)[0]

    @cached_property
    def norms(self) -> tuple[Norms, str, tuple[str, ...]]:
        """The norms, whether "computed", "extrapolated" or a "bound", and any warnings."""
        instance, n = self.instance, self.instance.reference_n
        fine = self._at(n).norms()
        if n == instance.n:
            return fine, "computed", ()
        coarse = self._at(n - 1).norms() if n > 1 else fine
        dimensions = len(instance.discrete.axes)

        def extrapolate(last: float, before: float) -> float:
            # A smooth function's norm gains 2^(d/2) a level, and a singular one's a half power
            # of 2 more for each order of its singularity.
            excess = 2 * math.log2(last / before) - dimensions if last and before else 0
            power = round(excess) if abs(excess - round(excess)) < 0.1 else 0
            return last * 2 ** ((dimensions + power) * (instance.n - n) / 2)

        guess = Norms(*map(extrapolate, astuple(fine), astuple(coarse)))
        source = instance.source_norm
        if 0.8 < guess.source / source < 1.25:
            return Norms(*(v * source / guess.source for v in astuple(guess))), "extrapolated", ()
        # The coarse grid misses the source, so assume the worst of it.
        smallest = min(value for value in self.basis.values or (1.0,) if value)
        if not self.basis.values:
            top = [np.array(2 ** (bits - 1)) for bits in self.basis.bits]
            smallest = float(self.basis.at_frequencies(top))
        solution = source * smallest**2 / self.spectrum.high
        worst = Norms(
            source, solution, source * smallest, solution / smallest, source / self.spectrum.high
        )
        warning = (
            f"The source has detail that the reference grid (n = {n}) misses, so the precision "
            "and the rounds are set for the roughest source, and the counts are pessimistic."
        )
        return worst, "bound", (warning,)
