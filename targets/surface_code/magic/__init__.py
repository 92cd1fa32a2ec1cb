"""Sources of magic states. To add one, write a `MagicSource` and give it a line in `SOURCES`."""

from pdeq.targets.surface_code.errors import BudgetError
from pdeq.targets.surface_code.hardware import Hardware
from pdeq.targets.surface_code.magic.distillation import Distillation
from pdeq.targets.surface_code.magic.source import (
    LARGEST_FACTORY_SHARE,
    Factory,
    MagicSource,
    Need,
)

SOURCES: dict[str, MagicSource] = {
    "distillation": Distillation(),
}


def suitable_factories(hardware: Hardware, need: Need) -> list[Factory]:
    """The factories of every source that can meet the need."""
    if need.as_t_states > 10**200:
        raise BudgetError("The program needs over 1e200 magic states, which no factory can give.")
    sources = SOURCES.values()
    if found := [factory for source in sources for factory in source.factories(hardware, need)]:
        return found
    budget, states = hardware.failure_budget, need.as_ccz_states
    raise BudgetError(
        f"The failure budget of {budget:g} cannot be met: the program needs {states:.3g} magic "
        f"states, each with an error below {LARGEST_FACTORY_SHARE * budget / states:.1e}, and at "
        f"an error rate of {hardware.error_rate:g} "
        f"{', and '.join(source.shortfall(hardware) for source in sources)}. Lower the error rate "
        "or the T count, or raise the budget."
    )
