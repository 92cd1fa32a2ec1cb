"""One complete design for a problem: an encoding, an inversion, the rounds and the error budget."""

import math
from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace
from functools import cached_property

from pdeq.compiler.classical.preconditioned import Norms
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.lowering.lower import modelled_t_count
from pdeq.compiler.ops.amplify import best_rounds, gain
from pdeq.compiler.options import Options
from pdeq.compiler.qsp.low_peak import low_peak_inverse
from pdeq.compiler.solver.analysis import Analysis
from pdeq.compiler.solver.assemble import Frame, Tolerances
from pdeq.compiler.solver.encoding import COLUMN_SHARE, Encoding, column_for, encode
from pdeq.compiler.solver.inversion import Inversion, plan_inversion, polynomial_inversion

# Shares of epsilon. Every cost grows with the logarithm of its precision, so each share is about
# the relative saving that doubling it would bring. Synthesis also takes what the polynomial,
# whose degree is a whole number, leaves unused.
POLYNOMIAL, ENCODING, SOURCE, PRECOND, QFT = 0.55, 0.2, 0.04, 0.04, 0.02

SIMULATED_BITS = 4  # on grids this small, a phase-gradient register would stop gate-level runs
FINEST_TOLERANCE = 1e-13  # angles are doubles


@dataclass(frozen=True)
class Plan:
    analysis: Analysis
    options: Options
    encoding: Encoding
    inversion: Inversion

    @property
    def norms(self) -> Norms:
        return self.analysis.norms[0]

    @property
    def effective_condition(self) -> float:
        return self.encoding.alpha / self.analysis.spectrum.low

    @cached_property
    def frame(self) -> Frame:
        options, norms = self.options, self.norms
        # An error before the inversion can be amplified by its whole norm.
        early = norms.source / (self.analysis.spectrum.low * norms.solution)
        late = norms.scaled_solution / norms.solution
        gains = (early / SOURCE, (early + late) / PRECOND, (early + 1) / QFT)
        folded = options.encoding == "folded"
        frame = Frame(
            self.analysis,
            self.encoding.column,
            folded,
            options.state,
            options.oracles,
            Tolerances(*(_tolerance(options.epsilon / each) for each in gains)),
        )
        if frame.unitary_transform or frame.precond is None:
            return frame
        tighter = options.epsilon / frame.precond.alpha**2
        return replace(frame, tolerances=Tolerances(*(_tolerance(tighter / g) for g in gains)))

    @property
    def beyond_double_precision(self) -> bool:
        column = self.encoding.column.tolerance / COLUMN_SHARE
        return min(column, *astuple(self.frame.tolerances)) < 1.01 * FINEST_TOLERANCE

    @cached_property
    def success_probability(self) -> float:
        """That of one bare attempt."""
        good = self.norms.extended if self.frame.extended else self.norms.solution
        return min((good / (self.frame.loss * self.inversion.scale)) ** 2, 1.0)

    @property
    def rounds(self) -> int:
        if self.options.rounds is not None:
            return self.options.rounds
        return 0 if self.options.schedule == "unknown" else best_rounds(self.success_probability)

    @property
    def rotations(self) -> str:
        small = sum(axis.n for axis in self.analysis.instance.discrete.axes) <= SIMULATED_BITS
        return "synthesis" if small and self.options.rotations == "auto" else self.options.rotations

    @property
    def error_budget(self) -> dict[str, float]:
        epsilon = self.options.epsilon
        budget = {
            "polynomial": self.inversion.error,
            "oracles": (ENCODING + SOURCE + PRECOND) * epsilon,
            "qft": QFT * epsilon if self.analysis.wavelet == "shannon" else 0.0,
        }
        return budget | {"synthesis": epsilon * (1 - 1e-12) - sum(budget.values())}

    def circuit(self, real_phases: bool, rounds: int) -> Circuit:
        circuit = self.frame.circuit(self.inversion.build(real_phases), rounds)
        readout = circuit.readout
        # Too many rounds can turn the good amplitude through zero; rotations cannot undo that.
        amplification = gain(self.success_probability, rounds)
        terms = math.sqrt(2 ** len(readout.summed))
        signal = self.norms.solution / (abs(readout.scale) * terms) * max(abs(amplification), 1e-3)
        return replace(
            circuit,
            readout=replace(readout, scale=readout.scale / amplification),
            rotation_budget=self.error_budget["synthesis"] * signal,
            rotations=self.rotations,
        )

    @cached_property
    def modelled_t_count(self) -> float:
        return modelled_t_count(self.circuit(False, self.rounds))


def _tolerance(wanted: float) -> float:
    return min(max(wanted, FINEST_TOLERANCE), 0.01)


def plans(analysis: Analysis, options: Options) -> Iterator[Plan]:
    """A plan for each form of the inversion that the options allow."""
    least, norms = analysis.spectrum.low, analysis.norms[0]
    # An error in the block is amplified by the effective condition number, which in turn is only
    # known once the oracles are built.
    allowed = ENCODING * options.epsilon * norms.solution / norms.scaled_solution
    column = column_for(analysis, options.encoding, options.oracles, allowed)
    alpha = column.alpha**2 * analysis.instance.coefficients.nominal_alpha
    while True:
        tolerance = _tolerance(allowed * least / (1.1 * alpha))
        plain, root = encode(analysis, options.encoding, options.oracles, tolerance)
        actual = max(plain.alpha, root.alpha if root else 0)
        if actual <= 1.1 * alpha:
            break
        alpha = actual

    if options.factor == "root" and (root is None or options.inversion != "qsvt"):
        raise PdeqError(
            "factor = 'root' needs the inversion 'qsvt' and an operator with no first-order, "
            "mixed or negative terms in finite differences. Use factor = 'auto'."
        )
    may_root = options.encoding == "folded" and options.inversion == "qsvt"
    forms: dict[str, list[Encoding | None]]
    forms = {"root": [root], "full": [plain], "auto": [root if may_root else None, plain]}
    for encoding in forms[options.factor]:
        if encoding:
            error = POLYNOMIAL * options.epsilon
            inversion = plan_inversion(options.inversion, encoding, least, norms, error)
            plan = Plan(analysis, options, encoding, inversion)
            yield plan
            if encoding.shift is not None and options.rounds is None and plan.rounds:
                relative = error * norms.solution / norms.scaled_solution
                if low := low_peak_inverse(least / encoding.alpha, encoding.shift, relative):
                    yield replace(plan, inversion=polynomial_inversion(low, encoding, norms))
