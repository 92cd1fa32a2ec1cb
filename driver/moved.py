"""Keep the module paths that a release documented, after the modules have moved."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# Below pdeq.compiler. None marks a package that is left only to hold the paths under it.
MOVED: dict[str, str | None] = {
    "numerics": None,
    "numerics.grid": "pde.grid",
    "numerics.levels": "classical.levels",
    "wavelets": None,
    "wavelets.energy": "classical.wavelets.energy",
    "wavelets.folded": "encodings.compact.folded",
    "oracles.rotations": "ops.rotations.choice",
    "ops.measurement": "measurement.circuits",
    "ops.sparse_oracles": "measurement.sparse_oracles",
}
RENAMED = {"CompactDerivatives": "FoldedColumn"}
PREFIX = "pdeq.compiler."


class _MovedModules(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        old = name.removeprefix(PREFIX)
        if old == name or old not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=MOVED[old] is None)

    def exec_module(self, module: ModuleType) -> None:
        if home := MOVED[module.__name__.removeprefix(PREFIX)]:
            names = {k: v for k, v in vars(import_module(PREFIX + home)).items() if k[0] != "_"}
            vars(module).update(names, **{RENAMED[k]: names[k] for k in RENAMED if k in names})


def keep_old_paths() -> None:
    sys.meta_path.append(_MovedModules())
