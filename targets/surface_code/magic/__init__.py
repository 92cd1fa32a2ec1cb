"""Sources of magic states. To add one, write a `MagicSource` and give it a line in `SOURCES`."""

import math

from pdeq.targets.surface_code.errors import BudgetError
from pdeq.targets.surface_code.magic.cultivation import Cultivation
from pdeq.targets.surface_code.magic.distillation import Distillation
from pdeq.targets.surface_code.magic.source import (
    FACTORY_SHARE,
    LARGEST_FACTORY_SHARE,
    Factory,
    Machine,
    MagicSource,
    Need,
)

SOURCES: dict[str, MagicSource] = {
    "cultivation": Cultivation(),
    "distillation": Distillation(),
}
OVERHEAD = 1.5  # a source this far behind in volume does not catch up by needing less lane


def suitable_factories(hardware: Machine, need: Need) -> tuple[list[Factory], list[str]]:
    """The factories worth trying, and why each source that has none falls short."""
    if need.as_t_states > 10**200:
        raise BudgetError("The program needs over 1e200 magic states, which no factory can give.")
    budget = hardware.failure_budget
    found: list[Factory] = []
    shortfalls = []
    for name, source in SOURCES.items():
        volumes = (f.volume(need) for f in found if f.failure <= FACTORY_SHARE * budget)
        beaten = source.least_volume(hardware, need) >= OVERHEAD * min(volumes, default=math.inf)
        if hardware.magic_states in ("auto", name) and not (found and beaten):
            found += (offered := source.factories(hardware, need))
            shortfalls += [source.shortfall(hardware)] * (not offered)
    if found:
        return found, shortfalls
    states = max(need.as_ccz_states, 1)
    raise BudgetError(
        f"The failure budget of {budget:g} cannot be met: the program needs {states:.3g} magic "
        f"states, each with an error below {LARGEST_FACTORY_SHARE * budget / states:.1e}. At an "
        f"error rate of {hardware.error_rate:g}, {', and '.join(shortfalls)}. Change the "
        "hardware, lower the T count, or raise the budget."
    )
