"""Choosing passes, plug-ins, and the errors that name them."""

import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from uv import find_uv_bin

from pdeq.cli import main
from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.circuit import Circuit
from pdeq.compiler.ir.core import OP_TYPES, Block, Shape
from pdeq.compiler.ir.evaluate import block_matrix
from pdeq.compiler.ir.gates import AND, SWAP, GlobalPhase, H, T, X
from pdeq.compiler.ir.text import dumps, loads
from pdeq.compiler.ops.arithmetic import Increment
from pdeq.compiler.ops.combine import Embed
from pdeq.passes import (
    DEFAULT_PIPELINE,
    available_passes,
    check_pass,
    load_plugin,
    map_bodies,
    map_ops,
    register_pass,
    run_passes,
)
from pdeq.passes.framework import registry
from pdeq.passes.framework.manager import measured

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
HEADER = "from pdeq.passes import register_pass\n"
CIRCUIT = Circuit(Block("MAIN", Shape(data=3), (T(0), T(0), SWAP(0, 1), SWAP(1, 2).when(0))))


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(registry, "_REGISTERED", dict(registry._REGISTERED))


@pytest.fixture
def plugin(tmp_path):
    def write(source, name="mine.py"):
        (tmp_path / name).write_text(HEADER + source)
        return tmp_path / name

    return write


def names(passes, **keywords):
    return [record.name for record in run_passes(CIRCUIT, passes, **keywords)[1]]


def appending(*statements):
    def append(circuit):
        main = circuit.main
        return replace(circuit, main=replace(main, statements=(*main.body, *statements)))

    return append


def test_passes_are_chosen_by_name_function_or_class():
    class DoNothing:
        def __call__(self, circuit):
            return circuit

    assert run_passes(CIRCUIT, ()) == run_passes(CIRCUIT, "") == (CIRCUIT, ())
    assert names(None) == names("default") == list(DEFAULT_PIPELINE)
    assert names(" Use_Ands , hold-ladders(qubits=3),") == ["use-ands", "hold-ladders"]
    assert names(["use-ands,or-ladder", appending(), DoNothing, DoNothing()])[2:] == [
        *("append", "do-nothing", "do-nothing")
    ]


def test_options_reach_functions_and_classes():
    seen = []

    @register_pass(name="one")
    def first(circuit, size=1.0, mode="a"):
        seen.append((size, mode))
        return circuit

    @register_pass
    class Two:
        def __init__(self, on=True):
            seen.append(on)

        def __call__(self, circuit):
            return circuit

    run_passes(CIRCUIT, "one,one(size=3, mode='x,)'),one(mode=b),two(on=false)")
    assert seen == [(1.0, "a"), (3, "x,)"), (1.0, "b"), False]


@pytest.mark.parametrize(
    ("passes", "message"),
    [
        ("fuse-ladder", "Did you mean 'fuse-ladders'"),
        ("hold-ladders(qubit=3)", "Did you mean 'qubits'"),
        ("hold-ladders(qubits='many')", "must be of type int"),
        ("hold-ladders(3)", "option=value"),
        ("hold-ladders(qubits=9**9**9)", "option=value"),
        ("hold-ladders(qubits=__import__('os'))", "Cannot read the passes"),
        ("use-ands or-ladder", "Cannot read the passes"),
        ([3], "a name, a function or a class"),
    ],
)
def test_a_bad_choice_is_refused(passes, message):
    with pytest.raises(PdeqError, match=message):
        run_passes(CIRCUIT, passes)


def test_records_give_each_saving():
    _, (idle, merged) = run_passes(CIRCUIT, "use-ands,merge-rotations", measure=True)
    assert (idle.changed, idle.t_before, idle.t_after) == (False, 6, 6)
    assert json.loads(json.dumps(merged.to_json())) == {
        "name": "merge-rotations",
        "changed": True,
        "t_before": 6,
        "t_after": 4,
        "t_count_basis": "modelled",
        "qubits_before": 4,
        "qubits_after": 4,
    }


def test_a_files_passes_follow_the_default_pipeline(plugin):
    path = plugin('@register_pass\ndef mine(circuit, depth=2):\n    "Mine."\n    return circuit')
    assert names(None, plugins=[path]) == [*DEFAULT_PIPELINE, "mine"]
    assert names("mine(depth=1)", plugins=path) == ["mine"]
    assert names(None) == list(DEFAULT_PIPELINE)
    listed = available_passes([path])
    assert [info.name for info in listed if info.default] == list(DEFAULT_PIPELINE)
    assert ("mine", "Mine.", False, str(path), {"depth": 2}) in listed


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def broken(:", "mine.py failed to load: SyntaxError"),
        ("import sys\nsys.exit(3)", "mine.py failed to load: SystemExit"),
        ("@register_pass\ndef use_ands(c):\n    return c", "mine.py.*one of pdeq's own"),
        ("@register_pass\ndef bad(c):\n    1 / 0", r"'bad' from .*mine.py failed: Zero.*line 4"),
        ("@register_pass\ndef bad(c):\n    pass", "'bad' from .*mine.py returned invalid IR"),
    ],
)
def test_a_faulty_file_is_named(plugin, source, message):
    with pytest.raises(PdeqError, match=message):
        run_passes(CIRCUIT, plugins=[plugin(source)])


