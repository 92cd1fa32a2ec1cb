"""All that the points of a sweep share, as plain data that another machine can run."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from hashlib import blake2b
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pdeq.compiler.errors import PdeqError, suggestion
from pdeq.compiler.options import Options
from pdeq.sweep.grid import Variation
from pdeq.targets.surface_code.hardware import PRESETS, Hardware

if TYPE_CHECKING:
    from pdeq.compiler.frontend.problem import Problem

# A setting of each row that says what an omitted one means. Rows from pdeq 0.1 lack it: their
# state is "extended" unless they say otherwise, and their hardware has the fields of that release.
DEFAULTS = "defaults"
RELEASED_STATE = "extended"


@dataclass(frozen=True)
class Job:
    definition: dict[str, Any]
    options: dict[str, Any]  # those that are fixed, and not at their defaults
    varied: dict[str, tuple[str, bool]]  # for each column, its name and whether it is an option
    passes: str | None  # None for the default pipeline
    plugins: dict[str, str]  # each file's bytes, in hexadecimal
    hardware: dict[str, Any] | None
    physical: bool
    version: str

    def settings(self) -> dict[str, str]:
        """What must be the same for two rows to belong to one sweep."""
        varied = [name for name, is_option in self.varied.values() if not is_option]
        problem = {key: self.definition[key] for key in ("equation", "boundary", "data")}
        problem["domain"] = list(self.definition["domain"].items())  # the order of axes matters
        problem["parameters"] = self.definition["parameters"] | dict.fromkeys(varied)
        if "initial" in self.definition:  # so a steady problem keeps its digest
            problem["initial"] = self.definition["initial"]
        if self.definition["observables"]:  # the sweep measures one
            problem |= {key: self.definition[key] for key in ("observables", "exact")}
        found = {"spec": _digest(problem), "vary": ",".join(sorted(self.varied))}
        found |= {name: str(value) for name, value in self.options.items()}
        if self.passes is not None:
            found["passes"] = "".join(self.passes.split()) or "none"
        if self.plugins:
            found["plugin"] = _digest(list(self.plugins.values()))
        if (hardware := self._hardware_label()) != "default":
            found["hardware"] = hardware
        return found | {DEFAULTS: "2"}

    def with_released_defaults(self) -> "Job":
        """The job that the same command was to pdeq 0.1."""
        given = "state" in self.options or ("state", True) in map(tuple, self.varied.values())
        return self if given else replace(self, options=self.options | {"state": RELEASED_STATE})

    def released_settings(self) -> dict[str, str]:
        """`settings` as pdeq 0.1 wrote them."""
        found = {key: value for key, value in self.settings().items() if key != DEFAULTS}
        if found.get("state") == RELEASED_STATE:
            del found["state"]
        machine = Hardware(**(self.hardware or {}))
        if self.physical and (released := _as_released(machine)):
            same = (name for name, preset in PRESETS.items() if _as_released(preset) == released)
            found["hardware"] = next(same, None) or _digest(released)
        return {
            key: value for key, value in found.items() if (key, value) != ("hardware", "default")
        }

    def _hardware_label(self) -> str:
        if not self.physical:
            return "none"
        machine = Hardware(**(self.hardware or {}))
        same = [name for name, preset in PRESETS.items() if replace(machine, name=name) == preset]
        return same[0] if same else _digest(asdict(replace(machine, name="")))


def make_job(
    problem: "Problem",
    axes: Sequence[Variation],
    flags: Mapping[str, Any],
    passes: str | None,
    plugins: Iterable[str],
    hardware: Hardware | None,
    physical: bool,
) -> Job:
    """`flags` are the solver options of the command line."""
    varied = {axis.name for axis in axes if axis.is_option}
    if both := varied & set(flags):
        raise PdeqError(f"{min(both)} is both fixed by a flag and varied. Give only one of them.")
    options = asdict(problem.options.updated(flags))
    defaults = asdict(Options())
    return Job(
        definition=problem.definition | _measured(problem, options["observable"], varied),
        options={k: v for k, v in options.items() if v != defaults[k] and k not in varied},
        varied={axis.column: (axis.name, axis.is_option) for axis in axes},
        passes=passes,
        plugins={str(Path(path).resolve()): Path(path).read_bytes().hex() for path in plugins},
        hardware=hardware.to_json() if hardware and physical else None,
        physical=physical,
        version=version("pdeq"),
    )


def _as_released(machine: Hardware) -> dict[str, Any] | None:
    """The fields that pdeq 0.1 read from the same file, or None if it would have refused it."""
    found = asdict(replace(machine, name=""))
    if found.pop("magic_states", "auto") != "auto":
        return None
    return found | {"error_model": "beverland"} if machine.error_model == "stim" else found


def _measured(problem: "Problem", name: str | None, varied: set[str]) -> dict[str, Any]:
    """What no column depends on is left out of the job, so that it may be edited between runs."""
    if "observable" in varied:
        return {}
    if name is None:
        return {"exact": None, "observables": None}
    known = problem.definition["observables"] or {}
    if name not in known:
        raise PdeqError(f"The spec has no observable '{name}'.{suggestion(name, known)}")
    return {"observables": {name: known[name]}}


def _digest(value: Any) -> str:
    text = json.dumps(value, sort_keys=True).replace(" ", "")
    return blake2b(text.encode(), digest_size=6).hexdigest()
