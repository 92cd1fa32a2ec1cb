"""IR text: round trips, edits, stored files, and input that is refused."""

import random
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from pdeq.compiler.errors import PdeqError
from pdeq.compiler.ir.circuit import Circuit, Readout
from pdeq.compiler.ir.core import Block, Op, Shape, rewritten
from pdeq.compiler.ir.evaluate import apply_block, apply_gates, block_matrix
from pdeq.compiler.ir.gates import Phase, X
from pdeq.compiler.ir.text import dumps, loads, looks_like_ir
from pdeq.compiler.ir.text.layout import MAX_DEPTH, Sealer, split_document
from pdeq.compiler.lowering.lower import lower
from pdeq.compiler.ops.arithmetic import Increment
from pdeq.compiler.ops.combine import Embed
from pdeq.compiler.ops.rotations.choice import table_rotation
from pdeq.passes import random_circuit, run_passes

STORED = Path(__file__).with_name("version_1.ir")
DOCS = Path(__file__).resolve().parents[2] / "docs" / "ir.md"
SHIFT = Circuit(Embed(Increment(2), 0, 0))


class Span(NamedTuple):
    low: int
    high: float


@dataclass(frozen=True, eq=False)
class Odd(Op):
    kind = "ODD_FIELDS"

    text: str
    numbers: tuple[complex, ...]
    span: Span
    held: tuple[Op | None, ...]

    @property
    def shape(self):
        return Shape(data=1)

    def expand(self):
        yield Phase(self.span.high)(0)


def wrapped(ops, main="@A"):
    return f"pdeq-ir 1\nmain {main}\n{ops}\nend\n"


def in_body(statements, head="data=2"):
    return wrapped(f"op @A {head} {{\n{statements}\n}}")


def chain(depth, calls=1):
    ops = "".join(
        f"op @N{i} data=1 {{\n" + f"@N{i + 1} 0\n" * calls + "}\n" for i in range(depth - 1)
    )
    return wrapped(f"{ops}op @N{depth - 1} data=1 {{\nT 0\n}}", "@N0")


@pytest.mark.parametrize("seed", range(12))
def test_random_programs_round_trip(seed):
    plain = replace(random_circuit(seed), rotations="auto")
    for circuit in (plain, run_passes(plain)[0]):
        text = dumps(circuit)
        assert loads(text) == circuit
        assert dumps(loads(text)) == text


def test_awkward_values_round_trip():
    numbers = (5e-324, 0.1 + 0.2, 1e300, float("inf"), -1.5j, 10**15)
    op = Odd('a "b" # @A {\n\u2028π', numbers, Span(-3, 1 / 3), (None, X, Phase(0.1), Increment(2)))
    circuit = Circuit(
        Block("my op #1 {", Shape(data=3), (op(2), rewritten(op, [*op.body, X(0), X(0)])(0)), 0.7),
        registers=(("x y", 1), ("θ", 2)),
        readout=Readout(((2,),), (0,), (1,), 0.1 - 2j),
        facts={"a # b": {"c": [1.5, None, "}\n"]}, "big": 10**40},
    )
    again = loads(dumps(circuit))
    assert again == circuit
    assert again.main.body[0].op.span.low == -3


@pytest.mark.parametrize("seed", range(5))
def test_long_lines_are_wrapped_and_read_back_exactly(seed):
    rng = random.Random(seed)
    text = "".join(rng.choices(["a", " ", "  ", "#", '"', "\\", ", ", "{", "}"], k=3000))
    op = Odd(text, tuple(rng.random() for _ in range(200)), Span(0, 1.0), ())
    wide = Block("WIDE", Shape(data=200), (X(0).when(*range(1, 200, 2)), op(0)))
    circuit = Circuit(wide, facts={"note": text, "numbers": list(range(500))})
    written = dumps(circuit)
    assert max(map(len, written.splitlines())) <= 100
    assert loads(written) == circuit
    assert loads(written.replace("\n", "\r\n")) == circuit


def test_a_backslash_in_a_comment_continues_nothing():
    assert loads(in_body("X 0 # C:\\\nX \\ # more\n1")).main.body == (X(0), X(1))


def test_a_large_table_is_written_by_its_fields_and_not_expanded():
    table = table_rotation(np.random.default_rng(0).random(2**15))
    again = loads(dumps(Circuit(table))).main
    assert again == table
    assert "body" not in vars(table) and "body" not in vars(again)