def test_a_missing_file_and_a_clash_of_names_are_refused(plugin, tmp_path):
    with pytest.raises(PdeqError, match=r"Cannot read the plug-in .*absent\.py"):
        load_plugin(tmp_path / "absent.py")
    source = "@register_pass\ndef twin(c):\n    return c"
    with pytest.raises(PdeqError, match=r"a\.py and .*b\.py define the pass 'twin'"):
        run_passes(CIRCUIT, plugins=[plugin(source, "a.py"), plugin(source, "b.py")])


@pytest.mark.parametrize("statement", [X(0, 1), X(0).when(0), X(-1), "X", GlobalPhase(np.nan)()])
def test_invalid_ir_is_blamed_on_its_pass(statement):
    with pytest.raises(PdeqError, match=r"'append' from .* returned invalid IR"):
        run_passes(CIRCUIT, [appending(statement)])


@pytest.mark.parametrize("through", ["body", "field"])
def test_a_plug_ins_change_is_not_hidden_by_a_stated_action(through):
    circuit = Circuit(Embed(Increment(2), 0, 0))
    flip = Block("INC", Shape(data=2), (X(0),), stands_for=Increment(2))

    def tamper(circuit):
        if through == "field":
            return replace(circuit, main=replace(circuit.main, op=flip))
        return map_ops(circuit, lambda op: flip if op == Increment(2) else op)

    result, _ = run_passes(circuit, [tamper])
    np.testing.assert_allclose(block_matrix(result.main), np.kron([[0, 1], [1, 0]], np.eye(2)))


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (appending(H(0)), "the state moves"),
        (appending(GlobalPhase(0.5)()), "global phase of 0.5"),
        (appending(X(90)), "work qubit dirty"),
        (appending(AND(0).when(1, 2), AND(0).when(1, 2)), "And's target is not zero"),
        (lambda c: map_bodies(c, lambda body: body[::-1]), r"random_circuit\(0\)"),
    ],
)
def test_the_check_catches_a_wrong_pass(wrong, message):
    with pytest.raises(PdeqError, match=message):
        check_pass(wrong)


def test_the_single_file_example(capsys, tmp_path):
    example, output = EXAMPLES / "custom_pass.py", tmp_path / "out.ir"
    done = subprocess.run([sys.executable, example], capture_output=True, text=True, check=True)
    changed, _, before, _, after = map(int, re.findall(r"\d+", done.stdout))
    assert changed and before and not after
    flags = ["sturm_liouville", "-n", "2", "--wavelet", "shannon", "--plugin", str(example)]
    assert main(["compile", *flags, "--emit", "ir", "-o", str(output)]) == 0
    assert "SWAP" not in output.read_text()
    capsys.readouterr()
    assert main(["solve", *flags, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["error_vs_classical"] < 1e-3


def test_the_package_example(tmp_path, monkeypatch):
    source = shutil.copytree(EXAMPLES / "plugin_package", tmp_path / "source")
    install = ("pip", "install", "--offline", "--no-cache", "--no-deps", "--no-build-isolation")
    places = ("--python", sys.executable, "--target", tmp_path / "site", source)
    own = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    subprocess.run([find_uv_bin(), "--no-config", *install, *places], env=own, check=True)
    monkeypatch.syspath_prepend(tmp_path / "site")

    (info,) = (info for info in available_passes() if info.name == "name-swaps")
    assert (info.origin, info.options) == ("package pdeq-example-plugin", {"controlled": True})
    assert check_pass("name-swaps", samples=10)
    result, _ = run_passes(CIRCUIT, "name-swaps(controlled=false)")
    assert [call.op.name for call in result.main.body[2:]] == ["CNOT_SWAP", "SWAP"]
    text = dumps(result)
    assert loads(text) == result
    monkeypatch.delitem(OP_TYPES, "CNOT_SWAP")  # the text still opens without the plug-in
    np.testing.assert_allclose(block_matrix(loads(text).main), block_matrix(CIRCUIT.main))


def test_a_broken_package_is_listed_and_named(tmp_path, monkeypatch):
    folder = tmp_path / "broken-1.dist-info"
    folder.mkdir()
    (folder / "METADATA").write_text("Name: broken\nVersion: 1\n")
    (folder / "entry_points.txt").write_text("[pdeq.passes]\nlost = no_such_module:run\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert "failed to load" in {info.name: info.summary for info in available_passes()}["lost"]
    assert names(None) == list(DEFAULT_PIPELINE)
    with pytest.raises(PdeqError, match="'lost' from package broken failed to load"):
        run_passes(CIRCUIT, "lost")


def test_savings_are_measured_without_running_a_pass_again():
    runs = []

    def counted(circuit):
        runs.append(circuit)
        return circuit

    _, records = run_passes(CIRCUIT, [counted, "merge-rotations"])
    assert records[1].t_before is None
    later = measured(records)
    assert len(runs) == 1
    assert later[1].t_after < later[1].t_before == later[0].t_after


def test_a_plug_in_that_is_edited_and_put_back_gets_its_own_op_back(tmp_path):
    source = (
        "from dataclasses import dataclass\n"
        "from pdeq.compiler.ir.core import Op\n"
        "@dataclass(frozen=True, eq=False)\n"
        "class Versioned(Op):\n"
        "    kind, version = 'VERSIONED', {}\n"
    )
    for version in (1, 2, 1):
        (tmp_path / "versioned.py").write_text(source.format(version))
        load_plugin(tmp_path / "versioned.py")
        assert OP_TYPES["VERSIONED"].version == version
    del OP_TYPES["VERSIONED"]
