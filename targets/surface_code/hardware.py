"""The machine that a physical estimate assumes: a preset, or a TOML file."""

import os
import tomllib
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

from pdeq.compiler.errors import PdeqError, suggestion
from pdeq.compiler.frontend.decoding import read_text
from pdeq.targets.surface_code.error_models import ERROR_MODELS, THRESHOLD
from pdeq.targets.surface_code.magic import SOURCES

_RANGES = {
    "error_rate": (1e-12, 1.0),
    "cycle_seconds": (1e-12, 1e3),
    "reaction_seconds": (0.0, 1e3),
    "failure_budget": (1e-30, 1.0),
}


@dataclass(frozen=True)
class Hardware:
    """The machine that a physical estimate assumes.

    Args:
        name: What reports call it.
        error_rate: The physical error rate, below the threshold of 0.01.
        cycle_seconds: The time of one round of stabiliser measurements.
        reaction_seconds: The time from a measurement to a choice that depends on it.
        failure_budget: The accepted probability that one run has a logical error.
        error_model: How often a tile fails: "stim", "beverland" or "gidney-fowler".
        magic_states: "auto", or the one source to use: "cultivation" or "distillation".

    Raises:
        PdeqError: If a value has the wrong type or is out of range.
    """

    name: str = "custom"
    error_rate: float = 1e-3
    cycle_seconds: float = 1e-6
    reaction_seconds: float = 1e-5
    failure_budget: float = 0.01
    error_model: str = "stim"
    magic_states: str = "auto"

    def __post_init__(self) -> None:
        for key, (low, high) in _RANGES.items():
            value = getattr(self, key)
            if isinstance(value, bool) or not isinstance(value, int | float):
                raise PdeqError(f"The hardware's {key} must be a number, not {value!r}.")
            if not low <= value < high:
                raise PdeqError(
                    f"The hardware's {key} must be at least {low:g} and below {high:g}, "
                    f"not {value}."
                )
        if self.error_rate >= THRESHOLD:
            raise PdeqError(
                f"The error rate {self.error_rate:g} is at or above the surface code's threshold "
                f"of {THRESHOLD:g}, so no code distance suppresses errors."
            )
        if not isinstance(self.name, str):
            raise PdeqError(f"The hardware's name must be text, not {self.name!r}.")
        for key, known in ("error_model", [*ERROR_MODELS]), ("magic_states", ["auto", *SOURCES]):
            if (value := getattr(self, key)) not in known:
                raise PdeqError(
                    f"Unknown {key} {value!r}. The choices are {', '.join(known[:-1])} and "
                    f"{known[-1]}.{suggestion(str(value), known)}"
                )

    def tile_error(self, distance: int) -> float:
        """The logical error rate that the error model gives.

        Args:
            distance: The code distance.

        Returns:
            The probability that one tile fails in one cycle.
        """
        return ERROR_MODELS[self.error_model].per_cycle(self.error_rate, distance)

    def to_json(self) -> dict[str, Any]:
        """The fields, by the keys of a hardware file."""
        return asdict(self)


PRESETS = {
    hardware.name: hardware
    for hardware in (
        Hardware("default"),
        Hardware("optimistic", error_rate=1e-4),
        Hardware("conservative", error_model="gidney-fowler"),
        Hardware("beverland", error_model="beverland"),
        Hardware("trapped-ion", error_rate=1e-4, cycle_seconds=6e-4, reaction_seconds=1e-3),
    )
}


def load_hardware(source: Hardware | str | os.PathLike[str] | None = None) -> Hardware:
    """A preset by name, or a TOML file of `Hardware`'s fields. None is the default preset."""
    if isinstance(source, Hardware):
        return source
    if source is None:
        return PRESETS["default"]
    if not isinstance(source, str | os.PathLike):
        raise PdeqError(f"Hardware must be a preset's name or a file's path, not {source!r}.")
    if isinstance(source, str) and source.lower() in PRESETS:
        return PRESETS[source.lower()]
    if not os.path.exists(source):
        raise PdeqError(
            f"Hardware '{source}' is neither a file nor a preset. The presets are "
            f"{', '.join(PRESETS)}.{suggestion(str(source), PRESETS)}"
        )
    return _from_file(Path(source))


def _from_file(path: Path) -> Hardware:
    text = read_text(path, limit=2**20)
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise PdeqError(f"The hardware file '{path}' is not valid TOML: {error}.") from None
    if list(table) == ["hardware"] and isinstance(table["hardware"], dict):
        table = table["hardware"]
    known = [field.name for field in fields(Hardware)]
    for key in table:
        if key not in known:
            raise PdeqError(
                f"The hardware file '{path}' has an unknown key '{key}'. The keys are "
                f"{', '.join(known)}.{suggestion(key, known)}"
            )
    if not table:
        raise PdeqError(
            f"The hardware file '{path}' sets nothing. The keys are {', '.join(known)}."
        )
    try:
        return replace(Hardware(path.stem), **table)
    except PdeqError as error:
        raise PdeqError(f"In '{path}': {error}") from None