def test_layout_and_comments_are_not_edits():
    text = (
        dumps(SHIFT).replace("\n", "   # a note\r\n").replace(", ", " ,\t").replace("  X", "\tX ")
    )
    assert looks_like_ir(f"\ufeff# heading\n\n{text}")
    assert loads(f"\ufeff# heading\n\n{text}") == SHIFT
    assert not looks_like_ir('equation = "pdeq-ir 1"')


def test_an_edit_to_a_body_reaches_its_callers():
    edited = loads(dumps(SHIFT).replace("  X 0 if 1\n", ""))
    np.testing.assert_allclose(block_matrix(edited.main), np.kron(np.eye(2), [[0, 1], [1, 0]]))


def test_an_edit_to_fields_expands_the_op_again():
    text = dumps(SHIFT).replace("adjoint=false", "adjoint=true")
    np.testing.assert_allclose(block_matrix(loads(text).main), np.roll(np.eye(4), -1, axis=0))
    with pytest.raises(PdeqError, match="both the fields and the body"):
        loads(text.replace("  @INC 0 1", "  @INC 1 0"))


def test_a_stored_body_outlives_a_change_in_the_library(monkeypatch):
    op = Odd("only here", (), Span(0, 0.5), ())
    text = dumps(Circuit(op))
    monkeypatch.setattr(Odd, "body", (X(0),), raising=False)
    assert loads(text).main.body == (Phase(0.5)(0),)
    monkeypatch.setattr(Odd, "shape", Shape(data=2))
    assert loads(text).main == Block("ODD_FIELDS", Shape(data=1), (Phase(0.5)(0),))


def test_a_file_from_version_1_still_solves_its_problem():
    """Never write this file again: it stands for the files that users have stored."""
    circuit = loads(STORED.read_text(encoding="utf-8"))
    x = (np.arange(8) + 0.5) / 8
    difference = 8 * (np.roll(np.eye(8), 1, axis=1) - np.eye(8))
    faces = np.diag(2 + np.cos(2 * np.pi * (x + 1 / 16)))
    source = 1 + np.sin(2 * np.pi * x) + np.cos(4 * np.pi * x)
    expected = np.linalg.solve(difference.T @ faces @ difference + 4 * np.eye(8), source)
    for engine in (apply_block, apply_gates):
        u = circuit.readout.scale * engine(circuit.main, np.ones((1, 1))).reshape(4, 8).sum(axis=0)
        assert np.linalg.norm(u - expected) <= 1e-2 * np.linalg.norm(expected)


def test_the_seals_of_version_1_still_match():
    text = STORED.read_text(encoding="utf-8")
    sealer = Sealer(split_document(text).definitions)
    seals = re.findall(r'op (@\S+) .*seal="(.*)"', text)
    assert len(seals) > 10
    assert all("-".join(sealer.seal(name)) == seal for name, seal in seals)


def test_the_examples_in_the_manual_load():
    examples = re.findall(r"```text\n(pdeq-ir 2\n.*?)```", DOCS.read_text("utf-8"), re.DOTALL)
    assert len(examples) >= 2
    for example in examples:
        main = loads(example).main
        np.testing.assert_allclose(block_matrix(main), block_matrix(main, gates=True), atol=1e-9)


