"""The extreme singular values of A_P: computed on small grids, and else bounded or extrapolated."""

from dataclasses import dataclass

from pdeq.compiler.analysis.grids import Discretization, reference_bits
from pdeq.compiler.analysis.reference import system_at
from pdeq.compiler.analysis.spectral_bounds import form_range
from pdeq.compiler.classical.preconditioned import Preconditioned
from pdeq.compiler.discretization.flux import LAPLACIAN, VALUE
from pdeq.compiler.encodings.coefficients import Coefficients
from pdeq.compiler.encodings.preconditioning import Preconditioning
from pdeq.compiler.errors import PdeqError

DENSE_SIZE = 2**10  # a dense SVD of this size takes under a second
SAFETY = 0.9  # on an extrapolated least singular value


@dataclass(frozen=True)
class Spectrum:
    """`provenance` is "computed", "bound" or "extrapolated"."""

    low: float
    high: float
    provenance: str
    warnings: tuple[str, ...] = ()


def find_spectrum(grids: Discretization, preconditioning: Preconditioning) -> Spectrum:
    system = system_at(grids, preconditioning, grids.n)
    if system.size <= DENSE_SIZE:
        values = system.singular_values()
        spectrum = Spectrum(float(values[-1]), float(values[0]), "computed")
    else:
        spectrum = bounded_spectrum(preconditioning) or _iterated(grids, preconditioning)
    if spectrum.provenance != "bound" and not spectrum.low > 1e-14 * spectrum.high:
        raise PdeqError(
            f"The preconditioned matrix is singular with the wavelet "
            f"'{preconditioning.family.name}' at n = {grids.n}: the discrete problem, or one of "
            "its mirror images, is resonant. Try the wavelet 'shannon' or another n."
        )
    return spectrum


def bounded_spectrum(preconditioning: Preconditioning) -> Spectrum | None:
    """Bounds from the coefficients' ranges, if the operator is coercive enough for them."""
    coefficients, scaling = preconditioning.coefficients, preconditioning.scaling
    discrete, best, proven = coefficients.discrete, 0.0, True
    coupled = not all(entry.is_diagonal for entry in discrete.entries)
    for split in (1.0, 0.3, 0.1, 0.02) if coupled else (1.0,):  # it only moves couplings
        low, high = coefficients.quadratic_bounds(split)
        if all(value >= 0 for row, value in low.items() if row != VALUE):
            least, _, proven = form_range(discrete, scaling, low)
            # A potential's minimum says little about its effect on the smoothest modes.
            hopeful = form_range(discrete, scaling, low | {VALUE: high.get(VALUE, 0.0)})[0]
            best = max(best, least if least > hopeful / 4 else 0.0)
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


def _iterated(grids: Discretization, preconditioning: Preconditioning) -> Spectrum:
    n, ceiling = reference_bits(grids), _ceiling(preconditioning)
    reference = system_at(grids, preconditioning, n)
    least = _least(reference)
    if n == grids.n:
        return Spectrum(least, ceiling, "computed")
    coarser = _least(system_at(grids, preconditioning, n - 1)) if n > 1 else least
    # Eigenvalues converge at second order, so a third of the last change is still to come.
    settled = min(least, max(least + (least - coarser) / 2, least / 4))
    real = system_at(grids, preconditioning, grids.n)
    drift = min(_fine_scale_floor(real) / _fine_scale_floor(reference), 1.0)
    warnings = []
    if not 0.7 < least / coarser < 1.4:
        warnings.append(
            f"The least singular value has not settled by n = {n} ({coarser:.3g}, then "
            f"{least:.3g}), so the extrapolated degree may be too low."
        )
    low = min(settled * drift, _fine_scale_floor(real, preconditioning.coefficients))
    return Spectrum(SAFETY * low, ceiling, "extrapolated", tuple(warnings))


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
