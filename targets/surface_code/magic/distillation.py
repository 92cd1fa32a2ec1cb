"""Distillation, by Qualtran's models of the 15-to-1 and CCZ factories."""

import math
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

from pdeq.compiler.lowering.tally import T_PER_AND
from pdeq.targets.surface_code.error_models import ERROR_MODELS, MAX_DISTANCE
from pdeq.targets.surface_code.magic.source import (
    FACTORY_SHARE,
    LARGEST_FACTORY_SHARE,
    T_PER_CCZ_ROUND,
    UNDETECTED_PAIRS,
    Factory,
    Machine,
    Need,
)

# Litinski's model of the factory (arXiv 1905.06903) is stated for this rate in each cycle,
# whichever model the tiles follow.
FACTORY_ERRORS = ERROR_MODELS["gidney-fowler"]
OUTER_DISTANCES = range(3, 33, 2)  # past these, errors are lost in the model's rounding
TRANSPORT_CELLS = 100  # from the first round to the second, as in Qualtran's CCZ factory
SAMPLE = 10**6  # states over which Qualtran's whole numbers of cycles are averaged


class Distillation:
    """One round of distillation if that will do, or else two."""

    def factories(self, hardware: Machine, need: Need) -> list[Factory]:
        model = _qualtran_model(hardware.error_rate)
        budget = hardware.failure_budget
        usual, most = FACTORY_SHARE * budget, LARGEST_FACTORY_SHARE * budget
        if factory := _one_round(model, need.as_t_states, usual):
            return [factory]
        two_rounds = (
            search(model, max(need.as_ccz_states, 1), allowed)
            for allowed in (usual, most)
            for search in (_two_rounds, _stock_two_rounds)
        )
        found = _one_round(model, need.as_t_states, most), next(filter(None, two_rounds), None)
        return [factory for factory in found if factory]

    def least_volume(self, hardware: Machine, need: Need) -> float:
        """From the factories' dimensions alone, since their model takes a second to load."""
        allowed = LARGEST_FACTORY_SHARE * hardware.failure_budget

        def least_distance(error: float) -> int:
            rate = partial(FACTORY_ERRORS.per_cycle, hardware.error_rate)
            return next((d for d in OUTER_DISTANCES if rate(d) < error), OUTER_DISTANCES[-1])

        def fifteen_to_one(error: float) -> int:
            outer = least_distance(error / 21)  # 7 d unit cells can fail, and d is at least 3
            inner = _inner_distance(outer)
            return 6 * outer * (outer + 4 * inner) * 6 * inner

        # The second round is 4 by 8 tiles for 5.5 steps, and 1,000 unit cells can fail.
        ccz_error = allowed / max(need.as_ccz_states, 1)
        second = 32 * 2 * 5.5 * least_distance(ccz_error / 1000) ** 3
        first = T_PER_CCZ_ROUND * fifteen_to_one(math.sqrt(ccz_error / UNDETECTED_PAIRS))
        one_round = fifteen_to_one(allowed / max(need.as_t_states, 1))
        return min(need.as_t_states * one_round, need.as_ccz_states * (first + second))

    def shortfall(self, hardware: Machine) -> str:
        return "two rounds of distillation do not reach that"


@lru_cache(maxsize=8)
def _qualtran_model(error_rate: float) -> Any:
    from qualtran.surface_code import LogicalErrorModel, QECScheme

    scheme = QECScheme(
        error_rate_scaler=FACTORY_ERRORS.prefactor, error_rate_threshold=FACTORY_ERRORS.threshold
    )
    return LogicalErrorModel(error_rate, scheme)


def _inner_distance(outer: int) -> int:
    """The ratio of Litinski's best factories."""
    return max(2 * round((0.41 * outer - 1) / 2) + 1, 3)


class _Distiller(NamedTuple):
    distances: tuple[int, int, int]
    qubits: int
    cycles: float
    error: float