REFUSED = [
    ("", "must start with"),
    ("pdeq-ir 3\nend", "line 1: this pdeq reads format versions 1 to 2, not '3'"),
    ("pdeq-ir 1\nend", "must name its program"),
    (in_body("X 0")[:-5], "cut short"),
    (in_body("X 0") + "X 0", "nothing may follow"),
    (in_body("within {\nX 0"), "line 3: the body of @A lacks"),
    (in_body("within {\nX 0\n}"), "line 6: expected '} do {'"),
    (in_body("repeat -1 {\n}"), "whole number"),
    (in_body("swap 0 1"), "line 4: .*Did you mean 'SWAP'"),
    (in_body("X \\\n0\nX \\\n 0 1"), "line 6: X takes 1 wires"),
    (in_body("X 0 1"), "line 4: X takes 1 wires, not 2"),
    (in_body("X 0 if 0"), "uses a wire twice"),
    (in_body("X !0"), "only a control"),
    (in_body("X 0 if"), "expected a wire after"),
    (in_body("RZ(nan) 0"), "finite number"),
    (in_body("RZ(1e999) 0"), "finite number"),
    (in_body("RZ(9**9**9) 0"), "expected '\\)'"),
    (in_body("@B 0"), "'@B' is not defined"),
    (in_body("@A 0 1"), "in terms of itself"),
    (in_body("X 0 if 1..999999999"), "limited to 65,536 wires"),
    (in_body("", "data=99999999999"), "from 0 to 65,536 wires"),
    (in_body("", "dat=2"), "Did you mean 'data'"),
    (in_body("", "alpha=" + "9" * 5000), "limited to 1000 digits"),
    (in_body("repeat 1 {\n" * 5000), "nesting is limited"),
    (in_body(f"repeat {10**99} {{\n" * 2 + "T 0\n}\n}"), "limited to 1e\\+150 gates"),
    (chain(MAX_DEPTH + 1), "nesting is limited"),
    (chain(5000), "nesting is limited"),
    (wrapped("op @A = INC(bits=2)\nop @A = INC(bits=2)"), "defined twice"),
    (wrapped("op @A = INCR(bits=2)"), "Did you mean 'INC'"),
    (wrapped("op @A = INC(bits=2.5)"), "bits of INC must be of type int"),
    (wrapped("op @A = QFT(bits=3, tolerance=nan)"), "expected a value"),
    (wrapped("op @A = QFT(bits=3, tolerance=1e308)"), "tolerance of QFT must be from 0 to 1"),
    (wrapped("op @A = INC()"), "INC cannot be built"),
    (wrapped("op @A = INC(bits=99999999999)"), "bits of INC must be from 0"),
    (wrapped('op @A = QWT(bits=0, wavelet="db2")'), "line 3: A QWT needs"),
    (wrapped("op @A = INC(bits=" + "[" * 5000), "lists are limited"),
    (wrapped('op @A = INC(bits=2)\nfact "x" ' + "[" * 100_000), "must be JSON"),
    (wrapped('op @A = INC(bits=2)\nrotations "exact"'), "rotations must be"),
    (wrapped("op @A = INC(bits=2)\nreadout ones=[7]"), "read-out must list"),
    (wrapped("op @A = INC(bits=2)\nrotation_budget 0"), "positive number"),
]


@pytest.mark.parametrize(("text", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_bad_text_is_refused_with_its_cause(text, message):
    with pytest.raises(PdeqError, match=message):
        loads(text)


def test_the_deepest_program_allowed_can_be_optimised_and_counted():
    circuit = loads(chain(MAX_DEPTH, calls=3).replace("@N1 0", "@N1 0 if 1"))
    assert lower(circuit).tally.ands == 3 ** (MAX_DEPTH - 1)
    assert loads(dumps(run_passes(circuit)[0])).main.width == 1


def test_no_text_is_run_as_code(tmp_path):
    code = f"__import__('pathlib').Path({str(tmp_path / 'ran')!r}).touch()"
    for text in (
        in_body(f"RZ({code}) 0"),
        in_body("", f"alpha={code}"),
        wrapped(f"op @A = INC(bits={code})"),
        wrapped(f"op @A = {code}"),
        wrapped(f'op @A = QWT(bits=2, wavelet="{code}")'),
        wrapped(f'op @A = INC(bits=2)\nfact "x" {code}'),
    ):
        with pytest.raises(PdeqError):
            loads(text)
    assert not list(tmp_path.iterdir())


def mutated(text, rng):
    tokens = re.findall(r'"[^"\n]*"|[\w.@+-]+|\s+|.', text)
    extremes = [
        "0",
        "-1",
        "3",
        "99999999999",
        "1e308",
        "nan",
        '"',
        "{",
        "}",
        "\n",
        "none",
        "\0",
        "²",
    ]
    for _ in range(rng.randint(1, 3)):
        place = rng.randrange(len(tokens))
        tokens[place : place + rng.choice((0, 1, 1, 1, 9))] = rng.choices(
            rng.choice((tokens, extremes)), k=rng.randint(0, 1)
        )
    return "".join(tokens)


@pytest.mark.parametrize("seed", range(3))
def test_damaged_text_is_refused_or_is_a_valid_program(seed):
    rng, loaded = random.Random(seed), 0
    original = STORED.read_text(encoding="utf-8") if seed else dumps(random_circuit(1))
    for _ in range(60):
        try:
            circuit = loads(mutated(original, rng))
        except PdeqError:
            continue
        loaded += 1
        assert dumps(loads(dumps(circuit))) == dumps(circuit)
    assert 0 < loaded < 60
