"""The extreme singular values of A_P: computed on small grids, and else bounded or extrapolated."""

from dataclasses import dataclass

from pdeq.compiler.analysis.averaging import averaged_problem
from pdeq.compiler.analysis.grids import Discretization
from pdeq.compiler.analysis.reference import Reference, choose_reference, system_on
from pdeq.compiler.analysis.resolution import COEFFICIENT, SOLUTION
from pdeq.compiler.analysis.resonance import approach, least_over_waves
from pdeq.compiler.analysis.spectral_bounds import form_range, reached_ranges
from pdeq.compiler.classical.preconditioned import Preconditioned
from pdeq.compiler.discretization.flux import LAPLACIAN, VALUE
from pdeq.compiler.encodings.coefficients import Coefficients
from pdeq.compiler.encodings.preconditioning import Preconditioning
from pdeq.compiler.errors import PdeqError

DENSE_SIZE = 2**10  # a dense SVD of this size takes under a second
SAFETY = 0.9  # on an extrapolated least singular value


@dataclass(frozen=True)
class Spectrum:
    """`provenance` is "computed", "bound" or "extrapolated". `nearing` is the factor by which a
    resonance may be closer than on the reference grid."""

    low: float
    high: float
    provenance: str
    warnings: tuple[str, ...] = ()
    nearing: float = 1.0


def find_spectrum(grids: Discretization, preconditioning: Preconditioning) -> Spectrum:
    system = Preconditioned(grids.discrete, preconditioning.scaling)
    if system.size <= DENSE_SIZE:
        values = system.singular_values()
        spectrum = Spectrum(float(values[-1]), float(values[0]), "computed")
    elif (least := least_over_waves(preconditioning)) is not None:
        spectrum = Spectrum(least, _ceiling(preconditioning), "bound")
    else:
        reference = choose_reference(grids, (COEFFICIENT, SOLUTION), narrow=False)
        bound = bounded_spectrum(preconditioning, loose=bool(reference.missed))
        if bound:
            return bound
        spectrum = _iterated(reference, preconditioning)
        if spectrum.warnings and (bound := bounded_spectrum(preconditioning, loose=True)):
            return bound
    if not spectrum.low > 1e-14 * spectrum.high:
        raise PdeqError(
            f"The preconditioned matrix is singular with the wavelet "
            f"'{preconditioning.family.name}' at n = {grids.n}: the discrete problem, or one of "
            "its mirror images, is resonant. Try the wavelet 'shannon' or another n."
        )
    return spectrum


def bounded_spectrum(preconditioning: Preconditioning, loose: bool = False) -> Spectrum | None:
    """Bounds from the coefficients' ranges, if the operator is coercive enough for them. Unless
    `loose`, one that is likely to be far too low is left out."""
    coefficients, scaling = preconditioning.coefficients, preconditioning.scaling
    if scaling.wavelet_transform.shift_invariant:
        coefficients = reached_ranges(coefficients)
    discrete, best, proven = coefficients.discrete, 0.0, True
    coupled = not all(entry.is_diagonal for entry in discrete.entries)
    for split in (1.0, 0.3, 0.1, 0.02) if coupled else (1.0,):  # it only moves couplings
        low, high = coefficients.quadratic_bounds(split)
        if all(value >= 0 for row, value in low.items() if row != VALUE):
            least, _, proven = form_range(discrete, scaling, low)
            # A potential's minimum says little about its effect on the smoothest modes.
            hopeful = form_range(discrete, scaling, low | {VALUE: high.get(VALUE, 0.0)})[0]
            best = max(best, least if loose or least > hopeful / 4 else 0.0)
    if not best:
        return None
    return Spectrum(best, _ceiling(preconditioning), "bound" if proven else "extrapolated")


def _ceiling(preconditioning: Preconditioning) -> float:
    coefficients = preconditioning.coefficients
    _, high = coefficients.quadratic_bounds(1.0)
    return form_range(coefficients.discrete, preconditioning.scaling, high)[1]


def _least(system: Preconditioned) -> float:
    if system.size <= DENSE_SIZE // 2:
        return float(system.singular_values()[-1])
    return 0.98 * system.least_singular_value()


def _iterated(reference: Reference, preconditioning: Preconditioning) -> Spectrum:
    grids, n, ceiling = reference.grids, reference.n, _ceiling(preconditioning)
    coefficients = preconditioning.coefficients
    if n == grids.n:
        return Spectrum(_least(system_on(grids.discrete, preconditioning)), ceiling, "computed")

    def system(m: int) -> Preconditioned:
        grid = averaged_problem(grids, m, seed=0).discrete if reference.missed else grids.at(m)
        return system_on(grid, preconditioning)

    finest, levels, doubts, factor = system(n), grids.n - n, [], 1.0
    least = _least(finest)
    if reference.missed:
        doubts.append(f"No grid that can be solved here resolves {reference.missed[0].describe()}")
    potentials = coefficients.entries(VALUE, VALUE)
    if n > 3 and any(coefficients.ranges[entry][0] < 0 for entry in potentials):
        factor, certain = approach([system(n - 2), system(n - 1), finest], levels)
        settled = least * min(factor, 1.0)
        if not certain:
            doubts.append(f"The problem is closer to a resonance than n = {n} can measure")
    else:
        coarser = _least(system(n - 1)) if n > 1 else least
        # Eigenvalues converge at second order, so a third of the last change is still to come.
        settled = min(least, max(least + (least - coarser) / 2, least / 4))
        if not 0.7 < least / coarser < 1.4:
            doubts.append(
                f"The least singular value has not settled by n = {n} ({coarser:.3g}, then "
                f"{least:.3g})"
            )
    real = system_on(grids.discrete, preconditioning)
    drift = min(_fine_scale_floor(real) / _fine_scale_floor(finest), 1.0)
    low = min(settled * drift, _fine_scale_floor(real, coefficients))
    warnings = tuple(f"{doubt}, so the extrapolated degree may be too low." for doubt in doubts)
    return Spectrum(SAFETY * low, ceiling, "extrapolated", warnings, min(factor, 1.0))


def _fine_scale_floor(system: Preconditioned, coefficients: Coefficients | None = None) -> float:
    """The least value of the quadratic form with every coefficient at its largest, or with the
    highest-order `coefficients` at their smallest, which coarse grids can miss."""
    scaling = system.scaling
    factors = dict(zip(scaling.rows, (w**2 for w in scaling.weights), strict=True))
    for entry, (low, _) in coefficients.ranges.items() if coefficients else ():
        principal = entry.row == LAPLACIAN or (entry.row >= 0 and LAPLACIAN not in factors)
        if entry.is_diagonal and principal and low > 0:
            factors[entry.row] = low
    return form_range(system.discrete, scaling, factors)[0]