def _fifteen_to_one(model: Any, allowed: float, transport: int = 0) -> _Distiller | None:
    """The smallest whose error, with `transport` unit cells on the way out, is `allowed`."""
    # One evaluation simulates the factory's density matrix, so skip the hopeless: the output
    # error is about 35 (2p/3)^3 plus 7 d logical errors, and 1e-14 is lost in rounding.
    least = max(35 * (2 * model.physical_error / 3) ** 3, 1e-14)
    for outer in OUTER_DISTANCES:
        inner = _inner_distance(outer)
        hopeless = least + (7 * outer + transport) * model(outer) > allowed
        if hopeless or outer * inner * model(inner) > 0.05:  # past the model's first-order range
            continue
        found = _simulated(model, outer, inner)
        if (error := found.error + transport * model(outer)) <= allowed:
            return found._replace(error=error)
        if 1e4 * model(outer) < least:  # a larger code would not help
            break
    return None


@lru_cache(maxsize=64)
def _simulated(model: Any, outer: int, inner: int) -> _Distiller:
    from qualtran.surface_code import FifteenToOne

    factory = FifteenToOne(outer, inner, inner)
    cycles, error = _cycles(factory, model, "t"), float(factory.p_out(model))
    return _Distiller((outer, inner, inner), factory.n_physical_qubits(), cycles, error)


def _cycles(factory: Any, model: Any, gate: str) -> float:
    from qualtran.resource_counting import GateCounts

    return float(factory.n_cycles(GateCounts(**{gate: SAMPLE}), model)) / SAMPLE


def _one_round(model: Any, states: int, allowed: float) -> Factory | None:
    if not (found := _fifteen_to_one(model, allowed / max(states, 1))):
        return None
    distances, qubits, cycles, error = found
    return Factory(
        "15-to-1",
        distances,
        qubits,
        T_PER_AND * cycles,
        cycles,
        states * error,
        model="Factories follow Qualtran's 15-to-1 model",
    )


def _two_rounds(model: Any, states: int, allowed: float) -> Factory | None:
    """Qualtran's CCZ factory, with its 15-to-1 factories as the first round."""
    from qualtran.surface_code import CCZ2TFactory

    errors = (math.sqrt(share * allowed / states / UNDETECTED_PAIRS) for share in (0.25, 0.95))
    first = next(filter(None, (_fifteen_to_one(model, e, TRANSPORT_CELLS) for e in errors)), None)
    if first is None:
        return None
    distances, qubits, cycles, error = first

    class SecondRound(CCZ2TFactory):
        def l1_error(self, error_model: Any) -> float:
            return error

    for distance in range(distances[0], MAX_DISTANCE + 1, 2):
        second = SecondRound(0, distance)  # a first distance of 0 leaves its own first round out
        if states * second.l2_error(model) <= allowed:
            factory = _as_ccz(second, model, states)
            feeders = math.ceil(T_PER_CCZ_ROUND * cycles / factory.ccz_cycles)
            qubits += 3 * 2 * distances[0] ** 2  # a lane along each feeder's side
            return replace(
                factory,
                distances=(*distances, distance),
                qubits=factory.qubits + feeders * qubits,
                model=f"{factory.model}, fed by its 15-to-1 model",
            )
    return None


def _stock_two_rounds(model: Any, states: int, allowed: float) -> Factory | None:
    """Qualtran's CCZ factory as it stands, for error rates past the 15-to-1 model's range."""
    from qualtran.surface_code import CCZ2TFactory

    found = []
    for first in range(5, MAX_DISTANCE + 1, 2):
        options = (CCZ2TFactory(first, second) for second in range(first, MAX_DISTANCE + 1, 2))
        if good := next((f for f in options if states * f.l2_error(model) <= allowed), None):
            found.append(_as_ccz(good, model, states))
    return min(found, key=lambda factory: factory.qubits * factory.ccz_cycles, default=None)


def _as_ccz(factory: Any, model: Any, states: int) -> Factory:
    return Factory(
        "CCZ",
        (factory.distillation_l1_d, factory.distillation_l2_d),
        factory.n_physical_qubits(),
        _cycles(factory, model, "toffoli"),
        _cycles(factory, model, "t"),
        states * factory.l2_error(model),
        makes_ccz=True,
        model="Factories follow Qualtran's catalysed CCZ model, which also turns one CCZ state "
        "into two T states",
    )
