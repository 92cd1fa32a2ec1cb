"""Magic-state cultivation (Gidney, Shutty and Jones, arXiv 2409.17595), alone or feeding a CCZ
factory (Gidney, arXiv 2505.15917)."""

from collections.abc import Iterator
from typing import NamedTuple

from pdeq.compiler.lowering.tally import T_PER_AND
from pdeq.targets.surface_code.error_models import MAX_DISTANCE
from pdeq.targets.surface_code.magic.source import (
    FACTORY_SHARE,
    LARGEST_FACTORY_SHARE,
    T_PER_CCZ_ROUND,
    UNDETECTED_PAIRS,
    Factory,
    Machine,
    Need,
)


class Recipe(NamedTuple):
    error: float  # of a T state
    volume: int  # qubits times cycles for each state that is kept, retries included
    colour_distance: int


# The authors' simulations, as tabulated by QDK 1.33, by physical error rate and cheapest first.
# The lowest errors are left out, since an exact simulation (arXiv 2512.23037) finds them too low.
RECIPES = {
    5e-4: (
        Recipe(1.3e-5, 3200, 3),
        Recipe(8.3e-7, 3565, 3),
        Recipe(3.0e-7, 4434, 3),
        Recipe(3.2e-8, 7376, 5),
        Recipe(1.2e-8, 8215, 5),
        Recipe(1.1e-9, 9228, 5),
    ),
    1e-3: (
        Recipe(6.5e-5, 3862, 3),
        Recipe(6.9e-6, 4949, 3),
        Recipe(3.0e-6, 7068, 3),
        Recipe(6.9e-7, 14669, 5),
        Recipe(3.0e-7, 16620, 5),
        Recipe(2.1e-7, 18537, 5),
        Recipe(1.5e-7, 20705, 5),
        Recipe(9.1e-8, 23125, 5),
        Recipe(3.3e-8, 28808, 5),
        Recipe(1.4e-8, 32488, 5),
        Recipe(1.0e-8, 37820, 5),
    ),
    2e-3: (
        Recipe(4.1e-4, 7250, 3),
        Recipe(1.1e-4, 11148, 3),
        Recipe(5.0e-5, 16333, 3),
        Recipe(2.5e-5, 37285, 3),
        Recipe(8.4e-6, 177966, 5),
        Recipe(2.6e-6, 326344, 5),
        Recipe(1.0e-6, 697534, 5),
    ),
}
QUBITS = {3: 454, 5: 463}  # by the distance of the colour code
ESCAPE_DISTANCE = 15  # of the surface code in which a state ends
CULTIVATOR_TILES = 2  # at least: one to grow a state in, and one where it waits for the lane
CCZ_TILES = 12
CCZ_STEPS = 6
# A better state costs little, and what it leaves of the budget can save two in code distance.
SHARES = (FACTORY_SHARE / 5, FACTORY_SHARE, 1.5 * FACTORY_SHARE, LARGEST_FACTORY_SHARE)


class Cultivation:
    def factories(self, hardware: Machine, need: Need) -> list[Factory]:
        rate = _tabulated_rate(hardware)
        if rate is None:
            return []
        found = []
        for share in SHARES:
            for options in _alone, _feeding_ccz:
                fits = options(hardware, need, rate, share * hardware.failure_budget)
                if best := min(fits, key=lambda factory: factory.volume(need), default=None):
                    found.append(best)
        return list(dict.fromkeys(found))

    def least_volume(self, hardware: Machine, need: Need) -> float:
        return 0.0

    def shortfall(self, hardware: Machine) -> str:
        if _tabulated_rate(hardware) is None:
            return (
                f"cultivation is not used, since it is tabulated only for error rates from "
                f"{min(RECIPES):g} to {max(RECIPES):g}"
            )
        return "cultivation's tabulated errors are too high, even with a CCZ factory after it"


def _tabulated_rate(hardware: Machine) -> float | None:
    """Between two tabulated rates, the worse one."""
    if hardware.error_rate < min(RECIPES):
        return None
    return min((rate for rate in RECIPES if rate >= hardware.error_rate), default=None)


def _origin(recipe: Recipe, rate: float) -> str:
    return (
        f"T states are cultivated with an error of {recipe.error:g} in {recipe.volume:,} "
        f"qubit-cycles (Gidney, Shutty and Jones, tabulated at an error rate of {rate:g})"
    )


def _alone(hardware: Machine, need: Need, rate: float, allowed: float) -> Iterator[Factory]:
    for recipe in RECIPES[rate]:
        if (failure := need.as_t_states * recipe.error) <= allowed:
            qubits = QUBITS[recipe.colour_distance]
            cycles = recipe.volume / qubits
            yield Factory(
                "cultivation",
                (recipe.colour_distance, ESCAPE_DISTANCE),
                qubits,
                T_PER_AND * cycles,
                cycles,
                failure,
                least_tiles=CULTIVATOR_TILES,
                model=_origin(recipe, rate),
            )


def _feeding_ccz(hardware: Machine, need: Need, rate: float, allowed: float) -> Iterator[Factory]:
    """The factory's own tiles cultivate its eight T states, and then distil them."""
    for recipe in RECIPES[rate]:
        passed = UNDETECTED_PAIRS * recipe.error**2
        if need.as_ccz_states * passed > allowed:
            continue
        for distance in range(ESCAPE_DISTANCE, MAX_DISTANCE + 1, 2):
            tile = 2 * distance**2
            growing = T_PER_CCZ_ROUND * recipe.volume / (CCZ_TILES * tile)
            cycles = (growing + CCZ_STEPS * distance) * (1 + T_PER_CCZ_ROUND * recipe.error)
            catalysed = need.t_states > 0  # a tile for the catalyst, and a step to use it
            tiles, longest = CCZ_TILES + catalysed, cycles + distance * catalysed
            error = passed + tiles * longest * hardware.tile_error(distance)
            if need.as_ccz_states * error <= allowed:
                yield Factory(
                    "cultivation + CCZ",
                    (recipe.colour_distance, ESCAPE_DISTANCE, distance),
                    tiles * tile,
                    cycles,
                    (cycles + distance) / 2,
                    need.as_ccz_states * error,
                    makes_ccz=True,
                    model=f"{_origin(recipe, rate)}. A factory of {CCZ_TILES} tiles distils "
                    f"eight into a CCZ state in {CCZ_STEPS} steps, and a catalyst turns one of "
                    "those into two T states",
                )
                break
