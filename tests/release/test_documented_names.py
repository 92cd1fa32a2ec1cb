"""Every name that the docs of the release at commit 111a254 told users to import."""

from importlib import import_module

import pytest

DOCUMENTED = {
    "ir.core": "Apply Block Op Repeat Shape Within within",
    "ir.gates": "AND H SWAP X Phase Ry Rz GlobalPhase",
    "ir.text": "dumps loads",
    "lowering.lower": "Lowering modelled_cost",
    "lowering.tally": "tally",
    "numerics.grid": "Axis Field",
    "numerics.levels": "paper_values",
    "ops.sparse_oracles": "ExtendedLocation ExtendedValue sparse_oracles",
    "oracles.multiplier": "multiplier",
    "oracles.rotations": "function_rotation",
    "oracles.source": "prepare_source",
    "wavelets.energy": "energy_range",
    "wavelets.folded": "FoldedColumn",
}


@pytest.mark.parametrize("path", DOCUMENTED)
def test_documented_names_import_from_their_old_paths(path):
    module = import_module(f"pdeq.compiler.{path}")
    assert [name for name in DOCUMENTED[path].split() if not callable(getattr(module, name))] == []
