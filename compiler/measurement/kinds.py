"""The quantity that measures each kind of observable."""

from pdeq.compiler.errors import PdeqError, suggestion
from pdeq.compiler.frontend.observables import Effective, Pauli, WallFlux, Weight
from pdeq.compiler.frontend.problem import Problem
from pdeq.compiler.measurement.cells import Conductance, wall_conductance
from pdeq.compiler.measurement.linear import LinearQuantity
from pdeq.compiler.measurement.quantity import Quantity
from pdeq.compiler.measurement.squares import QuadraticQuantity
from pdeq.compiler.options import Options


def quantity_named(problem: Problem, options: Options) -> Quantity:
    """That of `options.observable`."""
    name, names = options.observable or "", list(problem.observables)
    if name not in names:
        listing = f"Choose: {', '.join(names)}." if names else "The spec has no [observables]."
        raise PdeqError(f"Unknown observable '{name}'.{suggestion(name, names)} {listing}")
    observable = problem.observables[name]
    if isinstance(observable, Weight | Pauli):
        return QuadraticQuantity(problem, options, name)
    if isinstance(observable, Effective):
        return Conductance(problem, options, observable.axis)
    if (
        isinstance(observable, WallFlux)
        and _leaves_the_encoding_free(options)
        and (factor := wall_conductance(problem.continuous, observable))
    ):
        return Conductance(problem, options, observable.axis, factor)
    return LinearQuantity(problem, options, observable)


def _leaves_the_encoding_free(options: Options) -> bool:
    return (
        options.wavelet in ("auto", "shannon")
        and options.preconditioner in ("auto", "symbol")
        and (options.encoding, options.discretization) == ("folded", "finite-difference")
        and options.factor != "full"
    )
